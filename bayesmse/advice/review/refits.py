"""Run the peels and the fits without each index, and tabulate them."""

import json
import math
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from bayesmse.advice.reopen import Reopened
from bayesmse.arrays import quantile
from bayesmse.checks.fit import finding
from bayesmse.checks.hindsight import Peel, compared, hindsight_remarks, own_biomass, peels
from bayesmse.checks.refit import refit
from bayesmse.checks.retrospective import RHO_RANGE, largest_mase, mase, mohns_rho
from bayesmse.checks.verdict import with_alerts
from bayesmse.data.stock import StockData
from bayesmse.data.subset import without_index
from bayesmse.inference.assessment import Fit, Progress
from bayesmse.models.catchability import catchability_for
from bayesmse.observation.sampling import next_indices
from bayesmse.store.groups import as_frame, as_group, with_groups
from bayesmse.wording.sentences import sentence

Row = dict[str, Any]
_SERIES = ("biomass", "ssb", "b_bmsy", "f", "f_fmsy", "recruitment")
_COSTLY = ("refit", "peel", "Mohn's rho", "hindcast MASE", "without an index")
_LARGEST_OFL_CHANGE = 0.2


def with_refits(result: xr.DataTree, stock: Reopened, count: int, progress: Progress) -> xr.DataTree:
    """Add the tables of `diagnose`, in place of any that are there."""
    refits, (data, _, assessment, horizon, fit) = _Refits(stock), stock
    refits.record(
        "assessment", "all data", data, fit, sentence(problem) if (problem := fit.problem()) else ""
    )
    # Advice that rests on the assessment's own peels keeps their number, so that there is still one rho.
    floored = "hindsight_sigma" in data.status
    count = len(as_frame(result, "hindsight")) if floored or assessment.rho_adjustment else count
    made = list(peels(assessment, data, fit, np.random.default_rng([horizon.seed, 7]), count, progress))
    labels = [refits.peel(one) for one in made]
    reference = "all data" if made[0].years else labels[0]
    names = [index.name for index in stock.data.indices]
    for done, name in enumerate(names if len(names) > 1 else []):
        progress("Leaving out each index", done / len(names))
        data = without_index(stock.data, name)
        priors = catchability_for(stock.data.indices, data.indices, stock.fit.priors)
        refits.record(
            "index",
            f"without {name}",
            data,
            *refit(replace(stock.assessment, priors=priors), data, stock.horizon.seed),
        )

    earlier = [
        row for row in as_frame(result, "diagnostics").to_dict("records") if row["diagnostic"] not in _COSTLY
    ]
    rows = [*earlier, *refits.rho(reference), *refits.skill(), *refits.influence()]
    tables = {"diagnostics": rows, "refits": refits.fits, "refit_series": refits.series}
    groups = {name: as_group(rows) for name, rows in (tables | {"hindcast": refits.hindcast}).items()}  # type: ignore[arg-type]
    groups["refits"].attrs["reference"] = reference
    if "hindsight" not in result.children:
        return with_groups(result, groups)
    found = compared(stock.data, fit, made)
    result = with_groups(result, groups | {"hindsight": as_group(found.rows)})
    alerts, beside = hindsight_remarks(assessment, replace(fit, hindsight=found), floored)
    alerts += [
        text for text in json.loads(result.attrs.get("alerts", "[]")) if not text.startswith("Hindsight")
    ]
    result.attrs["hindsight"] = " ".join(beside)
    with_alerts(result, alerts)
    return result


