"""Write results, their tables and their report to a folder."""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from bayesmse.data.export import csv_text
from bayesmse.errors import InputError, unknown
from bayesmse.store.folder import Folder, read_manifest

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from bayesmse.report.page import Page

REPORT, SHEET = "report.html", "sheet.html"
# Tables that only some assessments and ensembles have.
_PROJECTIONS = {"states.csv": "states", "fleet_catches.csv": "fleet_catches", "scenarios.csv": "scenarios"}
ASSESSMENT_FILES = (
    *("advice.csv", "decisions.csv", "summary.csv", "trajectories.csv", "posterior.nc", REPORT, SHEET),
    *_PROJECTIONS,
)
# The module and function that make each kind of page; imported on use, as Matplotlib is slow to load.
_PAGES = {
    "assessment": ("assessment.page", "assessment_page"),
    "experiment": ("evaluation.page", "run_page"),
    "sensitivity": ("sensitivity.page", "sensitivity_page"),
    "ensemble": ("assessment.ensemble", "ensemble_page"),
    "rebuilding": ("rebuilding", "rebuilding_page"),
    "bridge": ("bridge", "bridge_page"),
    "batch": ("complexes", "complex_page"),
}
# The group that each CSV file of these kinds is made from.
_GROUPS = {
    "rebuilding": {f"{name}.csv": name for name in ("rebuilding", "strategies", "trajectories")},
    "bridge": {"bridge.csv": "steps"},
    "sensitivity": {"sensitivity.csv": "variants", "priors.csv": "priors"},
    "ensemble": {"advice.csv": "advice", "decisions.csv": "decisions", "members.csv": "members"}
    | _PROJECTIONS,
}


def page_of(results: "xr.DataTree") -> "Page":
    """Make the report of any kind of result."""
    kind = results.attrs.get("kind")
    if kind not in _PAGES:
        raise unknown("kind of result", kind, _PAGES)
    module, function = _PAGES[kind]
    return getattr(import_module(f"bayesmse.report.{module}"), function)(results)


def assessment_folder(out: str | Path) -> Folder:
    """Refuse a folder where an assessment cannot be written without loss."""
    return _with_figures(Folder(out, "assessment", ASSESSMENT_FILES))


def _with_figures(folder: Folder) -> Folder:
    if (folder.path / "figures").exists():
        from bayesmse.report.figure_files import figure_folder

        figure_folder(folder.path)
    return folder


def _write(
    folder: Folder, result: "xr.DataTree", page: "Page", tables: "dict[str, pd.DataFrame]", stored: str = ""
) -> None:
    """Replace a folder's files, with the page's figures and an assessment's sheet."""
    from bayesmse.report.figure_files import figure_files, figure_folder

    texts, pictures = (
        {name: csv_text(table) for name, table in tables.items()} | {REPORT: page.html()},
        figure_files(page),
    )
    if result.attrs["kind"] == "assessment":
        from bayesmse.report.assessment.sheet import advice_sheet

        texts[SHEET] = advice_sheet(result, page).html()
    figures = figure_folder(folder.path, tuple(pictures))
    with folder.staging() as staging:
        for name, text in texts.items():
            (staging / name).write_text(text, "utf-8")
        if stored:
            write_netcdf(result, staging / stored)
    if figures.names:
        with figures.staging() as staging:
            for name, picture in pictures.items():
                (staging / name).write_bytes(picture)


def result_folder(out: str | Path, kind: str) -> Folder:
    """Refuse a folder where any other kind of result cannot be written without loss."""
    return _with_figures(Folder(out, kind, [*_GROUPS[kind], "results.nc", REPORT]))


def report_folder(out: Path) -> Folder:
    """Refuse a folder that has no results, or whose report is not ours to replace."""
    manifest = read_manifest(out) if out.is_dir() else None
    if manifest is None:
        raise InputError(f"{out} is not an output folder of bayesmse: it has no bayesmse.json.")
    names = [REPORT, *[SHEET] * (manifest["kind"] == "assessment")]
    return _with_figures(Folder(out, manifest["kind"], names, manifest["identity"]))


