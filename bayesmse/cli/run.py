"""``bayesmse run``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayesmse.cli.options import Out, Replicates, Scheduler, Seed, Workers, option, pairs
from bayesmse.cli.terminal import count_progress, say, show_table, warn

if TYPE_CHECKING:
    import xarray as xr

    from bayesmse.experiments.analysis.view import RunView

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
      bayesmse run data-poor --only run=unbiased --only "rule=median,median_75" --replicates 20 --out trial
    """
    from bayesmse.experiments.experiment import metric_names
    from bayesmse.experiments.experiment_file import read_experiment
    from bayesmse.experiments.run import RunOptions, run_experiment
    from bayesmse.report.evaluation.page import exhibits

    levels: dict[str, list[str]] = {}
    for factor, listed in pairs("--only", only, "rule=median,dcac"):
        levels.setdefault(factor, []).extend(level.strip() for level in listed.split(","))
    design = read_experiment(experiment)
    # A mistake in a figure must not wait for the end of the run.
    exhibits(design.about["figures"], design.factors, metric_names(design.cells), experiment)
    with count_progress("Replicates") as progress:
        options = RunOptions(
            only=levels,
            replicates=replicates,
            published_replicates=published_replicates,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
            tell=warn,
        )
        results = run_experiment(design, out, options)
    with results:
        finish_run(results, out)


def finish_run(results: "xr.DataTree", out: Path) -> None:
    """Write an experiment's report and print its answer; exit with 3 if it cannot be believed."""
    from bayesmse.experiments.analysis.events import cautions, totals
    from bayesmse.experiments.analysis.view import RunView
    from bayesmse.report.evaluation.answer import answer
    from bayesmse.report.save import rewrite_report
    from bayesmse.store.result import ExperimentResult
    from bayesmse.store.tree import from_tree

    result = from_tree(results, ExperimentResult)
    rewrite_report(results, out)
    view = RunView(result)
    _show_means(view)
    say("\n" + "\n".join(answer(view)))
    say(f"\n{totals(view)}")
    for caution in cautions(result.findings):
        warn(f"Caution: {caution}")
    say(f"Report: {out / 'report.html'}")
    if result.verdict == "unusable":
        raise typer.Exit(3)


def _show_means(view: "RunView") -> None:
    """Print the first few metrics by rule. One whose mean a few replicates make shows its median."""
    metrics = view.metrics
    typical = metrics["median"].where(metrics["metric"].isin(view.skewed), metrics["mean"])
    table = metrics.assign(typical=typical).pivot_table("typical", "rule", "metric", sort=False)
    table = table.reindex(columns=view.leading_metrics[:_METRICS_SHOWN])
    table = table.rename(columns={name: f"median {name}" for name in view.skewed})
    title = f"{view.result.name}: means over replicates"
    if view.scenario_count > 1:
        title += f" and {view.scenario_count:,} scenarios"
    say(f"{title}\n", "bold")
    show_table(table.reset_index())
