"""``bayesmse run``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayesmse.cli.options import Out, Replicates, Scheduler, Seed, Workers, option, pairs
from bayesmse.cli.terminal import count_progress, say, show_table, warn

if TYPE_CHECKING:
    import xarray as xr

_METRICS_SHOWN = 5


def run(
    experiment: Annotated[
        str,
        typer.Argument(metavar="EXPERIMENT", help="A TOML file, or a name from 'bayesmse list experiments'."),
    ],
    out: Out,
    only: Annotated[
        list[str] | None,
        option("--only", "FACTOR=LEVEL[,LEVEL]", "Run these levels of a factor, or of 'rule'. Repeatable."),
    ] = None,
    replicates: Replicates = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    seed: Seed = None,
    published_replicates: Annotated[
        int,
        option("--published-replicates", "N", "More replicates for the cells that have a published value."),
    ] = 0,
) -> None:
    """Test rules in closed-loop simulation.

    Writes metrics.csv, differences.csv, results.nc and report.html. Repeat the command to resume it, or to
    add levels or replicates. The exit code is 3 if more than half of some simulation's assessments failed.

    \b
    Example:
      bayesmse run data-poor --only run=unbiased --only rule=median,median_75 --replicates 20 --out trial
    """
    from bayesmse.experiments.experiment_file import read_experiment
    from bayesmse.experiments.run import run_experiment
    from bayesmse.report.evaluation.page import exhibits

    levels: dict[str, list[str]] = {}
    for factor, listed in pairs("--only", only, "rule=median,dcac"):
        levels.setdefault(factor, []).extend(level.strip() for level in listed.split(","))
    design = read_experiment(experiment)
    # A mistake in a figure must not wait for the end of the run.
    metrics = list(dict.fromkeys(name for cell in design.cells for name in cell.metrics))
    exhibits(design.about["figures"], design.factors, metrics, experiment)
    with count_progress("Replicates") as progress:
        results = run_experiment(
            design, out, levels, replicates, seed, workers, scheduler, progress, warn, published_replicates
        )
    with results:
        finish_run(results, out)


def finish_run(results: "xr.DataTree", out: Path) -> None:
    """Write an experiment's report and print its answer; exit with 3 if it cannot be believed."""
    from bayesmse.experiments.analysis.events import cautions, totals
    from bayesmse.experiments.analysis.history import out_of_keeping
    from bayesmse.experiments.analysis.view import RunView
    from bayesmse.report.evaluation.findings import findings
    from bayesmse.report.save import rewrite_report

    rewrite_report(results, out)
    view, cases = RunView(results), results["summary"].sizes["case"]
    shown = list(dict.fromkeys([*dict(view.criteria), *view.definitions]))[:_METRICS_SHOWN]
    typical = view.metrics["median"].where(view.metrics["metric"].isin(view.skewed), view.metrics["mean"])
    means = view.metrics.assign(mean=typical).pivot_table("mean", "rule", "metric", sort=False)
    means = means.reindex(columns=shown).rename(columns={name: f"median {name}" for name in view.skewed})
    say(
        f"{results.attrs['name']}: means over replicates{f' and {cases:,} scenarios' if cases > 1 else ''}\n",
        "bold",
    )
    show_table(means.reset_index())
    say("\n" + "\n".join(findings(view)))
    say(f"\n{totals(view)}")
    for caution in cautions(view):
        warn(f"Caution: {caution}")
    say(f"Report: {out / 'report.html'}")
    share, cell = view.worst("failed")
    if share > 0.5:
        warn(f"More than half of the assessments failed in at least one simulation: {cell}.")
    if share > 0.5 or out_of_keeping(view):
        raise typer.Exit(3)
