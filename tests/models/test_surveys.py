"""The survey-biomass model and XDB-SRA, against a council's results, closed forms and simulated stocks."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from opened import as_frame, found, opened
from scipy import stats

import bayesmse as bm

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ABSOLUTE = Path(__file__).parents[1] / "advice" / "cases" / "absolute.csv"
M = {"m": "lognormal(median=0.12, sigma=0.3)"}
TIER_FIVE = bm.NorthPacific(tier=5)


def surveyed(years, **changes):
    """Return a simulated stock, about 7,000 at its end, with its absolute survey in these years only."""
    data = bm.read_data(ABSOLUTE)
    (survey,) = data.indices
    values = np.where(np.isin(data.years, years), survey.values, np.nan)
    return replace(data, indices=(replace(survey, **{"values": values} | changes),))


def fitted(model, data, priors, seed=1, **settings):
    return bm.Assessment(model, priors, **settings).fit(data, np.random.default_rng(seed))


def assert_intervals_hold(percentiles, long):
    held = np.mean((np.array(percentiles) > 0.05) & (np.array(percentiles) < 0.95))
    print(f"{held:.1%} of {len(percentiles)} intervals held")
    assert 0.85 <= held <= 0.95 if long else held >= 0.75
    assert stats.kstest(percentiles, "uniform").pvalue > 0.005


@pytest.mark.thorough
@pytest.mark.parametrize(("stock", "ofl", "abc"), [("big_skate", 3780, 2835), ("other_skates", 887, 665)])
def test_tier_five_gives_the_councils_skates(stocks, stock, ofl, abc):
    folder = stocks / "survey-biomass"
    assessment = bm.Assessment("survey-biomass", {"m": 0.1}, "mode", hindsight=0, defaults="published")
    result = bm.assess(folder / f"{stock}.csv", assessment, rule=TIER_FIVE, years=1)
    advice = bm.advice_table(result).iloc[0]
    assert advice["year"] == 2024
    assert (advice["ofl"], advice["abc"]) == pytest.approx((ofl, abc), rel=0.02)
    # On real stocks F_MSY is typically below 0.75 M.
    assert 0.5 < advice["p_overfishing"] < 0.8
    assert list(found(result, "failure", "doubt")) == ["too_risky"]

    # With a flat prior on the process error, the mode is the council's maximum likelihood in every year.
    flat = {"m": 0.1, "sigma_process": "lognormal(median=0.1, sigma=20)"}
    fit = fitted("survey-biomass", opened(result).data, flat, method="mode", defaults="published")
    theirs = pd.read_csv(folder / f"{stock}_expected.csv")
    assert fit.draws["biomass"][0, :-1] == pytest.approx(theirs["median"].values, rel=0.005)


def test_survey_biomass_intervals_hold_on_simulated_stocks(long):
    priors = M | {"sigma_process": "lognormal(median=0.12, sigma=0.5)", "ofl_error": 1}
    priors["fmsy_m"] = "lognormal(median=0.8, sigma=0.1)"
    priors["catchability"] = "lognormal(median=0.7, sigma=0.15)"
    rng = np.random.default_rng(1)
    years = np.arange(2000, 2025)
    percentiles = []
    for seed in range(200 if long else 30):
        biomass = 5000 * np.exp(np.cumsum(rng.normal(0, 0.12 * rng.lognormal(0, 0.5), 26)))
        values = 0.7 * rng.lognormal(0, 0.15) * biomass[:-1] * rng.lognormal(0, 0.25, 25)
        survey = bm.Index("biomass", np.where(years % 2, values, np.nan), np.full(25, 0.25))
        data = bm.StockData(years, np.full(25, 100.0), (survey,))
        forecast = fitted("survey-biomass", data, priors, seed, draws=150).forecast
        ofl = 0.12 * rng.lognormal(0, 0.3) * 0.8 * rng.lognormal(0, 0.1) * biomass[-1]
        percentiles.append((np.mean(forecast.ofl < ofl), np.mean(forecast.biomass < biomass[-1])))
    for of_one_quantity in zip(*percentiles, strict=True):
        assert_intervals_hold(of_one_quantity, long)


@pytest.mark.parametrize("is_absolute", [True, False])
def test_xdbsra_intervals_hold_on_simulated_stocks(long, is_absolute):
    data = bm.read_data(ABSOLUTE)
    priors = M | {"depletion": "beta(mean=0.5, sd=0.2)"}
    truths = fitted("dbsra", data, priors, draws=400, defaults="published").draws
    priors["sigma_index"] = "lognormal(median=0.1, sigma=0.4)"
    seen = data.years >= 2005
    if is_absolute:
        priors["catchability"] = "lognormal(median=1, sigma=0.2)"
        seen = data.years == 2020
    rng = np.random.default_rng(2)
    percentiles = []
    for row in range(200 if long else 20):
        biomass = truths["k"][row] * truths["relative_biomass"][row, :-1]
        sd = np.hypot(0.15, 0.1 * rng.lognormal(0, 0.4))
        values = rng.lognormal(0, 0.2) * biomass * rng.lognormal(0, sd, len(biomass))
        index = bm.Index("survey", np.where(seen, values, np.nan), np.full(len(values), 0.15))
        fit = fitted("xdbsra", replace(data, indices=(index,)), priors, row, draws=200, defaults="published")
        percentiles.append(np.mean(fit.forecast.ofl < truths["ofl"][row]))
    assert_intervals_hold(percentiles, long)


def test_xdbsra_is_dbsra_when_the_index_says_nothing():
    data = surveyed([2010, 2020], se=np.full(40, 30.0))
    plain = fitted(bm.DBSRA(lag=3), data, M).forecast
    weighted = fitted(bm.XDBSRA(lag=3), data, M, draws=3000).forecast
    levels = [0.1, 0.5, 0.9]
    assert np.quantile(weighted.ofl, levels) == pytest.approx(np.quantile(plain.ofl, levels), rel=0.08)
    assert np.quantile(weighted.depletion, levels) == pytest.approx(
        np.quantile(plain.depletion, levels), abs=0.025
    )


def test_xdbsra_weights_dbsras_draws_by_an_absolute_estimate():
    data = surveyed([2024])
    priors = M | {"depletion": "uniform(lower=0.01, upper=0.99)"}
    plain = fitted("dbsra", data, priors, draws=30_000, defaults="published").forecast
    likelihood = stats.norm.pdf(np.log(plain.past.biomass[:, -1] / 6430), scale=data.indices[0].se[-1])
    given = M | {"catchability": 1, "sigma_index": 0}
    weighted = fitted("xdbsra", data, given, defaults="published").forecast
    for name in ("ofl", "biomass", "depletion"):
        levels = [0.1, 0.5, 0.9]
        expected = np.quantile(getattr(plain, name), levels, weights=likelihood, method="inverted_cdf")
        assert np.quantile(getattr(weighted, name), levels) == pytest.approx(expected, rel=0.03)


@pytest.mark.slow
def test_xdbsra_agrees_with_pymcs_sampler_on_its_own_model():
    """DB-SRA's solver has no gradient, so this is differential evolution and not NUTS."""
    absolute = surveyed([2015])
    (trend,) = surveyed(range(1990, 2025, 3), name="trend", timing=0.5).indices
    data = replace(absolute, indices=(*absolute.indices, replace(trend, values=trend.values / 900)))
    priors = M | {"catchability_survey_biomass": "lognormal(median=1, sigma=0.3)"}
    assessment = bm.Assessment("xdbsra", priors, hindsight=0, defaults="published")
    result = bm.assess(data, assessment, years=1)
    ours = result["posterior"]
    with pytensor.config.change_flags(mode="NUMBA"), bm.pymc_model(result) as model:
        start = {one.name: ours[one.name].values[0, 0] for one in model.free_RVs}
        step = pm.DEMetropolisZ()
        theirs = pm.sample(
            50_000, tune=10_000, step=step, chains=1, initvals=start, random_seed=1, progressbar=False
        )["posterior"]
    for name in ("ofl", "depletion", "k", "m"):
        logs = np.log(ours[name].values)
        gaps = np.quantile(np.log(theirs[name]), [0.1, 0.5, 0.9]) - np.quantile(logs, [0.1, 0.5, 0.9])
        print(name, np.exp(np.quantile(logs, [0.1, 0.5, 0.9])), gaps, gaps / logs.std())
        assert np.abs(gaps).max() < 0.2 * logs.std(), name


