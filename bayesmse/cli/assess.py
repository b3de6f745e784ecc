"""``bayesmse assess``."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayesmse.cli.batch import run_stocks
from bayesmse.cli.options import Out, StockOptions, prepare, with_stock_options
from bayesmse.cli.terminal import say, say_sentences, show_table, stage_progress, warn
from bayesmse.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

    from bayesmse.advice.request.stock_file import StockFile
    from bayesmse.cli.batch import Outcome
    from bayesmse.data.stock import StockData
    from bayesmse.imported.finished import Finished


_MOST_NOTES = 5


@with_stock_options()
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

    Writes advice.csv, decisions.csv, summary.csv, trajectories.csv, posterior.nc, report.html and
    sheet.html. Flags override a stock TOML. The exit code is 3 if the verdict is unusable.

    \b
    Examples:
      bayesmse assess example:bluefin --model fox --out bluefin
      bayesmse assess catch.csv --model dbsra --prior "m=longevity(max_age=55)" --set lag=11 --out cowcod
      bayesmse assess catch.csv --rule orcs2_p75 --set status=full --out orcs
      bayesmse assess example:rockfish --rule pacific --set species=rockfish --years 10 --out rockfish
    """

    def run(stock: "StockFile", folder: Path, final: Path) -> "Outcome":
        from bayesmse.advice.assess import advise
        from bayesmse.advice.request.record import sources
        from bayesmse.advice.request.settled import uses_indices
        from bayesmse.advice.result.tables import advice_table
        from bayesmse.report.save import assessment_folder, save

        data, procedure, horizon = prepare(options, stock)
        if refits:
            from bayesmse.advice.review.diagnose import PEELS, check_diagnosable, diagnose

            check_diagnosable(fitted(data, "--diagnose"), procedure.assessment, PEELS)
        assessment_folder(folder)
        series = series_text(data, uses_indices(procedure))
        if sys.stderr.isatty():  # Someone is waiting, and can stop a run on the wrong series.
            say_sentences(series, error=True)
        with stage_progress() as progress:
            result = advise(data, procedure, horizon, progress)
            if refits:
                result = diagnose(result, procedure=procedure, progress=progress)
            from bayesmse.advice.request.stored import store_request

            store_request(result, stock)
            result.attrs["sources"] = sources(stock)
            progress("Writing the report", None)
            save(result, folder)
        show_advice(result, final, series)
        from bayesmse.advice.combine.complexes import member

        return advice_table(result), lambda: member(result, procedure)

    run_stocks(options, out, "advice.csv", run)


def fitted(data: "StockData | Finished", what: str) -> "StockData":
    """Refuse a finished assessment where a model must be fitted again."""
    from bayesmse.imported.finished import Finished

    if isinstance(data, Finished):
        raise InputError(f"{what} refits a model, which cannot be done for another program's assessment.")
    return data


def series_text(data: "StockData | Finished", indices_used: bool) -> str:
    """Say which series are used."""
    from bayesmse.data.export import series_used
    from bayesmse.imported.finished import Finished

    if isinstance(data, Finished):
        return " ".join(data.read[:1])
    catch, *others = series_used(data)
    return " ".join([catch, *(others if indices_used or not data.indices else ["Indices: not used here."])])


def show_advice(result: "xr.DataTree", folder: Path, series: str = "") -> None:
    """Print the verdict and its doubts, the advice, the status, and the first few notes."""
    from bayesmse.data.export import from_json, main_notes
    from bayesmse.report.assessment import text

    data, (verdict, *doubts) = from_json(result.attrs["data"]), text.verdict_lines(result)
    (warn if doubts else say)(verdict)
    for number, doubt in enumerate(doubts, 1):
        warn(f"{number}. {doubt}")
    say(f"{data.name}: {text.method_text(result)}", "bold")
    say_sentences(series)
    show_table(text.advice_frame(result, data, brief=True), most=50)
    if (names := text.labels(result))[1] != "ABC":
        say(f"In advice.csv, the {names[0]} is abc_before_reduction, and the {names[1]} is abc.")
    say_sentences(text.record_text(result))
    known = text.record_facts(result)["status_known"]
    say_sentences(text.status_text(result, data) if known else text.UNKNOWN_STATUS)
    notes = [f"Caution: {one}" for one in text.stored(result, "cautions")]
    notes += [f"Data: {one}" for one in main_notes(data)]
    for note in notes[: _MOST_NOTES - (len(notes) > _MOST_NOTES)]:
        say_sentences(note)
    more = f" It has {len(notes) - _MOST_NOTES + 1} more notes." * (len(notes) > _MOST_NOTES)
    say(f"Report: {folder / 'report.html'}, with sheet.html beside it.{more}")
