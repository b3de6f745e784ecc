"""openMSE (MSEtool, DLMtool) ``Data`` files: one field a row, with its values to the right."""

import math
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.lengths.join import with_lengths
from bayesmse.data.lengths.samples import Read, with_counts
from bayesmse.data.stock import LengthSample, StockData
from bayesmse.data.tables.cells import as_year, is_missing, key, label
from bayesmse.data.tables.join import join
from bayesmse.data.tables.series import Series
from bayesmse.data.tables.table import Row, Table
from bayesmse.errors import InputError
from bayesmse.findings import Finding, aside, doubt, note
from bayesmse.wording.phrases import quote


class _PriorField(NamedTuple):
    name: str
    assumed_cv: float  # where the file gives none
    cv_for_zero: float  # openMSE's reading of a CV of zero


_PRIORS = {
    "m": _PriorField("M", 0.4, 0.2),
    "fmsy_m": _PriorField("FMSY/M", 0.2, 0.2),
    "bmsy_b0": _PriorField("BMSY/B0", 0.125, 0.045),
    "depletion": _PriorField("Current stock depletion", 0.25, 0.25),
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
    key(field.name) for field in _PRIORS.values()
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

    def peek(self, field: str) -> float:
        """A field's first number, or zero if the file lacks it. The row is not removed."""
        row = self.left.get(key(field))
        if row is None:
            return 0.0
        return self.table.number(row, 1, quote(field))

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
        place = self.table.place(row)
        name = quote(row.at(0))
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


_PERIOD_DEPLETION = _PriorField("Depletion over time t", 0.25, 0.25)


def _prior(name: str, mean: float, cv: float, where: str) -> str:
    field = quote(_PRIORS[name].name)
    highest = {"bmsy_b0": 1, "depletion": 2}.get(name, math.inf)
    if not 0 < mean < highest:
        valid = "above 0" if math.isinf(highest) else f"a fraction of B0, between 0 and {highest}"
        raise InputError(f"{where}: {field} is {mean:g}, but must be {valid}.")
    if name in ("m", "fmsy_m") or mean >= 1:
        return f"lognormal(mean={mean:.12g}, cv={cv:.12g})"
    widest = math.sqrt((1 - mean) / mean)
    if cv >= widest:
        raise InputError(
            f"{where}: the CV of {field} is {cv:g}, but at {mean:g} it must be below {widest:.3g}."
        )
    return f"beta(mean={mean:.12g}, sd={mean * cv:.12g})"


def _cv(fields: _Fields, field: _PriorField, notes: list[Finding]) -> float:
    cv = fields.number(f"CV {field.name}")
    if cv is None:
        notes.append(note("openmse_cv_assumed", field.name, cv=field.assumed_cv))
        return field.assumed_cv
    if cv == 0:
        notes.append(note("openmse_cv_zero", field.name, cv=field.cv_for_zero))
        return field.cv_for_zero
    return cv


def _period(fields: _Fields, catch: Array, notes: list[Finding]) -> dict[str, float]:
    """The period that DCAC averages over, if the file says how far the stock fell in it."""
    depletion = fields.number(_PERIOD_DEPLETION.name)
    if depletion is None:
        return {}
    years = fields.number("Duration t")
    if years is None:
        years = len(catch)
        notes.append(note("openmse_duration_assumed", _PERIOD_DEPLETION.name, years=years))
    mean_catch = fields.number("Average catch over time t")
    if mean_catch is None:
        mean_catch = float(catch[-max(int(years), 1) :].mean())
    period = {
        "period_years": years,
        "period_catch": mean_catch,
        "period_depletion": depletion,
        "period_depletion_cv": _cv(fields, _PERIOD_DEPLETION, notes),
    }
    if not all(period.values()):
        raise InputError(
            f"{fields.table.where}: 'Duration t', and the catch and depletion over it, must be above 0."
        )
    return period


def _priors(fields: _Fields, notes: list[Finding]) -> dict[str, str]:
    where = fields.table.where
    priors = {}
    for name, field in _PRIORS.items():
        mean = fields.number(field.name)
        if mean is not None:
            priors[name] = _prior(name, mean, _cv(fields, field, notes), where)
    if "m" not in priors:
        oldest = fields.number("Maximum age")
        if oldest == 0:
            raise InputError(f"{where}: 'Maximum age' must be above 0.")
        if oldest is not None:
            priors["m"] = f"longevity(max_age={oldest:.12g})"
    if priors:
        notes.append(note("openmse_priors_taken", names=list(priors)))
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


def _biology(fields: _Fields) -> dict[str, str]:
    """The priors that go with lengths, in the file's unit of length."""
    priors = {}
    for quantity, (field, cv_field) in _BIOLOGY.items():
        value = fields.peek(field)
        if not value:
            continue
        cv = fields.peek(cv_field)
        if cv > 0 and value > 0:
            priors[quantity] = f"lognormal(mean={value:.12g}, cv={cv:.12g})"
        else:
            priors[quantity] = f"{value:.12g}"
    steepness = fields.number("Steepness")
    if steepness:
        priors["steepness"] = _steepness(steepness, fields.number("CV Steepness") or 0)
    return priors


def _with_lengths(data: StockData, fields: _Fields) -> StockData:
    """Add any length compositions, with the biology that goes with them."""
    table = fields.table
    compositions = [name for name in fields.left if re.fullmatch(r"cal \d+", name)]
    bins_field = next((name for name in ("cal mids", "cal bins") if name in fields.left), None)
    if not compositions or bins_field is None:
        return data

    def numbers(field: str) -> Array:
        row = fields.left[field]
        return np.array([table.number(row, column, quote(row.at(0))) for column in range(1, len(row.cells))])

    bins = numbers(bins_field)
    bins = bins[~np.isnan(bins)]
    by_year = {int(name.removeprefix("cal ")): np.nan_to_num(numbers(name)) for name in compositions}
    samples = []
    for year, counts in by_year.items():
        if (counts < 0).any() or counts[len(bins) :].any():
            return data
        padded = np.append(counts, np.zeros(len(bins)))[: len(bins)]
        samples.append(with_counts(LengthSample(year, "", 0, ()), padded))
    read = Read(table, bins, 0.0, "middle" if bins_field == "cal mids" else "lower", samples)
    try:
        lengths = with_lengths(data, [read], {"Catch": data.catch[~np.isnan(data.catch)]}, []).lengths
    except InputError:  # The other models can still use the file, and its lengths are listed as not used.
        return data
    for used in (bins_field, *compositions):
        del fields.left[used]
    assert lengths is not None
    return replace(data, lengths=replace(lengths, priors=_biology(fields)))


def read_openmse(table: Table, fill: str | None, notes: list[Finding]) -> StockData:
    fields = _Fields(table)
    lacking = [field for field in ("Year", "Catch") if field.lower() not in fields.left]
    if lacking:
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
            cvs = fields.by_year(f"cv {field}", years, one_for_all=True)
            found.append(Series("cv", f"CV {name}", table, cvs, of=name))
        if field != "abundance index":
            notes.append(note("openmse_index_of_biomass", name))
    if "mean length" in fields.left:
        found.append(Series("mean_length", "Mean length", table, fields.by_year("mean length", years)))
    data = join(found, fill, table.where, notes)
    priors = _priors(fields, notes)
    data = replace(data, status=_period(fields, data.catch[~np.isnan(data.catch)], notes))
    data = replace(data, name=fields.text("name") or data.name, units=fields.text("units"), priors=priors)
    data = _with_lengths(data, fields)
    for name in sorted(_SCALES & fields.left.keys()):
        notes.append(doubt("openmse_scale_unused", label(fields.left.pop(name).at(0))))
    unused = _unused(fields.left)
    if unused:
        notes.append(aside("openmse_fields_unused", fields=unused))
    return data
