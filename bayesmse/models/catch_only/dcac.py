"""Depletion-corrected average catch."""

from typing import TYPE_CHECKING, ClassVar

import numpy as np

from bayesmse.arrays import Arrays, Generator
from bayesmse.data.stock import StockData
from bayesmse.errors import InputError
from bayesmse.findings import Finding, caution
from bayesmse.models.catch_only.priors import catch_only_priors, catch_only_variables, impossible_draws
from bayesmse.models.catch_only.unused_indices import unused_indices
from bayesmse.models.data_poor import DataPoor, structural_error
from bayesmse.models.model import UNFISHED_FIRST_CATCH, DefaultPriors, Diagnostics, need_whole_catch
from bayesmse.models.traits import check_traits, oldest_age
from bayesmse.models.true_catch import OF_YEARLY_ERRORS, catch_factors, catch_inputs, true_catch
from bayesmse.population.forecast import Forecast
from bayesmse.priors.prior import Priors
from bayesmse.settings import OpenFraction, settings

if TYPE_CHECKING:
    import pymc as pm


@settings
class DCAC(DataPoor):
    """Depletion-corrected average catch: a sustainable catch, reported in the place of the OFL.

    It is ΣC / (n + Δ / (B_MSY/B0 · F_MSY/M · M)), over n years in which biomass fell by Δ of B0.

    Parameters
    ----------
    first_year, last_year : int, optional
        The period averaged; the whole series by default. Its catches and its length always go together,
        and the decline over it is ``initial_depletion − depletion``.
    max_decline : float, optional
        Hold the decline at this fraction of B0, as Wiedenmann et al. (2013) did at 0.98. Otherwise draws
        with negative biomass are rejected.
    depletion_year : int, optional
        As for `DBSRA`. By default the period then ends in the year before it.
    recent_year : int, optional
        As for `DBSRA`.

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

    def default_priors(self, data: StockData, given: Priors) -> DefaultPriors:
        priors = catch_only_priors(data, given)
        if not self._takes_the_files_period(data, given):
            return priors | {"initial_depletion": 1.0}
        mean = data.status["period_depletion"]
        cv = data.status["period_depletion_cv"]
        del priors["depletion"]
        for name in OF_YEARLY_ERRORS:  # The file's period has only a mean catch.
            priors.pop(name, None)
        return priors | {"period_depletion": f"lognormal(mean={mean!r}, cv={cv!r})"}

    def _takes_the_files_period(self, data: StockData, given: Priors) -> bool:
        for name in ("depletion", "initial_depletion"):
            if name in given and given[name].source not in ("data file", "default"):
                return False
        return "period_depletion" in data.status and not self.first_year and not self.last_year

    def _end_of_period(self, data: StockData) -> int:
        if self.last_year:
            return self.last_year
        if self.depletion_year:
            return self.depletion_year - 1
        return int(data.years[-1])

    def inputs(self, data: StockData, priors: Priors) -> Arrays:
        if "period_depletion" in priors:
            count = round(data.status["period_years"])
            years = data.years[-1] + np.arange(1 - count, 1)
            catch = np.full(count, data.status["period_catch"])
            in_period = np.full(count, True)
        else:
            first = data.years[0] if self.first_year is None else self.first_year
            years = data.years
            catch = data.catch
            in_period = (years >= first) & (years <= self._end_of_period(data))
        return {
            "catch_year": years,
            "catch": catch,
            "in_period": in_period.astype(float),
            **catch_inputs(data, priors, self.after_recent(data)),
            "recent_catch": self.belief_inputs(data)["recent_catch"],
            "max_age": oldest_age(priors),
        }

    def build(self, inputs: Arrays, priors: Priors) -> "pm.Model":
        import pymc as pm

        with pm.Model(coords={"catch_year": inputs["catch_year"]}) as model:
            reported = pm.Data("catch", inputs["catch"], dims="catch_year")
            in_period = pm.Data("in_period", inputs["in_period"], dims="catch_year")
            drawn = catch_only_variables(priors, inputs)
            factors = catch_factors(inputs, priors)
            catch = true_catch(reported, factors)

            if "period_depletion" in drawn:
                decline = 1 - drawn["period_depletion"]
            else:
                decline = drawn.get("initial_depletion", 1) - drawn["depletion"]
            if self.max_decline:
                decline = pm.math.minimum(decline, self.max_decline)
            windfall_years = decline / (drawn["bmsy_b0"] * drawn["fmsy_m"] * drawn["m"])
            sustainable = (catch * in_period).sum() / (in_period.sum() + windfall_years)

            recent = None
            if "catch_weight" in priors:
                recent = pm.Data("recent_catch", inputs["recent_catch"]) * factors.recent
            pm.Deterministic("ofl", sustainable * structural_error(priors, sustainable, recent))
        return model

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
        if "period_depletion" in priors:
            return frozenset({"ofl"})
        return frozenset({"ofl", "b_bmsy", "depletion"})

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
        inputs = self.inputs(data, priors)
        if not inputs["catch"] @ inputs["in_period"]:
            raise InputError("DCAC needs some catch between first_year and last_year.")

    def rejections(self, draws: Arrays) -> Arrays:
        depletion = draws["depletion"] if "depletion" in draws else draws["period_depletion"]
        return {
            **impossible_draws(draws),
            "negative biomass": (depletion < 0) & (self.max_decline is None),
            "increase in biomass too large for the catch": ~((draws["ofl"] > 0) & (draws["ofl"] < np.inf)),
        }

    def forecast(self, draws: Arrays, data: StockData, inputs: Arrays, rng: Generator) -> Forecast:
        if "depletion" in draws:
            draws = draws | {"b_bmsy": draws["depletion"] / draws["bmsy_b0"]}
        return super().forecast(draws, data, inputs, rng)

    def findings(
        self, draws: Arrays, data: StockData, priors: Priors, sampling: Diagnostics
    ) -> list[Finding]:
        findings = [caution("dcac_is_no_ofl")]
        if np.median(draws["m"]) > 0.2 or np.median(draws["fmsy_m"]) > 1:
            findings.append(caution("dcac_too_productive"))
        if "period_depletion" in draws:
            findings.append(
                caution(
                    "dcac_files_period",
                    years=data.status["period_years"],
                    catch=data.status["period_catch"],
                    change=data.status["period_depletion"],
                )
            )
        if self._end_of_period(data) < data.years[-1]:
            findings.append(caution("dcac_period_ends_early", year=self._end_of_period(data)))
        # DCAC has no biomass but that from which F_MSY would take its catch.
        implied = draws["ofl"] / (draws["fmsy_m"] * draws["m"])
        return findings + unused_indices(data, implied[:, None])
