"""The series of a wide or long table, each with the role that the user or its header gives it."""

import re
from typing import NamedTuple, cast

from bayesmse.data.tables.cells import Cell, as_year, bare, is_code, is_missing, is_number, key, label
from bayesmse.data.tables.chosen import Choice, Chosen, Unsettled
from bayesmse.data.tables.headers import REMARKS, Role, role_of
from bayesmse.data.tables.kinds import kind_columns
from bayesmse.data.tables.periods import Clock, Timed
from bayesmse.data.tables.rows import data_rows, with_row_names
from bayesmse.data.tables.series import VALUES, Series, check_repeats, fill
from bayesmse.data.tables.table import Row, Table
from bayesmse.errors import InputError
from bayesmse.findings import Finding, aside, note
from bayesmse.limits import check_limit, check_size
from bayesmse.wording.data.questions import role_for
from bayesmse.wording.options import entry, setting
from bayesmse.wording.phrases import quote, quote_all

# The headers of a long table's names. Some also say what its series are.
_OF_FLEETS = {"fleet", "gear", "fleet name", "name", "flota", "flotte"}
_OF_INDICES = {"index", "survey", "index name", "survey name"}
SERIES_HEADERS = {"series", "serie", "variable", "type", "quantity"} | _OF_FLEETS | _OF_INDICES
VALUE_HEADERS = {"value", "values", "obs", "estimate", "est", "valor", "valeur", "wert"}
_PLACES = {"area", "zone", "region", "division"}
# The header of our own long table, in which every series but the catch and the mean length is an index.
_EXPORTED = ["series", "year", "value", "se"]
_OF_LENGTHS = ("length", "count", "sex", "sample_size")


class _Column(NamedTuple):
    position: int
    name: str
    role: Role


class _Source(NamedTuple):
    """A series, with the column and the rows that hold it."""

    series: Series
    column: int
    rows: Timed

    def filled_rows(self) -> list[Row]:
        return [row for _, row in self.rows if not is_missing(row.at(self.column))]


def read_series(table: Table, chosen: Chosen, notes: list[Finding]) -> list[Series]:
    """Read every series in a table."""
    header, year = _header(table)
    check_size("cells in a table", len(header.cells) * len(table.rows), table.where)
    timed = data_rows(table, header, year, notes)
    rows = [row for _, row in timed]
    table.check_widths(header, rows)
    clock = Clock(table, header, year, timed, chosen)
    kinds = kind_columns(table, header, rows, chosen)
    chosen.record(table, {label(header.at(year)): "year"})
    chosen.record(table, dict.fromkeys(clock.columns.values(), "time of year"))
    columns, names, texts = _columns(header, year, clock, [*clock.columns, *kinds], chosen)
    if names:
        chosen.record(table, {name.name: "series" for name in names})
        sources = _long(table, header, columns, names, clock.rows, chosen, notes)
    else:
        sources = _wide(table, columns, clock.rows, chosen)
    _check_texts(table, texts, sources)
    if texts:
        notes.append(aside("text_columns_unused", table=table.name, names=[column.name for column in texts]))
    parts = {}
    for source in sources:
        parts[source.series] = fill(source.series, source.column, source.rows, clock)
        for position, name in kinds.items():
            source.series.labels[name] = {label(row.at(position)) for row in source.filled_rows()} - {""}
    check_repeats(parts)
    return list(parts)


def _header(table: Table) -> tuple[Row, int]:
    """The row of headers, and the position of the years."""
    if table.header is None:
        raise _no_years(table)
    header = with_row_names(table, table.header)
    if sum(as_year(cell) is not None for cell in header.cells) > 2:
        raise InputError(
            f"{table.place(header)}: the header holds years, ages or lengths. Give each year a row. If these "
            "are lengths, say so in the file's name, or add a column sample_size."
        )
    if not table.delimiter:
        # A sheet's cells cannot shift, so those beyond the header are just columns with no name.
        width = max(len(row.cells) for row in table.rows)
        header = Row(header.line, [header.at(column) for column in range(width)])
    years = table.year_columns(header)
    if len(years) > 1:
        first, *others = (label(header.at(position)) for position in years)
        cause = f"{table.place(header)}: there are two year columns"
        if key(first) in map(key, others):
            raise InputError(f"{cause}. Put each table in its own file.")
        raise Unsettled(cause, [Choice(table, first, "year")])
    return header, years[0]


def _no_years(table: Table) -> InputError:
    """The refusal of a table with no header for its years, which proposes any column that holds some."""
    for header, row in zip(table.rows[:20], table.rows[1:], strict=False):
        for position, name in enumerate(header.cells):
            dated = re.match(r"(1[89]|20)\d\d(?!\d)", label(row.at(position)))
            if dated and name != "" and not is_number(name) and len(header.cells) > 1:
                cause = f"{table.where}: no header says 'year', but {quote(name)} may hold the years"
                return Unsettled(cause, [Choice(table, label(name), "year")])
    first = quote(" ".join(label(cell) for cell in table.rows[0].cells))
    return InputError(
        f"{table.where}: no header row with a 'year' column and another column was found; the first row "
        f"is {first}. The simplest table has the header year,catch."
    )


