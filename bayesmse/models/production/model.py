"""Schaefer, Fox and Pella-Tomlinson surplus production models."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from bayesmse.arrays import Arrays, Generator
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.findings import note
from bayesmse.models.catchability import catchability_priors, is_absolute
from bayesmse.models.data_poor import CONTAINERS, DataPoor, given_among
from bayesmse.models.fast.accelerator import Accelerator
from bayesmse.models.handover import biomass_stock
from bayesmse.models.indices import IndexModel
from bayesmse.models.model import STATUS, need_whole_catch, new_model, year_labels
from bayesmse.models.production.fast.accelerator import Guided
from bayesmse.models.production.inputs import DIMENSIONS, cut_in_fishing, fitted_indices, index_inputs
from bayesmse.models.traits import check_traits, joint_prior, trait_priors, with_marginals
from bayesmse.observation.sampling import Sampling
from bayesmse.population.biomass_stock import BiomassStock
from bayesmse.population.production import FLOOR, peak_from_shape
from bayesmse.priors.parse import parse_prior
from bayesmse.priors.prior import Prior, Priors
from bayesmse.priors.quantities import checked_prior
from bayesmse.settings import Fraction, NonNegative, settings

_USUAL_SHAPE = 1.188  # B_MSY/B0 is then 0.4


@settings
class Pella(DataPoor, IndexModel):
    """Pella-Tomlinson production: P[t+1] = P + r/(n−1)·P·(1 − P^(n−1)) − C/K, with P = B/K.

    F_MSY is r/n and the shape n follows from the prior on ``bmsy_b0``. Give productivity as a prior on
    ``r``, on ``harvest_msy`` (F_MSY), or on ``m`` and ``fmsy_m``. Priors on ``depletion`` and
    ``catchability`` are optional, as are ``recent_f_fmsy`` and ``ofl_error``. Priors on ``steepness``, growth
    and maturity give productivity and shape together.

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
    index_error : {"lognormal", "student-t"}
        Student's t, with four degrees of freedom, lets an odd value pull the fit less.
    catchability_breaks : sequence of int or str
        Each index starts anew in these years, with its own catchability and error. ``"NAME:YEAR"`` breaks
        one index alone.
    depletion_year, recent_year : int, optional
        As for `DBSRA`.

    References
    ----------
    Pella and Tomlinson (1969), IATTC Bulletin 13: 419-496. Meyer and Millar (1999), Canadian Journal of
    Fisheries and Aquatic Sciences 56: 1078-1087.

    Examples
    --------
    >>> assessment = bm.Assessment(model=bm.Pella(), priors={"bmsy_b0": "beta(mean=0.35, sd=0.05)"})
    """

    name: ClassVar[str] = "pella"
    fixed_shape: ClassVar[float | None] = None
    states: ClassVar[tuple[str, ...]] = ("relative_biomass", "log_catchability")
    accelerator: ClassVar[type[Accelerator]] = Guided

    process_error: bool = True
    index_timing: Fraction | None = None
    added_se: NonNegative = 0.0
    closed_form: bool = False
    uniform_catchability: bool = False

    def __post_init__(self) -> None:
        if self.closed_form and self.uniform_catchability:
            raise ValueError("closed_form leaves no prior on catchability for uniform_catchability to set")
        if self.closed_form and self.index_error != "lognormal":
            raise ValueError("closed_form holds only for lognormal errors")

    def default_priors(self, data: StockData, given: Priors) -> Mapping[str, str | float | Prior | None]:
        priors: dict[str, Any] = {"r": "lognormal(median=0.2, sigma=0.5)"}
        # An r overrides F_MSY unless it only came with the data.
        if traits := trait_priors(given):
            priors = dict(traits)
        elif "harvest_msy" in given and ("r" not in given or given["r"].source == "data file"):
            priors = {"harvest_msy": None}
        elif "r" not in given and ("m" in given or "fmsy_m" in given):
            priors = {"m": None, "fmsy_m": "lognormal(median=0.8, sigma=0.4)"}
        rates = [
            given.get(name) or parse_prior(text) for name, text in priors.items() if name in given or text
        ]
        scaled = "msy_catch" in given and len(rates) == len(priors)
        priors["k"] = (
            self._k_from_msy(data, given["msy_catch"], dict(zip(priors, rates, strict=True)))
            if scaled
            else f"lognormal(median={8 * np.nanmax(data.catch):.6g}, sigma=1)"
        )
        priors["initial_depletion"] = "lognormal(median=0.9, cv=0.25)"
        if self.fixed_shape is None and not traits:
            priors["bmsy_b0"] = "beta(mean=0.4, sd=0.07)"
        if self.process_error:
            priors["sigma_process"] = "sd_inverse_gamma(alpha=4, beta=0.01)"
        if not self.closed_form:
            # Unlike a lognormal this keeps clear of zero, where process and index error form a funnel.
            priors["sigma_index"] = "sd_inverse_gamma(alpha=2, beta=0.04)"
            priors |= catchability_priors(fitted_indices(data), given)
        return priors | given_among(given, "depletion", "recent_f_fmsy", "ofl_error")

    def suited(self, priors: Priors, data: StockData) -> Priors:
        defaults = {name for name, prior in priors.items() if prior.source == "default"}
        stated = priors.keys() - defaults
        unwanted = set()
        if stated & {"r", "m", "fmsy_m"}:
            unwanted.add("harvest_msy")
        if "m" not in priors:
            unwanted.add("fmsy_m")
        # The recent catch is evidence of the stock's size, which an absolute survey measures far better.
        if is_absolute(priors):
            unwanted.add("recent_f_fmsy")
        suited = {name: prior for name, prior in priors.items() if name not in unwanted & defaults}
        if "recent_f_fmsy" in defaults - unwanted:
            # Where fishing has been cut, the recent F may be below the usual by as much as that cut.
            usual = priors["recent_f_fmsy"]
            cut = cut_in_fishing(data, int(self.belief_inputs(data)["positions"][0]))
            if cut > usual.second:
                suited["recent_f_fmsy"] = replace(usual, second=round(cut, 2), written="")
        return suited

    def news_of_status(self, draws: Arrays, priors: Priors, data: StockData) -> float | None:
        return 1.0

    def _k_from_msy(self, data: StockData, ratio: Prior, rates: Priors) -> Prior:
        """K is MSY over the harvest rate and B_MSY/B0, so a more productive stock needs to be less large."""
        shape = self.fixed_shape or _USUAL_SHAPE
        rates = with_marginals(rates, joint_prior(rates, shape == 2), False)
        logs = [np.log(one.quantile(np.array([0.16, 0.5, 0.84]))) for one in (ratio, *rates.values())]
        harvest = np.exp(sum(row[1] for row in logs[1:])) / (shape if "r" in rates else 1)
        median = ratio.median * np.nanmean(data.catch) / (harvest * peak_from_shape(shape))
        sigma = np.linalg.norm([row[2] - row[0] for row in logs]) / 2
        return checked_prior(
            "k", f"lognormal(median={median:.6g}, sigma={max(sigma, 0.01):.3g})", ratio.source
        )

    def inputs(self, data: StockData, priors: Priors) -> Arrays:
        indices = index_inputs(data, priors, self.index_timing, self.added_se)
        beliefs = self.belief_inputs(data) | joint_prior(priors, self.fixed_shape == 2)
        return {**year_labels(data), "catch": data.catch, **indices, **beliefs}

    def build(self, inputs: Arrays, priors: Priors) -> Any:
        import pymc as pm

        from bayesmse.models.production import graph

        model, data = new_model(
            inputs, DIMENSIONS | CONTAINERS | ({"productivity": ()} if "steepness" in priors else {})
        )
        with model:
            given = graph.parameters(self, data, priors)
            relative = graph.relative_biomass(given, data["catch"], fox=self.fixed_shape == 1)
            graph.observe(self, given, relative, data, priors)
            graph.add_series(model, is_absolute(priors))
            scaled = pm.math.exp(model["log_catchability"] + data["index_offset"])
            pm.Deterministic("catchability", scaled / given.k, dims="index")
        return model

    def forecast(self, draws: Arrays, data: StockData, inputs: Arrays, rng: Generator) -> BiomassStock:
        size = draws["k"] * draws.get("ofl_error", 1)
        if inputs["catchability_stated"].any() and "ofl_error" in draws:
            # An absolute survey has measured the stock, so the error is in the share that may be caught.
            size = draws["k"]
            scale = draws.get("ofl_scale", 1) * draws["ofl_error"]
            draws = self.without_error(draws) | {"ofl_scale": scale}
        sampling = Sampling(
            tuple(inputs["index"]),
            inputs["index_timing"][np.searchsorted(inputs["index_series"], range(len(inputs["index"])))],
            np.exp(draws["log_catchability"] + inputs["index_offset"]) / size[:, None],
            np.hypot(draws["sigma_index"], 0 if self.closed_form else self.added_se),
            self.index_error,
            stated=not self.closed_form,
            series=self.added_series,
        )
        return biomass_stock(draws, data, sampling=sampling)

    def gives(self, priors: Priors) -> frozenset[str] | None:
        return STATUS | {"dynamics"}

    def usable_data(self, data: StockData) -> StockData:
        kept = fitted_indices(data)
        left_out = [note("index_left_out", index.name) for index in data.indices if index not in kept]
        if not kept or not left_out:
            return data
        return replace(data, indices=tuple(kept)).with_findings(*left_out)

    def check_data(self, data: StockData, priors: Priors) -> None:
        if not data.indices:
            raise InputError(
                f"{data.name}: the {self.name} model needs an index. For catch alone, use dbsra."
            )
        if not fitted_indices(data):
            raise InputError(
                f"{data.name}: no index covers enough of the ages caught to stand for the stock's biomass, "
                f"which the {self.name} model needs. Use an age-structured model."
            )
        need_whole_catch(data, f"the {self.name} model")
        check_traits(priors)
        for name in priors.keys() & {"recent_f_fmsy"}:
            if priors[name].family != "lognormal" or priors[name].truncated:
                raise InputError(f"prior on {name}: it must be a lognormal, without limits.")
        if "depletion" in priors and priors["depletion"].fixed:
            raise InputError("prior on depletion: a production model needs a distribution, not a number.")
        if self.process_error and priors["sigma_process"].median == 0:
            raise InputError("prior on sigma_process: for no process error, use --set process_error=false.")
        stated_only = not self.closed_form and priors["sigma_index"].median == 0
        if stated_only and not self.inputs(data, priors)["index_variance"].all():
            raise InputError("prior on sigma_index: it cannot be 0, as some index values have no SE.")

    def cautions(self, draws: Arrays, data: StockData) -> list[str]:
        cautions = []
        if collapsed := (draws["relative_biomass"] < FLOOR).any(axis=1).mean():
            cautions.append(
                f"In {collapsed:.1%} of draws the catch exceeds the stock, which is held just above zero."
            )
        if capped := (draws["harvest_msy"] > 1).mean():
            cautions.append(
                f"In {capped:.1%} of draws F_MSY would take more than the whole stock, so the OFL is held "
                "at the biomass. Check the prior on r: F_MSY is r/2 for Schaefer, but r itself for Fox."
            )
        lower, first = np.quantile(draws["relative_biomass"][:, 0], [0.1, 0.5])
        if first > 1.25 and lower > 1:
            cautions.append(
                f"The fit starts the stock at {first:.2f} times its unfished size. If that is not plausible, "
                "give a prior on initial_depletion with an upper limit, and check the early index values."
            )
        if counted := [index.name for index in fitted_indices(data) if index.units == "numbers"]:
            cautions.append(
                f"Indices of numbers are fitted as if they followed biomass: {', '.join(counted)}."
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
    """Schaefer's (1954) production model: `Pella` with n = 2, so B_MSY = K/2 and F_MSY = r/2.

    It takes the settings of `Pella`.

    Examples
    --------
    >>> assessment = bm.Assessment(model=bm.Schaefer(process_error=False), method="mode")
    """

    name: ClassVar[str] = "schaefer"
    fixed_shape: ClassVar[float | None] = 2.0


@settings
class Fox(Pella):
    """Fox's (1970) production model: `Pella` in the limit n → 1, so B_MSY = K/e and F_MSY = r.

    It takes the settings of `Pella`.

    Examples
    --------
    >>> model = bm.Fox(index_timing=0.5)
    >>> assessment = bm.Assessment(model=model, priors={"r": "lognormal(median=0.1, cv=0.5)"})
    """

    name: ClassVar[str] = "fox"
    fixed_shape: ClassVar[float | None] = 1.0
