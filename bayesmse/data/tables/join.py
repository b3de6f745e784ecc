"""Series from any number of tables, joined by year into a stock."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.catch_errors import error_of_sum, with_catch_errors
from bayesmse.data.stock import Index, StockData
from bayesmse.data.tables.headers import kilograms, units_of
from bayesmse.data.tables.kinds import check_labels
from bayesmse.data.tables.series import Series, names_of
from bayesmse.data.validate import LARGEST_ERROR
from bayesmse.errors import InputError
from bayesmse.findings import Finding, note
from bayesmse.limits import check_limit
from bayesmse.wording.data.series import catch_of, in_years
from bayesmse.wording.options import option
from bayesmse.wording.phrases import quote, spans

FILLS = ("zero", "interpolate")


def log_se(cv: Array) -> Array:
    """The log-scale standard error of a lognormal with this CV; NaN where the CV is not positive."""
    return np.where(cv > 0, np.sqrt(np.log1p(np.square(cv))), np.nan)


def _ends(catch: Array) -> Array:
    """Which years have no value on one side."""
    known = ~np.isnan(catch)
    none_before = np.cumsum(known) == 0
    none_after = np.cumsum(known[::-1])[::-1] == 0
    return none_before | none_after


def refuse_gaps(years: Array, catches: Mapping[str, Array], where: str) -> None:
    """Name every fleet whose catch has gaps, since the option that fills one fills them all."""
    with_gaps = {fleet: catch for fleet, catch in catches.items() if np.isnan(catch).any()}
    if not with_gaps:
        return
    missing = [
        f"{catch_of(fleet)} is missing for {spans(years[np.isnan(catch)])}"
        for fleet, catch in with_gaps.items()
    ]
    remedy = f"enter it, or give {option('fill_catch', 'zero')} if there was none"
    if not any(_ends(catch).any() for catch in with_gaps.values()):
        remedy += (
            f", or {option('fill_catch', 'interpolate')} for a straight line between the years on each side"
        )
    raise InputError(f"{where}: {'; '.join(missing)}. Missing catch is not zero: {remedy}.")


def fill_gaps(
    years: Array, catch: Array, fill: str | None, fleet: str, where: str, notes: list[Finding]
) -> Array:
    """Refuse missing catch, or fill it as the user chose. A catch of no ``fleet`` is the whole."""
    gaps = np.isnan(catch)
    if not gaps.any():
        return catch
    if fill is None or gaps.all():
        refuse_gaps(years, {fleet: catch}, where)
    if fill == "interpolate" and (gaps[0] or gaps[-1]):
        ends = spans(years[_ends(catch)])
        raise InputError(
            f"{where}: {catch_of(fleet)} for {ends} cannot be interpolated: one side has no value."
        )
    notes.append(note("catch_filled", fleet, fill=fill, years=years[gaps]))
    if fill == "zero":
        return np.where(gaps, 0.0, catch)
    return np.where(gaps, np.interp(years, years[~gaps], catch[~gaps]), catch)


def _observed_years(values: Mapping[int, float]) -> list[int]:
    return [year for year, value in values.items() if value > 0]


def survey_years(years: Array, surveys: Iterable[Mapping[int, float]], where: str) -> Array:
    """The years of catch, and on to the last year in which an index has a value."""
    last = years[-1]
    for survey in surveys:
        last = max([last, *_observed_years(survey)])
    check_limit("years", last - years[0] + 1, f"{where} ({years[0]}–{last})")
    return np.arange(years[0], last + 1)


def before_the_catch(
    first: int, surveys: Mapping[str, Mapping[int, float]], where: str, lengths: Iterable[Series] = ()
) -> StockData | None:
    """What was observed before the first year of catch, if any index was."""
    starts = {name: min(_observed_years(values), default=first) for name, values in surveys.items()}
    start = min(starts.values(), default=first)
    if start >= first:
        return None
    check_limit("years", first - start, f"{where} ({start}–{first})")
    years = np.arange(start, first)
    indices = tuple(Index(name, _positive(surveys[name], years)) for name in surveys if starts[name] < first)
    return StockData(years, np.full(len(years), np.nan), indices, mean_length=_mean_length(lengths, years))


def _with_errors(earliest: StockData, errors: list[Series]) -> StockData:
    indices = []
    for index in earliest.indices:
        own = [error for error in errors if error.of.casefold() == index.name.casefold()]
        indices.append(replace(index, se=_errors(index.name, index.values, own, earliest.years, [])))
    return replace(earliest, indices=tuple(indices))


def index_values(name: str, values: dict[int, float], years: Array, notes: list[Finding]) -> Array:
    """Align an index with the stock's years, saying what is left out."""
    outside = [year for year in _observed_years(values) if not years[0] <= year <= years[-1]]
    if outside:
        notes.append(note("index_before_catch", name, years=outside))
    aligned = _align(values, years)
    zero = aligned == 0
    if zero.any():
        notes.append(note("index_zeros_dropped", name, years=years[zero]))
    return np.where(zero, np.nan, aligned)


