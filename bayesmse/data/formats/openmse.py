"""openMSE (MSEtool, DLMtool) ``Data`` files: one field a row, with its values to the right."""

import math
import re
from dataclasses import replace

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.lengths.join import with_lengths
from bayesmse.data.lengths.samples import Read, with_counts
from bayesmse.data.notes import Aside, Departure
from bayesmse.data.stock import LengthSample, StockData
from bayesmse.data.tables.cells import as_year, is_missing, key, label
from bayesmse.data.tables.join import join
from bayesmse.data.tables.series import Series
from bayesmse.data.tables.table import Row, Table
from bayesmse.errors import InputError
from bayesmse.wording.phrases import quote

# Each prior's field, the CV that is assumed where the file gives none, and openMSE's reading of a CV of zero.
_PRIORS = {
    "m": ("M", 0.4, 0.2),
    "fmsy_m": ("FMSY/M", 0.2, 0.2),
    "bmsy_b0": ("BMSY/B0", 0.125, 0.045),
    "depletion": ("Current stock depletion", 0.25, 0.25),
}
_BIOLOGY = {
    "asymptotic_length": ("Von Bertalanffy Linf parameter", "CV von B. Linf parameter"),
    "growth_rate": ("Von Bertalanffy K parameter", "CV von B. K parameter"),
    "t0": ("Von Bertalanffy t0 parameter", "CV von B. t0 parameter"),
    "maturity_length": ("Length at 50% maturity", "CV Length at 50% maturity"),
    "maturity_length_95": ("Length at 95% maturity", "CV Length at 95% maturity"),
}
_INDEX = re.compile(r"((spawning|vulnerable) )?abundance index|index \d+")
_OWN_FIELDS = {"abundance index", "maximum age", "duration t", "lhyear", "nareas"} | {
    key(field) for field, *_ in _PRIORS.values()
}
_SCALES = {"current stock abundance", "current spawning stock abundance"}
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
    if name in ("m", "fmsy_m") or mean >= 1:
        return f"lognormal(mean={mean:.12g}, cv={cv:.12g})"
    if cv >= (widest := math.sqrt((1 - mean) / mean)):
        raise InputError(
            f"{where}: the CV of {field} is {cv:g}, but at {mean:g} it must be below {widest:.3g}."
        )
    return f"beta(mean={mean:.12g}, sd={mean * cv:.12g})"


def _cv(fields: _Fields, field: str, assumed: float, for_zero: float, notes: list[str]) -> float:
    cv = fields.number(f"CV {field}")
    if cv is None:
        notes.append(f"The file has no CV for {quote(field)}; {assumed:g} was assumed.")
    elif cv == 0:
        notes.append(f"The CV of {quote(field)} is 0, which openMSE reads as its default, {for_zero:g}.")
    return assumed if cv is None else cv or for_zero


def _period(fields: _Fields, catch: Array, notes: list[str]) -> dict[str, float]:
    """The period that DCAC averages over, if the file says how far the stock fell in it."""
    field = "Depletion over time t"
    if (depletion := fields.number(field)) is None:
        return {}
    years, mean = fields.number("Duration t"), fields.number("Average catch over time t")
    if years is None:
        years = len(catch)
        notes.append(f"The file has no 'Duration t', so {quote(field)} is taken to cover all {years} years.")
    period = {
        "period_years": years,
        "period_catch": float(catch[-max(int(years), 1) :].mean()) if mean is None else mean,
        "period_depletion": depletion,
        "period_depletion_cv": _cv(fields, field, 0.25, 0.25, notes),
    }
    if not all(period.values()):
        raise InputError(
            f"{fields.table.where}: 'Duration t', and the catch and depletion over it, must be above 0."
        )
    return period


def _priors(fields: _Fields, notes: list[str]) -> dict[str, str]:
    priors, where = {}, fields.table.where
    for name, (field, assumed, for_zero) in _PRIORS.items():
        if (mean := fields.number(field)) is not None:
            priors[name] = _prior(name, mean, _cv(fields, field, assumed, for_zero, notes), where)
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


