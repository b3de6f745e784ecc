"""Try each variation of the priors, apply the rule to it, and store what changed."""

import itertools
import json
import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bayesmse.advice.procedure import Procedure
from bayesmse.advice.projection.risks import risk_of
from bayesmse.advice.reopen import Reopened, reopen
from bayesmse.advice.review.variations import SHIFTS, Variations
from bayesmse.arrays import Array, Arrays, quantile
from bayesmse.checks.influence import FEWEST_DRAWS, power_scaling, variance_share
from bayesmse.checks.reweight import CommonDraws, Reweighter, Weighted
from bayesmse.errors import FitError, InputError
from bayesmse.inference.assessment import Fit, Progress
from bayesmse.priors.prior import Prior, Priors, stated_draws
from bayesmse.priors.sets import defaults_of, gather_priors, with_set
from bayesmse.priors.shift import altered, brief
from bayesmse.rules.advice import traits
from bayesmse.store.components import describe
from bayesmse.store.groups import as_group, rows_of
from bayesmse.store.results import provenance
from bayesmse.threads import one_thread

Row = dict[str, Any]
_BATCHES = 20
_BLANK: Row = {
    **dict.fromkeys(("parameter", "variant"), ""),
    **dict.fromkeys(("ofl", "abc", "ofl_change", "abc_change", "abc_change_mcse"), math.nan),
    **dict.fromkeys(("ofl_mcse", "abc_mcse", "b_bmsy", "depletion", "p_overfished"), math.nan),
    **dict.fromkeys(("ofl_model", "ofl_model_change", "p_overfishing_model"), math.nan),
    **dict.fromkeys(("p_overfishing", "shift", "second_shift", "width"), math.nan),
    **dict.fromkeys(("kind", "prior", "method"), ""),
    **dict.fromkeys(("k_hat", "effective_draws", "rejected"), math.nan),
    "note": "",
}


def sensitivity_tree(
    result: xr.DataTree, variations: Variations, procedure: Procedure | None, progress: Progress | None
) -> xr.DataTree:
    """Run a sensitivity analysis of a stored assessment."""
    report = progress or (lambda stage, done: None)
    with one_thread():
        stock = reopen(result, procedure)
        names = variations.chosen(stock.data, stock.procedure)
        trials = _Trials(stock)
        # The smallest changes come first, so that a refit can serve the larger ones beyond it.
        shifts = sorted(set(variations.shifts) - {1}, key=lambda shift: abs(math.log(shift)))
        rows = [trials.base]

        def scaled(name: str, factors: list[float]) -> list[float]:
            """Lengths are known far better than rates, and 5% of L∞ does as much as 50% of M."""
            if name.startswith("asymptotic_length") and variations.shifts == SHIFTS:
                return [round(factor**0.12, 3) for factor in factors]
            return factors

        for done, name in enumerate(names):
            report("Varying each prior", done / len(names))
            rows += trials.one_at_a_time(name, scaled(name, shifts), sorted(set(variations.widths) - {1}))
        pair = _most_influential(rows) if variations.grid is None else variations.grid
        if len(pair) == 2 and shifts:
            cells, grid = list(itertools.product(*([1.0, *scaled(name, shifts)] for name in pair))), []
            for done, (first, second) in enumerate(cells):
                report("Varying two together", done / len(cells))
                grid.append(trials.together(pair, first, second))
            rows += sorted(grid, key=lambda row: (row["shift"], row["second_shift"]))
        for done, name in enumerate(variations.prior_sets):
            report("Trying prior sets", done / len(variations.prior_sets))
            rows.append(trials.prior_set(name))
        groups = {"variants": as_group(rows)}
        if priors := _prior_rows(result, stock):
            groups["priors"] = as_group(priors)
    warning = [result.attrs["warning"] and f"The assessment itself: {result.attrs['warning']}"]
    if trials.unconverged:
        warning.append(
            f"The refit did not converge for {'; '.join(trials.unconverged)}. Take more draws: --set draws=N."
        )
    tree = xr.DataTree.from_dict(groups)
    tree.attrs = {name: result.attrs[name] for name in ("model", "method", "procedure", "horizon", "data")}
    tree.attrs |= provenance("sensitivity", stock.horizon.seed)
    tree.attrs |= {"variations": json.dumps(describe(variations)), "year": stock.first_year}
    tree.attrs |= {"advised": traits(stock.procedure.rule).labels[1], "cautions": result.attrs["cautions"]}
    tree.attrs["warning"] = " ".join(filter(None, warning))
    tree.attrs["risk"] = (
        float(result["advice"].dataset["p_overfishing"][0]) if "record" in result.children else math.nan
    )
    return tree


