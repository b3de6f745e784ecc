"""The production model's kernels, with one stock's data, as a `JointDensity`."""

from collections.abc import Callable

import numpy as np

from bayesmse.arrays import Array, Arrays
from bayesmse.models.fast.accelerator import JointDensity, laid_out
from bayesmse.models.fast.hyperpriors import Hyperpriors
from bayesmse.models.fast.proposals import IndexErrors
from bayesmse.models.production.fast import block, kernels
from bayesmse.models.production.fast.smoother import Smoother
from bayesmse.models.production.inputs import Settings
from bayesmse.models.traits import JointPrior
from bayesmse.observation.errors import ERRORS
from bayesmse.population import production
from bayesmse.priors.prior import STATED, Prior, Priors

# Typical errors. They shape the sampler's coordinates only, and leave the posterior as it is.
_PROCESS_VARIANCE = 0.07**2
_INDEX_VARIANCE = 0.15**2
_ONE_SD = np.array([0.16, 0.5, 0.84])
# Stands for a quantity that the model does not have.
_ONE = Prior("fixed", 1.0)
_UNCORRELATED = JointPrior(harvest_mu=0, harvest_sd=1, peak_mu=0, peak_sd=1, correlation=0)


class ProductionDensity(JointDensity):
    """The plain model's ``relative_biomass`` comes from innovations."""

    def __init__(self, model: Settings, inputs: Arrays, priors: Priors) -> None:
        self._shape = model.fixed_shape
        self._index_count = len(inputs["index"])
        self._errors = IndexErrors(scale=1.0, freedom=float(ERRORS[model.index_error].freedom))
        names = _quantity_names(priors)
        self._columns = {name: at for at, name in enumerate(names) if name in priors}

        each_prior = [priors.get(name, _ONE) for name in names]
        each_prior += [priors.get("sigma_index", _ONE)] * (self._index_count - 1)
        if "catch_multiplier" in priors:
            self._columns["catch_multiplier"] = len(each_prior)
            each_prior.append(priors["catch_multiplier"])
        self._quantity_count = len(each_prior)
        self._year_count = len(inputs["year"])
        self._k_follows_catch = inputs.get("k_follows_catch", 0.0)
        self._free_priors = [prior for prior in each_prior if not prior.fixed]
        self._priors = Hyperpriors(self._free_priors)

        sizes = {name: 1 for name in self._columns if not priors[name].fixed}
        if "sigma_index" in sizes:
            sizes["sigma_index"] = self._index_count
        if not model.closed_form:
            sizes["log_catchability"] = self._index_count
        if "catch_error" in priors:
            sizes["catch_deviation"] = len(inputs["catch"])
        if "catch_multiplier" in priors:
            sizes = {_stated_k(name): size for name, size in sizes.items()}
        self.free = list(sizes)
        if model.process_error:
            sizes["innovation"] = len(inputs["year"])
            self.free.append("relative_biomass")
        self.parts = laid_out({name: (size,) for name, size in sizes.items()})
        self.size = sum(sizes.values())

        observations = _observations(inputs)
        stock = block.Stock(
            options=_options(model, inputs, priors),
            fixed=np.array([prior.first for prior in each_prior]),
            free=np.flatnonzero([not prior.fixed for prior in each_prior]),
            priors=self._priors.table,
            depletion_prior=Hyperpriors([priors["depletion"]] if "depletion" in priors else []).table,
            catch=inputs["catch"],
            guide=_later_data(observations[:, block.LOG_VALUE], inputs),
            observations=observations,
            indices=_indices(inputs),
            catch_errors=_catch_errors(inputs, priors),
        )
        self._block = block.pack(stock)

    def __call__(self, point: Array) -> tuple[float, Array]:
        return kernels.guided(point, self._block)[:2]

    def unconstrain(self, values: Arrays) -> Array:
        point = np.concatenate([np.zeros(0), *(values[name] for name in self.parts)], axis=None)
        quantities = slice(len(self._free_priors))
        point[quantities] = self._priors.unconstrain(point[quantities])
        return point

    def values(self, point: Array) -> Arrays:
        values = {name: rows[0] for name, rows in self.draws(point[None]).items()}
        if "innovation" in self.parts:
            values["innovation"] = point[self.parts["innovation"]]
        return values

    def draws(self, points: Array) -> Arrays:
        return self.named(kernels.guided_rows(np.ascontiguousarray(points), self._block).named)

    def curvature(self, point: Array) -> Array:
        step = 1e-6
        # The last row is the point itself.
        gradients = kernels.guided_rows(
            point + step * np.eye(self.size + 1, self.size), self._block
        ).gradients
        matrix = (gradients[-1] - gradients[:-1]) / step
        return (matrix + matrix.T) / 2

    def log_densities(self, points: Array) -> Array:
        return kernels.guided_rows(points, self._block).log_densities

    def conditional(self, mode: Array) -> Smoother | None:
        if "innovation" not in self.parts or "log_catchability" not in self.parts:
            return None
        sizes = {"log_catchability": self._index_count, "relative_biomass": self._year_count}
        if "catch_deviation" in self.parts:
            sizes["catch_deviation"] = self._year_count - 1
        return Smoother(
            leading=np.arange(len(self._free_priors)),
            named=self.named,
            start=kernels.guided_rows(mode[None], self._block).named[0],
            block=self._block,
            prior_quantiles=self.prior_quantiles,
            errors=self._errors,
            state_parts=laid_out({name: (size,) for name, size in sizes.items()}),
        )

    def prior_quantiles(self) -> Array:
        """Return each prior's 16%, 50% and 84% points, unconstrained."""
        values = []
        for prior in self._free_priors:
            # A vague prior can reach past what floating point holds.
            values.append(np.clip(prior.quantile(_ONE_SD), prior.typical / 100, prior.typical * 100))
        return self._priors.unconstrain(np.transpose(values))

    def named(self, rows: Array) -> Arrays:
        """Name the columns of `kernels.Rows.named`, and add what follows from them."""
        first_q = self._quantity_count
        first_year = first_q + self._index_count
        draws = {name: rows[:, at] for name, at in self._columns.items()}
        draws["sigma_index"] = rows[:, block.SIGMA_INDEX :][:, : self._index_count]
        draws["log_catchability"] = rows[:, first_q:first_year]
        draws["relative_biomass"] = rows[:, first_year:][:, : self._year_count]
        if "catch_deviation" in self.parts:
            draws["catch_deviation"] = rows[:, first_year + self._year_count :]
        if "catch_multiplier" in draws:
            draws["k" + STATED] = draws["k"] / draws["catch_multiplier"] ** self._k_follows_catch
        draws = {name: np.ascontiguousarray(values) for name, values in draws.items()}

        if self._shape is None:
            shape, _ = production.shape_from_peak(draws["bmsy_b0"])
        else:
            shape = np.full(len(rows), self._shape)
            draws["bmsy_b0"] = np.full(len(rows), production.peak_from_shape(self._shape))
        harvest = rows[:, block.FIRST_FACTOR] * rows[:, block.SECOND_FACTOR]
        if "r" in draws:
            harvest = harvest / shape
        depletion = draws["relative_biomass"][:, -1]
        derived = {
            "shape": shape,
            "r": shape * harvest,
            "harvest_msy": harvest,
            "depletion": depletion,
            "msy": harvest * draws["bmsy_b0"] * draws["k"],
            "ofl": np.minimum(harvest, 1) * depletion * draws["k"],
        }
        return derived | draws

    def for_c(self) -> tuple[Callable[..., int], Array]:
        return kernels.whitened, self._block


