"""How much each prior matters to one set of draws, and whether the data contradict it."""

import math
import warnings
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from bayesmse.arrays import Array
from bayesmse.checks.reweight import log_prior
from bayesmse.findings import Finding, doubt
from bayesmse.inference.assessment import Fit
from bayesmse.priors.prior import Prior
from bayesmse.priors.quantities import QUANTITIES

SENSITIVE = 0.05  # Kallioinen et al. (2024)
CONFLICT_P = 0.01
FEWEST_DRAWS = 100
_BLOCKS = 20
_DEGREE = 5
_MEASURES = ("prior_sensitivity", "likelihood_sensitivity", "ofl_sensitivity", "conflict_z", "conflict_p")
# A default prior decides an outcome if its posterior keeps this share of its SD, and has this share of the
# outcome's variance.
_UNINFORMED = 1 / 2
_DECIDING = 1 / 3
# That is a doubt only where it is this share of the OFL's variance, and this log-scale SD.
_MOSTLY = 2 / 3
_WIDE = 0.7
_VAGUE = 100  # times as wide as the posterior


def variance_share(quantity: Array, outcome: Array) -> tuple[float, float]:
    """Estimate Var(E[outcome | quantity]) / Var(outcome), and its Monte Carlo error.

    With independent priors this is Sobol's first-order index. The conditional mean is a polynomial in the
    quantity's normal scores, and the error is a jackknife over consecutive blocks, as chains need.
    """
    from scipy.stats import rankdata  # Slow to import, and reports need this module without it.

    count = len(outcome)
    scores = special.ndtri((rankdata(quantity.reshape(count, -1), axis=0) - 0.5) / count)
    terms = np.polynomial.hermite_e.hermevander(scores, _DEGREE)[..., 1:].reshape(count, -1)
    table = np.column_stack([np.ones(count), terms, outcome - outcome.mean()])
    blocks = np.array([block.T @ block for block in np.array_split(table, _BLOCKS)])

    def explained(products: Array) -> float:
        size = products[0, 0]
        cross = products[:-1, -1]
        fitted, _, rank, _ = np.linalg.lstsq(products[:-1, :-1], cross)
        residual = products[-1, -1] - fitted @ cross
        total = products[-1, -1] - cross[0] ** 2 / size
        return 1 - residual / max(size - rank, 1) / (total / (size - 1))

    whole = blocks.sum(axis=0)
    spread = np.std([explained(whole - block) for block in blocks])
    return max(explained(whole), 0.0), float(spread * math.sqrt(_BLOCKS - 1))


def _normal_scores(prior: Prior, draws: Array) -> Array:
    return special.ndtri(np.clip(prior.probability_below(draws), 1e-15, 1 - 1e-15))


def conflict(prior: Prior, draws: Array) -> float:
    """Return how many standard deviations the data lie from the prior; the furthest element of a vector.

    On the scale where the prior is standard normal, the posterior has mean μ and variance v. Over data sets
    that the prior expects, μ varies about zero with variance 1 − v, by the law of total variance.
    """
    scores = _normal_scores(prior, draws.reshape(len(draws), -1))
    # Where the data say little, 1 − v is mostly Monte Carlo noise; the floor errs towards no conflict.
    distances = scores.mean(axis=0) / np.sqrt(np.maximum(1 - scores.var(axis=0), 0.25))
    return float(distances[np.abs(distances).argmax()])


def is_vague(prior: Prior, draws: Array) -> bool:
    """Tell whether a prior is far wider than the posterior, and no less dense there than at its own median.

    The data may lie in the tail of such a prior without contradicting any belief.
    """
    low, middle, high = np.quantile(draws, [0.05, 0.5, 0.95])
    with np.errstate(all="ignore"):
        if prior.quantile(0.95) - prior.quantile(0.05) < _VAGUE * (high - low):
            return False
        there, at_median = prior.log_density(np.array([middle, prior.median]))
    return not there < at_median - 1


def _psense(tree: xr.DataTree, **options: Any) -> xr.Dataset:
    from arviz_stats import psense

    with warnings.catch_warnings():
        # ArviZ uses a name that xarray has deprecated.
        warnings.simplefilter("ignore", FutureWarning)
        return psense(tree, **options)


