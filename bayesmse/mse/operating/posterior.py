"""An assessment's draws, as the raw material of an operating model."""

from dataclasses import dataclass

import numpy as np

from bayesmse.advice.result.reopen import reopen, without_rule
from bayesmse.arrays import Array, Arrays
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.models.model import Model
from bayesmse.mse.streams import Streams
from bayesmse.population.by_draw import ByDraw
from bayesmse.population.forecast import Forecast
from bayesmse.store.result import AssessmentResult

# The draws that are kept beside a whole forecast.
_KEPT = ("ofl", "ssb", "biomass", "m", "fmsy_m", "catch_multiplier")


@dataclass(frozen=True, eq=False)
class Posterior:
    """A model, the data and inputs that it was fitted to, and its draws, a row for each."""

    data: StockData
    # Another program's assessment has only a name.
    model: Model | str
    inputs: Arrays
    draws: Arrays
    # The forecast of every draw, where it can be cut. The model then only describes it.
    whole: Forecast | None = None

    def __len__(self) -> int:
        return len(next(iter(self.draws.values())))

    @property
    def name(self) -> str:
        """The model's name."""
        if isinstance(self.model, str):
            return self.model
        return self.model.name

    def forecast(self, rows: Array) -> Forecast:
        """Return these draws at the start of the year after the last catch, on the reported catch's scale."""
        if self.whole is not None:
            return self.whole.take_draws(rows).in_catch(reported=True)
        assert isinstance(self.model, Model)
        draws = {name: values[rows] for name, values in self.draws.items()}
        forecast = self.model.forecast(draws, self.data, self.inputs, np.random.default_rng(0))
        return forecast.in_catch(reported=True)

    def deal(self, streams: Streams) -> Arrays:
        """Give each replicate a draw, by its number alone; none is used twice until all have been."""
        order = np.random.default_rng([streams.seed, len(self)]).permutation(len(self))
        rows = np.take(order, streams.replicates, mode="wrap")
        dealt = {name: values[rows] for name, values in self.draws.items()}
        dealt["posterior_draw"] = rows
        return dealt


def posterior_of(
    result: AssessmentResult, own_model: Model | None = None, also: tuple[str, ...] = ()
) -> Posterior:
    """Pick out of a stored assessment all that is needed to carry its stock on, and ``also`` these draws."""
    assessed = reopen(result, without_rule(result, own_model))
    draws = assessed.fit.draws
    whole = assessed.population()
    kept = {name: draws[name] for name in _KEPT + also if name in draws}
    if assessed.finished is not None:
        kept["ofl"] = whole.ofl
        return Posterior(assessed.data, assessed.model_name, {}, kept, whole)

    model = assessed.assessment.model
    has_history = any(draws[name].ndim == 2 for name in ("ssb", "biomass") if name in draws)
    if not whole.dynamic or not has_history:
        raise InputError(
            f"{model.name} has no stock to project. Use a model with a series of biomass and a forecast that "
            "responds to the catch, such as dbsra, a production model or an age-structured one"
        )
    if isinstance(whole, ByDraw):
        return Posterior(assessed.data, model, assessed.fit.inputs, kept, whole)
    return Posterior(assessed.data, model, assessed.fit.inputs, draws)
