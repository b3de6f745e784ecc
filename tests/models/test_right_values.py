"""Inputs on which a model once gave a wrong number, or one that the data did not earn."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesmse
from bayesmse import DBSRA, Assessment, CatchAtAge, InputError, read_data
from bayesmse.advice.review.variations import Variations
from bayesmse.findings import note
from bayesmse.inference.laplace import largest_k_hat
from bayesmse.priors.sets import gather_priors

CASES = Path(__file__).parents[1] / "data" / "cases"
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
QUICK = {"draws": 300, "chains": 2, "tune": 200, "target_accept": 0.9, "retries": 0, "hindsight": 0}


def fit(model, source, priors=None, method="mode", **options):
    data = source if isinstance(source, bayesmse.StockData) else read_data(source)
    assessment = Assessment(model, priors or {}, method, **options)
    assessment.check_data(data)
    return assessment.fit(data, np.random.default_rng(1))


@pytest.mark.thorough
def test_a_resilience_set_means_the_same_f_msy_in_every_model():
    for model in ("fox", "schaefer"):
        found = fit(model, CASES / "productive.csv", gather_priors(["resilience-high"], {}), "mcmc", **QUICK)
        assert 0.3 < found.draws["harvest_msy"].min() < found.draws["harvest_msy"].max() < 0.75
        assert (found.forecast.ofl < found.forecast.biomass).all()
    # Fox's curve gives a higher OFL than Schaefer's at the same F_MSY and MSY.
    low, high = np.quantile(found.forecast.ofl, [0.05, 0.95])
    assert low < 3787 < high


def test_no_ofl_exceeds_the_stock():
    found = fit(
        "fox", CASES / "productive.csv", {"r": "lognormal(median=1.3, sigma=0.01)"}, defaults="published"
    )
    assert found.forecast.ofl == found.forecast.biomass == found.draws["ofl"]
    findings = bayesmse.Fox().findings(found.draws, read_data(CASES / "productive.csv"), found.priors, {})
    assert (findings[0].code, findings[0].values) == ("f_msy_exceeds_stock", {"share": 1})


@pytest.mark.thorough
def test_the_default_that_decides_is_named():
    def deciding(source, assessment):
        findings = bayesmse.findings_table(bayesmse.assess(source, assessment))
        return findings[findings["code"] == "deciding_default"]["subject"].tolist()

    by_default = Assessment("schaefer", defaults="published", **QUICK)
    stated = replace(by_default, priors={"initial_depletion": "lognormal(median=0.9, cv=0.25)"})
    assert "initial_depletion" in deciding(CASES / "flat-index.csv", by_default)
    assert "initial_depletion" not in deciding(CASES / "flat-index.csv", stated)
    assert not deciding("example:bluefin", Assessment("fox", **QUICK))


def test_dcac_uses_the_period_of_an_openmse_file():
    result = bayesmse.assess(CASES / "openmse-dcac.csv", "dcac", prior_sets=["published"])
    assert result["advice"]["ofl"][0] == pytest.approx(76, abs=1.5)
    assert "dcac_files_period" in bayesmse.findings_table(result)["code"].tolist()


def test_an_index_of_one_young_age_is_not_fitted_as_biomass():
    data = read_data(CASES / "asap-zero-cv.dat")
    usable = bayesmse.Fox().usable_data(data)
    (dropped,) = set(data.indices) - set(usable.indices)
    assert dropped.ages == (1, 1)
    assert note("index_left_out", dropped.name) in usable.findings
    with pytest.raises(InputError, match="no index covers enough"):
        Assessment("fox").check_data(replace(data, indices=(dropped,)))


@pytest.mark.thorough
def test_the_state_space_model_follows_a_shift_in_selectivity_without_blocks():
    truth = pd.read_csv(CASES / "selectivity-shift-truth.csv")["ssb"]
    ssb = fit("state-space", CASES / "lowestoft-selectivity-shift").forecast.past.biomass[0]
    # The change is abrupt and the model smooths it, so the few years about it are further off.
    errors = np.abs(np.log(ssb / truth[: len(ssb)])).to_numpy()
    assert errors[:17].max() < 0.1 and errors[22:].max() < 0.2 and errors.max() < 0.5


@pytest.mark.parametrize("model", ["catch-at-age", "state-space"])
@pytest.mark.thorough
def test_an_unknown_catch_is_estimated_and_is_not_a_closure(model):
    data = read_data("example:simulated-ages")
    catch = np.where(np.arange(len(data.years)) == 12, np.nan, data.catch)
    gappy = replace(
        data, catch=catch, age=replace(data.age, fleets=(replace(data.age.fleets[0], catch=catch),))
    )
    assert fit(model, gappy).forecast.past.f[0, 12] == pytest.approx(
        fit(model, data).forecast.past.f[0, 12], rel=0.4
    )
    with pytest.raises(InputError, match=f"the catch of {data.years[12]} is unknown"):
        fit("fox", gappy)


def test_f_and_m_before_spawning_each_apply_to_their_own_mortality():
    data = read_data("example:simulated-ages")
    age = replace(data.age, spawning_time=0.5, f_before_spawning=0.1)
    now = fit("state-space", replace(data, age=age)).forecast
    before = 0.5 * age.natural_mortality[-1] + 0.1 * now.last_f * now.selectivity[0]
    expected = now.past.numbers[0, -1] * np.exp(-before) @ (age.maturity[-1] * age.weight[-1])
    assert now.past.biomass[:, -1] == pytest.approx(expected)


@pytest.mark.parametrize("model", ["schaefer", "catch-at-age", "state-space"])
def test_a_fixed_catchability_sets_the_scale(model):
    data = read_data("example:simulated-ages")
    free = Assessment(model, method="mode")

    def catchability(found):
        return free.plain_model(data, found).complete(found.draws, ["catchability"])["catchability"].item()

    found = fit(model, data)
    q = catchability(found)
    held = fit(model, data, {"catchability": q / 1.3})
    assert catchability(held) == pytest.approx(q / 1.3, rel=0.005)
    assert held.forecast.biomass > 1.1 * found.forecast.biomass
    with pytest.raises(InputError, match="for these indices, write catchability"):
        fit(model, data, {"q": 1})


def test_dbsra_can_start_depleted():
    priors = {"m": 0.1, "fmsy_m": 0.8, "bmsy_b0": 0.5, "depletion": 0.3, "initial_depletion": 0.6}
    data = read_data("example:bluefin")
    draws = fit(DBSRA(), data, priors, "prior", draws=10).draws
    biomass = 0.6
    for catch in data.catch:  # At B_MSY/B0 = 0.5 the curve is Schaefer's.
        biomass += 2 * draws["harvest_msy"][0] * biomass * (1 - biomass) - catch / draws["k"][0]
    assert biomass == pytest.approx(0.3, abs=1e-4)


@pytest.mark.thorough
def test_projected_spawning_follows_the_catch_that_was_taken(stocks):
    now = fit("catch-at-age", stocks / "files" / "asap3" / "ex5_summerflounder.dat").forecast
    later = now.after(0).after(0).after(0)
    unfished = (later.numbers * np.exp(-0.83 * later.mortality) * later.fecundity).sum()
    print("B/B_MSY after three years of no catch:", later.b_bmsy)
    assert later.biomass == pytest.approx(unfished) and later.b_bmsy == pytest.approx(1.51, abs=0.05)


@pytest.mark.thorough
def test_a_target_that_the_projection_cannot_reach_is_pointed_out_and_can_be_moved(stocks):
    data = read_data(stocks / "files" / "asap3" / "ex1_SNEMAYT.dat")
    found = fit("catch-at-age", data)

    def out_of_reach(model):
        findings = model.findings(found.draws, data, found.priors, {})
        return [finding.values for finding in findings if finding.code == "poor_recruitment_projected"]

    (values,) = out_of_reach(CatchAtAge())
    assert values["ratio"] < values["spr"]  # So it is out of reach even with no fishing.
    assert not out_of_reach(CatchAtAge(reference_years=10))
    now = fit(CatchAtAge(reference_years=10), data).forecast
    for _ in range(60):
        now = now.after(0)
    assert now.b_bmsy == pytest.approx(1 / 0.35, rel=1e-3)


def test_the_prior_on_scale_is_varied_by_default():
    procedure = bayesmse.Procedure(Assessment("catch-at-age"))
    assert "final_f" in Variations().chosen(read_data("example:simulated-ages"), procedure)


def test_the_limit_on_k_hat_is_that_of_vehtari_et_al():
    assert [largest_k_hat(draws) for draws in (100, 320, 2200, 10**5)] == pytest.approx(
        [0.5, 0.6, 0.7, 0.7], abs=0.002
    )
