"""Relations among the numbers of series that are too close to be chance."""

from collections.abc import Iterator

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.tables.series import Series

# Fewer years than this can follow any pattern.
FEWEST_YEARS = 5
# The spread of logs that rounding leaves. Surveys of one stock differ by several times as much.
_ROUNDING = 0.02
_SEARCH_STEPS = 2_000


def shared(*series: Series) -> Array:
    """A row for each series, over the years in which all are above zero."""
    years = sorted(set.intersection(*({year for year, v in one.values.items() if v > 0} for one in series)))
    return np.array([[one.values[year] for year in years] for one in series])


def typical(series: Series) -> float:
    values = shared(series)
    return float(np.median(values)) if values.size else 0.0


def correlation(first: Series, second: Series) -> float:
    """Of the logs; NaN if there are too few years, or one does not vary."""
    logs = np.log(shared(first, second))
    usable = logs.shape[1] >= FEWEST_YEARS and np.ptp(logs, axis=1).all()
    return float(np.corrcoef(logs)[0, 1]) if usable else np.nan


def step_correlation(first: Series, second: Series) -> float:
    """Of the changes in the logs from one value to the next, which separate measurements hardly share."""
    steps = np.diff(np.log(shared(first, second)))
    usable = steps.shape[1] >= 2 * FEWEST_YEARS and np.ptp(steps, axis=1).all()
    return float(np.corrcoef(steps)[0, 1]) if usable else np.nan


def _parallel(first: Array, second: Array) -> bool:
    return len(first) >= FEWEST_YEARS and bool(np.std(first - second) < min(_ROUNDING, np.std(first) / 10))


def is_constant(series: Series) -> bool:
    return len(series.known) >= FEWEST_YEARS and len(set(series.known.values())) == 1


def counts_years(series: Series) -> bool:
    return len(series.known) >= FEWEST_YEARS and len({v - year for year, v in series.known.items()}) == 1


def is_multiple(series: Series, other: Series) -> bool:
    """Whether a series is another in different units, with no year of its own."""
    return set(series.known) <= set(other.known) and _parallel(*np.log(shared(series, other)))


def is_log(series: Series, other: Series) -> bool:
    years = [year for year in series.known if other.values.get(year, 0) > 0]
    logs, values = np.array([[one.values[year] for year in years] for one in (series, other)])
    return any(_parallel(logs * base, np.log(values)) for base in (1, np.log(10)))


def is_quotient(series: Series, catch: Series, index: Series) -> bool:
    """Whether a series is in proportion to catch over index, as effort and harvest rates are."""
    own, caught, abundance = np.log(shared(series, catch, index))
    return _parallel(own, caught - abundance) and not _parallel(own, caught)


def is_weight(series: Series, error: Series) -> bool:
    """Whether a series is in proportion to one over an error, or over its square."""
    own, errors = np.log(shared(series, error))
    return any(_parallel(own, -power * errors) for power in (1, 2))


def is_mean(series: Series, parts: list[Series]) -> bool:
    own, *others = shared(series, *parts)
    return (
        len(others) > 1
        and len(own) >= FEWEST_YEARS
        and np.allclose(own, np.mean(others, axis=0), rtol=0.01, atol=0)
    )


def side(series: Series, estimate: Series) -> int:
    """−1 or 1 if a series keeps just below or just above an estimate, in the same years; else 0."""
    own, centre = shared(series, estimate)
    if len(own) < 3 or not set(series.known) <= set(estimate.known) or len(own) < len(estimate.known) / 2:
        return 0
    ratio = np.log(own / centre)
    if not 0 < abs(np.median(ratio)) < np.log(30):
        return 0
    return int((ratio >= 0).all()) - int((ratio <= 0).all())


def is_centre(estimate: Series, low: Series, high: Series) -> bool:
    """Whether an estimate keeps its place between two series, on the natural scale or that of logs."""
    centre, below, above = shared(estimate, low, high)
    width = np.log(above / below)
    offsets = (np.log(centre / middle) for middle in ((below + above) / 2, np.sqrt(below * above)))
    return len(centre) >= FEWEST_YEARS and any(
        np.std(offset) < 2 * _ROUNDING and abs(offset.mean()) < width.mean() / 5 for offset in offsets
    )


def _last_digit(values: Array) -> float:
    """The place to which the numbers were rounded."""
    return next((10.0**-n for n in range(7) if np.allclose(values, values.round(n), rtol=1e-12, atol=0)), 0.0)


def parts_of(total: Series, candidates: list[Series]) -> list[Series]:
    """Two or more of the candidates that add up to the total, or none. A gap in a part counts as zero."""
    years = [year for year in total.known if any(year in one.known for one in candidates)]
    whole = np.array([total.values[year] for year in years])
    if len(candidates) < 2 or len(set(whole)) < 3:
        return []
    values = np.array([[one.values.get(year, np.nan) for year in years] for one in candidates])
    order = np.argsort(-np.nansum(values, axis=1), kind="stable")
    known, values = ~np.isnan(values[order]), np.nan_to_num(values[order])
    rounding = min(_last_digit(np.append(values[values.max(axis=1) > 0][:1], whole)), np.median(whole) / 100)

    def search(left: Array, taken: list[int], slack: Array, steps: Iterator[int]) -> list[int]:
        # The parts may be known for the later years only.
        covered = known[taken].any(axis=0)
        if len(taken) > 1 and len(set(whole[covered])) >= 3 and (np.abs(left) <= slack)[covered].all():
            return taken
        for row in range(taken[-1] + 1 if taken else 0, len(values)):
            if next(steps, None) is None or (left > values[row:].sum(axis=0) + slack)[covered].any():
                break
            fits = values[row].any() and (values[row] <= left + slack).all()
            if fits and (found := search(left - values[row], [*taken, row], slack, steps)):
                return found
        return []

    # An exact sum comes first, so that a small fleet is not lost in the slack.
    for slack in (1e-9 * whole, 1e-9 * whole + rounding * np.sqrt(len(candidates))):
        found = search(whole, [], slack, iter(range(_SEARCH_STEPS)))
        # A copy of the total, with something too small to matter, is no sum.
        if found and not (np.abs(whole - values[found[0]]) <= slack).all():
            return [candidates[row] for row in sorted(order[found])]
    return []
