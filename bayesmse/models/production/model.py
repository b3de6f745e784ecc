"""Schaefer, Fox and Pella-Tomlinson surplus production models."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from bayesmse.arrays import Arrays, Generator, Tensor
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.models.model import BIOMASS_DIMENSIONS, Model, Priors, biomass_trajectories, extended
from bayesmse.models.production.inputs import guide, index_inputs
from bayesmse.population.biomass_forecast import BiomassForecast
from bayesmse.population.production import FLOOR
from bayesmse.priors.variables import prior_log_density, prior_variable
from bayesmse.settings import Fraction, NonNegative, settings


@settings
class Pella(Model):
    """Pella-Tomlinson production: P[t+1] = P + r/(n−1)·P·(1 − P^(n−1)) − C/K, with P = B/K.

    F_MSY is r/n and the shape n follows from the prior on ``bmsy_b0``. Give productivity as a prior on
    ``r``, or on ``m`` and ``fmsy_m``. A prior on ``depletion`` is optional.

    Parameters
    ----------
    process_error : bool
        Lognormal process error in every year (state-space), or observation error only.
    index_timing : float, optional
        Fraction of the year at which every index is taken; biomass is interpolated linearly.
    added_se : float
        A fixed log-scale error, added in quadrature to the data's SEs and to ``sigma_index``.
    closed_form : bool
        Replace catchability and index error by their maximum-likelihood values, ignoring the data's SEs.
    uniform_catchability : bool
        A prior flat in each q, as in JABBA, instead of in log q. As q goes with 1/K, every index then
        multiplies the prior on K by 1/K, whatever its data say. Use it only to reproduce such a fit.

    References
    ----------
    Pella and Tomlinson (1969), IATTC Bulletin 13: 419-496. Meyer and Millar (1999), Canadian Journal of
    Fisheries and Aquatic Sciences 56: 1078-1087.
    """

    name: ClassVar[str] = "pella"
    _fixed_shape: ClassVar[float | None] = None
    # With little process error, r and K lie on a thin, curved ridge that needs small steps.
    _target_accept: ClassVar[float] = 0.99
    _dimensions: ClassVar[dict[str, tuple[str, ...]]] = {
        **BIOMASS_DIMENSIONS,
        **dict.fromkeys(("sigma_index", "log_catchability", "catchability"), ("index",)),
        **dict.fromkeys(("innovation", "process_deviation"), ("year",)),
        **dict.fromkeys(("log_index", "index_mean", "index_sd"), ("observation",)),
    }

    process_error: bool = True
    index_timing: Fraction | None = None
    added_se: NonNegative = 0.0
    closed_form: bool = False
    uniform_catchability: bool = False

    def __post_init__(self) -> None:
        if self.closed_form and self.uniform_catchability:
            raise ValueError("closed_form leaves no prior on catchability for uniform_catchability to set")

    def default_priors(self, data: StockData, given: Priors) -> Mapping[str, str | float | None]:
        priors: dict[str, str | float | None] = {"r": "lognormal(median=0.2, sigma=0.5)"}
        if "r" not in given and ("m" in given or "fmsy_m" in given):
            priors = {"m": None, "fmsy_m": "lognormal(median=0.8, sigma=0.4)"}
        priors["k"] = f"lognormal(median={8 * data.catch.max():.6g}, sigma=1)"
        priors["initial_depletion"] = "lognormal(median=0.9, cv=0.25)"
        if self._fixed_shape is None:
            priors["bmsy_b0"] = "beta(mean=0.4, sd=0.07)"
        if self.process_error:
            priors["sigma_process"] = "sd_inverse_gamma(alpha=4, beta=0.01)"
        if not self.closed_form:
            # Unlike a lognormal this keeps clear of zero, where process and index error form a funnel.
            priors["sigma_index"] = "sd_inverse_gamma(alpha=2, beta=0.04)"
        if "depletion" in given:
            priors["depletion"] = None
        return priors

    def build(self, inputs: Arrays, priors: Priors) -> Any:
        import pymc as pm
        import pytensor.tensor as pt

        from bayesmse.models.ops import expected_log_biomass

        with pm.Model(check_bounds=False) as model:
            data = {name: pm.Data(name, value) for name, value in inputs.items()}
            k = prior_variable("k", priors["k"])
            initial = prior_variable("initial_depletion", priors["initial_depletion"])
            shape, bmsy_b0 = self._shape(priors)
            if "r" in priors:
                r = prior_variable("r", priors["r"])
            else:
                f_msy = prior_variable("m", priors["m"]) * prior_variable("fmsy_m", priors["fmsy_m"])
                r = pm.Deterministic("r", shape * f_msy)
            log_q = sd = None
            if not self.closed_form:
                indices = data["index_share"].shape[0]
                log_q = pm.Normal("log_catchability", 0, 10, shape=(indices,))
                if self.uniform_catchability:
                    pm.Potential("uniform_catchability", (log_q - pt.log(k)).sum())
                sigma_index = prior_variable("sigma_index", priors["sigma_index"], indices)
                sd = pt.sqrt(data["index_variance"] + sigma_index[data["index_series"]] ** 2)

            # log P = expected log P + deviation, with deviation ~ Normal(0, sigma_process). The sampler
            # works on innovations about a pull towards the indices: a change of variables, not of model.
            pull = shock = pt.zeros_like(data["trend"])
            if self.process_error:
                sigma_process = prior_variable("sigma_process", priors["sigma_process"])
                innovation = pm.Normal("innovation", 0, 1, shape=(data["trend"].shape[0],))
                if log_q is not None:
                    pull, shock = guide(data, log_q, sd, sigma_process)
                shock += sigma_process * pt.sqrt(1 - pull) * innovation
            parameters = pt.stack([pt.log(initial), r, shape, 1 / k])
            expected = expected_log_biomass(parameters, data["catch"], shock, pull)
            deviation = shock - pull * expected
            if self.process_error:
                pm.Deterministic("process_deviation", deviation)
                exchange = innovation**2 - (deviation / sigma_process) ** 2 + pt.log(1 - pull)
                pm.Potential("change_of_variables", exchange.sum() / 2)
            relative = pm.Deterministic("relative_biomass", pt.exp(expected + deviation))

            self._observe(relative, log_q, sd, data)
            depletion = relative[-1]
            if "depletion" in priors:
                pm.Potential(
                    "depletion_prior", prior_log_density("depletion", priors["depletion"], depletion)
                )
            pm.Deterministic("depletion", depletion)
            harvest_msy = pm.Deterministic("harvest_msy", r / shape)
            pm.Deterministic("msy", harvest_msy * bmsy_b0 * k)
            pm.Deterministic("ofl", harvest_msy * depletion * k)
        return model

    def _shape(self, priors: Priors) -> tuple[Tensor, Tensor]:
        import pymc as pm
        import pytensor.tensor as pt

        from bayesmse.models.ops import shape_from_peak

        if (fixed := self._fixed_shape) is None:
            bmsy_b0 = prior_variable("bmsy_b0", priors["bmsy_b0"])
            return pm.Deterministic("shape", shape_from_peak(bmsy_b0[None])[0][0]), bmsy_b0
        peak = math.exp(-1) if fixed == 1 else fixed ** (1 / (1 - fixed))
        shape, bmsy_b0 = pt.constant(fixed, dtype="float64"), pt.constant(peak, dtype="float64")
        return pm.Deterministic("shape", shape), pm.Deterministic("bmsy_b0", bmsy_b0)

    def _observe(self, relative: Tensor, log_q: Tensor, sd: Tensor, data: dict[str, Tensor]) -> None:
        import pymc as pm
        import pytensor.tensor as pt

        series, year, timing = data["index_series"], data["index_year"], data["index_timing"]
        log_biomass = pt.log((1 - timing) * relative[year] + timing * relative[year + 1])
        if self.closed_form:
            misfit = data["log_index"] - log_biomass
            log_q = pm.Deterministic("log_catchability", (data["index_average"] * misfit).sum(axis=1))
            variance = (data["index_average"] * (misfit - log_q[series]) ** 2).sum(axis=1)
            sd = pm.Deterministic("sigma_index", pt.sqrt(variance))[series]
        mean = pm.Deterministic("index_mean", log_q[series] + log_biomass)
        pm.Normal("index", mean, pm.Deterministic("index_sd", sd), observed=data["log_index"])

    def inputs(self, data: StockData, priors: Priors) -> Arrays:
        return {"catch": data.catch, **index_inputs(data, self.index_timing, self.added_se)}

    def forecast(self, draws: Arrays, data: StockData, inputs: Arrays, rng: Generator) -> BiomassForecast:
        path = draws["relative_biomass"]
        return BiomassForecast(
            year=int(data.years[-1]) + 1,
            recent=path[:, -1:],
            k=draws["k"],
            f_msy=draws["harvest_msy"],
            shape=draws["shape"],
            bmsy_b0=draws["bmsy_b0"],
            last_biomass=draws["k"] * path[:, -2],
            last_catch=data.catch[-1],
            m=draws.get("m"),
            sigma_process=draws.get("sigma_process", 0.0),
        )

    def _structure(self) -> object:
        return type(self), self.process_error, self.closed_form, self.uniform_catchability

    def _check(self, data: StockData, priors: Priors) -> None:
        if not data.indices:
            raise InputError(
                f"{data.name}: the {self.name} model needs an index. For catch alone, use dbsra."
            )
        if not data.catch.any():
            raise InputError(f"{data.name}: the {self.name} model needs some catch.")
        if "depletion" in priors and priors["depletion"].fixed:
            raise InputError("prior on depletion: a production model needs a distribution, not a number.")
        if self.process_error and priors["sigma_process"].median == 0:
            raise InputError("prior on sigma_process: for no process error, use --set process_error=false.")
        stated_only = not self.closed_form and priors["sigma_index"].median == 0
        if stated_only and not self.inputs(data, priors)["index_variance"].all():
            raise InputError("prior on sigma_index: it cannot be 0, as some index values have no SE.")

    def _start(self, inputs: Arrays, priors: Priors) -> Arrays:
        start = {name: np.array(prior.median) for name, prior in priors.items()}
        indices, years = len(inputs["index_share"]), len(inputs["trend"])
        # A stock that cannot collapse: the likelihood is flat where it does.
        safe = max(priors["k"].median, inputs["catch"].sum())
        if not (priors["k"].fixed or priors["k"].truncated or priors["k"].family == "uniform"):
            start["k"] = np.array(safe)
        elif not priors["k"].fixed:
            start["k"] = np.minimum(safe, priors["k"].quantile(0.95))
        if not self.closed_form:
            start["sigma_index"] = np.full(indices, start["sigma_index"])
        return start | {"log_catchability": np.full(indices, 0.5), "innovation": np.zeros(years)}

    def _restart(self, previous: Arrays, inputs: Arrays) -> Arrays:
        if len(previous["log_catchability"]) != len(inputs["index_share"]):
            return {}
        if not self.process_error:
            return previous
        return previous | {"innovation": extended(previous["innovation"], len(inputs["trend"]), 0.0)}

    def _prior_only(self, inputs: Arrays) -> Arrays:
        # Without the guide, innovations are the process errors, as forward sampling needs.
        return inputs | {"guided": np.zeros(1)}

    def _plausible(self, values: Arrays) -> bool:
        return bool(values["relative_biomass"][:-1].min() > FLOOR)

    def _describe(self, draws: Arrays, data: StockData, inputs: Arrays) -> Arrays:
        offset = inputs["index_offset"]
        return {
            **biomass_trajectories(draws, data.catch),
            "catchability": np.exp(draws["log_catchability"] + offset) / draws["k"][:, None],
            "index_mean": draws["index_mean"] + offset[inputs["index_series"]],
        }

    def _observed(self, data: StockData, inputs: Arrays) -> Arrays:
        return {"log_index": inputs["log_index"] + inputs["index_offset"][inputs["index_series"]]}

    def _coordinates(self, data: StockData, inputs: Arrays) -> dict[str, Any]:
        names = np.array([index.name for index in data.indices])
        return super()._coordinates(data, inputs) | {
            "index": names,
            "observation_index": ("observation", names[inputs["index_series"]]),
            "observation_year": ("observation", data.years[inputs["index_year"]]),
        }

    def _cautions(self, draws: Arrays, data: StockData) -> list[str]:
        cautions = []
        if collapsed := (draws["relative_biomass"] < FLOOR).any(axis=1).mean():
            cautions.append(
                f"In {collapsed:.1%} of draws the catch exceeds the stock, which is held just above zero."
            )
        # Out there the likelihood is flat in K, and a search for the mode can stop anywhere.
        if np.median(draws["k"]) > 100 * data.catch.sum():
            cautions.append(
                "K is over 100 times the total catch, so fishing has no visible effect and the data do not "
                "set the OFL. Check the priors on k and r."
            )
        return cautions


@settings
class Schaefer(Pella):
    """Schaefer's (1954) production model: `Pella` with n = 2, so B_MSY = K/2 and F_MSY = r/2."""

    name: ClassVar[str] = "schaefer"
    _fixed_shape: ClassVar[float | None] = 2.0


@settings
class Fox(Pella):
    """Fox's (1970) production model: `Pella` in the limit n → 1, so B_MSY = K/e and F_MSY = r."""

    name: ClassVar[str] = "fox"
    _fixed_shape: ClassVar[float | None] = 1.0