def rewrite_report(results: "xr.DataTree", out: Path) -> "Page":
    """Replace the report in the folder that holds these results."""
    folder, page = report_folder(out), page_of(results)
    _write(folder, results, page, {})
    return page


def save(result: "xr.DataTree", out: str | Path) -> Path:
    """Write results to a folder, as the command does, with their report.

    An assessment gives ``advice.csv``, ``decisions.csv``, ``summary.csv``, ``trajectories.csv`` and
    ``posterior.nc``; an experiment gives ``metrics.csv``, ``differences.csv`` and ``results.nc``. Only files
    that bayesmse wrote are replaced, and only once all the new ones are whole.

    Parameters
    ----------
    result : xarray.DataTree
        From `assess`, `sensitivity`, `ensemble`, `rebuild`, `run`, `evaluate` or `load`.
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
    from bayesmse.advice.result.tables import advice_table, verdict_first

    kind = getattr(result, "attrs", {}).get("kind")
    if kind == "assessment":
        folder, stored, tables = assessment_folder(out), "posterior.nc", _assessment_tables(result)
    elif kind == "experiment":
        from bayesmse.experiments.run import FILES, experiment_tables

        # A run's own folder has another identity, so a copy never displaces results that can be resumed.
        folder, stored = Folder(out, kind, FILES, "saved"), "results.nc"
        tables = experiment_tables(result)
    elif kind in _GROUPS:
        folder, stored, tables = result_folder(out, kind), "results.nc", _group_tables(result, _GROUPS[kind])
    else:
        raise InputError("save takes the results of assess, sensitivity, ensemble, rebuild, run or evaluate.")
    if "advice.csv" in tables:
        tables["advice.csv"] = verdict_first(advice_table(result))
    _write(folder, result, page_of(result), tables, stored)
    return folder.path / REPORT


def _group_tables(result: "xr.DataTree", groups: dict[str, str]) -> "dict[str, pd.DataFrame]":
    import pandas as pd

    from bayesmse.store.groups import as_frame

    tables = {
        name: as_frame(result, group).assign(warning=result.attrs["warning"])
        for name, group in groups.items()
        if group in result.children or name not in _PROJECTIONS
    }
    if "rebuilding.csv" in tables:
        # Years and rates share its one column, and a year is written without a decimal point.
        table = as_frame(result, "rebuilding")
        values = [int(value) if value.is_integer() else value for value in table["value"]]
        tables["rebuilding.csv"] = table.assign(value=pd.Series(values, dtype=object))
    return tables


def _assessment_tables(result: "xr.DataTree") -> "dict[str, pd.DataFrame]":
    from bayesmse.advice.result import tables

    return {
        "advice.csv": tables.advice_table(result),
        "decisions.csv": tables.decision_table(result),
        "summary.csv": tables.summary_table(result),
        "trajectories.csv": tables.trajectory_table(result),
    } | _group_tables(result, _PROJECTIONS)


def write_netcdf(tree: "xr.DataTree", path: Path) -> None:
    """Write a tree, compressed. It is packed in memory, because HDF5 does not survive a full disk."""
    import io
    import zlib

    def shrinks(array: "xr.DataArray") -> bool:
        """Many draws are nearly all noise, which is slow to compress and gains a twentieth."""
        sample = array.values.flat[array.size // 2 :][:2000].tobytes() if array.size > 100_000 else b""
        return not sample or len(zlib.compress(sample, 1)) < 0.9 * len(sample)

    packing = {"zlib": True, "complevel": 1, "shuffle": True}
    encoding = {
        node.path: {
            name: packing
            for name, array in node.data_vars.items()
            if array.dtype.kind == "f" and array.size > 100 and shrinks(array)
        }
        for node in tree.subtree
    }
    packed = io.BytesIO()
    tree.to_netcdf(packed, engine="h5netcdf", encoding=encoding)
    path.write_bytes(packed.getbuffer())
