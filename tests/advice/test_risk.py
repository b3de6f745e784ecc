"""One risk, by the record, the default rule, and a verdict that agrees with them."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from opened import as_frame, found, opened
from scipy import stats

import bayesmse as bm
from bayesmse import advice_table
from bayesmse.advice.result.tables import complex_table, decision_table
from bayesmse.population.revision import Revision

CASES = Path(__file__).parent / "cases"
ROCKFISH = "example:rockfish"
M = {"m": 0.12}
GROWTH = M | {"asymptotic_length": 80, "growth_rate": 0.15, "maturity_length": 45}
QUICK = {"method": "laplace", "hindsight": 0}
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def first_year(source, model=None, **options):
    result = bm.assess(source, model, years=1, **options)
    first = advice_table(result).iloc[0].to_dict()
    return pd.Series(first | {"found": found(result, "failure", "doubt")})


def lognormal_table(sigma, **status):
    ofl = 1000 * np.exp(sigma * stats.norm.ppf((np.arange(4000) + 0.5) / 4000))
    return pd.DataFrame({"year": 2026, "ofl": np.random.default_rng(0).permutation(ofl), **status})


@pytest.mark.parametrize(
    ("options", "abc", "risk", "own_risk"),
    [
        ({"pstar": 0.4}, 324, 0.40, 0.20),
        ({"pstar": 0.4, "settings": {"form": "posterior"}}, 370, 0.50, 0.40),
        ({"pstar": 0.4, "prior_sets": ["published"]}, 370, 0.50, 0.40),
        ({"pstar": 0.4, "settings": {"form": "floor", "sigma": 0.5}}, 344, 0.44, 0.28),
        ({"rule": "mid-atlantic-2020", "settings": {"cv": 0.6}}, 235, 0.20, 0.01),
        ({"rule": "north-pacific"}, 318, 0.41, 0.21),
        ({"rule": bm.Pacific(species="rockfish"), "limits": {2025: 500, 2026: 500}}, 295, 0.31, 0.08),
    ],
)
def test_an_import_allows_for_revision_and_a_councils_abc_stays(options, abc, risk, own_risk):
    result = bm.assess(ROCKFISH, years=1, **options)
    first = advice_table(result).iloc[0]
    assert first["abc"] == pytest.approx(abc, rel=0.01)
    assert [first["p_overfishing"], first["p_overfishing_model"]] == pytest.approx([risk, own_risk], abs=0.02)
    assert (
        decision_table(opened(result)).query("candidate == 'ABC'")["p_overfishing"].item()
        == first["p_overfishing"]
    )
    assert as_frame(result, "scenarios").set_index("basis")["p_overfishing"]["ABC"] == first["p_overfishing"]
    states = as_frame(result, "states").query("stream == 'advice'")
    assert states["weight"] @ states["p_overfishing"] == pytest.approx(first["p_overfishing"])


@pytest.mark.parametrize(
    ("own", "region", "sigma", "shift"),
    [
        (0, None, 0.5, -0.05),
        (0.2, None, 0.5, -0.05),
        (0.2, "northeast", 0.6, -0.25),
        (0.2, "southeast", 0.65, -0.05),
        (0.9, None, 0.5, -0.05),
    ],
)
def test_draws_are_widened_to_the_records_sigma_and_never_narrowed(own, region, sigma, shift):
    advice = advice_table(bm.assess(lognormal_table(own), pstar=0.25, settings={"region": region}))
    sigmas = np.maximum(own, sigma * (1 + 0.075 * np.arange(1, 4)))
    assert advice["abc"].tolist() == pytest.approx(
        1000 * np.exp(shift + sigmas * stats.norm.ppf(0.25)), rel=2e-3
    )
    assert advice["ofl"].tolist() == pytest.approx([1000] * 3)


def test_the_default_holds_on_the_record_of_revisions(stocks):
    record = pd.read_csv(stocks / "revisions" / "revisions.csv")
    draws = np.log(Revision(2000).applied(np.ones(1), 2000))
    below = np.searchsorted(draws, record["revision"]) / len(draws)
    held, low, usual = (
        100 * pd.Series(happened).groupby(record["stock"]).mean().mean()
        for happened in ((below > 0.05) & (below < 0.95), below < 0.1, below < 0.4)
    )
    assert (87 <= held <= 93, 7 <= low <= 13, 35 <= usual <= 44) == (True, True, True)


@pytest.mark.thorough
def test_an_age_model_allows_for_revision_in_a_loop_as_on_a_real_stock():
    assessment = bm.Assessment("catch-at-age", method="mode", hindsight=0)
    result = bm.assess("example:simulated-ages", assessment, pstar=0.4, years=1)
    buffer = np.exp(-0.05 + 0.5375 * stats.norm.ppf(0.4))
    assert advice_table(result).loc[0, ["buffer", "p_overfishing"]].tolist() == pytest.approx(
        [buffer, 0.4], abs=1e-3
    )
    procedures = {
        "refitted": bm.Procedure(assessment, bm.PStar(0.4)),
        "shortcut": bm.Procedure(rule=bm.PStar(0.4), observation=bm.Shortcut(project=False)),
    }
    paths = bm.evaluate(bm.Conditioned(result, years=2), procedures, replicates=2, workers=1)["trajectories"]
    ratios = (paths["advice"] / paths["estimated_ofl"]).values
    assert ratios[np.isfinite(ratios)].tolist() == pytest.approx([buffer] * 8, abs=1e-3)


def test_a_region_is_refused_where_it_would_do_nothing():
    with pytest.raises(bm.InputError, match="region is for"):
        bm.assess("example:snapper", "dbsra", priors=M, settings={"region": "northeast"})


@pytest.mark.parametrize(
    ("status", "pstar", "share"),
    [
        ({"b_bmsy": 1.3}, 0.4, 1),
        ({"b_bmsy": 0.5}, 0.4, 2 / 3),
        ({"b_bmsy": 0.2}, 0.4, 0),
        ({"depletion": 0.2}, 0.4, 2 / 3),
        ({}, 0.3, 1),
    ],
)
def test_the_default_rule_cuts_the_catch_of_a_depleted_stock(status, pstar, share):
    first = first_year(lognormal_table(0.9, **status))
    abc = share * 1000 * np.exp(-0.05 + 0.9 * stats.norm.ppf(pstar))
    assert [first["pstar"], first["abc"]] == pytest.approx([pstar, abc], rel=2e-3)


@pytest.mark.parametrize(
    ("model", "depletion", "settings", "pstar", "known"),
    [
        ("dbsra", None, {}, 0.3, False),
        ("dbsra", "beta(mean=0.2, sd=0.1)", {}, 0.4, True),
        ("dbsra", "beta(mean=0.2, sd=0.1)", {"depletion_year": 2023}, 0.3, True),
        ("dbsra", "uniform(lower=0.01, upper=0.99)", {}, 0.3, True),
        ("dcac", None, {}, 0.3, False),
        ("dcac", "beta(mean=0.2, sd=0.1)", {}, 0.3, True),
    ],
)
def test_only_a_present_belief_about_depletion_is_news(model, depletion, settings, pstar, known):
    priors = M | ({"depletion": depletion} if depletion else {})
    result = bm.assess("example:snapper", model, priors=priors, settings=settings | {"draws": 3000}, years=1)
    first = advice_table(result).iloc[0]
    assert first["pstar"] == pstar
    assert (first["branch"] != "status unknown") == known
    assert (first["abc"] < first["abc_before_reduction"]) == (known and first["b_bmsy"] < 1)
    assert decision_table(opened(result))["p_overfished"].notna().any() == (known and model == "dbsra")


def test_a_stock_of_unknown_status_gets_no_rebuilding_plan_to_use():
    result = bm.assess("example:snapper", "dbsra", priors=M, settings={"draws": 500})
    assert "rebuilding_status_unknown" in found(bm.rebuild(result, paths=100), "failure")


@pytest.mark.parametrize(
    ("options", "over"),
    [
        ({"pstar": 0.4}, None),
        ({"pstar": 0.45, "settings": {"form": "posterior"}}, 0.5),
        ({"pstar": 0.1, "settings": {"form": "posterior"}}, 0.1),
        ({"rule": bm.FractionOfF(1)}, 0.5),
    ],
)
def test_the_verdict_agrees_with_the_risk(options, over):
    first = first_year(ROCKFISH, **options)
    if over is None:
        assert first["verdict"] == "usable"
    else:
        assert first["verdict"] == "doubtful"
        assert first["found"]["too_risky"].values.get("pstar", 0.5) == over


def test_an_ensemble_and_a_complex_print_the_risk_by_the_record():
    members = {
        name: bm.assess(lognormal_table(0.1), pstar=0.4, settings={"form": "posterior"}) for name in "ab"
    }
    stocks = pd.concat(lognormal_table(0.1, stock=name) for name in "ab")
    batch = bm.assess(stocks, stock="all", correlation=1, pstar=0.4, settings={"form": "posterior"})
    risk = stats.norm.cdf((0.1 * stats.norm.ppf(0.4) + 0.05) / 0.5375)
    for first in (
        advice_table(bm.ensemble(members, "equal")).iloc[0],
        complex_table(opened(batch), "total").iloc[0],
    ):
        assert [first["p_overfishing"], first["p_overfishing_model"]] == pytest.approx([risk, 0.4], abs=0.015)
        assert first["verdict"] == "doubtful"


@pytest.mark.parametrize("sets", [[], ["published"]])
@pytest.mark.parametrize(
    ("name", "code", "year"),
    [
        ("prod", None, None),
        ("prod_last_index_x10", "wild_value", 2024),
        ("prod_q_triples", "index_step", 2012),
    ],
)
def test_an_abc_that_rests_on_a_wild_value_or_a_step_is_doubted(name, code, year, sets):
    first = first_year(CASES / f"{name}.csv", "schaefer", prior_sets=sets, settings=QUICK)
    assert first["verdict"] == ("doubtful" if code else "usable")
    if code:
        assert first["found"][code].values["oddities"][0][:2] == ["index", year]


def test_an_oddity_on_which_the_abc_does_not_rest_is_no_doubt():
    data = bm.read_data(CASES / "prod.csv")
    for year, doubted in ((2000, False), (2024, True)):
        index = replace(data.indices[0], values=data.indices[0].values * np.where(data.years == year, 10, 1))
        assert (
            first_year(replace(data, indices=(index,)), rule="islope")["verdict"] == "doubtful"
        ) == doubted
    declared = QUICK | {"catchability_breaks": 2012}
    assert first_year(CASES / "prod_q_triples.csv", "schaefer", settings=declared)["verdict"] == "usable"


@pytest.mark.parametrize(
    ("name", "verdict"), [("last_80", "usable"), ("last_800", "unusable"), ("four_years_kg", "unusable")]
)
def test_a_slip_in_the_last_catch_fails_a_check(name, verdict):
    assert first_year(CASES / f"{name}.csv", "dbsra", priors=M)["verdict"] == verdict


@pytest.mark.parametrize("year", [2022, 2023, 2024])
@pytest.mark.parametrize(("factor", "verdict"), [(10, "unusable"), (0.1, "doubtful")])
def test_a_slip_in_any_catch_that_the_advice_leans_on_is_found_until_it_is_vouched_for(year, factor, verdict):
    data = bm.read_data(CASES / "catch.csv")
    data = replace(data, catch=data.catch * np.where(data.years == year, factor, 1))
    first = first_year(data, "dcac", priors=M)
    assert first["verdict"] == verdict
    slip = next(one for code, one in first["found"].items() if code.startswith(("catch_above", "sudden_dip")))
    assert slip.values.get("years", [slip.values.get("year")]) == [year]
    assert first_year(data, "dcac", priors=M, settings={"checked_catches": [year]})["verdict"] == "usable"


@pytest.mark.parametrize(
    ("model", "priors", "doubted"),
    [
        ("dbsra", M, True),
        ("dcac", M, True),
        ("sss", GROWTH, True),
        ("dbsra", M | {"initial_depletion": "beta(mean=0.5, sd=0.1)"}, False),
    ],
)
def test_a_history_that_starts_at_its_peak_is_doubted_unless_the_user_allows_for_it(model, priors, doubted):
    first = first_year(CASES / "len_catch_from_2005.csv", model, priors=priors, settings={"draws": 2000})
    assert first["verdict"] == ("doubtful" if doubted else "usable")
    assert ("late_start" in first["found"]) == doubted
