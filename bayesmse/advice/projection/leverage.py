"""Doubt an ABC that rests on something odd in the data."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bayesmse.advice.procedure import Procedure
from bayesmse.advice.request.settled import uses_indices
from bayesmse.checks import indices
from bayesmse.checks.catches import late_start, sudden_dip
from bayesmse.checks.verdict import Alert
from bayesmse.data.stock import StockData
from bayesmse.data.subset import to_last_survey
from bayesmse.errors import FitError, InputError
from bayesmse.findings import at_level
from bayesmse.inference.assessment import Fit
from bayesmse.models.data_poor import LEANS
from bayesmse.rules.advice import traits
from bayesmse.rules.horizon import Horizon
from bayesmse.wording.sentences import sentences

# An ABC rests on whatever moves it by more than this, on the log scale.
_RESTS_ON = 0.15
_ODDITIES = (
    (
        indices.wild_value,
        "'{name}' in {year} is {factor:.2g} times the values beside it",
        "Check that value. If it is right, --set index_error=student-t lets it weigh less in a model.",
    ),
    (
        indices.step,
        "'{name}' steps to {factor:.2g} times its level in {year}",
        "If the gear or the method changed then, give a model --set catchability_breaks=YEAR.",
    ),
)


def data_alerts(data: StockData, procedure: Procedure, horizon: Horizon, fit: Fit, abc: float) -> list[str]:
    """Return the doubts about the catches and the indices that bear on this ABC."""
    alerts: list[str] = []
    if procedure.assessment and (limit := procedure.assessment.model.largest_first_catch(fit.priors)):
        alerts += late_start(data, limit, "initial_f" if fit.forecast.has_ages else "initial_depletion")
    if LEANS & fit.priors.keys() or traits(procedure.rule).reads_catches:
        alerts += sudden_dip(data, horizon.checked_catches, horizon.last_catch_year(data))
    if uses_indices(procedure):
        alerts += _index_alerts(data, procedure, horizon, fit, abc)
    # What a file of ages asks of another program bears only on a fit to those ages.
    if procedure.assessment and (data.age is None or fit.forecast.has_ages):
        alerts += sentences(at_level(data.findings, "doubt"))
    return alerts


def _index_alerts(
    data: StockData, procedure: Procedure, horizon: Horizon, fit: Fit, abc: float
) -> Iterator[Alert]:
    if fit.method in ("none", "prior"):
        data = to_last_survey(data)
    for find, what, remedy in _ODDITIES:
        oddities, mended = indices.mended(data, find)
        if not oddities:
            continue
        said = "The index " + "; and ".join(what.format(**odd._asdict()) for odd in oddities[:2])
        try:
            other = _abc(mended, procedure, horizon, fit)
        except (FitError, InputError):
            yield Alert(f"{said}, and the fit without that failed. {remedy}")
            continue
        if other == abc:
            continue
        reach = abs(math.log(abc / other)) if abc > 0 and other > 0 else 1.0
        if reach > _RESTS_ON:
            yield Alert(
                f"{said}. Without that the ABC would be about {float(f'{other:.2g}'):,g}. {remedy}", reach
            )


def _abc(data: StockData, procedure: Procedure, horizon: Horizon, fit: Fit) -> float:
    """Return the first ABC from a quick fit to other data."""
    rng = np.random.default_rng([horizon.seed, 13])
    if (assessment := procedure.assessment) is None:
        fit = procedure.assess(data, rng)
    elif fit.method != "prior":
        if fit.method != "mode" and "laplace" in assessment.model.methods:
            # A model's own error is most of the noise in a quantile, and costs nothing to draw.
            draws = 2000 if "ofl_error" in fit.priors else 2 * assessment.accelerator(fit.priors).quick_draws
            assessment = replace(assessment, method="laplace", draws=draws, chains=2, tune=150, retries=0)
        adjustment = fit.draws.get("rho_adjustment")
        fit = assessment.fit(data, rng)
        if adjustment is not None:
            draws_adjusted = fit.draws | {"rho_adjustment": np.full(fit.forecast.draw_count, adjustment[0])}
            fit = replace(fit, forecast=assessment.model.forecast(draws_adjusted, data, fit.inputs, rng))
    first = horizon.first_year(data, procedure.lag)
    count = horizon.years if procedure.projection == "average" else 1
    return procedure.decide(procedure.on_record(fit, data), data, first, count, rng)[0].advice.catch or 0.0
