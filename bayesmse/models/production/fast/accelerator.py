"""A production model in coordinates that are easy to sample.

Log biomass has a funnel, and the process errors a thin curved ridge. Innovations about a Kalman-like pull
towards the indices have neither.
"""

from typing import Any, ClassVar

import numpy as np

from bayesmse.arrays import Array, Arrays, Generator
from bayesmse.models.fast.accelerator import Accelerator, JointDensity, laid_out
from bayesmse.models.fast.hyperpriors import Hyperpriors
from bayesmse.models.model import extended
from bayesmse.models.production.fast import kernels
from bayesmse.models.production.fast.smoother import Smoother
from bayesmse.models.traits import with_marginals
from bayesmse.population import production
from bayesmse.priors.prior import Prior, Priors

# Typical errors. They shape the sampler's coordinates only, and leave the posterior as it is.
_PROCESS_VARIANCE, _INDEX_VARIANCE = 0.07**2, 0.15**2


class Guided(Accelerator):
    # With little process error, r and K lie on a thin, curved ridge that needs small steps.
    target_accept: ClassVar[float] = 0.99

    def density(self, inputs: Arrays) -> "ProductionDensity":
        return ProductionDensity(self.model, inputs, self._own(inputs))

    def _own(self, inputs: Arrays) -> Priors:
        return with_marginals(self.priors, inputs, self.model.fixed_shape is None)

    def complete(self, draws: Arrays, rng: Generator) -> Arrays:
        if "ofl_error" not in self.priors:
            return draws
        count = len(draws["k"])
        error = self.priors["ofl_error"].quantile((rng.permutation(count) + 0.5) / count)
        return draws | {"ofl_error": error, "ofl": draws["ofl"] * error, "msy": draws["msy"] * error}

    def start(self, inputs: Arrays) -> Arrays:
        start, k = (
            {name: np.array(prior.typical) for name, prior in self._own(inputs).items()},
            self.priors["k"],
        )
        # A stock that cannot collapse: the likelihood is flat where it does.
        safe = max(k.median, inputs["catch"].sum())
        if not (k.fixed or k.truncated or k.family == "uniform"):
            start["k"] = np.array(safe)
        elif not k.fixed:
            start["k"] = np.minimum(safe, k.quantile(0.95))
        if not self.model.closed_form:
            start["sigma_index"] = np.full(len(inputs["index"]), start["sigma_index"])
        log_q = np.where(inputs["catchability_stated"], inputs["catchability_mean"] + np.log(start["k"]), 0.5)
        start |= {"log_catchability": log_q, "innovation": np.zeros(len(inputs["year"]))}
        if self.exact:
            return start
        density = self.density(inputs)
        return start | density.values(density.unconstrain(start))

    def restart(self, previous: Arrays, inputs: Arrays) -> Arrays:
        if len(previous["log_catchability"]) != len(inputs["index"]):
            return {}
        if not self.model.process_error:
            return previous
        name, fill = (
            ("innovation", 0.0) if "innovation" in previous else ("relative_biomass", previous["depletion"])
        )
        return previous | {name: extended(previous[name], len(inputs["year"]), fill)}

    def plausible(self, values: Arrays) -> bool:
        return bool(values["relative_biomass"][:-1].min() > production.FLOOR)


