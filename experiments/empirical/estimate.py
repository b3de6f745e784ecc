"""Estimate the empirical set of priors from some stocks, and give a set's draws for others."""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

from bayesmse import Assessment, FitError, InputError
from bayesmse.models.builtin import MODELS
from bayesmse.models.data_poor import recent_catch
from bayesmse.threads import one_thread

CATCH_ONLY, PEAKS = ("dcac", "dbsra", "sss"), {"schaefer": 0.5, "fox": 1 / math.e, "pella": 0.4}
SECTIONS = [
    *(f"{name}{told}" for name in CATCH_ONLY for told in ("", "+depletion")),
    *(f"{name}{told}" for name in PEAKS for told in ("", "+m")),
]
LEVELS = np.array([0.05, 0.1, 0.25, 0.4, 0.5, 0.75, 0.9, 0.95])
# The widths tried for the prior on the recent F. Draws under the first are reweighted to the others.
WIDTHS = (1.0, 0.8, 0.65, 0.5, 0.35)
DRAWS, SIGMA_M, TOLD_SD, USUAL_PEAK = 300, 0.4, 0.1, 0.4


class Drawn(NamedTuple):
    log_ofl: np.ndarray
    b_bmsy: float
    escalated: bool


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


def spreads(stocks, series, cases):
    """Return each section's priors on the quantities that the assessments themselves give."""
    latest = [case for case in cases if case.latest]
    harvest = {
        name: (series[name].catch / series[name].total_biomass / series[name].u_umsy).median()
        for name in stocks.index
    }
    # Others have a biomass that is not in tonnes.
    harvest = {name: value for name, value in harvest.items() if 0.005 < value < 0.9}
    first = {case.stock: series[case.stock].b_bmsy[case.data.years[0]] for case in latest}
    catch_only = {
        "fmsy_m": _lognormal(
            _f_of(value, stocks.m[name]) / stocks.m[name] for name, value in harvest.items()
        ),
        "bmsy_b0": _beta((1 / first[case.stock] for case in latest if case.whole), robust=True),
        "depletion": _beta(USUAL_PEAK * case.b_bmsy for case in latest),
    }
    recent_f = np.median([recent_catch(one.data.catch) / one.ofl for one in latest])
    production = {
        "msy_catch": _lognormal(stocks.msy[case.stock] / case.data.catch.mean() for case in latest),
        "sigma_process": _lognormal(_process_error(series[name]) for name in harvest),
        "recent_f_fmsy": f"lognormal(median={recent_f:.2g}, sigma={WIDTHS[0]})",
    }
    sections = {}
    for section in SECTIONS:
        model, _, told = section.partition("+")
        if model in CATCH_ONLY:
            own = (
                {}
                if model == "dcac"
                else {"initial_depletion": _beta(USUAL_PEAK * value for value in first.values())}
            )
            sections[section] = {name: prior for name, prior in catch_only.items() if name != told} | own
            if model == "sss":  # Its productivity follows from its biology.
                sections[section] = {} if told else {"depletion": catch_only["depletion"]}
            continue
        own = (
            {"fmsy_m": _lognormal(value / stocks.m[name] for name, value in harvest.items())}
            if told
            else {"harvest_msy": _lognormal(harvest.values())}
        )
        own["initial_depletion"] = _lognormal(PEAKS[model] * value for value in first.values())
        sections[section] = (
            own | production | ({"bmsy_b0": catch_only["bmsy_b0"]} if model == "pella" else {})
        )
    return sections


