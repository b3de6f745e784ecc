"""``bayesmse assess``."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayesmse.cli.batch import run_stocks
from bayesmse.cli.options import Out, StockOptions, prepare, with_stock_options
from bayesmse.cli.terminal import say, show_table, stage_progress, warn
from bayesmse.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from bayesmse.advice.complexes import Member
    from bayesmse.advice.stock_file import StockFile
    from bayesmse.data.stock import StockData
    from bayesmse.imported.finished import Finished


@with_stock_options
def assess(
    options: StockOptions,
    out: Out,
    refits: Annotated[
        bool, typer.Option("--diagnose", help="Also refit for five peels, hindcasts, and without each index.")
    ] = False,
) -> None:
    """Set a stock's ABC, and write a report.

    DATA is fitted with --model. Without one, it may be a finished assessment: a Stock Synthesis folder, an
    ASAP .rdat, or a table of draws.

    Writes advice.csv, decisions.csv, summary.csv, trajectories.csv, posterior.nc and report.html. Flags
    override a stock TOML. The exit code is 3 if a convergence check fails.

    \b
    Examples:
      bayesmse assess example:bluefin --model fox --pstar 0.4 --out bluefin
      bayesmse assess catch.csv --model dbsra --prior "m=longevity(max_age=55)" --set lag=11 --out cowcod
      bayesmse assess catch.csv --rule orcs2_p75 --set status=full --out orcs
      bayesmse assess example:rockfish --rule pacific --set species=rockfish --years 10 --out rockfish
    """

    def run(stock: "StockFile", folder: Path) -> "tuple[pd.DataFrame, Callable[[], Member]]":
        from bayesmse.advice.assess import advise
        from bayesmse.advice.record import sources
        from bayesmse.advice.settled import uses_indices
        from bayesmse.advice.tables import advice_table
        from bayesmse.report.save import assessment_folder, save

        data, procedure, horizon = prepare(options, stock)
        if refits:
            from bayesmse.advice.review.diagnose import PEELS, check_diagnosable, diagnose

            check_diagnosable(fitted(data, "--diagnose"), procedure.assessment, PEELS)
        assessment_folder(folder)
        show_data(data, uses_indices(procedure))
        with stage_progress() as progress:
            result = advise(data, procedure, horizon, progress)
            if refits:
                result = diagnose(result, procedure=procedure, progress=progress)
            result.attrs["sources"] = sources(stock)
            progress("Writing the report", None)
            save(result, folder)
        show_advice(result)
        say(f"\nReport: {folder / 'report.html'}")
        from bayesmse.advice.complexes import member

        return advice_table(result), lambda: member(result, procedure)

    run_stocks(options, out, "advice.csv", run)


def fitted(data: "StockData | Finished", what: str) -> "StockData":
    """Refuse a finished assessment where a model must be fitted again."""
    from bayesmse.imported.finished import Finished

    if isinstance(data, Finished):
        raise InputError(f"{what} refits a model, which cannot be done for another program's assessment.")
    return data


def show_data(data: "StockData | Finished", indices_used: bool) -> None:
    """Say, before any long work, which series will be used and all that was assumed of them."""
    from bayesmse.data.export import main_notes, series_used
    from bayesmse.imported.finished import Finished

    if isinstance(data, Finished):
        say(f"{data.data.name}: {data.program}", "bold")
        say("\n".join([*data.read, *data.collapsed, *data.missing, *data.data.notes, ""]))
        return
    catch, *others = series_used(data)
    say(data.name, "bold")
    for line in [catch, *others] if indices_used or not data.indices else [catch, "Indices: not used here."]:
        say(line)
    notes = main_notes(data)
    for note in notes:
        say(f"Data: {note}")
    if asides := len(data.notes) - len(notes):
        say(f"Data: the report has {asides} more note{'s' * (asides > 1)}, with no bearing on the fit.")
    say()


def show_advice(result: "xr.DataTree") -> None:
    """Print the advice, with any failed check beside it, then the status and the cautions."""
    from bayesmse.data.export import from_json
    from bayesmse.report.assessment.diagnostics import flagged_texts
    from bayesmse.report.assessment.text import advice_frame, labels, method_text, record_text, status_text

    data = from_json(result.attrs["data"])
    say(f"{data.name}: {method_text(result)}\n", "bold")
    for alert in json.loads(result.attrs.get("alerts", "[]")):
        warn(f"{alert}\n")
    show_table(advice_frame(result, data, brief=True), most=50)
    if (names := labels(result))[1] != "ABC":
        say(f"In advice.csv, the {names[0]} is abc_before_reduction, and the {names[1]} is abc.")
    if result.attrs["warning"]:
        warn(f"Do not use this ABC yet. {result.attrs['warning']}")
    say()
    if record := record_text(result):
        say(record)
    if hindsight := result.attrs.get("hindsight"):
        say(hindsight)
    if status := status_text(result, data):
        say(status)
    if "checks" in result.children and not result.attrs["warning"]:
        count = result["checks"].sizes["check"]
        say(f"All {count} checks passed." if count > 1 else "The check of convergence passed.")
    for flag in flagged_texts(result):
        say(flag)
    for caution in json.loads(result.attrs["cautions"]):
        say(f"Caution: {caution}")
