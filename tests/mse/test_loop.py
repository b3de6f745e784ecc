from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import optimize, stats

import bayesmse
from bayesmse import (
    AgeStructured,
    Assessment,
    Autocorrelation,
    Belief,
    Expert,
    FractionOfF,
    Implementation,
    LifeHistory,
    MidAtlantic2011,
    Monitoring,
    NoLimit,
    Procedure,
    PStar,
    Shortcut,
)
from bayesmse.mse.calibration import calibrating_floor
from bayesmse.mse.loop import first_data, simulate
from bayesmse.mse.metrics import DEFAULT_METRICS, autocorrelation
from bayesmse.mse.operating.base import OperatingModel, Stock
from bayesmse.mse.streams import Streams, autocorrelated
from bayesmse.observation.compositions import sample_by_fish

LIFE = LifeHistory(12, 0.2, 0.75, 90, 0.13, 3.5e-6, 3.15, 3.5, 3.5, recruitment_age=2, spr=0.35)
MODEL = AgeStructured(LIFE, managed_years=12)
SURVEY = Monitoring(
    first_year=10, catch_se=0.15, index_se=0.6, index_units="numbers", survey_age=2.6, sample_size=50
)


def run(procedure, model=MODEL, count=4):
    return simulate(model, procedure, Streams(1, range(count)))


def test_a_constant_f_msy_settles_at_msy():
    outcome = run(Procedure(rule=NoLimit()), replace(MODEL, history_years=200, sigma_recruitment=0))
    assert outcome.series["catch"][:, -2] == pytest.approx(outcome.reference["msy"], rel=1e-6)
    assert outcome.series["ssb"][:, -1] == pytest.approx(outcome.reference["ssb_msy"], rel=1e-6)


def test_f_stays_level_until_its_ramp_starts():
    model = replace(MODEL, history_years=8, initial_f=0.1, ramp_start=4, ramp_years=7, peak_f=2)
    stock = model.start(Streams(1, range(1)))
    peak = 2 * stock.reference["f_msy"][0]
    assert stock.series["f"][0, :8] == pytest.approx(np.interp(np.arange(1, 9), [4, 7], [0.1, peak]))
    with pytest.raises(ValueError, match="ramp_start cannot be after ramp_years"):
        replace(model, ramp_start=8)


def test_recruitment_has_the_stated_moments_and_the_damped_form_lowers_its_mean():
    model = replace(MODEL, sigma_recruitment=0.77, phi_recruitment=0.44)
    errors = model._recruitment_errors(Streams(1, range(400)), 200)
    logs = np.log(errors)
    assert (errors.mean(), logs.std()) == pytest.approx((1, 0.77), rel=0.02)
    assert np.corrcoef(logs[:, 1:].ravel(), logs[:, :-1].ravel())[0, 1] == pytest.approx(0.44, abs=0.02)
    damped = replace(model, recruitment_innovation="damped")._recruitment_errors(Streams(1, range(400)), 200)
    assert damped.mean() == pytest.approx(0.83, abs=0.01)


def test_limits_are_taken_capped_and_missed_as_stated():
    taken = run(Procedure(rule=lambda forecast, data: 5e4)).series
    assert taken["catch"][:, 30:-1] == pytest.approx(5e4) and not taken["capped"][:, 30:-1].any()
    greedy = run(Procedure(rule=lambda forecast, data: 1e12)).series
    stock = MODEL.start(Streams(1, range(4)))
    assert greedy["catch"][:, 30] == pytest.approx(
        0.75 * stock.states[30].numbers @ (LIFE.selectivity * LIFE.weight)
    )
    assert greedy["capped"][:, 30:-1].all()
    sloppy = replace(MODEL, implementation=Implementation(bias=1.2, sigma=0.1))
    ratio = run(Procedure(rule=lambda forecast, data: 1e4), sloppy, 100).series["catch"][:, 30:-1] / 1e4
    assert (ratio.mean(), np.log(ratio).std()) == pytest.approx((1.2, 0.1), rel=0.05)


@given(st.floats(0, 300), st.floats(0, 300))
def test_a_larger_limit_never_gives_a_smaller_catch(one, other):
    low, high = Implementation().capped(np.sort([one, other]), np.full(2, 100.0))
    assert low <= high == min(max(one, other), 75)


def test_the_papers_cap_cuts_back_only_beyond_the_biomass():
    taken = Implementation(cap_rule="cut-back").capped(np.array([99.0, 101]), np.full(2, 100.0))
    assert list(taken) == [99, 75]


