import numpy as np
import pytest
from hypothesis import given, strategies as st

from bayesmse.experiments.experiment_file import read_experiment
from bayesmse.population.age import baranov_catch, f_for_catch, f_for_spawners, per_recruit
from bayesmse.population.production import shape_from_peak


def reference_points(experiment, life_history):
    only = {"life_history": life_history}
    return read_experiment(experiment).select(only)[0].operating_model.life_history.reference_points


@pytest.mark.parametrize(
    ("life_history", "published"),
    [
        ("slow", (2_045_034, 821_080, 50_520, 0.07)),
        ("medium", (717_120, 259_329, 48_026, 0.25)),
        ("fast", (6825, 2054, 1065, 0.75)),
    ],
)
def test_wiedenmann_table_2(life_history, published):
    points = reference_points("data-poor", life_history)
    assert [points[name] for name in ("ssb0", "ssb_msy", "msy")] == pytest.approx(published[:3], rel=0.005)
    assert points["f_msy"] == pytest.approx(published[3], abs=0.005)  # printed to two decimals


@pytest.mark.parametrize(
    ("life_history", "published"),
    [
        ("slow", (9_073_360, 203_196, 0.101, 0.068, 0.146)),
        ("medium", (4_486_140, 211_429, 0.192, 0.167, 0.252)),
        ("fast", (2_270_360, 210_533, 0.394, 0.403, 0.460)),
    ],
)
def test_wilberg_table_3(life_history, published):
    points = reference_points("assessment-error", life_history)
    assert [points["ssb0"], points["msy"]] == pytest.approx(published[:2], rel=1e-5)
    assert [points[name] for name in ("f_limit", "f_msy", "f_max")] == pytest.approx(published[2:], abs=1e-3)


@given(st.floats(0, 8), st.integers(0, 1000))
def test_solving_for_f_inverts_baranov(f, seed):
    numbers, selectivity, mortality, weight = np.random.default_rng(seed).uniform(0.05, 1, (4, 1, 9))
    total = mortality + f * selectivity
    catch = (numbers * weight * f * selectivity / total * (1 - np.exp(-total))).sum(axis=1)
    assert baranov_catch(np.array([f]), numbers, selectivity, mortality, weight) == pytest.approx(catch)
    assert f_for_catch(catch, numbers, selectivity, mortality, weight, 20.0) == pytest.approx([f], abs=1e-6)


@given(st.floats(0.05, 0.95), st.floats(0.02, 1.5))
def test_spr_matches_the_closed_form_for_one_pool_of_fish(spr, m):
    ones = np.ones((1, 6))
    biology = (ones, m * ones, ones, ones, 0.0, True, 1)
    unfished, _ = per_recruit(np.zeros(1), *biology)
    f = f_for_spawners(spr * unfished, *biology)
    assert unfished == pytest.approx(1 / (1 - np.exp(-m)))
    dying = (1 - np.exp(-m)) / spr
    assert f == pytest.approx(-np.log(1 - dying) - m if dying < 1 - 1e-9 else 20, rel=1e-5)


@given(st.floats(0.03, 0.97))
def test_the_shape_puts_the_peak_where_asked(peak):
    shape = shape_from_peak(np.array([peak]))[0][0]
    biomass = np.linspace(0.001, 1, 100_000)
    assert biomass[((biomass - biomass**shape) / (shape - 1)).argmax()] == pytest.approx(peak, abs=1e-4)
