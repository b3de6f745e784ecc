"""A production model in coordinates that are easy to sample.

Log biomass has a funnel, and the process errors a thin curved ridge. Innovations about a Kalman-like pull
towards the indices have neither.
"""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from bayesmse.arrays import Array, Arrays, Tensor
from bayesmse.data.stock import StockData
from bayesmse.models.accelerator import Accelerator
from bayesmse.models.model import extended, new_model
from bayesmse.models.production.inputs import DIMENSIONS
from bayesmse.population import production
from bayesmse.priors.variables import adjustable

# Typical errors. They shape the sampler's coordinates only, and leave the posterior as it is.
_PROCESS_VARIANCE, _INDEX_VARIANCE = 0.07**2, 0.15**2
_GUIDE = {"index_share": ("index",), "later_precision": ("year",), "trend": ("year",)}


class Guided(Accelerator):
    # With little process error, r and K lie on a thin, curved ridge that needs small steps.
    target_accept: ClassVar[float] = 0.99

    def structure(self) -> object:
        return (
            type(self.model),
            self.model.process_error,
            self.model.closed_form,
            self.model.uniform_catchability,
        )

    def inputs(self, data: StockData) -> Arrays:
        inputs = super().inputs(data)
        series, year = inputs["index_series"], inputs["index_year"]
        level = inputs["observed_log_index"] - inputs["index_offset"][series]
        later = _later_data(level, inputs["index_variance"] + _INDEX_VARIANCE, year, len(inputs["year"]))
        return inputs | dict(zip(_GUIDE, (np.bincount(series) / len(series), *later), strict=True))

    def build(self, inputs: Arrays) -> Any:
        import pymc as pm
        import pytensor.tensor as pt

        from bayesmse.models.production import graph
        from bayesmse.tensors import Kernel

        def pullback(given: Sequence, made: Sequence, by: Sequence) -> dict[int, Tensor]:
            by_curve, by_shock = Kernel(production.expected_log_biomass_adjoint, (1, 1))(
                *given, made[0], by[0]
            )
            return {0: by_curve, 2: by_shock, 3: -made[0] * by_shock}

        priors, (model, data) = adjustable(self.priors), new_model(inputs, DIMENSIONS | _GUIDE)
        with model:
            given = graph.parameters(self.model, data, priors)
            sigma, pull, shock = given.sigma_process, *[pt.zeros_like(data["trend"])] * 2
            if sigma is not None:
                innovation = pm.Normal("innovation", 0, 1, dims="year")
                if given.log_catchability is not None:
                    pull, shock = _guide(data, given.log_catchability, given.index_sd, sigma)
                shock += sigma * pt.sqrt(1 - pull) * innovation
            curve = pt.stack([pt.log(given.initial_depletion), given.r, given.shape, 1 / given.k])
            expected = Kernel(production.expected_log_biomass, (1,), pullback)(
                curve, data["catch"], shock, pull
            )
            deviation = shock - pull * expected
            if sigma is not None:
                exchange = innovation**2 - (deviation / sigma) ** 2 + pt.log(1 - pull)
                pm.Potential("change_of_variables", exchange.sum() / 2)
            graph.observe(
                given, pm.Deterministic("relative_biomass", pt.exp(expected + deviation)), data, priors
            )
        return model

    def start(self, inputs: Arrays) -> Arrays:
        start, k = {name: np.array(prior.median) for name, prior in self.priors.items()}, self.priors["k"]
        # A stock that cannot collapse: the likelihood is flat where it does.
        safe = max(k.median, inputs["catch"].sum())
        if not (k.fixed or k.truncated or k.family == "uniform"):
            start["k"] = np.array(safe)
        elif not k.fixed:
            start["k"] = np.minimum(safe, k.quantile(0.95))
        if not self.model.closed_form:
            start["sigma_index"] = np.full(len(inputs["index"]), start["sigma_index"])
        log_q = np.where(inputs["catchability_stated"], inputs["catchability_mean"] + np.log(start["k"]), 0.5)
        return start | {"log_catchability": log_q, "innovation": np.zeros(len(inputs["year"]))}

    def restart(self, previous: Arrays, inputs: Arrays) -> Arrays:
        if len(previous["log_catchability"]) != len(inputs["index"]):
            return {}
        if not self.model.process_error:
            return previous
        return previous | {"innovation": extended(previous["innovation"], len(inputs["year"]), 0.0)}

    def plausible(self, values: Arrays) -> bool:
        return bool(values["relative_biomass"][:-1].min() > production.FLOOR)


def _later_data(log_index: Array, variance: Array, year: Array, length: int) -> tuple[Array, Array]:
    """Filter a random walk backwards: how precisely, and at what level, later data put the next state."""
    precision = np.bincount(year, 1 / variance, length)
    weighted = np.bincount(year, log_index / variance, length)
    for position in range(length - 2, year.min() - 1, -1):
        kept = 1 / (1 + _PROCESS_VARIANCE * precision[position + 1])
        precision[position] += kept * precision[position + 1]
        weighted[position] += kept * weighted[position + 1]
    return np.append(precision[1:], 0), np.append((weighted / np.maximum(precision, 1e-12))[1:], 0)


def _guide(
    data: dict[str, Tensor], log_q: Tensor, sd: Tensor, sigma_process: Tensor
) -> tuple[Tensor, Tensor]:
    """Return each year's Kalman gain towards the indices, and the gain times the level that they imply."""
    year, variance = data["index_year"], sigma_process**2
    later = data["later_precision"] / (1 + variance * data["later_precision"])
    level = data["trend"] - (data["index_share"] * log_q).sum()
    seen = data["observed_log_index"] - (data["index_offset"] + log_q)[data["index_series"]]
    precision, weighted = later[year].inc(sd**-2), (later * level)[year].inc(seen / sd**2)
    gain = variance / (1 + variance * precision)
    return gain * precision, gain * weighted
