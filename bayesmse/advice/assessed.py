"""A stored assessment as the stock that it describes, however it was made."""

import json
from typing import NamedTuple

import xarray as xr

from bayesmse.advice.assess import restore
from bayesmse.advice.horizon import Horizon
from bayesmse.advice.imported.forecasts import forecast_of
from bayesmse.advice.imported.stored import is_imported, stored_finished
from bayesmse.advice.procedure import Procedure
from bayesmse.advice.reopen import reopen
from bayesmse.data.stock import StockData
from bayesmse.population.forecast import Forecast


class Assessed(NamedTuple):
    """All that an ensemble or a rebuilding analysis needs of an assessment."""

    data: StockData
    procedure: Procedure
    horizon: Horizon
    forecast: Forecast
    model: str


def assessed(result: xr.DataTree, procedure: Procedure | None = None) -> Assessed:
    """Reopen an assessment. ``procedure`` supplies a user's own model or rule."""
    if is_imported(result):
        finished, horizon = stored_finished(result), Horizon(**json.loads(result.attrs["horizon"]))
        procedure = procedure or restore(result)[1]
        return Assessed(finished.data, procedure, horizon, forecast_of(finished), finished.program)
    stock = reopen(result, procedure)
    return Assessed(stock.data, stock.procedure, stock.horizon, stock.fit.forecast, result.attrs["model"])
