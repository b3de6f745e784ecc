"""The checks of fit that need no refitting, which every model with observations gets."""

import math
import warnings
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.special import chdtri

from bayesmse.arrays import Array, Generator
from bayesmse.checks.diagnostics import Row, diagnostic
from bayesmse.checks.lengths import francis_multipliers, mean_lengths
from bayesmse.checks.residuals import composition_p, drift_test, runs_test, three_sigma
from bayesmse.groups import Groups, as_group, draws_in, labels_of
from bayesmse.population.production import FLOOR

if TYPE_CHECKING:
    from bayesmse.inference.plain import PlainModel

_TAIL = 0.025
_UNRELIABLE_SHARE = 0.1
_COMPOSITION_DRAWS = 500
_FEWEST_SURVIVORS = 40
# The chance that each kind of test flags any series of a sound fit. It is shared among the series.
_RUNS_P = 0.02
_PREDICTIVE_P = 0.02
# Each catch has its own F, so it has no residual to speak of, and cannot be predicted from the rest.
_CATCH = "log_catch"
_SUBJECTS = {"log_index": "indices", "composition": "age compositions"}


class _Part(NamedTuple):
    """One series among a variable's observations."""

    name: str
    own: Array  # marks which observations are its own
    years: Array


class _Residuals(NamedTuple):
    subject: str
    years: Array
    values: Array


def fit_checks(groups: Groups, plain: "PlainModel", seed: int) -> dict[str, xr.Dataset]:
    """Return the table ``diagnostics``, with the residuals, surviving prior predictions and PSIS-LOO."""
    if "observed_data" not in groups:
        return {}
    rows, residuals = _residual_tests(groups)
    rows += _length_weights(groups)
    made = {"residuals": residuals}
    if "posterior_predictive" in groups:
        rows += _posterior_predictive(groups, plain, np.random.default_rng([seed, 5]))
        of_priors, made["prior_predictive"] = _prior_predictive(groups)
        left_out, made["loo"] = _leave_one_out(groups)
        rows += of_priors + left_out
    made["diagnostics"] = as_group(rows)
    return {name: group for name, group in made.items() if group.data_vars}


def _parts(observed: xr.DataArray) -> Iterator[_Part]:
    names, years = labels_of(observed)
    for name in dict.fromkeys(names):
        own = names == name
        yield _Part(str(name), own, years[own])


def _vectors(groups: Groups) -> dict[str, xr.DataArray]:
    """Return the observed variables that have one number for each observation."""
    return {str(name): one for name, one in groups["observed_data"].data_vars.items() if one.ndim == 1}


def _residuals(groups: Groups) -> Iterator[_Residuals]:
    draws = draws_in(groups, "posterior")
    replicates = draws_in(groups, "posterior_predictive")
    for name, observed in _vectors(groups).items():
        fitted = draws.get(f"{name.removeprefix('log_')}_mean", replicates.get(name))
        if name == _CATCH or fitted is None:
            continue
        misfit = observed.values - np.median(fitted, axis=0)
        for part in _parts(observed):
            yield _Residuals(part.name, part.years, misfit[part.own])
    if "composition_mean" in draws:
        observed = groups["observed_data"]["composition"]
        misfit = (observed.values - draws["composition_mean"].mean(axis=0)) @ observed["age"].values
        for part in _parts(observed):
            yield _Residuals(f"{part.name} mean age", part.years, misfit[part.own])


def _residual_tests(groups: Groups) -> tuple[list[Row], xr.Dataset]:
    series = list(_residuals(groups))
    level = _RUNS_P / max(len(series), 1)
    rows = []
    table = []
    for subject, years, values in series:
        limit = three_sigma(values)
        outliers = int((np.abs(values) > limit).sum())
        note = f"RMSE {np.sqrt(np.mean(values**2)):.3g}; {outliers} of {len(values)} beyond 3σ"
        rows.append(diagnostic("runs test", subject, runs_test(values), lower=level, note=note))
        rows.append(diagnostic("drift", subject, drift_test(values), lower=level))
        for year, value in zip(years, values, strict=True):
            table.append({"series": subject, "year": year, "residual": value, "limit": limit})
    return rows, as_group(table)


def _length_weights(groups: Groups) -> list[Row]:
    """Flag a source whose mean lengths miss the fit by far more than their weights allow."""
    if "lengths_mean" not in groups["posterior"]:
        return []
    means = mean_lengths(groups)
    multipliers = francis_multipliers(means)
    rows = []
    for name, multiplier in multipliers.items():
        sizes = means["size"][means["source"] == name]
        freedom = len(sizes) - 1
        least = min(0.5, freedom / chdtri(freedom, _PREDICTIVE_P / len(multipliers)))
        note = f"of the effective sample sizes, whose median is {sizes.median():.3g}"
        rows.append(diagnostic("Francis's multiplier", str(name), multiplier, lower=least, note=note))
    return rows