def _stated_k(name: str) -> str:
    return name + STATED if name == "k" else name


def _catch_errors(inputs: Arrays, priors: Priors) -> Array:
    if "catch_error" not in priors:
        return np.empty((0, 3))
    table = np.empty((len(inputs["catch"]), 3))
    se = priors["catch_error"].first * inputs["catch_se"]
    table[:, block.CATCH_SE] = se
    table[:, block.CATCH_BIAS] = priors["catch_bias_correction"].first * se**2 / 2
    table[:, block.RECENT_SHARE] = inputs["recent_shares"]
    return table


def _quantity_names(priors: Priors) -> list[str]:
    """Name the kernels' quantities, in their order."""
    if "r" in priors:
        factors = ["r", ""]
    elif "harvest_msy" in priors:
        factors = ["harvest_msy", ""]
    else:
        factors = ["m", "fmsy_m"]
    return ["k", "initial_depletion", "bmsy_b0", *factors, "sigma_process", "sigma_index"]


def _options(model: Settings, inputs: Arrays, priors: Priors) -> block.Options:
    depletion_state = 0.0
    depletion_precision = 0.0
    if "depletion" in priors:
        low, depletion_state, high = np.log(priors["depletion"].quantile(_ONE_SD))
        depletion_precision = 4 / (high - low) ** 2

    log_ofl = 0.0
    ofl_precision = 0.0
    if "recent_f_fmsy" in priors:
        log_ofl = float(np.log(inputs["recent_catch"] / priors["recent_f_fmsy"].first))
        ofl_precision = priors["recent_f_fmsy"].second ** -2

    joint = _UNCORRELATED
    if "productivity" in inputs and "bmsy_b0" in priors:
        joint = JointPrior(*inputs["productivity"])
    return block.Options(
        shape=model.fixed_shape or 0,
        factors_give_r="r" in priors,
        process_error=model.process_error,
        closed_form=model.closed_form,
        uniform_catchability=model.uniform_catchability,
        depletion_state=depletion_state,
        depletion_precision=depletion_precision,
        depletion_year=float(inputs["depletion_position"]),
        log_ofl=log_ofl,
        ofl_precision=ofl_precision,
        ofl_year=float(inputs["after_recent"]),
        has_multiplier="catch_multiplier" in priors,
        k_follows_catch=float(inputs.get("k_follows_catch", 0.0)),
        **joint._asdict(),
        freedom=ERRORS[model.index_error].freedom,
    )