def drawn(section, priors, case, draws=DRAWS):
    """Assess a case under a section's priors, or the published ones. A failure gives None."""
    model, _, told = section.partition("+")
    given = {f"{model}:{name}": prior for name, prior in priors.items()}
    if told == "m" or model in CATCH_ONLY:
        given["m"] = f"lognormal(median={case.m}, sigma={SIGMA_M})"
    if told == "depletion":
        mean = float(np.clip(USUAL_PEAK * case.b_bmsy, 0.05, 0.9))
        given["depletion"] = f"beta(mean={mean}, sd={min(TOLD_SD, mean / 2)})"
    if model == "sss":
        # These stocks have no growth curves, so k is typical of their M (Hamel and Cope 2022).
        rate = case.m / 1.55
        mature = float(np.clip(-100 * math.expm1(-rate * (case.maturity_age + 0.5)), 20, 85))
        given |= {"asymptotic_length": 100, "growth_rate": rate, "maturity_length": mature}
    quick = {"method": "laplace", "chains": 1, "tune": 150, "retries": 0, "target_accept": 0.9}
    made = MODELS[model](lag=case.maturity_age) if model == "dbsra" else model
    assessment = Assessment(
        made, given, draws=draws * (3 if model in ("dcac", "dbsra") else 1), **quick if model in PEAKS else {}
    )
    try:
        with one_thread():
            assessment.check_data(case.data)
            fit = assessment.fit(case.data, np.random.default_rng(1))
    except (FitError, InputError):
        return None
    ofl = np.maximum(fit.forecast.ofl, 1e-9 * case.data.catch.max())
    return Drawn(np.log(ofl), float(np.median(fit.forecast.b_bmsy)), fit.method == "mcmc")


def _best_error(own, recent, truth, earlier, leaning):
    """Return the loss, and the error's log median, its sigma and the catch's weight that minimise it.

    Fishing was heavier in the ``earlier`` cases, so they get a median of their own.
    """
    noise = np.random.default_rng(0).permuted(
        np.tile(stats.norm.ppf((np.arange(DRAWS) + 0.5) / DRAWS), (len(own), 1)), axis=1
    )

    def loss(values):
        shift, sigma, weight = *values[:2], values[2] * leaning
        draws = np.sort((1 - weight) * own + weight * recent[:, None] + shift + sigma * noise, axis=1)
        miss = (truth - values[3] * earlier)[:, None] - draws[:, (LEVELS * DRAWS).astype(int)]
        # The quantile score, which only the true quantiles minimise. Each level counts alike.
        return (
            np.maximum(LEVELS * miss, (LEVELS - 1) * miss) / stats.norm.pdf(stats.norm.ppf(LEVELS))
        ).mean()

    start = np.array([0.1, 0.6, 0.5, -0.1])
    best = optimize.minimize(
        loss,
        start,
        method="Nelder-Mead",
        bounds=[(-2, 2), (0.05, 2), (0, 0.95), (-2, 2)],
        options={"xatol": 0.003, "fatol": 1e-5, "initial_simplex": start + 0.2 * np.eye(5, 4)},
    )
    return best.fun, *best.x[:3]


def calibrated(section, priors, cases):
    """Add ``ofl_error``, and the weight of the recent catch or the width of the prior on recent F."""
    made = [(case, one.log_ofl) for case in cases if (one := drawn(section, priors, case))]
    recent, truth = np.log([(recent_catch(case.data.catch), case.ofl) for case, _ in made]).T
    earlier = np.array([not case.latest for case, _ in made])
    leaning, found = "recent_f_fmsy" not in priors, {}
    centre = 0 if leaning else float(priors["recent_f_fmsy"].split("=")[1].split(",")[0])
    for width in WIDTHS[: 1 if leaning else None]:
        own = []
        for (_, draws), catch in zip(made, recent, strict=True):
            scores = (
                0 * draws
                if leaning
                else (catch - draws - math.log(centre)) ** 2 * (WIDTHS[0] ** -2 - width**-2) / 2
            )
            weights = np.cumsum(np.exp(scores - scores.max()))
            own.append(draws[np.searchsorted(weights, weights[-1] * (np.arange(DRAWS) + 0.5) / DRAWS)])
        found[width] = _best_error(np.array(own), recent, truth, earlier, leaning)
    width = min(found, key=found.get)
    _, shift, sigma, weight = found[width]
    more = (
        {"catch_weight": round(float(weight), 2)}
        if leaning
        else {"recent_f_fmsy": f"lognormal(median={centre}, sigma={width})"}
    )
    return priors | more | {"ofl_error": f"lognormal(median={math.exp(shift):.3g}, sigma={sigma:.2g})"}
