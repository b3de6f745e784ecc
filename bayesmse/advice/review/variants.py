"""Apply the rule under each variation of the priors, and compare it with the assessment as it stands."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayesmse.advice.projection.risks import BATCHES, relative_change, risk_of
from bayesmse.advice.result.reopen import Assessed
from bayesmse.arrays import Array, Arrays, quantile
from bayesmse.checks.reweight import CommonDraws, Reweighter, Weighted
from bayesmse.errors import FitError, InputError
from bayesmse.inference.assessment import Fit
from bayesmse.population.forecast import Forecast
from bayesmse.priors.prior import Prior, Priors
from bayesmse.priors.sets import defaults_of, gather_priors, with_set
from bayesmse.priors.shift import altered, brief
from bayesmse.wording.sentences import sentence

Row = dict[str, Any]
_BLANK: Row = {
    **dict.fromkeys(("parameter", "variant"), ""),
    **dict.fromkeys(("ofl", "abc", "ofl_change", "abc_change", "abc_change_mcse"), math.nan),
    **dict.fromkeys(("ofl_mcse", "abc_mcse", "b_bmsy", "depletion", "p_overfished"), math.nan),
    **dict.fromkeys(("ofl_model", "ofl_model_change", "p_overfishing_model"), math.nan),
    **dict.fromkeys(("p_overfishing", "shift", "second_shift", "width"), math.nan),
    **dict.fromkeys(("kind", "prior", "method"), ""),
    **dict.fromkeys(("k_hat", "effective_draws", "rejected"), math.nan),
    "converged": True,
    "note": "",
}


class Change(NamedTuple):
    """The labels of a variant's row, and the multiple of the centre of each prior that it alters."""

    labels: Row
    shifts: dict[str, float]


def one_at_a_time(name: str, shifts: list[float], widths: list[float]) -> list[Change]:
    """Shift one prior, and change its width."""
    variants = [("shift", f"centre ×{shift:g}", shift, 1.0) for shift in shifts]
    if name != "catch_error":  # Its shifts are what change the errors' width.
        variants += [("width", f"width ×{width:g}", 1.0, width) for width in widths]
    changes = []
    for kind, variant, shift, width in variants:
        labels = {"parameter": name, "variant": variant, "kind": kind, "shift": shift, "width": width}
        changes.append(Change(labels, {name: shift}))
    return changes


def together(first: str, first_shift: float, second: str, second_shift: float) -> Change:
    """Shift two priors at once."""
    labels = {
        "parameter": f"{first} × {second}",
        "variant": f"centres ×{first_shift:g} and ×{second_shift:g}",
        "kind": "grid",
        "shift": first_shift,
        "second_shift": second_shift,
        "width": 1.0,
    }
    return Change(labels, {first: first_shift, second: second_shift})


class _Advised(NamedTuple):
    ofl: float
    abc: float
    forecast: Forecast


class _Batches(NamedTuple):
    """The OFL and the ABC from each consecutive batch of the draws."""

    ofl: Array
    abc: Array


