"""What a posterior by `laplace` costs in the loop, how often it gives way to NUTS, and how near NUTS it is.

Usage: python posteriors.py [STOCKS], where STOCKS is the folder of real stocks that the tests read.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
from timing import seconds, stock_data

from bayesmse import Assessment, read_data
from bayesmse.threads import one_thread

PRODUCTION = ("polacheck_albacore", "polacheck_hake", "polacheck_lobster", "iccat_swos", "iccat_whm")
AGES = ("asap3/ex1_SNEMAYT.dat", "asap3/ex5_summerflounder.dat", "lowestoft_nscod")
PRIOR_ON_M = {"m": "lognormal(median=0.2, sigma=0.2)"}


def production_over_mode(count=20):
    """Return the time of 400 effective draws over that of the mode, both from last year's mode."""
    rng, times = np.random.default_rng(1), []
    for model in ("schaefer", "fox"):
        mode, posterior = Assessment(model, method="mode"), Assessment(model, method="laplace", draws=400)
        for before, now in stock_data(count, index_units="biomass"):
            previous = mode.fit(before, rng)
            times.append([seconds(partial(one.fit, now, rng, previous), 3) for one in (mode, posterior)])
    point, drawn = np.transpose(times)
    typical = 1000 * np.median(times, axis=0)
    print(f"Production models: the mode takes {typical[0]:.1f} ms, and a posterior {typical[1]:.0f} ms.")
    # The mean counts in full any fit that gives way to NUTS.
    return f"median {np.median(drawn / point):.0f}, mean {drawn.sum() / point.sum():.0f}"


def giving_way(priors, count=50):
    """Return the share of catch-at-age posteriors that NUTS must make, with good data and poor."""
    assessment, rng = Assessment("catch-at-age", priors, "laplace", draws=400), np.random.default_rng(1)
    found = [
        not assessment._approximate(*assessment.prepare(now), None).importance_sample(400, rng)[0]
        for quality in ("good", "poor")
        for _, now in stock_data(count, 21, quality)
    ]
    print(f"Catch-at-age, with priors {priors}: {sum(found)} of {len(found)} give way to NUTS.")
    return np.mean(found)


def against_nuts(data, model, draws, fits):
    """Print the gaps in the OFL's quantiles between many ordinary `laplace` fits and a long NUTS run."""
    rng, quick = np.random.default_rng(1), Assessment(model, method="laplace", draws=400, chains=1, retries=0)
    made = [quick.fit(data, rng) for _ in range(fits)]
    kept = [fit.forecast.ofl for fit in made if fit.method == "laplace"]
    gaps = "none"
    if kept:
        exact = Assessment(model, draws=draws, chains=2, tune=300, retries=0).fit(data, rng).forecast.ofl
        gaps = ", ".join(f"{np.quantile(kept, p) / np.quantile(exact, p) - 1:+.1%}" for p in (0.1, 0.4))
    print(f"{data.name}, {model}: gaps {gaps}; {fits - len(kept)} of {fits} gave way to NUTS", flush=True)


def main(stocks=None):
    print(f"  ratio: {production_over_mode()}")
    giving_way({}), giving_way(PRIOR_ON_M)
    for name in PRODUCTION if stocks else ():
        for model in ("schaefer", "fox"):
            against_nuts(read_data(*sorted(Path(stocks).glob(f"{name}*"))), model, 15_000, 40)
    for name in AGES if stocks else ():
        data = read_data(Path(stocks, "files", name))
        against_nuts(data, "catch-at-age", 4000, 8)
        against_nuts(data, "state-space", 2000, 2)


if __name__ == "__main__":
    with one_thread():
        main(*sys.argv[1:])
