"""A management procedure: the same object advises a real stock and a simulated one."""

import math
from dataclasses import replace
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field, SkipValidation

from bayesmse.advice.expert import Expert
from bayesmse.arrays import Array, Generator, quantile
from bayesmse.checks.hindsight import FEWEST_PEELS, FEWEST_YEARS, with_hindsight
from bayesmse.data.stock import StockData
from bayesmse.data.subset import all_years
from bayesmse.errors import FitError, InputError
from bayesmse.inference.assessment import Assessment, Fit, Progress
from bayesmse.models.data_poor import WithError
from bayesmse.models.model import Model
from bayesmse.population.forecast import Forecast, NoDraws
from bayesmse.population.on_record import OnRecord
from bayesmse.population.reported import as_true, is_misreported
from bayesmse.population.revision import Region, Revision
from bayesmse.rules.advice import Advice, BaseRule, last_catch, needs, traits
from bayesmse.rules.precautionary import Precautionary
from bayesmse.rules.pstar import HINDSIGHT_SIGMA
from bayesmse.settings import Years, settings

_NEEDS = {
    "ofl": "the OFL",
    "b_bmsy": "B/B_MSY",
    "depletion": "depletion (B/B0)",
    "dynamics": "a stock that responds to the catch",
    "ages": "numbers at age",
    "m": "M beside a survey's biomass (as from the model survey-biomass)",
}


def check_needs(rule: object, gives: frozenset[str], source: str) -> None:
    """Refuse a rule that needs what a model, or another source of draws, does not give."""
    missing = sorted((needs(rule) or frozenset()) - gives)
    if missing:
        name = getattr(rule, "name", "") or "given"
        needed = " and ".join(_NEEDS.get(need, need) for need in missing)
        raise InputError(f"the rule {name} needs {needed}, which {source} does not give.")


class InterimYear(NamedTuple):
    """The draws at the start of a year before the advice, and the catch that is assumed in it."""

    forecast: Forecast
    catch: Array | float

    def in_true_catch(self) -> "InterimYear":
        """Convert a year that was fished in reported catch."""
        catch = as_true(quantile(np.atleast_1d(self.catch)), self.forecast)
        return InterimYear(self.forecast.in_catch(reported=False), catch)


class Decision(NamedTuple):
    """A year's advice, and the draws that it came from."""

    advice: Advice
    forecast: Forecast

    def in_true_catch(self) -> "Decision":
        """Convert a decision that was made in reported catch, and keep its risk."""
        advice = self.advice
        if advice.catch is not None:
            advice = advice._replace(
                catch=as_true(advice.catch, self.forecast),
                ofl=as_true(advice.ofl, self.forecast),
                before_reduction=as_true(advice.before_reduction, self.forecast),
                reported=advice.catch,
            )
        return Decision(advice, self.forecast.in_catch(reported=False))


