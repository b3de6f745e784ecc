"""The checks of fit that need no refitting, which every assessment with an index gets."""

import math
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from bayesmse.arrays import Array, Generator
from bayesmse.checks import residuals as tests
from bayesmse.checks.influence import FEWEST_DRAWS
from bayesmse.checks.prior_check import prior_indices
from bayesmse.data.stock import StockData
from bayesmse.inference.assessment import Assessment, Fit
from bayesmse.models.age.catch_at_age import CatchAtAge
from bayesmse.models.production.model import Pella
from bayesmse.store.groups import as_group, rows_of, with_groups

Row = dict[str, Any]
_TAIL, _RUNS_P, _UNRELIABLE_SHARE, _COMPOSITION_DRAWS = 0.025, 0.05, 0.1, 500


def finding(diagnostic: str, subject: str, value: float, lower: float, upper: float, note: str = "") -> Row:
    """Make a row of the ``diagnostics`` table; NaN is no limit, or no value."""
    verdict = "flagged" if value < lower or value > upper else "passed"
    if math.isnan(value) or (math.isnan(lower) and math.isnan(upper)):
        verdict = "not tested"
    limits = {"value": float(value), "lower": float(lower), "upper": float(upper)}
    return {"diagnostic": diagnostic, "subject": subject, **limits, "verdict": verdict, "note": note}


def with_fit_checks(result: xr.DataTree, data: StockData, assessment: Assessment, fit: Fit) -> xr.DataTree:
    """Add residuals, predictive draws, PSIS-LOO and the table of findings."""
    if not isinstance(assessment.model, Pella | CatchAtAge):
        return result
    rng = np.random.default_rng([int(result.attrs["seed"]), 5])
    rows, groups = _runs(result)
    if len(fit.forecast.ofl) >= FEWEST_DRAWS:
        for found, made in (
            _posterior_predictive(result, rng),
            _prior_predictive(result, data, assessment, fit, rng),
            _leave_one_out(result),
        ):
            rows, groups = rows + found, groups | made
    return with_groups(result, groups | {"diagnostics": as_group(rows)})


def _series(labels: xr.DataArray) -> Iterator[tuple[str, Array]]:
    for name in dict.fromkeys(labels.values):
        yield str(name), labels.values == name


def _runs(result: xr.DataTree) -> tuple[list[Row], dict[str, xr.Dataset]]:
    observed, draws = result["observed_data"].dataset, rows_of(result, "posterior")
    residuals = observed["log_index"].values - np.median(draws["index_mean"], axis=0)
    kinds = [("{}", observed["observation_index"], observed["observation_year"].values, residuals)]
    if "composition" in observed and observed.sizes["sample"]:
        misfit = observed["composition"].values - draws["composition_mean"].mean(axis=0)
        mean_age = misfit @ observed["age"].values
        kinds.append(("{} mean age", observed["sample_source"], observed["sample_year"].values, mean_age))
    rows, table = [], []
    for pattern, labels, years, values in kinds:
        for name, own in _series(labels):
            subject, limit = pattern.format(name), tests.three_sigma(values[own])
            outliers = int((np.abs(values[own]) > limit).sum())
            note = f"RMSE {np.sqrt(np.mean(values[own] ** 2)):.3g}; {outliers} of {own.sum()} beyond 3σ"
            p_value = tests.runs_test(values[own])
            rows.append(finding("runs test", subject, p_value, _RUNS_P, math.nan, note))
            table += [
                {"series": subject, "year": year, "residual": value, "limit": limit}
                for year, value in zip(years[own], values[own], strict=True)
            ]
    return rows, {"residuals": as_group(table)}