def _posterior_predictive(groups: Groups, plain: "PlainModel", rng: Generator) -> list[Row]:
    """Find how often a replicate is less likely than the data: for normal errors, the chi-square test."""
    draws = draws_in(groups, "posterior")
    replicates = draws_in(groups, "posterior_predictive")
    of_data = draws_in(groups, "log_likelihood")
    of_replicates = plain.log_likelihood(draws, replicates)
    found = []
    for name, observed in _vectors(groups).items():
        percentile = (replicates[name] < observed.values).mean(axis=0)
        inside = np.abs(percentile - 0.5) <= 0.5 - _TAIL
        for series, own, _ in _parts(observed):
            less_likely = (of_replicates[name] - of_data[name])[:, own].sum(axis=1) <= 0
            note = f"{inside[own].sum()} of {own.sum()} inside the 95% interval"
            if name == _CATCH:
                series += " catch"
            found.append((series, float(less_likely.mean()), note))
    if "composition_mean" in draws:
        step = max(len(draws["composition_mean"]) // _COMPOSITION_DRAWS, 1)
        thinned = {name: rows[::step].astype(float) for name, rows in draws.items()}
        replicated = plain.replicate(thinned, rng, ["composition"])["composition"]
        observed = groups["observed_data"]["composition"]
        shares = thinned["composition_mean"]
        for series, own, _ in _parts(observed):
            size = observed["sample_size"].values[own]
            p_value = composition_p(observed.values[own], replicated[:, own], shares[:, own], size)
            found.append((f"{series} ages", p_value, ""))
    # Data that scatter less than the model expects only make its interval too wide.
    level = _PREDICTIVE_P / max(len(found), 1)
    return [diagnostic("posterior predictive", name, p, lower=level, note=note) for name, p, note in found]


def _survivors(groups: Groups) -> Array:
    """Mark the prior draws whose stock does not collapse."""
    alive = np.ones(groups["prior_predictive"].sizes["draw"], dtype=bool)
    for rows in draws_in(groups, "prior_predictive").values():
        alive &= np.isfinite(rows.reshape(len(rows), -1)).all(axis=1)
    prior = draws_in(groups, "prior")
    for name in prior.keys() & {"biomass", "ssb"}:
        path = prior[name].reshape(len(alive), -1)
        alive &= path.min(axis=1) > FLOOR * path.max(axis=1)
    return alive


def _prior_predictive(groups: Groups) -> tuple[list[Row], xr.Dataset]:
    """Say how far the priors expect each series' trend, among the draws whose stock survives.

    It is no test: under a wide prior on size, nearly every stock either collapses or hardly declines.
    """
    if "prior_predictive" not in groups:
        return [diagnostic("prior predictive", "all", note="the priors cannot be simulated")], xr.Dataset()
    alive = _survivors(groups)
    note = f"{1 - alive.mean():.0%} of prior draws collapse and are left out"
    if alive.sum() < _FEWEST_SURVIVORS:
        return [diagnostic("prior predictive", "surviving draws", alive.sum(), note=note)], xr.Dataset()
    surviving = groups["prior_predictive"].isel(draw=alive).copy(deep=True)
    rows = []
    for name, observed in _vectors(groups).items():
        if name == _CATCH:
            continue
        simulated = surviving[name].values[0]
        for series, own, years in _parts(observed):
            if name == "log_index":
                # The prior on catchability says nothing, so each draw is put at the level of the data.
                levels = simulated[:, own].mean(axis=1, keepdims=True)
                simulated[:, own] += observed.values[own].mean() - levels
            steeper = (simulated[:, own] - observed.values[own]) @ (years - years.mean()) < 0
            share = steeper.mean() if own.sum() > 2 else math.nan
            rows.append(diagnostic("prior predictive", series, share, note=note))
    return rows, surviving


def psis_loo(groups: Groups, names: Sequence[str]) -> Any:
    """Return ArviZ's pointwise PSIS-LOO over these kinds of observation, one after another."""
    from arviz_stats import loo
    from arviz_stats.base import array_stats

    parts = [np.asarray(groups["log_likelihood"][name]) for name in names]
    values = np.concatenate([part.reshape(*part.shape[:2], -1) for part in parts], axis=2)
    likelihood = xr.Dataset({"data": (("chain", "draw", "point"), values)})
    effective = array_stats.ess(np.exp(values - values.max(axis=(0, 1))), 0, 1, method="mean")
    with warnings.catch_warnings():
        # Unreliable points are counted and reported by the callers.
        warnings.simplefilter("ignore")
        tree = xr.DataTree.from_dict({"log_likelihood": likelihood})
        return loo(tree, pointwise=True, reff=min(np.nanmean(effective) / values[..., 0].size, 1))


def _leave_one_out(groups: Groups) -> tuple[list[Row], xr.Dataset]:
    rows = []
    table = []
    for name, pointwise in groups["log_likelihood"].data_vars.items():
        # Draws whose biology the lengths did not update are no posterior to leave them out of.
        if name in (_CATCH, "lengths") or pointwise.ndim != 3:
            continue
        scored = psis_loo(groups, [str(name)])
        subject = _SUBJECTS.get(str(name), str(name))
        unreliable = ~(scored.pareto_k.values <= scored.good_k)
        note = (
            f"elpd {scored.elpd:.1f} ± {scored.se:.1f}; {scored.p:.1f} effective parameters; "
            f"{unreliable.sum()} of {unreliable.size} points with k-hat above {scored.good_k:.2g}"
        )
        rows.append(diagnostic("PSIS-LOO", subject, unreliable.mean(), upper=_UNRELIABLE_SHARE, note=note))
        names, years = labels_of(groups["observed_data"][name])
        points = zip(names, years, scored.elpd_i.values, scored.pareto_k.values, strict=True)
        for series, year, elpd, k_hat in points:
            table.append({"data": subject, "series": str(series), "year": year, "elpd": elpd, "k_hat": k_hat})
    return rows, as_group(table)
