"""What a data-poor model's advice is worth by its record on real stocks."""

from dataclasses import replace

import numpy as np
import xarray as xr

from bayesmse.advice.horizon import Horizon
from bayesmse.advice.procedure import Procedure
from bayesmse.advice.risks import Projection
from bayesmse.data.stock import StockData
from bayesmse.errors import FitError, InputError
from bayesmse.inference.assessment import Assessment, Fit
from bayesmse.inference.compiled import is_built_in
from bayesmse.models.data_poor import DataPoor
from bayesmse.priors.prior import Priors
from bayesmse.priors.quantities import checked_prior
from bayesmse.priors.sets import with_set

COLUMNS = ("abc_empirical", "p_overfishing_empirical")


def has_record(assessment: Assessment | None) -> bool:
    """Tell whether the empirical set was estimated for this very model."""
    return assessment is not None and isinstance(assessment.model, DataPoor) and is_built_in(assessment.model)


def _written(priors: Priors) -> dict[str, str]:
    return {name: str(prior) for name, prior in priors.items()}


def with_empirical(assessment: Assessment, data: StockData, used: Priors) -> Assessment:
    """Lay the set over an assessment's priors. One that only spells out the default gives way too."""
    defaults = assessment.model.default_priors(data, used)
    usual = {name: str(checked_prior(name, one)) for name, one in defaults.items() if one is not None}
    own = {name: checked_prior(name, prior) for name, prior in assessment.priors.items()}
    own = {name: prior for name, prior in own.items() if str(prior) != usual.get(name)}
    priors = with_set(own, "empirical")
    if assessment.chosen_method == "prior":
        return replace(assessment, priors=priors)
    return replace(assessment, priors=priors, method="laplace", draws=None, chains=2, retries=0)


def empirical_record(
    data: StockData, procedure: Procedure, horizon: Horizon, fit: Fit, projection: Projection
) -> xr.Dataset:
    """Add the set's ABC, and its risk of the advised one, to each year of advice. Return its first OFLs."""
    assert procedure.assessment is not None
    rows, rng = projection.advice, np.random.default_rng([horizon.seed, 9])
    try:
        assessment = with_empirical(procedure.assessment, data, fit.priors)
        if fit.method != "mode" and _written(assessment.priors_for(data)) == _written(fit.priors):
            for row in rows:
                row.update(zip(COLUMNS, (row["abc"], row["p_overfishing"]), strict=True))
            return xr.Dataset({"ofl": ("sample", projection.decisions[0].forecast.ofl)}, attrs={"used": 1})
        assessment.check_data(data)
        other = assessment.fit(data, rng)
        if problem := other.problem():
            raise FitError(problem)
        decisions = procedure.decide(other.forecast, data, rows[0]["year"], len(rows), rng)
    except (FitError, InputError) as error:
        for row in rows:
            row.update(dict.fromkeys(COLUMNS, np.nan))
        return xr.Dataset(attrs={"failure": str(error)})
    forecast = decisions[0].forecast
    for row, (advice, _) in zip(rows, decisions, strict=True):
        row.update(zip(COLUMNS, (advice.catch, np.mean(row["abc"] > forecast.ofl)), strict=True))
        forecast = forecast.after(row["abc"], rng)
    return xr.Dataset({"ofl": ("sample", decisions[0].forecast.ofl)})
