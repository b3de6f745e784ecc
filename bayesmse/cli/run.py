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
        results = run_experiment(design, out, levels, replicates, seed, workers, scheduler, progress)
    with results:
        finish_run(results, out)


def finish_run(results: "xr.DataTree", out: Path) -> None:
    """Write an experiment's report and print its summary; exit with 3 if a simulation mostly failed."""
    import numpy as np

    from bayesmse.experiments.results import design_table, metrics_table
    from bayesmse.mse.metrics import EVENT_METRICS
    from bayesmse.report.save import rewrite_report

    rewrite_report(results, out)
    metrics = metrics_table(results)
    shown = [name for name in metrics["metric"].unique() if name not in EVENT_METRICS][:_METRICS_SHOWN]
    means = metrics.pivot_table("mean", "rule", "metric", sort=False).reindex(columns=shown)
    cases = results["summary"].sizes["case"]
    say(
        f"{results.attrs['name']}: means over replicates{f' and {cases:,} scenarios' if cases > 1 else ''}\n",
        "bold",
    )
    show_table(means.reset_index())

    paths, simulations = (results.children[name].dataset for name in ("trajectories", "simulations"))
    counts = np.zeros((simulations.sizes["simulation"], 2, 2), int)
    for simulation in range(len(counts)):
        for at, name in enumerate(("failed", "capped")):
            if name in paths:
                first = int(simulations["first_managed_year"][simulation])
                events = paths[name][0, :, simulation].sel(year=slice(first, None)).values
                counts[simulation, at] = np.nansum(events), np.isfinite(events).sum()
    (failed, assessments), (capped, catches) = counts.sum(axis=0)
    say(f"\nFailed assessments: {failed:,} of {assessments:,}. Capped catches: {capped:,} of {catches:,}.")
    say(f"Report: {out / 'report.html'}")
    broken = np.flatnonzero(2 * counts[:, 0, 0] > counts[:, 0, 1])
    if len(broken):
        design = design_table(results)
        cell = design[design["simulation"] == broken[0]].iloc[0].drop(["case", "simulation"])
        levels = ", ".join(f"{factor}={level}" for factor, level in cell.items())
        warn(
            f"More than half of the assessments failed in {len(broken):,} of {len(counts):,} "
            f"simulations, such as {levels}. The report says why."
        )
        raise typer.Exit(3)
