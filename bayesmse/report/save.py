"""Write results, their tables and their report to a folder.

Commands check their folder before any long work, so pandas and Matplotlib are imported only to write.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from bayesmse.data.export import csv_text
from bayesmse.errors import InputError
from bayesmse.report.links import REPORT, SHEET, seen_from, sheet_links
from bayesmse.store.batch import TOTAL_FILES, BatchFolder
from bayesmse.store.folder import Folder, read_manifest
from bayesmse.store.result import AssessmentResult, BridgeResult, ComplexResult, ExperimentResult, Result
from bayesmse.store.results import write_result_file
from bayesmse.store.tree import from_tree
from bayesmse.workers import collecting_seldom

if TYPE_CHECKING:
    import xarray as xr

    from bayesmse.report.page import Page

_POSTERIOR = "posterior.nc"
_RESULTS = "results.nc"
_ADVICE_TABLES = ("advice.csv", "decisions.csv", "states.csv", "fleet_catches.csv", "scenarios.csv")
ASSESSMENT_FILES = (*_ADVICE_TABLES, "summary.csv", "trajectories.csv", _POSTERIOR, REPORT, SHEET)
# The tables that each other kind of result may have.
_TABLES = {
    "ensemble": (*_ADVICE_TABLES, "members.csv"),
    "sensitivity": ("sensitivity.csv", "priors.csv"),
    "rebuilding": ("rebuilding.csv", "strategies.csv", "trajectories.csv"),
    "bridge": ("bridge.csv",),
}
_NOT_SAVED = "save takes the results of assess, sensitivity, ensemble, rebuild, bridge, run or evaluate."


def save(result: "xr.DataTree", out: str | Path) -> Path:
    """Write results to a folder, as the command does, with their report.

    An assessment gives ``advice.csv``, ``decisions.csv``, ``summary.csv``, ``trajectories.csv`` and
    ``posterior.nc``; an experiment gives ``metrics.csv``, ``differences.csv`` and ``results.nc``; a complex
    gives ``total.csv`` and a folder for each stock. Only files that bayesmse wrote are replaced, and only
    once all the new ones are whole.

    Parameters
    ----------
    result : xarray.DataTree
        From `assess`, `advise`, `bridge`, `sensitivity`, `ensemble`, `rebuild`, `run`, `evaluate` or `load`.
    out : str or Path
        The folder, which is made if need be.

    Returns
    -------
    Path
        The report, ``report.html``.

    Examples
    --------
    >>> result = bm.assess("example:snapper", rule=bm.CatchStatistic())
    >>> bm.save(result, out="snapper").name
    'report.html'
    """
    try:
        opened = from_tree(result, Result)
    except InputError as error:
        raise InputError(_NOT_SAVED) from error
    return write_result(opened, out)


@collecting_seldom()
def write_result(result: Result, out: str | Path) -> Path:
    """Write a result, its tables and its report to a folder, and return the report's path."""
    from bayesmse.report.csv_files import csv_tables

    if isinstance(result, ComplexResult):
        return _write_complex(result, Path(out))
    if isinstance(result, BridgeResult):
        result = seen_from(Path(out), result)
    stored_as = _RESULTS
    if isinstance(result, AssessmentResult):
        folder = assessment_folder(out)
        stored_as = _POSTERIOR
    elif isinstance(result, ExperimentResult):
        from bayesmse.experiments.run import FILES

        # A run's own folder has another identity, so a copy never displaces results that can be resumed.
        folder = Folder(out, result.kind, FILES, "saved")
    else:
        folder = result_folder(out, result.kind)
    tables = {name: csv_text(table) for name, table in csv_tables(result).items()}
    _write(folder, result, tables, stored_as)
    return folder.path / REPORT


def _write_complex(result: ComplexResult, out: Path) -> Path:
    """Write a complex that holds its stocks, and return its report's path."""
    from bayesmse.advice.result.tables import advice_frame
    from bayesmse.report.page import with_figures
    from bayesmse.report.save_batch import has_figures, write_own_files

    if not result.stocks:
        raise InputError("this is only the total of a complex. Save the result of assess or advise.")
    folder = batch_folder(out, "advice.csv", [*result.stocks, *result.failures])
    with folder.staging() as staging:
        with with_figures(has_figures(folder)):
            for name, stock in result.stocks.items():
                write_result(stock, staging / folder.places[name])
        tables = {name: advice_frame(stock) for name, stock in result.stocks.items()}
        write_own_files(folder, staging, tables, result.failures, result)
    return out / REPORT


def rewrite_report(results: "xr.DataTree", out: Path) -> "Page":
    """Replace the report in the folder that holds these results."""
    return _write(report_folder(out), from_tree(results, Result, str(out)), tables={})


def _write(folder: Folder, result: Result, tables: dict[str, str], stored_as: str | None = None) -> "Page":
    """Replace a folder's report and figures, an assessment's sheet, and whatever else is given."""
    from bayesmse.report.assessment.sheet import advice_sheet
    from bayesmse.report.figure_files import figure_files, figure_folder
    from bayesmse.report.pages import page_of

    page = page_of(result, folder.path)
    texts = tables | {REPORT: page.html()}
    if isinstance(result, AssessmentResult):
        sheet = advice_sheet(result, page)
        sheet.links = sheet_links(folder.path)
        texts[SHEET] = sheet.html()
    pictures = figure_files(page)
    figures = figure_folder(folder.path, pictures)
    with folder.staging() as staging:
        for name, text in texts.items():
            (staging / name).write_text(text, "utf-8")
        if stored_as is not None:
            write_result_file(result, staging / stored_as)
    if figures.names:
        with figures.staging() as staging:
            for name, picture in pictures.items():
                (staging / name).write_bytes(picture)
    return page


def assessment_folder(out: str | Path) -> Folder:
    """Refuse a folder where an assessment cannot be written without loss."""
    folder = Folder(out, "assessment", ASSESSMENT_FILES)
    _check_figures(folder)
    return folder


def result_folder(out: str | Path, kind: str) -> Folder:
    """Refuse a folder where any other kind of result cannot be written without loss."""
    folder = Folder(out, kind, [*_TABLES[kind], _RESULTS, REPORT])
    _check_figures(folder)
    return folder


def batch_folder(out: Path, table: str, stocks: Iterable[str]) -> BatchFolder:
    """Refuse a folder where a batch, or any of its stocks, cannot be written without loss."""
    folder = BatchFolder(out, table, TOTAL_FILES if table == "advice.csv" else (), stocks)
    for place in folder.places.values():
        if table == "advice.csv":
            assessment_folder(out / place)
        else:
            result_folder(out / place, "sensitivity")
    return folder


def report_folder(out: Path) -> Folder:
    """Refuse a folder that has no results, or whose report is not ours to replace."""
    manifest = read_manifest(out) if out.is_dir() else None
    if manifest is None:
        raise InputError(f"{out} is not an output folder of bayesmse: it has no bayesmse.json.")
    names = [REPORT]
    if manifest["kind"] == "assessment":
        names.append(SHEET)
    folder = Folder(out, manifest["kind"], names, manifest["identity"])
    _check_figures(folder)
    return folder


def _check_figures(folder: Folder) -> None:
    if (folder.path / "figures").exists():
        from bayesmse.report.figure_files import figure_folder

        figure_folder(folder.path)
