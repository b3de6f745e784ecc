"""A warm refit of the catch-at-length model: against TMB at 40 years, and at ten times the years."""

from functools import partial

import numpy as np
import pandas as pd
from timing import YEARS, seconds
from tmb import compiled, run_tmb

from bayesmse import Assessment, CatchAtLength, read_data
from bayesmse.data.age_settings import AgeSettings
from bayesmse.data.examples.invent import with_growth
from bayesmse.data.subset import until
from bayesmse.population.growth import length_key

LIFE = {"m": 0.18, "asymptotic_length": 80, "growth_rate": 0.18, "maturity_length": 45}
LIFE |= {"length_cv": 0.1, "steepness": 0.72}
MODE = Assessment(CatchAtLength(spr=0.4), LIFE, "mode")


def fitted(seed, years):
    """Return a stock with lengths in its last quarter, last year's fit, this year's, and its time."""
    rng, when = np.random.default_rng(seed), 2024 - np.arange(years)[::-1]
    truth = with_growth(rng, LIFE, np.linspace(0.02, 0.2, years)[:, None], [50], misfit=0.1)
    lengths = pd.DataFrame(truth.counts[:, 0], columns=truth.edges).assign(year=when, sample_size=150)
    data = read_data(pd.DataFrame({"year": when, "catch": truth.catch[:, 0]}), lengths[-years // 4 :])
    data = AgeSettings(bins="lower").apply(data)
    refit = partial(MODE.fit, data, rng, previous := MODE.fit(until(data, 2023), rng))
    return data, previous, refit(), seconds(refit, 5)


def in_tmb(folder, data, previous, fit):
    """Return TMB's time, and the greatest gap between the modes, on the log scale."""
    inputs, ours = fit.inputs, {name: rows[0] for name, rows in fit.draws.items()}
    counts = np.zeros((len(data.years), len(inputs["length"])))
    counts[inputs["sample_year"] - data.years[0]] = (
        inputs["observed_lengths"] * inputs["sample_size"][:, None]
    )
    curves = [fit.priors[name] for name in ("selectivity_peak", "selectivity_rise")]
    given = {
        "landings": data.catch,
        "middles": inputs["population_middles"],
        "weight": ours["weight_scalar"] * inputs["population_middles"] ** ours["weight_exponent"],
        "eggs": ours["next_fecundity"],
        "key": length_key(ours["mid_year_length"], ours["length_cv_at_age"], inputs["edges"]),
        "to_bins": inputs["to_bins"],
        "counts": counts,
        "fixed": [LIFE["m"], LIFE["steepness"]],
        "priors": [1.5, 1.5, *np.ravel([(np.log(one.median), one.second) for one in curves])],
    }
    names = {
        "log_recruits": "unfished_recruitment",
        "log_peak": "selectivity_peak",
        "log_rise": "selectivity_rise",
    }
    start = {theirs: np.log(previous.draws[name].item()) for theirs, name in names.items()}
    time, mode = run_tmb(folder, "catch_at_length", given, start)
    return time, np.abs(mode - np.log([ours[name].item() for name in names.values()])).max()


if __name__ == "__main__":
    with compiled("catch_at_length") as folder:
        fits = [fitted(seed, YEARS) for seed in range(5)]
        tmb, apart = np.transpose([in_tmb(folder, *one[:3]) for one in fits])
        ours = np.array([one[3] for one in fits])
        print(
            f"TMB {1000 * np.median(tmb):.0f} ms; ours {1000 * np.median(ours):.0f} ms; ratio "
            f"{np.median(ours / tmb):.2f}"
        )
        print(f"The modes differ by at most {apart.max():.2%}.")
        print(f"Ten times the years take {fitted(0, 10 * YEARS)[3] / ours[0]:.1f} times as long.")