class _Trials:
    """Makes the rows of the table, each compared with the assessment as it stands."""

    def __init__(self, stock: Reopened) -> None:
        self._stock, self._priors = stock, stock.fit.priors
        kind = CommonDraws if stock.fit.method == "prior" else Reweighter
        # Each variant names all its priors, so the empirical set must add none.
        assessment = replace(stock.assessment, method=stock.assessment.chosen_method, defaults="published")
        self._source = kind(assessment, stock.data, stock.fit, stock.horizon.seed)
        self._known: dict[tuple, Row] = {}
        self.unconverged: list[str] = []
        sample = self._source.under(self._priors)
        draws = sample.equal(np.arange(len(sample.weights)))
        self._ofl, self._abc = self._advise(draws, sample.inputs, self._priors)[:2]
        self._own_ofl = quantile(self._own(draws, sample.inputs, self._priors))
        self._batches = self._in_batches(sample, self._priors)
        self.base = self._row({"parameter": "base", "variant": "base", "kind": "base"}, self._priors)

    def one_at_a_time(self, name: str, shifts: list[float], widths: list[float]) -> list[Row]:
        if name not in self._priors:
            note = f"{self._stock.assessment.model.name} has no prior on {name} here"
            return [
                _BLANK | {"parameter": name, "variant": "not in this model", "kind": "absent", "note": note}
            ]
        changes = [("shift", f"centre ×{shift:g}", shift, 1.0) for shift in shifts]
        changes += [("width", f"width ×{width:g}", 1.0, width) for width in widths]
        rows = [
            self._altered(
                {"parameter": name, "variant": variant, "kind": kind, "shift": shift, "width": width},
                {name: (shift, width)},
            )
            for kind, variant, shift, width in changes
        ]
        return sorted(rows, key=lambda row: (row["kind"], row["shift"], row["width"]))

    def together(self, pair: tuple[str, ...], first: float, second: float) -> Row:
        labels = {"parameter": " × ".join(pair), "variant": f"centres ×{first:g} and ×{second:g}"}
        labels_and_sizes = labels | {"kind": "grid", "shift": first, "second_shift": second, "width": 1.0}
        return self._altered(labels_and_sizes, {pair[0]: (first, 1.0), pair[1]: (second, 1.0)})

    def prior_set(self, name: str) -> Row:
        labels = {"parameter": "prior set", "variant": Path(name).stem, "kind": "set"}
        given, kept = gather_priors([name], {}), dict(self._priors)
        defaults = defaults_of([name])
        if defaults:
            kept = {key: prior for key, prior in kept.items() if prior.source != "default"}
        # As in an assessment, M and F_MSY/M take the place of an r that the user did not choose.
        if {"m", "fmsy_m"} & given.keys() and "r" in kept and kept["r"].source in ("default", "data file"):
            del kept["r"]
        if "harvest_msy" in given:
            kept.pop("r", None)
        if {"r", "harvest_msy"} & given.keys() and "r" not in kept and "r" in self._stock.fit.draws:
            kept = {key: prior for key, prior in kept.items() if key not in ("m", "fmsy_m", "harvest_msy")}
        try:
            assessment = self._stock.assessment
            assessment = replace(
                assessment, priors=with_set(kept, name), defaults=defaults or assessment.defaults
            )
            priors = assessment.priors_for(self._stock.data)
        except InputError as error:
            return _BLANK | labels | {"note": f"cannot be used: {str(error).split(', which')[0]}"}
        unused = [key for key in given if key not in priors]
        note = f"this model has no prior on {', '.join(unused)}" if unused else ""
        if len(unused) == len(given) and not defaults:
            return _BLANK | labels | {"note": note}
        changed = {key: prior for key, prior in priors.items() if prior != self._priors.get(key)}
        row = self._row(labels | {"prior": _listed(changed) or "the same priors"}, priors)
        return row | {"note": "; ".join(filter(None, (row["note"], note)))}

    def _altered(self, labels: Row, changes: Mapping[str, tuple[float, float]]) -> Row:
        try:
            changed = {name: altered(name, self._priors[name], *sizes) for name, sizes in changes.items()}
        except InputError as error:
            return _BLANK | labels | {"note": f"impossible: {str(error).rstrip('.')}"}
        return self._row(labels | {"prior": _listed(changed)}, self._priors | changed)

    def _row(self, labels: Row, priors: dict[str, Prior]) -> Row:
        key = tuple(priors.items())
        if key not in self._known:
            try:
                self._known[key] = self._outcome(self._source.under(priors), priors)
            except (FitError, InputError) as error:
                self._known[key] = {"method": "failed", "note": str(error).rstrip(".")}
            if self._known[key]["note"].startswith("not converged"):
                self.unconverged.append(f"{labels['parameter']}, {labels['variant']}")
        return _BLANK | labels | self._known[key]

    def _outcome(self, sample: Weighted, priors: Priors) -> Row:
        draws = sample.equal(np.arange(len(sample.weights)))
        ofl, abc, forecast = self._advise(draws, sample.inputs, priors)
        own = self._own(draws, sample.inputs, priors)
        status, batches = forecast.if_known("b_bmsy"), self._in_batches(sample, priors)
        # A data-poor model's draws give the risk by the record only if they hold its error.
        on_record = "ofl_error" in priors or self._stock.assessment.model.record != "empirical"
        known = len(status) > 1 and forecast.news_of_status is not None
        with np.errstate(all="ignore"):
            change = np.array([ofl, abc]) / [self._ofl, self._abc] - 1
            # Batches of shared draws move together, so the change is known better than either ABC.
            paired = (batches[:, 1] - (1 + change[1]) * self._batches[:, 1]) / self._abc
        errors = np.column_stack([batches, paired]).std(axis=0, ddof=1) / math.sqrt(_BATCHES)
        overfished = self._stock.horizon.overfished
        return {
            "ofl": ofl,
            "abc": abc,
            **dict(
                zip(("ofl_change", "abc_change"), np.where(np.isinf(change), np.nan, change), strict=True)
            ),
            **dict(zip(("ofl_mcse", "abc_mcse", "abc_change_mcse"), errors, strict=True)),
            "b_bmsy": quantile(status),
            "depletion": quantile(forecast.if_known("depletion")),
            "p_overfished": (status < overfished).mean() if known else math.nan,
            "p_overfishing": risk_of(self._abc, forecast.record_ofl) if on_record else math.nan,
            "ofl_model": quantile(own),
            "ofl_model_change": quantile(own) / self._own_ofl - 1 if self._own_ofl else math.nan,
            "p_overfishing_model": risk_of(self._abc, own),
            "method": sample.method,
            "k_hat": sample.k_hat,
            "effective_draws": float(sample.effective),
            "rejected": sample.rejected,
            "note": sample.problem,
        }

    def _own(self, draws: Arrays, inputs: Arrays, priors: Priors) -> Array:
        """Return the draws of the OFL without the model's error."""
        if "ofl_error" in draws and self._stock.assessment.model.record == "empirical":
            draws = self._stock.assessment.model.without_error(draws)
        return self._advise(draws, inputs, priors)[2].ofl

    def _advise(self, draws: Arrays, inputs: Arrays, priors: Priors) -> tuple[float, float, Any]:
        data, procedure, assessment, horizon, fit = self._stock
        forecast = assessment.model.forecast(draws, data, inputs, np.random.default_rng(horizon.seed))
        forecast = procedure.on_record(Fit(draws, forecast, fit.method, dict(priors)), data)
        rng = np.random.default_rng([horizon.seed, 1])
        advice, forecast = procedure.decide(forecast, data, self._stock.first_year, 1, rng)[0]
        return quantile(forecast.ofl), math.nan if advice.catch is None else advice.catch, forecast

    def _in_batches(self, sample: Weighted, priors: Priors) -> Array:
        """Return the OFL and ABC from each consecutive batch of the draws."""
        batches = np.array_split(np.arange(len(sample.weights)), _BATCHES)
        if min(np.count_nonzero(sample.weights[rows]) for rows in batches) < 2:
            return np.full((_BATCHES, 2), np.nan)
        return np.array([self._advise(sample.equal(rows), sample.inputs, priors)[:2] for rows in batches])


