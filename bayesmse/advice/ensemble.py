"""Compare assessments of one stock by how well they predict, and advise from a mixture of them."""

import inspect
import json
import math
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from bayesmse.advice.assess import chosen_rule
from bayesmse.advice.procedure import Procedure
from bayesmse.advice.reopen import Reopened, reopen
from bayesmse.advice.risks import advice_rows, decision_rows, optional
from bayesmse.arrays import Array
from bayesmse.checks.fit import psis_loo
from bayesmse.checks.influence import FEWEST_DRAWS
from bayesmse.errors import InputError
from bayesmse.inference.assessment import Fit
from bayesmse.population.mixture import Mixture, apportion
from bayesmse.rules.advice import Rule, quantile
from bayesmse.store.components import describe
from bayesmse.store.groups import as_group
from bayesmse.store.results import provenance
from bayesmse.threads import one_thread

_DRAWS, _BATCHES = 20_000, 20
Results = Mapping[str, xr.DataTree]


def compare(results: Results) -> pd.DataFrame:
    """Rank assessments of the same indices by PSIS-LOO, with ArviZ's stacking weights.

    Age compositions are scored too if every assessment fits the same ones.

    Parameters
    ----------
    results : mapping of str to xarray.DataTree
        Two or more production or catch-at-age assessments, by name.

    Returns
    -------
    pandas.DataFrame
        The best first: ``model``, ``elpd`` and its ``se``, ``elpd_difference`` from the best (zero or less)
        and its ``difference_se``, the effective number of ``parameters``, the stacking ``weight``, and how
        many of the ``points`` are ``unreliable`` by their k-hat.

    References
    ----------
    Vehtari, Gelman and Gabry (2017), Statistics and Computing 27: 1413-1432. Yao et al. (2018), Bayesian
    Analysis 13: 917-1007.
    """
    import arviz_stats

    _check_several(results)
    for name, result in results.items():
        if "log_likelihood" not in result.children or result["posterior"]["ofl"].size < FEWEST_DRAWS:
            raise InputError(
                f"{name} has no likelihood, or under {FEWEST_DRAWS} draws, so it cannot be scored. "
                "In an ensemble, state the weights."
            )
        if not _same(result, next(iter(results.values())), "log_index"):
            raise InputError(
                f"{name} and {next(iter(results))} fit different index values, so their scores cannot be "
                "compared. In an ensemble, state the weights."
            )
    first = next(iter(results.values()))
    ages = all(_same(result, first, "composition") for result in results.values())
    scores = {name: psis_loo(one, ["log_index", "composition"][: 1 + ages]) for name, one in results.items()}
    # ArviZ 1 rounds unless told not to; earlier versions have no such option.
    exact = {"round_to": "none"} if "round_to" in inspect.signature(arviz_stats.compare).parameters else {}
    table = arviz_stats.compare(scores, method="stacking", **exact)
    ranked, weights = [scores[name] for name in table.index], np.maximum(table["weight"].to_numpy(float), 0)
    return pd.DataFrame(
        {
            "model": list(table.index),
            "elpd": [score.elpd for score in ranked],
            "se": [score.se for score in ranked],
            "elpd_difference": [score.elpd - ranked[0].elpd for score in ranked],
            "difference_se": table["dse"].to_numpy(float),
            "parameters": [score.p for score in ranked],
            "weight": weights / weights.sum(),
            "points": [score.pareto_k.size for score in ranked],
            "unreliable": [int((~(score.pareto_k <= score.good_k)).sum()) for score in ranked],
        }
    )


def _check_several(results: Results) -> None:
    if not isinstance(results, Mapping) or isinstance(results, xr.DataTree) or len(results) < 2:
        raise InputError("give two or more assessments, by name, as in {'fox': one, 'schaefer': other}.")
    for name, result in results.items():
        if not isinstance(result, xr.DataTree) or result.attrs.get("kind") != "assessment":
            raise InputError(f"{name} is not the result of an assessment.")


def _same(one: xr.DataTree, other: xr.DataTree, name: str) -> bool:
    ours, theirs = (result["observed_data"].data_vars.get(name) for result in (one, other))
    if ours is None or theirs is None or ours.shape != theirs.shape:
        return False
    years = "observation_year" if name == "log_index" else "sample_year"
    return np.allclose(ours.values, theirs.values) and np.array_equal(
        ours[years].values, theirs[years].values
    )


def ensemble(
    results: Results,
    weights: Mapping[str, float] | Literal["stacking", "equal"] = "stacking",
    *,
    rule: str | Rule | None = None,
    pstar: float | None = None,
) -> xr.DataTree:
    """Mix several assessments' draws by weight, and apply a rule to the mixture.

    Each draw is projected by its own model. The timing and years of advice are the first assessment's.

    Parameters
    ----------
    results : mapping of str to xarray.DataTree
        Two or more assessments of one stock to the same last year, by name.
    weights : mapping of str to float, "stacking" or "equal"
        Stated weights are scaled to sum to one. Stacking takes those of `compare`.
    rule : str or callable, optional
        By default the first assessment's.
    pstar : float, optional
        The rule's probability of overfishing.

    Returns
    -------
    xarray.DataTree
        ``advice`` and ``decisions`` as from `assess`; the mixed draws of the first year of advice as
        ``posterior``; and the table ``members``. A failed check of a member with weight is in ``warning``.
    """
    _check_several(results)
    with one_thread():
        stocks = {name: reopen(result) for name, result in results.items()}
        first = next(iter(stocks.values()))
        for name, stock in stocks.items():
            ours, theirs = ((one.data.years[-1], one.data.units, one.data.limits) for one in (stock, first))
            if ours != theirs:
                raise InputError(
                    f"{name} and {next(iter(stocks))} differ in their last year, catch units or limits "
                    "already set."
                )
        procedure = replace(first.procedure, assessment=None, rule=chosen_rule(rule, first.procedure, pstar))
        scores = compare(results).set_index("model").loc[list(results)] if weights == "stacking" else None
        shares = _shares(list(results), weights) if scores is None else scores["weight"].to_numpy()
        tree = _advise(stocks, apportion(shares, _DRAWS), procedure, scores)
    counted = [
        name for name, share in zip(results, tree["members"].dataset["weight"].values, strict=True) if share
    ]
    warning = " ".join(f"{name}: {text}" for name in counted if (text := results[name].attrs["warning"]))
    tree.attrs = provenance("ensemble", first.horizon.seed) | {
        **{name: next(iter(results.values())).attrs[name] for name in ("data", "horizon")},
        "procedure": json.dumps(describe(procedure)),
        "weights": weights if isinstance(weights, str) else "stated",
        "cautions": json.dumps(_cautions([stocks[name] for name in counted], scores)),
        "warning": warning,
    }
    tree["advice"].attrs["warning"] = warning
    if warning:
        warnings.warn(warning, stacklevel=2)
    return tree


