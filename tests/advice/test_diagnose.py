"""Sensitivity, diagnostics and ensembles of models with a likelihood, on stocks whose faults are known."""

from dataclasses import replace

import numpy as np
import pytest
from opened import as_frame, opened
from scipy import special, stats

import bayesmse
from bayesmse import (
    Assessment,
    Index,
    InputError,
    StockData,
    assess,
    compare,
    diagnose,
    ensemble,
    sensitivity,
)
from bayesmse.advice.result.reopen import reopen
from bayesmse.advice.review import refits
from bayesmse.data.subset import until
from bayesmse.experiments.experiment_file import read_experiment
from bayesmse.findings import failure
from bayesmse.mse.streams import Streams
from bayesmse.observation.sampling import next_indices

# These fits are too short for an assessment's own checks.
pytestmark = pytest.mark.filterwarnings("ignore:.*Failed check")
PRIORS = {"k": "lognormal(median=1000, sigma=0.5)", "sigma_process": "sd_inverse_gamma(alpha=100, beta=0.09)"}
QUICK = {"chains": 2, "tune": 200, "retries": 0, "hindsight": 0, "defaults": "published"}
WRONG_R = "lognormal(median=0.5, sigma=0.15)"


def simulated(seed, hidden=1.0):
    """A Fox stock with r = 0.2. In the last six years the true catch is ``hidden`` times that reported."""
    rng, harvest = np.random.default_rng(seed), np.interp(range(30), [0, 10, 18, 29], [0.05, 0.4, 0.08, 0.1])
    biomass = [900.0]
    for rate in (harvest * np.where(np.arange(30) >= 24, hidden, 1))[:-1]:
        biomass.append(biomass[-1] * (1 + 0.2 * np.log(1000 / biomass[-1]) - rate) * rng.lognormal(0, 0.03))
    index = Index("survey", 0.01 * np.array(biomass) * rng.lognormal(0, 0.13, 30))
    return StockData(np.arange(1991, 2021), harvest * biomass, (index,))


def fox(data, method="laplace", draws=500, seed=1, **priors):
    return assess(
        data,
        Assessment("fox", PRIORS | priors, method, draws, **QUICK),
        pstar=0.4,
        seed=seed,
    )


def findings(result, diagnostic):
    return as_frame(result, "diagnostics").query("diagnostic == @diagnostic").set_index("subject")


def aged_rho(seed, reported):
    """Peel an age-structured stock of whose last eight years' catch only this share is reported."""
    model, streams = read_experiment("prior-sensitivity").cells[0].operating_model, Streams(seed, range(1))
    stock = replace(model, peak_f=1.5, initial_f=0.1).start(streams)
    monitoring = bayesmse.Monitoring(catch_se=0.05, index_se=0.15, survey_age=2, sample_size=200)
    data = monitoring.start(stock, streams).data(0, 30, 29)
    catch = data.catch * np.where(data.years > 22, reported, 1)
    data = replace(
        data, catch=catch, age=replace(data.age, fleets=(replace(data.age.fleets[0], catch=catch),))
    )
    return findings(diagnose(assess(data, Assessment("catch-at-age", method="mode"))), "Mohn's rho")


def conflicts(result):
    return set(as_frame(sensitivity(result, []), "priors").query("diagnosis == 'conflict'")["parameter"])


@pytest.fixture(scope="module")
def clean():
    return fox(simulated(1), draws=1500)


@pytest.fixture(scope="module")
def wrong():
    return fox(simulated(1), r=WRONG_R)


@pytest.mark.thorough
def test_reweighting_matches_refitting(clean):
    found = as_frame(sensitivity(clean, ["r", "k"], shifts=[0.67, 1.5], widths=[0.5], grid=[]), "variants")
    assert found["abc"][0] == clean["advice"]["abc"][0]
    assert set(found["method"][1:]) == {"reweighted"}
    # Here the prior matters by many times the error, so ignoring the weights would fail.
    tilted = sensitivity(
        fox(simulated(1), draws=1500, r="lognormal(median=0.2, sigma=0.05)"),
        "r",
        shifts=[0.96, 1.04],
        widths=[],
    )
    tilted = as_frame(tilted, "variants")[1:]
    assert set(tilted["method"]) == {"reweighted"} and (tilted["abc_change"].abs() > 0.01).all()
    for row in [*found[1:].itertuples(), *tilted.itertuples()]:
        advice = fox(simulated(1), seed=2, draws=1500, **dict([row.prior.split("=", 1)]))["advice"]
        distance = (row.abc - float(advice["abc"][0])) / np.hypot(row.abc_mcse, float(advice["abc_mcse"][0]))
        assert abs(distance) < 3


