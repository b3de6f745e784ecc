import numpy as np
import pandas as pd
import pytest
from opened import found, opened

import bayesmse
from bayesmse import Assessment, InputError, Procedure, PStar
from bayesmse.advice.result.tables import decision_table, summary_table, trajectory_table

PRIORS = {"m": "lognormal(median=0.1, sigma=0.3)", "depletion": "beta(mean=0.4, sd=0.1)"}


def assess(pstar=0.4, **options):
    return bayesmse.assess("example:bluefin", "dbsra", priors=PRIORS, pstar=pstar, **options)


def test_the_abc_is_the_quantile_and_delivers_its_risk_each_year():
    result = assess(pstar=0.3, years=4)
    advice, ofl = bayesmse.advice_table(result), result["predictions"]["ofl"].values[0]
    assert list(advice["year"]) == [2002, 2003, 2004, 2005]
    assert advice["abc"].to_numpy() == pytest.approx(np.quantile(ofl, 0.3, axis=0))
    assert advice["p_overfishing"].to_numpy() == pytest.approx(0.3, abs=1e-3)
    summary = summary_table(opened(result)).set_index("quantity")
    assert summary.loc["ofl", "q50"] == pytest.approx(advice["ofl"][0])
    assert {"biomass", "b_bmsy", "f_fmsy"} <= set(trajectory_table(opened(result))["quantity"])


def test_a_limit_already_set_moves_the_advice_and_is_taken_from_the_stock():
    closed, heavy = (assess(limits={2002: catch}, prior_sets=["published"]) for catch in (0, 30_000))
    assert bayesmse.advice_table(heavy)["year"][0] == 2003
    lost = (closed["predictions"]["biomass"] - heavy["predictions"]["biomass"]).sel(advice_year=2003)
    assert lost.values == pytest.approx(30_000)


def test_the_data_lag_is_bridged_with_the_last_catch():
    lagged = bayesmse.assess("example:bluefin", Procedure(Assessment("dbsra", PRIORS), PStar(0.4), lag=2))
    assert lagged["advice"]["abc"].equals(assess(limits={2002: 15_966})["advice"]["abc"])
    assert found(lagged)["interim_catches"].values["catches"] == [[2002, 15_966]]


def test_risks_rise_with_the_candidate_catch():
    result = assess(candidates=[0, 20_000, 60_000], years=5)
    last = decision_table(opened(result)).query("year == 2006")
    assert last["p_overfishing"].is_monotonic_increasing and last["p_overfished"].is_monotonic_increasing
    first = decision_table(opened(result)).query("year == 2002 and catch == 20000")["p_overfishing"].item()
    assert first == (result["posterior"]["ofl"].values < 20_000).mean()


def test_the_abcs_stated_error_is_its_spread_between_seeds():
    assessment = Assessment("dbsra", PRIORS, draws=2000)
    rows = [
        bayesmse.assess("example:bluefin", assessment, rule="mid-atlantic-2020", years=1, seed=seed)["advice"]
        for seed in range(30)
    ]
    assert np.mean([row["abc_mcse"] for row in rows]) == pytest.approx(
        np.std([row["abc"] for row in rows], ddof=1), rel=0.35
    )


def test_pymc_samples_the_model_that_is_handed_over():
    import pymc as pm

    result = assess()
    model = bayesmse.pymc_model(result)
    draws = pm.draw(model["ofl"], 400, random_seed=1, mode="FAST_COMPILE")
    assert np.nanmedian(draws) == pytest.approx(np.median(result["posterior"]["ofl"]), rel=0.1)


def test_a_rule_that_sets_its_own_pstar_refuses_another():
    with pytest.raises(InputError, match="takes no P"):
        assess(rule="mid-atlantic-2011", pstar=0.3)


def test_a_complex_names_the_stocks_whose_catches_were_filled_in():
    catch = [10, 30, 50, 60, 70, 60, 50, 60]
    gappy = [10, 30, 50, None, 70, 60, 50, 60]
    table = pd.DataFrame(
        {"stock": ["a"] * 8 + ["b"] * 8, "year": [*range(2001, 2009)] * 2, "catch": catch + gappy}
    )
    result = bayesmse.assess(table, rule="median-catch", stock="all", fill_catch="interpolate")
    assert found(result, "caution")["stocks_filled"].values["stocks"] == ["b"]


def test_a_complex_says_which_recent_year_to_keep_for_each_stock():
    catch = [10, 30, 50, 60, 70, 60, 50, 60]
    years = [*range(2001, 2009), *range(2001, 2009), *range(2002, 2010)]
    table = pd.DataFrame({"stock": np.repeat(["a", "b", "c"], 8), "year": years, "catch": 3 * catch})

    def reminders(stocks):
        result = bayesmse.assess(stocks, "dcac", priors={"m": 0.15}, stock="all")
        texts = bayesmse.findings_table(result)["sentence"]
        return [text for text in texts if "recent_year" in text]

    (shared,) = reminders(table[table["stock"] != "c"])
    assert shared.startswith("The advice leans on the catches up to 2008.")
    earlier, later = reminders(table)
    assert earlier.startswith("The advice for a, b leans on the catches up to 2008.")
    assert later.startswith("The advice for c leans on the catches up to 2009.")
