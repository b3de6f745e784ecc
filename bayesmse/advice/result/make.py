"""Apply the rule to a fit, whoever made it, and gather all that a report needs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from bayesmse.advice.procedure import Procedure
from bayesmse.advice.projection.cautions import advice_cautions
from bayesmse.advice.projection.leverage import doubts_about_data
from bayesmse.advice.projection.options import decision_rows, fleet_rows, scenario_rows, state_rows
from bayesmse.advice.projection.risks import Projection, Rows, project
from bayesmse.advice.projection.track_record import judged
from bayesmse.advice.result.evidence import Evidence
from bayesmse.advice.result.finished import finished_facts
from bayesmse.advice.result.fitted import fitted_evidence
from bayesmse.advice.result.imported import imported_evidence
from bayesmse.advice.result.reopen import Assessed
from bayesmse.arrays import Array
from bayesmse.checks.catches import catch_checks
from bayesmse.checks.risk import too_risky
from bayesmse.data.export import digest
from bayesmse.data.stock import StockData
from bayesmse.findings import Finding, check
from bayesmse.population.forecast import Forecast
from bayesmse.rules.advice import traits
from bayesmse.rules.horizon import Horizon
from bayesmse.store.components import describe
from bayesmse.store.result import AssessmentResult, Record, StoredPrior
from bayesmse.wording.sentences import advice_on, measure


def assessment_result(stock: Assessed, earlier: AssessmentResult | None = None) -> AssessmentResult:
    """Set the advice, check it and the fit, and label everything. An ``earlier`` result is of this fit."""
    data = stock.data
    horizon = stock.horizon
    rule = traits(stock.procedure.rule)
    on_record = judged(stock)
    projection = _projected(stock, on_record.forecast)

    findings: list[Finding] = []
    if stock.finished is None:
        findings += catch_checks(data, horizon.checked_catches, horizon.last_catch_year(data))
    findings += _spread_check(stock, projection)
    findings += advice_cautions(projection, stock.fit.forecast, stock.procedure, data)
    groups = advice_groups(projection, data, horizon)

    if stock.finished is not None:
        evidence = imported_evidence(stock.finished, projection)
    elif stock.procedure.assessment is not None:
        evidence = fitted_evidence(stock, projection, on_record.forecast, earlier)
        # The priors are stored as resolved, so that a later change of defaults cannot change what this was.
        resolved = replace(stock.assessment, priors=stock.fit.priors)
        stock = replace(stock, procedure=replace(stock.procedure, assessment=resolved))
    else:
        evidence = Evidence({}, [])
    groups |= evidence.groups
    findings += evidence.findings
    if stock.finished is None:
        findings += doubts_about_data(stock, projection.advice[0]["abc"])
    findings += on_record.findings
    findings += too_risky(pd.DataFrame(projection.advice), rule.labels[1])
    groups |= _checks_group(findings)

    fit = stock.fit
    priors = {name: StoredPrior(prior=str(one), source=one.source) for name, one in fit.priors.items()}
    return AssessmentResult(
        seed=horizon.seed,
        groups=groups,
        findings=tuple(dict.fromkeys(findings)),
        data=data,
        data_digest=digest(data),
        procedure=describe(stock.procedure),
        horizon=horizon,
        record=with_status(on_record.record, projection),
        labels=rule.labels,
        biomass_label=stock.finished.biomass_label if stock.finished else "",
        model=stock.model_name,
        method=fit.method,
        priors=priors,
        rejected=fit.rejected,
        sampling=fit.diagnostics,
        sampled=evidence.sampled,
        forecast_state=dict(fit.forecast_state) if fit.forecast_state else None,
        council_b_bmsy=_council_b_bmsy(stock.procedure, fit.forecast),
        imported=finished_facts(stock.finished) if stock.finished else None,
    )


def _projected(stock: Assessed, forecast: Forecast) -> Projection:
    if stock.finished is None:
        return project(stock.procedure, forecast, stock.data, stock.horizon, chains=stock.fit.chains)
    if stock.finished.uncertainty == "draws":
        return project(stock.procedure, forecast, stock.data, stock.horizon, chains=stock.finished.chains)
    projection = project(stock.procedure, forecast, stock.data, stock.horizon, chains=0)
    # Medians and first quantiles of a best fit are exact, and batches of its draws would say otherwise.
    for row in projection.advice:
        row["abc_mcse"] = np.nan
    return projection


def _spread_check(stock: Assessed, projection: Projection) -> list[Finding]:
    """Fail a quantile of draws that are all the same, and blank the P* that it cannot have."""
    rule = traits(stock.procedure.rule)
    if not rule.takes_quantile or np.ptp(rule.draws_of_ofl(stock.procedure.on_record(stock.fit, stock.data))):
        return []
    # Half of a lognormal is below its median, so only that P* needs no spread.
    passed = all(row["pstar"] == 0.5 for row in projection.advice)
    if not passed:
        for row in projection.advice:
            row["pstar"] = np.nan
    return [check("point_estimate", 1, 2, passed)]


def _council_b_bmsy(procedure: Procedure, forecast: Forecast) -> list[float] | None:
    """A council's line for an overfished stock is a share of its own B_MSY, which may not be the model's."""
    seen = traits(procedure.rule).view(forecast)
    if seen is forecast:
        return None
    return seen.b_bmsy.round(4).tolist()


def with_status(record: Record, projection: Projection) -> Record:
    """Add whether anything but a default prior tells of the stock's status."""
    return replace(record, status_known=projection.decisions[0].forecast.news_of_status is not None)


def advice_groups(
    projection: Projection,
    data: StockData,
    horizon: Horizon,
    states: Mapping[str, Array] | None = None,
    streams: Mapping[str, Sequence[float]] | None = None,
) -> dict[str, xr.Dataset]:
    """Return the tables of a projection. ``states`` and ``streams`` go to `state_rows`."""
    first = projection.decisions[0].forecast
    groups = {
        "advice": _table(projection.advice, "year"),
        "record": xr.Dataset({"ofl": ("sample", first.if_known("record_ofl"))}),
    }
    tables = {
        "decisions": decision_rows(projection, data, horizon),
        "interim": projection.interim,
        "states": state_rows(projection, data, horizon, states, streams),
        "fleet_catches": fleet_rows(projection),
        "scenarios": scenario_rows(projection, data, horizon),
    }
    for name, rows in tables.items():
        if rows:
            groups[name] = _table(rows, "row")
    return groups


def _checks_group(findings: list[Finding]) -> dict[str, xr.Dataset]:
    rows = []
    for finding in findings:
        if finding.limit is not None:
            row = {
                "check": measure(finding),
                "value": finding.value,
                "limit": finding.limit,
                "passed": finding.level == "passed",
                "quantity": finding.subject,
                "remedy": advice_on(finding),
            }
            rows.append(row)
    if not rows:
        return {}
    return {"checks": _table(rows, "check")}


def _table(rows: Rows, dimension: str) -> xr.Dataset:
    frame = pd.DataFrame(rows)
    return xr.Dataset({name: (dimension, np.array(frame[name].tolist())) for name in frame})
