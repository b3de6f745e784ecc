"""The stock TOML: a whole assessment on record. The command's flags are the same record, laid over it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import field, replace
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, InstanceOf

from bayesmse.data.tables.cells import clean
from bayesmse.data.tables.text import decode, read_bytes, read_toml
from bayesmse.errors import InputError
from bayesmse.findings import Finding, as_written, note
from bayesmse.limits import LIMITS
from bayesmse.priors.sets import gather_priors
from bayesmse.settings import NonNegative, configure, settings
from bayesmse.store.components import named

Table = dict[str, Any]
FORMAT = 1


@settings
class StockFile:
    """A stock TOML's keys. Once it is read, its paths are relative to the working folder."""

    format: int = FORMAT
    data: tuple[Any, ...] = ()  # From Python, these may be tables or data as well as paths.
    name: str | None = None
    units: str | None = None
    notes: tuple[str | InstanceOf[Finding], ...] = ()  # the user's own words, and ours about the request
    fill_catch: str | None = None
    model: Table | None = None
    prior_sets: tuple[str, ...] = ()
    priors: Table = field(default_factory=dict)
    rule: Table | None = None
    pstar: Annotated[float, Field(gt=0, lt=1)] | None = None
    settings: Table = field(default_factory=dict)
    years: Annotated[int, Field(strict=True, ge=1, le=LIMITS["years of advice"])] | None = None
    data_lag: Annotated[int, Field(strict=True, ge=1, le=LIMITS["years of advice"])] | None = None
    limits: dict[int, NonNegative] = field(default_factory=dict)
    candidates: tuple[NonNegative, ...] | None = None
    seed: Annotated[int, Field(strict=True, ge=0, lt=2**63)] | None = None
    columns: dict[str, str] = field(default_factory=dict)
    where: dict[str, int | float | str | list[int | float | str]] = field(default_factory=dict)
    stock: str | None = None
    last_year: Annotated[int, Field(strict=True)] | None = None
    stock_table: Any = None  # a path or, from Python, a DataFrame
    correlation: Annotated[float, Field(ge=0, le=1)] | None = None

    def findings(self) -> list[Finding]:
        """Return the notes, for the stock's data."""
        return [as_written(clean(one)) if isinstance(one, str) else one for one in self.notes]


def stock_from(table: Mapping[str, Any], folder: Path, where: str) -> StockFile:
    """Validate a stock TOML's table, whose paths are relative to ``folder``."""
    values = dict(table)
    if values.get("format", FORMAT) != FORMAT:
        raise InputError(f"{where}: format is {values['format']!r}; this bayesmse reads format = {FORMAT}.")
    for key in ("data", "notes", "prior_sets"):
        if isinstance(values.get(key), str):
            values[key] = [values[key]]
    for key in ("model", "rule"):
        if isinstance(values.get(key), str):
            values[key] = named(values[key])
    stock = configure(StockFile, values, where)
    if not all(isinstance(path, str) for path in stock.data):
        raise InputError(f"{where}: data = {values['data']!r}: give the names of files.")

    data = []
    for path in stock.data:
        data.append(path if path.startswith("example:") or not path else _placed(path, folder))
    prior_sets = []
    for name in stock.prior_sets:
        prior_sets.append(_placed(name, folder) if name.lower().endswith(".toml") else name)
    return replace(
        stock,
        data=tuple(data),
        prior_sets=tuple(prior_sets),
        stock_table=_placed(str(stock.stock_table), folder) if stock.stock_table else None,
        model=_with_placed_plugin(stock.model, folder),
        rule=_with_placed_plugin(stock.rule, folder),
        settings=dict(_dotted(stock.settings)),
    )


def _placed(path: str, folder: Path) -> str:
    if folder == Path() and Path(path).exists():
        return path
    # A file written on Windows should work on a reviewer's Linux machine too.
    return (folder / path.replace("\\", "/")).as_posix()


def _with_placed_plugin(stage: Table | None, folder: Path) -> Table | None:
    if stage is None:
        return None
    source, _, name = str(stage.get("plugin", "")).rpartition(":")
    if not source.endswith(".py"):
        return stage
    return stage | {"plugin": f"{_placed(source, folder)}:{name}"}


def _dotted(table: Table) -> Iterator[tuple[str, Any]]:
    """TOML reads ``rule.cv = 1`` as a table within a table."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from ((f"{key}.{inner}", item) for inner, item in value.items())
        else:
            yield key, value


def read_stock_file(path: Path) -> StockFile:
    """Read a stock TOML."""
    stock = stock_from(read_toml(path), path.parent, str(path))
    if not stock.data:
        raise InputError(f"{path}: 'data' is needed, before any [table]: for example, data = \"catch.csv\".")
    if decode(read_bytes(path), str(path))[1]:
        return replace(stock, notes=(*stock.notes, note("stock_file_encoding", path.name)))
    return stock


def stock_file_among(sources: Sequence[Any]) -> StockFile | None:
    """Read the stock TOML, if the data are one."""
    recorded = [one for one in sources if isinstance(one, str | Path) and str(one).lower().endswith(".toml")]
    if recorded and len(sources) > 1:
        raise InputError("a stock TOML names its own data, so give it alone.")
    if not recorded:
        return None
    return read_stock_file(Path(recorded[0]))


def overridden(stock: StockFile, flags: StockFile) -> StockFile:
    """Lay flags over a file. Another model or rule replaces the file's, with the settings in its table."""
    values: Table = dict(vars(stock))
    for key, value in vars(flags).items():
        is_empty = value is None or (isinstance(value, tuple | dict) and not value)
        if not is_empty:
            values[key] = value
    for key in ("model", "rule"):
        old = getattr(stock, key)
        new = getattr(flags, key)
        if old and new and new.items() <= old.items():
            values[key] = old

    kept = dict(stock.settings)
    if values["rule"] is stock.rule:
        if stock.pstar is not None:
            kept["rule.pstar"] = stock.pstar
    else:
        dropped = stock.pstar or (stock.rule or {}).get("pstar")
        if dropped and not flags.pstar and "pstar" not in flags.settings:
            values["notes"] = (*values["notes"], note("stock_file_pstar_unused", pstar=dropped))
    # Later settings win, so a flag must come after the file's.
    kept = {key: value for key, value in kept.items() if key not in flags.settings}
    in_sets = gather_priors(flags.prior_sets, {})
    priors = {name: prior for name, prior in stock.priors.items() if name not in in_sets}
    values |= {
        "pstar": flags.pstar,
        "settings": kept | flags.settings,
        "prior_sets": stock.prior_sets + flags.prior_sets,
        "priors": priors | flags.priors,
        "limits": stock.limits | flags.limits,
        "columns": stock.columns | flags.columns,
        "where": stock.where | flags.where,
    }
    return StockFile(**values)
