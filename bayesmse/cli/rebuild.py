"""``bayesmse rebuild``."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from bayesmse.cli.options import Out, Weights, _distinct, member_names, numbers_of, option
from bayesmse.cli.terminal import say, show_table, stage_progress, warn


def rebuild(
    folders: Annotated[
        list[Path],
        typer.Argument(metavar="DIR...", help="An output folder of assess, or several as states of nature."),
    ],
    out: Out,
    start: Annotated[
        int | None, option("--start", "YEAR", "The plan's first year; the first year of advice by default.")
    ] = None,
    limits: Annotated[
        list[str] | None, option("--limit", "YEAR=CATCH", "A catch before the start. Repeatable.")
    ] = None,
    target: Annotated[
        float | None, option("--target", "B/B0", "The biomass to reach; B_MSY by default.")
    ] = None,
    target_year: Annotated[
        int | None, option("--target-year", "YEAR", "The year to rebuild by; T_max by default.")
    ] = None,
    probability: Annotated[
        float, option("--probability", "P", "The chance of rebuilding by then (0.5).")
    ] = 0.5,
    t_max: Annotated[
        str | None,
        option("--t-max", "generation|f75|twice", "Which T_max applies if T_min is over ten years."),
    ] = None,
    generation_time: Annotated[
        float | None,
        option("--generation-time", "YEARS", "The mean generation time, for a model without ages."),
    ] = None,
    sprs: Annotated[
        list[float] | None, option("--spr", "SPR", "A strategy for the table. Repeatable.")
    ] = None,
    weights: Weights = None,
    paths: Annotated[int, option("--paths", "N", "Simulated futures (2,000).")] = 2000,
    seed: Annotated[int, option("--seed", "N", "Seed of the random numbers (1).")] = 1,
) -> None:
    """Find T_min, T_max and the F that rebuilds a stock in time.

    Writes rebuilding.csv, strategies.csv, trajectories.csv, results.nc and report.html. The exit code is 3 if
    the stock cannot be rebuilt in time, or an assessment failed its checks.

    \b
    Example:
      bayesmse rebuild rockfish --start 2027 --probability 0.7 --out plan
    """
    from bayesmse.advice.rebuilding import rebuild as analysis
    from bayesmse.report.save import result_folder, save
    from bayesmse.store.results import load

    names = member_names(folders)
    numbers = numbers_of(weights, len(folders))
    # As typed: `rebuild` checks them.
    wanted: dict[str, Any] = {"limits": _distinct("--limit", limits, "2026=1500"), "t_max": t_max}
    result_folder(out, "rebuilding")
    with stage_progress() as progress:
        result = analysis.rebuild(
            dict(zip(names, map(load, folders), strict=True)),
            start,
            target=target,
            target_year=target_year,
            probability=probability,
            generation_time=generation_time,
            sprs=sprs or None,
            weights=dict(zip(names, numbers, strict=True)) if numbers else None,
            paths=paths,
            seed=seed,
            progress=progress,
            **wanted,
        )
        progress("Writing the report", None)
        save(result, out)
    from bayesmse.report.rebuilding import strategy_frame, summary, times_frame

    for alert in json.loads(result.attrs["alerts"]):
        warn(alert)
    say("\n".join(summary(result)))
    for table in (times_frame(result), strategy_frame(result)):
        say()
        show_table(table)
    say()
    for caution in json.loads(result.attrs["cautions"]):
        say(f"Caution: {caution}")
    if result.attrs["warning"]:
        warn(result.attrs["warning"])
    say(f"\nReport: {out / 'report.html'}")
    if result.attrs["warning"]:
        raise typer.Exit(3)
