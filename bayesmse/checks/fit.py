"""The checks of fit that need no refitting, which every model with observations gets."""

import math
import warnings
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from scipy.special import chdtri

from bayesmse.arrays import Array, Generator
from bayesmse.checks import residuals as tests
from bayesmse.checks.lengths import francis_multipliers, mean_lengths
from bayesmse.population.production import FLOOR
from bayesmse.store.groups import as_group, labels_of, rows_of

if TYPE_CHECKING:
    from bayesmse.inference.plain import PlainModel

Row = dict[str, Any]
Groups = dict[str, xr.Dataset]
_TAIL, _UNRELIABLE_SHARE, _COMPOSITION_DRAWS, _FEWEST_SURVIVORS = 0.025, 0.1, 500, 40
# The chance that each kind of test flags any series of a sound fit. It is shared among the series.
_RUNS_P, _PREDICTIVE_P = 0.02, 0.02
# Each catch has its own F, so it has no residual to speak of, and cannot be predicted from the rest.
_CATCH = "log_catch"
_SUBJECTS = {"log_index": "indices", "composition": "age compositions"}


def finding(diagnostic: str, subject: str, value: float, lower: float, upper: float, note: str = "") -> Row:
    """Make a row of the ``diagnostics`` table; NaN is no limit, or no value."""
    verdict = "flagged" if value < lower or value > upper else "passed"
    if math.isnan(value) or (math.isnan(lower) and math.isnan(upper)):
        verdict = "not tested"
    limits = {"value": float(value), "lower": float(lower), "upper": float(upper)}
    return {"diagnostic": diagnostic, "subject": subject, **limits, "verdict": verdict, "note": note}


def fit_checks(groups: Groups, plain: "PlainModel", seed: int) -> tuple[list[Row], Groups]:
    """Return the findings, and the groups of residuals, surviving prior predictions and PSIS-LOO."""
    if "observed_data" not in groups:
        return [], {}
    result, rng = xr.DataTree.from_dict(groups), np.random.default_rng([seed, 5])
    parts = [_runs(result), _weights(result)]
    if "posterior_predictive" in groups:
        parts += [
            (_posterior_predictive(result, plain, rng), {}),
            _prior_predictive(result),
            _leave_one_out(result),
        ]
    made = {name: group for _, found in parts for name, group in found.items() if group.data_vars}
    return [row for rows, _ in parts for row in rows], made


def _series(observed: xr.DataArray) -> Iterator[tuple[str, Array, Array]]:
    """Yield each series' name, which observations are its own, and their years."""
    names, years = labels_of(observed)
    for name in dict.fromkeys(names):
        yield str(name), names == name, years[names == name]


def _vectors(result: xr.DataTree, catches: bool = False) -> list[xr.DataArray]:
    observed = result["observed_data"].dataset.data_vars.values()
    return [one for one in observed if one.ndim == 1 and (catches or one.name != _CATCH)]


def _runs(result: xr.DataTree) -> tuple[list[Row], Groups]:
    draws, replicates, kinds = rows_of(result, "posterior"), rows_of(result, "posterior_predictive"), []
    for observed in _vectors(result):
        name = str(observed.name)
        if (fitted := draws.get(f"{name.removeprefix('log_')}_mean", replicates.get(name))) is not None:
            kinds.append(("{}", observed, observed.values - np.median(fitted, axis=0)))
    if "composition_mean" in draws:
        observed = result["observed_data"].dataset["composition"]
        misfit = observed.values - draws["composition_mean"].mean(axis=0)
        kinds.append(("{} mean age", observed, misfit @ observed["age"].values))
    rows, table = [], []
    level = _RUNS_P / max(sum(len(list(_series(observed))) for _, observed, _ in kinds), 1)
    for pattern, observed, values in kinds:
        for name, own, years in _series(observed):
            subject, limit = pattern.format(name), tests.three_sigma(values[own])
            outliers = int((np.abs(values[own]) > limit).sum())
            note = f"RMSE {np.sqrt(np.mean(values[own] ** 2)):.3g}; {outliers} of {own.sum()} beyond 3σ"
            rows.append(finding("runs test", subject, tests.runs_test(values[own]), level, math.nan, note))
            rows.append(finding("drift", subject, tests.drift_test(values[own]), level, math.nan))
            table += [
                {"series": subject, "year": year, "residual": value, "limit": limit}
                for year, value in zip(years, values[own], strict=True)
            ]
    return rows, {"residuals": as_group(table)}


def _weights(result: xr.DataTree) -> tuple[list[Row], Groups]:
    """Flag a source whose mean lengths miss the fit by far more than their weights allow."""
    if "lengths_mean" not in result["posterior"].dataset:
        return [], {}
    means, rows = mean_lengths(result), []
    for name, multiplier in (multipliers := francis_multipliers(means)).items():
        sizes = means["size"][means["source"] == name]
        least = min(0.5, (len(sizes) - 1) / chdtri(len(sizes) - 1, _PREDICTIVE_P / len(multipliers)))
        note = f"of the effective sample sizes, whose median is {sizes.median():.3g}"
        rows.append(finding("Francis's multiplier", str(name), multiplier, least, math.nan, note))
    return rows, {}


