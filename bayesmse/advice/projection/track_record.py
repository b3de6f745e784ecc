"""Set a real stock's fit beside the record of its kind of assessment."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesmse.advice.procedure import model_alone
from bayesmse.advice.result.reopen import Assessed
from bayesmse.data.stock import StockData
from bayesmse.errors import FitError, InputError
from bayesmse.findings import Finding, doubt
from bayesmse.inference.assessment import Assessment, Fit
from bayesmse.inference.compiled import built_in_parent, is_built_in
from bayesmse.models.data_poor import LEANS
from bayesmse.population.forecast import Forecast
from bayesmse.population.on_record import OnRecord
from bayesmse.priors.prior import Priors
from bayesmse.priors.quantities import checked_prior
from bayesmse.priors.sets import empirical_priors, with_set
from bayesmse.store.result import Record
from bayesmse.wording.sentences import sentence

# The priors that make a data-poor model's OFL hold on real stocks.
_ERROR = LEANS | {"ofl_error"}


class Judged(NamedTuple):
    """A forecast that gives the risk by the record, which record that is, and any doubt about it."""

    forecast: Forecast
    record: Record
    findings: tuple[Finding, ...] = ()


def judged(stock: Assessed) -> Judged:
    """Add to `Procedure.on_record` the comparisons that only a real stock's tables need."""
    data = stock.data
    fit = stock.fit
    forecast = stock.procedure.on_record(fit, data)
    if isinstance(forecast, OnRecord) and forecast.revision:
        sigma = forecast.revision.sigma(stock.first_year)
        return Judged(forecast, Record("revisions", float(sigma), float(forecast.revision.shift)))
    assessment = stock.procedure.assessment
    if assessment is None or not empirical_priors(built_in_parent(assessment.model).name):
        return Judged(forecast, Record("none"))

    model = assessment.model
    rng = np.random.default_rng([stock.horizon.seed, 9])
    both = OnRecord(fit.forecast, news_of_status=forecast.news_of_status, alone=model_alone(model, fit, data))
    empirical = _with_empirical(assessment, data, fit.priors)
    empirical = replace(empirical, model=model.anchored(stock.horizon.last_catch_year(data)))
    if _holds_usual_error(fit, empirical, data):
        return Judged(both, Record("empirical"))
    if not is_built_in(model):
        return Judged(both, Record("none"))

    try:
        empirical.check_data(data)
        refitted = empirical.fit(data, rng)
        problem = refitted.problem()
        if problem:
            raise FitError(sentence(problem))
    except (FitError, InputError) as error:
        both.empirical = Forecast(forecast.year, np.array([np.nan]))
        return Judged(both, Record("failed"), (doubt("record_unknown", reach=1, cause=str(error)),))
    both.empirical = refitted.forecast
    return Judged(both, Record("refitted"))


def _holds_usual_error(fit: Fit, empirical: Assessment, data: StockData) -> bool:
    if "ofl_error" not in fit.draws or fit.method == "mode":
        return False
    try:
        return _error_of(empirical.priors_for(data)) == _error_of(fit.priors)
    except InputError:
        return False


def _error_of(priors: Priors) -> Priors:
    return {name: prior for name, prior in priors.items() if name in _ERROR}


def _with_empirical(assessment: Assessment, data: StockData, used: Priors) -> Assessment:
    """Keep the user's beliefs about the stock. One that only spells out a published default gives way."""
    published = {}
    for name, default in assessment.model.default_priors(data, used).items():
        if default is not None:
            published[name] = checked_prior(name, default)
    own = {}
    for name, prior in used.items():
        if name not in _ERROR and prior.source != "default" and prior != published.get(name):
            own[name] = prior
    changed = replace(assessment, priors=with_set(own, "empirical"), defaults="empirical")
    if assessment.chosen_method in ("prior", "weighted"):
        return changed
    return replace(changed, method="laplace", draws=None, chains=2, retries=0)
