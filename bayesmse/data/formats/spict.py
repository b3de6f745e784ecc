"""SPiCT's data file: a row for each catch or survey, with its interval and the number of its fleet."""

import math
from collections import defaultdict

from bayesmse.data.notes import Departure
from bayesmse.data.stock import StockData
from bayesmse.data.tables.cells import key, label
from bayesmse.data.tables.chosen import Choice, Chosen, Doubt
from bayesmse.data.tables.join import join
from bayesmse.data.tables.rows import data_rows
from bayesmse.data.tables.series import Series
from bayesmse.data.tables.table import Row, Table
from bayesmse.errors import InputError
from bayesmse.wording.phrases import quote, spans

_COLUMNS = ("time start", "time end", "fleet", "obs")
_CATCH, _EFFORT = 1, 999
# Thirds and twelfths of a year are written with a few decimals.
_ROUNDING = 0.02


def is_spict(table: Table) -> bool:
    return table.header is not None and set(_COLUMNS) <= set(map(key, table.header.cells))


def _catch(table: Table, rows: list[tuple[float, float, float, Row]]) -> Series:
    """Add up each year's intervals. One with no length stands for its year."""
    catch = Series("catch", "fleet 1", table)
    covered: dict[int, float] = defaultdict(float)
    reached = -math.inf
    for start, end, value, row in sorted(rows, key=lambda row: row[0]):
        year = int(start)
        start, end = (year, year + 1) if start == end else (start, end)
        if end > year + 1 + _ROUNDING or start < reached - _ROUNDING:
            raise InputError(
                f"{table.place(row)}: the catch from {start:g} to {end:g} runs into another year or another "
                "catch. Give each year's catch once, within that year."
            )
        reached = end
        if not math.isnan(value):
            catch.values[year] = catch.known.get(year, 0) + value
            covered[year] += end - start
        catch.values.setdefault(year, value)
    if not catch.known:
        raise InputError(f"{table.where}: this SPiCT file has no catch, which is fleet 1.")
    catch.partial = [year for year, share in covered.items() if share < 1 - 2 * _ROUNDING]
    return catch


def read_spict(table: Table, fill: str | None, chosen: Chosen, notes: list[str]) -> StockData:
    header = table.header
    assert header is not None
    at = {key(cell): position for position, cell in enumerate(header.cells)}
    rows = [row for _, row in data_rows(table, header, at["time start"], notes)]
    table.check_widths(header, rows)
    fleets: dict[float, list[tuple[float, float, float, Row]]] = defaultdict(list)
    for row in rows:
        start, end, fleet, value = (table.number(row, at[name], quote(name)) for name in _COLUMNS)
        if not (start <= end and _CATCH <= fleet <= _EFFORT) or value < 0:
            raise InputError(
                f"{table.place(row)}: a row needs a start, an end that is no earlier, a fleet from 1 to 999, "
                "and a value that is NA or not negative."
            )
        fleets[fleet].append((start, end, value, row))
    found = [_catch(table, fleets.pop(_CATCH, []))]
    if effort := fleets.pop(_EFFORT, []):
        years = spans(row[0] for row in effort)
        notes.append(
            Departure(f"{table.name}: SPiCT would fit the effort (fleet 999) of {years}; we do not.")
        )
    role = chosen.role(table, "stdevfac")[0]
    chosen.record(table, dict.fromkeys((label(header.at(at[name])) for name in _COLUMNS), "as in SPiCT"))
    for fleet, own in fleets.items():
        index = Series("index", f"fleet {fleet:g}", table)
        errors = Series("cv" if role == "cv" else "se", "stdevfac", table, of=index.name)
        for start, end, value, row in (row for row in own if not math.isnan(row[2])):
            year = int(middle := (start + end) / 2)
            if year in index.values:
                raise InputError(f"{table.place(row)}: {index.name} has a second value in {year}. Give one.")
            index.values[year], index.times[year] = value, middle - year
            if "stdevfac" in at:
                errors.values[year] = table.number(row, at["stdevfac"], "'stdevfac'")
        if not role and len(set(errors.known.values())) > 1:
            raise Doubt(
                f"{table.where}: 'stdevfac' weights the years of {index.name}, but is only in proportion to "
                "their errors. Scale it to log-scale errors and call it se, or weight the years alike",
                [Choice(table, "stdevfac", "ignore")],
            )
        found += [index, errors] if role in ("se", "cv") else [index]
    return join(found, fill, table.where, notes)
