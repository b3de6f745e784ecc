"""``bayesmse assess``."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayesmse.cli.batch import Outcome, run_stocks
from bayesmse.cli.options import Out, StockOptions, WorkersIfLong, prepare, with_stock_options
from bayesmse.cli.outcome import caution_lines, show_verdict
from bayesmse.cli.terminal import say, say_sentences, show_table, stage_progress
from bayesmse.errors import InputError
from bayesmse.findings import at_level

if TYPE_CHECKING:
    from bayesmse.advice.procedure import Procedure
    from bayesmse.advice.request.build import Request
    from bayesmse.advice.request.stock_file import StockFile
    from bayesmse.data.stock import StockData
    from bayesmse.store.result import AssessmentResult

_MOST_NOTES = 5


@with_stock_options()
def assess(
    options: StockOptions,
    out: Out,
    refits: Annotated[
        bool,
        typer.Option(
            "--diagnose", help="Also refit without the last one to five years, and without each index."
        ),
    ] = False,
    workers: WorkersIfLong = None,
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
      bayesmse assess catch.csv --rule orcs --set status=full --out orcs
      bayesmse assess example:rockfish --rule pacific --set species=rockfish --years 10 --out rockfish
    """

    def run(stock: "StockFile", folder: Path, final: Path) -> Outcome:
        from bayesmse.advice.assess import carry_out
        from bayesmse.advice.request.record import sources
        from bayesmse.advice.review.diagnose import PEELS, check_diagnosable, diagnosed
        from bayesmse.report.save import assessment_folder, write_result

        request = prepare(options, stock)
        if refits:
            check_diagnosable(data_to_fit(request, "--diagnose"), request.procedure.assessment, PEELS)
        assessment_folder(folder)
        series = series_text(request)
        # Someone is waiting, and can stop a run on the wrong series. A batch prints only at its end.
        if sys.stderr.isatty() and folder == final:
            say_sentences(series, error=True)
        with stage_progress() as progress:
            result = carry_out(request, progress)
            if refits:
                result = diagnosed(result, PEELS, request.procedure, progress)
            assert request.asked is not None
            result = replace(result, sources=sources(request.asked))
            progress("Writing the report", None)
            write_result(result, folder)
        show_advice(result, final, series)
        return outcome_of(result, request.procedure)

    run_stocks(options, out, "advice.csv", run, workers)


def outcome_of(result: "AssessmentResult", procedure: "Procedure") -> Outcome:
    """Return what a batch keeps of one stock's advice."""
    from bayesmse.advice.combine.complexes import member
    from bayesmse.advice.result.tables import advice_frame

    return Outcome(result.verdict, advice_frame(result), lambda: member(result, procedure))


def data_to_fit(request: "Request", what: str) -> "StockData":
    """Refuse a finished assessment where a model must be fitted again."""
    from bayesmse.imported.finished import Finished

    if isinstance(request.source, Finished):
        raise InputError(f"{what} refits a model, which cannot be done for another program's assessment.")
    return request.source


def series_text(request: "Request") -> str:
    """Say which series are used."""
    from bayesmse.advice.request.settled import uses_indices
    from bayesmse.data.export import series_used
    from bayesmse.imported.finished import Finished
    from bayesmse.wording.sentences import sentences

    if isinstance(request.source, Finished):
        return " ".join(sentences(request.source.read[:1]))
    catch, *others = series_used(request.source)
    if request.source.indices and not uses_indices(request.procedure):
        others = ["Indices: not used here."]
    return " ".join([catch, *others])


def data_notes(data: "StockData") -> list[str]:
    """Word the notes on the data that bear on what is fitted."""
    from bayesmse.wording.sentences import sentences

    return [f"Data: {text}" for text in sentences(at_level(data.findings, "note", "doubt"))]


def show_advice(result: "AssessmentResult", folder: Path, series: str = "") -> None:
    """Print the verdict and its doubts, the advice, the status, and the first few notes."""
    from bayesmse.report.assessment import text

    show_verdict(result)
    say(f"{result.data.name}: {text.method_text(result)}", "bold")
    say_sentences(series)
    show_table(text.advice_frame(result, brief=True), most=50)
    before_reduction, advised = result.labels
    if advised != "ABC":
        say(f"In advice.csv, the {before_reduction} is abc_before_reduction, and the {advised} is abc.")
    say_sentences(text.record_text(result))
    say_sentences(text.status_text(result) if result.record.status_known else text.UNKNOWN_STATUS)

    notes = caution_lines(result) + data_notes(result.data)
    last_line = f"Report: {folder / 'report.html'}, with sheet.html beside it."
    shown = notes
    if len(notes) > _MOST_NOTES:
        shown = notes[: _MOST_NOTES - 1]
        last_line += f" It has {len(notes) - len(shown)} more notes."
    for note in shown:
        say_sentences(note)
    say(last_line)
