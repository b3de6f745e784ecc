"""The state-space model on an invented stock with two fleets and nine patchy surveys, against its truth."""

from dataclasses import replace

import numpy as np

import bayesmse
from bayesmse import AgeData, Assessment, Fleet, Index, Selectivity, StockData
from bayesmse.findings import at_level
from bayesmse.store.result import AssessmentResult
from bayesmse.store.tree import from_tree

YEARS = 38
AGES = 7
MORTALITY = np.array([0.85, 0.58, 0.45, 0.37, 0.32, 0.29, 0.27])
WEIGHT = np.array([0.07, 0.22, 0.5, 1.0, 1.9, 3.2, 5.4])
MATURITY = np.array([0, 0.4, 0.95, 1, 1, 1, 1])
FLEETS = {"net": (0.05, [0.2, 1, 1, 0.5, 0.35, 0.4, 0.5]), "rod": (0.25, [0.4, 0.9, 1, 0.7, 0.5, 0.6, 0.8])}
# Each has its years, its selectivity, and the fish aged in a year.
SURVEYS = {
    "old ship": (slice(0, 24), [1, 0.2, 0.05, 0.03, 0.03, 0.03, 0.03], 25),
    "new ship": (slice(24, None), [1, 0.3, 0.1, 0.05, 0.05, 0.05, 0.05], 20),
    "anglers": (slice(None), [0.4, 0.9, 1, 0.7, 0.5, 0.6, 0.8], 0),
    "inshore": (slice(22, None), [1, 0.1, 0.02, 0, 0, 0, 0], 15),
    "recruits": (slice(4, 35), [1, 0, 0, 0, 0, 0, 0], 0),
    "gillnet": (slice(16, None), [0.2, 1, 0.8, 0.3, 0.1, 0.05, 0.05], 30),
    "seine": (slice(None), [1, 0, 0, 0, 0, 0, 0], 0),
    "bay": (slice(17, 34, 2), [1, 0.3, 0, 0, 0, 0, 0], 10),
    "yearlings": (slice(4, 35), [0, 1, 0, 0, 0, 0, 0], 0),
}


def simulate(seed):
    """Return the data and the true SSB. Every survey is noisier than it says, and survival has errors."""
    rng = np.random.default_rng(seed)
    usual = np.array([level * np.array(curve) for level, curve in FLEETS.values()])[:, None]
    by_year = rng.normal(0, 0.25, (2, YEARS, 1))
    by_age = rng.normal(0, 0.04, (2, YEARS, AGES)).cumsum(axis=1)
    fishing = usual * np.exp(by_year + by_age)
    total = MORTALITY + fishing.sum(axis=0)
    numbers = np.tile(1e5 * np.exp(total[0] - total[0].cumsum()), (YEARS, 1))
    for year in range(1, YEARS):
        left = numbers[year - 1] * np.exp(-total[year - 1])
        survivors = np.append(left[:-2], left[-2:].sum()) * rng.lognormal(0, 0.15, AGES - 1)
        numbers[year] = [1e5 * rng.lognormal(0, 0.5), *survivors]

    def aged(seen, fish):
        return np.array([rng.multinomial(fish, row / row.sum()) for row in seen]) / fish

    weight = np.tile(WEIGHT, (YEARS, 1))
    fleets = []
    for name, caught in zip(FLEETS, fishing / total * -np.expm1(-total) * numbers, strict=True):
        catch = caught @ WEIGHT * rng.lognormal(0, 0.1, YEARS)
        fleets.append(Fleet(name, catch, weight, aged(caught, 60), np.full(YEARS, 60.0), np.full(YEARS, 0.1)))
    indices = []
    for name, (years, curve, fish) in SURVEYS.items():
        seen = numbers * np.exp(-total / 2) * curve
        values = np.full(YEARS, np.nan)
        values[years] = (seen.sum(axis=1) * rng.lognormal(0, rng.uniform(0.22, 0.6), YEARS))[years]
        known = tuple(None if fish and 0 < share < 1 else float(share) for share in curve)
        index = Index(name, values, 0.2 + 0 * values, 0.5, "numbers", selectivity=Selectivity("age", known))
        if fish:
            taken = np.isfinite(values)
            index = replace(
                index, composition=aged(seen, fish) * taken[:, None], sample_size=1.0 * fish * taken
            )
        indices.append(index)

    biology = (np.tile(row, (YEARS, 1)) for row in (WEIGHT, MATURITY, MORTALITY))
    age = AgeData(np.arange(AGES), *biology, tuple(fleets))
    catch = sum(fleet.catch for fleet in fleets)
    return StockData(1985 + np.arange(YEARS), catch, tuple(indices), age), numbers @ (WEIGHT * MATURITY)


def test_the_intervals_hold_and_the_biomass_is_not_overstated(long):
    assessment = Assessment("state-space", method="laplace", draws=100)
    percentiles = []
    for seed in range(60 if long else 6):
        data, ssb = simulate(seed)
        fit = assessment.fit(data, np.random.default_rng(seed))
        percentiles.append((fit.forecast.past.biomass[:, -1] < ssb[-1]).mean())
    held = np.mean(np.abs(np.array(percentiles) - 0.5) < 0.45)
    print(f"The 90% interval held {held:.0%} of the time; the mean percentile is {np.mean(percentiles):.2f}")
    # The percentiles are not uniform: the estimates lean low, as docs/validation.md says.
    # Of six sound intervals, three or more hold in all but one run in a thousand.
    assert held >= (0.8 if long else 0.5) and np.mean(percentiles) > (0.45 if long else 0.2)


def test_the_defaults_converge(long):
    quick = {} if long else {"method": "laplace", "hindsight": 0}
    data, _ = simulate(0)
    result = from_tree(bayesmse.assess(data, Assessment("state-space", **quick)), AssessmentResult)
    assert at_level(result.findings, "passed")
    assert not at_level(result.findings, "failure")
