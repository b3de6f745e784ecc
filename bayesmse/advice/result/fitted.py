"""Check a fit of one of our own models, or a user's, and gather its draws."""

from dataclasses import replace

from bayesmse.advice.projection.risks import Projection, relative_error
from bayesmse.advice.result.draws import draw_groups, predictive_groups
from bayesmse.advice.result.evidence import Evidence
from bayesmse.advice.result.reopen import Assessed
from bayesmse.checks.convergence import convergence_checks
from bayesmse.checks.diagnostics import flagged
from bayesmse.checks.fit import fit_checks
from bayesmse.checks.hindsight import hindsight_findings
from bayesmse.checks.influence import deciding_defaults
from bayesmse.findings import Finding, caution, check
from bayesmse.groups import as_group, table_in
from bayesmse.inference.assessment import Fit
from bayesmse.models.handover import ADJUSTMENTS
from bayesmse.population.forecast import Forecast
from bayesmse.threads import stop_if_interrupted


def fitted_evidence(stock: Assessed, projection: Projection, on_record: Forecast) -> Evidence:
    """Return ArviZ's groups of a fit, and all that its checks find."""
    data = stock.data
    assessment = stock.assessment
    first = projection.decisions[0].forecast
    # The OFL that is stored and checked is that of the first year of advice.
    fit = replace(stock.fit, draws=stock.fit.draws | {"ofl": first.ofl})
    plain = assessment.plain_model(data, fit)
    draws = plain.complete(fit.draws)
    for name in fit.draws.keys() & ADJUSTMENTS:
        draws[name] = fit.draws[name]
    groups = draw_groups(plain, draws, fit, projection.decisions, stock.first_year)

    sampled = list(fit.free) or [one.name for one in plain.model.free_RVs if one.name in fit.draws]
    findings = convergence_checks(fit, sampled, relative_error(projection), on_record.revised_ofl)
    findings += assessment.model.findings(draws, data, fit.priors, fit.diagnostics)
    try:
        groups |= predictive_groups(plain, draws, fit, stock.horizon.seed)
        groups |= fit_checks(groups, plain, stock.horizon.seed)
    except Exception as error:  # A user's own distribution may raise anything, and the fit must be kept.
        stop_if_interrupted()
        findings.append(check("checks_stopped", 0, 1, passed=False, error=repr(error)))

    if fit.hindsight and fit.hindsight.rows:
        groups["hindsight"] = as_group(fit.hindsight.rows)
    findings += hindsight_findings(assessment, data, fit)
    findings += _about_priors(stock)
    findings += _about_sampling(fit)
    if fit.method != "prior":
        # Where depletion sets the scale it always decides the OFL, and the model has its own check of it.
        # No data can settle the model's own error.
        tested = {name: prior for name, prior in fit.priors.items() if name not in ("depletion", "ofl_error")}
        findings += deciding_defaults(tested, fit.draws, first.ofl, first.if_known("b_bmsy"))
    findings += flagged(table_in(groups, "diagnostics"))
    return Evidence(groups, findings)


def _about_priors(stock: Assessed) -> list[Finding]:
    priors = stock.fit.priors
    findings = []
    for name, prior in priors.items():
        if prior.doubt:
            findings.append(replace(prior.doubt, subject=name))
    if {"steepness", "maturity_length"} <= priors.keys():
        findings.append(caution("productivity_from_life_history"))
    dated = getattr(stock.assessment.model, "depletion_year", None)
    if "vulnerability" in str(priors.get("depletion")) and not dated:
        findings.append(caution("vulnerability_year", year=stock.data.years[-1] + 1))
    unused = [name for name in stock.assessment.priors if name not in priors]
    if unused:
        findings.append(caution("priors_unused", names=unused))
    return findings


def _about_sampling(fit: Fit) -> list[Finding]:
    cautions = []
    kept = len(fit.draws["ofl"])
    rejected = sum(fit.rejected.values())
    if rejected > kept:
        cautions.append(caution("most_draws_rejected", share=rejected / (rejected + kept)))
    if fit.method == "mode":
        cautions.append(caution("no_spread"))
    if fit.diagnostics.get("escalated"):
        cautions.append(caution("escalated_to_nuts"))
    return cautions
