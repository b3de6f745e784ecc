"""Fit a user's own series beside any model's data. Their values are the covariates of the same names."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from bayesmse.arrays import Array, Arrays, Tensor
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.observation.series import Series, Truth
from bayesmse.wording.options import entry
from bayesmse.wording.phrases import spans

if TYPE_CHECKING:
    import pymc as pm


def values_of(series: Series, data: StockData) -> Array:
    """Return a series' values by year, or refuse those that it cannot be fitted to."""
    if series.name not in data.covariates:
        raise InputError(
            f"{data.name}: the model is fitted to the series {series.name}, and the data have no covariate "
            f"of that name. Read a file with {entry('columns', series.name, 'covariate')}, or in a closed "
            "loop give the series to Monitoring."
        )
    values = np.asarray(data.covariates[series.name], dtype=float)
    if series.positive and (values <= 0).any():
        raise InputError(
            f"{data.name}: {series.name} must be above zero, and is not in {spans(data.years[values <= 0])}."
        )
    return values


def series_inputs(added: Sequence[Series], data: StockData) -> Arrays:
    """Return the containers and labels that `observe_series` reads."""
    inputs: Arrays = {}
    for series in added:
        values = values_of(series, data)
        seen = np.flatnonzero(np.isfinite(values))
        name = series.name
        inputs[f"{name}_observation"] = np.arange(len(seen))
        inputs[f"{name}_observation_year"] = data.years[seen]
        inputs[f"{name}_position"] = seen
        inputs[f"{name}_catch"] = np.asarray(data.catch[seen], dtype=float)
        inputs[f"{name}_observed"] = values[seen]
    return inputs


def observe_series(added: Sequence[Series], model: "pm.Model", inputs: Arrays) -> None:
    """Add each series' likelihood to a model that is otherwise whole."""
    import pymc as pm

    for series in added:
        name = series.name
        if name in model.named_vars:
            raise InputError(f"the model has a variable named {name} already, so rename that series.")
        dimension = f"{name}_observation"
        with model:
            model.add_coord(dimension, inputs[dimension])
            position = pm.Data(f"{name}_position", inputs[f"{name}_position"], dims=dimension)
            catch = pm.Data(f"{name}_catch", inputs[f"{name}_catch"], dims=dimension)
            observed = pm.Data(f"{name}_observed", inputs[f"{name}_observed"], dims=dimension)
            series.observe(_truth(model, position, catch), series.sd, observed=observed, dims=dimension)
        if name not in [variable.name for variable in model.observed_RVs]:
            raise InputError(f"the density of the series {name} must add an observed variable of that name.")


def _truth(model: "pm.Model", position: Tensor, catch: Tensor) -> Truth:
    """Return the stock in some years, by the variables that an operating model made from it would take."""

    def by_year(*names: str, later: int = 0) -> Tensor:
        for name in names:
            if name in model.named_vars and model[name].ndim == 1:
                return model[name][position + later]
        return None

    biomass = by_year("ssb", "biomass")
    if biomass is None:
        raise InputError("a model needs biomass or ssb by year to be fitted to a series of your own.")
    return Truth(
        biomass=biomass,
        next_biomass=by_year("ssb", "biomass", later=1),
        catch=catch,
        f=by_year("full_f", "f"),
        recruitment=by_year("recruitment"),
    )