def test_a_failure_leaves_the_last_advice_and_is_recorded():
    def moody(forecast, data):
        year = data.years[-1] + 1
        if year == 33:
            raise ZeroDivisionError("no")
        return np.nan if year == 35 else 1000.0 * year

    outcome = run(Procedure(rule=moody, interval=2, projection="constant"), count=2)
    assert list(outcome.series["advice"][0, 30:38]) == [31_000] * 6 + [37_000] * 2
    assert [(replicate, year) for replicate, year, _ in outcome.failures] == [
        (0, 33),
        (1, 33),
        (0, 35),
        (1, 35),
    ]
    assert np.nanmean(outcome.series["failed"]) == pytest.approx(1 / 3)


def test_the_procedure_sees_lagged_data_and_the_same_errors_on_any_schedule():
    def observed(**timing):
        seen = []
        run(
            Procedure(
                rule=lambda f, data: seen.append(data) or 5e4,
                observation=SURVEY,
                projection="constant",
                **timing,
            ),
            count=1,
        )
        return {int(data.years[-1]): data for data in seen}

    yearly, sparse = observed(), observed(interval=5, lag=3)
    assert (
        list(sparse) == [28, 33, 38]
        and not sparse[38].status
        and set(sparse[38].limits) == set(range(31, 41))
    )
    assert np.array_equal(yearly[38].indices[0].values, sparse[38].indices[0].values)
    assert np.array_equal(yearly[38].age.fleets[0].composition, sparse[38].age.fleets[0].composition)


def test_the_last_years_smaller_sample_is_completed_later():
    seen, plan = [], replace(SURVEY, last_catch_sample=0, last_survey_sample=12)
    run(Procedure(rule=lambda forecast, data: seen.append(data) or 5e4, observation=plan), count=1)
    assert list(seen[1].age.fleets[0].sample_size[-2:]) == [50, 0] and list(
        seen[1].indices[0].sample_size[-2:]
    ) == [50, 12]
    counts = 12 * seen[1].indices[0].composition[-1]
    assert counts == pytest.approx(counts.round())


def test_stated_errors_change_what_the_data_claim_and_not_what_they_are():
    claims = replace(SURVEY, stated_catch_se=0.7, stated_index_se=0.2, stated_sample_size=200)
    true, stated = (first_data(MODEL, Procedure(observation=plan))[1] for plan in (SURVEY, claims))
    (index,), (fleet,) = stated.indices, stated.age.fleets
    assert np.array_equal(index.values, true.indices[0].values) and np.array_equal(stated.catch, true.catch)
    assert np.array_equal(fleet.composition, true.age.fleets[0].composition)
    assert (set(fleet.se), set(index.se), {*fleet.sample_size, *index.sample_size}) == ({0.7}, {0.2}, {200})


def test_age_samples_are_multinomial():
    shares = sample_by_fish(np.tile([2.0, 5, 0, 3], (4000, 1)), np.random.default_rng(1).random((4000, 50)))
    expected = np.array([0.2, 0.5, 0, 0.3])
    assert shares.mean(axis=0) == pytest.approx(expected, abs=0.004)
    assert shares.var(axis=0) == pytest.approx(expected * (1 - expected) / 50, rel=0.08)


def test_averaging_phases_in_a_change():
    outcome = run(
        Procedure(rule=lambda forecast, data: 0.0, averaging=0.5, interval=2, projection="constant")
    )
    assert outcome.series["advice"][0, 30:34] / outcome.series["catch"][0, 29] == pytest.approx(
        [0.5, 0.5, 0.25, 0.25]
    )


def test_a_perfect_shortcut_fishes_at_the_limit_and_does_not_overfish():
    perfect = Shortcut(sigma_biomass=0, sigma_recruitment=0)
    model = replace(MODEL, life_history=replace(LIFE, steepness=1), sigma_recruitment=0)
    outcome = run(Procedure(rule=FractionOfF(1), observation=perfect), model)
    assert outcome.series["f"][:, 30:-1] == pytest.approx(LIFE.reference_points["f_limit"])
    assert not DEFAULT_METRICS["p_overfishing"].score(outcome).values.any()


def test_an_unprojected_shortcut_errs_about_the_true_ofl_as_stated():
    shortcut = Shortcut(0.4, 0.6, project=False)
    series = run(Procedure(rule=FractionOfF(0.5), observation=shortcut), count=300).series
    errors = np.log(series["advice"] / (0.5 * series["ofl"]))[:, 30:-1]
    assert (np.exp(errors).mean(), errors.std()) == pytest.approx((1, 0.4), abs=0.03)
    assert np.corrcoef(errors[:, 1:].ravel(), errors[:, :-1].ravel())[0, 1] == pytest.approx(0.6, abs=0.04)


