"""Series from any number of tables, joined by year into a stock."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.stock import Index, StockData
from bayesmse.data.tables.cells import bare, key
from bayesmse.data.tables.series import Series, units_of
from bayesmse.data.tables.text import quote, spans
from bayesmse.errors import InputError
from bayesmse.limits import check_limit

FILLS = ("zero", "interpolate")


def log_se(cv: Array) -> Array:
    """The log-scale standard error of a lognormal with this CV; NaN where the CV is not positive."""
    return np.where(cv > 0, np.sqrt(np.log1p(np.square(cv))), np.nan)


def fill_gaps(years: Array, catch: Array, fill: str | None, what: str, where: str, notes: list[str]) -> Array:
    """Refuse missing catch, or fill it as the user chose."""
    gaps = np.isnan(catch)
    if not gaps.any():
        return catch
    if fill is None or gaps.all():
        raise InputError(
            f"{where}: {what} is missing for {spans(years[gaps])}. Missing catch is not zero: enter it "
            "(0 if there was none), or choose --fill-catch zero or --fill-catch interpolate."
        )
    if fill == "interpolate" and (gaps[0] or gaps[-1]):
        ends = years[(np.cumsum(~gaps) == 0) | (np.cumsum(~gaps[::-1])[::-1] == 0)]
        raise InputError(f"{where}: {what} for {spans(ends)} cannot be interpolated: one side has no value.")
    how = "set to zero" if fill == "zero" else "interpolated"
    notes.append(f"Missing {what} was {how} for {spans(years[gaps])}.")
    return np.where(gaps, 0.0 if fill == "zero" else np.interp(years, years[~gaps], catch[~gaps]), catch)


def survey_years(years: Array, surveys: Iterable[Mapping[int, float]], where: str) -> Array:
    """The years of catch, and on to the last year in which an index has a value."""
    last = max([years[-1], *(year for survey in surveys for year, value in survey.items() if value > 0)])
    check_limit("years", last - years[0] + 1, f"{where} ({years[0]}–{last})")
    return np.arange(years[0], last + 1)


def index_values(name: str, values: dict[int, float], years: Array, notes: list[str]) -> Array:
    """Align an index with the stock's years, saying what is left out."""
    if outside := [y for y, value in values.items() if value > 0 and not years[0] <= y <= years[-1]]:
        notes.append(f"Index {quote(name)}: left out for {spans(outside)}, before the first catch.")
    aligned = _align(values, years)
    if (zero := aligned == 0).any():
        notes.append(
            f"Index {quote(name)}: zero in {spans(years[zero])}, treated as missing because its error is "
            "lognormal. If these are true zeros, the fit will be too optimistic."
        )
    return np.where(zero, np.nan, aligned)


def _align(values: dict[int, float], years: Array) -> Array:
    return np.array([values.get(year, np.nan) for year in years.tolist()])


def _known(series: Series) -> dict[int, float]:
    return {year: value for year, value in series.values.items() if not math.isnan(value)}


def _merge(found: list[Series]) -> list[Series]:
    """Join the parts of a series that is spread over several tables."""
    merged: dict[tuple[str, str], Series] = {}
    for series in found:
        name = series.of if series.role in ("se", "cv") else series.name
        first = merged.setdefault((series.role, name.casefold()), series)
        if first is series:
            continue
        if first.table is series.table:
            what = f"the error of {quote(name)}" if series.of else quote(name)
            raise InputError(f"{series.table.where}: two columns hold {what}. Give each its own name.")
        old, new = _known(first), _known(series)
        if clash := [year for year in new if old.get(year, new[year]) != new[year]]:
            hint = " A table of standard errors needs 'se' in its file name." * (series.role == "index")
            raise InputError(
                f"{first.table.where} and {series.table.where} give different values of {quote(name)} for "
                f"{spans(clash)}. Rename or remove one.{hint}"
            )
        first.values = series.values | first.values | new
    return list(merged.values())


