"""Tell a finished assessment from a stock's data, and hand it to its reader."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from bayesmse.errors import InputError
from bayesmse.imported import table
from bayesmse.imported.asap import read_asap_output
from bayesmse.imported.finished import Finished, ImportSettings
from bayesmse.imported.lines import beside
from bayesmse.imported.synthesis.read import DRAWS, REPORT, SUMMARY, read_synthesis

EXAMPLES = {"rockfish": "A finished assessment of an invented, overfished stock, in Stock Synthesis's format"}


class Reader(NamedTuple):
    """Reads a finished assessment. A table of draws is kept as its ``frame``, and may hold several."""

    read: Callable[..., Finished]
    frame: Any = None

    def __call__(
        self,
        wanted: ImportSettings,
        biomass_target: bool,
        last_year: int | None,
        stock: str | None = None,
        columns: Mapping[str, str] | None = None,
    ) -> Finished:
        if self.frame is not None:
            wanted.only((), "a table of draws")
            return self.read(last_year, stock, columns or {})
        if stock or columns:
            raise InputError("--stock and --column do not apply to another program's own files.")
        finished = self.read(wanted, biomass_target)
        if last_year not in (None, finished.year - 1):
            raise InputError(
                f"this assessment was fitted to data up to {finished.year - 1}, and cannot be cut short."
            )
        return _adjusted(finished, wanted.rho) if wanted.rho else finished

    def names(self, columns: Mapping[str, str] | None) -> list[str]:
        """List the stocks, models or scenarios, if there are several."""
        return [] if self.frame is None else list(table.groups_in(self.frame, columns or {})[1].unique())


def _suffix(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def recognise(sources: Sequence[Any]) -> Reader | None:
    """Return what reads these sources, if they are a finished assessment."""
    readers = [_reader(source) for source in sources]
    if len(readers) > 1 and any(readers):
        raise InputError("a finished assessment is given alone: name its folder, or its main file.")
    return readers[0] if readers else None


@contextmanager
def not_finished(sources: Sequence[Any]) -> Iterator[None]:
    """Explain a failure to read as data what is a finished assessment."""
    try:
        yield
    except InputError:
        if recognise(sources):
            raise InputError(
                "this is a finished assessment, not data to fit. Give it to assess with no --model."
            ) from None
        raise


def _reader(source: Any) -> Reader | None:
    if isinstance(source, str) and source.startswith("example:"):
        name = source.removeprefix("example:")
        return _reader(Path(__file__).parent / "examples" / name) if name in EXAMPLES else None
    if hasattr(source, "data_vars"):
        return _table(table.draws_in_tree(source, "DataTree"), "DataTree", "stock")
    if hasattr(source, "itertuples"):
        return _table(source, "DataFrame", "stock")
    if not isinstance(source, str | PathLike) or source == "" or "\x00" in str(source):
        return None
    try:
        return _folder(Path(source)) if Path(source).is_dir() else _file(Path(source))
    except OSError:
        # The reader of data says why a path cannot be read.
        return None


def _folder(folder: Path) -> Reader | None:
    if beside(folder, REPORT, SUMMARY, DRAWS):
        return Reader(lambda wanted, target: read_synthesis(folder, wanted, target))
    outputs = [path for path in sorted(folder.iterdir()) if _suffix(path) == ".rdat"]
    if len(outputs) > 1:
        raise InputError(
            f"{folder} holds several ASAP runs; name one of {', '.join(p.name for p in outputs)}."
        )
    if not outputs and beside(folder, "starter.ss", "warning.sso"):
        raise InputError(
            f"{folder} is Stock Synthesis's, but has no Report.sso: run the model to its end first."
        )
    return _file(outputs[0]) if outputs else None


def _file(path: Path) -> Reader | None:
    if not path.is_file():
        return None
    suffix = _suffix(path)
    if suffix == ".sso":
        return Reader(lambda wanted, target: read_synthesis(path, wanted, target))
    if suffix == ".rdat":
        return Reader(lambda wanted, _: read_asap_output(path, wanted))
    if suffix in (".rds", ".rdata", ".rda"):
        raise InputError(
            f"{path}: R's binary files cannot be read. Write the fit's draws of the OFL to a CSV file."
        )
    name = path.name.split(".")[0]
    if suffix == ".nc":
        import xarray as xr

        try:
            with xr.open_datatree(path, engine="h5netcdf") as tree:
                return _table(table.draws_in_tree(tree, str(path)), str(path), name)
        except (OSError, ValueError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(f"{path} is damaged, or is not a netCDF-4 file.") from None
    frame = table.draws_in_file(path) if suffix in (".csv", ".tsv", ".txt") else None
    return None if frame is None else _table(frame, str(path), name)


def _table(frame: Any, where: str, name: str) -> Reader | None:
    def read(last_year: int | None, stock: str | None, columns: Mapping[str, str]) -> Finished:
        return table.read_draws_table(
            table.one_group(frame, where, stock, columns), where, stock or name, last_year
        )

    return Reader(read, frame) if table.holds_draws(frame) else None


def _adjusted(finished: Finished, rho: float) -> Finished:
    """Divide the stock that starts the projection by 1 + ρ. The past stays as it was estimated."""
    if finished.ages is None:
        raise InputError("the setting 'rho' needs numbers at age, which these files do not give.")

    def divided(draws: dict[str, Any]) -> dict[str, Any]:
        ahead = ("forecast_ofl", "forecast_biomass", "forecast_b_bmsy", "forecast_depletion")
        changed = {name: draws[name] / (1 + rho) for name in ahead if name in draws}
        for name in ("ssb", "b_bmsy"):
            changed[name] = draws[name].copy()
            changed[name][:, -1] /= 1 + rho
        return draws | changed

    note = f"As asked, the numbers at the start of {finished.year} are divided by 1 + ρ = {1 + rho:g}."
    return replace(
        finished, draws=divided(finished.draws), best=divided(finished.best), read=[*finished.read, note]
    )