def counts_rows(cells: list[Cell]) -> bool:
    """Whether a column only numbers the rows."""
    if len(cells) < 3 or as_year(cells[0]) not in (0, 1):
        return False
    numbers = [as_year(cell) for cell in cells]
    return any(numbers == list(range(start, start + len(cells))) for start in (0, 1))


def _is_text(cells: list[Cell]) -> bool:
    if any(map(is_number, cells)):
        return False
    # "12 t" and "1.5%" are badly written numbers, to be reported as such.
    filled = [label(cell) for cell in cells if not is_missing(cell)]
    return not all(re.match(r"\W*\d[\d.,]*\s*\S?$", text) for text in filled)


def _gives_roles(column: _Column, rows: Timed) -> bool:
    roles = {role_of(name, of_series=True) for name in {label(row.at(column.position)) for _, row in rows}}
    return len(roles - {"unknown"}) > 1


def _columns(
    header: Row, year: int, clock: Clock, explained: list[int], chosen: Chosen
) -> tuple[list[_Column], list[_Column], list[_Column]]:
    """Sort the columns into those of numbers, a long table's names, and other text."""
    table = clock.table
    columns = []
    named = []
    texts = []
    for position, name in enumerate(header.names()):
        cells = [row.at(position) for _, row in clock.rows]
        if position in (year, *explained) or (not name and all(map(is_missing, cells))):
            continue
        role = role_of(name)
        given = chosen.role(table, name)
        # Beside "obs", as in Stock Synthesis, "index" is the number of a fleet.
        fleet = key(name) == "index" and key(header.at(position + 1)) == "obs"
        coded = (fleet and clock.divided) or ((fleet or key(name) in _PLACES) and is_code(cells))
        text = role != "catch" and (coded or _is_text(cells))
        numbering = key(name) in ("", "x", "unnamed 0") or (role != "catch" and counts_rows(cells))
        filtered = chosen.chose_rows_by(table, name) and len(set(cells)) == 1
        if given in _OF_LENGTHS:
            raise InputError(
                f"{table.where}: the role {given} is for a table of lengths. Give the column that holds them "
                "the role length."
            )
        if given in ("series", "fleet"):
            named.append(_Column(position, name, "catch"))
        elif not given and key(name) in SERIES_HEADERS and (text or role != "index"):
            named.append(_Column(position, name, _what_it_names(name)))
        elif given == "stock" or (not given and ((position < year and numbering) or filtered)):
            continue
        elif text and given in ("", "ignore"):
            # A stock may lack a series that others in its file have.
            if not given and not all(map(is_missing, cells)):
                texts.append(_Column(position, name, "unused"))
        elif not name:
            row = next(row for _, row in clock.rows if not is_missing(row.at(position)))
            raise InputError(
                f"{table.place(row)}: {quote(row.at(position))} is under no header (column {position + 1})."
            )
        elif given == "ignore":
            columns.append(_Column(position, name, "unused"))
        else:
            columns.append(_Column(position, name, cast(Role, given or role)))
    check_limit("indices", sum(column.role in VALUES for column in columns), table.where)
    names = _naming(named, columns, clock)
    return columns, names, texts + [column for column in named if column not in names]


def _what_it_names(header: str) -> Role:
    """Whether a long table's names are of parts of the catch, of indices, or of anything."""
    if key(header) in _OF_FLEETS:
        return "catch"
    return "index" if key(header) in _OF_INDICES else "unknown"


def _naming(named: list[_Column], columns: list[_Column], clock: Clock) -> list[_Column]:
    """Those of the columns of names that are needed to tell a table's series apart."""
    rows = clock.rows
    names = [column for column in named if len({row.at(column.position) for _, row in rows}) > 1]
    used = [column.role for column in columns if column.role in ("catch", "index", "unknown")]
    valued = any(bare(column.name) in VALUE_HEADERS for column in columns)
    if not names and (used == ["index"] or (used == ["unknown"] and valued)):
        names = [column for column in named if not is_missing(rows[0].row.at(column.position))]
    if not names:
        return []
    first, *others = names
    # Only a catch has several rows a year.
    when = float if clock.divided and "catch" in used else int
    if len({(when(time), row.at(first.position)) for time, row in rows}) < len(rows):
        return names
    # The first is enough to name the series, but another may say which of them are catch.
    return [first, *(column for column in others if _gives_roles(column, rows))]


def _check_texts(table: Table, texts: list[_Column], sources: list[_Source]) -> None:
    """Ask about text that changes within an index: it may name surveys, or say when each was taken."""
    unexplained = []
    for source in sources:
        if source.series.role not in VALUES:
            continue
        for text in texts:
            labels = {row.at(text.position) for row in source.filled_rows()}
            if "RSS" in labels:
                raise _stock_status(source)
            if len(labels) > 1 and "" not in labels and text.name and not REMARKS.within(text.name):
                unexplained.append(text.name)
    if unexplained:
        names = dict.fromkeys(unexplained)
        raise Unsettled(
            f"{table.where}: the text under {quote_all(names)} changes from year to year. If it names "
            "different surveys, give it the role series",
            [Choice(table, name, "ignore") for name in names],
        )