class ProductionDensity(JointDensity):
    """The kernels, with one stock's data. The plain model's ``relative_biomass`` comes from innovations."""

    def __init__(self, model: Any, inputs: Arrays, priors: Priors) -> None:
        count, years, one = len(inputs["index"]), len(inputs["year"]), Prior("fixed", 1.0)
        factors = [name for name in ("r", "harvest_msy", "m", "fmsy_m") if name in priors]
        self._names = [
            "k",
            "initial_depletion",
            "bmsy_b0",
            *(*factors, "")[:2],
            "sigma_process",
            "sigma_index",
        ]
        self._shape, self._given, self._count = model.fixed_shape, priors.keys(), count
        owners = [priors.get(name, one) for name in self._names + ["sigma_index"] * (count - 1)]
        self._free = [prior for prior in owners if not prior.fixed]
        self._priors = Hyperpriors(self._free)
        sizes = {name: 1 for name in self._names if not priors.get(name, one).fixed}
        sizes |= {"sigma_index": count} if "sigma_index" in sizes else {}
        sizes |= {"log_catchability": count} if not model.closed_form else {}
        sizes |= {"innovation": years} if model.process_error else {}
        self.parts, self.size = laid_out({name: (size,) for name, size in sizes.items()}), sum(sizes.values())
        self.free = [name.replace("innovation", "relative_biomass") for name in self.parts]
        self._scalars = len(self._priors.table)

        series, year, variance = inputs["index_series"], inputs["index_year"], inputs["index_variance"]
        level = inputs["observed_log_index"] - inputs["index_offset"][series]
        belief, nearest = [priors["depletion"]] if "depletion" in priors else [], [0.0, 0.0]
        if belief:
            low, middle, high = np.log(belief[0].quantile(np.array([0.16, 0.5, 0.84])))
            nearest = [middle, 4 / (high - low) ** 2]
        (recent, believed), fished = inputs["positions"], priors.get("recent_f_fmsy")
        nearest += [
            believed,
            *((np.log(inputs["recent_catch"] / fished.first), fished.second**-2) if fished else (0, 0)),
            recent,
        ]
        nearest += list(inputs.get("productivity", ())) if "bmsy_b0" in priors else []
        flags = ["r" in priors, model.process_error, model.closed_form, model.uniform_catchability]
        of_q = [inputs[f"catchability_{name}"] for name in ("stated", "mean", "sd")]
        stock = kernels.Stock(
            np.array([self._shape or 0, *flags, *nearest]),
            np.array([prior.first for prior in owners]),
            np.flatnonzero([not prior.fixed for prior in owners]),
            self._priors.table,
            Hyperpriors(belief).table,
            inputs["catch"],
            np.array(_later_data(level, variance + _INDEX_VARIANCE, year, years)).T,
            np.array([level, variance, series, year, inputs["index_timing"]]).T,
            np.array([np.bincount(series) / len(series), *of_q]).T,
        )
        self._block = kernels.pack(stock)

    def __call__(self, point: Array) -> tuple[float, Array]:
        return kernels.guided(point, self._block)[:2]

    def unconstrain(self, values: Arrays) -> Array:
        point = np.concatenate([np.zeros(0), *(values[name] for name in self.parts)], axis=None)
        point[: self._scalars] = self._priors.unconstrain(point[: self._scalars])
        return point

    def values(self, point: Array) -> Arrays:
        found = {name: rows[0] for name, rows in self.draws(point[None]).items()}
        return found | ({"innovation": point[self.parts["innovation"]]} if "innovation" in self.parts else {})

    def draws(self, points: Array) -> Arrays:
        return self.named(kernels.guided_rows(np.ascontiguousarray(points), self._block)[2])

    def curvature(self, point: Array) -> Array:
        gradients = kernels.guided_rows(point + 1e-6 * np.eye(self.size + 1, self.size), self._block)[1]
        matrix = (gradients[-1] - gradients[:-1]) / 1e-6
        return (matrix + matrix.T) / 2

    def log_densities(self, points: Array) -> Array:
        return kernels.guided_rows(points, self._block)[0]

    def conditional(self, mode: Array) -> "Smoother | None":
        if not {"innovation", "log_catchability"} <= self.parts.keys():
            return None
        return Smoother(
            np.arange(self._scalars),
            self.named,
            kernels.guided_rows(mode[None], self._block)[2][0],
            self._block,
            self.prior_quantiles,
        )

    def prior_quantiles(self) -> Array:
        """Return each prior's 16%, 50% and 84% points, unconstrained."""
        levels = np.array([0.16, 0.5, 0.84])
        # A vague prior can reach past what floating point holds.
        values = [np.clip(one.quantile(levels), one.typical / 100, one.typical * 100) for one in self._free]
        return self._priors.unconstrain(np.transpose(values))

    def named(self, rows: Array) -> Arrays:
        draws = {name: rows[:, at] for at, name in enumerate(self._names) if name in self._given}
        ends = kernels.SIGMA_INDEX + self._count * np.arange(3)
        _, draws["sigma_index"], draws["log_catchability"], draws["relative_biomass"] = np.split(
            rows, ends, axis=1
        )
        draws = {name: np.ascontiguousarray(values) for name, values in draws.items()}
        if self._shape is None:
            shape = production.shape_from_peak(draws["bmsy_b0"])[0]
        else:
            shape = np.full(len(rows), self._shape)
            draws["bmsy_b0"] = np.full(len(rows), production.peak_from_shape(self._shape))
        harvest = (
            rows[:, kernels.FIRST_FACTOR] * rows[:, kernels.SECOND_FACTOR] / (shape if "r" in draws else 1)
        )
        depletion = draws["relative_biomass"][:, -1]
        return {
            "shape": shape,
            "r": shape * harvest,
            "harvest_msy": harvest,
            "depletion": depletion,
            "msy": harvest * draws["bmsy_b0"] * draws["k"],
            "ofl": np.minimum(harvest, 1) * depletion * draws["k"],
        } | draws

    def for_c(self) -> tuple[Any, Array]:
        return kernels.whitened, self._block


def _later_data(log_index: Array, variance: Array, year: Array, length: int) -> tuple[Array, Array]:
    """Filter a random walk backwards: how precisely, and at what level, later data put the next state."""
    precision = np.bincount(year, 1 / variance, length)
    weighted = np.bincount(year, log_index / variance, length)
    for position in range(length - 2, year.min() - 1, -1):
        kept = 1 / (1 + _PROCESS_VARIANCE * precision[position + 1])
        precision[position] += kept * precision[position + 1]
        weighted[position] += kept * weighted[position + 1]
    return np.append(precision[1:], 0), np.append((weighted / np.maximum(precision, 1e-12))[1:], 0)
