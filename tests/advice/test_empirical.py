"""The empirical set, the model's own error, and the record beside each ABC."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesmse
from bayesmse import Assessment, advice_table
from bayesmse.advice.assessed import assessed
from bayesmse.priors.sets import gather_priors

M = {"m": "longevity(max_age=45)"}
pytestmark = pytest.mark.filterwarnings("ignore:The data do not settle")


def log_ofl(result):
    return np.log(result["posterior"]["ofl"].values.ravel())


@pytest.mark.parametrize("model", ["dcac", "dbsra", "fox"])
def test_the_record_is_what_the_set_gives(model):
    options = {"priors": M, "settings": {"method": "laplace", "hindsight": 0} if model == "fox" else {}}
    source = "example:bluefin" if model == "fox" else "example:snapper"
    usual = advice_table(bayesmse.assess(source, model, **options))
    result = bayesmse.assess(source, model, prior_sets=["empirical"], seed=2, **options)
    advice = advice_table(result)
    assert (advice["abc_empirical"] == advice["abc"]).all()
    assert (np.abs(usual["abc_empirical"] - advice["abc"]) < 4 * np.sqrt(2) * advice["abc_mcse"]).all()
    risk = np.mean(np.log(usual["abc"][0]) > log_ofl(result))
    assert usual["p_overfishing_empirical"][0] == pytest.approx(risk, abs=0.08 if model == "fox" else 0.025)


def test_the_error_scales_the_ofl_and_lasts_through_projections():
    priors = M | {"ofl_error": "lognormal(median=2, sigma=0.5)"}
    plain, wide = (bayesmse.assess("example:snapper", "dbsra", priors=one) for one in (M, priors))
    assert log_ofl(wide).mean() - log_ofl(plain).mean() == pytest.approx(np.log(2), abs=0.03)
    assert log_ofl(wide).var() - log_ofl(plain).var() == pytest.approx(0.25, abs=0.03)
    assert stats.spearmanr(wide["predictions"]["ofl"].values[0, :, -1], log_ofl(wide))[0] > 0.98
    assert np.log(assessed(wide).forecast.ofl) == pytest.approx(log_ofl(wide))


def test_own_priors_narrow_the_interval_only_as_far_as_the_record_allows():
    sure = {"m": 0.12, "fmsy_m": 0.8, "bmsy_b0": 0.4, "depletion": 0.4}
    vague, told = (
        log_ofl(bayesmse.assess("example:snapper", "dbsra", priors=one, prior_sets=["empirical"]))
        for one in (M, sure)
    )
    assert 0.45 < told.std() < vague.std()


@pytest.mark.thorough
def test_sensitivity_covers_the_error_and_life_history():
    priors = {"m": "mixture(longevity(max_age=45), growth(k=0.1))", "depletion": "vulnerability(score=2)"}
    result = bayesmse.assess(
        "example:snapper", "dbsra", priors=priors, prior_sets=["empirical"], settings={"draws": 5000}
    )
    table = bayesmse.sensitivity(result)["variants"].to_dataset().to_dataframe()
    assert {"m", "depletion", "ofl_error"} <= set(table["parameter"])


@pytest.mark.thorough
@pytest.mark.parametrize("model", ["dcac", "dbsra", "schaefer"])
def test_the_set_holds_on_real_stocks(model, stocks, monkeypatch):
    """These stocks made the set, so this guards the code; reports/track-record judges it on others."""
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "experiments/empirical")
    from stocks import read

    below = []
    for case in read(stocks / "full-assessments")[2]:
        if case.latest and (model != "schaefer" or case.data.indices):
            priors = gather_priors(["empirical"], {"m": f"lognormal(median={case.m}, sigma=0.4)"})
            quick = (
                {"method": "laplace", "chains": 1, "tune": 100, "retries": 0} if model == "schaefer" else {}
            )
            made = bayesmse.DBSRA(lag=case.maturity_age) if model == "dbsra" else model
            fit = Assessment(made, priors, draws=200, **quick).fit(case.data, np.random.default_rng(0))
            below.append(np.mean(fit.forecast.ofl < case.ofl))
    below = pd.Series(below)
    assert 0.85 <= below.between(0.05, 0.95).mean() <= 0.95
    assert (below < 0.1).mean() == pytest.approx(0.1, abs=0.05)
    assert (below < 0.4).mean() == pytest.approx(0.4, abs=0.07)
