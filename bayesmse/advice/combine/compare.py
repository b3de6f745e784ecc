"""Compare assessments of one stock by how well they predict."""

import inspect
from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from bayesmse.checks.fit import psis_loo
from bayesmse.checks.influence import FEWEST_DRAWS
from bayesmse.errors import InputError
from bayesmse.store.result import AssessmentResult
from bayesmse.store.tree import from_tree
from bayesmse.wording.options import option


def compare(results: Mapping[str, xr.DataTree]) -> pd.DataFrame:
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
    return scores_of(open_several(results))


def open_several(results: Mapping[str, xr.DataTree]) -> dict[str, AssessmentResult]:
    """Open two or more assessments, by name."""
    if not isinstance(results, Mapping) or isinstance(results, xr.DataTree) or len(results) < 2:
        raise InputError("give two or more assessments, by name, as in {'fox': one, 'schaefer': other}.")
    return {name: from_tree(tree, AssessmentResult, str(name)) for name, tree in results.items()}


def scores_of(results: Mapping[str, AssessmentResult]) -> pd.DataFrame:
    """Return the table of `compare`."""
    import arviz_stats

    for name, result in results.items():
        if "log_likelihood" not in result.groups or result.groups["posterior"]["ofl"].size < FEWEST_DRAWS:
            raise InputError(
                f"{name} has no likelihood, or under {FEWEST_DRAWS} draws, so it cannot be scored. "
                f"In an ensemble, state the weights with {option('weights')}."
            )
    shared = _shared_observations(results)
    scores = {name: psis_loo(result.groups, shared) for name, result in results.items()}
    # ArviZ 1 rounds unless told not to; earlier versions have no such option.
    exact = {"round_to": "none"} if "round_to" in inspect.signature(arviz_stats.compare).parameters else {}
    table = arviz_stats.compare(scores, method="stacking", **exact)
    ranked = [scores[name] for name in table.index]
    weights = np.maximum(table["weight"].to_numpy(float), 0)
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


def _shared_observations(results: Mapping[str, AssessmentResult]) -> list[str]:
    first = next(iter(results.values()))
    # The catch is all but fixed, so it says nothing of how well a model predicts.
    kinds = [str(name) for name in first.groups["log_likelihood"].data_vars if name != "log_catch"]
    shared = [kind for kind in kinds if all(_fit_alike(result, first, kind) for result in results.values())]
    if not shared or ("log_index" in kinds and "log_index" not in shared):
        raise InputError(
            f"{', '.join(map(str, results))} fit different index values, so their scores cannot be compared. "
            "In an ensemble, state the weights."
        )
    return shared


def _fit_alike(one: AssessmentResult, other: AssessmentResult, name: str) -> bool:
    """Tell whether two assessments fit the same values of a variable, in the same years."""
    ours = one.groups["observed_data"].data_vars.get(name)
    theirs = other.groups["observed_data"].data_vars.get(name)
    if ours is None or theirs is None or ours.shape != theirs.shape:
        return False
    for label in ours.coords.keys() & theirs.coords.keys():
        if str(label).endswith("year") and not np.array_equal(ours[label].values, theirs[label].values):
            return False
    return np.allclose(ours.values, theirs.values, equal_nan=True)
