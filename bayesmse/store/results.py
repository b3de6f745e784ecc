"""Write a result to its netCDF file, and open it again."""

import io
import shutil
import tempfile
import zlib
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayesmse.errors import InputError, about
from bayesmse.store.batch import stored_stocks
from bayesmse.store.folder import KNOWN_FORMATS, refuse_if_damaged
from bayesmse.store.migrate import migrated
from bayesmse.store.result import AssessmentResult, ComplexResult, Result
from bayesmse.store.series import leave_out_series, put_back_series
from bayesmse.store.tree import Kind, from_tree, to_tree

if TYPE_CHECKING:
    import xarray as xr

# In bytes.
_LARGEST_IN_MEMORY = 50_000_000
_LARGEST_CHUNK = 16_000_000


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
    file = _file_in(Path(path))
    tree = _opened(file)
    try:
        tree.attrs = migrated(tree)
        if tree.attrs["kind"] == "experiment":
            return tree
        tree = in_memory(tree)
        put_back_series(tree)
    except (OSError, KeyError, RuntimeError):
        raise InputError(f"{file} is damaged.") from None
    tree.encoding["folder"] = str(file.resolve().parent)
    return tree


def _file_in(path: Path) -> Path:
    file = next((path / name for name in ("posterior.nc", "results.nc") if (path / name).is_file()), path)
    if not file.is_file():
        raise InputError(
            f"{path}: no posterior.nc or results.nc here. An unfinished run must be resumed first."
        )
    return file


def _opened(file: Path, with_groups: bool = True) -> "xr.DataTree":
    import xarray as xr

    refuse_if_damaged(file)
    copy = _private_copy(file)
    try:
        if with_groups:
            tree = xr.open_datatree(copy, engine="h5netcdf", cache=False)
        else:
            with xr.open_dataset(copy, engine="h5netcdf") as root:
                tree = xr.DataTree(xr.Dataset(attrs=root.attrs))
    except (OSError, ValueError, KeyError, RuntimeError):
        raise InputError(f"{file} is damaged, or is not a netCDF file.") from None
    version = tree.attrs.get("bayesmse_format")
    if version not in KNOWN_FORMATS:
        tree.close()
        if version is None:
            raise InputError(f"{file} was not written by bayesmse.")
        raise InputError(f"{file} has format {version}, which needs a newer bayesmse.")
    return tree


def folder_of(tree: "xr.DataTree") -> str:
    """Return the folder that an assessment was loaded from, or nothing if it was not."""
    return tree.encoding.get("folder", "")


def open_result(path: str | Path, kind: type[Kind]) -> Kind:
    """Open a folder's result, and refuse one that is not of this kind."""
    return from_tree(load(path), kind, str(path))


def open_advised(source: "xr.DataTree | str | Path", whole: bool = True) -> AssessmentResult | ComplexResult:
    """Open an assessment, or a complex with each of its stocks, from a tree or a folder.

    Unless ``whole``, the stocks of a stored complex come without their groups, which would fill the memory.
    """
    is_path = isinstance(source, str | Path)
    place = str(source) if is_path else ""
    result = from_tree(load(place) if is_path else source, Result, place)
    if isinstance(result, AssessmentResult):
        return result
    if not isinstance(result, ComplexResult):
        with about(place):
            raise InputError("these are not the results of an assessment.")
    if result.stocks:
        return result
    if not is_path:
        raise InputError("this is only the total of a complex. Give its folder, which holds its stocks too.")
    stocks = {}
    for name, folder in stock_folders(Path(place)).items():
        if name not in result.failures:
            stocks[name] = open_result(folder, AssessmentResult) if whole else _without_groups(folder)
    return replace(result, stocks=stocks)


def stock_folders(of_complex: Path) -> dict[str, Path]:
    """Return the folder of each stock of a stored complex, given its folder or its file."""
    home = of_complex if of_complex.is_dir() else of_complex.parent
    return {name: home / folder for name, folder in stored_stocks(home, "advice.csv").items()}


def _without_groups(folder: Path) -> AssessmentResult:
    tree = _opened(_file_in(folder), with_groups=False)
    # Earlier formats kept some of their findings in groups, and another program's fit is rebuilt from them.
    if "findings" not in tree.attrs or "imported" in tree.attrs:
        return open_result(folder, AssessmentResult)
    return from_tree(tree, AssessmentResult, str(folder))


def write_result_file(result: Result, path: Path) -> None:
    """Write a result, compressed. It is packed in memory, because HDF5 does not survive a full disk."""
    tree = to_tree(result)
    if isinstance(result, AssessmentResult) and result.method == "prior":
        leave_out_series(tree)
    encoding = {}
    for node in tree.subtree:
        encoding[node.path] = {name: _packing(one) for name, one in node.variables.items() if _shrinks(one)}
    packed = io.BytesIO()
    tree.to_netcdf(packed, engine="h5netcdf", encoding=encoding)
    path.write_bytes(packed.getbuffer())


def _packing(array: "xr.Variable") -> dict[str, object]:
    packing: dict[str, object] = {"zlib": True, "complevel": 1, "shuffle": True}
    if array.nbytes <= _LARGEST_CHUNK:
        # In one piece it packs quicker and smaller.
        packing["chunksizes"] = array.shape
    return packing


def _shrinks(array: "xr.Variable") -> bool:
    """Many draws are nearly all noise, which is slow to compress and gains a twentieth."""
    if array.dtype.kind not in "fi" or array.size <= 500:
        return False
    if array.size <= 100_000:
        return True
    middle = array.size // 2
    sample = array.values.flat[middle : middle + 2000].tobytes()
    return len(zlib.compress(sample, 1)) < 0.9 * len(sample)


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