def _shares(names: list[str], weights: Any) -> Array:
    if weights == "equal":
        return np.ones(len(names))
    if not isinstance(weights, Mapping) or set(weights) != set(names):
        raise InputError(f"weights must be 'stacking', 'equal', or one for each of: {', '.join(names)}.")
    values = [weights[name] for name in names]
    if not all(isinstance(v, int | float | np.number) and 0 <= v < math.inf for v in values) or not any(
        values
    ):
        raise InputError("weights must be numbers, none negative and not all zero.")
    return np.array(values, dtype=float) / max(values)


def _mixed(stocks: list[Reopened], counts: Array, part: int = 0, parts: int = 1) -> Mixture:
    """Mix evenly spaced draws from one consecutive part of each member's."""
    members, rng = [], np.random.default_rng(stocks[0].horizon.seed)
    for (data, _, assessment, _, fit), count in zip(stocks, counts, strict=True):
        if count:
            places = (part + (np.arange(count) + 0.5) / count) / parts
            rows = (places * len(fit.forecast.ofl)).astype(int)
            draws = {name: values[rows] for name, values in fit.draws.items()}
            members.append(assessment.model.forecast(draws, data, fit.inputs, rng))
    return Mixture(members)


def _advise(
    stocks: dict[str, Reopened], counts: Array, procedure: Procedure, scores: pd.DataFrame | None
) -> xr.DataTree:
    members = list(stocks.values())
    data, horizon, first = members[0].data, members[0].horizon, members[0].first_year
    fit, rng = Fit({}, _mixed(members, counts), "ensemble"), np.random.default_rng([horizon.seed, 1])
    decisions, rows = advice_rows(
        procedure, fit, data, first, horizon.years, horizon.overfished, horizon.seed
    )
    batches = []
    for part in range(_BATCHES):
        batch = _mixed(members, apportion(counts, _DRAWS // _BATCHES), part, _BATCHES)
        batches.append(
            [made.advice.catch or 0.0 for made in procedure._decide(batch, data, first, horizon.years, rng)]
        )
    for row, error in zip(rows, np.std(batches, axis=0, ddof=1) / math.sqrt(_BATCHES), strict=True):
        row["abc_mcse"] = error

    table = []
    for (name, stock), count in zip(stocks.items(), counts, strict=True):
        advice, own = procedure._decide(stock.fit.forecast, stock.data, first, 1, rng)[0]
        table.append(
            {
                "member": str(name),
                "model": stock.assessment.model.name,
                "weight": count / _DRAWS,
                "ofl": quantile(own.ofl),
                "abc": advice.catch,
                "b_bmsy": quantile(optional(own, "b_bmsy")),
                "p_overfishing": (rows[0]["abc"] > own.ofl).mean() if len(own.ofl) > 1 else math.nan,
                **({} if scores is None else scores.drop(columns="weight").loc[[name]].to_dict("records")[0]),
            }
        )
    drawn = {name: optional(decisions[0].forecast, name) for name in ("ofl", "b_bmsy", "depletion")}
    drawn = {name: values for name, values in drawn.items() if len(values) > 1}
    posterior = xr.Dataset(
        {name: (("chain", "draw"), values[None]) for name, values in drawn.items()},
        {"chain": [0], "draw": np.arange(_DRAWS), "member": ("draw", np.repeat(range(len(counts)), counts))},
    )
    risks = decision_rows(decisions, data, first, horizon.candidates, horizon.overfished, horizon.seed)
    return xr.DataTree.from_dict(
        {
            "advice": as_group(rows).swap_dims(row="year"),
            "decisions": as_group(risks),
            "posterior": posterior,
            "members": as_group(table),
        }
    )


def _cautions(stocks: list[Reopened], scores: pd.DataFrame | None) -> list[str]:
    cautions = []
    if scores is not None:
        cautions.append(
            "Stacking weighs models by how well they fill a gap in the data, which says little about their "
            "reference points. Try other weights too."
        )
        if unreliable := int(scores["unreliable"].sum()):
            cautions.append(f"Points whose k-hat is too high for their score to be reliable: {unreliable}.")
    if any(stock.assessment.model.name == "dcac" for stock in stocks):
        cautions.append(
            "DCAC has no dynamics: its draws of the OFL and of status do not respond to the catch."
        )
    if any(stock.fit.method == "mode" for stock in stocks):
        cautions.append("A member is a point estimate, so the mixture understates the uncertainty.")
    return cautions
