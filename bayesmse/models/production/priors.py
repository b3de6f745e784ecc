"""A production model's default priors."""

from dataclasses import replace

import numpy as np

from bayesmse.arrays import Arrays
from bayesmse.data.stock import StockData
from bayesmse.models.catchability import is_absolute
from bayesmse.models.production.inputs import cut_in_fishing
from bayesmse.models.traits import joint_prior, trait_priors, with_marginals
from bayesmse.population.production import peak_from_shape
from bayesmse.priors.parse import parse_prior
from bayesmse.priors.prior import Prior, Priors
from bayesmse.priors.quantities import checked_prior

_USUAL_SHAPE = 1.188  # B_MSY/B0 is then 0.4


def productivity_priors(given: Priors) -> dict[str, str | None]:
    """Choose among the ways to give productivity: a life history, F_MSY, M and F_MSY/M, or r."""
    traits = trait_priors(given)
    if traits:
        return dict(traits)
    # An r overrides F_MSY unless it only came with the data.
    if "harvest_msy" in given and ("r" not in given or given["r"].source == "data file"):
        return {"harvest_msy": None}
    if "r" not in given and ("m" in given or "fmsy_m" in given):
        return {"m": None, "fmsy_m": "lognormal(median=0.8, sigma=0.4)"}
    return {"r": "lognormal(median=0.2, sigma=0.5)"}


def k_prior(data: StockData, given: Priors, fixed_shape: float | None) -> Prior | str:
    """Scale K by the largest catch or, given a prior on MSY over the mean catch, by that."""
    from_catch = f"lognormal(median={8 * np.nanmax(data.catch):.6g}, sigma=1)"
    if "msy_catch" not in given:
        return from_catch
    rates = {}
    for name, default in productivity_priors(given).items():
        if name in given:
            rates[name] = given[name]
        elif default is not None:
            rates[name] = parse_prior(default)
        else:
            return from_catch
    return _k_from_msy(data, given["msy_catch"], rates, fixed_shape or _USUAL_SHAPE)


def k_inputs(priors: Priors) -> Arrays:
    """Tell whether the prior on K was scaled by the reported catch, and so must follow its multiplier."""
    if "catch_multiplier" not in priors:
        return {}
    return {"k_follows_catch": np.array(float(priors["k"].source.startswith("default")))}


def _k_from_msy(data: StockData, msy_catch: Prior, rates: Priors, shape: float) -> Prior:
    """K is MSY over the harvest rate and B_MSY/B0, so a more productive stock needs to be less large."""
    rates = with_marginals(rates, joint_prior(rates, schaefer=shape == 2), shaped=False)
    harvest = np.exp(sum(np.log(rate.quantile(0.5)) for rate in rates.values()))
    if "r" in rates:
        harvest /= shape
    median = msy_catch.median * np.nanmean(data.catch) / (harvest * peak_from_shape(shape))
    sigma = np.linalg.norm([_log_sd(prior) for prior in (msy_catch, *rates.values())])
    source = "default"
    if msy_catch.source != source:
        source += f", by the msy_catch of {msy_catch.source}"
    return checked_prior("k", f"lognormal(median={median:.6g}, sigma={max(sigma, 0.01):.3g})", source)


def _log_sd(prior: Prior) -> float:
    low, high = np.log(prior.quantile(np.array([0.16, 0.84])))
    return (high - low) / 2


def giving_way(priors: Priors, data: StockData, after_recent: int) -> Priors:
    """Drop the empirical defaults that other priors make needless, and widen that on the recent F."""
    defaults = {name for name, prior in priors.items() if prior.source == "default"}
    stated = priors.keys() - defaults
    needless = set()
    if stated & {"r", "m", "fmsy_m"}:
        needless.add("harvest_msy")
    if "m" not in priors:
        needless.add("fmsy_m")
    # The recent catch is evidence of the stock's size, which an absolute survey measures far better.
    if is_absolute(priors):
        needless.add("recent_f_fmsy")
    kept = {name: prior for name, prior in priors.items() if name not in needless & defaults}

    if "recent_f_fmsy" in defaults - needless:
        # Where fishing has been cut, the recent F may be below the usual by as much as that cut.
        usual = priors["recent_f_fmsy"]
        cut = cut_in_fishing(data, after_recent)
        if cut > usual.second:
            kept["recent_f_fmsy"] = replace(usual, second=round(cut, 2), written="")
    return kept
