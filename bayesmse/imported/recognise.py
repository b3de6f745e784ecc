"""Tell a finished assessment from a stock's data, and hand it to its reader."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, cast

from bayesmse.arrays import Arrays
from bayesmse.errors import InputError
from bayesmse.findings import note
from bayesmse.imported.asap import read_asap_output
from bayesmse.imported.finished import Finished, ImportSettings
from bayesmse.imported.frames import draws_in_file, draws_in_tree, groups_in, holds_draws, one_group
from bayesmse.imported.lines import beside
from bayesmse.imported.synthesis.read import DRAWS, REPORT, SUMMARY, read_synthesis
from bayesmse.imported.table import read_draws_table
from bayesmse.wording.options import option

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

EXAMPLES = {"rockfish": "A finished assessment of an invented, overfished stock, in Stock Synthesis's format"}


@dataclass(frozen=True)
class OutputReader:
    """Reads another program's own files, which are of one stock."""

    read: Callable[[ImportSettings, bool], Finished]

    def __call__(
        self,
        wanted: ImportSettings,
        biomass_target: bool,
        last_year: int | None,
        stock: str | None = None,
        columns: Mapping[str, str] | None = None,
    ) -> Finished:
        if stock or columns:
            raise InputError(
                f"{option('stock')} and {option('columns')} do not apply to another program's own files."
            )
        finished = self.read(wanted, biomass_target)
        if last_year not in (None, finished.year - 1):
            raise InputError(
                f"this assessment was fitted to data up to {finished.year - 1}, and cannot be cut short."
            )
        if wanted.rho:
            return _adjusted(finished, wanted.rho)
        return finished

    def names(self, columns: Mapping[str, str] | None) -> list[str]:
        return []


@dataclass(frozen=True, eq=False)
class TableReader:
    """Reads a table of draws, which may be of several stocks, models or scenarios."""

    frame: "pd.DataFrame"
    where: str
    name: str

    def __call__(
        self,
        wanted: ImportSettings,
        biomass_target: bool,
        last_year: int | None,
        stock: str | None = None,
        columns: Mapping[str, str] | None = None,
    ) -> Finished:
        wanted.only((), "a table of draws")
        rows = one_group(self.frame, self.where, stock, columns or {})
        return read_draws_table(rows, self.where, stock or self.name, last_year)

    def names(self, columns: Mapping[str, str] | None) -> list[str]:
        """List the stocks, models or scenarios, if there are several."""
        _, groups = groups_in(self.frame, columns or {})
        return list(groups.unique())


Reader: TypeAlias = OutputReader | TableReader


def recognise(sources: Sequence[object]) -> Reader | None:
    """Return what reads these sources, if they are a finished assessment."""
    readers = [_reader(source) for source in sources]
    if not any(readers):
        return None
    if len(readers) > 1:
        raise InputError("a finished assessment is given alone: name its folder, or its main file.")
    return readers[0]


@contextmanager
def not_finished(sources: Sequence[object]) -> Iterator[None]:
    """Explain a failure to read as data what is a finished assessment."""
    try:
        yield
    except InputError:
        if recognise(sources):
            raise InputError(
                "this is a finished assessment, not data to fit. "
                f"Give it to assess with no {option('model')}."
            ) from None
        raise


def _reader(source: object) -> Reader | None:
    if isinstance(source, str) and source.startswith("example:"):
        name = source.removeprefix("example:")
        if name not in EXAMPLES:
            return None
        return _folder(Path(__file__).parent / "examples" / name)
    # These are known by their attributes, as pandas and xarray are slow to import.
    if hasattr(source, "data_vars"):
        return _table(draws_in_tree(cast("xr.DataTree", source), "DataTree"), "DataTree", "stock")
    if hasattr(source, "itertuples"):
        return _table(cast("pd.DataFrame", source), "DataFrame", "stock")
    if not isinstance(source, str | PathLike) or source == "" or "\x00" in str(source):
        return None
    path = Path(source)
    try:
        if path.is_dir():
            return _folder(path)
        return _file(path)
    except OSError:
        # The reader of data says why a path cannot be read.
        return None


def _suffix(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def _folder(folder: Path) -> Reader | None:
    if beside(folder, REPORT, SUMMARY, DRAWS):
        return OutputReader(partial(read_synthesis, folder))
    outputs = [path for path in sorted(folder.iterdir()) if _suffix(path) == ".rdat"]
    if len(outputs) > 1:
        names = ", ".join(path.name for path in outputs)
        raise InputError(f"{folder} holds several ASAP runs; name one of {names}.")
    if outputs:
        return _file(outputs[0])
    if beside(folder, "starter.ss", "warning.sso"):
        raise InputError(
            f"{folder} is Stock Synthesis's, but has no Report.sso: run the model to its end first."
        )
    return None


def _file(path: Path) -> Reader | None:
    if not path.is_file():
        return None
    suffix = _suffix(path)
    if suffix == ".sso":
        return OutputReader(partial(read_synthesis, path))
    if suffix == ".rdat":
        return OutputReader(lambda wanted, _: read_asap_output(path, wanted))
    if suffix in (".rds", ".rdata", ".rda"):
        raise InputError(
            f"{path}: R's binary files cannot be read. Write the fit's draws of the OFL to a CSV file."
        )
    name = path.name.split(".")[0]
    if suffix == ".nc":
        return _table(_draws_in_netcdf(path), str(path), name)
    if suffix in (".csv", ".tsv", ".txt"):
        return _table(draws_in_file(path), str(path), name)
    return None


def _draws_in_netcdf(path: Path) -> "pd.DataFrame":
    import xarray as xr

    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            return draws_in_tree(tree, str(path))
    except InputError:
        raise
    except (OSError, ValueError):
        raise InputError(f"{path} is damaged, or is not a netCDF-4 file.") from None


def _table(frame: "pd.DataFrame | None", where: str, name: str) -> TableReader | None:
    if frame is None or not holds_draws(frame):
        return None
    return TableReader(frame, where, name)


def _adjusted(finished: Finished, rho: float) -> Finished:
    """Divide the stock that starts the projection by 1 + ρ. The past stays as it was estimated."""
    if finished.ages is None:
        raise InputError("the setting 'rho' needs numbers at age, which these files do not give.")

    def divided(draws: Arrays) -> Arrays:
        ahead = ("forecast_ofl", "forecast_biomass", "forecast_b_bmsy", "forecast_depletion")
        changed = {name: draws[name] / (1 + rho) for name in ahead if name in draws}
        for name in ("ssb", "b_bmsy"):
            changed[name] = draws[name].copy()
            changed[name][:, -1] /= 1 + rho
        return draws | changed

    read = [*finished.read, note("imported_rho_applied", year=finished.year, rho=rho)]
    return replace(finished, draws=divided(finished.draws), best=divided(finished.best), read=read)
