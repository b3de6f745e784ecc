"""A production model in coordinates that are easy to sample.

Log biomass has a funnel, and the process errors a thin curved ridge. Innovations about a Kalman-like pull
towards the indices have neither.
"""

from typing import ClassVar

import numpy as np

from bayesmse.arrays import Arrays, Generator
from bayesmse.models.fast.accelerator import Accelerator
from bayesmse.models.model import extended
from bayesmse.models.production.fast.density import ProductionDensity
from bayesmse.models.traits import with_marginals
from bayesmse.population.production import FLOOR
from bayesmse.priors.prior import STATED, Priors

_FEW_ESTIMATES = 3


class Guided(Accelerator):
    # With little process error, r and K lie on a thin, curved ridge that needs small steps.
    target_accept: ClassVar[float] = 0.99

    def density(self, inputs: Arrays) -> ProductionDensity:
        return ProductionDensity(self.model, inputs, self._independent_priors(inputs))

    def _independent_priors(self, inputs: Arrays) -> Priors:
        return with_marginals(self.priors, inputs, shaped=self.model.fixed_shape is None)

    def suits_nuts(self, inputs: Arrays) -> bool:
        """A few absolute estimates leave a wall where the stock collapses, at which NUTS diverges."""
        if not self.exact:
            return True
        return len(inputs["observation"]) > _FEW_ESTIMATES or not inputs["catchability_stated"].any()

    def complete(self, draws: Arrays, rng: Generator) -> Arrays:
        if "ofl_error" not in self.priors:
            return draws
        count = len(draws["k"])
        error = self.priors["ofl_error"].quantile((rng.permutation(count) + 0.5) / count)
        return draws | {"ofl_error": error, "ofl": draws["ofl"] * error, "msy": draws["msy"] * error}

    def start(self, inputs: Arrays) -> Arrays:
        start = {name: np.array(prior.typical) for name, prior in self._independent_priors(inputs).items()}
        # A stock that cannot collapse: the likelihood is flat where it does.
        k = self.priors["k"]
        multiplier = start.get("catch_multiplier", 1.0)
        stated_to_true = multiplier ** inputs.get("k_follows_catch", 0.0)
        if not k.fixed:
            safe = max(k.median, inputs["catch"].sum() * multiplier / stated_to_true)
            if k.truncated or k.family == "uniform":
                safe = np.minimum(safe, k.quantile(0.95))
            start["k"] = np.array(safe)
        if "catch_multiplier" in start:
            start["k" + STATED] = start["k"]
            start["k"] = start["k"] * stated_to_true
        if "catch_error" in start:
            start["catch_deviation"] = np.zeros(len(inputs["catch"]))
        if not self.model.closed_form:
            start["sigma_index"] = np.full(len(inputs["index"]), start["sigma_index"])
        as_stated = inputs["catchability_mean"] + np.log(start["k"])
        start["log_catchability"] = np.where(inputs["catchability_stated"], as_stated, 0.5)
        start["innovation"] = np.zeros(len(inputs["year"]))
        if self.exact:
            return start
        density = self.density(inputs)
        return start | density.values(density.unconstrain(start))

    def restart(self, previous: Arrays, inputs: Arrays) -> Arrays:
        if len(previous["log_catchability"]) != len(inputs["index"]):
            return {}
        if "catch_error" in self.priors:
            earlier = previous.get("catch_deviation", np.zeros(0))
            previous = previous | {"catch_deviation": extended(earlier, len(inputs["catch"]), 0.0)}
        if not self.model.process_error:
            return previous
        years = len(inputs["year"])
        if "innovation" in previous:
            return previous | {"innovation": extended(previous["innovation"], years, 0.0)}
        path = extended(previous["relative_biomass"], years, previous["depletion"])
        return previous | {"relative_biomass": path}

    def plausible(self, values: Arrays) -> bool:
        return bool(values["relative_biomass"][:-1].min() > FLOOR)
