"""An assessment's draws under other priors, with as little new Monte Carlo noise as possible."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bayesmse.arrays import Array, Arrays
from bayesmse.checks.refit import refit
from bayesmse.data.stock import StockData
from bayesmse.errors import FitError
from bayesmse.findings import Finding, caution
from bayesmse.inference.assessment import Assessment, Fit
from bayesmse.inference.compiled import compile_once
from bayesmse.inference.convergence import mixing
from bayesmse.inference.laplace import largest_k_hat, pareto_smooth
from bayesmse.priors.prior import STATED, Prior, stated_draws
from bayesmse.wording.sentences import sentence
from bayesmse.workers import Jobs

SMALLEST_EFFECTIVE = 200


class Weighted(NamedTuple):
    """Draws with weights; a rejected draw has weight zero."""

    draws: Arrays
    inputs: Arrays
    weights: Array
    method: str
    effective: float
    k_hat: float = math.nan
    rejected: float = math.nan  # as a share of the draws
    problem: Finding | None = None

    def equal(self, rows: Array) -> Arrays:
        """Return equally weighted draws that stand for these rows."""
        rows = rows[self.weights[rows] > 0]
        if len(rows) and np.ptp(self.weights[rows]) > 0:
            # Evenly spaced picks along the OFL reproduce its weighted quantiles almost exactly.
            rows = rows[np.argsort(self.draws["ofl"][rows])]
            cumulative = np.cumsum(self.weights[rows])
            places = (np.arange(len(rows)) + 0.5) / len(rows) * cumulative[-1]
            rows = np.sort(rows[np.searchsorted(cumulative, places)])
        return {name: values[rows] for name, values in self.draws.items()}


class CommonDraws:
    """For a model with no likelihood: each draw keeps its quantile of every prior, whatever the prior."""

    def __init__(self, assessment: Assessment, data: StockData, fit: Fit, seed: int) -> None:
        self._assessment = assessment
        self._data = data
        self._fit = fit
        self._seed = seed
        self._count = assessment.draws or 10_000

    def under(self, priors: Mapping[str, Prior]) -> Weighted:
        assessment = replace(self._assessment, priors=priors)
        assessment.check_data(self._data)
        accelerator, inputs = assessment.prepare(self._data)
        priors = accelerator.priors
        compiled = compile_once(accelerator, inputs, True)
        # These stand only for variables that the assessment itself did not draw from a named prior.
        free = compiled.draw(inputs, self._count, np.random.default_rng(self._seed))
        shared = priors.keys() & self._fit.priors.keys() & self._fit.proposed.keys()
        for variable in free:
            name = variable.removesuffix(STATED)
            if name not in shared:
                continue
            before = self._fit.priors[name]
            drawn = self._fit.proposed[name]
            if before == priors[name]:
                free[variable] = drawn
            elif not before.fixed:
                levels = np.clip(before.probability_below(drawn), 1e-12, 1 - 1e-12)
                free[variable] = priors[name].quantile(levels)
        derived = compiled.derive(inputs, self._count, free)
        proposed = assessment.scaled(derived, self._data, inputs, accelerator)
        kept = assessment.accept(proposed | {"_row": np.arange(self._count)})["draws"]["_row"]
        weights = np.bincount(kept, minlength=self._count)
        rejected = 1 - len(kept) / self._count
        problem = caution("variant_rejected", share=rejected) if rejected > 0.5 else None
        return Weighted(proposed, inputs, weights, "common draws", len(kept), math.nan, rejected, problem)


class Reweighter:
    """For a model with a likelihood: reweight a fit already in hand, or else make another."""

    def __init__(self, assessment: Assessment, data: StockData, fit: Fit, seed: int) -> None:
        self._assessment = assessment
        self._data = data
        self._seed = seed
        effective = effective_draws(fit)
        self._original = fit
        self._fits = [(fit, effective)]
        self._needed = min(SMALLEST_EFFECTIVE, effective / 2)
        self._coming: Jobs[tuple, tuple[Fit | None, Finding | None]] = Jobs({})

    def expect(self, coming: Iterable[Mapping[str, Prior]]) -> None:
        """Let workers start on the refits that these priors may need, if they are asked for in this order.

        One that an earlier refit turns out to serve is dropped, so workers never change a result.
        """
        needed = [priors for priors in coming if self._in_hand(priors)[0] is None]
        self._coming = Jobs({tuple(priors.items()): self._refit(priors) for priors in needed})

    def _refit(self, priors: Mapping[str, Prior]) -> Callable[[], tuple[Fit | None, Finding | None]]:
        return partial(refit, replace(self._assessment, priors=priors), self._data, self._seed)

    def _in_hand(self, priors: Mapping[str, Prior]) -> tuple[Weighted | None, float]:
        """Return the first fit that serves, if one does, and the k-hat of the assessment's own draws."""
        k_hat = math.nan
        for fit, effective in self._fits:
            if fit.priors == priors:
                return _unweighted(fit, "assessment" if fit is self._original else "refit", effective), k_hat
            ratios = log_ratios(fit, priors)
            if ratios is None:
                continue
            weights, tail = pareto_smooth(ratios)
            if fit is self._original:
                k_hat = tail
            left = effective / (len(weights) * (weights @ weights)) if weights.any() else 0.0
            if tail <= largest_k_hat(len(weights)) and left >= self._needed:
                return Weighted(_with_ofl(fit), fit.inputs, weights, "reweighted", left, tail), k_hat
        return None, k_hat

    def under(self, priors: Mapping[str, Prior]) -> Weighted:
        weighted, k_hat = self._in_hand(priors)
        if weighted is not None:
            return weighted
        key = tuple(priors.items())
        if key in self._coming:
            made, problem = self._coming.result(key)
        else:
            made, problem = self._refit(priors)()
        if made is None:
            assert problem is not None
            raise FitError(sentence(problem))
        # A rho adjustment is of the assessment, whatever its priors.
        if "rho_adjustment" in self._original.draws:
            adjustment = self._original.draws["rho_adjustment"][0]
            made.draws["rho_adjustment"] = np.full(len(made.forecast.ofl), adjustment)
        effective = effective_draws(made)
        if not problem:
            self._fits.append((made, effective))
        return _unweighted(made, "refit", effective)._replace(k_hat=k_hat, problem=problem)


