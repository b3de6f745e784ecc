"""Run the peels and the fits without each index, and tabulate them."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from bayesmse.advice.result.reopen import Assessed
from bayesmse.arrays import quantile
from bayesmse.checks.diagnostics import CODES, Row, diagnostic, flagged
from bayesmse.checks.hindsight import Peel, compared, hindsight_findings, own_biomass, peels
from bayesmse.checks.refit import refit
from bayesmse.checks.retrospective import RHO_RANGE, largest_mase, mase, mohns_rho
from bayesmse.data.stock import StockData
from bayesmse.data.subset import without_index
from bayesmse.findings import Finding
from bayesmse.groups import Groups, as_group, table_in
from bayesmse.inference.assessment import Fit, Progress
from bayesmse.models.catchability import catchability_for
from bayesmse.observation.sampling import next_indices
from bayesmse.store.result import AssessmentResult
from bayesmse.wording.sentences import sentence
from bayesmse.workers import Jobs

REFIT_GROUPS = ("diagnostics", "refits", "refit_series", "hindcast")
_SERIES = ("biomass", "ssb", "b_bmsy", "f", "f_fmsy", "recruitment")
_COSTLY = ("refit", "peel", "Mohn's rho", "hindcast MASE", "without an index")
_LARGEST_OFL_CHANGE = 0.2
_ALL_DATA = "all data"


def with_refits(
    result: AssessmentResult, stock: Assessed, count: int, progress: Progress | None
) -> AssessmentResult:
    """Add the tables of `diagnose`, in place of any that are there."""
    assessment = stock.assessment
    refits = _Refits(stock)
    refits.record("assessment", _ALL_DATA, stock.data, stock.fit, stock.fit.problem())

    # Advice that rests on the assessment's own peels keeps their number, so that there is still one rho.
    if "hindsight_sigma" in stock.data.status or assessment.rho_adjustment:
        count = len(result.table("hindsight"))
    rng = np.random.default_rng([stock.horizon.seed, 7])
    made = list(peels(assessment, stock.data, stock.fit, rng, count, progress))
    labels = [refits.peel(one) for one in made]
    reference = labels[0] if made[0].years == 0 else _ALL_DATA

    if len(stock.data.indices) > 1:
        refits.leave_out_each(progress)

    quick = [
        row for row in result.table("diagnostics").to_dict("records") if row["diagnostic"] not in _COSTLY
    ]
    groups = {
        "diagnostics": as_group([*quick, *refits.rho(reference), *refits.skill(), *refits.influence()]),
        "refits": as_group(refits.fits),
        "refit_series": as_group(refits.series),
        "hindcast": as_group(refits.hindcast),
    }
    findings = list(result.findings)
    if "hindsight" in result.groups:
        found = compared(stock.data, stock.fit, made)
        groups["hindsight"] = as_group(found.rows)
        findings = [finding for finding in findings if finding.subject != "hindsight"]
        findings += hindsight_findings(assessment, stock.data, replace(stock.fit, hindsight=found))
    return with_diagnostics(replace(result, findings=tuple(findings), reference_fit=reference), groups)


def with_diagnostics(result: AssessmentResult, groups: Groups) -> AssessmentResult:
    """Replace some groups, and with them the doubts that follow from the table ``diagnostics``."""
    findings = [finding for finding in result.findings if finding.code not in CODES.values()]
    findings += flagged(table_in(groups, "diagnostics"))
    return replace(result, groups={**result.groups, **groups}, findings=tuple(findings))


class _Refits:
    """Gathers a row for each fit, its medians by year, and its forecasts of the indices."""

    def __init__(self, stock: Assessed) -> None:
        self._stock = stock
        self.fits: list[Row] = []
        self.series: list[Row] = []
        self.hindcast: list[Row] = []

    def record(
        self, kind: str, label: str, data: StockData, fit: Fit | None, problem: Finding | None
    ) -> None:
        stock = self._stock
        row: Row = {"fit": label, "kind": kind, "last_year": int(data.years[-1]), "ofl": math.nan}
        row["abc"] = math.nan
        row["problem"] = sentence(problem) if problem else ""
        self.fits.append(row)
        if fit is None:
            return
        if kind != "peel":
            rng = np.random.default_rng([stock.horizon.seed, 1])
            forecast = stock.procedure.on_record(fit, data)
            first = stock.procedure.decide(forecast, data, stock.first_year, 1, rng)[0]
            row["ofl"] = quantile(first.forecast.ofl)
            row["abc"] = first.advice.catch

        series = stock.assessment.plain_model(data, fit).complete(fit.draws, _SERIES)
        own = own_biomass(fit)
        if own is not None:
            series["biomass"] = own
        for name, draws in series.items():
            if draws.ndim == 2:
                for year, median in zip(data.years, np.median(draws, axis=0), strict=False):
                    self.series.append({"fit": label, "quantity": name, "year": year, "median": median})

    def leave_out_each(self, progress: Progress | None) -> None:
        stock = self._stock
        without = {index.name: without_index(stock.data, index.name) for index in stock.data.indices}
        wanted = {}
        for name, data in without.items():
            priors = catchability_for(stock.data.indices, data.indices, stock.fit.priors)
            wanted[name] = partial(refit, replace(stock.assessment, priors=priors), data, stock.horizon.seed)
        jobs = Jobs(wanted)
        for done, (name, data) in enumerate(without.items()):
            if progress:
                progress("Leaving out each index", done / len(without))
            fit, problem = jobs.result(name)
            self.record("index", f"without {name}", data, fit, problem)

    def peel(self, made: Peel) -> str:
        """Record a peel, and return its label."""
        if made.years == 0:
            label = "all data, no prior on depletion"
            self.record("reference", label, made.data, made.fit, made.problem)
            return label
        label = f"to {made.data.years[-1]}"
        self.record("peel", label, made.data, made.fit, made.problem)
        if made.fit is not None and made.problem is None:
            self._forecast_indices(made.data, made.fit)
        return label

    def _forecast_indices(self, peeled: StockData, fit: Fit) -> None:
        whole = self._stock.data
        next_year = len(peeled.years)
        catch = np.nan_to_num(whole.catch[next_year], nan=peeled.catch[-1])
        predicted = next_indices(fit.forecast, catch, np.random.default_rng([self._stock.horizon.seed, 6]))
        for index in whole.indices:
            if index.name not in predicted or not np.isfinite(index.values[next_year]):
                continue
            before = index.values[:next_year]
            row = {
                "series": index.name,
                "year": whole.years[next_year],
                "observed": index.values[next_year],
                "predicted": max(np.median(predicted[index.name]), 1e-300),
                "naive": before[np.isfinite(before)][-1],
            }
            self.hindcast.append(row)

    def rho(self, reference: str) -> list[Row]:
        peeled = [fit for fit in self.fits if fit["kind"] == "peel"]
        full = next(fit for fit in self.fits if fit["fit"] == reference)
        rows = [_failure(fit) for fit in (full, *peeled) if fit["problem"]]
        used = [fit for fit in peeled if not fit["problem"] and not full["problem"]]
        note = f"{len(used)} of {len(peeled)} peels"
        if reference != _ALL_DATA:
            note += "; they and the reference omit the prior on depletion"

        medians = {(row["quantity"], row["fit"], row["year"]): row["median"] for row in self.series}
        for name in dict.fromkeys(row["quantity"] for row in self.series):
            then = np.array([medians[name, fit["fit"], fit["last_year"]] for fit in used])
            now = np.array([medians[name, reference, fit["last_year"]] for fit in used])
            lower, upper = RHO_RANGE if name in ("biomass", "ssb", "b_bmsy") else (math.nan, math.nan)
            rows.append(
                diagnostic("Mohn's rho", name, mohns_rho(then, now), lower=lower, upper=upper, note=note)
            )
        return rows

    def skill(self) -> list[Row]:
        scored = len({row["series"] for row in self.hindcast})
        rows = []
        for index in self._stock.data.indices:
            own = [row for row in self.hindcast if row["series"] == index.name]
            observed = np.log([row["observed"] for row in own])
            predicted = np.log([row["predicted"] for row in own])
            naive = np.log([row["naive"] for row in own])
            value = mase(observed, predicted, naive)
            limit = largest_mase(observed, predicted, naive, scored)
            note = f"forecasts scored: {len(own)}" if own else "no forecast of it follows a usable peel"
            rows.append(diagnostic("hindcast MASE", index.name, value, upper=limit, note=note))
        return rows

    def influence(self) -> list[Row]:
        indices = self._stock.data.indices
        if len(indices) == 1:
            return [diagnostic("without an index", indices[0].name, note="the only index")]
        with_all = self.fits[0]["ofl"]
        rows = []
        for fit in self.fits:
            if fit["kind"] != "index":
                continue
            if fit["problem"]:
                rows.append(_failure(fit))
                continue
            change = fit["ofl"] / with_all - 1 if with_all else math.nan
            note = f"relative change in the OFL; the ABC is {fit['abc']:,.6g}"
            limit = _LARGEST_OFL_CHANGE
            rows.append(
                diagnostic("without an index", fit["fit"], change, lower=-limit, upper=limit, note=note)
            )
        return rows


def _failure(fit: Row) -> Row:
    return diagnostic("refit", fit["fit"], note=fit["problem"]) | {"verdict": "failed"}
