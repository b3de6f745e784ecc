"""What a replay needs of its candidates: that they know nothing of later years, and what really happened."""

from dataclasses import replace
from typing import ClassVar, TypeVar

from bayesmse.data.stock import StockData
from bayesmse.findings import Finding, caution, note
from bayesmse.inference.assessment import Assessment
from bayesmse.mse.operating.own_past import OF_THE_PRESENT
from bayesmse.population.forecast import Forecast
from bayesmse.priors.prior import Prior
from bayesmse.priors.sets import is_generic
from bayesmse.rules.advice import Advice, BaseRule, Rule
from bayesmse.settings import settings

_Component = TypeVar("_Component")


@settings
class History(BaseRule):
    """The catches that were really taken."""

    name: ClassVar[str] = "history"
    needs: ClassVar[frozenset[str]] = frozenset()

    def __call__(self, forecast: Forecast, data: StockData) -> Advice:
        # With no limit, a replayed stock is fished as it was.
        return Advice(None, branch="as it was")


def _without_later_years(component: _Component, year: int) -> _Component:
    """Unset each setting that names a year which had not come by the start of this one."""
    latest = {"recent_year": year - 1, "last_year": year - 1, "depletion_year": year}
    later = {name: None for name, last in latest.items() if (getattr(component, name, None) or 0) > last}
    if not later:
        return component
    return replace(component, **later)  # type: ignore[type-var]


def rule_as_of(rule: Rule, year: int) -> Rule:
    """Return a stored rule without the limit that is in force today, or a later anchor."""
    if not isinstance(rule, BaseRule):
        return rule
    return _without_later_years(rule.continued(), year)  # type: ignore[return-value]


def assessment_as_of(assessment: Assessment, year: int) -> tuple[Assessment, list[Finding]]:
    """Return a stored assessment as it could have been set up at the start of a year, and what changed."""
    model = _without_later_years(assessment.model, year)
    kept: dict[str, Prior] = {}
    too_late = []
    for name, prior in assessment.priors.items():
        assert isinstance(prior, Prior)
        if prior.source == "default":
            continue  # It may have followed the whole series, and each fit will make its own.
        is_of_today = name in OF_THE_PRESENT and not getattr(model, OF_THE_PRESENT[name], None)
        if is_of_today and not is_generic(prior):
            too_late.append(name)
        else:
            kept[name] = prior

    own = [name for name, prior in kept.items() if not is_generic(prior)]
    findings = [note("replay_knows_model", priors=own)]
    if too_late:
        findings.append(caution("replay_drops_priors", priors=too_late, year=year))
    return replace(assessment, model=model, priors=kept), findings
