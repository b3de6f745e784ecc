"""What the data-poor models share: the year of a belief, the recent catch, and the model's own error."""

from copy import copy
from dataclasses import field
from typing import ClassVar, Self

import numpy as np

from bayesmse.arrays import Array, Arrays, Tensor
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.models.model import Model, Record
from bayesmse.models.true_catch import check_catch_priors, recent_catch
from bayesmse.priors.prior import STATED, Priors, stated_draws
from bayesmse.priors.sets import is_generic
from bayesmse.priors.variables import prior_variable
from bayesmse.settings import settings

# As SDs: a belief about depletion is news up to the first, and none once it is as vague as real stocks are.
_INFORMED = 0.2
_VAGUE = 0.25
# The priors through which the advice leans on the recent catch.
LEANS = frozenset({"catch_weight", "recent_f_fmsy"})
# The containers of `DataPoor.belief_inputs`.
BELIEFS: dict[str, tuple[str, ...]] = {"recent_catch": (), "after_recent": (), "depletion_position": ()}


def given_among(given: Priors, *names: str) -> dict[str, None]:
    """Name those of some priors that a model takes only if they are given."""
    return dict.fromkeys(name for name in names if name in given)


def _position(year: int, data: StockData) -> int:
    """Return the number of catches before a year. A peel may end before it."""
    return min(max(year - int(data.years[0]), 1), len(data.years))


def news_from_spread(depletion: Array) -> float:
    """Return how far some draws of the depletion are news, from 0 to 1."""
    return float(np.interp(depletion.std(), [_INFORMED, _VAGUE], [1, 0]))


class WithError(Model):
    """A model whose record on real stocks is a prior on ``ofl_error``."""

    record: ClassVar[Record | None] = "empirical"

    def without_error(self, draws: Arrays) -> Arrays:
        """Return what the forecast reads of some draws, as the model alone would have made them."""
        alone = {name: values for name, values in draws.items() if name != "ofl_error"}
        return alone | {"ofl": draws["ofl"] / draws["ofl_error"]}


@settings
class DataPoor(WithError):
    depletion_year: int | None = field(default=None, kw_only=True)
    recent_year: int | None = field(default=None, kw_only=True)

    def after_recent(self, data: StockData) -> int:
        """Return the position of the year after the recent catch."""
        if self.recent_year is None:
            return len(data.years)
        return _position(self.recent_year + 1, data)

    def depletion_position(self, data: StockData) -> int:
        """Return the position of the year at whose start the prior on depletion holds."""
        if self.depletion_year is None:
            return len(data.years)
        return _position(self.depletion_year, data)

    def belief_inputs(self, data: StockData) -> Arrays:
        """Return the recent catch, and those two positions."""
        after_recent = self.after_recent(data)
        depletion_position = self.depletion_position(data)
        return {
            "recent_catch": np.array(recent_catch(data.catch[:after_recent])),
            "after_recent": np.array(after_recent),
            "depletion_position": np.array(depletion_position),
        }

    def anchored(self, year: int) -> Self:
        """Later catches follow this advice, so they are no evidence of the stock's size."""
        if self.recent_year is not None:
            return self
        anchored = copy(self)
        object.__setattr__(anchored, "recent_year", year)
        return anchored

    def news_of_status(self, draws: Arrays, priors: Priors, data: StockData) -> float | None:
        """With catches alone, only a belief about this stock's present depletion is news."""
        if "depletion" not in priors or is_generic(priors["depletion"]):
            return None
        if self.depletion_year is not None and self.depletion_year <= data.years[-1]:
            return 0.0
        return news_from_spread(stated_draws(draws)["depletion"])

    def with_error_placed(self, draws: Arrays, inputs: Arrays) -> Arrays:
        """Where data may have measured the stock's size, move the error to the share that may be caught."""
        if "ofl_error" not in draws or not (inputs["catchability_stated"].any() or self.added_series):
            return draws
        return self.without_error(draws) | {"ofl_scale": draws.get("ofl_scale", 1) * draws["ofl_error"]}

    def check_request(self, data: StockData, priors: Priors) -> None:
        super().check_request(data, priors)
        check_catch_priors(priors)
        _check_year("depletion_year", self.depletion_year, data.years + 1)
        _check_year("recent_year", self.recent_year, data.years)
        if self.depletion_year and "depletion" not in priors:
            raise InputError("depletion_year needs a prior on depletion.")


def _check_year(name: str, year: int | None, allowed: Array) -> None:
    if year is not None and year not in allowed:
        raise InputError(f"{name}={year} must be from {allowed[0]} to {allowed[-1]}, for these catches.")


def structural_error(priors: Priors, own: Tensor, recent: Tensor) -> Tensor:
    """Add ``ofl_error``, if it has a prior. ``own`` is the model's OFL just after the ``recent`` catch."""
    import pymc as pm

    if "ofl_error" not in priors:
        return 1.0
    if "catch_weight" not in priors:
        return prior_variable("ofl_error", priors["ofl_error"])
    scatter = prior_variable("ofl_error", priors["ofl_error"], variable="ofl_error" + STATED)
    catch_weight = prior_variable("catch_weight", priors["catch_weight"])
    return pm.Deterministic("ofl_error", scatter * (recent / own) ** catch_weight)
