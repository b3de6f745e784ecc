"""openMSE (MSEtool, DLMtool) ``Data`` files: one field a row, with its values to the right."""

import math
import re
from dataclasses import replace

from bayesmse.data.stock import StockData
from bayesmse.data.tables.cells import as_year, is_missing, key, label
from bayesmse.data.tables.join import join
from bayesmse.data.tables.series import Series
from bayesmse.data.tables.table import Row, Table
from bayesmse.data.tables.text import quote
from bayesmse.errors import InputError

# Each prior's field, and the CV that is assumed where the file gives none.
_PRIORS = {
    "m": ("M", 0.4),
    "fmsy_m": ("FMSY/M", 0.2),
    "bmsy_b0": ("BMSY/B0", 0.125),
    "depletion": ("Current stock depletion", 0.25),
}
_INDEX = re.compile(r"((spawning|vulnerable) )?abundance index|index \d+")
_OWN_FIELDS = {"abundance index", "maximum age", "duration t", "lhyear", "nareas"} | {
    key(field) for field, _ in _PRIORS.values()
}
_LABELS = {"common name", "species", "region", "nareas"}


def _label_column(table: Table) -> int | None:
    for column in range(3):
        fields = {key(row.at(column)) for row in table.rows}
        if "year" in fields and fields & _OWN_FIELDS:
            return column
    return None


def is_openmse(table: Table) -> bool:
    return _label_column(table) is not None


class _Fields:
    """The rows that have values. A row is removed as it is read, so what is left was not used."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.left: dict[str, Row] = {}
        column = _label_column(table)
        for line, cells in table.rows:
            row = Row(line, cells[column:])
            name = key(row.at(0))
            heading = name in ("name", "slot") and key(row.at(1)) == "data"
            if heading or all(map(is_missing, row.cells[1:])):
                continue
            if name in self.left:
                raise InputError(
                    f"{table.place(row)}: {quote(row.at(0))} appears twice. Give each field once."
                )
            self.left[name] = row

    def text(self, field: str) -> str:
        row = self.left.pop(field, None)
        return label(row.at(1)) if row else ""

    def number(self, field: str) -> float | None:
        row = self.left.pop(key(field), None)
        if row is None:
            return None
        if not all(map(is_missing, row.cells[2:])):
            raise InputError(f"{self.table.place(row)}: {quote(field)} takes one value, in the next cell.")
        value = self.table.number(row, 1, quote(field))
        if value < 0:
            raise InputError(f"{self.table.place(row)}: {quote(field)} cannot be negative ({value:g}).")
        return value

    def years(self) -> list[int]:
        row = self.left.pop("year")
        cells = row.cells[1:]
        while is_missing(cells[-1]):
            cells = cells[:-1]
        years: dict[int, None] = {}
        for cell in cells:
            year = as_year(cell)
            if year is None or year in years:
                cause = "is not a whole year" if year is None else "appears twice"
                raise InputError(f"{self.table.place(row)}: {quote(cell)} {cause}.")
            years[year] = None
        return list(years)

    def by_year(self, field: str, years: list[int], one_for_all: bool = False) -> dict[int, float]:
        row = self.left.pop(field)
        place, name = self.table.place(row), quote(row.at(0))
        if not all(map(is_missing, row.cells[len(years) + 1 :])):
            raise InputError(f"{place}: {name} has more values than the {len(years)} years.")
        single = one_for_all and all(map(is_missing, row.cells[2:]))
        values = {
            year: self.table.number(row, 1 if single else column, f"{name} in {year}")
            for column, year in enumerate(years, 1)
        }
        for year, value in values.items():
            if value < 0:
                raise InputError(f"{place}: {name} is negative ({value:g}) in {year}.")
        return values


def _prior(name: str, mean: float, cv: float, where: str) -> str:
    field = quote(_PRIORS[name][0])
    highest = {"bmsy_b0": 1, "depletion": 2}.get(name, math.inf)
    if not 0 < mean < highest:
        valid = "above 0" if math.isinf(highest) else f"a fraction of B0, between 0 and {highest}"
        raise InputError(f"{where}: {field} is {mean:g}, but must be {valid}.")
    if cv == 0:
        return f"{mean:.12g}"
    if name in ("m", "fmsy_m") or mean >= 1:
        return f"lognormal(mean={mean:.12g}, cv={cv:.12g})"
    if cv >= (widest := math.sqrt((1 - mean) / mean)):
        raise InputError(
            f"{where}: the CV of {field} is {cv:g}, but at {mean:g} it must be below {widest:.3g}."
        )
    return f"beta(mean={mean:.12g}, sd={mean * cv:.12g})"


def _priors(fields: _Fields, notes: list[str]) -> dict[str, str]:
    priors, where = {}, fields.table.where
    for name, (field, assumed) in _PRIORS.items():
        if (mean := fields.number(field)) is None:
            continue
        if (cv := fields.number(f"CV {field}")) is None:
            cv = assumed
            notes.append(f"The file has no CV for {quote(field)}; {cv:g} was assumed.")
        priors[name] = _prior(name, mean, cv, where)
    if "m" not in priors and (oldest := fields.number("Maximum age")) is not None:
        if oldest == 0:
            raise InputError(f"{where}: 'Maximum age' must be above 0.")
        priors["m"] = f"longevity(max_age={oldest:.12g})"
    if priors:
        notes.append(
            f"The openMSE file's values became the priors on {', '.join(priors)}, unless overridden."
        )
    return priors


def _unused(rows: dict[str, Row]) -> list[str]:
    names = []
    for name, row in rows.items():
        if name in _LABELS or (name.startswith("cv ") and name[3:] in rows):
            continue
        family = {"caa": "catch at age", "cal": "length compositions"}.get(name.partition(" ")[0])
        names.append(family or label(row.at(0)) or f"unnamed row {row.line}")
    return list(dict.fromkeys(names))


def read_openmse(table: Table, fill: str | None, notes: list[str]) -> StockData:
    fields = _Fields(table)
    if lacking := [field for field in ("Year", "Catch") if field.lower() not in fields.left]:
        state = "has no catch series" if fields.left else "is empty"
        raise InputError(f"{table.where}: this openMSE Data file {state}. Fill in {' and '.join(lacking)}.")
    years = fields.years()
    found = [Series("catch", "Catch", table, fields.by_year("catch", years))]
    for field in [field for field in fields.left if _INDEX.fullmatch(field)]:
        name = label(fields.left[field].at(0))
        found.append(Series("index", name, table, fields.by_year(field, years)))
        if f"cv {field}" in fields.left:
            found.append(
                Series("cv", f"CV {name}", table, fields.by_year(f"cv {field}", years, True), of=name)
            )
        if field != "abundance index":
            notes.append(f"{quote(name)} is taken to follow the same biomass as any other index.")
    data = join(found, fill, table.where, notes)
    priors = _priors(fields, notes)
    data = replace(data, name=fields.text("name") or data.name, units=fields.text("units"), priors=priors)
    if unused := _unused(fields.left):
        notes.append(f"openMSE fields that were not used: {'; '.join(unused)}.")
    return data
