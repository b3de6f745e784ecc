"""How the state-space model is fitted: by one kernel, from a start that suits the data or an earlier mode."""

from typing import ClassVar

import numpy as np

from bayesmse.arrays import Array, Arrays
from bayesmse.models.age.selectivity import selectivity_table
from bayesmse.models.age.start import START_F, rescaled
from bayesmse.models.fast.accelerator import Accelerator
from bayesmse.models.state_space.constants import JUMP_YEARS
from bayesmse.models.state_space.equations import potential_f
from bayesmse.models.state_space.fast.density import StateSpaceDensity
from bayesmse.models.state_space.fast.tables import Form
from bayesmse.models.state_space.inputs import shape_of

_YEAR_AXIS = {"log_numbers": 0, "log_f": 1, "year_effect": 1, "catchability_drift": 1, "mortality_drift": 0}
_RECENT_YEARS = 5


def _with_years(values: Array, years: int, axis: int) -> Array:
    """Cut a series, or lengthen it by repeating its last year."""
    return values.take(np.minimum(np.arange(years), values.shape[axis] - 1), axis)


class Banded(Accelerator):
    target_accept: ClassVar[float] = 0.92
    # Once whitened, the posterior is nearly standard normal.
    tune: ClassVar[int] = 200
    first_draws: ClassVar[int] = 500
    # They are counted in the hyperparameters, each draw of which has several of the states.
    quick_draws: ClassVar[int] = 100
    loop_draws: ClassVar[int] = 40

    def has_normal_states(self) -> bool:
        """They are too many to weight, and the draws agree with those of NUTS."""
        return True

    def latent(self, inputs: Arrays) -> StateSpaceDensity:
        model = self.model
        form = Form(model.recruitment, model.compositions, model.bias_correction, model.index_error)
        return StateSpaceDensity(form, inputs, self.priors)

    def start(self, inputs: Arrays) -> Arrays:
        """A steady stock at a moderate F, scaled so that the catch and the surveys are about right."""
        fleets, years = inputs["fished"].shape
        surveys = len(inputs["timing"])
        log_f = np.full((fleets, years, len(inputs["f_age"])), np.log(START_F / fleets))
        selectivity = selectivity_table(inputs["selectivity_mean"], inputs)
        surveyed = selectivity[inputs["curve_used"][fleets:]]
        rates = np.concatenate([potential_f(log_f, selectivity, inputs), surveyed])
        predicted = (np.exp(inputs["initial_mean"]) * rates * inputs["weight"]).sum(axis=2)
        scaling = rescaled(predicted, inputs)
        typical = {
            name: np.full(shape_of(name, inputs), prior.typical) for name, prior in self.priors.items()
        }
        return typical | {
            "log_f": log_f + scaling.log_f_change[:, :, None],
            "mean_log_recruitment": np.array(scaling.log_recruitment),
            "log_numbers": np.tile(scaling.log_recruitment + inputs["initial_mean"], (years + 1, 1)),
            "selectivity_parameters": inputs["selectivity_mean"],
            "log_catchability": scaling.log_catchability,
            "log_catch_scale": np.zeros(len(inputs["unreported"])),
            "mortality_drift": np.zeros(years),
            "f_jump": np.zeros((fleets, JUMP_YEARS)),
            "year_effect": np.zeros((surveys, years)),
            "catchability_drift": np.zeros((surveys, years)),
        }

    def scale(self, inputs: Arrays) -> Arrays:
        """The last log F, weighted by each fleet's and age's catch, which ties it to the numbers."""
        fleets, years = inputs["fished"].shape
        by_age = (inputs["proportions"] * inputs["weight"])[:fleets].sum(axis=1) + 1e-12
        catch = (np.exp(inputs["log_total"]) * inputs["seen"])[:fleets]
        by_fleet = catch[:, -_RECENT_YEARS:].sum(axis=1, keepdims=True) + 1e-12
        shares = by_fleet / by_fleet.sum() * by_age / by_age.sum(axis=1, keepdims=True)
        weights = np.zeros((fleets, years, len(inputs["f_age"])))
        np.add.at(weights[:, -1].T, inputs["f_column"], shares.T)
        return {"log_f": weights}

    def restart(self, previous: Arrays, inputs: Arrays) -> Arrays:
        warm = dict(previous)
        for name, fresh in self.start(inputs).items():
            is_fixed = name in self.priors and self.priors[name].fixed
            if name not in previous or is_fixed or name in ("log_catch_scale", "f_jump"):
                warm[name] = fresh
            elif name in _YEAR_AXIS:
                axis = _YEAR_AXIS[name]
                warm[name] = _with_years(previous[name], fresh.shape[axis], axis)
            if warm[name].shape != fresh.shape:
                return {}
        return warm
