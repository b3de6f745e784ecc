"""One reading of a stock's sources, under one set of a user's choices."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.formats.age_table import is_age_table, read_age_table
from bayesmse.data.formats.asap import read_asap
from bayesmse.data.formats.lowestoft import read_lowestoft
from bayesmse.data.formats.openmse import is_openmse, read_openmse
from bayesmse.data.formats.spict import is_spict, read_spict
from bayesmse.data.lengths.join import with_fleet, with_lengths
from bayesmse.data.lengths.layout import Layout, layout, likely_lengths
from bayesmse.data.lengths.samples import read_lengths
from bayesmse.data.roles.decide import decide
from bayesmse.data.sources import Sources
from bayesmse.data.stock import StockData
from bayesmse.data.subset import split_at_last_catch, to_last_survey, without_index
from bayesmse.data.tables.cells import clean
from bayesmse.data.tables.chosen import Choice, Chosen, Unsettled, Where, file_names
from bayesmse.data.tables.columns import read_series
from bayesmse.data.tables.headers import role_of
from bayesmse.data.tables.join import join, with_covariates
from bayesmse.data.tables.series import Series
from bayesmse.data.tables.stocks import Stocks
from bayesmse.data.tables.table import Row, Table
from bayesmse.data.validate import validate
from bayesmse.errors import InputError
from bayesmse.findings import Finding, note
from bayesmse.wording.data.questions import role_for
from bayesmse.wording.options import option
from bayesmse.wording.phrases import quote_all


class Reading:
    """The tables with the chosen rows, sorted into series and lengths, and split by stock.

    With ``several``, the user has asked for a stock by name, or for each.
    """

    def __init__(
        self, sources: Sources, columns: Mapping[str, str] | None, where: Where | None, several: bool
    ) -> None:
        self.sources = sources
        self.notes = list(sources.notes)
        self.chosen = Chosen(columns, where)
        self.openmse = [table for table in sources.tables if is_openmse(table)]
        self.tables: list[Table] = []
        # The layout of each table of lengths, and the header of every table, by where the table is.
        self.layouts: dict[str, Layout] = {}
        self.headers: dict[str, Row | None] = {}
        tables = [self.chosen.with_year(table) for table in sources.tables if table not in self.openmse]
        self._find_headers(tables)
        self._keep_chosen(tables)
        if self.chosen.unused_rows and all(self.headers.values()):
            self.chosen.check(sources.where, self.chosen.unused_rows)
        series = [table for table in self.tables if table.where not in self.layouts]
        self.unsure = self._may_be_lengths(series)
        series = [table for table in series if all(table is not choice.table for choice in self.unsure)]
        lengths = [
            (table, self.layouts[table.where].header) for table in self.tables if table.where in self.layouts
        ]
        self.stocks = Stocks(series, lengths, self.chosen, several)
        # What the user chose, and what each column became, in the last stock that was read.
        self.last = self.chosen

    def _find_headers(self, tables: list[Table]) -> None:
        for table in tables:
            header = table.header
            lengths = layout(table, self.chosen)
            if lengths:
                self.layouts[table.where] = lengths
                header = lengths.header
            self.headers[table.where] = header
            if header:
                self.chosen.offer(table, header.names())

    def _keep_chosen(self, tables: list[Table]) -> None:
        """Leave out the tables and rows that the user does not want, and sheets that hold no table."""
        spare = []
        for sheets in self.sources.workbooks:
            blank = [sheet.where for sheet in sheets if self.headers.get(sheet.where, True) is None]
            # With no table on any sheet, the first goes on, so that its reader can say what it lacks.
            spare += blank[1:] if len(blank) == len(sheets) else blank
        for table in tables:
            if self.chosen.file_role(table).role == "ignore":
                self.notes.append(note("table_ignored", table=table.name))
                self.headers.pop(table.where, None)
            elif table.where in spare:
                self.notes.append(note("sheet_without_years", table=table.name))
                self.headers.pop(table.where, None)
            else:
                header = self.headers[table.where]
                if header:
                    table = self.chosen.with_rows(table, header, self.notes)
                self.tables.append(table)

    def _may_be_lengths(self, tables: list[Table]) -> list[Choice]:
        """Find tables that may be of lengths, under a header that we do not know."""
        # One table alone must be the catch.
        if len(tables) < 2:
            return []
        choices = []
        for table in tables:
            if not is_age_table(table):
                name = likely_lengths(table, self.chosen)
                if name:
                    choices.append(Choice(table, name, "length"))
        return choices

    def read(self, fill: str | None, stock: str | None) -> StockData:
        where = self.sources.where
        notes = list(self.notes)
        chosen = deepcopy(self.chosen)
        self.last = chosen
        if self.unsure:
            names = quote_all(choice.name for choice in self.unsure)
            raise Unsettled(
                f"{where}: nothing settles the role of {names}, which may be lengths", self.unsure
            )
        tables, name = self.stocks.tables_of(stock, where, notes)
        lengths = [table for table in tables if table.where in self.layouts]
        tables = [table for table in tables if table.where not in self.layouts]
        if lengths and not (tables or self.openmse or self.sources.asap or self.sources.lowestoft):
            raise InputError(
                f"{where}: these are lengths, and there is no catch. Lengths tell how hard a stock is "
                "fished, but an ABC also needs its size. Add a table of the catch of every year."
            )
        fleets: dict[str, Array] = {}
        # Lengths tell of abundance already, and among several stocks an effort may be aimed at another.
        may_use_effort = not lengths and not self.stocks.several
        data = self._series(tables, fill, chosen, notes, fleets, may_use_effort)
        if lengths:
            fleets = fleets or {"catch": np.nan_to_num(split_at_last_catch(data).catch)}
            reads = [read_lengths(table, self.layouts[table.where], chosen, notes) for table in lengths]
            reads = [with_fleet(read, data, list(fleets), chosen) for read in reads]
            data = with_lengths(data, reads, fleets, notes)
        if data.name == StockData.name and self.sources.names:
            name = name or clean(self.sources.names[0])
        data = _up_to_last_catch(replace(data, name=name or data.name), notes)
        data = data.with_findings(*(Finding(**_printable(asdict(finding))) for finding in notes))
        validate(data, where)
        return data

    def _series(
        self,
        tables: list[Table],
        fill: str | None,
        chosen: Chosen,
        notes: list[Finding],
        fleets: dict[str, Array],
        may_use_effort: bool,
    ) -> StockData:
        """Read all but the lengths, and put each part of the catch into ``fleets``."""
        sources = self.sources
        where = sources.where
        own = [table for table in tables if is_age_table(table) or is_spict(table)]
        whole = [*map(str, sources.asap), *map(str, list(sources.lowestoft)[:1])]
        whole += [table.where for table in self.openmse + own]
        beside = [table for table in tables if table not in own]
        if not whole:
            series = [read_series(table, chosen, notes) for table in beside]
            used = decide(series, chosen, where, notes, may_use_effort)
            for table, found in zip(beside, series, strict=True):
                _check_gives_something(table, found)
            return with_covariates(join(used, fill, where, notes, fleets), series)
        # Only a table of covariates may stand beside a whole stock.
        series = [read_series(table, chosen, notes) for table in beside if chosen.has_covariates]
        of_covariates = [found for found in series if any(one.role == "covariate" for one in found)]
        if len(whole) > 1 or len(beside) > len(of_covariates):
            raise InputError(
                f"{where}: {whole[0]} is in a format that describes a whole stock, so it cannot be joined "
                f"with other data, but for a {role_for('NAME', 'covariate')}. Give one stock's files only."
            )
        if sources.lowestoft:
            data = read_lowestoft(sources.lowestoft, where, fill, notes)
        elif sources.asap:
            data = read_asap(next(iter(sources.asap.values())), whole[0], fill, notes)
        elif self.openmse:
            data = read_openmse(self.openmse[0], fill, notes)
        elif is_spict(own[0]):
            data = read_spict(own[0], fill, chosen, notes)
        else:
            data = read_age_table(own[0], fill, chosen, notes)
        return with_covariates(without_ignored(data, chosen, where), series)


def _check_gives_something(table: Table, found: list[Series]) -> None:
    """Refuse a table whose headers name nothing that is used."""
    if all(not series.chosen and series.role == role_of(series.name) == "unused" for series in found):
        raise Unsettled(
            f"{table.where}: nothing in this table is used. Give a role to a column that should be",
            [Choice(table, file_names(table)[0], "ignore")],
        )


def _printable(value: Any) -> Any:
    """File names may hold bytes that are not text, and these are dropped from a finding."""
    if isinstance(value, str):
        return "".join(filter(str.isprintable, value))
    if isinstance(value, list):
        return [_printable(item) for item in value]
    if isinstance(value, dict):
        return {name: _printable(item) for name, item in value.items()}
    return value


def without_ignored(data: StockData, chosen: Chosen, where: str) -> StockData:
    """In a format that fixes the role of every series, a user can still leave out an index."""
    for name in chosen.unused:
        if chosen.roles[name].role != "ignore":
            raise InputError(
                f"{where}: this format fixes the role of each series, so {option('columns')} can only leave "
                f"out an index, as in {role_for('NAME', 'ignore')}."
            )
        data = without_index(data, name)
    return data


def _up_to_last_catch(whole: StockData, notes: list[Finding]) -> StockData:
    """Set aside the surveys that are newer than the last catch, and say what that leaves out."""
    data = split_at_last_catch(whole)
    kept = {index.name for index in data.indices}
    for index in whole.indices:
        if index.name not in kept:
            notes.append(note("index_outside_catch", index.name))
    empty = np.setdiff1d(whole.years, to_last_survey(data).years)
    if len(empty):
        notes.append(note("last_years_empty", years=empty, last=data.years[-1]))
    return data
