"""The rule on projected biomass, against Schaefer's equation worked by hand."""

import numpy as np
import pytest
from opened import found, opened
from scipy.optimize import brentq

import bayesmse as bm
from bayesmse.advice.result.reopen import reopen
from bayesmse.population.biomass_stock import BiomassStock
from bayesmse.population.on_record import OnRecord

DATA = bm.StockData(np.arange(2000, 2020), np.full(20, 50.0))
COUNT = 2001
K = 1000.0
R = 0.2
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def schaefer(lowest, highest, sigma_process=0.0, k=K):
    """Make draws whose B/K is evenly spread."""
    depletion = np.linspace(lowest, highest, COUNT)[:, None]
    ones = np.ones(COUNT)
    return BiomassStock(
        2020, depletion, k * ones, R / 2 * ones, 2 * ones, ones / 2, depletion, DATA.catch[-1:],
        sigma_process=sigma_process,
    )  # fmt: skip


def after_four_years(biomass, catch):
    for _ in range(4):
        biomass += R * biomass * (1 - biomass / K) - catch
    return biomass


def test_the_limit_leaves_the_fifth_percentile_at_half_of_bmsy():
    advice = bm.BiomassRisk()(schaefer(0.2, 0.8), DATA)
    fifth_percentile = K * (0.2 + 0.05 * 0.6)
    expected = brentq(lambda catch: after_four_years(fifth_percentile, catch) - K / 4, 0, 50)
    assert advice.branch == "limit"
    assert advice.catch == pytest.approx(expected, rel=0.005)
    assert advice.before_reduction == pytest.approx(R / 2 * 0.5 * K)


def test_a_healthy_stock_gets_the_median_ofl():
    advice = bm.BiomassRisk()(schaefer(0.6, 0.8), DATA)
    assert advice.branch == "ceiling"
    assert advice.catch == pytest.approx(R / 2 * 0.7 * K)


@pytest.mark.parametrize(("highest", "share"), [(0.45, (0.5 - 0.25) / (0.75 * 0.5)), (0.15, 0)])
def test_a_depleted_stock_gets_a_quarter_of_40_10(highest, share):
    advice = bm.BiomassRisk()(schaefer(0.05, highest), DATA)
    assert advice.branch == "floor"
    assert advice.catch == pytest.approx(0.25 * share * R / 2 * (0.05 + highest) / 2 * K)


def test_process_error_or_a_smaller_chance_lowers_the_limit():
    def limit(sigma_process, chance):
        return bm.BiomassRisk(chance=chance)(schaefer(0.2, 0.8, sigma_process), DATA).catch

    assert limit(0.1, 0.05) < limit(0, 0.05)
    assert limit(0.1, 0.05) < limit(0.1, 0.08)


def test_the_models_error_sets_the_ceiling_and_is_not_projected():
    alone = schaefer(0.2, 0.8)
    advice = bm.BiomassRisk()(OnRecord(schaefer(0.2, 0.8, k=0.9 * K), alone=alone), DATA)
    assert advice.catch == pytest.approx(bm.BiomassRisk()(alone, DATA).catch, rel=0.005)
    assert advice.before_reduction == pytest.approx(0.9 * np.median(alone.ofl))


def test_a_point_estimate_and_a_model_without_dynamics_are_refused():
    with pytest.raises(bm.InputError, match="needs draws"):
        bm.BiomassRisk()(schaefer(0.2, 0.8).take_draws(np.array([0])), DATA)
    with pytest.raises(bm.InputError, match="responds to the catch"):
        bm.assess("example:snapper", "dcac", priors={"m": 0.1}, rule="biomass-risk")


def test_on_a_real_stock_the_catch_is_held_by_the_models_own_draws():
    quick = bm.Assessment("schaefer", hindsight=0)
    result = bm.assess("example:bluefin", quick, rule=bm.BiomassRisk(chance=0.2, threshold=0.35), years=1)
    first = bm.advice_table(result).iloc[0]
    draws = reopen(opened(result)).fit.draws
    rng = np.random.default_rng(5)
    relative = draws["relative_biomass"][:, -1]
    for _ in range(4):
        relative = relative + 2 * draws["harvest_msy"] * relative * (1 - relative) - first["abc"] / draws["k"]
        shocks = draws["sigma_process"] * rng.standard_normal(len(relative))
        relative = np.maximum(relative, 0) * np.exp(shocks)
    assert first["branch"] == "limit"
    assert np.mean(relative / 0.5 < 0.35) == pytest.approx(0.2, abs=0.025)
    assert first["p_overfishing"] <= 0.5


def test_it_advises_an_import_an_ensemble_and_a_stock_of_unknown_status():
    imported = bm.assess("example:rockfish", rule="biomass-risk")
    assert (bm.advice_table(imported)["p_overfishing"] < 0.5).all()
    assert bm.rebuild(imported, paths=100)["rebuilding"]["value"].size
    members = {str(m): bm.assess("example:snapper", "dbsra", priors={"m": m}) for m in (0.1, 0.15)}
    mixed = bm.ensemble(members, "equal", rule="biomass-risk")
    assert "biomass_risk_without_status" in found(mixed, "caution")
    assert bm.advice_table(mixed)["branch"][0] == "floor"