def test_a_prior_that_the_draws_do_not_cover_is_refitted(wrong):
    row = as_frame(sensitivity(wrong, "r", shifts=[0.3], widths=[]), "variants").iloc[1]
    direct = fox(simulated(1), r="lognormal(median=0.15, sigma=0.15)")["advice"]
    assert row["method"] == "refit" and row["k_hat"] > 0.7
    assert abs(row["abc"] - direct["abc"][0]) < 3 * np.hypot(row["abc_mcse"], direct["abc_mcse"][0])


def test_a_model_without_m_says_so_and_varies_its_own_priors():
    found = as_frame(sensitivity(fox(simulated(1), "mode"), shifts=[1.1], widths=[], grid=[]), "variants")
    assert list(found["parameter"][found["ofl"].isna()]) == ["m", "fmsy_m", "depletion"]
    assert list(found["parameter"][found["method"] == "refit"]) == ["r", "k", "initial_depletion"]


def test_a_planted_conflict_is_flagged_and_a_clean_stock_is_not(clean, wrong):
    assert "r" in conflicts(wrong)
    assert not conflicts(clean)
    extreme, usual = (
        abs(findings(one, "prior predictive")["value"]["survey"] - 0.5) for one in (wrong, clean)
    )
    assert extreme > 0.475 > usual
    for diagnostic in ("runs test", "posterior predictive"):
        assert findings(clean, diagnostic)["verdict"]["survey"] == "passed"


def test_a_planted_retrospective_pattern_is_flagged_and_a_clean_stock_is_not():
    planted, sound = (diagnose(fox(simulated(1, hidden), draws=200)) for hidden in (7, 1))
    # A revision of K can hide the pattern in biomass, but not in status.
    assert findings(planted, "Mohn's rho")["verdict"]["b_bmsy"] == "flagged"
    assert set(findings(sound, "Mohn's rho")["verdict"][["biomass", "b_bmsy"]]) == {"passed"}
    assert (
        findings(planted, "hindcast MASE")["value"]["survey"]
        > 1
        > findings(sound, "hindcast MASE")["value"]["survey"]
    )


def test_how_often_planted_faults_and_clean_stocks_are_flagged(long):
    def pattern(hidden, seed):
        rho = findings(diagnose(fox(simulated(seed, hidden), "mode")), "Mohn's rho")
        return "flagged" in set(rho["verdict"])

    seeds = range(1, 21 if long else 4)
    counts = {
        "conflict": sum("r" in conflicts(fox(simulated(seed), draws=300, r=WRONG_R)) for seed in seeds),
        "false conflict": sum(bool(conflicts(fox(simulated(seed), draws=300))) for seed in seeds),
        "pattern": sum(pattern(7, seed) for seed in seeds),
        "milder pattern": sum(pattern(4, seed) for seed in seeds),
        "pattern in ages": sum(aged_rho(seed, 0.5)["verdict"]["ssb"] == "flagged" for seed in seeds),
        "false pattern in ages": sum(aged_rho(seed, 1)["verdict"]["ssb"] == "flagged" for seed in seeds),
        "false pattern": sum(pattern(1, seed) for seed in seeds),
    }
    print(counts)
    assert min(counts["conflict"], counts["pattern"], counts["pattern in ages"]) >= (18 if long else 2)
    assert max(counts["false conflict"], counts["false pattern"], counts["false pattern in ages"]) <= (
        2 if long else 1
    )


@pytest.fixture(scope="module")
def ragged():
    data = simulated(1)
    values, years = data.indices[0].values, data.years
    indices = (
        Index("gaps", np.where(np.isin(years, [2017, 2018]), np.nan, values)),
        Index("ends <early>", np.where(years < 2010, simulated(2).indices[0].values, np.nan)),
        Index("new", np.where(years > 2018, 3 * values, np.nan), timing=0.5),
    )
    return replace(data, indices=indices)


@pytest.mark.thorough
def test_peels_are_cut_by_year_whatever_the_indices_do(ragged, tmp_path):
    whole = fox(ragged, "mode")
    result = diagnose(diagnose(whole, 1), 4)
    peels = [
        fox(until(ragged, year), "mode")["posterior"]["biomass"].sel(year=year) for year in range(2016, 2020)
    ]
    rho = np.mean([(one / whole["posterior"]["biomass"].sel(year=one["year"])).item() - 1 for one in peels])
    assert findings(result, "Mohn's rho")["value"]["biomass"] == pytest.approx(rho, abs=1e-4)
    hindcast = as_frame(result, "hindcast").set_index(["series", "year"])
    assert set(hindcast.index) == {("gaps", 2019), ("gaps", 2020), ("new", 2020)}
    assert hindcast["naive"]["gaps", 2019] == ragged.indices[0].values[2016 - 1991]
    assert findings(result, "hindcast MASE")["verdict"]["ends <early>"] == "not tested"
    alone = fox(replace(ragged, indices=ragged.indices[1:]), "mode")["advice"]["ofl"][0]
    change = findings(result, "without an index")["value"]["without gaps"]
    assert change == pytest.approx(float(alone / whole["advice"]["ofl"][0]) - 1, abs=1e-4)

    page = bayesmse.save(result, tmp_path).read_text("utf-8")
    assert "Retrospective pattern" in page and "ends &lt;early&gt;" in page and "<early>" not in page
    assert as_frame(bayesmse.load(tmp_path), "diagnostics").equals(as_frame(result, "diagnostics"))


