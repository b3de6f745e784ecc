from dataclasses import replace

import numpy as np
import pytest

import bayesmse as bm
from bayesmse.experiments.analysis.history import history_table
from bayesmse.experiments.analysis.view import RunView
from bayesmse.findings import at_level
from bayesmse.mse.loop import simulate
from bayesmse.mse.streams import Streams
from bayesmse.population.biomass_stock import BiomassStock
from bayesmse.report.evaluation.answer import answer
from bayesmse.report.evaluation.page import run_page
from bayesmse.store.result import ExperimentResult
from bayesmse.store.tree import from_tree

LIFE = bm.LifeHistory(12, 0.2, 0.75, 90, 0.13, 3.5e-6, 3.15, 3.5, 3.5, spr=0.35)
MODEL = bm.AgeStructured(LIFE, managed_years=12)
SURVEY = bm.Monitoring(index_se=0.3, mean_unbiased=False)


@pytest.fixture(scope="module")
def real():
    fox = bm.Assessment("fox", method="mode", hindsight=0)
    return bm.Conditioned(bm.assess("example:bluefin", fox, rule=bm.PStar(cv=0.6), years=1), years=12)


def observed(model, changes, observation=None, count=40):
    return simulate(
        bm.Changed(model, changes),
        bm.Procedure(rule=bm.CatchStatistic(multiplier=0.3), observation=observation),
        Streams(1, range(count)),
    )


def test_a_better_survey_scales_the_same_errors_from_today(real):
    for model, plan, name in ((MODEL, SURVEY, "survey"), (real, None, "cpue")):
        usual, half, exact = (
            observed(model, {"better-survey": {"multiplier": multiplier}}, plan).observed[name]
            for multiplier in (1, 0.5, 1e-9)
        )
        errors = np.log(usual / exact)
        assert np.nanstd(errors[:, -12:]) > 0.05 and not np.nansum(abs(errors[:, :-13]))
        assert np.log(half / exact) == pytest.approx(errors / 2, abs=1e-6, nan_ok=True)
    with pytest.raises(bm.InputError, match="no survey"):
        observed(MODEL, "better-survey")


def test_a_new_survey_follows_the_stock_with_its_stated_error(real):
    outcome = observed(real, {"new-survey": {"sigma": 0.25}})
    errors = np.log(outcome.observed["added survey 1"] / outcome.series["ssb"])
    assert np.isnan(errors[:, :50]).all()
    assert errors[:, 50:-1].std() == pytest.approx(0.25, rel=3 / np.sqrt(2 * 480))


def test_an_interval_overrides_the_procedures_own():
    assessed = observed(MODEL, {"assessment-interval": {"years": 4}}, count=1).series["failed"][0]
    assert np.flatnonzero(np.isfinite(assessed)).tolist() == [30, 34, 38]


def test_differences_across_scenarios_are_paired_and_said():
    models = {"reference": MODEL, "better-survey": bm.Changed(MODEL, "better-survey")}
    rule = bm.Procedure(rule=bm.Islope(), observation=SURVEY)
    results = bm.evaluate(
        models, {"slope": rule, "slow": replace(rule, interval=3)}, replicates=12, workers=1
    )
    row = (
        bm.paired_differences(results, factor="scenario")
        .query("metric == 'catch' and rule == 'slow'")
        .iloc[0]
    )
    gaps = np.diff(results["posterior"]["catch"].sel(rule="slow").values[0], axis=1)
    assert (row["scenario"], row["baseline"]) == ("better-survey", "reference")
    assert (row["difference"], row["mcse"]) == pytest.approx((gaps.mean(), gaps.std(ddof=1) / 12**0.5))
    assert (
        sum(
            "better survey changes the chance of overfishing" in line
            for line in answer(RunView(from_tree(results, ExperimentResult)))
        )
        == 2
    )


def test_futures_that_run_away_fail_a_check_and_medians_lead(real, monkeypatch):
    rule = bm.Procedure(rule=bm.FractionOfF(), observation=bm.Shortcut(sigma_biomass=0, project=False))
    with pytest.warns(UserWarning, match="point estimate"):
        sound = RunView(from_tree(bm.evaluate(real, rule, replicates=20, workers=1), ExperimentResult))
    assert history_table(sound)["passed"].tolist() == [True] and not sound.skewed

    def step(self, f, shocks=None, usual=BiomassStock.step):
        following = usual(self, f, shocks)
        return replace(following, recent=np.where(np.arange(len(f))[:, None] == 0, 50.0, following.recent))

    monkeypatch.setattr(BiomassStock, "step", step)
    monkeypatch.setattr("bayesmse.experiments.runner._CHUNK", {None: 20})
    with pytest.warns(UserWarning, match="point estimate|out of keeping"):
        absurd = bm.evaluate(real, rule, replicates=20, workers=1)
    (failed,) = at_level(from_tree(absurd, ExperimentResult).findings, "failure")
    assert failed.code == "futures_out_of_keeping"
    assert [(one["name"], one["starts_near"]) for one in failed.values["series"]] == [("biomass", True)]
    assert answer(RunView(from_tree(absurd, ExperimentResult)))[0].startswith("The median catch is")
    assert "Do the futures look like the past?" in run_page(from_tree(absurd, ExperimentResult)).html()


def test_the_proxy_of_b_msy_follows_each_replicates_own_recruitment():
    outcome = observed(replace(MODEL, proxy_years=(10, 41), track_limit=True), "rising-m", count=3)
    survivors = np.exp(-0.2 * np.arange(12)) / np.r_[np.ones(11), 1 - np.exp(-0.2)]
    per_recruit = survivors @ (LIFE.weight * LIFE.maturity)
    expected = 0.35 * per_recruit * outcome.series["recruitment"][:, 9:41].mean(axis=1)
    assert outcome.reference["ssb_proxy"] == pytest.approx(expected)
    later = replace(LIFE, natural_mortality=0.3).reference_points["f_limit"]
    assert outcome.series["current_f_limit"][:, 41] == pytest.approx(later, rel=1e-4)


@pytest.mark.parametrize(("kind", "years"), [("walk", 30), ("independent", 1)])
def test_errors_in_catchability_add_up_only_in_a_walk(kind, years):
    plan = bm.Monitoring(catchability_drift=0.05, catchability_errors=kind)
    last = np.log(plan.catchability(Streams(1, range(500)), 30)[:, -1])
    assert last.std() == pytest.approx(0.05 * years**0.5, rel=3 / np.sqrt(1000))