@pytest.mark.parametrize("defaults", ["empirical", "published"])
@pytest.mark.parametrize("years", [[2024], [1990, 2022], [2000, 2012, 2022]])
def test_a_production_model_samples_a_few_absolute_estimates_cleanly(years, defaults):
    fit = fitted("schaefer", surveyed(years), {"catchability": 1}, defaults=defaults)
    assert fit.method == "laplace" and fit.diagnostics["k_hat"] < 0.7
    assert np.median(fit.forecast.biomass) == pytest.approx(7000, rel=0.12)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("model", "priors", "value"),
    [
        ("xdbsra", {}, 20.0),
        ("schaefer", {"k": 9000, "initial_depletion": 1, "sigma_process": 0.03}, 60_000.0),
    ],
)
def test_an_absolute_survey_that_the_fit_sets_aside_is_doubted(model, priors, value):
    assessment = bm.Assessment(model, M | priors | {"catchability": 1}, draws=300, hindsight=0)
    impossible = surveyed([], values=np.where(np.arange(40) == 5, value, np.nan))
    assert "survey_missed" in found(bm.assess(impossible, assessment, years=1), "doubt")
    assert "survey_missed" not in found(bm.assess(surveyed([1990]), assessment, years=1))


def test_what_these_models_cannot_use_is_refused():
    data = surveyed([2020, 2022, 2024])
    (survey,) = data.indices
    two = replace(data, indices=(survey, replace(survey, name="west")))
    refused = [
        (surveyed([2024]), "xdbsra", None, "catchability"),
        (replace(data, indices=()), "xdbsra", None, "dbsra"),
        (replace(data, indices=()), "survey-biomass", None, "needs a survey"),
        (surveyed([2020, 2024], name="cpue"), "survey-biomass", None, "does not look like"),
        (surveyed([], values=survey.values / 1000), "survey-biomass", None, "does not look like"),
        (two, "survey-biomass", None, "catchability_NAME"),
        (data, "dbsra", TIER_FIVE, "survey-biomass"),
    ]
    for stock, model, rule, hint in refused:
        with pytest.raises(bm.InputError, match=hint):
            bm.assess(stock, model, priors=M, rule=rule)