def _steepness(mean: float, cv: float) -> str:
    if not cv > 0:
        return f"{mean:.12g}"
    return f"steepness(mean={mean:.12g}, sd={mean * cv:.12g})"


def _with_lengths(data: StockData, fields: _Fields, notes: list[str]) -> StockData:
    """Add any length compositions, with the biology that goes with them, in the file's unit of length."""
    table, rows = (
        fields.table,
        {name: row for name, row in fields.left.items() if re.fullmatch(r"cal \d+", name)},
    )
    name = next((name for name in ("cal mids", "cal bins") if name in fields.left), None)
    if not rows or name is None:
        return data

    def numbers(row: Row) -> Array:
        return np.array([table.number(row, at, quote(row.at(0))) for at in range(1, len(row.cells))])

    bins = numbers(fields.left[name])
    bins, counts = (
        bins[~np.isnan(bins)],
        {int(name[4:]): np.nan_to_num(numbers(row)) for name, row in rows.items()},
    )
    samples = [
        with_counts(LengthSample(year, "", 0, ()), np.append(own, 0 * bins)[: len(bins)])
        for year, own in counts.items()
    ]
    if any((own < 0).any() or own[len(bins) :].any() for own in counts.values()):
        return data
    read = Read(table, bins, 0.0, "middle" if name == "cal mids" else "lower", samples)
    try:
        lengths = with_lengths(data, [read], {"Catch": data.catch[~np.isnan(data.catch)]}, []).lengths
    except InputError:  # The other models can still use the file, and its lengths are listed as not used.
        return data
    for used in (name, *rows):
        del fields.left[used]
    priors = {}
    for quantity, (field, cv_field) in _BIOLOGY.items():
        if (row := fields.left.get(key(field))) and (value := table.number(row, 1, quote(field))):
            cv = (
                table.number(own, 1, quote(cv_field)) if (own := fields.left.get(key(cv_field))) else math.nan
            )
            priors[quantity] = (
                f"lognormal(mean={value:.12g}, cv={cv:.12g})" if cv > 0 < value else f"{value:.12g}"
            )
    if steepness := fields.number("Steepness"):
        priors["steepness"] = _steepness(steepness, fields.number("CV Steepness") or 0)
    assert lengths is not None
    return replace(data, lengths=replace(lengths, priors=priors))


def read_openmse(table: Table, fill: str | None, notes: list[str]) -> StockData:
    fields = _Fields(table)
    if lacking := [field for field in ("Year", "Catch") if field.lower() not in fields.left]:
        state = "has no catch series" if fields.left else "is empty"
        raise InputError(f"{table.where}: this openMSE Data file {state}. Fill in {' and '.join(lacking)}.")
    years = fields.years()
    found = [Series("catch", "Catch", table, fields.by_year("catch", years))]
    if not found[0].known:
        raise InputError(f"{table.where}: this openMSE Data file has no catch under its years.")
    for field in [field for field in fields.left if _INDEX.fullmatch(field)]:
        name = label(fields.left[field].at(0))
        found.append(Series("index", name, table, fields.by_year(field, years)))
        if f"cv {field}" in fields.left:
            found.append(
                Series("cv", f"CV {name}", table, fields.by_year(f"cv {field}", years, True), of=name)
            )
        if field != "abundance index":
            notes.append(f"{quote(name)} is taken to follow the same biomass as any other index.")
    if "mean length" in fields.left:
        found.append(Series("mean_length", "Mean length", table, fields.by_year("mean length", years)))
    data = join(found, fill, table.where, notes)
    priors = _priors(fields, notes)
    data = replace(data, status=_period(fields, data.catch[~np.isnan(data.catch)], notes))
    data = replace(data, name=fields.text("name") or data.name, units=fields.text("units"), priors=priors)
    data = _with_lengths(data, fields, notes)
    for name in sorted(_SCALES & fields.left.keys()):
        field = quote(fields.left.pop(name).at(0))
        notes.append(Departure(f"The file's {field} would set the stock's size in openMSE, and is not used."))
    if unused := _unused(fields.left):
        notes.append(Aside(f"openMSE fields that were not used: {'; '.join(unused)}."))
    return data
