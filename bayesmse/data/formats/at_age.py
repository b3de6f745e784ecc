"""Steps that every reader of age-structured data shares."""

import numpy as np

from bayesmse.arrays import Array
from bayesmse.data.stock import Selectivity
from bayesmse.data.tables.join import fill_gaps
from bayesmse.errors import InputError
from bayesmse.findings import Finding, note
from bayesmse.wording.data.formats import weights_of
from bayesmse.wording.phrases import spans


def proportions(numbers: Array, sample_size: Array | float) -> tuple[Array, Array]:
    """Compositions and their sample sizes; both are zero in a year that lacks either.

    In any other year, a cell that is NaN stays NaN.
    """
    numbers = np.where(numbers < 0, 0.0, numbers)
    total = np.nansum(numbers, axis=1, keepdims=True)
    sampled = (total[:, 0] > 0) & (np.asarray(sample_size) > 0)
    # Proportions are left to the last bit, so that exported data read back exactly.
    total[np.abs(total - 1) < 1e-14] = 1
    composition = np.divide(numbers, total, out=np.zeros(numbers.shape), where=sampled[:, None])
    return composition, np.where(sampled, sample_size, 0.0)


def missing_cells(composition: Array, years: Array, ages: Array) -> dict[int, Array]:
    """Return the years in which each age is NaN, for the ages that ever are."""
    gaps = np.isnan(composition)
    return {int(age): years[gap] for age, gap in zip(ages, gaps.T, strict=True) if gap.any()}


def unknown_catch(
    years: Array, catch: Array, fill: str | None, fleet: str, where: str, notes: list[Finding]
) -> Array:
    """Leave a missing year's catch for the model to estimate, unless the user chose to fill it."""
    gaps = np.isnan(catch)
    if fill is not None or gaps.all():
        return fill_gaps(years, catch, fill, fleet, where, notes)
    if gaps.any():
        notes.append(note("catch_unknown", fleet, years=years[gaps]))
    return catch


def carried_forward(values: Array, later: Array) -> Array:
    """Append the rows of later years, in which a missing value is that of the year before."""
    rows = list(values)
    for row in later:
        rows.append(np.where(np.isnan(row), rows[-1], row))
    return np.array(rows)


def fill_weights(
    weight: Array, ages: Array, owner: str, where: str, notes: list[Finding], fallback: Array | None = None
) -> Array:
    """Replace zero or missing weights with that age's mean over the other years.

    An age that has no weight in any year takes ``fallback``, the stock's weights.
    """
    known = weight > 0
    if known.all():
        return weight
    never = ~known.any(axis=0)
    sometimes = ~known.all(axis=0) & ~never
    filler = np.where(known, weight, 0.0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    if sometimes.any():
        notes.append(note("weights_averaged", owner, ages=ages[sometimes]))
    if never.any():
        if fallback is None:
            raise InputError(
                f"{where}: {weights_of(owner)} at age {spans(ages[never])} are zero or missing in every year."
            )
        notes.append(note("weights_from_stock", owner, ages=ages[never]))
        filler = np.where(never, fallback, filler)
    return np.where(known, weight, filler)


def free_at_age(ages: Array) -> Selectivity:
    """One estimated selectivity per age."""
    return Selectivity("age", (None,) * len(ages))