def _listed(priors: Mapping[str, Prior]) -> str:
    return "; ".join(f"{name}={brief(prior)}" for name, prior in priors.items())


def _most_influential(rows: list[Row]) -> tuple[str, ...]:
    reach: dict[str, float] = {}
    for row in rows:
        if row["kind"] == "shift" and math.isfinite(row["ofl"]):
            moved = abs(row["abc_change"] if math.isfinite(row["abc_change"]) else row["ofl_change"])
            reach[row["parameter"]] = max(reach.get(row["parameter"], 0.0), moved)
    return tuple(sorted(reach, key=lambda name: -reach[name])[:2])


def _prior_rows(result: xr.DataTree, stock: Reopened) -> list[Row]:
    """Describe every prior of the model, whether or not it was varied."""
    fit, likelihoods = (
        replace(stock.fit, draws=stated_draws(stock.fit.draws)),
        rows_of(result, "log_likelihood"),
    )
    # No study of this stock can reduce the model's error, which would hide what the others are worth.
    ofl = stock.fit.draws["ofl"] / stock.fit.draws.get("ofl_error", 1)
    usable = ofl > 0
    enough = usable.sum() >= FEWEST_DRAWS and np.ptp(ofl[usable]) > 0
    scaled = {}
    if enough and likelihoods and not all(prior.fixed for prior in fit.priors.values()):
        log_likelihood = np.hstack([rows.reshape(len(ofl), -1) for rows in likelihoods.values()]).sum(axis=1)
        scaled = power_scaling(fit, ofl, log_likelihood, stock.assessment.model.unlearned(fit.priors))
    rows = []
    for name, prior in fit.priors.items():
        share = (math.nan, math.nan)
        if enough and not prior.fixed and name != "ofl_error" and name in fit.draws and fit.draws[name].size:
            share = variance_share(fit.draws[name][usable], np.log(ofl[usable]))
        rows.append(
            {
                "parameter": name,
                "prior": brief(prior),
                "source": prior.source,
                "fixed": int(prior.fixed),
                "prior_median": prior.median,
                "posterior_median": float(np.median(fit.draws.get(name, math.nan))),
                "share": share[0],
                "share_mcse": share[1],
                **scaled.get(name, {}),
            }
        )
    return rows
