"""``bayesmse evaluate`` and ``bayesmse tune``: closed-loop tests on the user's own stock."""

from pathlib import Path
from typing import Annotated

import typer

from bayesmse.cli.options import Out, Scheduler, Seed, Workers, option
from bayesmse.cli.run import finish_run
from bayesmse.cli.terminal import count_progress, say, show_table, warn
from bayesmse.errors import InputError, unknown

Folders = Annotated[
    list[Path],
    typer.Argument(metavar="DIR", help="Output folders of 'assess'. Several make a reference set."),
]
Weights = Annotated[
    list[float] | None,
    option("--weight", "W", "One for each folder, in order; equal by default. Repeatable."),
]
Years = Annotated[int | None, option("--years", "N", "Years of management (20).")]
Settings = Annotated[
    list[str] | None,
    option(
        "--set",
        "KEY=VALUE",
        "A setting of the repeated assessment (method=mode, draws=500), its timing (interval=2, lag=2), "
        "the stock (recruitment_years=20) or the catch taken (implementation.sigma=0.1). Repeatable.",
    ),
]
ExpertCV = Annotated[
    float | None,
    option("--expert-cv", "CV", "Centre each later prior on depletion (B/B0) on the truth, with this CV."),
]
Replicates = Annotated[int, option("--replicates", "N", "Simulations of each rule (100).")]


def evaluate(
    folders: Folders,
    out: Out,
    rules: Annotated[
        list[str] | None,
        option(
            "--rule",
            "RULE",
            "A candidate: a name from 'bayesmse list rules', or 'NAME(KEY=VALUE, ...)'. Repeatable.",
        ),
    ] = None,
    pstars: Annotated[
        list[float] | None,
        option("--pstar", "P", "A candidate that takes this quantile of the OFL. Repeatable."),
    ] = None,
    weights: Weights = None,
    each: Annotated[bool, typer.Option("--each", help="Also test on each assessment by itself.")] = False,
    years: Years = None,
    settings: Settings = None,
    expert_cv: ExpertCV = None,
    replicates: Replicates = 100,
    workers: Workers = None,
    scheduler: Scheduler = None,
    seed: Seed = None,
) -> None:
    """Compare rules on a stock that you have assessed.

    Each replicate takes one of the assessment's draws as the truth. The first folder's model is fitted again
    whenever its advice runs out, and its own rule is tested if you name none. Writes what 'run' does.

    \b
    Example:
      bayesmse evaluate bluefin --pstar 0.4 --rule 'f-fraction(fraction=0.75)' --rule median_50 --out rules
    """
    from bayesmse.cli.candidates import METRICS, Setup
    from bayesmse.experiments.run import evaluate as evaluate_procedures

    setup = Setup(folders, weights, years, settings, expert_cv)
    texts = [f"pstar(pstar={pstar:g})" for pstar in pstars or ()] + (rules or [])
    procedures = {text: setup.procedure(text) for text in texts} or {"as assessed": setup.procedure(None)}
    stocks = {"reference set" if len(folders) > 1 else "assessed": setup.stock}
    if each and len(folders) > 1:
        stocks |= {f"only {folder}": setup.conditioned([folder]) for folder in folders}
    say("\n".join(setup.stock._remarks(procedures.values())))
    with count_progress("Replicates") as progress:
        results = evaluate_procedures(
            stocks,
            procedures,
            out,
            metrics=METRICS,
            replicates=replicates,
            seed=1 if seed is None else seed,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    with results:
        finish_run(results, out)


def tune(
    folders: Folders,
    target: Annotated[float, option("--target", "VALUE", "The value wanted of the metric's mean.")],
    metric: Annotated[
        str,
        option(
            "--metric",
            "NAME",
            "p_overfished (the default), p_overfished_end, p_overfishing, ssb_smsy, ssb_smsy_end, catch, "
            "catch_msy, catch_aav or closures.",
        ),
    ] = "p_overfished",
    rule: Annotated[
        str | None, option("--rule", "RULE", "As for 'evaluate'; the assessment's own by default.")
    ] = None,
    parameter: Annotated[str, option("--parameter", "NAME", "The rule's setting to tune (pstar).")] = "pstar",
    bounds: Annotated[
        tuple[float, float] | None, option("--bounds", "LOW HIGH", "The range to search; 0.01 0.5 for pstar.")
    ] = None,
    out: Annotated[Path | None, option("--out", "DIR", "Folder for tuning.csv and report.html.")] = None,
    weights: Weights = None,
    years: Years = None,
    settings: Settings = None,
    expert_cv: ExpertCV = None,
    replicates: Replicates = 100,
    workers: Workers = None,
    seed: Seed = None,
) -> None:
    """Find the value of a rule's parameter that meets a target.

    The stock and its assessment are as for 'evaluate'. The value found is checked on fresh replicates. The
    exit code is 2 if no value can meet the target, and 3 if the check misses it.

    \b
    Example:
      bayesmse tune bluefin --metric p_overfished_end --target 0.1 --out tuned
    """
    from bayesmse.cli.candidates import METRICS, Setup
    from bayesmse.data.export import csv_text
    from bayesmse.experiments.tune import Trial, tune as tune_procedure
    from bayesmse.report.evaluation.tuning import tuning_page
    from bayesmse.store.folder import Folder

    if metric not in METRICS:
        raise unknown("metric", metric, METRICS, "--metric")
    if (metric.startswith("p_") or metric == "closures") and not 0 <= target <= 1:
        raise InputError(f"--target {target:g}: {metric} is a probability. Write 10% as 0.1.")
    setup = Setup(folders, weights, years, settings, expert_cv)
    procedure = setup.procedure(rule)
    folder = Folder(out, "tuning", ("tuning.csv", "report.html")) if out else None
    remarks = setup.stock._remarks([procedure])
    say("\n".join(remarks))

    def progress(trial: Trial) -> None:
        say(f"{parameter} = {trial.value:.4g}: {metric} = {trial.mean:.3g}", error=True)

    tuning = tune_procedure(
        setup.stock,
        procedure,
        parameter,
        target=target,
        metric=METRICS[metric],
        bounds=bounds,
        replicates=replicates,
        seed=1 if seed is None else seed,
        workers=workers,
        progress=progress,
    )
    table = tuning.table().rename(columns={"value": parameter, "mean": metric})
    say()
    show_table(table)
    (say if tuning.confirmed else warn)(f"\n{tuning}")
    say(f"To advise with it, give 'assess' this rule and --set rule.{parameter}={tuning.value:.4g}")
    if folder:
        page = tuning_page(tuning, parameter, metric, remarks)
        with folder.staging() as staging:
            (staging / "tuning.csv").write_text(csv_text(table), "utf-8")
            (staging / "report.html").write_text(page.html(), "utf-8")
        say(f"Report: {folder.path / 'report.html'}")
    if not tuning.confirmed or tuning.check.failed > 0.5:
        raise typer.Exit(3)
