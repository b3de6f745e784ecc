"""The catch-at-age model's posterior density for one stock, from the kernels of `posterior`."""

import math

import numpy as np

from bayesmse.arrays import Array, Arrays
from bayesmse.models.age.inputs import scale_prior
from bayesmse.models.catch_at_age.fast import posterior
from bayesmse.models.catch_at_age.fast.likelihood import Observations, fisher_information
from bayesmse.models.fast.accelerator import JointDensity, curvature_by_differences, laid_out
from bayesmse.models.fast.hyperpriors import Hyperpriors
from bayesmse.priors.prior import Priors

_STATES = ("log_recruitment", "log_initial_numbers", "log_f", "selectivity_parameters", "log_catchability")
# The order of the likelihood's parameter vector.
PARAMETERS = (*_STATES, "m", "sigma_index", "dispersion")
HYPERPARAMETERS = ("m", "sigma_index", "dispersion", "sigma_recruitment", "sigma_f", "steepness")


def observations(inputs: Arrays) -> Observations:
    """Pick the kernels' arrays."""
    return Observations(*(inputs[name] for name in Observations._fields))


class CatchAtAgeDensity(JointDensity):
    """A `JointDensity`. ``arguments`` follow the points in a call of `posterior.log_posterior`."""

    def __init__(self, inputs: Arrays, priors: Priors) -> None:
        (sources, years, ages), fleets = inputs["weight"].shape, len(inputs["fished"])
        surveys, selected = sources - fleets, len(inputs["selectivity_mean"])
        shapes = (years,), (ages - 1,), (fleets, years), (selected,), (surveys,), (), (surveys,), (sources,)
        self._shapes = dict(zip(PARAMETERS, shapes, strict=True)) | dict.fromkeys(posterior.PRIOR_ONLY, ())
        self._among_values = laid_out(self._shapes)
        if "steepness" not in priors:
            del self._shapes["steepness"]
        stated = [name for name in HYPERPARAMETERS if name in self._shapes]
        estimated = [name for name in stated if not priors[name].fixed]
        self.free = [*_STATES, "mean_log_recruitment", "initial_decline", *estimated]
        self.parts = laid_out({name: self._shapes[name] for name in self.free})
        self.size = self.parts[self.free[-1]].stop
        positions = np.arange(self._among_values[posterior.PRIOR_ONLY[-1]].stop)
        fixed = np.zeros(len(positions))
        for name in stated:
            fixed[self._among_values[name]] = priors[name].first
        self._hyperpriors = Hyperpriors(
            [priors[name] for name in estimated for _ in range(math.prod(self._shapes[name]))]
        )
        name, year = scale_prior(priors)
        first, second, gamma = priors[name].first, float(priors[name].second), priors[name].family == "gamma"
        _, spawning_time, _, curve, per_recruit = inputs["reference_options"]
        self._beliefs = posterior.Beliefs(
            fixed=fixed,
            places=np.concatenate([positions[self._among_values[name]] for name in self.free]),
            hyperpriors=self._hyperpriors.table,
            mean=np.concatenate([inputs["selectivity_mean"], inputs["catchability_mean"]]),
            sd=np.concatenate([inputs["selectivity_sd"], inputs["catchability_sd"]]),
            recruitment_guess=float(inputs["recruitment_guess"][0]),
            anchor_year=year % years,
            anchor_is_gamma=gamma,
            # The fleets share the prior equally.
            anchor=(first / fleets, second) if gamma else (math.log(first / fleets), second * fleets**0.5),
            curve=int(curve),
            fecundity=inputs["fecundity"],
            spawning_time=float(spawning_time),
            unfished_per_recruit=float(per_recruit),
            lag=int(inputs["recruitment_lag"][0]),
        )
        # Numba recognises a plain tuple many times faster than a named one.
        self.arguments = tuple(self._beliefs), tuple(observations(inputs))

    def __call__(self, point: Array) -> tuple[float, Array]:
        """Return the log density and its gradient."""
        gradient = np.empty((1, self.size))
        return posterior.log_posterior(point[None], gradient, *self.arguments).item(), gradient[0]

    def log_densities(self, points: Array) -> Array:
        """Return the log density at each row."""
        return posterior.log_posterior(np.ascontiguousarray(points), np.empty((0, 0)), *self.arguments)

    def unconstrain(self, values: Arrays) -> Array:
        """Map values of the free variables to a point."""
        point = np.concatenate([values[name] for name in self.free], axis=None)
        if count := len(self._hyperpriors.table):
            point[-count:] = self._hyperpriors.unconstrain(point[-count:])
        return point

    def values(self, point: Array) -> Arrays:
        """Return every named variable at a point."""
        row = posterior.values_at(point[None], self.arguments[0])[0]
        return {name: row[self._among_values[name]].reshape(shape) for name, shape in self._shapes.items()}

    def draws(self, points: Array) -> Arrays:
        """Return every named variable, with a row for each point."""
        rows = posterior.values_at(np.ascontiguousarray(points), self.arguments[0])
        return {
            name: rows[:, self._among_values[name]].reshape(len(rows), *shape).copy()
            for name, shape in self._shapes.items()
        }

    def curvature(self, point: Array) -> Array:
        """Return minus the Hessian, with the likelihood's part by Gauss-Newton where that can be done."""
        if self._beliefs.curve:  # A curve ties each recruitment to all before it.
            return curvature_by_differences(self, point)
        parameters = posterior.values_at(point[None], self.arguments[0])[0, : -len(posterior.PRIOR_ONLY)]
        return posterior.curvature(point, fisher_information(parameters, *self.arguments[1]), *self.arguments)

    def search(self, start: Array, tolerance: float) -> Array | None:
        """Search in one kernel, which needs fixed hyperparameters and no curve."""
        if len(self._hyperpriors.table) or self._beliefs.curve:
            return None
        try:
            point, failure = posterior.search(start, tolerance, self.arguments)
        except np.linalg.LinAlgError:
            return None
        return None if failure else point