def _posterior_predictive(result: xr.DataTree, rng: Generator) -> tuple[list[Row], dict[str, xr.Dataset]]:
    observed, posterior, draws = (
        result["observed_data"].dataset,
        result["posterior"].dataset,
        rows_of(result, "posterior"),
    )
    rows, replicates = [], {}

    def add(subject: str, p_value: float, note: str = "") -> None:
        rows.append(finding("posterior predictive", subject, p_value, _TAIL, 1 - _TAIL, note))

    for kind, labels in (("index", "observation_index"), ("catch", "catch_observation_fleet")):
        if f"log_{kind}" not in observed:
            continue
        values, mean, sd = observed[f"log_{kind}"].values, draws[f"{kind}_mean"], draws[f"{kind}_sd"]
        replicated, like = rng.normal(mean, sd), posterior[f"{kind}_mean"]
        replicates[f"log_{kind}"] = like.copy(data=replicated.reshape(like.shape).astype(np.float32))
        inside = np.abs((replicated < values).mean(axis=0) - 0.5) <= 0.5 - _TAIL
        for name, own in _series(observed[labels]):
            add(
                name if kind == "index" else f"{name} catch",
                tests.chi_square_p(values[own], replicated[:, own], mean[:, own], sd[:, own]),
                f"{inside[own].sum()} of {own.sum()} inside the 95% interval",
            )
    if "composition" in observed:
        thinned = slice(None, None, max(len(draws["m"]) // _COMPOSITION_DRAWS, 1))
        sources = list(posterior["source"].values)
        for name, own in _series(observed["sample_source"]):
            shares = draws["composition_mean"][thinned][:, own].astype(float)
            size, theta = (
                observed["sample_size"].values[own],
                draws["dispersion"][thinned, sources.index(name)],
            )
            replicated = tests.replicate_compositions(shares, size, theta[:, None], rng)
            values = observed["composition"].values[own]
            add(f"{name} ages", tests.composition_p(values, replicated, shares, size))
    return rows, {"posterior_predictive": xr.Dataset(replicates)}


def _prior_predictive(
    result: xr.DataTree, data: StockData, assessment: Assessment, fit: Fit, rng: Generator
) -> tuple[list[Row], dict[str, xr.Dataset]]:
    observed = result["observed_data"].dataset["log_index"]
    simulated, collapsed = prior_indices(assessment, data, fit, rng)
    note = f"{collapsed:.0%} of prior draws collapse and are left out"
    if len(simulated) < 40:
        return [finding("prior predictive", "surviving draws", len(simulated), 40, math.nan, note)], {}
    rows = []
    for name, own in _series(observed["observation_index"]):
        # Catchability has no proper prior, so each draw is put at the level of the data.
        simulated[:, own] += observed.values[own].mean() - simulated[:, own].mean(axis=1, keepdims=True)
        years = observed["observation_year"].values[own]
        steeper = (simulated[:, own] - observed.values[own]) @ (years - years.mean()) < 0
        p_value = steeper.mean() if own.sum() > 2 else math.nan
        rows.append(finding("prior predictive", name, p_value, _TAIL, 1 - _TAIL, note))
    made = xr.DataArray(simulated[None].astype(np.float32), observed.coords, ("chain", "draw", "observation"))
    made = made.assign_coords(chain=[0], draw=np.arange(len(simulated)))
    return rows, {"prior_predictive": xr.Dataset({"log_index": made})}


def psis_loo(result: xr.DataTree, names: Sequence[str]) -> Any:
    """Return ArviZ's pointwise PSIS-LOO over these kinds of observation, one after another."""
    from arviz_stats import loo
    from arviz_stats.base import array_stats

    values = np.concatenate([result["log_likelihood"][name].values for name in names], axis=2)
    likelihood = xr.Dataset({"data": (("chain", "draw", "point"), values)})
    effective = array_stats.ess(np.exp(values - values.max(axis=(0, 1))), 0, 1, method="mean")
    with warnings.catch_warnings():
        # Unreliable points are counted and reported by the callers.
        warnings.simplefilter("ignore")
        tree = xr.DataTree.from_dict({"log_likelihood": likelihood})
        return loo(tree, pointwise=True, reff=min(np.nanmean(effective) / values[..., 0].size, 1))


def _leave_one_out(result: xr.DataTree) -> tuple[list[Row], dict[str, xr.Dataset]]:
    observed, rows, table = result["observed_data"].dataset, [], []
    # Catches are not scored: each has its own F, so none can be predicted from the rest.
    for name, subject, labels, years in (
        ("log_index", "indices", "observation_index", "observation_year"),
        ("composition", "age compositions", "sample_source", "sample_year"),
    ):
        if name not in observed or not observed[name].size:
            continue
        scored = psis_loo(result, [name])
        unreliable = ~(scored.pareto_k.values <= scored.good_k)
        note = (
            f"elpd {scored.elpd:.1f} ± {scored.se:.1f}; {scored.p:.1f} effective parameters; "
            f"{unreliable.sum()} of {unreliable.size} points with k-hat above {scored.good_k:.2g}"
        )
        rows.append(finding("PSIS-LOO", subject, unreliable.mean(), math.nan, _UNRELIABLE_SHARE, note))
        columns = (observed[labels], observed[years], scored.elpd_i, scored.pareto_k)
        table += [
            {"data": subject, "series": str(series), "year": year, "elpd": elpd, "k_hat": k_hat}
            for series, year, elpd, k_hat in zip(*(column.values for column in columns), strict=True)
        ]
    return rows, {"loo": as_group(table)}