def _with_ofl(fit: Fit) -> Arrays:
    return fit.draws | {"ofl": fit.forecast.ofl}


def _unweighted(fit: Fit, method: str, effective: float) -> Weighted:
    return Weighted(_with_ofl(fit), fit.inputs, np.ones(len(fit.forecast.ofl)), method, effective)


def effective_draws(fit: Fit) -> float:
    """Return the bulk effective sample size of the OFL."""
    ofl = fit.forecast.ofl
    return float(np.fmin(mixing(ofl, fit.chains, ["ess_bulk"])["ess_bulk"][0], len(ofl)))


def log_prior(prior: Prior, draws: Array) -> Array:
    """Return each draw's log prior density, summed over a vector's elements."""
    return prior.log_density(draws).reshape(len(draws), -1).sum(axis=1)


def log_ratios(fit: Fit, priors: Mapping[str, Prior]) -> Array | None:
    """Return log importance ratios, or None where these draws cannot reach all that the new priors allow."""
    if fit.method == "mode" or fit.priors.keys() != priors.keys():
        return None
    ratios = np.zeros(len(fit.forecast.ofl))
    draws = stated_draws(fit.draws)
    for name, prior in priors.items():
        before = fit.priors[name]
        if prior == before:
            continue
        if prior.fixed or before.fixed or name not in draws:
            return None
        # No weight can make up for draws that the old prior forbade, and k-hat would not notice.
        low, high = prior.probability_below(before.quantile(np.array([0.0, 1.0])))
        if high - low < 1 - 1e-9:
            return None
        ratios += log_prior(prior, draws[name]) - log_prior(before, draws[name])
    return ratios
