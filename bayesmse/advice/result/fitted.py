"""Check a fit of one of our own models, or a user's, and gather its draws."""

from dataclasses import replace

from bayesmse.advice.projection.risks import Projection, relative_error
from bayesmse.advice.result.draws import (
    draw_groups,
    prediction_groups,
    predictive_groups,
    with_rounded_history,
)
from bayesmse.advice.result.evidence import Evidence
from bayesmse.advice.result.reopen import Assessed
from bayesmse.arrays import Array, Arrays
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
from bayesmse.store.result import AssessmentResult
from bayesmse.threads import stop_if_interrupted

# The groups that follow from the fit alone, whatever the rule and the years of advice.
_OF_THE_FIT = (
    "posterior",
    "observed_data",
    "constant_data",
    "prior",
    "sample_stats",
    "log_likelihood",
    "posterior_predictive",
    "prior_predictive",
    "residuals",
    "loo",
    "diagnostics",
)


def fitted_evidence(
    stock: Assessed, projection: Projection, on_record: Forecast, earlier: AssessmentResult | None = None
) -> Evidence:
    """Return ArviZ's groups of a fit, and all that its checks find. An ``earlier`` result is of this fit."""
    data = stock.data
    assessment = stock.assessment
    first = projection.decisions[0].forecast
    # The OFL that is stored and checked is that of the first year of advice.
    fit = replace(stock.fit, draws=stock.fit.draws | {"ofl": first.ofl})
    if earlier is not None and earlier.sampled is not None:
        of_fit = _as_stored(earlier, first.ofl)
        draws = fit.draws
    else:
        draws, of_fit = _by_the_plain_model(stock, fit)
    groups = of_fit.groups
    groups |= prediction_groups(projection.decisions, stock.first_year, groups["posterior"])

    sampled = of_fit.sampled or []
    findings = convergence_checks(fit, sampled, relative_error(projection), on_record.revised_ofl)
    findings += assessment.model.findings(draws, data, fit.priors, fit.diagnostics)
    findings += of_fit.findings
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
    return Evidence(groups, findings, sampled)


def _by_the_plain_model(stock: Assessed, fit: Fit) -> tuple[Arrays, Evidence]:
    """Return draws of every variable, and the groups that need PyMC to make."""
    plain = stock.assessment.plain_model(stock.data, fit)
    draws = plain.complete(with_rounded_history(fit))
    for name in fit.draws.keys() & ADJUSTMENTS:
        draws[name] = fit.draws[name]
    groups = draw_groups(plain, draws, fit)
    findings = []
    try:
        groups |= predictive_groups(plain, draws, fit, stock.horizon.seed)
        groups |= fit_checks(groups, plain, stock.horizon.seed)
    except Exception as error:  # A user's own distribution may raise anything, and the fit must be kept.
        stop_if_interrupted()
        findings.append(check("checks_stopped", 0, 1, passed=False, error=repr(error)))
    sampled = list(fit.free) or [one.name for one in plain.model.free_RVs if one.name in fit.draws]
    return draws, Evidence(groups, findings, sampled)


def _as_stored(earlier: AssessmentResult, ofl: Array) -> Evidence:
    """Take the same from an earlier result, whose first year of advice may have been another."""
    groups = {name: earlier.groups[name] for name in _OF_THE_FIT if name in earlier.groups}
    posterior = groups["posterior"]
    if "ofl" in posterior:
        by_chain = ofl.reshape(posterior.sizes["chain"], -1)
        groups["posterior"] = posterior.assign(ofl=(("chain", "draw"), by_chain))
    stopped = [finding for finding in earlier.findings if finding.code == "checks_stopped"]
    return Evidence(groups, stopped, earlier.sampled)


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