def test_a_result_has_one_rho():
    result = assess(simulated(1, 4), Assessment("fox", method="laplace", draws=200))
    checked = diagnose(result, 4)
    rho = findings(checked, "Mohn's rho")["value"]["biomass"]
    said = checked.attrs["hindsight"] + checked.attrs["alerts"]
    assert said.count("Mohn's rho") == 1 and f"Mohn's rho {rho:+.2f}" in said
    assert len(as_frame(checked, "hindsight")) == 4


def test_a_peel_that_fails_or_does_not_converge_is_flagged_and_left_out(ragged, monkeypatch):
    result = fox(replace(ragged, indices=ragged.indices[2:]), "mode")
    one, three = diagnose(result, 1), diagnose(result, 3)
    assert list(findings(three, "refit").index) == ["to 2018", "to 2017"]
    assert findings(three, "Mohn's rho")["value"].equals(findings(one, "Mohn's rho")["value"])

    result, peels = fox(simulated(1, 4), "mode"), refits.peels
    two = findings(diagnose(result, 2), "Mohn's rho")["value"]

    def third_is_stuck(*given):
        return [
            one._replace(problem=failure("never_moved")) if one.years == 3 else one for one in peels(*given)
        ]

    monkeypatch.setattr(refits, "peels", third_is_stuck)
    three = diagnose(result, 3)
    assert findings(three, "Mohn's rho")["value"].equals(two)
    assert findings(three, "refit")["verdict"].to_dict() == {"to 2017": "failed"}
    assert 2018 not in set(as_frame(three, "hindcast")["year"])


@pytest.mark.thorough
def test_peels_and_their_reference_drop_a_prior_on_present_depletion():
    believed = diagnose(fox(simulated(1), "mode", depletion="lognormal(median=0.2, sigma=0.05)"), 2)
    rho, plain = (
        findings(believed, "Mohn's rho"),
        findings(diagnose(fox(simulated(1), "mode"), 2), "Mohn's rho"),
    )
    assert rho["value"].tolist() == pytest.approx(plain["value"], abs=1e-3)
    assert "omit the prior on depletion" in rho["note"]["biomass"]


def test_the_predictive_p_value_is_that_of_chi_square(clean):
    draws, observed = opened(clean).draws("posterior"), clean["observed_data"]["log_index"].values
    misfit = (((observed - draws["index_mean"]) / draws["index_sd"]) ** 2).sum(axis=1)
    expected = stats.chi2(len(observed)).sf(misfit).mean()
    assert findings(clean, "posterior predictive")["value"]["survey"] == pytest.approx(expected, abs=0.03)


def test_leave_one_out_matches_leaving_a_point_out(clean):
    data = simulated(1)
    values = data.indices[0].values
    rest = fox(replace(data, indices=(Index("survey", np.where(data.years == 2005, np.nan, values)),)))[
        "posterior"
    ]
    mean = np.log(rest["catchability"][..., 0] * rest["biomass"].sel(year=2005))
    density = stats.norm(mean, rest["sigma_index"][..., 0]).logpdf(np.log(values[2005 - 1991]))
    exact = special.logsumexp(density) - np.log(density.size)
    assert as_frame(clean, "loo").set_index("year")["elpd"][2005] == pytest.approx(exact, abs=0.08)


@pytest.fixture(scope="module")
def ages():
    return bayesmse.read_data("example:simulated-ages")


@pytest.mark.thorough
def test_catch_at_age_finds_unreported_catch():
    assert [aged_rho(2, reported)["verdict"]["ssb"] for reported in (1, 0.5)] == ["passed", "flagged"]


