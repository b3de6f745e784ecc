"""Catches with yearly errors and an uncertain scale, against closed forms and simulated truths."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from opened import as_frame, found
from scipy import optimize, stats

import bayesmse as bm
from bayesmse.data.subset import until
from bayesmse.mse.loop import simulate
from bayesmse.mse.streams import Streams

pytestmark = pytest.mark.filterwarnings("ignore:Failed check", "ignore:.*has a risk of overfishing")
SNAPPER = bm.read_data("example:snapper")
BLUEFIN = bm.read_data("example:bluefin")
SE = np.sqrt(np.log1p(0.4**2))
KNOWN = {"m": 0.1, "fmsy_m": 0.8, "bmsy_b0": 0.4, "depletion": 0.4}
UNSURE = {"catch_multiplier": "lognormal(median=2, sigma=0.3)"}
BIOLOGY = {"m": 0.15, "asymptotic_length": 80, "growth_rate": 0.15, "maturity_length": 45}


def estimated(data):
    return replace(data, catch_se=np.full(len(data.years), SE))


def ofl_of(model, data, priors, seed=1, **options):
    assessment = bm.Assessment(model, priors, **{"defaults": "published"} | options)
    return assessment.fit(data, np.random.default_rng(seed)).forecast.ofl


def test_dcac_has_the_mean_and_variance_of_a_sum_of_lognormals():
    data = replace(SNAPPER, catch_se=np.linspace(0, 0.5, len(SNAPPER.years)))
    ofl = ofl_of("dcac", data, KNOWN, draws=40_000)
    years = len(data.years) + 0.6 / (0.4 * 0.8 * 0.1)
    means = data.catch * np.exp(data.catch_se**2 / 2)
    sd = np.sqrt((means**2 * np.expm1(data.catch_se**2)).sum()) / years
    assert ofl.mean() == pytest.approx(means.sum() / years, abs=4 * sd / 200)
    assert ofl.std() == pytest.approx(sd, rel=0.02)


def test_by_default_the_errors_leave_the_mean_catch_as_reported():
    fit = bm.Assessment("dcac", {"m": 0.1}).fit(estimated(SNAPPER), np.random.default_rng(1))
    ratio = fit.draws["true_catch"] / SNAPPER.catch
    assert (ratio.mean(), ratio.std()) == pytest.approx((1, 0.4), abs=0.005)


def test_the_recent_catch_that_the_advice_leans_on_is_uncertain_too():
    only_recent = KNOWN | {"ofl_error": 1.0, "catch_weight": 0.999999}
    ofl = ofl_of(bm.DCAC(last_year=2000), estimated(SNAPPER), only_recent, draws=40_000)
    parts = SNAPPER.catch[-3:] * [1, 2, 3] / 6
    assert (ofl.mean(), ofl.std()) == pytest.approx((parts.sum(), 0.4 * np.linalg.norm(parts)), rel=0.02)


@pytest.mark.parametrize(
    ("model", "priors"),
    [("dcac", {"m": 0.1}), ("dbsra", {"m": 0.1}), pytest.param("sss", BIOLOGY, marks=pytest.mark.thorough)],
)
def test_a_known_multiplier_is_the_same_as_larger_catches(model, priors):
    assessment = bm.Assessment(model, priors, draws=2000)
    as_reported = bm.advice_table(bm.assess(SNAPPER, assessment, limits={2025: 700}))
    doubled = replace(SNAPPER, catch=2 * SNAPPER.catch)
    larger = bm.advice_table(bm.assess(doubled, assessment, limits={2025: 1400}))
    assessment = replace(assessment, priors=priors | {"catch_multiplier": 2})
    both = bm.advice_table(bm.assess(SNAPPER, assessment, limits={2025: 700}))
    for name in ("ofl", "abc", "biomass", "b_bmsy", "p_overfishing"):
        assert both[name].tolist() == pytest.approx(larger[name].tolist(), rel=1e-4, nan_ok=True), name
    assert both["abc_reported"].tolist() == pytest.approx(as_reported["abc"].tolist(), rel=1e-4)


def test_an_unsure_scale_widens_the_true_ofl_and_leaves_the_reported_limit():
    priors = {"m": 0.1, "fmsy_m": "lognormal(median=0.8, sigma=0.2)", "bmsy_b0": 0.4, "depletion": 0.4}
    plain = ofl_of("dbsra", SNAPPER, priors)
    result = bm.assess(SNAPPER, bm.Assessment("dbsra", priors | UNSURE, defaults="published"), pstar=0.2)
    first = bm.advice_table(result).iloc[0]
    # The multiplier is independent of the rest, so the variances add.
    sd = np.hypot(np.log(plain).std(), 0.3)
    assert first["abc"] == pytest.approx(2 * np.median(plain) * np.exp(sd * stats.norm.ppf(0.2)), rel=0.02)
    assert first["abc_reported"] == pytest.approx(np.quantile(plain, 0.2), rel=0.01)
    drawn = result["posterior"]
    is_over = first["abc_reported"] * drawn["catch_multiplier"] > drawn["ofl"]
    assert float(is_over.mean()) == pytest.approx(0.2, abs=0.001)


def test_a_stated_catch_is_of_what_is_reported():
    rule = bm.ConstantCatch(catch=500)
    result = bm.assess(SNAPPER, "dbsra", priors={"m": 0.1} | UNSURE, rule=rule, candidates=[300])
    advice = bm.advice_table(result)
    assert advice["abc_reported"].tolist() == [500] * 3
    assert advice["abc"].tolist() == pytest.approx([1000] * 3, rel=0.1)
    assert as_frame(result, "decisions").set_index("candidate")["catch_reported"]["300"].tolist() == (
        pytest.approx([300] * 3)
    )


@pytest.mark.thorough
def test_a_survey_that_measures_the_stock_leaves_less_for_the_reported_catch():
    survey = bm.Index("biomass", np.array([9e3, np.nan, 11e3, np.nan, 10e3]), se=np.full(5, 0.2))
    data = bm.StockData(np.arange(2020, 2025), catch=np.full(5, 400.0), indices=(survey,))
    priors = {"m": 0.1, "catch_multiplier": 2}
    result = bm.assess(data, bm.SurveyBiomass(), priors=priors, rule=bm.NorthPacific(tier=5))
    first = bm.advice_table(result).iloc[0]
    assert first["abc"] == pytest.approx(0.75 * 0.1 * 10e3, rel=0.1)
    assert first["abc_reported"] == pytest.approx(first["abc"] / 2)


@pytest.mark.thorough
def test_the_data_say_nothing_of_the_scale_unless_the_size_is_known():
    def multiplier(priors):
        fit = bm.Assessment("fox", UNSURE | priors).fit(BLUEFIN, np.random.default_rng(1))
        return np.log(fit.draws["catch_multiplier"]), fit.draws["k"]

    unknown, k = multiplier({})
    assert (unknown.mean(), unknown.std()) == pytest.approx((np.log(2), 0.3), abs=0.03)
    # This K is that of a stock whose catch is all reported.
    known, _ = multiplier({"k": np.median(k) / 2})
    assert known.mean() < np.log(2) - 0.2


@pytest.mark.thorough
def test_importance_sampling_agrees_with_nuts():
    data = estimated(until(BLUEFIN, 1985))
    priors = UNSURE | {"recent_f_fmsy": "lognormal(median=1, sigma=0.5)"}
    quick, exact = (
        np.log(ofl_of("fox", data, priors, method=method, draws=2000)) for method in ("laplace", "mcmc")
    )
    levels = [0.1, 0.5, 0.9]
    assert np.quantile(quick, levels) == pytest.approx(np.quantile(exact, levels), abs=0.15 * exact.std())


def schaefer_path(catch, k, r):
    path = [k]
    for removal in catch:
        path.append(max(path[-1] + r * path[-1] * (1 - path[-1] / k) - removal, 1e-9))
    return np.array(path)


def catch_only_truth(model, rng):
    """The beliefs are narrow, so that most of the doubt is in the catches."""
    reported = 100 * rng.lognormal(0, 0.3, 12)
    catch = reported * rng.lognormal(0, SE, 12)
    m = rng.lognormal(np.log(0.2), 0.05)
    priors = {"m": "lognormal(median=0.2, sigma=0.05)", "fmsy_m": 1, "bmsy_b0": 0.5, "depletion": 0.5}
    if model == "dcac":
        return reported, (), priors, catch.sum() / (12 + 0.5 / (0.5 * m))
    if model == "sss":
        known = BIOLOGY | {"steepness": 0.7, "length_cv": 0.1, "depletion": 0.5}
        exact = ofl_of("sss", bm.StockData(np.arange(2000, 2012), catch), known, draws=10)
        return reported, (), known, exact[0]
    harvest = (1 - np.exp(-2 * m)) / 2
    k = optimize.brentq(lambda k: schaefer_path(catch, k, 2 * harvest)[-1] / k - 0.5, 100, 1e5)
    indices = ()
    if model == "xdbsra":
        values = schaefer_path(catch, k, 2 * harvest)[:-1] * rng.lognormal(0, 0.2, 12)
        indices = (bm.Index("survey", values, np.full(12, 0.2)),)
        priors["sigma_index"] = 0
    return reported, indices, priors, harvest * k / 2


def production_truth(model, rng):
    r = rng.lognormal(np.log(0.4), 0.2)
    k = rng.lognormal(np.log(1000), 0.5)
    biomass = [k * rng.lognormal(0, 0.05)]
    reported = []
    for effort in np.interp(range(25), [0, 15, 24], [0.2, 1.5, 0.8]):
        now = biomass[-1]
        reported.append(0.15 * effort * now)
        catch = min(reported[-1] * rng.lognormal(0, SE), 0.9 * now)
        biomass.append((now + r * now * (1 - now / k) - catch) * rng.lognormal(0, 0.05))
    index = bm.Index("survey", np.array(biomass[:-1]) * rng.lognormal(0, 0.1, 25), np.full(25, 0.1))
    priors = {
        "r": "lognormal(median=0.4, sigma=0.2)",
        "k": "lognormal(median=1000, sigma=0.5)",
        "initial_depletion": 1,
        "sigma_process": 0.05,
        "sigma_index": 0,
    }
    return np.array(reported), (index,), priors, r / 2 * biomass[-1]


def held(model, stocks):
    """Return the share of simulated stocks whose 90% interval holds their OFL."""
    rng = np.random.default_rng(1)
    truth = production_truth if model == "schaefer" else catch_only_truth
    inside = []
    for seed in range(stocks):
        reported, indices, priors, ofl = truth(model, rng)
        data = estimated(bm.StockData(2000 + np.arange(len(reported)), reported, indices))
        method = {"method": "laplace"} if model == "schaefer" else {}
        low, high = np.quantile(ofl_of(model, data, priors, seed, draws=400, **method), [0.05, 0.95])
        inside.append(low < ofl < high)
    return np.mean(inside)


@pytest.mark.parametrize("model", ["dcac", "dbsra", "sss", "xdbsra", "schaefer"])
def test_intervals_hold_on_simulated_stocks(model, long):
    stocks = 400 if long else 40
    assert 0.85 <= held(model, stocks) <= 0.95 if long else held(model, stocks) >= 0.75


def test_sensitivity_says_what_better_catch_data_are_worth():
    priors = KNOWN | {"m": "lognormal(median=0.1, sigma=0.2)"} | UNSURE
    result = bm.assess(estimated(SNAPPER), bm.Assessment("dcac", priors, defaults="published"), pstar=0.4)
    varied = bm.sensitivity(result, ["catch_multiplier", "catch_error"], shifts=[1.5], widths=[], grid=[])
    variants = as_frame(varied, "variants").set_index("parameter")
    assert variants["abc"]["base"] == pytest.approx(bm.advice_table(result)["abc"][0])
    assert variants["abc_change"]["catch_multiplier"] == pytest.approx(0.5)

    shares = as_frame(varied, "priors").set_index("parameter")["share"]
    whole = np.log(result["posterior"]["ofl"].values).var()
    of_sum = 0.4**2 * (SNAPPER.catch**2).sum() / SNAPPER.catch.sum() ** 2
    assert shares["catch_multiplier"] == pytest.approx(0.3**2 / whole, abs=0.02)
    assert shares["catch_error"] == pytest.approx(of_sum / whole, abs=0.015)


def test_the_loop_misreports_the_catch_and_holds_the_fleet_to_the_reported_limit():
    result = bm.assess(estimated(SNAPPER), "dbsra", priors={"m": 0.1, "catch_multiplier": 2}, years=1)
    seen = []

    def at_the_ofl(forecast, data):
        seen.append(data)
        return np.median(forecast.ofl)

    assessment = bm.Assessment("dbsra", {"m": 0.1, "catch_multiplier": 2}, draws=2000)
    procedure = bm.Procedure(assessment, at_the_ofl, interval=6, projection="constant")
    outcome = simulate(bm.Conditioned(assessments=result, years=7), procedure, Streams(1, range(30)))
    first = outcome.first_managed
    advice = bm.advice_table(result).iloc[0]
    assert np.median(outcome.series["advice"][:, first]) == pytest.approx(advice["ofl_reported"], rel=0.05)
    drawn = result["posterior"]["ofl"].values / 2
    assert np.isin(outcome.series["ofl"][:, first].round(4), drawn.round(4)).all()

    later = seen[-30:]
    assert all(data.catch_se == pytest.approx(SE) for data in later)
    errors = np.log([data.catch[first:] for data in later] / outcome.series["catch"][:, first : first + 6])
    assert (errors.mean(), errors.std()) == pytest.approx((0, SE), abs=3 * SE / np.sqrt(180))


@pytest.mark.thorough
def test_uncertain_catches_go_through_every_command():
    data = estimated(BLUEFIN)
    assessment = bm.Assessment("fox", UNSURE, hindsight=0)
    fox = bm.assess(data, assessment)
    advice = bm.advice_table(fox)
    assert "catch_errors_unused" not in set(bm.findings_table(fox)["code"])
    again = bm.advice_table(bm.advise(fox))
    assert again["abc_reported"].tolist() == pytest.approx(advice["abc_reported"].tolist())

    dbsra = bm.assess(data, "dbsra", priors={"m": 0.14})
    mixed = bm.advice_table(bm.ensemble({"fox": fox, "dbsra": dbsra}, "equal"))
    assert 1 < mixed["abc"][0] / mixed["abc_reported"][0] < 2

    limits = found(bm.bridge(dbsra, fox))["in_true_catch"].values["limits"]
    assert limits == pytest.approx([bm.advice_table(dbsra)["abc"][0], advice["abc_reported"][0]])
    assert "in_reported_catch" in found(bm.rebuild(fox, paths=200))

    replayed = bm.evaluate_rules(fox, "median-catch", replay=1990, replicates=4, workers=1)
    assert "in_reported_catch" in found(replayed)


def test_a_complex_adds_up_its_reported_limits():
    years = np.tile(SNAPPER.years, 2)
    names = np.repeat(["a", "b"], len(SNAPPER.years))
    table = pd.DataFrame({"stock": names, "year": years, "catch": np.tile(SNAPPER.catch, 2)})
    stocks = pd.DataFrame({"stock": ["a", "b"], "m": 0.1, "catch_multiplier": [3, None]})
    result = bm.assess(table, "dcac", stock="all", stock_table=stocks, correlation=1, pstar=0.4)
    total = bm.advice_table(result).iloc[0]
    assert total["abc"] / total["abc_reported"] == pytest.approx(2, rel=0.05)