@settings
class Procedure:
    """Observation, assessment and rule, with the timing of advice.

    Parameters
    ----------
    assessment : Assessment, optional
        None for rules that need only the data.
    rule : callable
        ``rule(forecast, data)`` returns a catch or an `Advice`. By default it is `Precautionary`.
    observation : Monitoring or Shortcut, optional
        How a simulated stock is observed; by default as its operating model says.
    expert : Expert, optional
        What of the truth a simulated procedure is told.
    interval : int
        Years between assessments.
    lag : int
        Years from the last year of data to the first year of advice.
    interim : {"catch", "f", "none"}
        What is assumed between the data and the advice. ``"catch"`` takes the limits already set, or else
        the last catch, and ``"f"`` takes the last F. ``"none"`` does not project the stock, so that advice
        made for the year after the data is applied late.
    projection : {"constant", "advice", "limit", "average", "safe"}
        How the later years are advised. ``"constant"`` holds the first year's advice. ``"advice"`` applies
        the rule again each year to the stock projected under the advice, and ``"limit"`` to the stock
        projected under the limit F. ``"average"`` is the Mid-Atlantic council's constant ABC: the mean of the
        years' advice, lowered until no year's risk of overfishing is above 0.5 and their mean is within the
        rule's. ``"safe"`` is the largest constant catch that the rule allows in every year, on the stock that
        this catch leaves; so no year's risk is above P*.
    averaging : float
        Weight of the limit in force before this advice, for phasing in a change.
    region : {"northeast", "southeast"}, optional
        Allow for revision as that part of the United States has seen it, and not as all regions have.

    Examples
    --------
    >>> procedure = bm.Procedure(rule=bm.Islope(previous=15_000), lag=2, interval=3)
    >>> bm.advice_table(bm.assess("example:bluefin", model=procedure))["year"].tolist()
    [2003, 2004, 2005]
    """

    assessment: SkipValidation[Assessment | None] = None
    rule: SkipValidation[Any] = Precautionary()
    observation: SkipValidation[Any] = None
    expert: Expert | None = None
    interval: Years = 1
    lag: Years = 1
    interim: Literal["catch", "f", "none"] = "catch"
    projection: Literal["constant", "advice", "limit", "average", "safe"] = "advice"
    averaging: Annotated[float, Field(ge=0, lt=1)] = 0.0
    region: Region | None = None

    def __post_init__(self) -> None:
        if not callable(self.rule) or isinstance(self.rule, type):
            raise InputError("rule must be a function, or an object such as PStar(0.4)")
        if not isinstance(self.assessment, Assessment | None):
            raise InputError("assessment must be an Assessment, such as Assessment('fox')")
        if self.observation is not None and not hasattr(self.observation, "start"):
            raise InputError("observation must be a way to observe a stock, such as Monitoring()")
        if self.assessment and self.assessment.defaults == "published" and isinstance(self.rule, BaseRule):
            object.__setattr__(self, "rule", self.rule.as_published())

    def as_published(self) -> "Procedure":
        """Return the procedure with a rule that makes no allowance for revision by default."""
        if not isinstance(self.rule, BaseRule):
            return self
        return replace(self, rule=self.rule.as_published())

    def anchored(self, year: int) -> "Procedure":
        """Return the procedure with its model as it stands from its first advice, on catches to this year."""
        if self.assessment is None:
            return self
        return replace(self, assessment=replace(self.assessment, model=self.assessment.model.anchored(year)))

    def on_record(self, fit: Fit, data: StockData) -> Forecast:
        """Return a fit's forecast, with what the record of its kind of assessment says of it."""
        if isinstance(fit.forecast, NoDraws):
            return fit.forecast
        revision = Revision(int(data.years[-1]), self.region)
        # Draws that no model of ours made are another program's, or a shortcut that stands for them.
        if self.assessment is None or self.assessment.model.record == "revisions":
            return OnRecord(fit.forecast, revision)
        model = self.assessment.model
        news = model.news_of_status(fit.draws, fit.priors, data)
        if traits(self.rule).reads_model_alone:
            return OnRecord(fit.forecast, news_of_status=news, alone=model_alone(model, fit, data))
        if news == 1:
            return fit.forecast
        return OnRecord(fit.forecast, news_of_status=news)

    def check_needs(self, data: StockData) -> None:
        """Refuse a rule that this model cannot serve, where both have said enough to tell."""
        if traits(self.rule).needs_hindsight:
            if self.assessment is None or self.assessment.chosen_method == "prior":
                raise InputError("sigma=hindsight needs a model that is fitted here to an index.")
            if min(self.assessment.hindsight, len(data.years) - FEWEST_YEARS) < FEWEST_PEELS:
                raise InputError(
                    f"sigma=hindsight needs {FEWEST_PEELS} peels: hindsight={FEWEST_PEELS} or more, and "
                    f"{FEWEST_YEARS + FEWEST_PEELS} years of data."
                )
        if self.assessment is not None:
            model = self.assessment.model
            if self.region and model.record != "revisions":
                raise InputError(
                    f"region is for age-structured and imported assessments; {model.name} does not use it."
                )
            gives = model.gives(self.assessment.priors_for(data))
            if gives is not None:
                check_needs(self.rule, gives, f"the model {model.name}")

    def assess(
        self, data: StockData, rng: Generator, previous: Fit | None = None, progress: Progress | None = None
    ) -> Fit:
        """Fit the model; without one, the data's own estimates, if any, are the single draw."""
        if self.assessment is not None:
            return self.assessment.fit(data, rng, previous, progress)
        year = int(data.years[-1]) + self.lag
        if "ofl" not in data.status:
            return Fit({}, NoDraws(year), "none")
        single_draw = {name: np.array([value]) for name, value in data.status.items()}
        return Fit({}, Forecast(year, **single_draw), "none")

    def in_hindsight(
        self,
        data: StockData,
        fit: Fit,
        rng: Generator,
        progress: Progress | None = None,
        always: bool = False,
    ) -> tuple[StockData, Fit]:
        """Make the peels, if the advice depends on them or ``always``, and give the rule their error."""
        wanted = traits(self.rule).needs_hindsight
        if self.assessment is None or not (always or wanted or self.assessment.rho_adjustment):
            return data, fit
        fit = with_hindsight(self.assessment, data, fit, rng, progress)
        if wanted and fit.hindsight is None:
            raise FitError("sigma=hindsight needs a model with a series of biomass")
        if wanted:
            data = with_knowledge(data, status={**data.status, HINDSIGHT_SIGMA: fit.hindsight.sigma})
        return data, fit

    def through_interim(
        self, forecast: Forecast, data: StockData, year: int, rng: Generator
    ) -> tuple[list[InterimYear], Forecast]:
        """Carry the draws, as the rule sees them, from the data's end to ``year``. Also return each step."""
        if is_misreported(forecast):
            reported, forecast = self.through_interim(forecast.in_catch(reported=True), data, year, rng)
            return [step.in_true_catch() for step in reported], forecast.in_catch(reported=False)
        forecast = traits(self.rule).view(forecast)
        catch = last_catch(data)
        steps = []
        while forecast.year < year and self.interim != "none":
            catch = data.limits.get(forecast.year, catch)
            taken = forecast.status_quo() if self.interim == "f" else catch
            steps.append(InterimYear(forecast, taken))
            forecast = forecast.after(taken, rng)
        return steps, forecast

    @property
    def holds_advice(self) -> bool:
        """With no new index, a rule that follows one would compound the same trend each year."""
        return self.projection == "constant" or traits(self.rule).reads_indices

    @property
    def looks_ahead(self) -> bool:
        """Whether the first year's advice depends on how many years follow it."""
        return self.projection in ("average", "safe")

    def decide(
        self, forecast: Forecast, data: StockData, first: int, count: int, rng: Generator
    ) -> list[Decision]:
        """Advise for ``count`` years from ``first``."""
        if is_misreported(forecast):
            # Limits, past catches and a rule's own settings are all of the catch that is counted.
            reported = self.decide(forecast.in_catch(reported=True), data, first, count, rng)
            return [decision.in_true_catch() for decision in reported]
        rule = traits(self.rule).assessed(forecast)
        if rule is not traits(self.rule):
            return replace(self, rule=rule).decide(forecast, data, first, count, rng)
        _, forecast = self.through_interim(forecast, data, first, rng)
        before = data.limits.get(first - 1, last_catch(data))
        if rule.reads_indices:
            data = all_years(data)
        decisions = [self._apply(forecast, data, before)]
        if self.projection == "safe" and not self.holds_advice and count > 1:
            return self._safe(decisions[0], data, range(first, first + count), before, rng)
        while len(decisions) < count:
            advice, forecast = decisions[-1]
            if self.holds_advice or advice.catch is None:
                decisions.append(decisions[-1])
                continue
            catch = forecast.ofl if self.projection == "limit" else advice.catch
            data = with_knowledge(data, limits={**data.limits, first + len(decisions) - 1: advice.catch})
            decisions.append(self._apply(forecast.after(catch, rng), data, before))
        if self.projection == "average" and not self.holds_advice:
            return self._averaged(decisions, data, rng)
        return decisions

    def _safe(
        self, start: Decision, data: StockData, years: range, before: float, rng: Generator
    ) -> list[Decision]:
        """Find the largest catch that, taken every year, is never more than the rule advises."""
        from scipy.optimize import brentq

        most = start.advice.catch
        if most is None:
            return [start] * len(years)
        seed = rng.integers(2**63)
        allowed: dict[float, list[Decision]] = {}

        def margin(catch: float) -> float:
            same_luck = np.random.default_rng(seed)
            known = data
            decisions = [start]
            for year in years[:-1]:
                known = with_knowledge(known, limits={**known.limits, year: catch})
                decisions.append(self._apply(decisions[-1].forecast.after(catch, same_luck), known, before))
            least = min(made.advice.catch for made in decisions if made.advice.catch is not None)
            if catch <= least:
                allowed[catch] = decisions
            return least - catch

        if margin(most) < 0:
            # The search ends with a catch on each side of the edge, and the lower is kept.
            brentq(margin, 0.0, most, xtol=1e-5 * most)
        safe = max(allowed)
        rule = traits(self.rule)
        decisions = []
        for advice, forecast in allowed[safe]:
            risk = math.nan
            if advice.pstar >= 0 and "ofl" in rule.needs:
                risk = rule.risk_of(forecast, data, safe)
            decisions.append(Decision(Advice(safe, risk, "largest safe catch", ofl=advice.ofl), forecast))
        return decisions

    def _averaged(self, varying: list[Decision], data: StockData, rng: Generator) -> list[Decision]:
        """Replace the years' advice by its mean, or by the largest catch whose risks are allowed."""
        catches = [made.advice.catch for made in varying if made.advice.catch is not None]
        if len(catches) < max(len(varying), 2):
            return varying
        rule = traits(self.rule)
        seed = rng.integers(2**63)
        start = varying[0].forecast
        has_risk = "ofl" in start.gives()

        def held(catch: float, branch: str) -> list[Decision]:
            forecast = start
            same_luck = np.random.default_rng(seed)
            decisions = []
            for made in varying:
                if has_risk:
                    advice = Advice(catch, rule.risk_of(forecast, data, catch), branch)
                else:
                    advice = Advice(catch, branch=branch, ofl=made.advice.ofl)
                decisions.append(Decision(advice, forecast))
                forecast = forecast.after(catch, same_luck)
            return decisions

        def allowed(decisions: list[Decision]) -> bool:
            risks = [made.advice.pstar for made in decisions]
            return max(risks) <= 0.5 and sum(risks) / len(risks) <= rule.largest_mean_risk + 1e-9

        mean = sum(catches) / len(catches)
        decisions = held(mean, "mean of the years")
        if not has_risk or allowed(decisions):
            return decisions
        safe = 0.0
        unsafe = mean
        for _ in range(20):
            middle = (safe + unsafe) / 2
            if allowed(held(middle, "")):
                safe = middle
            else:
                unsafe = middle
        return held(safe, "mean of the years, lowered for risk")

    def _apply(self, forecast: Forecast, data: StockData, before: float) -> Decision:
        advice = self.rule(forecast, data)
        if not isinstance(advice, Advice):
            advice = Advice(float(advice))
        if advice.catch is not None:
            if not 0 <= advice.catch < math.inf:
                raise FitError(f"the rule returned a catch of {advice.catch}")
            if self.averaging:
                advice = advice._replace(catch=advice.catch + self.averaging * (before - advice.catch))
        return Decision(advice, forecast)


def model_alone(model: Model, fit: Fit, data: StockData) -> Forecast | None:
    """Return a fit's stock without the model's own error, or None if its draws hold none."""
    if "ofl_error" not in fit.draws or not isinstance(model, WithError):
        return None
    return model.forecast(model.without_error(fit.draws), data, fit.inputs, np.random.default_rng(0))


def with_knowledge(data: StockData, **fields: Any) -> StockData:
    """Return the data with some fields changed; quicker than ``dataclasses.replace``."""
    return StockData(**vars(data) | fields)