def _catch_parts(found: list[Series], where: str, notes: list[str]) -> list[Series]:
    """The series whose sum is the catch."""
    parts = [series for series in found if series.role == "catch" and _known(series)]
    if not parts:
        names = ", ".join(quote(series.name) for series in found[:10]) or "none"
        raise InputError(
            f"{where}: no catch was found (series: {names}). Give a column named 'catch' with values in it, "
            "in this table or another."
        )
    if len(parts) == 1:
        return parts
    listed = ", ".join(quote(series.name) for series in parts)
    units = {key(units_of(series.name)) for series in parts} - {""}
    totals = [series for series in parts if "total" in key(series.name).split()] or [
        series
        for series in parts
        if bare(series.name).removesuffix(key(units_of(series.name))).strip() in ("catch", "catches")
    ]
    if len(totals) > 1 or len(units) > 1:
        raise InputError(f"{where}: it is not clear which of {listed} is the catch. Keep one, or one unit.")
    if not totals:
        notes.append(f"The catch is the sum of {listed}.")
        return parts
    others = [series for series in parts if series is not totals[0]]
    if all("discard" in key(s.name) or "bycatch" in key(s.name) for s in others):
        raise InputError(
            f"{where}: it is not clear whether {quote(totals[0].name)} includes {quote(others[0].name)}. "
            "Name it 'landings' to have the two added, or remove the other column."
        )
    if lacking := {year for series in others for year in _known(series)} - set(_known(totals[0])):
        raise InputError(
            f"{where}: of {listed}, {quote(totals[0].name)} seems to be the total, but it is missing for "
            f"{spans(lacking)}. Fill it in, or give the catch one name."
        )
    notes.append(f"Of {listed}, only {quote(totals[0].name)} was used, as the total catch.")
    return totals


def join(found: list[Series], fill: str | None, where: str, notes: list[str]) -> StockData:
    """Build a stock over the years from the first catch to the last."""
    found = _merge(found)
    parts = _catch_parts(found, where, notes)
    known = [year for part in parts for year in _known(part)]
    check_limit("years", max(known) - min(known) + 1, f"{where} ({min(known)}–{max(known)})")
    check_limit("indices", sum(series.role == "index" for series in found), where)
    years = np.arange(min(known), max(known) + 1)
    if blank := [year for part in parts for year in part.values if not years[0] <= year <= years[-1]]:
        notes.append(f"There is no catch for {spans(blank)}, so the data run from {years[0]} to {years[-1]}.")
    catch = np.zeros(len(years))
    for part in parts:
        what = "catch" if len(parts) == 1 else f"catch {quote(part.name)}"
        catch += fill_gaps(years, _align(part.values, years), fill, what, part.table.where, notes)
    errors = [series for series in found if series.role in ("se", "cv") and _known(series)]
    indices = []
    for series in (series for series in found if series.role == "index"):
        own = [error for error in errors if key(error.of) == key(series.name)]
        errors = [error for error in errors if key(error.of) != key(series.name)]
        values = index_values(series.name, series.values, years, notes)
        if np.isnan(values).all():
            notes.append(f"Index {quote(series.name)} has no values in the years of catch and was left out.")
        else:
            indices.append(Index(series.name, values, _errors(series.name, values, own, years, notes)))
    of_catch = {key(name) for series in found if series.role == "catch" for name in (series.name, series.of)}
    for error in errors:
        if key(error.of) not in of_catch:
            raise InputError(
                f"{error.table.where}: {quote(error.name)} looks like a standard error or CV, but of no "
                "index. Name it after its index, as in cpue_se, or rename it if it is an index."
            )
        notes.append(f"The error of the catch, {quote(error.name)}, was not used.")
    units = next((unit for part in parts if (unit := units_of(part.name))), "")
    return StockData(years, catch, tuple(indices), units=units)


def _errors(name: str, values: Array, own: list[Series], years: Array, notes: list[str]) -> Array | None:
    if not own:
        return None
    # Where both are given, a standard error is usually on the index's own scale.
    series = min(own, key=lambda series: series.role)
    if len(own) > 1:
        notes.append(f"Index {quote(name)} has both CVs and standard errors; the CVs were used.")
    errors = np.where(np.isnan(values), np.nan, _align(series.values, years))
    if (zero := errors == 0).any():
        notes.append(f"Index {quote(name)}: an error of zero in {spans(years[zero])} was treated as missing.")
    if not (errors > 0).any():
        return None
    if (typical := np.median(errors[errors > 0])) > 3:
        raise InputError(
            f"{series.table.where}: {quote(series.name)} is typically {typical:g}, too large for a CV or a "
            "log-scale standard error. Write 20% as 0.2; divide a plain standard error by the index."
        )
    return log_se(errors) if series.role == "cv" else np.where(zero, np.nan, errors)
