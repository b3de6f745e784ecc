"""SPiCT's data file: a row for each catch or survey, with its interval and the number of its fleet."""

import math
from collections import defaultdict
from typing import NamedTuple

from bayesmse.data.stock import StockData
from bayesmse.data.tables.cells import key, label
from bayesmse.data.tables.chosen import Choice, Chosen, Unsettled
from bayesmse.data.tables.join import join
from bayesmse.data.tables.rows import data_rows
from bayesmse.data.tables.series import Series
from bayesmse.data.tables.table import Row, Table
from bayesmse.errors import InputError
from bayesmse.findings import Finding, doubt
from bayesmse.wording.phrases import quote

_COLUMNS = ("time start", "time end", "fleet", "obs")
_CATCH = 1
_EFFORT = 999
# Thirds and twelfths of a year are written with a few decimals.
_ROUNDING = 0.02


class _Observation(NamedTuple):
    start: float
    end: float
    value: float
    row: Row


def is_spict(table: Table) -> bool:
    return table.header is not None and set(_COLUMNS) <= set(map(key, table.header.cells))


def _catch(table: Table, rows: list[_Observation]) -> Series:
    """Add up each year's intervals. One with no length stands for its year."""
    catch = Series("catch", "fleet 1", table)
    covered: dict[int, float] = defaultdict(float)
    reached = -math.inf
    for start, end, value, row in sorted(rows, key=lambda observation: observation.start):
        year = int(start)
        if start == end:
            start = year
            end = year + 1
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


def read_spict(table: Table, fill: str | None, chosen: Chosen, notes: list[Finding]) -> StockData:
    header = table.header
    assert header is not None
    at = {key(cell): position for position, cell in enumerate(header.cells)}
    rows = [row for _, row in data_rows(table, header, at["time start"], notes)]
    table.check_widths(header, rows)
    fleets: dict[float, list[_Observation]] = defaultdict(list)
    for row in rows:
        start, end, fleet, value = (table.number(row, at[name], quote(name)) for name in _COLUMNS)
        if not (start <= end and _CATCH <= fleet <= _EFFORT) or value < 0:
            raise InputError(
                f"{table.place(row)}: a row needs a start, an end that is no earlier, a fleet from 1 to 999, "
                "and a value that is NA or not negative."
            )
        fleets[fleet].append(_Observation(start, end, value, row))
    found = [_catch(table, fleets.pop(_CATCH, []))]
    effort = fleets.pop(_EFFORT, [])
    if effort:
        years = sorted({int(observation.start) for observation in effort})
        notes.append(doubt("spict_effort_unused", table=table.name, years=years))
    role = chosen.role(table, "stdevfac")
    chosen.record(table, dict.fromkeys((label(header.at(at[name])) for name in _COLUMNS), "as in SPiCT"))
    for fleet, own in fleets.items():
        index = Series("index", f"fleet {fleet:g}", table)
        errors = Series("cv" if role == "cv" else "se", "stdevfac", table, of=index.name)
        for start, end, value, row in own:
            if math.isnan(value):
                continue
            middle = (start + end) / 2
            year = int(middle)
            if year in index.values:
                raise InputError(f"{table.place(row)}: {index.name} has a second value in {year}. Give one.")
            index.values[year] = value
            index.times[year] = middle - year
            if "stdevfac" in at:
                errors.values[year] = table.number(row, at["stdevfac"], "'stdevfac'")
        if not role and len(set(errors.known.values())) > 1:
            raise Unsettled(
                f"{table.where}: 'stdevfac' weights the years of {index.name}, but is only in proportion to "
                "their errors. Scale it to log-scale errors and call it se, or weight the years alike",
                [Choice(table, "stdevfac", "ignore")],
            )
        found.append(index)
        if role in ("se", "cv"):
            found.append(errors)
    return join(found, fill, table.where, notes)
