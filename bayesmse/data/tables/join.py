"""Series from any number of tables, joined by year into a stock."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.stock import Index, StockData
from bayesmse.data.tables.headers import kilograms, units_of
from bayesmse.data.tables.kinds import check_labels
from bayesmse.data.tables.series import Series
from bayesmse.errors import InputError
from bayesmse.limits import check_limit
from bayesmse.wording.phrases import quote, spans

FILLS = ("zero", "interpolate")


def log_se(cv: Array) -> Array:
    """The log-scale standard error of a lognormal with this CV; NaN where the CV is not positive."""
    return np.where(cv > 0, np.sqrt(np.log1p(np.square(cv))), np.nan)


def _ends(catch: Array) -> Array:
    """Which years have no value on one side."""
    known = ~np.isnan(catch)
    return np.asarray((np.cumsum(known) == 0) | (np.cumsum(known[::-1])[::-1] == 0))


def refuse_gaps(years: Array, catches: Mapping[str, Array], where: str) -> None:
    """Name every catch that has gaps, since the option that fills one fills them all."""
    if not (gappy := {what: catch for what, catch in catches.items() if np.isnan(catch).any()}):
        return
    missing = "; ".join(f"{what} is missing for {spans(years[np.isnan(c)])}" for what, c in gappy.items())
    line = ", or --fill-catch interpolate for a straight line between the years on each side"
    raise InputError(
        f"{where}: {missing}. Missing catch is not zero: enter it, or give --fill-catch zero if there was "
        f"none{line * (not any(_ends(catch).any() for catch in gappy.values()))}."
    )


def fill_gaps(years: Array, catch: Array, fill: str | None, what: str, where: str, notes: list[str]) -> Array:
    """Refuse missing catch, or fill it as the user chose."""
    gaps = np.isnan(catch)
    if not gaps.any():
        return catch
    if fill is None or gaps.all():
        refuse_gaps(years, {what: catch}, where)
    if fill == "interpolate" and (gaps[0] or gaps[-1]):
        ends = years[_ends(catch)]
        raise InputError(f"{where}: {what} for {spans(ends)} cannot be interpolated: one side has no value.")
    how = "set to zero" if fill == "zero" else "interpolated"
    notes.append(f"Missing {what} was {how} for {spans(years[gaps])}.")
    return np.where(gaps, 0.0 if fill == "zero" else np.interp(years, years[~gaps], catch[~gaps]), catch)


def survey_years(years: Array, surveys: Iterable[Mapping[int, float]], where: str) -> Array:
    """The years of catch, and on to the last year in which an index has a value."""
    last = max([years[-1], *(year for survey in surveys for year, value in survey.items() if value > 0)])
    check_limit("years", last - years[0] + 1, f"{where} ({years[0]}–{last})")
    return np.arange(years[0], last + 1)


def before_the_catch(
    first: int, surveys: Mapping[str, Mapping[int, float]], where: str, lengths: Iterable[Series] = ()
) -> StockData | None:
    """What was observed before the first year of catch, if any index was."""
    starts = {name: min((y for y, v in own.items() if v > 0), default=first) for name, own in surveys.items()}
    if (start := min(starts.values(), default=first)) >= first:
        return None
    check_limit("years", first - start, f"{where} ({start}–{first})")
    years = np.arange(start, first)
    indices = tuple(Index(name, _positive(surveys[name], years)) for name in surveys if starts[name] < first)
    return StockData(years, np.full(len(years), np.nan), indices, mean_length=_mean_length(lengths, years))


def index_values(name: str, values: dict[int, float], years: Array, notes: list[str]) -> Array:
    """Align an index with the stock's years, saying what is left out."""
    if outside := [y for y, value in values.items() if value > 0 and not years[0] <= y <= years[-1]]:
        notes.append(
            f"Index {quote(name)}: left out for {spans(outside)}, before the first catch, except by the "
            "index rules."
        )
    aligned = _align(values, years)
    if (zero := aligned == 0).any():
        notes.append(
            f"Index {quote(name)}: zero in {spans(years[zero])}, treated as missing because its error is "
            "lognormal. If these are true zeros, the fit will be too optimistic."
        )
    return np.where(zero, np.nan, aligned)


def _align(values: Mapping[int, float], years: Array) -> Array:
    return np.array([values.get(year, np.nan) for year in years.tolist()])


def _positive(values: Mapping[int, float], years: Array) -> Array:
    return _align({year: value for year, value in values.items() if value > 0}, years)


def with_covariates(data: StockData, tables: list[list[Series]]) -> StockData:
    """Add the series that the user called covariates."""
    found = [series for table in tables for series in table if series.role == "covariate"]
    for series in found:
        if problem := series.problem or series.unless_catch:
            raise InputError(str(problem))
    return replace(data, covariates={series.name: _align(series.values, data.years) for series in found})


