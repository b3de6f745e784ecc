"""Priors from life history, against published and independently computed values."""

import math

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import stats

import bayesmse
from bayesmse import InputError
from bayesmse.population.production import shape_from_peak
from bayesmse.population.productivity import productivity
from bayesmse.priors.parse import parse_prior
from bayesmse.priors.quantities import checked_prior

LEVELS = (np.arange(20_000) + 0.5) / 20_000
TRAITS = {"m": 0.2, "steepness": 0.7, "asymptotic_length": 80, "growth_rate": 0.2, "maturity_length": 40}


@pytest.mark.parametrize(
    ("text", "median", "sigma"),
    [
        ("longevity(max_age=50)", 0.108, 0.31),
        ("longevity_then(max_age=90, sigma=0.4)", 0.079, 0.4),
        ("growth(k=0.2)", 0.310, 0.85),
        ("growth(k=0.2, linf=80)", 0.2995, 0.85),
        ("growth(k=0.2, linf=80, temperature=10)", 0.294, 0.85),
        ("gonads(gsi=0.1)", 0.1817, 0.43),
        ("maturity(age=5)", 0.33, 0.85),
        ("product(longevity(max_age=50), growth(k=0.2))", 0.122, 0.291),
        # Two formulas for one trait are one measurement.
        ("product(longevity(max_age=50), longevity(max_age=50))", 0.108, 0.31),
    ],
)
def test_natural_mortality(text, median, sigma):
    prior = parse_prior(text)
    assert (prior.median, prior.second) == pytest.approx((median, sigma), abs=6e-4)
    assert not prior.doubt


@given(st.floats(5, 150), st.floats(0.03, 1.5))
def test_a_mixture_is_half_of_each_and_survives_being_written(age, k):
    prior = parse_prior(str(parse_prior(f"mixture(longevity(max_age={age}), growth(k={k}))")))
    m = np.array([0.05, 0.2, 0.8])
    halves = stats.lognorm(0.31, scale=5.4 / age).cdf(m) + stats.lognorm(0.85, scale=1.55 * k).cdf(m)
    assert prior.probability_below(m) == pytest.approx(halves / 2, abs=1e-3)


def test_estimators_that_disagree_are_warned_of():
    prior = "product(longevity(max_age=90), growth(k=0.5))"
    doubt = checked_prior("m", prior).doubt
    (pair,) = doubt.values["pairs"]
    assert (doubt.code, doubt.level) == ("estimators_disagree", "doubt")
    assert [pair["one_median"], pair["other_median"]] == pytest.approx([5.4 / 90, 1.55 * 0.5])
    with pytest.warns(UserWarning, match="The prior on m: .* differ by more than their errors allow"):
        bayesmse.assess("example:snapper", "dcac", priors={"m": prior})


def test_steepness_is_a_beta_from_a_fifth_to_one():
    below = checked_prior("steepness", "steepness(mean=0.72, sd=0.158)").probability_below(
        np.array([0.4, 0.7, 0.9])
    )
    assert below == pytest.approx(stats.beta(3.14, 1.69, 0.2, 0.8).cdf([0.4, 0.7, 0.9]), abs=1e-3)


@pytest.mark.parametrize(("score", "mean"), [(1.5, 0.57), (2.0, 0.37), (2.5, 0.20)])
def test_depletion_from_vulnerability(score, mean):
    assert parse_prior(f"vulnerability(score={score})").quantile(LEVELS).mean() == pytest.approx(
        mean, abs=0.006
    )


@pytest.mark.parametrize(
    ("m", "steepness", "selected", "expected"),
    [
        (0.2, 0.7, 40, (0.9353, 0.3953, 0.1561, 0.3227, 0.2487, 0.7777)),
        (0.2, 0.5, 40, (0.5610, 0.5342, 0.0966, 0.3789, 0.1416, 1.0614)),
        (0.2, 0.9, 40, (1.4443, 0.2867, 0.2313, 0.2664, 0.4495, 0.5552)),
        (0.2, 0.7, 25, (0.6511, 0.4032, 0.1110, 0.3570, 0.2487, 0.9421)),
        (0.1, 0.7, 40, (0.9805, 0.3941, 0.0891, 0.3214, 0.1805, 0.7720)),
    ],
)
def test_productivity(m, steepness, selected, expected):
    steep = 1 + math.log(19) / 10
    traits = np.array([[m, steepness, 80, 0.2, -0.5, 3, 40, 40 * steep, selected, selected * steep]])
    found = productivity(traits, np.array([40]))[0][0]
    assert [*found, shape_from_peak(found[3:4])[0][0]] == pytest.approx(expected, abs=2e-4)


def test_a_life_history_gives_productivity_and_shape_together():
    priors = TRAITS | {"steepness": "steepness(mean=0.7, sd=0.1)", "weight_exponent": 3}
    draws = bayesmse.assess("example:snapper", "dbsra", priors=priors, settings={"draws": 3000})["posterior"]
    steepness, ratio, peak = (draws[name].values[0] for name in ("steepness", "fmsy_m", "bmsy_b0"))
    assert stats.spearmanr(ratio, peak)[0] < -0.99
    near = np.abs(steepness - 0.7).argmin()
    assert (ratio[near], peak[near]) == pytest.approx((0.9353, 0.3227), rel=0.01)
    with pytest.raises(InputError, match="below asymptotic_length"):
        bayesmse.assess("example:snapper", "dbsra", priors=TRAITS | {"maturity_length": 400})


def test_depletion_of_a_stated_year():
    priors = {"m": "longevity(max_age=45)", "depletion": 0.3}
    result = bayesmse.assess(
        "example:snapper", "dbsra", priors=priors, settings={"depletion_year": 2009, "draws": 3000}
    )
    path = result["posterior"]["relative_biomass"]
    assert path.sel(year=2009).values == pytest.approx(0.3, abs=1e-4)
    assert result["posterior"]["depletion"].values == pytest.approx(path.sel(year=2025).values)
