"""``bayesmse assess``."""

import json
from typing import TYPE_CHECKING, Annotated

import typer

from bayesmse.cli.options import Out, StockOptions, prepare, stock_file, with_stock_options
from bayesmse.cli.terminal import say, show_table, stage_progress, warn

if TYPE_CHECKING:
    import xarray as xr


@with_stock_options
def assess(
    options: StockOptions,
    out: Out,
    refits: Annotated[
        bool, typer.Option("--diagnose", help="Also refit for five peels, hindcasts, and without each index.")
    ] = False,
) -> None:
    """Set a stock's ABC, and write a report.

    Writes advice.csv, decisions.csv, summary.csv, trajectories.csv, posterior.nc and report.html. Flags
    override a stock TOML. The exit code is 3 if a convergence check fails.

    \b
    Examples:
      bayesmse assess example:bluefin --model fox --pstar 0.4 --out bluefin
      bayesmse assess catch.csv --model dbsra --prior 'm=longevity(max_age=55)' --set lag=11 --out cowcod
      bayesmse assess catch.csv --rule orcs2_p75 --set status=full --out orcs
    """
    from bayesmse.advice.assess import advise
    from bayesmse.advice.review.diagnose import PEELS, check_diagnosable, diagnose
    from bayesmse.advice.stock_file import sources
    from bayesmse.report.save import assessment_folder, save

    data, procedure, horizon = prepare(options)
    if refits:
        check_diagnosable(data, procedure.assessment, PEELS)
    assessment_folder(out)
    with stage_progress() as progress:
        result = advise(data, procedure, horizon, progress)
        if refits:
            result = diagnose(result, procedure=procedure, progress=progress)
        result.attrs["sources"] = sources(stock_file(options))
        progress("Writing the report", None)
        save(result, out)
    show_advice(result)
    say(f"\nReport: {out / 'report.html'}")
    if result.attrs["warning"]:
        raise typer.Exit(3)


def show_advice(result: "xr.DataTree") -> None:
    """Print the advice, with any failed check beside it, then the status and the cautions."""
    from bayesmse.data.export import from_json
    from bayesmse.report.assessment.diagnostics import flagged_text
    from bayesmse.report.assessment.text import advice_frame, method_text, status_text

    data = from_json(result.attrs["data"])
    say(f"{data.name}: {method_text(result)}\n", "bold")
    show_table(advice_frame(result, data, brief=True), most=50)
    if result.attrs["warning"]:
        warn(f"Do not use this ABC yet. {result.attrs['warning']}")
    say()
    if status := status_text(result, data):
        say(status)
    if "checks" in result.children and not result.attrs["warning"]:
        say(f"All {result['checks'].sizes['check']} sampling checks passed.")
    if flags := flagged_text(result):
        say(flags)
    for caution in json.loads(result.attrs["cautions"]):
        say(f"Caution: {caution}")
    for note in data.notes[:3]:
        say(f"Data: {note}")
    if len(data.notes) > 3:
        say(f"Data: {len(data.notes) - 3} more in the report.")
