"""Estimate the empirical set of priors from some stocks."""

import math

import numpy as np
from scipy import optimize, stats
from stocks import USUAL_PEAK

PEAKS = {"schaefer": 0.5, "fox": 1 / math.e, "pella": 0.4}
LEVELS = np.array([0.05, 0.1, 0.25, 0.4, 0.5, 0.75, 0.9, 0.95])


def spread(values):
    """Return an SD that ignores outliers."""
    return stats.median_abs_deviation(values, scale="normal")


def _lognormal(values):
    logs = np.log([value for value in values if 0 < value < np.inf])
    return f"lognormal(median={np.exp(np.median(logs)):.3g}, sigma={spread(logs):.2g})"


def _beta(values, robust=False):
    values = np.clip([value for value in values if value > 0], 0.02, 0.98)
    mean, sd = (np.median(values), spread(values)) if robust else (values.mean(), values.std())
    return f"beta(mean={mean:.2g}, sd={sd:.2g})"


def _process_error(rows):
    """Return the SD of log biomass about a Schaefer curve through an assessment's own biomass."""
    biomass, grown = (
        rows.total_biomass.to_numpy()[:-1],
        (rows.total_biomass.shift(-1) + rows.catch).to_numpy()[:-1],
    )
    known = (biomass > 0) & (grown > 0)
    if known.sum() < 15 or not np.ptp(biomass[known]):
        return np.nan
    growth, size = np.log(grown / biomass)[known], biomass[known] / biomass[known].max()
    return np.std(growth - np.polyval(np.polyfit(size, growth, 1), size), ddof=2)


def _f_of(harvest, m):
    return optimize.brentq(lambda f: f / (f + m) * -math.expm1(-f - m) - harvest, 0, 1e4)


def spreads(model, stocks, series):
    """Return a model's priors on the quantities that the assessments themselves give."""
    series = {name: series[name] for name in stocks.index}
    harvest = {
        name: (rows.catch / rows.total_biomass / rows.u_umsy).median() for name, rows in series.items()
    }
    # Others have a biomass that is not in tonnes.
    harvest = {name: value for name, value in harvest.items() if 0.005 < value < 0.9}
    catches = {name: rows.catch.iloc[:-1] for name, rows in series.items()}
    first = {name: rows.b_bmsy.iloc[0] for name, rows in series.items()}
    whole = [name for name, catch in catches.items() if catch.iloc[:3].mean() < 0.25 * catch.max()]
    bmsy_b0 = _beta((1 / first[name] for name in whole), robust=True)
    if model in PEAKS:
        priors = {
            "harvest_msy": _lognormal(harvest.values()),
            "fmsy_m": _lognormal(value / stocks.m[name] for name, value in harvest.items()),
            "initial_depletion": _lognormal(PEAKS[model] * value for value in first.values()),
            "msy_catch": _lognormal(stocks.msy[name] / catch.mean() for name, catch in catches.items()),
            "sigma_process": _lognormal(_process_error(series[name]) for name in harvest),
        }
        return priors | ({"bmsy_b0": bmsy_b0} if model == "pella" else {})
    depletion = {"depletion": _beta(USUAL_PEAK * stocks.b_bmsy)}
    if model == "sss":  # Its productivity follows from its biology.
        return depletion
    rates = (_f_of(value, stocks.m[name]) / stocks.m[name] for name, value in harvest.items())
    priors = {"fmsy_m": _lognormal(rates), "bmsy_b0": bmsy_b0} | depletion
    if model == "dbsra":
        priors["initial_depletion"] = _beta(USUAL_PEAK * value for value in first.values())
    return priors


def quantile_score(misses):
    """Return the loss of each row of the log truth less its quantiles. Only true quantiles minimise it."""
    each = np.maximum(LEVELS * misses, (LEVELS - 1) * misses)
    return (each / stats.norm.pdf(stats.norm.ppf(LEVELS))).mean(axis=-1)


def stock_weights(rows):
    """Give each stock the same weight, however many cases it has."""
    return 1 / rows.groupby("stock").stock.transform("size").to_numpy()


def errors(model, rows):
    """Return the priors that minimise the loss over some cases' ``own`` draws, ``recent`` catch and truth.

    All are logarithms, and the truth is zero.
    """
    own, recent, weights = np.stack(rows.own), rows.recent.to_numpy(), stock_weights(rows)
    count = own.shape[1]
    scores = np.tile(stats.norm.ppf((np.arange(count) + 0.5) / count), (len(own), 1))
    noise = np.random.default_rng(0).permuted(scores, axis=1)
    leaning = model not in PEAKS

    def loss(values):
        shift, sigma, weight = values[0], values[1], values[2] * leaning
        draws = np.sort((1 - weight) * own + weight * recent[:, None] + shift + sigma * noise, axis=1)
        return np.average(quantile_score(-draws[:, (LEVELS * count).astype(int)]), weights=weights)

    start = np.array([0.0, 0.7, 0.6])
    simplex = start + 0.2 * np.eye(4, 3)
    options = {"xatol": 0.005, "fatol": 1e-5, "initial_simplex": simplex}
    bounds = [(-2, 2), (0.05, 2), (0, 0.95)]
    shift, sigma, weight = optimize.minimize(
        loss, start, method="Nelder-Mead", bounds=bounds, options=options
    ).x
    error = {"ofl_error": f"lognormal(median={math.exp(shift):.3g}, sigma={sigma:.2g})"}
    if leaning:
        return {"catch_weight": round(float(weight), 2)} | error
    lower, middle, upper = np.quantile(recent, [0.16, 0.5, 0.84], weights=weights, method="inverted_cdf")
    # The prior is on the recent catch over the model's own OFL, which the error then multiplies.
    recent_f = f"lognormal(median={math.exp(middle + shift):.2g}, sigma={(upper - lower) / 2:.2g})"
    return {"recent_f_fmsy": recent_f} | error
