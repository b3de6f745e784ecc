"""The diagnostics' arithmetic, against enumeration, closed forms and simulation."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import stats

from bayesmse import Assessment, Forecast, parse_prior, read_data
from bayesmse.checks import residuals as tests
from bayesmse.checks.influence import conflict, power_scaling, variance_share
from bayesmse.checks.residuals import drift_test
from bayesmse.checks.retrospective import mase, mohns_rho, peel
from bayesmse.checks.reweight import Weighted, log_ratios
from bayesmse.inference.assessment import Fit
from bayesmse.observation.compositions import COMPOSITIONS
from bayesmse.population.mixture import Mixture, apportion


def fit_of(draws, prior, method="mcmc", **more):
    return Fit({"x": draws}, Forecast(1, np.exp(draws)), method, {"x": parse_prior(prior)}, **more)


@given(st.lists(st.sampled_from([-1.0, 1.0]), min_size=4, max_size=10).filter(lambda s: len(set(s)) == 2))
def test_the_runs_test_agrees_with_counting_every_order(signs):
    def runs(order):
        return len(list(itertools.groupby(order)))

    orders = [
        order for order in itertools.product([-1.0, 1.0], repeat=len(signs)) if sum(order) == sum(signs)
    ]
    expected = np.mean([runs(order) <= runs(signs) for order in orders])
    assert tests.runs_test(np.array(signs)) == pytest.approx(expected)


def test_the_runs_test_at_its_edges():
    assert np.isnan(tests.runs_test(np.array([1.0, -1, 1])))
    assert tests.runs_test(np.ones(8)) == 2 / 256


def test_three_sigma_recovers_the_noise_under_a_drift():
    residuals = np.random.default_rng(1).normal(np.linspace(-3, 3, 20_000), 0.2)
    assert tests.three_sigma(residuals) == pytest.approx(0.6, rel=0.03)


@pytest.mark.parametrize(("theta", "inflation"), [(0.0, 1), (0.5, (50 + 25) / (1 + 25))])
def test_replicated_compositions_have_the_dirichlet_multinomial_variance(theta, inflation):
    shares, size, rng = np.tile([0.2, 0.8, 0], (20_000, 1, 1)), np.array([50.0]), np.random.default_rng(1)
    drawn = COMPOSITIONS["dirichlet-multinomial"].simulate(shares, size, np.full((20_000, 1), theta), rng)
    assert drawn[:, 0, 0].var() == pytest.approx(inflation * 0.16 / 50, rel=0.04)
    assert tests.composition_p(np.array([[0.7, 0.3, 0]]), drawn, shares, size) < 0.01


def test_variance_shares_and_their_errors_match_a_known_function():
    rng, found = np.random.default_rng(1), []
    for _ in range(100):
        x, noise = rng.standard_normal((2, 2000))
        # x² has variance 2, and no correlation with x.
        found.append(variance_share(np.exp(x), x**2 + np.sqrt(6) * noise))
    shares, errors = np.array(found).T
    assert shares.mean() == pytest.approx(0.25, abs=0.01)
    assert errors.mean() == pytest.approx(shares.std(), rel=0.25)


@pytest.mark.parametrize(("observed", "diagnosis"), [(0.0, None), (5.0, "conflict"), (-5.0, "conflict")])
def test_conflict_is_the_prior_predictive_z_score_of_a_normal_model(observed, diagnosis):
    draws = np.random.default_rng(1).normal(observed / 2, np.sqrt(0.5), 4000)
    fit = fit_of(draws, "normal(mean=0, sd=1)")
    assert conflict(fit.priors["x"], draws) == pytest.approx(observed / np.sqrt(2), abs=0.1)
    row = power_scaling(fit, np.exp(draws), stats.norm(draws).logpdf(observed))["x"]
    assert (row["diagnosis"] == "conflict") == bool(diagnosis)
    assert (min(row["prior_sensitivity"], row["likelihood_sensitivity"]) > 0.15) == bool(diagnosis)


def test_a_flat_prior_has_no_power_to_scale():
    draws = np.random.default_rng(1).normal(0, 0.1, 2000)
    row = power_scaling(fit_of(draws, "uniform(lower=-2, upper=2)"), np.exp(draws), -50 * draws**2)["x"]
    assert (row["prior_sensitivity"], row["diagnosis"]) == (0, "data dominate")


def test_draws_are_not_reweighted_to_where_they_could_not_go():
    fit = fit_of(np.linspace(0.21, 0.39, 500), "uniform(lower=0.2, upper=0.4)")
    assert log_ratios(fit, {"x": parse_prior("uniform(lower=0.25, upper=0.5)")}) is None
    assert log_ratios(fit, {"x": parse_prior(0.3)}) is None
    narrower = log_ratios(fit, {"x": parse_prior("uniform(lower=0.25, upper=0.35)")})
    assert set(np.exp(narrower).round(9)) == {0, 2}


@given(st.floats(-1, 1), st.floats(0.1, 0.9))
def test_equal_draws_keep_the_weighted_quantiles(tilt, probability):
    ofl = np.random.default_rng(1).permutation(stats.norm.ppf((np.arange(4000) + 0.5) / 4000))
    picked = Weighted({"ofl": ofl}, {}, np.exp(tilt * ofl), "", 0).equal(np.arange(4000))["ofl"]
    assert np.quantile(picked, probability) == pytest.approx(tilt + stats.norm.ppf(probability), abs=0.03)


def test_stuck_or_diverging_chains_are_not_converged():
    draws = np.random.default_rng(1).standard_normal(2000)
    fit = fit_of(draws, "normal(mean=0, sd=1)", chains=4, sampler={"diverging": np.zeros(2000)})
    unconverged = Fit.problem
    assert unconverged(fit) is None
    stuck = replace(fit, draws={"x": draws + 3 * (np.arange(2000) < 500)})
    assert unconverged(stuck).code == "chains_disagree"
    assert unconverged(replace(fit, sampler={"diverging": np.arange(2000) < 50})).code == "diverged"


def test_rho_and_mase_by_hand():
    assert mohns_rho(np.array([12.0, 9, 5]), np.array([10.0, 10, 0])) == pytest.approx(0.05)
    assert np.isnan(mohns_rho(np.empty(0), np.empty(0)))
    assert mase(np.array([1.0, 2]), np.array([1.5, 2.5]), np.array([0.0, 5])) == 0.25


def test_a_peel_leaves_each_years_m_as_it_was():
    data = read_data("example:simulated-ages")
    mortality = data.age.natural_mortality * np.linspace(1, 2, len(data.years))[:, None]
    data = replace(data, age=replace(data.age, natural_mortality=mortality))
    assessment, cut = peel(Assessment("catch-at-age"), data, 5)
    priors = assessment.priors_for(cut)
    assert priors["m"].first * assessment.model.inputs(cut, priors)["mortality"] == pytest.approx(
        mortality[:-5]
    )


@given(st.lists(st.floats(0, 1), min_size=1, max_size=8).filter(lambda w: sum(w) > 1e-6))
def test_draws_are_shared_out_by_weight(weights):
    counts = apportion(np.array(weights), 1000)
    assert counts.sum() == 1000
    assert np.abs(counts - 1000 * np.array(weights) / sum(weights)).max() <= 1


def test_a_mixture_gives_each_member_its_own_part_of_an_array():
    mixture = Mixture([Forecast(5, np.array([1.0, 2])), Forecast(5, np.array([10.0]))])
    assert list(mixture.catch_at(np.array([1, 2, 3]))) == [1, 4, 30]
    assert mixture.after(mixture.ofl).year == 6


def test_the_drift_test_holds_its_level_and_finds_a_drift():
    noise = np.random.default_rng(3).standard_normal((200, 30))
    sound, drifting = (
        np.array([drift_test(row + slope * np.arange(30)) for row in noise]) for slope in (0, 0.1)
    )
    assert (sound < 0.1).mean() == pytest.approx(0.1, abs=3 * 0.021)
    assert (drifting < 0.02).mean() > 0.9
