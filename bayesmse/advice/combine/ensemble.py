"""Compare assessments of one stock by how well they predict, and advise from a mixture of them."""

import inspect
import json
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from bayesmse.advice.assess import with_rule
from bayesmse.advice.assessed import Assessed, assessed, check_alike, shares_of
from bayesmse.advice.procedure import Procedure, check_needs
from bayesmse.advice.projection.cautions import advice_cautions
from bayesmse.advice.projection.risks import BATCHES, project, risk_of
from bayesmse.advice.result.make import advice_groups
from bayesmse.arrays import Array, quantile
from bayesmse.checks.fit import psis_loo
from bayesmse.checks.influence import FEWEST_DRAWS
from bayesmse.checks.verdict import doubts_of_fit
from bayesmse.errors import InputError
from bayesmse.population.mixture import apportion, mixed
from bayesmse.rules.advice import Rule, traits
from bayesmse.rules.pstar import HINDSIGHT_SIGMA
from bayesmse.store.components import describe
from bayesmse.store.groups import as_group
from bayesmse.store.results import provenance
from bayesmse.threads import one_thread

_FEWEST_MIXED, _MOST_MIXED = 4000, 20_000
Results = Mapping[str, xr.DataTree]


def compare(results: Results) -> pd.DataFrame:
    """Rank assessments of the same indices by PSIS-LOO, with ArviZ's stacking weights.

    Every other kind of observation but the catch is scored too, if all the assessments fit the same values.

    Parameters
    ----------
    results : mapping of str to xarray.DataTree
        Two or more assessments with a likelihood, by name.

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

    Examples
    --------
    >>> quick = bm.Assessment(model="fox", method="laplace", draws=500, hindsight=0)
    >>> fits = {r: bm.assess("example:bluefin", model=quick, priors={"r": r}) for r in ("0.05", "0.15")}
    >>> sorted(bm.compare(fits)["model"])
    ['0.05', '0.15']
    """
    import arviz_stats

    _check_several(results)
    for name, result in results.items():
        if "log_likelihood" not in result.children or result["posterior"]["ofl"].size < FEWEST_DRAWS:
            raise InputError(
                f"{name} has no likelihood, or under {FEWEST_DRAWS} draws, so it cannot be scored. "
                "In an ensemble, state the weights, as in --weights 1,2,1."
            )
    first = next(iter(results.values()))
    # The catch is all but fixed, so it says nothing of how well a model predicts.
    kinds = [str(name) for name in first["log_likelihood"].data_vars if name != "log_catch"]
    shared = [kind for kind in kinds if all(_same(result, first, kind) for result in results.values())]
    if not shared or ("log_index" in kinds and "log_index" not in shared):
        raise InputError(
            f"{', '.join(map(str, results))} fit different index values, so their scores cannot be compared. "
            "In an ensemble, state the weights."
        )
    scores = {name: psis_loo(one, shared) for name, one in results.items()}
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
    years = [label for label in ours.coords if str(label).endswith("year") and label in theirs.coords]
    return np.allclose(ours.values, theirs.values, equal_nan=True) and all(
        np.array_equal(ours[label].values, theirs[label].values) for label in years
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

    Examples
    --------
    >>> low, high = (bm.assess("example:snapper", model="dbsra", priors={"m": m}) for m in (0.08, 0.16))
    >>> mixed = bm.ensemble({"low": low, "high": high}, weights={"low": 3, "high": 1})
    >>> mixed["members"]["weight"].values.tolist()
    [0.75, 0.25]
    """
    _check_several(results)
    with one_thread():
        stocks = {name: assessed(result) for name, result in results.items()}
        first = next(iter(stocks.values()))
        check_alike(stocks)
        procedure = with_rule(replace(first.procedure, assessment=None), rule, pstar)
        for name, stock in stocks.items():
            check_needs(procedure.rule, stock.forecast.gives(), str(name))
        if traits(procedure.rule).needs_hindsight:
            stocks = _with_largest_error(stocks)
        scores = compare(results).set_index("model").loc[list(results)] if weights == "stacking" else None
        shares = shares_of(list(results), weights) if scores is None else scores["weight"].to_numpy()
        drawn = sum(len(stock.forecast.ofl) for stock in stocks.values())
        total = min(max(drawn + -drawn % 1000, _FEWEST_MIXED), _MOST_MIXED)
        tree, cautions = _advise(stocks, apportion(shares, total), procedure, scores)
    counted = [
        name for name, share in zip(results, tree["members"].dataset["weight"].values, strict=True) if share
    ]
    warning = " ".join(f"{name}: {text}" for name in counted if (text := results[name].attrs["warning"]))
    tree.attrs = provenance("ensemble", first.horizon.seed) | {
        **{name: next(iter(results.values())).attrs[name] for name in ("data", "horizon")},
        "procedure": json.dumps(describe(procedure)),
        "weights": weights if isinstance(weights, str) else "stated",
        "cautions": json.dumps(_cautions({name: stocks[name] for name in counted}, scores) + cautions),
        "warning": warning,
    }
    tree.attrs |= {
        name: value for name, value in next(iter(results.values())).attrs.items() if name == "biomass_label"
    }
    alerts = [
        f"{name}: {one}"
        for name in counted
        for one in (doubt.text for doubt in doubts_of_fit(results[name]) if doubt.reach < np.inf)
    ]
    tree.attrs["alerts"] = json.dumps(alerts)
    tree["advice"].attrs["warning"] = warning
    if warning:
        warnings.warn(warning, stacklevel=2)
    return tree


def _with_largest_error(stocks: dict[str, Assessed]) -> dict[str, Assessed]:
    """Give every member the largest of their errors in hindsight."""
    if lacking := [name for name, stock in stocks.items() if HINDSIGHT_SIGMA not in stock.data.status]:
        raise InputError(f"{lacking[0]} was not assessed with sigma=hindsight, which the rule needs of each.")
    largest = {HINDSIGHT_SIGMA: max(stock.data.status[HINDSIGHT_SIGMA] for stock in stocks.values())}
    return {
        name: stock._replace(data=replace(stock.data, status={**stock.data.status, **largest}))
        for name, stock in stocks.items()
    }


def _advise(
    stocks: dict[str, Assessed], counts: Array, procedure: Procedure, scores: pd.DataFrame | None
) -> tuple[xr.DataTree, list[str]]:
    data, _, horizon, *_ = next(iter(stocks.values()))
    forecasts = [stock.judged() for stock in stocks.values()]
    rng = np.random.default_rng([horizon.seed, 1])
    mixture, few = mixed(forecasts, counts), apportion(counts, counts.sum() // BATCHES)
    batches = [mixed(forecasts, few, part, BATCHES) for part in range(BATCHES)]
    projection = project(procedure, mixture, data, horizon, batches, chains=0)
    first, table, streams = projection.advice[0], [], {}
    for (name, stock), forecast, count in zip(stocks.items(), forecasts, counts, strict=True):
        decisions = procedure.decide(forecast, stock.data, first["year"], horizon.years, rng)
        streams[f"advice of {name}"] = [made.advice.catch for made in decisions]
        advice, own = decisions[0]
        table.append(
            {
                "member": str(name),
                "model": stock.model,
                "weight": count / counts.sum(),
                "ofl": quantile(own.ofl),
                "abc": advice.catch,
                "b_bmsy": quantile(own.if_known("b_bmsy")),
                "p_overfishing": risk_of(first["abc"], own.record_ofl),
                **({} if scores is None else scores.drop(columns="weight").loc[[name]].to_dict("records")[0]),
            }
        )
    start, member = projection.decisions[0].forecast, np.repeat(range(len(counts)), counts)
    drawn = {name: start.if_known(name) for name in ("ofl", "b_bmsy", "depletion")}
    posterior = xr.Dataset(
        {name: (("chain", "draw"), values[None]) for name, values in drawn.items() if len(values) > 1},
        {"chain": [0], "draw": np.arange(len(member)), "member": ("draw", member)},
    )
    states = {str(name): np.flatnonzero(member == at) for at, name in enumerate(stocks) if counts[at]}
    groups = advice_groups(
        projection, procedure, data, horizon, {"basis": "members"}, states=states, streams=streams
    )
    tree = xr.DataTree.from_dict(groups | {"posterior": posterior, "members": as_group(table)})
    return tree, advice_cautions(projection, mixture, procedure, data)


def _cautions(stocks: dict[str, Assessed], scores: pd.DataFrame | None) -> list[str]:
    cautions = []
    if scores is not None:
        cautions.append(
            "Stacking weighs models by how well they fill a gap in the data, which says little about their "
            "reference points. Try other weights too."
        )
        if unreliable := int(scores["unreliable"].sum()):
            cautions.append(f"Points whose k-hat is too high for their score to be reliable: {unreliable}.")
    cautions += [
        f"{name} has no dynamics: its draws of the OFL and of status do not respond to the catch."
        for name, stock in stocks.items()
        if not stock.forecast.dynamic
    ]
    if any(len(stock.forecast.ofl) == 1 for stock in stocks.values()):
        cautions.append("A member is a point estimate, so the mixture understates the uncertainty.")
    return cautions