def _align(values: Mapping[int, float], years: Array) -> Array:
    return np.array([values.get(year, np.nan) for year in years.tolist()])


def _positive(values: Mapping[int, float], years: Array) -> Array:
    return _align({year: value for year, value in values.items() if value > 0}, years)


def with_covariates(data: StockData, tables: list[list[Series]]) -> StockData:
    """Add the series that the user called covariates."""
    found = [series for table in tables for series in table if series.role == "covariate"]
    for series in found:
        if series.refusal:
            raise series.refusal
        if series.unless_catch:
            raise InputError(f"{series.unless_catch}.")
    return replace(data, covariates={series.name: _align(series.values, data.years) for series in found})


def _mean_length(found: Iterable[Series], years: Array) -> Array | None:
    for series in found:
        if series.role == "mean_length":
            lengths = _positive(series.values, years)
            return None if np.isnan(lengths).all() else lengths
    return None


def _timing(series: Series, values: Array, years: Array, notes: list[Finding]) -> float:
    times = _align(series.times, years)[~np.isnan(values)]
    if not (times > 0).any():
        return 0.0
    timing = round(float(np.nanmean(times)), 6)
    notes.append(
        note("index_timed", series.name, timing=timing, earliest=np.nanmin(times), latest=np.nanmax(times))
    )
    return timing


def _conversion(part: Series, unit: str, notes: list[Finding]) -> float:
    """Return what turns a part of the catch into the unit of the whole."""
    own = units_of(part.name)
    if own.casefold() in ("", unit.casefold()):
        return 1.0
    size = kilograms(own)
    wanted = kilograms(unit)
    if not size or not wanted:
        notes.append(note("catch_unit_unchecked", part.name))
        return 1.0
    if size != wanted:
        notes.append(note("catch_unit_converted", part.name, unit=unit))
    return size / wanted


def _check_whole_years(parts: list[Series], fill: str | None, where: str, notes: list[Finding]) -> None:
    partial: dict[str, list[int]] = {}
    for part in parts:
        if part.partial:
            partial.setdefault(part.name, []).extend(part.partial)
    if not partial:
        return
    if fill != "zero":
        raise InputError(
            f"{where}: the catch covers only part of the year for {in_years(partial)}. Enter the rest, "
            f"remove an unfinished year's rows, or give {option('fill_catch', 'zero')} if nothing more was "
            "caught."
        )
    notes.append(note("catch_zero_for_rest_of_year", years=partial))


