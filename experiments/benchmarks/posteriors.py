"""What a posterior by `laplace` costs in the loop, how often it gives way to NUTS, and how near NUTS it is.

Usage: python posteriors.py STOCKS, where STOCKS is the folder of real stocks that the tests read.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
from timing import seconds, stock_data

from bayesmse import Assessment, read_data
from bayesmse.data.subset import until
from bayesmse.threads import one_thread

sys.path.append(str(Path(__file__).parents[1] / "empirical"))
from stocks import cases, read

PRODUCTION = ("polacheck_albacore", "polacheck_hake", "polacheck_lobster", "iccat_swos", "iccat_whm")
AGES = ("asap3/ex1_SNEMAYT.dat", "asap3/ex5_summerflounder.dat", "lowestoft_nscod")
HARDER = ("lowestoft_white_hake", "lowestoft_eastern_bluefin")
PRIOR_ON_M = {"m": "lognormal(median=0.2, sigma=0.2)"}
published = partial(Assessment, defaults="published")


def production_over_mode(count=20):
    """Return the time of 400 effective draws over that of the mode, both from last year's mode."""
    rng, times = np.random.default_rng(1), []
    for model in ("schaefer", "fox"):
        mode, posterior = published(model, method="mode"), published(model, method="laplace", draws=400)
        for before, now in stock_data(count, index_units="biomass"):
            previous = mode.fit(before, rng)
            times.append([seconds(partial(one.fit, now, rng, previous), 3) for one in (mode, posterior)])
    point, drawn = np.transpose(times)
    typical = 1000 * np.median(times, axis=0)
    print(f"Production models: the mode takes {typical[0]:.1f} ms, and a posterior {typical[1]:.0f} ms.")
    # The mean counts in full any fit that gives way to NUTS.
    return f"median {np.median(drawn / point):.0f}, mean {drawn.sum() / point.sum():.0f}"


def state_space_over_mode(count=5):
    """Return the time of a posterior with the loop's draws over the mode's, each from last year's fit."""
    draws = Assessment("state-space").model.accelerator.loop_draws
    both = Assessment("state-space", method="mode"), Assessment("state-space", method="laplace", draws=draws)
    rng = np.random.default_rng(1)
    times = [
        [seconds(partial(one.fit, now, rng, one.fit(before, rng)), 3) for one in both]
        for before, now in stock_data(count)
    ]
    point, drawn = np.mean(times, axis=0)
    print(f"State-space: the mode takes {1000 * point:.0f} ms, and a posterior {1000 * drawn:.0f} ms.")
    return f"{drawn / point:.1f}"


def giving_way(model, stocks, priors=None):
    """Count the posteriors that NUTS must make."""
    assessment, rng = published(model, priors or {}, "laplace"), np.random.default_rng(1)
    draws = assessment.model.accelerator.loop_draws
    found = [
        not assessment._approximate(*assessment.prepare(data), None).importance_sample(draws, rng)[0]
        for data in stocks
    ]
    return f"{sum(found)} of {len(found)}"


def rows(stocks):
    """Yield the ratios and the counts that the speed of a closed loop turns on."""
    yield "A production posterior, over its mode", production_over_mode()
    yield "A state-space posterior in the loop, over its mode", state_space_over_mode()
    series = read(Path(stocks, "full-assessments"))[1]
    latest = [next(cases(name, rows)).data for name, rows in series.items()]
    indexed = [data for data in latest if data.indices]
    for model in ("schaefer", "fox"):
        yield f"Give way to NUTS: {model}, real stocks", giving_way(model, indexed)
    simulated = [now for quality in ("good", "poor") for _, now in stock_data(50, 21, quality)]
    for name, priors in (("default priors", {}), ("a prior on M", PRIOR_ON_M)):
        yield f"Give way to NUTS: catch-at-age, {name}", giving_way("catch-at-age", simulated, priors)
    for name in AGES + HARDER:
        data = read_data(Path(stocks, "files", name))
        peels = [until(data, int(year)) for year in data.years[-8:]]
        yield f"Give way to NUTS: state-space, peels of {name}", giving_way("state-space", peels)


def against_nuts(data, model, draws, fits):
    """Print the gaps in the OFL's quantiles between many ordinary `laplace` fits and a long NUTS run."""
    rng, quick = np.random.default_rng(1), published(model, method="laplace", draws=400, chains=1, retries=0)
    made = [quick.fit(data, rng) for _ in range(fits)]
    kept = [fit.forecast.ofl for fit in made if fit.method == "laplace"]
    gaps = "none"
    if kept:
        exact = published(model, draws=draws, chains=2, tune=300, retries=0).fit(data, rng).forecast.ofl
        gaps = ", ".join(f"{np.quantile(kept, p) / np.quantile(exact, p) - 1:+.1%}" for p in (0.1, 0.4))
    print(f"{data.name}, {model}: gaps {gaps}; {fits - len(kept)} of {fits} gave way to NUTS", flush=True)


def main(stocks):
    for work, figure in rows(stocks):
        print(f"{work}: {figure}", flush=True)
    for name in PRODUCTION:
        for model in ("schaefer", "fox"):
            against_nuts(read_data(*sorted(Path(stocks).glob(f"{name}*"))), model, 15_000, 40)
    for name in AGES:
        data = read_data(Path(stocks, "files", name))
        against_nuts(data, "catch-at-age", 4000, 8)
        against_nuts(data, "state-space", 2000, 2)


if __name__ == "__main__":
    with one_thread():
        main(*sys.argv[1:])
