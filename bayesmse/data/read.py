"""Recognise each source's format, and hand it to its reader."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.export import reading
from bayesmse.data.formats.age_table import is_age_table, read_age_table
from bayesmse.data.formats.asap import is_asap, read_asap
from bayesmse.data.formats.lengths import layout, read_lengths, with_lengths
from bayesmse.data.formats.lowestoft import USUAL_NAME, is_lowestoft, read_lowestoft
from bayesmse.data.formats.openmse import is_openmse, read_openmse
from bayesmse.data.formats.spict import is_spict, read_spict
from bayesmse.data.notes import Aside
from bayesmse.data.roles.decide import decide
from bayesmse.data.stock import StockData
from bayesmse.data.subset import split_at_last_catch, to_last_survey, without_index
from bayesmse.data.tables.cells import clean
from bayesmse.data.tables.chosen import Chosen, Doubt, option
from bayesmse.data.tables.join import FILLS, join, with_covariates
from bayesmse.data.tables.series import read_series
from bayesmse.data.tables.stocks import Stocks
from bayesmse.data.tables.table import Table, from_frame, from_text
from bayesmse.data.tables.text import decode, quote, read_bytes, remembered, spans
from bayesmse.data.tables.xlsx import is_workbook, read_workbook
from bayesmse.data.validate import validate
from bayesmse.errors import InputError, unknown
from bayesmse.limits import check_size

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "str | PathLike[str] | pd.DataFrame | StockData"

EXAMPLES = {
    "bluefin": "Southern bluefin tuna catch (tonnes) and CPUE (Butterworth and Mori 2003, Table 1)",
    "snapper": "An invented data-poor stock: 50 years of catch, from the start of its fishery",
    "flounder": "An invented stock with age data, whose natural mortality is now far above that stated",
    "grouper": "An invented stock with 45 years of catch by two fleets, and 15 years of their lengths",
    "simulated-ages": "A simulated stock: 25 years, 8 ages, one fleet and one survey (made for this package)",
}
_EXAMPLE_LABELS = {
    "bluefin": "Southern bluefin tuna",
    "snapper": "Invented snapper",
    "flounder": "Invented flounder",
    "grouper": "Invented grouper",
    "simulated-ages": "Simulated stock",
}
_DATA_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm"}


@dataclass
class _Found:
    """The sources' contents, sorted by format."""

    tables: list[Table] = field(default_factory=list)
    lengths: list[Table] = field(default_factory=list)
    asap: dict[Path, str] = field(default_factory=dict)
    lowestoft: dict[Path, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    # What to call each source in a message, and the names that the stock could take from them.
    labels: list[str] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    # The tables' stocks, under each set of roles that was given.
    splits: dict[str, Stocks] = field(default_factory=dict)

    @property
    def where(self) -> str:
        return ", ".join(self.labels)

    @cached_property
    def whole_tables(self) -> list[Table]:
        """The tables that each describe a whole stock."""
        return [t for t in self.tables if is_openmse(t) or is_age_table(t) or is_spict(t)]

    def add(self, source: Source, frame_label: str) -> None:
        if isinstance(source, str | PathLike):
            path = Path(source)
            if source == "" or "\x00" in str(path):
                raise InputError(f"{quote(source)} is not the name of a file or folder.")
            try:
                folder = path.is_dir()
            except OSError as error:
                raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
            if folder:
                self.add_folder(path)
            else:
                self.add_file(path)
            self.labels.append(str(path))
            self.names.append(path.resolve().name if folder else path.stem)
        elif hasattr(source, "itertuples"):
            self.labels.append(frame_label)
            self.add_table(from_frame(source, frame_label))
        else:
            raise InputError(f"Data must be a path, a DataFrame or a StockData, not {type(source).__name__}.")

    def add_table(self, table: Table) -> None:
        (self.lengths if layout(table) and not is_openmse(table) else self.tables).append(table)

    def add_file(self, path: Path, in_folder: bool = False) -> bool:
        """Return whether the file was taken. Only a folder may hold files that are not data."""
        raw = read_bytes(path)
        if is_workbook(raw):
            self.add_sheets(read_workbook(raw, path, self.notes))
            return True
        if raw.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError(f"{path}: an old (.xls) or password-protected workbook. Save it as xlsx or CSV.")
        text, assumed = decode(raw, str(path))
        if assumed:
            note = f"{path.name} is not UTF-8 and was read as Windows-1252; check accented names."
            self.notes.append(Aside(note))
        if is_asap(text):
            self.asap[path] = text
        elif is_lowestoft(text):
            self.lowestoft[path] = text
        else:
            table = from_text(text, str(path), path.name)
            if table.header is None and USUAL_NAME.fullmatch(path.name):
                # Its header is damaged, and that reader can say where.
                self.lowestoft[path] = text
            elif table.header is None and in_folder and path.suffix.lower() not in (".csv", ".tsv"):
                return False
            elif not table.rows:
                raise InputError(f"{path}: the file is empty.")
            else:
                self.add_table(table)
        return True

    def add_sheets(self, sheets: list[Table]) -> None:
        # With no table on any sheet, the first goes on, so that its reader can say what it lacks.
        tables = [sheet for sheet in sheets if sheet.header or is_openmse(sheet) or layout(sheet)] or sheets[
            :1
        ]
        for table in tables:
            self.add_table(table)
        self.notes += [f"{s.name} has no year column and was not used." for s in sheets if s not in tables]

    def add_folder(self, folder: Path) -> None:
        try:
            paths = sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$")))
        except OSError as error:
            raise InputError(f"{folder}: cannot be read: {error.strerror}.") from None
        check_size("files in a folder", len(paths), str(folder))
        tables, lowestoft = len(self.tables), len(self.lowestoft)
        unused = [
            path.name
            for path in paths
            if not (path.suffix.lower() in _DATA_SUFFIXES and path.is_file() and self.add_file(path, True))
        ]
        if len(unused) == len(paths):
            raise InputError(f"{folder}: the folder holds no data files.")
        if len(self.lowestoft) > lowestoft:
            # An assessment's folder often holds tables of its results too.
            unused += [table.name for table in self.tables[tables:]]
            del self.tables[tables:]
        elif (folder / "bayesmse.json").exists():
            raise InputError(f"{folder} holds results of bayesmse, not data. Give the data files themselves.")
        if unused:
            self.notes.append(f"Other files in the folder were not used: {', '.join(unused)}.")

    def stocks(self, columns: Mapping[str, str] | None) -> Stocks:
        chosen = Chosen(columns)
        if (given := repr(chosen.roles)) not in self.splits:
            self.splits[given] = Stocks([table for table in self.tables if not is_openmse(table)], chosen)
        return self.splits[given]

    def read(self, fill: str | None, columns: Mapping[str, str] | None, stock: str | None) -> StockData:
        """Read a stock, or refuse it with what each way of settling a doubt would give."""
        try:
            return self._read(fill, self.stocks(columns), stock)
        except Doubt as doubt:
            outcomes: dict[str, tuple[str, str] | None] = {}
            for choice in doubt.choices:
                roles = {
                    self.stocks(columns).chosen.address(table, name): role for table, name, role in choice
                }
                options = " ".join(option(name, role) for name, role in roles.items())
                try:
                    outcomes[options] = reading(
                        self._read(fill, self.stocks({**(columns or {}), **roles}), stock)
                    )
                except InputError:
                    outcomes[options] = None
            raise InputError(f"{doubt}{_offers(outcomes)}") from None

    def _read(self, fill: str | None, stocks: Stocks, stock: str | None) -> StockData:
        notes, where, chosen = list(self.notes), self.where, deepcopy(stocks.chosen)
        count = len(self.tables) + len(self.asap) + bool(self.lowestoft)
        if self.lengths and not count:
            raise InputError(
                f"{where}: these are lengths, and there is no catch. Lengths tell how hard a stock is "
                "fished, but an ABC also needs its size. Add a table of the catch of every year."
            )
        whole = [*map(str, self.asap), *map(str, list(self.lowestoft)[:1])]
        whole += [table.where for table in self.whole_tables]
        beside = [table for table in self.tables if table not in self.whole_tables] if whole else []
        # Only a table of covariates may stand beside a whole stock.
        series = [read_series(table, chosen, notes) for table in beside if chosen.has_covariates]
        if whole and count - sum(any(one.role == "covariate" for one in table) for table in series) > 1:
            raise InputError(
                f"{where}: {whole[0]} is in a format that describes a whole stock, so it cannot be joined "
                "with other data, but for a --column NAME=covariate. Give one stock's files only."
            )
        tables, name = stocks.tables_of(stock, where, notes)
        tables = [table for table in tables if table not in beside]
        fleets: dict[str, Array] = {}
        if not whole:
            series = [read_series(table, chosen, notes) for table in tables]
            data = join(decide(series, chosen, where, notes), fill, where, notes, fleets)
        elif self.lowestoft:
            data = read_lowestoft(self.lowestoft, where, fill, notes)
        elif self.asap:
            data = read_asap(next(iter(self.asap.values())), whole[0], fill, notes)
        elif not tables:
            data = read_openmse(self.whole_tables[0], fill, notes)
        elif is_spict(tables[0]):
            data = read_spict(tables[0], fill, chosen, notes)
        else:
            data = read_age_table(tables[0], fill, chosen, notes)
        data = with_covariates(_without_ignored(data, chosen, where) if whole else data, series)
        if self.lengths:
            fleets = fleets or {"catch": np.nan_to_num(split_at_last_catch(data).catch)}
            data = with_lengths(
                data, [read_lengths(one, stock, notes) for one in self.lengths], fleets, notes
            )
        if data.name == StockData.name and self.names:
            name = name or clean(self.names[0])
        data = _up_to_last_catch(replace(data, name=name or data.name), notes)
        asides = tuple(dict.fromkeys(_printable(note) for note in notes if isinstance(note, Aside)))
        data = replace(data, notes=tuple(dict.fromkeys(map(_printable, notes))), asides=asides)
        validate(data, where)
        return data


def _offers(outcomes: Mapping[str, tuple[str, str] | None]) -> str:
    """A line for each choice, with the catch and the indices that it gives, unless all give the same."""
    read = [outcome for outcome in outcomes.values() if outcome]
    shown = [part for part in (0, 1) if len({outcome[part] for outcome in read}) > 1] or [0, 1]
    lines = [
        f"  {options}  "
        + (f"gives {' and '.join(outcome[p] for p in shown)}" if outcome else "leaves more to settle")
        for options, outcome in outcomes.items()
    ]
    return "\n".join([". Choose one:" if len(lines) > 1 else ":" if lines else ".", *lines])


def _without_ignored(data: StockData, chosen: Chosen, where: str) -> StockData:
    """In a format that fixes the role of every series, a user can still leave out an index."""
    for name in chosen.unused:
        if chosen.roles[name][0] != "ignore":
            raise InputError(
                f"{where}: this format fixes the role of each series, so --column can only leave out an "
                "index, as in --column NAME=ignore."
            )
        data = without_index(data, name)
    return data


def _is_whole_stock(source: Source) -> bool:
    return isinstance(source, StockData) or (isinstance(source, str) and source.startswith("example:"))


@remembered
def _gather(*sources: Source) -> _Found:
    if not sources:
        raise InputError("No data were given. Name a file, a folder or an example, such as example:bluefin.")
    if any(map(_is_whole_stock, sources)):
        raise InputError("An example or a StockData is a whole stock, and cannot be joined with more.")
    found = _Found()
    for number, source in enumerate(sources, 1):
        found.add(source, "DataFrame" if len(sources) == 1 else f"DataFrame {number}")
    return found


def _example(name: str, **options: Any) -> StockData:
    if name not in EXAMPLES:
        raise unknown("example", name, EXAMPLES)
    data = read_data(*sorted((Path(__file__).parent / "examples").glob(f"{name}*.csv")), **options)
    data = replace(data, lengths=data.lengths and replace(data.lengths, meaning="lower"))
    about = f"{EXAMPLES[name]}."
    data = replace(data, notes=(about, *data.notes), asides=(about, *data.asides))
    return replace(data, name=_EXAMPLE_LABELS[name], units="tonnes")


def stock_names(*sources: Source, columns: Mapping[str, str] | None = None) -> list[str]:
    """The stocks in tables that hold several; empty if there is only one."""
    if len(sources) == 1 and _is_whole_stock(sources[0]):
        return []
    stocks = _gather(*sources).stocks(columns)
    return list(stocks.names.values()) if stocks.several else []


def read_data(
    *sources: Source,
    fill_catch: str | None = None,
    columns: Mapping[str, str] | None = None,
    stock: str | None = None,
) -> StockData:
    """Read a stock's data, recognising the format.

    Parameters
    ----------
    *sources : path, str, DataFrame or StockData
        Files, a folder, ``"example:NAME"`` or DataFrames. Tables of catch and indices are joined by year.
        The formats are wide or long CSV and xlsx, JABBA's tables, openMSE ``Data`` files, SPiCT's file,
        ASAP3, ICES Lowestoft files and a long table of ages. A StockData is checked and returned.
    fill_catch : {None, "zero", "interpolate"}
        What to do with years of missing catch. By default they are refused, except in age data, where they
        are unknown.
    columns : mapping of str to str, optional
        The role of a column, a series or a whole file, where the reader asks or guesses wrongly: ``"catch"``,
        ``"index"``, ``"se:INDEX"``, ``"cv:INDEX"``, ``"mean_length"``, ``"covariate"`` or ``"ignore"``; for a
        column of names, ``"stock"`` or ``"series"``.
    stock : str, optional
        Which stock to read from tables that hold several.

    Returns
    -------
    StockData
        Its ``notes`` say what was assumed, changed or not used.

    Raises
    ------
    InputError
        Naming the file, the place and the cause.

    Examples
    --------
    >>> data = bm.read_data("example:bluefin")
    >>> int(data.years[-1]), data.indices[0].name
    (2001, 'cpue')
    """
    if fill_catch is not None and fill_catch not in FILLS:
        raise unknown("way to fill the catch", fill_catch, FILLS)
    chosen = Chosen(columns)
    if len(sources) == 1 and isinstance(source := sources[0], StockData):
        validate(source, "StockData")
        if stock is not None:
            raise unknown("stock", stock, [], "StockData")
        return _without_ignored(source, chosen, "StockData")
    if len(sources) == 1 and _is_whole_stock(sources[0]):
        name = str(sources[0]).removeprefix("example:")
        return _example(name, fill_catch=fill_catch, columns=columns, stock=stock)
    found = _gather(*sources)
    # Absurd values may overflow on the way; validation then names them.
    with np.errstate(all="ignore"):
        return found.read(fill_catch, columns, stock)


def _up_to_last_catch(whole: StockData, notes: list[str]) -> StockData:
    """Set aside the surveys that are newer than the last catch, and say what that leaves out."""
    data = split_at_last_catch(whole)
    kept = {index.name for index in data.indices}
    notes += [
        f"Index {quote(index.name)} has no values in the years of catch and was left out."
        for index in whole.indices
        if index.name not in kept
    ]
    if empty := set(whole.years) - set(to_last_survey(data).years):
        notes.append(
            f"There is no catch or survey for {spans(empty)}, so the catch ends in {data.years[-1]}."
        )
    return data


def _printable(note: str) -> str:
    """File names may hold bytes that are not text."""
    return "".join(char for char in note if char.isprintable())