class Trials:
    """Makes the rows of the table of variants."""

    def __init__(self, stock: Assessed) -> None:
        self._stock = stock
        self._priors = stock.fit.priors
        kind = CommonDraws if stock.fit.method == "prior" else Reweighter
        # Each variant names all its priors, so the empirical set must add none.
        assessment = replace(stock.assessment, method=stock.assessment.chosen_method, defaults="published")
        self._source = kind(assessment, stock.data, stock.fit, stock.horizon.seed)
        self._outcomes: dict[tuple, Row] = {}
        # The variants whose refits did not converge.
        self.unconverged: list[str] = []

        sample = self._source.under(self._priors)
        draws = sample.equal(np.arange(len(sample.weights)))
        self._advised = self._advise(draws, sample.inputs, self._priors)
        self._model_ofl = quantile(self._by_model(draws, sample.inputs, self._priors))
        self._batches = self._in_batches(sample, self._priors)
        self.base = self._row({"parameter": "base", "variant": "base", "kind": "base"}, self._priors)

    def rows(self, changes: list[Change], progress: Callable[[float], None]) -> list[Row]:
        """Make a row for each change; ``progress`` gets the share that is done."""
        altered_priors = [self._altered(change) for change in changes]
        if isinstance(self._source, Reweighter):
            coming = [self._priors | changed for changed in altered_priors if isinstance(changed, dict)]
            self._source.expect(priors for priors in coming if tuple(priors.items()) not in self._outcomes)
        rows: list[Row] = []
        for change, changed in zip(changes, altered_priors, strict=True):
            progress(len(rows) / len(changes))
            if isinstance(changed, InputError):
                rows.append(_BLANK | change.labels | {"note": f"impossible: {changed}"})
            else:
                rows.append(self._row(change.labels | {"prior": _listed(changed)}, self._priors | changed))
        return rows

    def absent(self, name: str) -> Row | None:
        """Say so if the model has no such prior."""
        if name in self._priors:
            return None
        note = f"{self._stock.model_name} has no prior on {name} here"
        return _BLANK | {"parameter": name, "variant": "not in this model", "kind": "absent", "note": note}

    def prior_set(self, name: str) -> Row:
        """Lay a set over the assessment's priors."""
        labels = {"parameter": "prior set", "variant": Path(name).stem, "kind": "set"}
        given = gather_priors([name], {})
        defaults = defaults_of([name])
        assessment = self._stock.assessment
        try:
            laid_over = with_set(self._kept_beside(given, keep_defaults=not defaults), name)
            assessment = replace(assessment, priors=laid_over, defaults=defaults or assessment.defaults)
            priors = assessment.priors_for(self._stock.data)
        except InputError as error:
            return _BLANK | labels | {"note": f"cannot be used: {error}"}
        unused = [key for key in given if key not in priors]
        note = f"this model has no prior on {', '.join(unused)}" if unused else ""
        if len(unused) == len(given) and not defaults:
            return _BLANK | labels | {"note": note}
        changed = {key: prior for key, prior in priors.items() if prior != self._priors.get(key)}
        row = self._row(labels | {"prior": _listed(changed) or "the same priors"}, priors)
        return row | {"note": "; ".join(filter(None, (row["note"], note)))}

    def _kept_beside(self, given: Priors, keep_defaults: bool) -> dict[str, Prior]:
        """Return those of the assessment's priors that a set leaves in place."""
        kept = {
            key: prior for key, prior in self._priors.items() if keep_defaults or prior.source != "default"
        }
        # As in an assessment, M and F_MSY/M take the place of an r that the user did not choose.
        if {"m", "fmsy_m"} & given.keys() and "r" in kept and kept["r"].source in ("default", "data file"):
            del kept["r"]
        if "harvest_msy" in given:
            kept.pop("r", None)
        if {"r", "harvest_msy"} & given.keys() and "r" not in kept and "r" in self._stock.fit.draws:
            for name in ("m", "fmsy_m", "harvest_msy"):
                kept.pop(name, None)
        return kept

    def _altered(self, change: Change) -> dict[str, Prior] | InputError:
        """Return the priors that a change makes, or why it is impossible."""
        try:
            return {
                name: altered(name, self._priors[name], shift, change.labels["width"])
                for name, shift in change.shifts.items()
            }
        except InputError as error:
            return error

    def _row(self, labels: Row, priors: dict[str, Prior]) -> Row:
        key = tuple(priors.items())
        if key not in self._outcomes:
            try:
                sample = self._source.under(priors)
                self._outcomes[key] = self._outcome(sample, priors)
            except (FitError, InputError) as error:
                self._outcomes[key] = {"method": "failed", "note": str(error)}
            else:
                if not self._outcomes[key]["converged"]:
                    self.unconverged.append(f"{labels['parameter']}, {labels['variant']}")
        return _BLANK | labels | self._outcomes[key]

    def _outcome(self, sample: Weighted, priors: Priors) -> Row:
        base = self._advised
        draws = sample.equal(np.arange(len(sample.weights)))
        ofl, abc, forecast = self._advise(draws, sample.inputs, priors)
        by_model = self._by_model(draws, sample.inputs, priors)
        batches = self._in_batches(sample, priors)
        abc_change = relative_change(abc, base.abc)
        with np.errstate(all="ignore"):
            # Batches of shared draws move together, so the change is known better than either ABC.
            paired = (batches.abc - (1 + abc_change) * self._batches.abc) / base.abc

        status = forecast.if_known("b_bmsy")
        p_overfished = math.nan
        if len(status) > 1 and forecast.news_of_status is not None:
            p_overfished = (status < self._stock.horizon.overfished).mean()
        p_overfishing = math.nan
        # A data-poor model's draws give the risk by the record only if they hold its error.
        if "ofl_error" in priors or self._stock.assessment.model.record != "empirical":
            p_overfishing = risk_of(base.abc, forecast.record_ofl)
        return {
            "ofl": ofl,
            "abc": abc,
            "ofl_change": relative_change(ofl, base.ofl),
            "abc_change": abc_change,
            "ofl_mcse": _error_of_mean(batches.ofl),
            "abc_mcse": _error_of_mean(batches.abc),
            "abc_change_mcse": _error_of_mean(paired),
            "b_bmsy": quantile(status),
            "depletion": quantile(forecast.if_known("depletion")),
            "p_overfished": p_overfished,
            "p_overfishing": p_overfishing,
            "ofl_model": quantile(by_model),
            "ofl_model_change": relative_change(quantile(by_model), self._model_ofl),
            "p_overfishing_model": risk_of(base.abc, by_model),
            "method": sample.method,
            "k_hat": sample.k_hat,
            "effective_draws": float(sample.effective),
            "rejected": sample.rejected,
            "converged": sample.problem is None or sample.problem.level != "failure",
            "note": sentence(sample.problem) if sample.problem else "",
        }

    def _by_model(self, draws: Arrays, inputs: Arrays, priors: Priors) -> Array:
        """Return the draws of the OFL without the model's error."""
        model = self._stock.assessment.model
        if "ofl_error" in draws and model.record == "empirical":
            draws = model.without_error(draws)
        return self._advise(draws, inputs, priors).forecast.ofl

    def _advise(self, draws: Arrays, inputs: Arrays, priors: Priors) -> _Advised:
        stock = self._stock
        seed = stock.horizon.seed
        forecast = stock.assessment.model.forecast(draws, stock.data, inputs, np.random.default_rng(seed))
        forecast = stock.procedure.on_record(
            Fit(draws, forecast, stock.fit.method, dict(priors), inputs), stock.data
        )
        rng = np.random.default_rng([seed, 1])
        advice, first = stock.procedure.decide(forecast, stock.data, stock.first_year, 1, rng)[0]
        return _Advised(quantile(first.ofl), math.nan if advice.catch is None else advice.catch, first)

    def _in_batches(self, sample: Weighted, priors: Priors) -> _Batches:
        batches = np.array_split(np.arange(len(sample.weights)), BATCHES)
        if min(np.count_nonzero(sample.weights[rows]) for rows in batches) < 2:
            return _Batches(np.full(BATCHES, np.nan), np.full(BATCHES, np.nan))
        each = [self._advise(sample.equal(rows), sample.inputs, priors) for rows in batches]
        return _Batches(np.array([one.ofl for one in each]), np.array([one.abc for one in each]))


def _error_of_mean(batches: Array) -> float:
    return batches.std(ddof=1) / math.sqrt(len(batches))


def _listed(priors: Mapping[str, Prior]) -> str:
    return "; ".join(f"{name}={brief(prior)}" for name, prior in priors.items())