def _posterior_predictive(result: xr.DataTree, plain: "PlainModel", rng: Generator) -> list[Row]:
    """Find how often a replicate is less likely than the data: for normal errors, the chi-square test."""
    draws, replicates = rows_of(result, "posterior"), rows_of(result, "posterior_predictive")
    ours, theirs, found = rows_of(result, "log_likelihood"), plain.log_likelihood(draws, replicates), []
    for observed in _vectors(result, catches=True):
        name = str(observed.name)
        inside = np.abs((replicates[name] < observed.values).mean(axis=0) - 0.5) <= 0.5 - _TAIL
        for series, own, _ in _series(observed):
            p_value = float(((theirs[name] - ours[name])[:, own].sum(axis=1) <= 0).mean())
            note = f"{inside[own].sum()} of {own.sum()} inside the 95% interval"
            found.append((f"{series} catch" if name == _CATCH else series, p_value, note))
    if "composition_mean" in draws:
        step = max(len(draws["composition_mean"]) // _COMPOSITION_DRAWS, 1)
        thinned = {name: rows[::step].astype(float) for name, rows in draws.items()}
        replicated = plain.replicate(thinned, rng, ["composition"])["composition"]
        observed, shares = result["observed_data"].dataset["composition"], thinned["composition_mean"]
        for series, own, _ in _series(observed):
            size = observed["sample_size"].values[own]
            p_value = tests.composition_p(observed.values[own], replicated[:, own], shares[:, own], size)
            found.append((f"{series} ages", p_value, ""))
    # Data that scatter less than the model expects only make its interval too wide.
    level = _PREDICTIVE_P / max(len(found), 1)
    return [finding("posterior predictive", name, p, level, math.nan, note) for name, p, note in found]


def _prior_predictive(result: xr.DataTree) -> tuple[list[Row], Groups]:
    """Say how far the priors expect each series' trend, among the draws whose stock survives.

    It is no test: under a wide prior on size, nearly every stock either collapses or hardly declines.
    """
    if "prior_predictive" not in result.children:
        return [
            finding("prior predictive", "all", math.nan, math.nan, math.nan, "the priors cannot be simulated")
        ], {}
    prior, group = rows_of(result, "prior"), result["prior_predictive"].to_dataset()
    alive = np.all(
        [
            np.isfinite(rows.reshape(len(rows), -1)).all(axis=1)
            for rows in rows_of(result, "prior_predictive").values()
        ],
        axis=0,
    )
    for name in prior.keys() & {"biomass", "ssb"}:
        path = prior[name].reshape(len(alive), -1)
        alive &= path.min(axis=1) > FLOOR * path.max(axis=1)
    note = f"{1 - alive.mean():.0%} of prior draws collapse and are left out"
    if (survivors := int(alive.sum())) < _FEWEST_SURVIVORS:
        return [finding("prior predictive", "surviving draws", survivors, math.nan, math.nan, note)], {}
    rows, group = [], group.isel(draw=alive).copy(deep=True)
    for observed in _vectors(result):
        simulated = group[observed.name].values[0]
        for name, own, years in _series(observed):
            if observed.name == "log_index":
                # The prior on catchability says nothing, so each draw is put at the level of the data.
                simulated[:, own] += observed.values[own].mean() - simulated[:, own].mean(
                    axis=1, keepdims=True
                )
            steeper = (simulated[:, own] - observed.values[own]) @ (years - years.mean()) < 0
            share = steeper.mean() if own.sum() > 2 else math.nan
            rows.append(finding("prior predictive", name, share, math.nan, math.nan, note))
    return rows, {"prior_predictive": group}


def psis_loo(result: xr.DataTree, names: Sequence[str]) -> Any:
    """Return ArviZ's pointwise PSIS-LOO over these kinds of observation, one after another."""
    from arviz_stats import loo
    from arviz_stats.base import array_stats

    parts = [np.asarray(result["log_likelihood"][name]) for name in names]
    values = np.concatenate([part.reshape(*part.shape[:2], -1) for part in parts], axis=2)
    likelihood = xr.Dataset({"data": (("chain", "draw", "point"), values)})
    effective = array_stats.ess(np.exp(values - values.max(axis=(0, 1))), 0, 1, method="mean")
    with warnings.catch_warnings():
        # Unreliable points are counted and reported by the callers.
        warnings.simplefilter("ignore")
        tree = xr.DataTree.from_dict({"log_likelihood": likelihood})
        return loo(tree, pointwise=True, reff=min(np.nanmean(effective) / values[..., 0].size, 1))


def _leave_one_out(result: xr.DataTree) -> tuple[list[Row], Groups]:
    rows, table = [], []
    for name, pointwise in result["log_likelihood"].data_vars.items():
        # Draws whose biology the lengths did not update are no posterior to leave them out of.
        if name in (_CATCH, "lengths") or pointwise.ndim != 3:
            continue
        scored, subject = psis_loo(result, [str(name)]), _SUBJECTS.get(str(name), str(name))
        unreliable = ~(scored.pareto_k.values <= scored.good_k)
        note = (
            f"elpd {scored.elpd:.1f} ± {scored.se:.1f}; {scored.p:.1f} effective parameters; "
            f"{unreliable.sum()} of {unreliable.size} points with k-hat above {scored.good_k:.2g}"
        )
        rows.append(finding("PSIS-LOO", subject, unreliable.mean(), math.nan, _UNRELIABLE_SHARE, note))
        columns = (
            *labels_of(result["observed_data"].dataset[name]),
            scored.elpd_i.values,
            scored.pareto_k.values,
        )
        table += [
            {"data": subject, "series": str(series), "year": year, "elpd": elpd, "k_hat": k_hat}
            for series, year, elpd, k_hat in zip(*columns, strict=True)
        ]
    return rows, {"loo": as_group(table)}
