"""Schaefer, Fox and Pella-Tomlinson surplus production models."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np

from bayesmse.arrays import Arrays, Generator
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.findings import Finding, caution
from bayesmse.models.catchability import catchability_priors, is_absolute
from bayesmse.models.data_poor import BELIEFS, DataPoor, given_among
from bayesmse.models.fast.accelerator import Accelerator
from bayesmse.models.handover import biomass_stock
from bayesmse.models.indices import IndexModel
from bayesmse.models.model import STATUS, DefaultPriors, Diagnostics, need_whole_catch, new_model, year_labels
from bayesmse.models.production.doubts import missed_surveys
from bayesmse.models.production.fast.accelerator import Guided
from bayesmse.models.production.inputs import (
    DIMENSIONS,
    fitted_indices,
    index_inputs,
    index_sampling,
    only_fitted_indices,
)
from bayesmse.models.production.priors import giving_way, k_inputs, k_prior, productivity_priors
from bayesmse.models.traits import check_traits, joint_prior, trait_priors
from bayesmse.models.true_catch import catch_factors, catch_inputs, catch_priors, true_catch
from bayesmse.population.biomass_stock import BiomassStock
from bayesmse.population.production import FLOOR
from bayesmse.priors.prior import Priors
from bayesmse.settings import Fraction, NonNegative, settings
from bayesmse.wording.options import setting

if TYPE_CHECKING:
    import pymc as pm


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
        Whether the stock has a lognormal process error in every year. Without it, only the indices err.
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
    series : sequence of Series
        Kinds of data of your own, to fit beside the indices. Only Python can give them.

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
    states: ClassVar[tuple[str, ...]] = ("relative_biomass", "catch_deviation", "log_catchability")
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

    def default_priors(self, data: StockData, given: Priors) -> DefaultPriors:
        priors = {
            **productivity_priors(given),
            "k": k_prior(data, given, self.fixed_shape),
            "initial_depletion": "lognormal(median=0.9, cv=0.25)",
        }
        if self.fixed_shape is None and not trait_priors(given):
            priors["bmsy_b0"] = "beta(mean=0.4, sd=0.07)"
        if self.process_error:
            priors["sigma_process"] = "sd_inverse_gamma(alpha=4, beta=0.01)"
        if not self.closed_form:
            # Unlike a lognormal this keeps clear of zero, where process and index error form a funnel.
            priors["sigma_index"] = "sd_inverse_gamma(alpha=2, beta=0.04)"
            priors |= catchability_priors(fitted_indices(data), given)
        optional = given_among(given, "depletion", "recent_f_fmsy", "ofl_error")
        return priors | catch_priors(data, given) | optional

    def suited(self, priors: Priors, data: StockData) -> Priors:
        return giving_way(priors, data, self.after_recent(data))

    def inputs(self, data: StockData, priors: Priors) -> Arrays:
        return {
            **year_labels(data),
            "catch": data.catch,
            **catch_inputs(data, priors, self.after_recent(data)),
            **k_inputs(priors),
            **index_inputs(data, priors, self.index_timing, self.added_se),
            **self.belief_inputs(data),
            **joint_prior(priors, schaefer=self.fixed_shape == 2),
        }

    def build(self, inputs: Arrays, priors: Priors) -> "pm.Model":
        from bayesmse.models.production import graph

        containers = DIMENSIONS | BELIEFS
        if "steepness" in priors:
            containers["productivity"] = ()
        if "catch_multiplier" in priors:
            containers["k_follows_catch"] = ()
        model, data = new_model(inputs, containers)
        with model:
            factors = catch_factors(inputs, priors)
            catch = true_catch(data["catch"], factors)
            recent_catch = data["recent_catch"] * factors.recent
            parameters = graph.parameters(self, data, priors, factors.overall)
            relative_biomass = graph.relative_biomass(parameters, catch, fox=self.fixed_shape == 1)
            graph.observe_indices(parameters, relative_biomass, data, self.index_likelihood)
            graph.add_depletion(relative_biomass, data, priors, dated=bool(self.depletion_year))
            graph.add_recent_f(parameters, relative_biomass[data["after_recent"]], recent_catch, priors)
            graph.add_advice(parameters, model["depletion"], priors)
            graph.add_history(model, size_is_measured=is_absolute(priors) or bool(self.added_series))
        return model

    def forecast(self, draws: Arrays, data: StockData, inputs: Arrays, rng: Generator) -> BiomassStock:
        draws = self.with_error_placed(draws, inputs)
        sampling = index_sampling(
            draws,
            inputs,
            added_se=0 if self.closed_form else self.added_se,
            family=self.index_error,
            stated=not self.closed_form,
            series=self.added_series,
        )
        return biomass_stock(draws, data, sampling=sampling)

    def gives(self, priors: Priors) -> frozenset[str] | None:
        return STATUS | {"dynamics"}

    def news_of_status(self, draws: Arrays, priors: Priors, data: StockData) -> float | None:
        return 1.0

    def usable_data(self, data: StockData) -> StockData:
        return only_fitted_indices(data)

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
        if (
            self.uniform_catchability
            and "catch_multiplier" in priors
            and not priors["catch_multiplier"].fixed
        ):
            raise InputError(
                "prior on catch_multiplier: uniform_catchability would tilt it, so give one number."
            )
        recent_f = priors.get("recent_f_fmsy")
        if recent_f is not None and (recent_f.family != "lognormal" or recent_f.truncated):
            raise InputError("prior on recent_f_fmsy: it must be a lognormal, without limits.")
        if "depletion" in priors and priors["depletion"].fixed:
            raise InputError("prior on depletion: a production model needs a distribution, not a number.")
        if self.process_error and priors["sigma_process"].median == 0:
            raise InputError(
                f"prior on sigma_process: for no process error, use {setting('process_error', False)}."
            )
        stated_only = not self.closed_form and priors["sigma_index"].median == 0
        if stated_only and not self.inputs(data, priors)["index_variance"].all():
            raise InputError("prior on sigma_index: it cannot be 0, as some index values have no SE.")

    def findings(
        self, draws: Arrays, data: StockData, priors: Priors, sampling: Diagnostics
    ) -> list[Finding]:
        findings = missed_surveys(draws, data, priors)
        collapsed = (draws["relative_biomass"] < FLOOR).any(axis=1)
        if collapsed.any():
            findings.append(caution("catch_exceeds_stock", share=collapsed.mean()))
        capped = draws["harvest_msy"] > 1
        if capped.any():
            findings.append(caution("f_msy_exceeds_stock", share=capped.mean()))
        lower, median = np.quantile(draws["relative_biomass"][:, 0], [0.1, 0.5])
        if median > 1.25 and lower > 1:
            findings.append(caution("starts_above_unfished", depletion=median))
        counted = [index.name for index in fitted_indices(data) if index.units == "numbers"]
        if counted:
            findings.append(caution("numbers_fitted_as_biomass", indices=counted))
        # Out there the likelihood is flat in K, and a search for the mode can stop anywhere.
        if np.median(draws["k"]) > 100 * data.catch.sum():
            findings.append(caution("fishing_has_no_effect"))
        return findings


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