def _observations(inputs: Arrays) -> Array:
    series = inputs["index_series"]
    table = np.empty((len(series), 5))
    table[:, block.LOG_VALUE] = inputs["observed_log_index"] - inputs["index_offset"][series]
    table[:, block.VARIANCE] = inputs["index_variance"]
    table[:, block.SERIES] = series
    table[:, block.YEAR] = inputs["index_year"]
    table[:, block.TIMING] = inputs["index_timing"]
    return table


def _indices(inputs: Arrays) -> Array:
    table = np.empty((len(inputs["index"]), 4))
    table[:, block.SHARE] = np.bincount(inputs["index_series"]) / len(inputs["index_series"])
    table[:, block.Q_STATED] = inputs["catchability_stated"]
    table[:, block.Q_MEAN] = inputs["catchability_mean"]
    table[:, block.Q_SD] = inputs["catchability_sd"]
    return table


def _later_data(log_index: Array, inputs: Arrays) -> Array:
    """Filter a random walk backwards: how precisely, and where, later data put each year's next state."""
    year = inputs["index_year"]
    years = len(inputs["year"])
    variance = inputs["index_variance"] + _INDEX_VARIANCE
    precision = np.bincount(year, 1 / variance, years)
    weighted = np.bincount(year, log_index / variance, years)
    for position in range(years - 2, year.min() - 1, -1):
        kept = 1 / (1 + _PROCESS_VARIANCE * precision[position + 1])
        precision[position] += kept * precision[position + 1]
        weighted[position] += kept * weighted[position + 1]
    table = np.zeros((years, 2))
    table[:-1, block.GUIDE_PRECISION] = precision[1:]
    table[:-1, block.GUIDE_STATE] = weighted[1:] / np.maximum(precision[1:], 1e-12)
    return table
