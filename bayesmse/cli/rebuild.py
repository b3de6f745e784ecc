"""``bayesmse rebuild``."""

from pathlib import Path
from typing import Annotated

import typer

from bayesmse.cli.options import Out, Weights, _distinct, member_names, numbers_of, option
from bayesmse.cli.outcome import exit_if_unusable, show_cautions, show_verdict
from bayesmse.cli.terminal import say, show_table, stage_progress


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
        float, option("--probability", "P", "The chance of rebuilding by then; 0.5 by default.")
    ] = 0.5,
    t_max: Annotated[
        str | None,
        option(
            "--t-max",
            "generation|f75|twice",
            "Which T_max applies if T_min is over ten years; generation by default.",
        ),
    ] = None,
    generation_time: Annotated[
        float | None,
        option("--generation-time", "YEARS", "The mean generation time, for a model without ages."),
    ] = None,
    sprs: Annotated[
        list[float] | None, option("--spr", "SPR", "An SPR to add to the table of strategies. Repeatable.")
    ] = None,
    weights: Weights = None,
    paths: Annotated[int, option("--paths", "N", "Simulated futures; 2,000 by default.")] = 2000,
    seed: Annotated[int, option("--seed", "N", "Seed of the random numbers; 1 by default.")] = 1,
) -> None:
    """Find T_min, T_max and the F that rebuilds a stock in time.

    Writes rebuilding.csv, strategies.csv, trajectories.csv, results.nc and report.html. The exit code is 3 if
    the stock cannot be rebuilt in time, or an assessment failed its checks.

    \b
    Example:
      bayesmse rebuild rockfish --start 2027 --probability 0.7 --out plan
    """
    from bayesmse.advice.rebuilding.plan import Plan
    from bayesmse.advice.rebuilding.rebuild import rebuilding_result
    from bayesmse.report.rebuilding import answer, deadlines, strategy_frame, times_frame
    from bayesmse.report.save import result_folder, write_result
    from bayesmse.settings import configure
    from bayesmse.store.result import AdviceResult
    from bayesmse.store.results import open_result

    names = member_names(folders)
    numbers = numbers_of(weights, len(folders))
    shares = dict(zip(names, numbers, strict=True)) if numbers else None
    wanted = {
        "start": start,
        "limits": _distinct("--limit", limits, "2026=1500"),
        "target": target,
        "target_year": target_year,
        "probability": probability,
        "t_max": t_max,
        "generation_time": generation_time,
        "sprs": sprs or None,
        "paths": paths,
        "seed": seed,
    }
    plan = configure(Plan, wanted, "rebuild")
    result_folder(out, "rebuilding")
    results = {name: open_result(folder, AdviceResult) for name, folder in zip(names, folders, strict=True)}
    with stage_progress() as progress:
        result = rebuilding_result(results, plan, shares, None, progress)
        progress("Writing the report", None)
        write_result(result, out)
    show_verdict(result)
    say("\n".join([*answer(result), *deadlines(result)]))
    for table in (times_frame(result), strategy_frame(result)):
        say()
        show_table(table)
    say()
    show_cautions(result, out)
    exit_if_unusable(result.verdict)