def join(
    found: list[Series],
    fill: str | None,
    where: str,
    notes: list[Finding],
    fleets: dict[str, Array] | None = None,
) -> StockData:
    """Build a stock from series whose roles are settled, from the first catch to the last catch or survey.

    Each part of the catch is also put into ``fleets``.
    """
    parts = [series for series in found if series.role == "catch"]
    surveys = [series for series in found if series.role == "index"]
    known = [year for part in parts for year in part.known]
    first = min(known)
    last = max(known)
    check_limit("years", last - first + 1, f"{where} ({first}–{last})")
    check_limit("indices", len(surveys), where)
    fished = np.arange(first, last + 1)
    years = survey_years(fished, (series.values for series in surveys), where)
    blank = {year for part in parts for year in part.values if not first <= year <= years[-1]}
    if blank:
        notes.append(note("catch_blank_at_ends", years=sorted(blank), first=first, last=last))
    check_labels(parts)
    for survey in surveys:
        check_labels([survey])
    _check_whole_years(parts, fill, where, notes)

    units = next((units_of(part.name) for part in parts if units_of(part.name)), "")
    catch = np.where(years <= last, 0.0, np.nan)
    catches = dict(zip(parts, _catches(parts, fished, units, fill, notes), strict=True))
    for part, taken in catches.items():
        catch[: len(fished)] += taken
        if fleets is not None:
            fleets[part.name] = fleets.get(part.name, 0) + taken

    errors = [series for series in found if series.role in ("se", "cv") and series.known]
    of_indices = [error for error in errors if not error.of_parts]
    indices = [_index(survey, of_indices, years, notes) for survey in surveys]
    of_catch = [error for error in errors if error.of_parts]
    for effort in found:
        if effort.role == "effort":
            indices.append(_catch_rate(catches, effort, of_catch, years, notes))
    earliest = before_the_catch(first, {survey.name: survey.values for survey in surveys}, where, found)
    if earliest is not None:
        earliest = _with_errors(earliest, of_indices)
    data = StockData(
        years,
        catch,
        tuple(indices),
        units=units,
        mean_length=_mean_length(found, years),
        catch_names=tuple(part.name for part in parts),
        earliest=earliest,
        discards=_discards(catches, years),
    )
    if not of_catch:
        return data
    se = _catch_errors(catches, of_catch, fished, notes)
    return with_catch_errors(data, np.pad(se, (0, len(years) - len(fished)), mode="edge"))


def _catch_errors(
    catches: Mapping[Series, Array], errors: list[Series], years: Array, notes: list[Finding]
) -> Array:
    """The log-scale error of the whole catch. A part that has none is exact."""
    left = dict(catches)
    amounts = []
    spreads = []
    # The whole catch's errors come before a part's, and CVs before standard errors, as for an index.
    for error in sorted(errors, key=lambda error: (-len(error.of_parts), error.role != "cv")):
        if not all(part in left for part in error.of_parts):
            notes.append(note("catch_errors_twice", column=error.name))
            continue
        amount = np.sum([left.pop(part) for part in error.of_parts], axis=0)
        amounts.append(amount)
        spreads.append(_yearly_errors(error, amount, years, notes))
    if left:
        notes.append(note("catch_parts_exact", names=[part.name for part in left]))
        amounts.append(np.sum(list(left.values()), axis=0))
        spreads.append(np.zeros(len(years)))
    if len(spreads) == 1:
        return spreads[0]
    return error_of_sum(amounts, spreads)


def _yearly_errors(error: Series, catch: Array, years: Array, notes: list[Finding]) -> Array:
    """One column of the catch's errors, on the log scale and with no gaps."""
    stated = list(error.known.values())
    if max(stated) > LARGEST_ERROR:
        raise InputError(
            f"{error.table.where}: {quote(error.name)} reaches {max(stated):g}, too large for a CV or a "
            "log-scale standard error. Write 20% as 0.2; divide a plain standard error by the catch."
        )
    values = _align(error.values, years)
    gaps = np.isnan(values)
    median = float(np.median(stated))
    if (gaps & (catch > 0)).any():
        notes.append(note("catch_errors_filled", error.name, years=years[gaps & (catch > 0)], median=median))
    values = np.where(gaps, median, values)
    if error.role == "cv":
        return np.nan_to_num(log_se(values))
    return values


