"""Set a real stock's fit beside the record of its kind of assessment."""

from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayesmse.advice.procedure import Procedure
from bayesmse.data.stock import StockData
from bayesmse.errors import FitError, InputError
from bayesmse.inference.assessment import Assessment, Fit
from bayesmse.inference.compiled import built_in_parent, is_built_in
from bayesmse.models.data_poor import LEANS
from bayesmse.population.forecast import Forecast
from bayesmse.population.on_record import OnRecord
from bayesmse.priors.prior import Priors
from bayesmse.priors.quantities import checked_prior
from bayesmse.priors.sets import empirical_priors, with_set
from bayesmse.rules.horizon import Horizon
from bayesmse.wording.sentences import sentence

# The priors that make a data-poor model's OFL hold on real stocks.
_ERROR = LEANS | {"ofl_error"}


class Judged(NamedTuple):
    """A forecast that gives the risk by the record, and the facts that a report says of that.

    The ``basis`` among the facts is ``revisions``; ``empirical``, if the draws hold the model's error;
    ``refitted``, if another fit does; ``failed``, if that one failed; or ``none``.
    """

    forecast: Forecast
    facts: dict[str, Any]


def judged(procedure: Procedure, fit: Fit, data: StockData, horizon: Horizon) -> Judged:
    """Add to `Procedure.on_record` the comparisons that only a real stock's tables need."""
    forecast, assessment = procedure.on_record(fit, data), procedure.assessment
    if isinstance(forecast, OnRecord) and forecast.revision:
        sigma = forecast.revision.sigma(horizon.first_year(data, procedure.lag))
        return Judged(forecast, {"basis": "revisions", "sigma": sigma, "shift": forecast.revision.shift})
    if assessment is None or not empirical_priors(built_in_parent(assessment.model).name):
        return Judged(forecast, {"basis": "none"})

    model, rng = assessment.model, np.random.default_rng([horizon.seed, 9])
    both = OnRecord(fit.forecast, news_of_status=forecast.news_of_status)
    if "ofl_error" in fit.draws:
        both.alone = model.forecast(model.without_error(fit.draws), data, fit.inputs, rng)
    empirical = _with_empirical(assessment, data, fit.priors)
    empirical = replace(empirical, model=model.anchored(horizon.last_catch_year(data)))
    with suppress(InputError):
        usual = _error_of(empirical.priors_for(data)) == _error_of(fit.priors)
        if usual and "ofl_error" in fit.draws and fit.method != "mode":
            return Judged(both, {"basis": "empirical"})
    if not is_built_in(model):
        return Judged(both, {"basis": "none"})
    try:
        empirical.check_data(data)
        refitted = empirical.fit(data, rng)
        if problem := refitted.problem():
            raise FitError(sentence(problem))
    except (FitError, InputError) as error:
        both.empirical = Forecast(forecast.year, np.array([np.nan]))
        return Judged(both, {"basis": "failed", "failure": str(error).rstrip(".")})
    both.empirical = refitted.forecast
    return Judged(both, {"basis": "refitted"})


def _error_of(priors: Priors) -> Priors:
    return {name: prior for name, prior in priors.items() if name in _ERROR}


def _with_empirical(assessment: Assessment, data: StockData, used: Priors) -> Assessment:
    """Keep the user's beliefs about the stock. One that only spells out a published default gives way."""
    published = {}
    for name, prior in assessment.model.default_priors(data, used).items():
        if prior is not None:
            published[name] = checked_prior(name, prior)
    own = {
        name: prior
        for name, prior in used.items()
        if name not in _ERROR and prior.source != "default" and prior != published.get(name)
    }
    changed = replace(assessment, priors=with_set(own, "empirical"), defaults="empirical")
    if assessment.chosen_method == "prior":
        return changed
    return replace(changed, method="laplace", draws=None, chains=2, retries=0)


def record_group(facts: dict[str, Any], first: Forecast) -> xr.Dataset:
    """Return the facts, with the first year's draws of the OFL by the record."""
    facts = facts | {"status_known": int(first.news_of_status is not None)}
    return xr.Dataset({"ofl": ("sample", first.if_known("record_ofl"))}, attrs=facts)
