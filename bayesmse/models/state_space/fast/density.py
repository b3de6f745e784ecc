"""The state-space model as one vector, so that its states can be integrated out."""

import math

import numpy as np

from bayesmse.arrays import Array, Arrays
from bayesmse.models.age.selectivity import selectivity_table
from bayesmse.models.age.state import natural_mortality
from bayesmse.models.fast.hyperpriors import Hyperpriors
from bayesmse.models.state_space.constants import JUMP_YEARS
from bayesmse.models.state_space.equations import potential_f
from bayesmse.models.state_space.fast import kernels
from bayesmse.models.state_space.fast.cohorts import Cohorts
from bayesmse.models.state_space.fast.information import GRADIENT, INFORMATION, PATTERN, SCORE
from bayesmse.models.state_space.fast.tables import Form, tables_of
from bayesmse.models.state_space.inputs import hyperpriors_among, is_in_use, shape_of
from bayesmse.priors.prior import Priors

_NO_MATRIX = np.zeros(0)
# With a larger error in survival the data hold the numbers at age, and bending the cohorts does harm.
_LOOSE_SURVIVAL = 0.25


class _Positions:
    """Hands out positions in the kernel's vector. The first is kept for a zero."""

    def __init__(self) -> None:
        self.end = 1

    def take(self, *shape: int) -> Array:
        positions = np.arange(self.end, self.end + math.prod(shape)).reshape(shape)
        self.end += positions.size
        return positions


def _place_states(positions: _Positions, inputs: Arrays, priors: Priors) -> Arrays:
    """The states go year by year, so that their information is banded. Those with no year come last."""
    years, ages = inputs["mortality"].shape
    fleets, f_ages = inputs["f_error_used"].shape
    surveys = len(inputs["timing"])
    sizes = {"log_numbers": ages, "log_f": fleets * f_ages}
    if is_in_use(priors, "sigma_year_effect"):
        sizes["year_effect"] = surveys
    if is_in_use(priors, "sigma_catchability"):
        sizes["catchability_drift"] = surveys
    if is_in_use(priors, "sigma_mortality"):
        sizes["mortality_drift"] = 1

    by_year = positions.take(years, sum(sizes.values()))
    starts = np.cumsum(list(sizes.values()))[:-1]
    at = dict(zip(sizes, np.split(by_year, starts, axis=1), strict=True))
    at["log_numbers"] = np.vstack([at["log_numbers"], positions.take(ages)])
    at["log_f"] = at["log_f"].reshape(years, fleets, f_ages).swapaxes(0, 1)
    for name in at.keys() & {"year_effect", "catchability_drift"}:
        at[name] = at[name].T
    if "mortality_drift" in at:
        at["mortality_drift"] = at["mortality_drift"].ravel()

    if is_in_use(priors, "sigma_f_jump"):
        at["f_jump"] = positions.take(fleets, JUMP_YEARS)
    at["selectivity_parameters"] = positions.take(len(inputs["selectivity_mean"]))
    if len(inputs["unreported"]):
        at["log_catch_scale"] = positions.take(len(inputs["unreported"]))
    at["log_catchability"] = positions.take(surveys)
    at["mean_log_recruitment"] = positions.take()
    return at


class StateSpaceDensity:
    """A `LatentDensity`. ``at`` has each variable's positions in the kernel's vector."""

    def __init__(self, form: Form, inputs: Arrays, priors: Priors) -> None:
        hyperpriors = hyperpriors_among(priors)
        positions = _Positions()
        self.at: Arrays = {}
        each_prior = []
        for name, prior in hyperpriors.items():
            self.at[name] = positions.take(*shape_of(name, inputs))
            each_prior += [prior] * self.at[name].size
        self._first_state = positions.end
        self.at |= _place_states(positions, inputs, priors)
        self._size = positions.end

        fixed = {name for name, prior in hyperpriors.items() if prior.fixed}
        self.free = [name for name, at in self.at.items() if at.size and name not in fixed]
        self._fixed = np.array([0, *(prior.first for prior in each_prior)])
        self._free_at = 1 + np.flatnonzero([not prior.fixed for prior in each_prior])
        self._priors = Hyperpriors([prior for prior in each_prior if not prior.fixed])
        self._inputs = inputs
        self._tables = tables_of(form, inputs, priors, self.at)
        self._arguments = self._tables.as_arguments()

    def _evaluate(
        self, task: int, values: Array, states: Array, offset: Array, matrix: Array
    ) -> tuple[float, Array]:
        vector = np.concatenate([self._fixed, states])
        vector[self._free_at] = values
        return kernels.evaluate(task, vector, offset, matrix, self._first_state, *self._arguments)

    def _values(self, point: Array) -> Array:
        values, _, _, _ = self._priors(point)
        return values

    def joint(
        self, point: Array, states: Array, offset: Array, inverse: Array | None
    ) -> tuple[float, Array, Array]:
        values, slopes, log_prior, by_prior = self._priors(point)
        if inverse is None:
            density, gradient = self._evaluate(GRADIENT, values, states, offset, _NO_MATRIX)
        else:
            density, gradient = self._evaluate(SCORE, values, states, offset, inverse)
        by_point = gradient[self._free_at] * slopes + by_prior
        return density + log_prior, by_point, gradient[self._first_state :]

    def information(self, point: Array, states: Array, offset: Array) -> Array:
        matrix = np.zeros(offset[-1] + len(states))
        self._evaluate(INFORMATION, self._values(point), states, offset, matrix)
        return matrix

    def first_columns(self) -> Array:
        count = self._size - self._first_state
        first = np.arange(count, dtype=float)
        any_values = np.full(len(self._free_at), 0.5)
        self._evaluate(PATTERN, any_values, np.zeros(count), np.arange(count, dtype=np.int64), first)
        return first.astype(np.int64)

    def bend(self, point: Array, states: Array) -> Cohorts:
        inputs = self._inputs
        named = {name: rows[0] for name, rows in self.named(point[None], states[None]).items()}
        selectivity = selectivity_table(named["selectivity_parameters"], inputs)
        fishing = potential_f(named["log_f"], selectivity, inputs) * inputs["fished"][:, :, None]
        survivors = np.exp(named["log_numbers"][:-1] - natural_mortality(named, inputs) - fishing.sum(axis=0))
        return Cohorts(
            centre=states,
            numbers_at=np.ascontiguousarray(self._tables.fishery.numbers_at - self._first_state),
            f_at=np.ascontiguousarray(self._tables.fishery.f_at - self._first_state),
            fishing=np.ascontiguousarray(fishing),
            stayed=inputs["plus_group"] * survivors[:, -1] / survivors[:, -2:].sum(axis=1),
            strength=1 / (1 + float(named["sigma_survival"] / _LOOSE_SURVIVAL) ** 2),
        )

    def vectors(self, named: Arrays) -> tuple[Array, Array]:
        vector = np.zeros(self._size)
        for name in self.free:
            vector[self.at[name]] = named[name]
        return self._priors.unconstrain(vector[self._free_at]), vector[self._first_state :]

    def named(self, points: Array, states: Array) -> Arrays:
        vectors = np.hstack([np.tile(self._fixed, (len(states), 1)), states])
        vectors[:, self._free_at] = [self._values(point) for point in points]
        return {name: vectors[:, at] for name, at in self.at.items()}