def _catches(
    parts: list[Series], years: Array, units: str, fill: str | None, notes: list[Finding]
) -> list[Array]:
    """Return each part of the catch with no gaps, and in one unit."""
    fleets = [part.name for part in parts] if len(parts) > 1 else [""]
    aligned = [_align(part.values, years) for part in parts]
    if fill is None:
        where = ", ".join(dict.fromkeys(part.table.where for part in parts))
        refuse_gaps(years, dict(zip(fleets, aligned, strict=True)), where)
    catches = []
    for part, fleet, catch in zip(parts, fleets, aligned, strict=True):
        factor = _conversion(part, units, notes)
        catches.append(factor * fill_gaps(years, catch, fill, fleet, part.table.where, notes))
    return catches


def _index(survey: Series, errors: list[Series], years: Array, notes: list[Finding]) -> Index:
    values = index_values(survey.name, survey.values, years, notes)
    own = [error for error in errors if error.of.casefold() == survey.name.casefold()]
    se = _errors(survey.name, values, own, years, notes)
    return Index(survey.name, values, se, _timing(survey, values, years, notes))


def _catch_rate(
    catches: Mapping[Series, Array], effort: Series, errors: list[Series], years: Array, notes: list[Finding]
) -> Index:
    """The index catch ÷ effort, in the years for which both were reported in full."""
    parts = effort.of_parts
    is_whole = len(parts) == len(catches)
    name = f"catch per {effort.name}"
    catch = np.sum([catches[part] for part in parts], axis=0)
    rates = {}
    no_effort = []
    for year, taken in zip(years.tolist(), catch, strict=False):
        if any(math.isnan(one.values.get(year, math.nan)) or year in one.partial for one in (effort, *parts)):
            continue
        if effort.values[year] > 0:
            rates[year] = taken / effort.values[year]
        elif taken > 0:
            no_effort.append(year)
    notes.append(note("catch_rate_made", name, catch=names_of(list(parts)), effort=effort.name))
    if no_effort:
        notes.append(note("catch_without_effort", effort.name, years=no_effort))
    values = index_values(name, rates, years, notes)
    if is_whole:
        return Index(name, values, timing=0.5, from_catch=True)
    own = [error for error in errors if error.of_parts == parts]
    return Index(name, values, _errors(name, values, own, years, notes), timing=0.5)


def _discards(catches: Mapping[Series, Array], years: Array) -> Array | None:
    """The discards: whole parts of the catch, as they were added to it, or a share of its one series."""
    amounts = []
    for part, catch in catches.items():
        if not part.discards:
            continue
        if part.discards == part.known:
            amounts.append(_align(dict(zip(years.tolist(), catch, strict=False)), years))
        else:
            amounts.append(_align(part.discards, years))
    if not amounts:
        return None
    return np.sum(amounts, axis=0)


def _errors(name: str, values: Array, own: list[Series], years: Array, notes: list[Finding]) -> Array | None:
    if not own:
        return None
    # Where both are given, a standard error is usually on the index's own scale.
    series = min(own, key=lambda series: series.role != "cv")
    if len(own) > 1:
        notes.append(note("index_cvs_preferred", name))
    errors = np.where(np.isnan(values), np.nan, _align(series.values, years))
    zero = errors == 0
    if zero.any():
        notes.append(note("index_zero_errors", name, years=years[zero]))
    if not (errors > 0).any():
        return None
    typical = np.median(errors[errors > 0])
    if typical > LARGEST_ERROR:
        raise InputError(
            f"{series.table.where}: {quote(series.name)} is typically {typical:g}, too large for a CV or a "
            "log-scale standard error. Write 20% as 0.2; divide a plain standard error by the index."
        )
    if series.role == "cv":
        return log_se(errors)
    return np.where(zero, np.nan, errors)