@pytest.mark.thorough
def test_a_survey_in_another_unit_than_the_catch_is_doubted():
    data = surveyed([2020, 2022, 2024])
    in_kilograms = surveyed([], values=1000 * data.indices[0].values)
    assessment = bm.Assessment("survey-biomass", M, draws=300)
    assert "survey_unlike_catch" in found(bm.assess(in_kilograms, assessment), "doubt")
    assert "survey_unlike_catch" not in found(bm.assess(data, assessment))


@pytest.mark.thorough
@pytest.mark.parametrize("model", ["survey-biomass", "xdbsra"])
def test_a_model_of_surveys_runs_in_a_complex_an_ensemble_a_bridge_and_the_loop(model):
    priors = M | {"catchability": "lognormal(median=1, sigma=0.3)"}
    assessment = bm.Assessment(model, priors, draws=500, hindsight=0)
    table = pd.read_csv(ABSOLUTE)
    new = bm.assess(table, assessment, years=1)
    old = bm.assess(table, assessment, years=1, last_year=2022)
    abc = bm.advice_table(new)["abc"][0]
    assert as_frame(bm.bridge(old, new), "steps")["abc"].iloc[-1] == pytest.approx(abc)

    doubled = table.assign(catch=2 * table["catch"], survey_biomass=2 * table["survey_biomass"])
    both = pd.concat([table.assign(stock="one"), doubled.assign(stock="two")])
    total = bm.advice_table(bm.assess(both, assessment, stock="all", years=1))
    assert 2.5 < total["abc"][0] / abc < 5

    schaefer = bm.assess(table, bm.Assessment("schaefer", priors, draws=500, hindsight=0), years=1)
    mixed = bm.ensemble({model: new, "schaefer": schaefer}, weights={model: 1, "schaefer": 1})
    lower, upper = sorted(bm.advice_table(one)["ofl"][0] for one in (new, schaefer))
    assert 0.95 * lower < bm.advice_table(mixed)["ofl"][0] < 1.05 * upper

    truth = bm.Conditioned(new if model == "xdbsra" else schaefer, years=6)
    procedure = bm.Procedure(replace(assessment, draws=100), interval=3)
    looped = bm.evaluate(truth, {model: procedure}, replicates=2, workers=1)
    metrics = bm.metrics_table(looped).set_index("metric")["mean"]
    assert metrics["failed"] == 0
    assert metrics["catch"] == pytest.approx(abc, rel=0.35)
