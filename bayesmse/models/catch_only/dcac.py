"""Depletion-corrected average catch."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from bayesmse.arrays import Arrays, Generator, Tensor
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.models.data_poor import DataPoor, given_among, structural_error
from bayesmse.models.model import UNFISHED_FIRST_CATCH, need_whole_catch
from bayesmse.models.traits import add_productivity, check_traits, oldest_age, trait_priors
from bayesmse.population.forecast import Forecast
from bayesmse.priors.prior import STATED, Priors
from bayesmse.priors.variables import prior_variable
from bayesmse.settings import OpenFraction, settings

# Dick and MacCall's (2011) customary values. No default for M is defensible.
DATA_POOR_PRIORS: dict[str, str | float | None] = {
    "m": None,
    "fmsy_m": "lognormal(median=0.8, sigma=0.2)",
    "bmsy_b0": "beta(mean=0.4, sd=0.05)",
    "depletion": "beta(mean=0.4, sd=0.1)",
}


def catch_only_priors(given: Priors) -> dict[str, str | float | None]:
    """Name the priors of DCAC and DB-SRA. A life history takes the place of two."""
    traits = trait_priors(given)
    usual = {"depletion": DATA_POOR_PRIORS["depletion"]} if traits else DATA_POOR_PRIORS
    return {**traits, **usual, **given_among(given, "ofl_error", *["catch_weight"] * ("ofl_error" in given))}


def catch_only_variables(priors: Priors, inputs: Arrays, renamed: bool = False) -> dict[str, Tensor]:
    """Add those priors, but for the error's. ``renamed`` if the one on depletion is not of the last year."""
    import pymc as pm

    drawn = {
        name: prior_variable(name, prior, variable=name + STATED * (renamed and name == "depletion"))
        for name, prior in priors.items()
        if name not in ("ofl_error", "catch_weight")
    }
    return drawn | (
        add_productivity(drawn, pm.Data("max_age", inputs["max_age"])) if "steepness" in priors else {}
    )


def impossible_draws(draws: Arrays) -> Arrays:
    """Mark the draws of the life-history priors that no stock can have."""
    return {
        **({"an impossible life history": np.isnan(draws["fmsy_m"])} if "steepness" in draws else {}),
        **({"ofl_error not positive": draws["ofl_error"] <= 0} if "ofl_error" in draws else {}),
        "M or F_MSY/M not positive": (draws["m"] <= 0) | (draws["fmsy_m"] <= 0),
        "B_MSY/B0 outside 0 to 1": (draws["bmsy_b0"] <= 0) | (draws["bmsy_b0"] >= 1),
    }


