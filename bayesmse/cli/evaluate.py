"""``bayesmse evaluate`` and ``bayesmse tune``: closed-loop tests on the user's own stock."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayesmse.cli.options import Out, Scheduler, Seed, Weights, Workers, _distinct, numbers_of, option
from bayesmse.cli.run import finish_run
from bayesmse.cli.terminal import count_progress, say, show_table, warn
from bayesmse.errors import InputError, unknown

if TYPE_CHECKING:
    from bayesmse.findings import Finding

Folders = Annotated[
    list[Path],
    typer.Argument(metavar="DIR", help="Output folders of 'assess'. Several make a reference set."),
]
Years = Annotated[
    int | None,
    option("--years", "N", "Years of management; 20 by default, or in a replay all that followed."),
]
Settings = Annotated[
    list[str] | None,
    option(
        "--set",
        "KEY=VALUE",
        "A setting of the repeated assessment (method=mode, draws=500), its timing (interval=2, lag=2), "
        "the stock (overfished=0.6) or the catch taken (implementation.sigma=0.1). Repeatable.",
    ),
]
ExpertCV = Annotated[
    float | None,
    option("--expert-cv", "CV", "Centre each later prior on depletion (B/B0) on the truth, with this CV."),
]
Objectives = Annotated[
    list[str] | None,
    option("--objective", "BOUND", 'What a rule must achieve, as in "p_overfishing<=0.4". Repeatable.'),
]
BLim = Annotated[
    float | None,
    option("--blim", "BIOMASS", "B_lim for the ICES risks; a fifth of unfished biomass by default."),
]
Replicates = Annotated[int, option("--replicates", "N", "Simulations of each rule; 100 by default.")]


def evaluate(
    folders: Folders,
    out: Out,
    rules: Annotated[
        list[str] | None,
        option(
            "--rule",
            "RULE",
            "A candidate: a name from 'bayesmse list rules', or \"NAME(KEY=VALUE, ...)\". Start with "
            '"MY NAME=" to name it. Repeatable.',
        ),
    ] = None,
    pstars: Annotated[
        list[float] | None,
        option("--pstar", "P", "A candidate that takes this quantile of the OFL. Repeatable."),
    ] = None,
    objectives: Objectives = None,
    robustness: Annotated[
        bool, typer.Option("--robustness", help="Also test under each usual change that suits the model.")
    ] = False,
    changes: Annotated[
        list[str] | None,
        option(
            "--change",
            "CHANGE",
            "A further scenario, from 'bayesmse list changes', as in \"rising-m(multiplier=2)+overshoot\". "
            "Repeatable.",
        ),
    ] = None,
    assessment: Annotated[
        Path | None,
        option(
            "--assessment", "DIR", "Take the simulated assessment from this folder, and not from the first."
        ),
    ] = None,
    replay: Annotated[
        int | None,
        option("--replay", "YEAR", "Manage the stock's own past again from this year, beside what happened."),
    ] = None,
    b_lim: BLim = None,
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
    The exit code is 3 if an assessment is unusable, or the simulated futures are unlike the stock's past.

    \b
    Examples:
      bayesmse evaluate bluefin --pstar 0.4 --rule islope --robustness --objective "p_green>=0.6" --out rules
      bayesmse evaluate bluefin --replay 1980 --rule precautionary --rule islope --out replay
    """
    from dataclasses import replace

    from bayesmse.experiments.candidates import Candidates
    from bayesmse.experiments.experiment import design_findings
    from bayesmse.experiments.run import RunOptions, run_experiment

    candidates = Candidates(
        folders,
        weights=numbers_of(weights, len(folders)),
        years=years,
        settings=_settings(settings),
        expert_cv=expert_cv,
        assessment=assessment,
        replay=replay,
    )
    design = candidates.experiment(
        rules=rules or (),
        pstars=pstars or (),
        objectives=objectives or (),
        robustness=robustness,
        changes=changes or (),
        each=each,
        blim=b_lim,
    )
    _introduce(design_findings(design))
    with count_progress("Replicates") as progress:
        options = RunOptions(seed=seed, workers=workers, scheduler=scheduler, progress=progress, tell=warn)
        results = run_experiment(replace(design, replicates=replicates), out, options)
    with results:
        finish_run(results, out)


def _settings(entries: list[str] | None) -> dict[str, object]:
    from bayesmse.advice.request.stock_table import typed

    return {key: typed(text) for key, text in _distinct("--set", entries, "interval=2").items()}


