"""Simulated stocks whose biology is drawn from the priors, and each way of assessing them."""

import numpy as np
import pandas as pd

from bayesmse import SSS, Assessment, CatchAtLength, FitError, InputError, parse_prior, read_data
from bayesmse.data.age_settings import AgeSettings
from bayesmse.data.examples.invent import with_growth
from bayesmse.findings import at_level
from bayesmse.threads import one_thread

SIGMAS = {"m": 0.31, "asymptotic_length": 0.03, "length_cv": 0.2}
STEEPNESS, YEARS, SAMPLED, DRAWS = "steepness(mean=0.72, sd=0.158)", 40, 10, 60
# The centres of the priors: M, L∞, k, and the length at maturity.
LIVES = {"slow": (0.08, 50, 0.15, 32), "medium": (0.18, 80, 0.18, 45), "fast": (0.4, 35, 0.35, 20)}
# Settings, priors, the multiple of each SD of the biology, and the error in the prior's L∞.
WAYS = {
    "The defaults": ({}, {}, 1, 1),
    "Biology fixed": ({}, {}, 0.001, 1),
    "Biology updated by the lengths": ({"biology": "updated"}, {}, 1, 1),
    "Sample sizes as stated": ({"weighting": "stated"}, {}, 1, 1),
    "Depletion uniform": ({}, {"depletion": "beta(alpha=1, beta=1)"}, 1, 1),
    "Depletion of mean 0.4 and SD 0.2": ({}, {"depletion": "beta(mean=0.4, sd=0.2)"}, 1, 1),
    "L∞ 5% too low": ({}, {}, 1, 0.95),
    "L∞ 5% too high": ({}, {}, 1, 1.05),
    "SSS, with the same priors": None,
}


def stock(seed):
    """Return the centres of the priors, the data, and the truth."""
    rng = np.random.default_rng(seed)
    centres = dict(
        zip(
            ("m", "asymptotic_length", "growth_rate", "maturity_length"),
            list(LIVES.values())[seed % 3],
            strict=True,
        )
    )
    centres["length_cv"] = 0.1
    life = {name: value * rng.lognormal(0, SIGMAS.get(name, 0)) for name, value in centres.items()}
    life["steepness"] = float(parse_prior(STEEPNESS).quantile(rng.random()))
    # F rises to between a quarter of M and three times M, and then falls by up to two thirds.
    peak = life["m"] * np.exp(rng.uniform(np.log(0.25), np.log(3)))
    f = np.interp(
        range(YEARS), [0, rng.integers(12, 30), YEARS], [0.05 * peak, peak, peak * rng.uniform(1 / 3, 1)]
    )
    top = centres["maturity_length"] * rng.uniform(0.9, 1.3)
    truth = with_growth(rng, life, (f * rng.lognormal(0, 0.15, YEARS))[:, None], [top], misfit=0.1)
    years = 1980 + np.arange(YEARS)
    lengths = pd.DataFrame(truth.counts[-SAMPLED:, 0], columns=truth.edges).assign(
        year=years[-SAMPLED:], sample_size=150
    )
    data = read_data(pd.DataFrame({"year": years, "catch": truth.catch[:, 0]}), lengths)
    return centres, AgeSettings(bins="lower").apply(data), truth


def trial(way, seed):
    """Assess one stock in one way. A failure gives a row with no percentile."""
    centres, data, truth = stock(seed)
    settings, priors, width, wrong = WAYS[way] or ({}, {}, 1, 1)
    centres["asymptotic_length"] *= wrong
    given = centres | {
        name: f"lognormal(median={centres[name]}, sigma={width * sd})" for name, sd in SIGMAS.items()
    }
    given |= {"steepness": f"steepness(mean=0.72, sd={0.158 * width})"} | priors
    if WAYS[way] is None:
        given["depletion"] = CatchAtLength().default_priors(data, {})["depletion"]
    model = CatchAtLength(spr=0.4, **settings) if WAYS[way] else SSS(spr=0.4)
    quick = {"method": "mcmc", "chains": 1, "tune": 100, "retries": 0} if "biology" in settings else {}
    row = {"way": way, "life": list(LIVES)[seed % 3], "depletion": truth.depletion[-1]}
    try:
        with one_thread():
            assessment = Assessment(model, given, draws=DRAWS, defaults="published", **quick)
            assessment.check_data(data)
            fit = assessment.fit(data, np.random.default_rng(seed))
    except (FitError, InputError):
        return row
    errors = np.log(fit.forecast.ofl / truth.ofl)
    failed = at_level(model.findings(fit.draws, data, fit.priors, fit.diagnostics), "failure")
    row |= {"percentile": (errors < 0).mean(), "error": np.median(errors), "sigma": errors.std()}
    return row | {
        "status": (fit.draws["depletion"] < truth.depletion[-1]).mean(),
        "passed": not failed,
        "bounded": all(one.code != "size_is_bounded" for one in failed),
    }