@settings
class DCAC(DataPoor):
    """Depletion-corrected average catch: a sustainable catch, reported in the place of the OFL.

    Parameters
    ----------
    first_year, last_year : int, optional
        The period averaged; the whole series by default. Its catches and its length always go together,
        and the decline over it is ``initial_depletion − depletion``.
    max_decline : float, optional
        Hold the decline at this fraction of B0, as Wiedenmann et al. (2013) did at 0.98. Otherwise draws
        with negative biomass are rejected.
    depletion_year, recent_year : int, optional
        As for `DBSRA`. By default the period then ends in the year before ``depletion_year``.

    References
    ----------
    MacCall (2009), ICES Journal of Marine Science 66: 2267-2271.

    Examples
    --------
    >>> priors = {"m": 0.1, "fmsy_m": 0.8, "bmsy_b0": 0.4, "depletion": 0.4}
    >>> published = bm.Assessment(model=bm.DCAC(), priors=priors, defaults="published")
    >>> result = bm.assess("example:snapper", model=published, rule=bm.PStar(cv=0.6))
    >>> round(bm.advice_table(result)["ofl"].iloc[0])
    718
    """

    name: ClassVar[str] = "dcac"
    methods: ClassVar[tuple[str, ...]] = ("prior",)

    first_year: int | None = None
    last_year: int | None = None
    max_decline: OpenFraction | None = None

    def default_priors(self, data: StockData, given: Priors) -> Mapping[str, str | float | None]:
        beliefs = given.keys() & {"depletion", "initial_depletion"}
        own = any(given[name].source not in ("data file", "default") for name in beliefs)
        if own or self.first_year or self.last_year or "period_depletion" not in data.status:
            return {**catch_only_priors(given), "initial_depletion": 1.0}
        mean, cv = data.status["period_depletion"], data.status["period_depletion_cv"]
        kept = {name: prior for name, prior in catch_only_priors(given).items() if name != "depletion"}
        return kept | {"period_depletion": f"lognormal(mean={mean!r}, cv={cv!r})"}

    def build(self, inputs: Arrays, priors: Priors) -> Any:
        import pymc as pm

        with pm.Model(coords={"catch_year": inputs["catch_year"]}) as model:
            catch = pm.Data("catch", inputs["catch"], dims="catch_year")
            drawn = catch_only_variables(priors, inputs)
            decline = drawn.get("initial_depletion", 1) - drawn.get(
                "depletion", drawn.get("period_depletion")
            )
            if self.max_decline:
                decline = pm.math.minimum(decline, self.max_decline)
            windfall_years = decline / (drawn["bmsy_b0"] * drawn["fmsy_m"] * drawn["m"])
            own = catch.sum() / (catch.shape[0] + windfall_years)
            recent = pm.Data("recent_catch", inputs["recent_catch"]) if "catch_weight" in priors else None
            pm.Deterministic("ofl", own * structural_error(priors, own, recent))
        return model

    def inputs(self, data: StockData, priors: Priors) -> Arrays:
        more = {"recent_catch": self.belief_inputs(data)["recent_catch"], "max_age": oldest_age(priors)}
        if "period_depletion" in priors:
            years = round(data.status["period_years"])
            catch = np.full(years, data.status["period_catch"])
            return {"catch_year": data.years[-1] + np.arange(1 - years, 1), "catch": catch} | more
        first = data.years[0] if self.first_year is None else self.first_year
        last = self.last_year or (self.depletion_year or data.years[-1] + 1) - 1
        period = (data.years >= first) & (data.years <= last)
        return {"catch_year": data.years[period], "catch": data.catch[period]} | more

    def news_of_status(self, draws: Arrays, priors: Priors, data: StockData) -> float | None:
        """DCAC's catch hardly responds to the depletion, so no belief about it earns a higher P*."""
        if super().news_of_status(draws, priors, data) is None:
            return None
        return 0.0

    def largest_first_catch(self, priors: Priors) -> float | None:
        if "initial_depletion" in priors and priors["initial_depletion"].source == "default":
            return UNFISHED_FIRST_CATCH
        return None

    def gives(self, priors: Priors) -> frozenset[str] | None:
        return frozenset({"ofl"} if "period_depletion" in priors else {"ofl", "b_bmsy", "depletion"})

    def check_data(self, data: StockData, priors: Priors) -> None:
        need_whole_catch(data, "DCAC")
        check_traits(priors)
        if self.last_year and self.depletion_year not in (None, self.last_year + 1):
            raise InputError(
                f"DCAC's depletion is that just after last_year, so depletion_year is {self.last_year + 1}."
            )
        for name, year in (("first_year", self.first_year), ("last_year", self.last_year)):
            if year is not None and not data.years[0] <= year <= data.years[-1]:
                raise InputError(
                    f"{name}={year} is outside the catch years, {data.years[0]}-{data.years[-1]}."
                )
        if not self.inputs(data, priors)["catch"].any():
            raise InputError("DCAC needs some catch between first_year and last_year.")

    def rejections(self, draws: Arrays) -> Arrays:
        return {
            **impossible_draws(draws),
            "negative biomass": (draws["depletion" if "depletion" in draws else "period_depletion"] < 0)
            & (self.max_decline is None),
            "increase in biomass too large for the catch": ~((draws["ofl"] > 0) & (draws["ofl"] < np.inf)),
        }

    def forecast(self, draws: Arrays, data: StockData, inputs: Arrays, rng: Generator) -> Forecast:
        status = {"b_bmsy": draws["depletion"] / draws["bmsy_b0"]} if "depletion" in draws else {}
        return super().forecast(draws | status, data, inputs, rng)

    def cautions(self, draws: Arrays, data: StockData) -> list[str]:
        cautions = [
            "DCAC estimates a sustainable catch, not an OFL, and overfishes depleted stocks "
            "(Wiedenmann et al. 2013). It has no dynamics, so later years repeat the first."
        ]
        if np.median(draws["m"]) > 0.2 or np.median(draws["fmsy_m"]) > 1:
            cautions.append("DCAC is not advised for M above 0.2 or F_MSY/M above 1 (MacCall 2009).")
        if "period_depletion" in draws:
            cautions.append(
                f"The data file's own period is used: {data.status['period_years']:g} years with a mean "
                f"catch of {data.status['period_catch']:g}, over which biomass changed by a factor of "
                f"{data.status['period_depletion']:g}. Give a prior on depletion to use the whole series "
                "instead."
            )
        if (last := self.last_year or (self.depletion_year or np.inf) - 1) < data.years[-1]:
            cautions.append(f"The period ends in {last}: depletion, and the status, are those just after it.")
        return cautions
