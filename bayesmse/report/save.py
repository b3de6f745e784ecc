"""Write results, their tables and their report to a folder.

Commands check their folder before any long work, so pandas and Matplotlib are imported only to write.
"""

from pathlib import Path
from typing import TYPE_CHECKING

from bayesmse.data.export import csv_text
from bayesmse.errors import InputError
from bayesmse.store.folder import Folder, read_manifest
from bayesmse.store.result import AssessmentResult, ComplexResult, ExperimentResult, Result
from bayesmse.store.results import write_result_file
from bayesmse.store.tree import from_tree

if TYPE_CHECKING:
    import xarray as xr

    from bayesmse.report.page import Page

REPORT = "report.html"
SHEET = "sheet.html"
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
    ``posterior.nc``; an experiment gives ``metrics.csv``, ``differences.csv`` and ``results.nc``. Only files
    that bayesmse wrote are replaced, and only once all the new ones are whole.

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


def write_result(result: Result, out: str | Path) -> Path:
    """Write a result, its tables and its report to a folder, and return the report's path."""
    from bayesmse.report.csv_files import csv_tables

    if isinstance(result, ComplexResult):
        raise InputError(_NOT_SAVED)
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


def rewrite_report(results: "xr.DataTree", out: Path) -> "Page":
    """Replace the report in the folder that holds these results."""
    return _write(report_folder(out), from_tree(results, Result, str(out)), tables={})


def _write(folder: Folder, result: Result, tables: dict[str, str], stored_as: str | None = None) -> "Page":
    """Replace a folder's report and figures, an assessment's sheet, and whatever else is given."""
    from bayesmse.report.assessment.sheet import advice_sheet
    from bayesmse.report.figure_files import figure_files, figure_folder
    from bayesmse.report.pages import page_of

    page = page_of(result)
    texts = tables | {REPORT: page.html()}
    if isinstance(result, AssessmentResult):
        texts[SHEET] = advice_sheet(result, page).html()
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
