"""Open stored results, and stamp new ones."""

import io
import json
import platform
import shutil
import tempfile
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayesmse import __version__
from bayesmse.errors import InputError
from bayesmse.store.folder import FORMAT, KNOWN_FORMATS, refuse_if_damaged
from bayesmse.store.migrate import migrated
from bayesmse.store.tree import Kind, from_tree

if TYPE_CHECKING:
    import xarray as xr

_LARGEST_IN_MEMORY = 50_000_000


def provenance(kind: str, seed: int) -> dict[str, Any]:
    """Return the attributes that every stored result has."""
    versions = {"bayesmse": __version__, "python": platform.python_version()}
    versions |= {
        name: metadata.version(name)
        for name in ("pymc", "pytensor", "nutpie", "numba", "numpy", "arviz-stats")
    }
    return {"bayesmse_format": FORMAT, "kind": kind, "seed": seed, "versions": json.dumps(versions)}


def load(path: str | Path) -> "xr.DataTree":
    """Open the results of an assessment or an experiment.

    Parameters
    ----------
    path : str or Path
        An output folder, or its ``posterior.nc`` or ``results.nc``.

    Returns
    -------
    xarray.DataTree
        An assessment is read whole. An experiment's arrays are unpacked as they are used. The file is not
        kept open, so a later run may replace it.

    Examples
    --------
    >>> report = bm.save(bm.assess("example:snapper", rule=bm.CatchStatistic()), out="snapper")
    >>> bm.advice_table(bm.load("snapper"))["year"].tolist()
    [2025, 2026, 2027]
    """
    import xarray as xr

    path = Path(path)
    file = next((path / name for name in ("posterior.nc", "results.nc") if (path / name).is_file()), path)
    if not file.is_file():
        raise InputError(
            f"{path}: no posterior.nc or results.nc here. An unfinished run must be resumed first."
        )
    refuse_if_damaged(file)
    copy = _private_copy(file)
    try:
        tree = xr.open_datatree(copy, engine="h5netcdf", cache=False)
    except (OSError, ValueError, KeyError, RuntimeError):
        raise InputError(f"{file} is damaged, or is not a netCDF file.") from None
    version = tree.attrs.get("bayesmse_format")
    if version not in KNOWN_FORMATS:
        tree.close()
        cause = (
            "was not written by bayesmse"
            if version is None
            else f"has format {version}, which needs a newer bayesmse"
        )
        raise InputError(f"{file} {cause}.")
    try:
        tree.attrs = migrated(tree) if version != FORMAT else tree.attrs
        return tree if tree.attrs["kind"] == "experiment" else in_memory(tree)
    except (OSError, KeyError, RuntimeError):
        raise InputError(f"{file} is damaged.") from None


def open_result(path: str | Path, kind: type[Kind]) -> Kind:
    """Open a folder's result, and refuse one that is not of this kind."""
    return from_tree(load(path), kind, str(path))


def _private_copy(file: Path) -> Any:
    """Windows cannot replace a file that is open, so lazy arrays read from a copy of it."""
    if file.stat().st_size <= _LARGEST_IN_MEMORY:
        return io.BytesIO(file.read_bytes())
    copy = tempfile.SpooledTemporaryFile(max_size=1)  # noqa: SIM115  It lasts as long as the tree.
    with file.open("rb") as source:
        shutil.copyfileobj(source, copy)
    copy.seek(0)
    return copy


def in_memory(tree: "xr.DataTree") -> "xr.DataTree":
    """Read every group and close the file. ``DataTree.load`` leaves some arrays on disk in some versions."""
    with tree:
        return type(tree).from_dict({path: group.load() for path, group in tree.to_dict().items()})
