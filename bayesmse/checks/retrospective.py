"""Retrospective peels, Mohn's rho, and one-year-ahead forecasts of the indices."""

import math
from dataclasses import replace

import numpy as np

from bayesmse.arrays import Array, Generator
from bayesmse.data.stock import Index, StockData
from bayesmse.data.subset import until
from bayesmse.inference.assessment import Assessment, Fit
from bayesmse.models.model import Model
from bayesmse.population import age
from bayesmse.population.age_forecast import AgeForecast
from bayesmse.priors.shift import altered

# Hurtado-Ferro et al.'s (2015) rule of thumb for the biomass of longer-lived stocks.
RHO_RANGE = (-0.15, 0.20)


def peel(assessment: Assessment, data: StockData, years: int) -> tuple[Assessment, StockData]:
    """Remove the last calendar years, and any belief about depletion, which describes the present."""
    cut = until(data, int(data.years[-1]) - years)
    cut = replace(cut, priors={name: text for name, text in data.priors.items() if name != "depletion"})
    priors = {name: prior for name, prior in assessment._resolve(data).items() if name != "depletion"}
    if "mortality" in assessment.model.inputs(data, priors) and data.age and cut.age:
        # The prior is on M's mean over the years, so it must follow that mean to leave each year's M alone.
        ratio = cut.age.natural_mortality.mean() / data.age.natural_mortality.mean()
        priors["m"] = altered("m", priors["m"], round(float(ratio), 12))
    return replace(assessment, priors=priors), cut


def mohns_rho(peeled: Array, reference: Array) -> float:
    """Return the mean relative difference of each peel's last estimate from the full fit's for that year."""
    usable = np.isfinite(peeled) & (reference > 0)
    return float((peeled[usable] / reference[usable] - 1).mean()) if usable.any() else math.nan


def mase(observed: Array, predicted: Array, naive: Array) -> float:
    """Return the mean absolute error of the forecasts, over that of repeating the last observation."""
    scale = np.abs(observed - naive).sum()
    return float(np.abs(observed - predicted).sum() / scale) if scale > 0 else math.nan


def next_log_indices(
    model: Model, fit: Fit, described: dict[str, Array], cut: StockData, data: StockData, rng: Generator
) -> dict[str, float]:
    """Forecast each index in the year after a peel, given that year's catch; medians of the log."""
    year, ahead = len(cut.years), fit.forecast
    whole = {index.name: index for index in data.indices}
    predicted = {}
    for position, name in enumerate(index.name for index in cut.indices):
        if isinstance(ahead, AgeForecast):
            curve = fit.inputs["curve"][position - len(cut.indices), -1]
            seen = _surveyed(ahead, whole[name], data, year) * described["selectivity"][:, curve]
            values = np.exp(fit.draws["log_catchability"][:, position]) * seen.sum(axis=1)
        else:
            timing = getattr(model, "index_timing", None)
            timing = whole[name].timing if timing is None else timing
            end = ahead.after(float(data.catch[year]), rng if len(ahead.ofl) > 1 else None).biomass
            values = described["catchability"][:, position] * ((1 - timing) * ahead.biomass + timing * end)
        predicted[name] = math.log(max(np.median(values), 1e-300))
    return predicted


def _surveyed(ahead: AgeForecast, index: Index, data: StockData, year: int) -> Array:
    """Return numbers or biomass at age when the survey is taken."""
    assert data.age is not None
    f = age.f_for_catch(np.full(len(ahead.numbers), data.catch[year]), *ahead._fishery, age.LARGEST_F)
    numbers = ahead.numbers * np.exp(-index.timing * (ahead.mortality + f[:, None] * ahead.selectivity))
    if index.units == "numbers":
        return numbers
    return numbers * (data.age.weight if index.weight is None else index.weight)[year]