def _stock_status(source: _Source) -> InputError:
    """The refusal of SS-DL's relative stock status, which it writes as an index."""
    last = max(source.rows, key=lambda timed: timed.time)
    prior = entry("priors", "depletion", label(last.row.at(source.column)))
    return InputError(
        f"{source.series.table.where}: rows labelled RSS are a belief about depletion, and not a survey. "
        f"Leave them out with {role_for(source.series.name, 'ignore')}, and give the belief as {prior} and "
        f"{setting('depletion_year', int(last.time))}."
    )


def _wide(table: Table, columns: list[_Column], rows: Timed, chosen: Chosen) -> list[_Source]:
    sources = []
    for column in columns:
        series = Series(column.role, column.name, table)
        series.choose(chosen.given(table, column.name))
        sources.append(_Source(series, column.position, rows))
    return sources


def _without_spare(table: Table, columns: list[_Column], chosen: Chosen) -> list[_Column]:
    """In a long table, a catch that the user names is the column of values. Logs beside values are not."""
    spare: tuple[str, ...] = ()
    if any(column.role == "catch" and chosen.role(table, column.name) for column in columns):
        spare = ("unknown", "log")
    elif any(column.role in ("index", "unknown") for column in columns):
        spare = ("log",)
    return [column._replace(role="unused") if column.role in spare else column for column in columns]


def _check_values(table: Table, columns: list[_Column], rows: Timed) -> None:
    """Make sure that a long table has one column of values."""
    values = [column for column in columns if column.role in VALUES]
    catch = next((column for column in columns if column.role == "catch"), None)
    listed = quote_all(column.name for column in values)
    if catch and values:
        cause = (
            f"{table.where}: {quote(catch.name)} stands beside {listed}, but a table with series names takes "
            "one column of values. Give an index a file of its own"
        )
        caught = [(time, row.at(catch.position)) for time, row in rows if is_number(row.at(catch.position))]
        times = {time for time, _ in caught}
        # A total that is repeated for each series must not be added up.
        if len(caught) > len(times) == len(set(caught)):
            raise InputError(f"{cause}. The catch could be a total or each fleet's share.")
        raise Unsettled(cause, [Choice(table, column.name, "ignore") for column in values])
    if len(values) > 1:
        best = min(
            values, key=lambda column: (column.role != "index", bare(column.name) not in VALUE_HEADERS)
        )
        raise Unsettled(
            f"{table.where}: a table with series names takes one column of values, not {listed}",
            [Choice(table, column.name, "ignore") for column in values if column is not best],
        )


def _groups(table: Table, names: list[_Column], rows: Timed, notes: list[Finding]) -> dict[str, Timed]:
    """Each series' rows, by its name as it is first spelled."""
    spellings: dict[str, str] = {}
    groups: dict[str, Timed] = {}
    for timed in rows:
        name = " ".join(label(timed.row.at(column.position)) for column in names).strip()
        if not name:
            raise InputError(f"{table.place(timed.row)}: the series has no name.")
        name = spellings.setdefault(name.casefold(), name)
        groups.setdefault(name, []).append(timed)
        check_limit("indices", len(groups) - 1, table.where)
    for name in list(groups):
        if re.fullmatch(r"-\d+", name):
            notes.append(note("fleet_switched_off", name, table=table.name))
            del groups[name]
    return groups


def _long(
    table: Table,
    header: Row,
    columns: list[_Column],
    names: list[_Column],
    rows: Timed,
    chosen: Chosen,
    notes: list[Finding],
) -> list[_Source]:
    columns = _without_spare(table, columns, chosen)
    _check_values(table, columns, rows)
    of_indices = header.cells == _EXPORTED or names[0].role == "index"
    of_fleets = all(column.role == "catch" for column in names)
    one_catch = sum(column.role == "catch" for column in columns) == 1
    sources = []
    for name, own_rows in _groups(table, names, rows, notes).items():
        said = role_of(name, of_series=True)
        for column in columns:
            series = Series(column.role, f"{name} {column.name}", table, group=name, header=column.name)
            given = chosen.given(table, column.name)
            series.of = given.of
            series.column_chosen = bool(given.role)
            if column.role in VALUES:
                series.name = name
                series.fleet = of_fleets
                if said != "unknown" and column.role != "log":
                    series.role = said
                elif column.role == "unknown" and bare(column.name) in VALUE_HEADERS and of_indices:
                    series.role = "index"
                series.choose(chosen.given(table, name))
            elif column.role == "catch":
                series.fleet = of_fleets
                if said in ("unused", "index") and not of_fleets:
                    series.role = "unknown"
                elif said == "catch" and one_catch:
                    series.name = name
                series.choose(chosen.given(table, series.name, name))
            elif column.role in ("se", "cv"):
                series.of = name
            else:
                series.chosen = series.column_chosen
            sources.append(_Source(series, column.position, own_rows))
    return sources
