"""A stored assessment as the stock that it describes, however it was made."""

import json
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayesmse.advice.procedure import Procedure
from bayesmse.advice.projection.track_record import judged
from bayesmse.advice.reopen import reopen
from bayesmse.advice.restored import restore
from bayesmse.advice.result.finished import is_imported, stored_finished
from bayesmse.arrays import Array
from bayesmse.data.alike import check_one_unit
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.imported.forecasts import forecast_of
from bayesmse.inference.assessment import Fit
from bayesmse.population.forecast import Forecast
from bayesmse.rules.horizon import Horizon


class Assessed(NamedTuple):
    """All that an ensemble or a rebuilding analysis needs of an assessment."""

    data: StockData
    procedure: Procedure
    horizon: Horizon
    fit: Fit
    model: str

    @property
    def forecast(self) -> Forecast:
        return self.fit.forecast

    def judged(self) -> Forecast:
        """Return the forecast that gives risks by the record."""
        return judged(self.procedure, self.fit, self.data, self.horizon).forecast


def assessed(result: xr.DataTree, procedure: Procedure | None = None) -> Assessed:
    """Reopen an assessment. ``procedure`` supplies a user's own model or rule."""
    if isinstance(result, xr.DataTree) and is_imported(result):
        finished, horizon = stored_finished(result), Horizon(**json.loads(result.attrs["horizon"]))
        procedure = procedure or restore(result)[1]
        fit = Fit(finished.draws, forecast_of(finished), "imported")
        return Assessed(finished.data, procedure, horizon, fit, finished.program)
    stock = reopen(result, procedure)
    return Assessed(stock.data, stock.procedure, stock.horizon, stock.fit, result.attrs["model"])


def check_alike(stocks: Mapping[str, Assessed]) -> None:
    """Refuse assessments that cannot be of one stock at one time."""
    if not stocks:
        raise InputError("give at least one assessment.")
    check_one_unit({name: one.data for name, one in stocks.items()})
    known = {name: (one.data.years[-1], one.data.units, one.data.limits) for name, one in stocks.items()}
    first = next(iter(known))
    for name in known:
        if known[name] != known[first]:
            raise InputError(
                f"{name} and {first} differ in their last year, catch units or limits already set."
            )


def shares_of(names: list[str], weights: Any) -> Array:
    """Return the weights of these members, in order."""
    if weights == "equal":
        return np.ones(len(names))
    if not isinstance(weights, Mapping) or set(weights) != set(names):
        raise InputError(f"weights must be 'stacking', 'equal', or one for each of: {', '.join(names)}.")
    values = [weights[name] for name in names]
    if not all(isinstance(v, int | float | np.number) and 0 <= v < math.inf for v in values) or not any(
        values
    ):
        raise InputError("weights must be numbers, none negative and not all zero.")
    return np.array(values, dtype=float) / max(values)
