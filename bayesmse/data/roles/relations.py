"""Relations among the numbers of series that are too close to be chance."""

from collections.abc import Iterator

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.tables.headers import TIMES, Role
from bayesmse.data.tables.series import Series, leave_out, open_to_doubt
from bayesmse.findings import Finding, note

# Fewer years than this can follow any pattern.
FEWEST_YEARS = 5
# The spread of logs that rounding leaves. Surveys of one stock differ by several times as much.
_ROUNDING = 0.02
_SEARCH_STEPS = 2_000


def shared(*series: Series) -> Array:
    """A row for each series, over the years in which all are above zero."""
    positive = [{year for year, value in one.values.items() if value > 0} for one in series]
    years = sorted(set.intersection(*positive))
    return np.array([[one.values[year] for year in years] for one in series])


def typical(series: Series) -> float:
    values = shared(series)
    return float(np.median(values)) if values.size else 0.0


def _correlation(rows: Array, fewest: int) -> float:
    if rows.shape[1] < fewest or not np.ptp(rows, axis=1).all():
        return np.nan
    return float(np.corrcoef(rows)[0, 1])


def correlation(first: Series, second: Series) -> float:
    """Of the logs; NaN if there are too few years, or one does not vary."""
    return _correlation(np.log(shared(first, second)), FEWEST_YEARS)


def _step_correlation(first: Series, second: Series) -> float:
    """Of the changes in the logs from one value to the next, which separate measurements hardly share."""
    return _correlation(np.diff(np.log(shared(first, second))), 2 * FEWEST_YEARS)


def is_copy(series: Series, other: Series) -> bool:
    """Whether a series is another in different units, or follows its every step, as a bound does."""
    own, others = np.log(shared(series, other))
    if len(own) < FEWEST_YEARS or not series.known.keys() <= other.known.keys():
        return False
    if series.times and other.times and not series.times.items() <= other.times.items():
        return False
    return bool(
        np.std(own - others) < min(_ROUNDING, np.std(own) / 10) or _step_correlation(series, other) > 0.95
    )


def alike(first: Series, second: Series) -> bool:
    """Whether two series could well be estimates or measures of one catch."""
    own, others = shared(first, second)
    close = len(own) and abs(np.median(np.log(own / others))) < np.log(1.25)
    return bool(close and correlation(first, second) > 0.8) or _step_correlation(first, second) > 0.9


def is_dates(series: Series) -> bool:
    """Whether the numbers are years: they keep step with the rows' own, or the header says so."""
    known = series.known
    if not known or not all(1800 < value < 2200 for value in known.values()):
        return False
    in_step = len(known) > 2 and np.ptp([value - year for year, value in known.items()]) < 1.5
    return bool(in_step) or TIMES.within(series.name)


def is_label(series: Series) -> bool:
    """Whether the numbers look like dates, codes or flags."""
    return is_dates(series) or 0 < len(set(series.known.values())) <= min(3, len(series.known) / 2.5)


def _last_digit(values: Array) -> float:
    """The place to which the numbers were rounded."""
    for decimals in range(7):
        if np.allclose(values, values.round(decimals), rtol=1e-12, atol=0):
            return 10.0**-decimals
    return 0.0


def parts_of(total: Series, candidates: list[Series]) -> list[Series]:
    """Two or more of the candidates that add up to the total, or none. A gap in a part counts as zero."""
    years = [year for year in total.known if any(year in one.known for one in candidates)]
    whole = np.array([total.values[year] for year in years])
    if len(candidates) < 2 or len(set(whole)) < 3:
        return []
    values = np.array([[one.values.get(year, np.nan) for year in years] for one in candidates])
    order = np.argsort(-np.nansum(values, axis=1), kind="stable")
    known = ~np.isnan(values[order])
    values = np.nan_to_num(values[order])
    largest_part = values[values.max(axis=1) > 0][:1]
    rounding = min(_last_digit(np.append(largest_part, whole)), np.median(whole) / 100)

    def search(left: Array, taken: list[int], slack: Array, steps: Iterator[int]) -> list[int]:
        # The parts may be known for the later years only.
        covered = known[taken].any(axis=0)
        if len(taken) > 1 and len(set(whole[covered])) >= 3 and (np.abs(left) <= slack)[covered].all():
            return taken
        for row in range(taken[-1] + 1 if taken else 0, len(values)):
            if next(steps, None) is None or (left > values[row:].sum(axis=0) + slack)[covered].any():
                break
            if values[row].any() and (values[row] <= left + slack).all():
                found = search(left - values[row], [*taken, row], slack, steps)
                if found:
                    return found
        return []

    # An exact sum comes first, so that a small fleet is not lost in the slack.
    for slack in (1e-9 * whole, 1e-9 * whole + rounding * np.sqrt(len(candidates))):
        found = search(whole, [], slack, iter(range(_SEARCH_STEPS)))
        # A copy of the total, with something too small to matter, is no sum.
        if found and not (np.abs(whole - values[found[0]]) <= slack).all():
            return [candidates[row] for row in sorted(order[found])]
    return []


def leave_out_parts(found: list[Series], role: Role, notes: list[Finding]) -> list[Series]:
    """Keep either a total or its parts, and return the totals. An exact sum explains any header in it."""
    candidates = [series for series in open_to_doubt(found, role, "unknown") if series.known]
    named = [series for series in candidates if series.role == role]
    totals = []
    for total in sorted(candidates, key=lambda series: -sum(series.known.values())):
        for parts in _splits(total, candidates):
            if not any(series in named for series in (total, *parts)):
                continue
            if total.role != "unused":
                _complete(total, parts, notes)
                total.role = role
                totals.append(total)
            leave_out(parts, notes, "columns_add_up", total=total.name)
    return totals


def _splits(total: Series, candidates: list[Series]) -> Iterator[list[Series]]:
    """A total may be split in several ways, as by area and by gear."""
    left = [series for series in candidates if series is not total]
    parts = parts_of(total, left)
    while parts:
        yield parts
        left = [series for series in left if series not in parts]
        parts = parts_of(total, left)


def _complete(total: Series, parts: list[Series], notes: list[Finding]) -> None:
    """Give a total the years that only its parts have."""
    values = [part.known for part in parts]
    years = sorted({year for own in values for year in own} - set(total.known))
    for year in years:
        total.values[year] = sum(own.get(year, 0) for own in values)
    if years:
        notes.append(note("total_from_parts", total.name, years=years))
