"""What each rule says of itself on a stock, and which rules are offered."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import bayesmse as bm
from bayesmse.population.forecast import NoDraws
from bayesmse.rules.builtin import LISTED, PRESETS, RULES
from bayesmse.wording.options import for_command
from bayesmse.wording.sentences import sentence

YEARS = np.arange(2001, 2011)
DATA = bm.StockData(YEARS, np.full(10, 50.0), status={"hindsight_sigma": 0.5})
OFL = 100 * np.exp(0.3 * stats.norm.ppf((np.arange(2001) + 0.5) / 2001))
FORECAST = bm.Forecast(2013, OFL, biomass=np.array([400.0]), b_bmsy=np.ones(1), depletion=np.array([0.4]))


def cautions(rule, forecast=FORECAST, data=DATA):
    """Return the cautions by code, having checked that each can be worded."""
    found = rule.cautions(forecast, data)
    assert all(finding.level == "caution" and sentence(finding) for finding in found)
    return {finding.code: finding for finding in found}


@pytest.mark.parametrize(
    ("rule", "codes"),
    [
        (bm.PStar(0.5), []),
        (bm.PStar(0.6), ["pstar_above_half"]),
        (bm.Precautionary(0.6, sigma="hindsight"), ["pstar_above_half", "sigma_from_hindsight"]),
        (bm.Pacific(form="posterior"), ["pacific_without_species"]),
        (bm.Pacific(species="flatfish", category=3), ["pacific_without_ages", "pacific_sigma"]),
        (
            bm.Pacific(assessment_year=2020),
            ["pacific_without_species", "pacific_sigma", "pacific_assessment_year"],
        ),
        (bm.NorthPacific(), ["tier_one_for_want_of_ages"]),
        (bm.NorthPacific(tier=1), []),
        (bm.Ramp("australia"), ["ramp_points"]),
        (bm.ICES(), ["ices_without_projection", "ices_assumed_trigger"]),
        (bm.ICES(trigger=300, category=2), ["ices_without_b_lim"]),
        (bm.ICES(trigger=300, b_lim=0.2, category=2), ["ices_biomass_out_of_scale"]),
    ],
)
def test_a_rule_on_an_assessment_says_what_it_assumes(rule, codes):
    assert list(cautions(rule)) == codes


def test_the_pacific_rule_states_the_sigma_of_its_buffer():
    values = cautions(bm.Pacific())["pacific_sigma"].values
    assert values["sigma"] == pytest.approx(0.5 * 1.075)
    assert values["model_sigma"] == pytest.approx(0.3, abs=1e-3)
    assert values["grows_after"] == 2012


def test_a_catch_only_rule_names_the_catches_that_it_skips():
    gaps = replace(DATA, catch=np.where(YEARS > 2008, np.nan, 50))
    assert cautions(bm.CatchStatistic(), data=gaps)["rule_skips_unknown_catch"].values == {
        "years": [2009, 2010]
    }


def test_an_index_rule_says_what_its_index_is_made_of():
    values = np.where(YEARS < 2010, 1.0, np.nan)
    data = replace(DATA, indices=(bm.Index("small", values), bm.Index("large", 100 * values)))
    found = cautions(bm.CHR(harvest_rate=1, growth_rate=0.1), NoDraws(2011), data)
    assert {code: finding.values for code, finding in found.items()} == {
        "index_rule_risk_unknown": {"rule": "chr"},
        "index_rule_averages": {"indices": ["small", "large"]},
        "index_rule_unlike_units": {"ratio": 100},
        "index_rule_ends_early": {"year": 2009},
        "index_rule_not_anchored": {"last_year": 2010},
        "ices_without_earlier_advice": {},
        "ices_advice_stands": {"years": 1},
        "ices_growth_rate_outside": {"rule": "chr", "growth_rate": 0.1, "slowest": 0.32, "fastest": 0.45},
    }
    settled = bm.Islope(index="small", previous=40)
    assert list(cautions(settled, NoDraws(2011), data)) == [
        "index_rule_risk_unknown",
        "index_rule_ends_early",
    ]


def test_a_caution_names_a_setting_as_its_reader_would_give_it():
    finding = cautions(bm.ICES(trigger=300))["ices_without_b_lim"]
    assert 'settings={"b_lim": BIOMASS}' in sentence(finding)
    with for_command():
        assert "--set b_lim=BIOMASS" in sentence(finding)


def test_a_point_estimate_is_given_the_spread_of_the_draws_that_it_stands_for():
    stated = bm.PStar(sigma=0.7)
    assert bm.PStar(form="posterior").for_point_estimates(0.7, revised_sigma=0.9) == stated
    assert bm.PStar().for_point_estimates(0.7, revised_sigma=0.5) == stated
    for rule in (bm.PStar(), bm.PStar(cv=0.1), bm.Pacific(form="posterior")):
        assert rule.for_point_estimates(0.7, revised_sigma=0.9) == rule


def test_the_papers_variants_run_but_are_not_offered():
    known = RULES.keys() | PRESETS.keys()
    assert {"orcs", "restrepo", "median-catch", "canada"} <= set(LISTED) <= known
    assert {"orcs2_p75", "restrepo_stable", "median_75", "index-alarm"} <= known - set(LISTED)
