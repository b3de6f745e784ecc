"""Each number is what its label says."""

import warnings
from pathlib import Path

import numpy as np
import pytest
from opened import as_frame, opened
from scipy import stats

import bayesmse as bm
from bayesmse.checks.influence import is_vague
from bayesmse.checks.retrospective import largest_mase, mase
from bayesmse.experiments.results import STATISTICS, summarise
from bayesmse.mse.metrics import Score
from bayesmse.report.sensitivity.page import summary

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
BIOLOGY = {"m": 0.12, "asymptotic_length": 80, "growth_rate": 0.15, "maturity_length": 45, "length_cv": 0.1}


def test_the_pacifics_averaged_risks_are_by_its_own_spread():
    rule = bm.Pacific(species="rockfish", category=2, forty_ten=False)
    table = bm.advice_table(bm.assess("example:rockfish", rule=rule, settings={"projection": "average"}))
    sigmas = 1 + 0.075 * np.array([0, 0, 1])
    assert table["pstar"].values == pytest.approx(
        stats.norm.cdf(np.log(table["abc"] / table["ofl"]) / sigmas)
    )
    assert 0.44 < table["pstar"].mean() <= 0.45


def north_pacific(priors, **settings):
    model = bm.Assessment("sss", BIOLOGY | priors, draws=200, defaults="published")
    return bm.advice_table(bm.assess("example:snapper", model, rule=bm.NorthPacific(**settings))).iloc[0]


@pytest.mark.thorough
def test_b40_of_a_model_with_growth_is_at_mean_past_recruitment():
    first = north_pacific({"depletion": 0.3, "steepness": 0.6})
    assert first[["ofl", "abc", "b_bmsy"]].tolist() == pytest.approx([950, 795, 1.09], rel=0.01)
    assert north_pacific({"depletion": 0.2, "steepness": 0.5})["abc"] == pytest.approx(417, rel=0.01)


@pytest.mark.thorough
def test_a_model_with_growth_has_draws_of_f_msy_for_tier_1():
    first = north_pacific({"depletion": 0.5}, tier=1)
    assert 0 < first["abc"] < first["ofl"]


def test_weights_may_be_percentages():
    text = "product(longevity(max_age=50, weight={}), growth(k=0.2, weight={}))"
    assert bm.parse_prior(text.format(70, 30)).second == pytest.approx(0.36, abs=0.005)
    assert bm.parse_prior(text.format(70, 30)).first == pytest.approx(
        bm.parse_prior(text.format(0.7, 0.3)).first
    )


@pytest.mark.parametrize("score", [0.2, 1.0, 1.3, 1.53, 2.0, 2.53, 2.8])
def test_a_score_of_vulnerability_gives_a_beta_with_one_mode(score):
    prior = bm.parse_prior(f"vulnerability(score={score})")
    assert min(prior.first, prior.second) > 1 - 1e-9
    assert bool(prior.doubt) == (not 1.53 <= score <= 2.53)


def test_hindcasts_seldom_flag_a_sound_model_and_do_flag_a_bad_one():
    rng = np.random.default_rng(1)

    def flagged(bias, indices):
        found = []
        for series in rng.normal(0, 0.2, (indices, 6)):
            scored = series[1:], np.full(5, bias), series[:-1]
            found.append(mase(*scored) > largest_mase(*scored, indices))
        return any(found)

    assert np.mean([flagged(0.0, 4) for _ in range(500)]) <= 0.02
    assert np.mean([flagged(1.0, 1) for _ in range(200)]) > 0.9


def test_the_errors_of_independent_replicates_do_not_depend_on_their_order():
    values = np.random.default_rng(7).normal(size=2400)
    for some in (values, np.sort(values)):
        found = dict(zip(STATISTICS, summarise(Score(some)), strict=True))
        assert found["mcse"] == pytest.approx(stats.sem(values))
        assert found["mcse_median"] == pytest.approx(np.sqrt(np.pi / 2 / 2400), rel=0.3)


@pytest.mark.parametrize(
    ("prior", "centre", "vague"),
    [
        ("sd_inverse_gamma(alpha=0.001, beta=0.001)", 0.05, True),
        ("uniform(lower=0, upper=1e9)", 1e4, True),
        ("lognormal(median=1e8, sigma=1)", 1e4, False),
        ("lognormal(median=0.5, sigma=0.15)", 0.2, False),
    ],
)
def test_a_vague_prior_is_told_from_a_wrong_one(prior, centre, vague):
    assert (
        is_vague(bm.parse_prior(prior), np.random.default_rng(1).lognormal(np.log(centre), 0.2, 500)) == vague
    )


@pytest.mark.thorough
def test_a_vague_prior_is_no_conflict_and_sensitivity_gives_no_warning_of_a_library():
    priors = {"sigma_process": "sd_inverse_gamma(alpha=0.001, beta=0.001)"}
    model = bm.Assessment("schaefer", priors, hindsight=0, draws=500)
    result = bm.assess(Path(__file__).parent / "cases" / "jobfish.csv", model)
    with warnings.catch_warnings():
        warnings.simplefilter("error", FutureWarning)
        found = bm.sensitivity(result, parameters=["r"], grid=[])
    assert as_frame(found, "priors").set_index("parameter")["diagnosis"]["sigma_process"] == "vague prior"
    assert "conflict with the prior on process error" not in " ".join(summary(opened(found)))


@pytest.mark.slow
def test_sensitivity_does_not_say_that_lengths_inform_the_biology():
    priors = BIOLOGY | {"m": 0.15, "asymptotic_length": "lognormal(median=80, sigma=0.03)"}
    model = bm.Assessment(bm.CatchAtLength(spr=0.4), priors, draws=100, hindsight=0)
    found = bm.sensitivity(bm.assess("example:grouper", model), parameters=["depletion"], widths=[], grid=[])
    row = as_frame(found, "priors").set_index("parameter").loc["asymptotic_length"]
    assert row["diagnosis"] == "not updated" and np.isnan(row["conflict_p"])