def power_scaling(
    fit: Fit, ofl: Array, log_likelihood: Array, unlearned: Collection[str] = ()
) -> dict[str, dict[str, Any]]:
    """Return ArviZ's power-scaling sensitivities and the test of conflict, by prior.

    Both need draws from the prior times the likelihood, which those of the ``unlearned`` are not.
    """

    def group(arrays: Mapping[str, Array]) -> xr.Dataset:
        return xr.Dataset(
            {
                name: (("chain", "draw", f"{name}_element"), values.reshape(fit.chains, draws, -1))
                for name, values in arrays.items()
            }
        )

    draws = len(ofl) // fit.chains
    priors = {name: prior for name, prior in fit.priors.items() if not prior.fixed and name in fit.draws}
    densities = {name: log_prior(prior, fit.draws[name]) for name, prior in priors.items()}
    tree = xr.DataTree.from_dict(
        {
            "posterior": group({name: fit.draws[name] for name in priors} | {"ofl": ofl}),
            "log_prior": group(densities),
            "log_likelihood": group({"data": log_likelihood}),
        }
    )
    by_data = _psense(tree, group="likelihood")
    rows: dict[str, dict[str, Any]] = {}
    for name, prior in priors.items():
        if name in unlearned:
            rows[name] = dict.fromkeys(_MEASURES, math.nan) | {"diagnosis": "not updated"}
            continue
        own = on_ofl = 0.0
        # A flat prior is the same at any power.
        if np.ptp(densities[name]) > 1e-9:
            by_prior = _psense(tree, var_names=[name, "ofl"], group="prior", group_var_names=[name])
            own = float(by_prior[name].max())
            on_ofl = float(by_prior["ofl"].max())
        likelihood = float(by_data[name].max())
        vague = is_vague(prior, fit.draws[name])
        distance = math.nan if vague else conflict(prior, fit.draws[name])
        p_value = 2 * float(special.ndtr(-abs(distance)))
        rows[name] = dict(zip(_MEASURES, (own, likelihood, on_ofl, distance, p_value), strict=True))
        rows[name]["diagnosis"] = "vague prior" if vague else _diagnosis(own, likelihood, p_value)
    return rows


def _diagnosis(prior: float, likelihood: float, p_value: float) -> str:
    if p_value < CONFLICT_P:
        return "conflict"
    if likelihood < SENSITIVE:
        return "prior dominates"
    # ArviZ calls this a potential conflict, but it also arises when prior and data agree.
    return "both inform" if prior >= SENSITIVE else "data dominate"


def deciding_defaults(
    priors: Mapping[str, Prior], draws: Mapping[str, Array], ofl: Array, b_bmsy: Array
) -> list[Finding]:
    """Find the default priors that the data have not much narrowed, although they move an outcome greatly."""
    findings = []
    for name, prior in priors.items():
        if prior.source != "default" or prior.fixed or name not in draws or draws[name].ndim > 1:
            continue
        if len(draws[name]) < FEWEST_DRAWS or _normal_scores(prior, draws[name]).std() < _UNINFORMED:
            continue
        shares = {}
        for outcome, values in (("ofl", ofl), ("b_bmsy", b_bmsy)):
            positive = values > 0
            if positive.sum() >= FEWEST_DRAWS and np.ptp(values[positive]) > 0:
                share, _ = variance_share(draws[name][positive], np.log(values[positive]))
                if share >= _DECIDING:
                    shares[outcome] = share
        if shares:
            reach = _reach(ofl, shares.get("ofl", 0))
            label = QUANTITIES[name].label if name in QUANTITIES else name
            found = doubt("deciding_default", name, reach, prior=str(prior), shares=shares, label=label)
            findings.append(found)
    return findings


def _reach(ofl: Array, share: float) -> float:
    """The draws hold a prior's uncertainty already, so it is a doubt only if it is most of a wide OFL's."""
    if share < _MOSTLY:
        return 0.0
    spread = np.log(ofl[ofl > 0]).std() * share**0.5
    return spread if spread > _WIDE else 0.0
