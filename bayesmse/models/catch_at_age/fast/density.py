"""The catch-at-age model's posterior density for one stock, from the kernels of `posterior`."""

import math

import numpy as np

from bayesmse.arrays import Array, Arrays
from bayesmse.models.catch_at_age.anchor import anchor_of
from bayesmse.models.catch_at_age.fast import posterior
from bayesmse.models.catch_at_age.fast.cohorts import Observations
from bayesmse.models.catch_at_age.fast.information import fisher_information
from bayesmse.models.fast.accelerator import JointDensity, curvature_by_differences, laid_out
from bayesmse.models.fast.hyperpriors import Hyperpriors
from bayesmse.observation.errors import ERRORS
from bayesmse.priors.prior import Prior, Priors

_STATES = ("log_recruitment", "log_initial_numbers", "log_f", "selectivity_parameters", "log_catchability")
# The order of the likelihood's parameter vector.
PARAMETERS = (*_STATES, "m", "sigma_index", "dispersion")
HYPERPARAMETERS = ("m", "sigma_index", "dispersion", "sigma_recruitment", "sigma_f", "steepness")
_ARRAYS = tuple(name for name in Observations._fields if name not in ("plus_group", "index_freedom"))


def observations(inputs: Arrays, index_error: str = "lognormal") -> Observations:
    """Pick the kernels' data."""
    arrays = {name: inputs[name] for name in _ARRAYS}
    freedom = float(ERRORS[index_error].freedom)
    return Observations(**arrays, plus_group=float(inputs["plus_group"]), index_freedom=freedom)


def parameter_rows(draws: Arrays) -> Array:
    """Join each draw's parameters in the kernels' order."""
    count = len(draws["m"])
    return np.concatenate([draws[name].reshape(count, -1) for name in PARAMETERS], axis=1)


def _shapes(inputs: Arrays) -> dict[str, tuple[int, ...]]:
    """Give the shape of each of the kernels' values, in their order."""
    sources, years, ages = inputs["weight"].shape
    fleets = len(inputs["fished"])
    surveys = sources - fleets
    return {
        "log_recruitment": (years,),
        "log_initial_numbers": (ages - 1,),
        "log_f": (fleets, years),
        "selectivity_parameters": (len(inputs["selectivity_mean"]),),
        "log_catchability": (surveys,),
        "m": (),
        "sigma_index": (surveys,),
        "dispersion": (sources,),
        **dict.fromkeys(posterior.PRIOR_ONLY, ()),
    }


def _each_fleets(prior: Prior, fleets: int) -> tuple[float, float]:
    """Share the prior on one year's F equally among the fleets."""
    if prior.family == "gamma":
        return prior.first / fleets, float(prior.second)
    return math.log(prior.first / fleets), prior.second * fleets**0.5


class CatchAtAgeDensity(JointDensity):
    """A `JointDensity`. ``curve`` is the form of the stock-recruit curve."""

    def __init__(self, inputs: Arrays, priors: Priors, curve: str, index_error: str) -> None:
        self._shapes = _shapes(inputs)
        self._among_values = laid_out(self._shapes)
        positions = np.arange(self._among_values[posterior.PRIOR_ONLY[-1]].stop)
        if "steepness" not in priors:
            del self._shapes["steepness"]

        fixed = np.zeros(len(positions))
        self.free = [*_STATES, "mean_log_recruitment", "initial_decline"]
        free_priors: list[Prior] = []
        for name in HYPERPARAMETERS:
            if name not in self._shapes:
                continue
            fixed[self._among_values[name]] = priors[name].first
            if not priors[name].fixed:
                self.free.append(name)
                free_priors += [priors[name]] * math.prod(self._shapes[name])
        self.parts = laid_out({name: self._shapes[name] for name in self.free})
        self.size = self.parts[self.free[-1]].stop
        self._hyperpriors = Hyperpriors(free_priors)

        fleets, years = inputs["fished"].shape
        anchor = anchor_of(priors)
        self._has_curve = curve != "mean"
        beliefs = posterior.Beliefs(
            fixed=fixed,
            places=np.concatenate([positions[self._among_values[name]] for name in self.free]),
            hyperpriors=self._hyperpriors.table,
            mean=np.concatenate([inputs["selectivity_mean"], inputs["catchability_mean"]]),
            sd=np.concatenate([inputs["selectivity_sd"], inputs["catchability_sd"]]),
            recruitment_guess=float(inputs["recruitment_guess"]),
            anchor_year=anchor.year % years,
            anchor_is_gamma=priors[anchor.name].family == "gamma",
            anchor=_each_fleets(priors[anchor.name], fleets),
            has_curve=self._has_curve,
            is_ricker=curve == "ricker",
            fecundity=inputs["fecundity"],
            spawning_time=float(inputs["spawning_time"]),
            unfished_per_recruit=float(inputs["unfished_per_recruit"]),
            recruitment_lag=int(inputs["recruitment_lag"]),
        )
        # Numba recognises a plain tuple many times faster than a named one.
        self._believed = tuple(beliefs)
        self._observed = tuple(observations(inputs, index_error))

    def __call__(self, point: Array) -> tuple[float, Array]:
        """Return the log density and its gradient."""
        gradients = np.empty((1, self.size))
        densities = posterior.log_posterior(point[None], gradients, self._believed, self._observed)
        return densities.item(), gradients[0]

    def log_densities(self, points: Array) -> Array:
        """Return the log density at each row."""
        no_gradients = np.empty((0, 0))
        return posterior.log_posterior(
            np.ascontiguousarray(points), no_gradients, self._believed, self._observed
        )

    def unconstrain(self, values: Arrays) -> Array:
        """Map values of the free variables to a point."""
        point = np.concatenate([values[name] for name in self.free], axis=None)
        count = len(self._hyperpriors.table)
        if count:
            point[-count:] = self._hyperpriors.unconstrain(point[-count:])
        return point

    def values(self, point: Array) -> Arrays:
        """Return every named variable at a point."""
        row = posterior.values_at(point[None], self._believed)[0]
        return {name: row[self._among_values[name]].reshape(shape) for name, shape in self._shapes.items()}

    def draws(self, points: Array) -> Arrays:
        """Return every named variable, with a row for each point."""
        rows = posterior.values_at(np.ascontiguousarray(points), self._believed)
        return {
            name: rows[:, self._among_values[name]].reshape(len(rows), *shape).copy()
            for name, shape in self._shapes.items()
        }

    def curvature(self, point: Array) -> Array:
        """Return minus the Hessian, with the likelihood's part by Gauss-Newton where that can be done."""
        if self._has_curve:  # A curve ties each recruitment to all before it.
            return curvature_by_differences(self, point)
        values = posterior.values_at(point[None], self._believed)[0]
        information = fisher_information(values[: -len(posterior.PRIOR_ONLY)], *self._observed)
        return posterior.curvature(point, information, self._believed, self._observed)

    def search(self, start: Array, tolerance: float) -> Array | None:
        """Search in one kernel, which needs fixed hyperparameters and no curve."""
        if len(self._hyperpriors.table) or self._has_curve:
            return None
        try:
            point, failure = posterior.search(start, tolerance, (self._believed, self._observed))
        except np.linalg.LinAlgError:
            return None
        if failure:
            return None
        return point