def test_fitting_the_shortcut_recovers_its_parameters():
    truth = Shortcut(0.3, 0.7, 0.5, 0.4, correlation=0.5, bias_biomass=1.1)
    results = bayesmse.evaluate(
        replace(MODEL, managed_years=30), Procedure(observation=truth), replicates=300, workers=1
    )
    assert vars(bayesmse.fit_shortcut(results)) == pytest.approx(vars(truth), abs=0.04)


def test_the_expert_centres_priors_on_a_multiple_of_the_truth():
    expert, seen = Expert({"m": Belief(0.5), "depletion": Belief(0.3, 1.5, "beta")}), []
    outcome = run(Procedure(rule=lambda forecast, data: seen.append(data) or 1.0, expert=expert), count=1)
    depletion, grid = (
        outcome.series["ssb"][0, 30] / outcome.reference["ssb0"][0],
        np.linspace(0, 1, 20_001)[1:-1],
    )
    means = [bayesmse.parse_prior(seen[0].priors[name]).quantile(grid).mean() for name in ("m", "depletion")]
    assert means == pytest.approx([0.2, 1.5 * depletion], rel=2e-3)


def test_catch_at_age_fits_survive_poor_data_and_closures():
    def closing(forecast, data):
        return 0.0 if 33 <= data.years[-1] < 38 else MidAtlantic2011(cv=1)(forecast, data)

    model = replace(MODEL, sigma_recruitment=1.25, peak_f=2.5, sigma_m=0.15, phi_m=0.9, managed_years=20)
    assessment = Assessment("catch-at-age", {"sigma_index": 0, "dispersion": 0}, "mode")
    outcome = run(Procedure(assessment, closing, replace(SURVEY, catchability_drift=0.05)), model, 55)
    assert (outcome.series["catch"][:, 33:38] == 0).all()
    assert len(outcome.failures) <= 1  # of 1,100 fits


class Logistic(OperatingModel):
    """A Schaefer stock with r = 0.4 and K = 1000, fished down and let recover."""

    def start(self, streams):
        stock = LogisticStock(len(streams), np.arange(1, 44), 30)
        stock.series["ssb"][:, 0] = 1000
        for year, harvest in enumerate([0.1] * 5 + [0.35] * 13 + [0.05] * 12):
            stock.fish(year, harvest * stock.series["ssb"][:, year])
        return stock


class LogisticStock(Stock):
    def fish(self, year, limit):
        biomass, self.series["catch"][:, year] = self.series["ssb"][:, year], limit
        self.series["ssb"][:, year + 1] = biomass + 0.4 * biomass * (1 - biomass / 1000) - limit
        self.series["ofl"][:, year + 1] = 0.2 * self.series["ssb"][:, year + 1]


@pytest.mark.parametrize("method", ["mode", "laplace", "mcmc"])
def test_a_production_model_in_the_loop_finds_the_ofl_of_its_own_stock(method):
    priors = {"sigma_process": 0.01, "initial_depletion": 1}
    assessment = Assessment(
        "schaefer", priors, method, draws=100, chains=1, tune=100, retries=0, defaults="published"
    )
    procedure = Procedure(assessment, PStar(0.4), Monitoring(index_se=0.03), interval=6)
    outcome = run(procedure, Logistic(), count=2)
    assert not outcome.failures
    assert outcome.series["estimated_ofl"][:, 30:-1] == pytest.approx(
        outcome.series["ofl"][:, 30:-1], rel=0.05
    )


def test_autocorrelation_maximises_the_exact_likelihood():
    errors = autocorrelated(np.random.default_rng(1).standard_normal((3, 25)), 0.7)

    def cost(parameters, row):
        lags = np.abs(np.subtract.outer(np.arange(25), np.arange(25)))
        return -stats.multivariate_normal.logpdf(
            row, cov=np.exp(parameters[1]) * np.tanh(parameters[0]) ** lags
        )

    plain = [np.tanh(optimize.minimize(cost, [0.5, 0], (row,)).x[0]) for row in errors]
    assert autocorrelation(errors) == pytest.approx(plain, abs=1e-3)
    assert Autocorrelation(trend=True)._statistic(np.exp(errors)) == pytest.approx(
        autocorrelation(errors[:, 13:]) - autocorrelation(errors[:, :12]), abs=1e-3
    )


def test_the_calibrating_floor_is_the_true_spread():
    floor, without, with_floor = calibrating_floor(
        np.random.default_rng(1).normal(0, 0.5, 20_000), np.full(20_000, 0.2)
    )
    assert floor == pytest.approx(0.5, abs=0.02) and with_floor < 0.01 < 0.15 < without
