"""Doubt an ABC that rests on something odd in the data."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bayesmse.advice.request.settled import uses_indices
from bayesmse.advice.result.reopen import Assessed
from bayesmse.checks import indices
from bayesmse.checks.catches import late_start, sudden_dip
from bayesmse.data.stock import StockData
from bayesmse.data.subset import to_last_survey
from bayesmse.errors import FitError, InputError
from bayesmse.findings import Finding, at_level, doubt
from bayesmse.inference.assessment import Assessment, Fit
from bayesmse.models.data_poor import LEANS
from bayesmse.rules.advice import traits

# An ABC rests on whatever moves it by more than this, on the log scale.
_RESTS_ON = 0.15
_ODDITIES = {"wild_value": indices.wild_value, "index_step": indices.step}


def doubts_about_data(stock: Assessed, abc: float) -> list[Finding]:
    """Return the doubts about the catches and the indices that bear on this ABC."""
    data = stock.data
    assessment = stock.procedure.assessment
    has_ages = stock.fit.forecast.has_ages
    doubts = []
    if assessment is not None:
        limit = assessment.model.largest_first_catch(stock.fit.priors)
        if limit:
            doubts += late_start(data, limit, "initial_f" if has_ages else "initial_depletion")
    if LEANS & stock.fit.priors.keys() or traits(stock.procedure.rule).reads_catches:
        doubts += sudden_dip(data, stock.horizon.checked_catches, stock.horizon.last_catch_year(data))
    if uses_indices(stock.procedure):
        doubts += _doubts_about_indices(stock, abc)
    # What a file of ages asks of another program bears only on a fit to those ages.
    if assessment is not None and (data.age is None or has_ages):
        doubts += at_level(data.findings, "doubt")
    return doubts


def _doubts_about_indices(stock: Assessed, abc: float) -> Iterator[Finding]:
    data = stock.data
    if stock.fit.method in ("none", "prior"):
        data = to_last_survey(data)
    for code, find in _ODDITIES.items():
        found, mended = indices.mended(data, find)
        if not found:
            continue
        oddities = [(odd.name, odd.year, odd.factor) for odd in found]
        try:
            other = _quick_abc(stock, mended)
        except (FitError, InputError):
            yield doubt(code, oddities=oddities, other_abc=None)
            continue
        if other == abc:
            continue
        reach = abs(math.log(abc / other)) if abc > 0 and other > 0 else 1.0
        if reach > _RESTS_ON:
            yield doubt(code, reach=reach, oddities=oddities, other_abc=other)


def _quick_abc(stock: Assessed, data: StockData) -> float:
    """Return the first ABC from a quick fit to other data."""
    procedure = stock.procedure
    rng = np.random.default_rng([stock.horizon.seed, 13])
    if procedure.assessment is None:
        fit = procedure.assess(data, rng)
    elif stock.fit.method == "prior":
        fit = stock.fit
    else:
        fit = _quick(procedure.assessment, stock.fit).fit(data, rng)
        if "rho_adjustment" in stock.fit.draws:
            adjustment = np.full(fit.forecast.draw_count, stock.fit.draws["rho_adjustment"][0])
            draws = fit.draws | {"rho_adjustment": adjustment}
            fit = replace(fit, forecast=procedure.assessment.model.forecast(draws, data, fit.inputs, rng))
    first = stock.horizon.first_year(data, procedure.lag)
    count = stock.horizon.years if procedure.looks_ahead else 1
    decisions = procedure.decide(procedure.on_record(fit, data), data, first, count, rng)
    return decisions[0].advice.catch or 0.0


def _quick(assessment: Assessment, fit: Fit) -> Assessment:
    if fit.method == "mode" or "laplace" not in assessment.model.methods:
        return assessment
    # A model's own error is most of the noise in a quantile, and costs nothing to draw.
    draws = 2000 if "ofl_error" in fit.priors else 2 * assessment.accelerator(fit.priors).quick_draws
    return replace(assessment, method="laplace", draws=draws, chains=2, tune=150, retries=0)