@pytest.mark.thorough
def test_a_catch_at_age_hindcast_is_the_fit_with_that_years_survey_and_ages_withheld(ages):
    survey, fleet, model = ages.indices[0], ages.age.fleets[0], Assessment("catch-at-age", method="mode")
    known, rng = ages.years < ages.years[-1], np.random.default_rng(1)
    survey = replace(survey, timing=0.5, sample_size=survey.sample_size * known)
    # A value with a vast error is predicted but not fitted.
    survey = replace(survey, se=np.where(known, 0.2, 1e3))
    fleets = (replace(fleet, sample_size=fleet.sample_size * known),)
    withheld = replace(ages, indices=(survey,), age=replace(ages.age, fleets=fleets))
    cut = until(withheld, int(ages.years[-2]))
    fit = model.fit(cut, rng)
    expected = assess(withheld, model)["posterior"]["index_mean"].values[0, 0, -1]
    assert np.log(next_indices(fit.forecast, ages.catch[-1])[survey.name][0]) == pytest.approx(
        expected, abs=0.06
    )


@pytest.mark.thorough
def test_catch_at_age_gets_every_cheap_check_from_its_own_priors(ages):
    result = assess(
        ages, Assessment("catch-at-age", method="laplace", draws=200, chains=2, tune=200, retries=0)
    )
    found = as_frame(result, "diagnostics")
    counts = {"runs test": 3, "drift": 3, "posterior predictive": 4, "prior predictive": 1, "PSIS-LOO": 2}
    assert found["diagnostic"].value_counts().to_dict() == counts
    assert set(findings(result, "posterior predictive")["verdict"]) == {"passed"}
    stock = reopen(opened(result))
    data = stock.data
    assessment = stock.assessment
    fit = stock.fit
    draws = assessment.plain_model(data, fit).prior(400, np.random.default_rng(1))
    recruits = (draws["log_recruitment"].T - draws["mean_log_recruitment"]) / draws["sigma_recruitment"]
    for normal in (
        recruits,
        np.diff(draws["log_f"]) / fit.priors["sigma_f"].first,
        draws["initial_decline"] - 0.3,
    ):
        assert stats.kstest(normal.ravel(), "norm").pvalue > 0.001
    assert (
        stats.kstest(np.exp(draws["log_f"][:, 0, -1]), fit.priors["final_f"].probability_below).pvalue > 0.001
    )


def test_stacking_prefers_the_model_that_predicts(clean, wrong, tmp_path):
    table = compare({"wrong": wrong, "right": clean})
    assert list(table["model"]) == ["right", "wrong"] and table["weight"][0] > 0.8
    assert table["elpd"][0] == pytest.approx(as_frame(clean, "loo")["elpd"].sum())
    mixed = ensemble({"wrong": wrong, "right": clean})
    assert as_frame(mixed, "members")["weight"].tolist() == pytest.approx(
        table["weight"][::-1].tolist(), abs=1e-4
    )
    assert "stacking weights" in bayesmse.save(mixed, tmp_path).read_text("utf-8")
    assert bayesmse.advice_table(bayesmse.load(tmp_path)).equals(bayesmse.advice_table(mixed))


def test_an_ensemble_takes_the_quantile_of_the_weighted_mixture(clean):
    poor = assess(
        simulated(1),
        Assessment("dbsra", {"m": "lognormal(median=0.2, sigma=0.4)"}, draws=4000, defaults="published"),
        pstar=0.4,
    )
    members = {"fox": clean, "dbsra": poor}
    advice = bayesmse.advice_table(ensemble(members, {"dbsra": 1, "fox": 3}, pstar=0.3))
    below = [float((one["posterior"]["ofl"] < advice["abc"][0]).mean()) for one in members.values()]
    assert 0.75 * below[0] + 0.25 * below[1] == pytest.approx(0.3, abs=0.003)
    assert advice["p_overfishing_model"].tolist() == pytest.approx([0.3] * 3, abs=0.003)
    assert ensemble(members, "equal", rule="mid-atlantic-2011")["advice"]["branch"][0] != "fixed P*"
    alone = ensemble(members, {"fox": 0, "dbsra": 1})["advice"]
    assert alone["abc"].values == pytest.approx(poor["advice"]["abc"].values, rel=2e-3)

    for call, message in (
        (lambda: ensemble(members), "no likelihood"),
        (lambda: ensemble(members, {"fox": 1}), "one for each"),
        (lambda: ensemble(members, {"fox": -1, "dbsra": 2}), "none negative"),
        (lambda: ensemble({"fox": clean}), "two or more"),
        (lambda: ensemble({"a": clean, "b": fox(until(simulated(1), 2019), "mode")}, "equal"), "last year"),
        (lambda: compare({"a": clean, "b": fox(simulated(2), draws=200)}), "different index values"),
        (lambda: diagnose(poor), "a model with a likelihood"),
        (lambda: diagnose(clean, 26), "leaves 5"),
    ):
        with pytest.raises(InputError, match=message):
            call()