def _mean_length(found: Iterable[Series], years: Array) -> Array | None:
    lengths = next((_positive(s.values, years) for s in found if s.role == "mean_length"), None)
    return None if lengths is None or np.isnan(lengths).all() else lengths


def _timing(series: Series, values: Array, years: Array, notes: list[str]) -> float:
    times = _align(series.times, years)[~np.isnan(values)]
    if not (times > 0).any():
        return 0.0
    timing = round(float(np.nanmean(times)), 6)
    varies = f", the mean of {np.nanmin(times):.2f} to {np.nanmax(times):.2f}" * bool(
        np.nanmax(times) - np.nanmin(times) > 0.1
    )
    notes.append(f"Index {quote(series.name)} is taken {timing:.2f} of the way through the year{varies}.")
    return timing


def _conversion(part: Series, unit: str, notes: list[str]) -> float:
    """Return what turns a part of the catch into the unit of the whole."""
    own = units_of(part.name)
    if own.casefold() in ("", unit.casefold()):
        return 1.0
    if not ((size := kilograms(own)) and (wanted := kilograms(unit))):
        notes.append(f"{quote(part.name)} is added as it stands. Check that its unit is that of the rest.")
        return 1.0
    if size != wanted:
        notes.append(f"{quote(part.name)} was converted to {unit}.")
    return size / wanted


def _check_whole_years(parts: list[Series], fill: str | None, where: str, notes: list[str]) -> None:
    partial = "; ".join(f"{quote(part.name)} in {spans(part.partial)}" for part in parts if part.partial)
    if partial and fill != "zero":
        raise InputError(
            f"{where}: the catch covers only part of the year for {partial}. Enter the rest, remove an "
            "unfinished year's rows, or give --fill-catch zero if nothing more was caught."
        )
    if partial:
        notes.append(f"The catch was taken as zero in the rest of the year for {partial}.")


def join(
    found: list[Series],
    fill: str | None,
    where: str,
    notes: list[str],
    fleets: dict[str, Array] | None = None,
) -> StockData:
    """Build a stock from series whose roles are settled, from the first catch to the last catch or survey.

    Each part of the catch is also put into ``fleets``.
    """
    fleets = {} if fleets is None else fleets
    parts = [series for series in found if series.role == "catch"]
    surveys = [series for series in found if series.role == "index"]
    known = [year for part in parts for year in part.known]
    check_limit("years", max(known) - min(known) + 1, f"{where} ({min(known)}–{max(known)})")
    check_limit("indices", len(surveys), where)
    fished = np.arange(min(known), max(known) + 1)
    years = survey_years(fished, (series.values for series in surveys), where)
    if blank := [year for part in parts for year in part.values if not years[0] <= year <= years[-1]]:
        notes.append(f"There is no catch for {spans(blank)}, so it runs from {fished[0]} to {fished[-1]}.")
    catch = np.where(years <= fished[-1], 0.0, np.nan)
    units = next((unit for part in parts if (unit := units_of(part.name))), "")
    for together in (parts, *([series] for series in surveys)):
        check_labels(together)
    _check_whole_years(parts, fill, where, notes)
    names = ["catch"] if len(parts) == 1 else [f"catch {quote(part.name)}" for part in parts]
    if fill is None:
        catches = {what: _align(part.values, fished) for what, part in zip(names, parts, strict=True)}
        refuse_gaps(fished, catches, ", ".join(dict.fromkeys(part.table.where for part in parts)))
    for what, part in zip(names, parts, strict=True):
        taken = _conversion(part, units, notes) * fill_gaps(
            fished, _align(part.values, fished), fill, what, part.table.where, notes
        )
        catch[: len(fished)] += taken
        fleets[part.name] = fleets.get(part.name, 0) + taken
    errors = [series for series in found if series.role in ("se", "cv") and series.known]
    indices = []
    for series in surveys:
        values = index_values(series.name, series.values, years, notes)
        own = [error for error in errors if error.of.casefold() == series.name.casefold()]
        se = _errors(series.name, values, own, years, notes)
        indices.append(Index(series.name, values, se, _timing(series, values, years, notes)))
    for effort in (series for series in found if series.role == "effort"):
        name = f"catch per {effort.name}"
        rates = catch / _positive(effort.values, years)
        values = index_values(name, dict(zip(years.tolist(), rates, strict=True)), years, notes)
        indices.append(Index(name, values, timing=0.5))
    return StockData(
        years,
        catch,
        tuple(indices),
        units=units,
        mean_length=_mean_length(found, years),
        catch_names=tuple(part.name for part in parts),
        earliest=before_the_catch(fished[0], {s.name: s.values for s in surveys}, where, found),
    )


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
