"""The data-poor default: the empirical set, its anchor, and the published priors' risk by the record."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from opened import as_frame, opened
from scipy import stats

import bayesmse as bm
from bayesmse import Assessment, advice_table
from bayesmse.advice.result.reopen import reopen
from bayesmse.advice.result.tables import decision_table, trajectory_table
from bayesmse.advice.review.bridge import bridge
from bayesmse.data.subset import until

CASES = Path(__file__).parent / "cases"
M = {"m": "longevity(max_age=45)"}
GROWTH = {"m": 0.12, "asymptotic_length": 80, "growth_rate": 0.15, "maturity_length": 45}
PUBLISHED = {"prior_sets": ["published"], "pstar": 0.4}
SNAPPER = bm.read_data("example:snapper")
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def log_ofl(result):
    return np.log(result["posterior"]["ofl"].values.ravel())


def first_year(source, model, **options):
    options["settings"] = {"hindsight": 0} | options.get("settings", {})
    return advice_table(bm.assess(source, model, years=1, **options)).iloc[0]


def test_dcac_follows_the_formula_of_the_set():
    known = {"m": 0.1, "fmsy_m": 0.8, "bmsy_b0": 0.4, "depletion": 0.4}
    first = first_year(SNAPPER, "dcac", priors=known, settings={"recent_year": 2000})
    own = SNAPPER.catch.sum() / (50 + 0.6 / (0.4 * 0.8 * 0.1))
    recent = np.average(SNAPPER.catch[23:26], weights=[1, 2, 3])
    abc = own * (recent / own) ** 0.9 * 1.1 * np.exp(stats.norm.ppf(0.3))
    assert first["ofl_model"] == pytest.approx(own)
    assert first["abc"] == pytest.approx(abc, abs=4 * first["abc_mcse"])


@pytest.mark.parametrize("model", ["dcac", "dbsra", "fox"])
def test_the_published_priors_are_printed_with_the_risk_that_the_default_gives(model):
    options = {"priors": M, "settings": {"method": "laplace", "hindsight": 0} if model == "fox" else {}}
    source = "example:bluefin" if model == "fox" else "example:snapper"
    published = bm.assess(source, model, **options, **PUBLISHED)
    record, first = log_ofl(bm.assess(source, model, seed=2, **options)), advice_table(published).iloc[0]
    assert first["abc"] == pytest.approx(np.quantile(published["posterior"]["ofl"], 0.4))
    assert first["p_overfishing_model"] == pytest.approx(0.4, abs=0.002)
    for row in decision_table(opened(published)).query("year == @first.year and catch > 0").itertuples():
        risk = np.mean(np.log(row.catch) > record)
        assert row.p_overfishing == pytest.approx(risk, abs=0.04 if model == "fox" else 0.025)


def test_an_error_of_ones_own_sets_the_abc_but_not_its_risk():
    first = first_year(SNAPPER, "dbsra", priors=M | {"ofl_error": "lognormal(median=3, sigma=0.1)"})
    record = log_ofl(bm.assess(SNAPPER, "dbsra", priors=M, seed=2))
    assert first["p_overfishing"] == pytest.approx(np.mean(np.log(first["abc"]) > record), abs=0.025)
    assert (first["p_overfishing"] > 0.5, first["verdict"]) == (True, "doubtful")


def test_the_error_scales_the_ofl_and_lasts_through_projections():
    priors = M | {"ofl_error": "lognormal(median=2, sigma=0.5)"}
    plain, wide = (bm.assess(SNAPPER, "dbsra", priors=one, **PUBLISHED) for one in (M, priors))
    assert log_ofl(wide).mean() - log_ofl(plain).mean() == pytest.approx(np.log(2), abs=0.03)
    assert log_ofl(wide).var() - log_ofl(plain).var() == pytest.approx(0.25, abs=0.03)
    assert stats.spearmanr(wide["predictions"]["ofl"].values[0, :, -1], log_ofl(wide))[0] > 0.98
    assert np.log(reopen(opened(wide)).fit.forecast.ofl) == pytest.approx(log_ofl(wide))
    assert advice_table(wide)["ofl_model"][0] == pytest.approx(advice_table(plain)["ofl"][0], rel=0.02)


def test_own_priors_narrow_the_interval_only_as_far_as_the_record_allows():
    sure = {"m": 0.12, "fmsy_m": 0.8, "bmsy_b0": 0.4, "depletion": 0.4}
    vague, told = (log_ofl(bm.assess(SNAPPER, "dbsra", priors=one)) for one in (M, sure))
    assert 0.85 < told.std() < vague.std()


def abc_of(model, catch, m, depletion):
    priors = {"m": f"lognormal(median={m}, sigma=0.3)"}
    if depletion:
        priors["depletion"] = "beta(mean={}, sd={})".format(*depletion)
    index = bm.Index("survey", np.linspace(2, 1, 50) * np.random.default_rng(0).lognormal(0, 0.1, 50))
    data = replace(SNAPPER, catch=catch, indices=(index,))
    procedure = bm.Procedure(Assessment(model, priors, draws=2000 if model == "schaefer" else 10_000))
    fit = procedure.assess(data, np.random.default_rng(1))
    return procedure.rule(procedure.on_record(fit, data), data).catch


@pytest.mark.parametrize("model", ["dcac", "dbsra", pytest.param("schaefer", marks=pytest.mark.thorough)])
@settings(max_examples=15)
@given(
    st.floats(0.05, 0.4),
    st.none() | st.tuples(st.floats(0.35, 0.6), st.sampled_from([0.05, 0.149, 0.199, 0.225, 0.249, 0.26])),
    st.sampled_from([0, 0.04, 0.3, 1, 2]),
)
def test_no_abc_jumps_when_a_prior_or_a_catch_moves_a_little(model, m, depletion, recent):
    """The bound is four Monte Carlo errors of the ratio of two ABCs, and the 3% that the changes explain."""
    catch = SNAPPER.catch * np.where(SNAPPER.years > 2019, recent, 1)
    moved = depletion and (depletion[0] + 0.002, depletion[1] + 0.002)
    ratio = abc_of(model, 1.01 * catch + 1, 1.01 * m, moved) / abc_of(model, catch, m, depletion)
    assert ratio == pytest.approx(1, abs=0.17 if model == "schaefer" else 0.11)


def test_there_is_no_switch_at_an_sd_of_015():
    one, other = (
        first_year(CASES / "catch.csv", "dbsra", priors={"m": 0.12, "depletion": f"beta(mean=0.2, sd={sd})"})
        for sd in (0.149, 0.151)
    )
    assert one["abc"] == pytest.approx(other["abc"], rel=0.03)


def test_a_larger_interim_catch_lowers_the_abc():
    source = CASES / "prod_new_survey.csv"
    small, large = (first_year(source, "schaefer", limits={2025: catch}) for catch in (200, 1500))
    assert large["abc"] < 0.9 * small["abc"]
    assert large["b_bmsy"] < small["b_bmsy"]


@pytest.mark.parametrize("share", [0, 0.1])
def test_an_index_that_has_recovered_in_a_closure_is_believed(share):
    data = bm.read_data(CASES / "prod_closed_8.csv")
    first = first_year(replace(data, catch=np.where(data.catch > 0, data.catch, 726 * share)), "schaefer")
    assert first["ofl_model"] == pytest.approx(1310, rel=0.15)  # the simulated OFL
    assert first["verdict"] == "usable"


def test_an_absolute_survey_keeps_its_biomass_and_needs_no_lean():
    source, options = CASES / "absolute.csv", {"priors": {"catchability": 1}, "settings": {"hindsight": 0}}
    result = bm.assess(source, "schaefer", **options)
    biomass = trajectory_table(opened(result)).query("year == 2024 and quantity == 'biomass'").iloc[0]
    assert [biomass["q05"], biomass["q95"]] == pytest.approx([6765, 8259], rel=0.05)
    assert np.log(result["predictions"]["biomass"][0, :, 0]).std() < 0.1
    assert log_ofl(result).std() > 0.8
    assert "recent_f_fmsy" not in result["posterior"]
    assert np.log(reopen(opened(result)).fit.forecast.ofl) == pytest.approx(log_ofl(result))


def test_hindsight_tests_the_models_own_intervals():
    result = bm.assess(CASES / "prod.csv", "schaefer", settings={"hindsight": 3, "draws": 300}, years=1)
    assert np.log(result["posterior"]["biomass"].sel(year=2023)).std() > 0.8
    # The model's error alone has a σ of 0.8.
    assert (as_frame(result, "hindsight")["sigma"] < 0.8).all()


@pytest.mark.thorough
def test_sss_scales_its_f_with_its_stock():
    result = bm.assess(SNAPPER, "sss", priors=GROWTH, settings={"draws": 1000}, years=1)
    options = as_frame(result, "scenarios").set_index("basis")
    assert options["catch"]["F as in the last year"] == pytest.approx(SNAPPER.catch[-1], rel=0.05)
    overfishing = (result["posterior"]["f_fmsy"].values[0, :, -1] > 1).mean()
    assert overfishing == pytest.approx(options["p_overfishing"]["last catch"], abs=0.03)
    own = result["posterior"]["ofl"] / result["posterior"]["ofl_error"]
    assert result["advice"]["ofl_model"][0] == pytest.approx(np.median(own))


def test_the_anchor_stops_advice_from_feeding_on_itself_and_a_bridge_sees_it_move():
    old = bm.assess(until(SNAPPER, 2020), "dbsra", priors=M, years=1)
    abc = float(old["advice"]["abc"][0])
    later = replace(SNAPPER, catch=np.where(SNAPPER.years > 2020, abc, SNAPPER.catch))
    kept = bm.assess(later, "dbsra", priors=M, years=1, settings={"recent_year": 2020})
    forgotten = bm.assess(later, "dbsra", priors=M, years=1)
    assert float(kept["advice"]["abc"][0]) == pytest.approx(abc, rel=0.1)
    fall = (abc / np.average(SNAPPER.catch[43:46], weights=[1, 2, 3])) ** 0.7
    assert fall < 0.9
    assert float(forgotten["advice"]["abc"][0]) == pytest.approx(fall * abc, rel=0.1)
    for new, moved in ((kept, False), (forgotten, True)):
        found = opened(bridge(old, new))
        assert ("a moved anchor" in found.table("steps")["step"].values) == moved
        assert (
            any(one.code == "anchor_moved" and one.values["old"] == 2020 for one in found.findings) == moved
        )


def test_sensitivity_shows_the_models_own_ofl_beside_the_abc():
    result = bm.assess(SNAPPER, "dbsra", priors=M, settings={"draws": 2000}, years=1)
    found = bm.sensitivity(
        result, ["depletion", "ofl_error"], shifts=[0.67], widths=[], prior_sets=["published"]
    )
    rows = as_frame(found, "variants").query("kind != 'grid'").set_index("parameter")
    assert (
        rows.loc["base", ["abc", "ofl_model"]].tolist()
        == advice_table(result).loc[0, ["abc", "ofl_model"]].tolist()
    )
    # The ABC follows the model's own OFL to the power 1 − catch_weight, and the error in full.
    own, abc = 1 + rows.loc["depletion", ["ofl_model_change", "abc_change"]]
    assert own < 0.7
    assert abc == pytest.approx(own**0.3, rel=0.05)
    assert rows.loc["ofl_error", ["ofl_model_change", "abc_change"]].tolist() == pytest.approx(
        [0, -0.33], abs=1e-6
    )
    published = first_year(SNAPPER, "dbsra", priors=M, **PUBLISHED)
    assert rows["ofl"]["prior set"] == pytest.approx(published["ofl"], rel=0.04)


@pytest.mark.thorough
def test_sensitivity_covers_the_error_and_life_history():
    priors = {"m": "mixture(longevity(max_age=45), growth(k=0.1))", "depletion": "vulnerability(score=2)"}
    result = bm.assess(SNAPPER, "dbsra", priors=priors, settings={"draws": 5000})
    table = bm.sensitivity(result)["variants"].to_dataset().to_dataframe()
    assert {"m", "depletion", "ofl_error"} <= set(table["parameter"])