class _Refits:
    def __init__(self, stock: Reopened) -> None:
        self._stock = stock
        self.fits: list[Row] = []
        self.series: list[Row] = []
        self.hindcast: list[Row] = []

    def record(self, kind: str, label: str, data: StockData, fit: Fit | None, problem: str) -> None:
        stock, last = self._stock, int(data.years[-1])
        row = {"fit": label, "kind": kind, "last_year": last, "ofl": math.nan, "abc": math.nan}
        self.fits.append(row := row | {"problem": problem})
        if fit is None:
            return
        if kind != "peel":
            rng = np.random.default_rng([stock.horizon.seed, 1])
            forecast = stock.procedure.on_record(fit, data)
            advice, forecast = stock.procedure.decide(forecast, data, stock.first_year, 1, rng)[0]
            row |= {"ofl": quantile(forecast.ofl), "abc": advice.catch}
        series = stock.assessment.plain_model(data, fit).complete(fit.draws, _SERIES)
        own = own_biomass(fit)
        if own is not None:
            series["biomass"] = own
        for name, draws in series.items():
            if draws.ndim == 2:
                medians = np.median(draws, axis=0)
                self.series += [
                    {"fit": label, "quantity": name, "year": year, "median": median}
                    for year, median in zip(data.years, medians, strict=False)
                ]

    def peel(self, made: Peel) -> str:
        (whole, _, _, horizon, _), (years, data, fit, problem) = self._stock, made
        label = f"to {data.years[-1]}" if years else "all data, no prior on depletion"
        self.record("peel" if years else "reference", label, data, fit, problem)
        if fit is None or problem or not years:
            return label
        rng, position = np.random.default_rng([horizon.seed, 6]), len(data.years)
        predicted = next_indices(fit.forecast, np.nan_to_num(whole.catch[position], nan=data.catch[-1]), rng)
        for index in whole.indices:
            if index.name in predicted and np.isfinite(index.values[position]):
                before = index.values[:position]
                self.hindcast.append(
                    {
                        "series": index.name,
                        "year": whole.years[position],
                        "observed": index.values[position],
                        "predicted": max(np.median(predicted[index.name]), 1e-300),
                        "naive": before[np.isfinite(before)][-1],
                    }
                )
        return label

    def rho(self, reference: str) -> list[Row]:
        peels = [fit for fit in self.fits if fit["kind"] == "peel"]
        failed = [fit for fit in self.fits if fit["problem"] and (fit in peels or fit["fit"] == reference)]
        rows = [_failure(fit) for fit in failed]
        used = (
            [] if any(fit["fit"] == reference for fit in failed) else [f for f in peels if not f["problem"]]
        )
        note = f"{len(used)} of {len(peels)} peels"
        if reference != "all data":
            note += "; they and the reference omit the prior on depletion"
        medians = {(row["quantity"], row["fit"], row["year"]): row["median"] for row in self.series}
        for name in dict.fromkeys(row["quantity"] for row in self.series):
            peeled = np.array([medians[name, fit["fit"], fit["last_year"]] for fit in used])
            full = np.array([medians[name, reference, fit["last_year"]] for fit in used])
            limits = RHO_RANGE if name in ("biomass", "ssb", "b_bmsy") else (math.nan, math.nan)
            rows.append(finding("Mohn's rho", name, mohns_rho(peeled, full), *limits, note))
        return rows

    def skill(self) -> list[Row]:
        rows = []
        for index in self._stock.data.indices:
            own = [row for row in self.hindcast if row["series"] == index.name]
            observed, predicted, naive = (
                np.log([row[name] for row in own]) for name in ("observed", "predicted", "naive")
            )
            limit = largest_mase(observed, predicted, naive, len({row["series"] for row in self.hindcast}))
            note = f"forecasts scored: {len(own)}" if own else "no forecast of it follows a usable peel"
            rows.append(
                finding("hindcast MASE", index.name, mase(observed, predicted, naive), math.nan, limit, note)
            )
        return rows

    def influence(self) -> list[Row]:
        rows, base = [], self.fits[0]["ofl"]
        for fit in self.fits:
            if fit["kind"] == "index" and fit["problem"]:
                rows.append(_failure(fit))
            elif fit["kind"] == "index":
                change, limit = fit["ofl"] / base - 1 if base else math.nan, _LARGEST_OFL_CHANGE
                note = f"relative change in the OFL; the ABC is {fit['abc']:,.6g}"
                rows.append(finding("without an index", fit["fit"], change, -limit, limit, note))
        alone = self._stock.data.indices[:1]
        return rows or [
            finding("without an index", one.name, math.nan, math.nan, math.nan, "the only index")
            for one in alone
        ]


def _failure(fit: Row) -> Row:
    return finding("refit", fit["fit"], math.nan, math.nan, math.nan, fit["problem"]) | {"verdict": "failed"}
