"""Arrange age-structured data as the arrays of the catch-at-age kernels."""

from functools import lru_cache

import numpy as np

from bayesmse.arrays import Array, Arrays
from bayesmse.data.stock import Fleet, Index, Selectivity, StockData

Curve = tuple[Selectivity, int, int, int]  # form, first and last age covered, and the age to fix at one


def age_inputs(data: StockData, form: str | None, catch_se: float) -> Arrays:
    """Stack fleets, then surveys. ``form`` overrides the data's selectivity forms."""
    age = data.age
    assert age is not None
    sources: list[Fleet | Index] = [*age.fleets, *data.indices]
    shape = (len(sources), *age.weight.shape)
    total, variance, size = np.zeros((3, *shape[:2]))
    weight, composition = np.ones(shape), np.zeros(shape)
    curve = np.zeros(shape[:2], dtype=np.int64)
    curves: list[Curve] = []
    for row, source in enumerate(sources):
        if source.composition is not None and source.sample_size is not None:
            composition[row], size[row] = source.composition, source.sample_size
        curve[row] = len(curves)
        if isinstance(source, Fleet):
            total[row], weight[row] = source.catch, source.weight
            variance[row] = (
                catch_se**2 if source.se is None else np.where(source.se > 0, source.se, catch_se) ** 2
            )
            size[row] *= source.catch > 0
            curve[row] += 0 if source.blocks is None else source.blocks
            forms, covered = source.selectivity, (age.ages[0], age.ages[-1])
        else:
            total[row] = source.values
            if source.se is not None:
                variance[row] = np.where(source.se > 0, source.se, 0) ** 2
            if source.units == "biomass":
                weight[row] = age.weight if source.weight is None else source.weight
            forms, covered = (source.selectivity,), source.ages or (age.ages[0], age.ages[-1])
        first, last = (int(limit - age.ages[0]) for limit in covered)
        for block in forms:
            chosen = block if form in (None, block.form) else Selectivity(form)  # type: ignore[arg-type]
            curves.append((chosen, first, last, _reference_age(composition[row], first, last, chosen)))
    tables = _selectivity_tables(tuple(curves), shape[2])
    composition *= tables["curve_scale"][curve] > 0
    observed = composition.sum(axis=2)
    composition /= np.where(observed > 0, observed, 1)[..., None]
    return {
        "mortality": age.natural_mortality / age.natural_mortality.mean(),
        "log_total": np.log(np.where(total > 0, total, np.nan)),
        "variance": variance,
        "weight": weight,
        "composition": composition,
        "sample_size": size * (observed > 0),
        "timing": np.array([index.timing for index in data.indices], dtype=float),
        "curve": curve,
        "options": np.array([age.plus_group, 1.0]),
        **tables,
        # Only so that the very wide prior on recruitment ignores the units.
        "recruitment_guess": np.array([np.log(2 * data.catch.mean() / age.weight.mean())]),
    }


def _reference_age(composition: Array, first: int, last: int, form: Selectivity) -> int:
    """Choose the age after the most common one, which is likely to be fully selected."""
    if form.form == "logistic":
        return 0
    return min(max(int(composition.sum(axis=0).argmax()) + 1, first), last)


@lru_cache(maxsize=32)
def _selectivity_tables(curves: tuple[Curve, ...], ages: int) -> Arrays:
    parameter, scale = np.full((len(curves), ages, 2), -1), np.zeros((len(curves), ages))
    priors: list[tuple[float, float]] = []
    for row, (form, first, last, reference) in enumerate(curves):
        scale[row, first : last + 1] = 1
        if form.form == "logistic":
            parameter[row] = len(priors), len(priors) + 1
            priors += [(ages / 5, ages / 3), (-0.3, 0.8)]
            continue
        fixed = list(form.fixed or [None] * ages)
        # A free plus group could hide any amount of biomass from the catch, so it follows the age before.
        tied = not any(fixed[first : last + 1]) and first < last == ages - 1
        if not any(fixed[first : last + 1]):
            fixed[min(reference, last - tied)] = 1.0
        for position in range(first, last + 1):
            if tied and position == last:
                parameter[row, last], scale[row, last] = parameter[row, last - 1], scale[row, last - 1]
            elif fixed[position] is None:
                parameter[row, position, 0] = len(priors)
                priors.append((-0.5, 1.5))
            else:
                scale[row, position] = fixed[position]
    mean, sd = np.array(priors).reshape(-1, 2).T
    return {
        "curve_parameter": parameter,
        "curve_scale": scale,
        "selectivity_mean": mean.copy(),
        "selectivity_sd": sd.copy(),
    }