def _introduce(findings: "list[Finding]") -> None:
    """Say what will be tested, and what to beware of, before the long work starts."""
    from bayesmse.experiments.analysis.events import cautions
    from bayesmse.findings import at_level
    from bayesmse.wording.sentences import sentences

    for text in sentences(at_level(findings, "note")):
        say(text)
    for text in cautions(findings):
        say(f"Caution: {text}")


def tune(
    folders: Folders,
    target: Annotated[
        float | None, option("--target", "VALUE", "The value wanted of the metric's mean.")
    ] = None,
    objectives: Objectives = None,
    metric: Annotated[
        str | None,
        option(
            "--metric",
            "NAME",
            "A name from 'bayesmse list metrics'; p_overfished by default, or catch with objectives.",
        ),
    ] = None,
    b_lim: BLim = None,
    rule: Annotated[
        str | None, option("--rule", "RULE", "As for 'evaluate'; the assessment's own by default.")
    ] = None,
    parameter: Annotated[
        str, option("--parameter", "NAME", "The rule's setting to tune; pstar by default.")
    ] = "pstar",
    bounds: Annotated[
        tuple[float, float] | None,
        option("--bounds", "LOW HIGH", "The range to search; for pstar, 0.01 to 0.5 by default."),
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
    """Find the value of a rule's parameter that meets a target, or gives the most catch under objectives.

    The stock and its assessment are as for 'evaluate'. The value found is checked on fresh replicates. The
    exit code is 2 if no value can meet what is asked, and 3 if the check misses it or an assessment is
    unusable.

    \b
    Examples:
      bayesmse tune bluefin --metric p_overfished_end --target 0.1 --out tuned
      bayesmse tune bluefin --objective "p_overfishing<=0.3" --objective "catch_aav<=0.2" --out tuned
    """
    from bayesmse.data.export import csv_text
    from bayesmse.experiments.candidates import Candidates
    from bayesmse.experiments.tune import tune as tune_procedure
    from bayesmse.experiments.tuning import Trial
    from bayesmse.findings import verdict
    from bayesmse.mse.metrics import shares
    from bayesmse.report.evaluation.tuning import tuning_page
    from bayesmse.store.folder import Folder

    candidates = Candidates(
        folders,
        weights=numbers_of(weights, len(folders)),
        years=years,
        settings=_settings(settings),
        expert_cv=expert_cv,
    )
    metrics = candidates.metrics(b_lim)
    if metric is None:
        metric = "catch" if objectives else "p_overfished"
    if metric not in metrics:
        raise unknown("metric", metric, metrics, "--metric")
    if (target is None) != bool(objectives):
        raise InputError("give either --target, or an --objective under which to maximise the catch.")
    if target is not None and metric in shares(metrics) and not 0 <= target <= 1:
        raise InputError(f"--target {target:g}: {metric} is a probability. Write 10% as 0.1.")
    procedure = candidates.procedure(rule)
    folder = None
    if out:
        folder = Folder(out, "tuning", ("tuning.csv", "report.html"))
    findings = candidates.stock.findings([procedure])
    _introduce(findings)

    def progress(trial: Trial) -> None:
        say(f"{parameter} = {trial.value:.4g}: {metric} = {trial.mean:.3g}", error=True)

    tuning = tune_procedure(
        candidates.stock,
        procedure,
        parameter,
        target=target,
        metric=metric,
        objectives=objectives or (),
        metrics=metrics,
        bounds=bounds,
        replicates=replicates,
        seed=1 if seed is None else seed,
        workers=workers,
        progress=progress,
    )
    table = tuning.table().rename(columns={"value": parameter, "mean": metric})
    say()
    show_table(table)
    if tuning.confirmed:
        say(f"\n{tuning}")
    else:
        warn(f"\n{tuning}")
    say(f"To advise with it, give 'assess' this rule and --set rule.{parameter}={tuning.value:.4g}")
    if folder:
        page = tuning_page(tuning, parameter, metric, findings)
        with folder.staging() as staging:
            (staging / "tuning.csv").write_text(csv_text(table), "utf-8")
            (staging / "report.html").write_text(page.html(), "utf-8")
        say(f"Report: {folder.path / 'report.html'}")
    if verdict([*findings, *tuning.findings]) == "unusable":
        raise typer.Exit(3)
