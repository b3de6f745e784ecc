from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from bayesmse import AgeStructured, InputError, LifeHistory, Monitoring, NoLimit, Procedure
from bayesmse.experiments.experiment_file import read_experiment
from bayesmse.mse.loop import simulate
from bayesmse.mse.robustness.changed import Changed, robustness_set
from bayesmse.mse.robustness.changes import CHANGES, INFORMATION
from bayesmse.mse.streams import Streams

# At a steepness of one recruitment ignores the stock, so a change to it can be read off exactly.
LIFE = LifeHistory(12, 0.2, 1, 90, 0.13, 3.5e-6, 3.15, 3.5, 3.5)
MODEL = AgeStructured(LIFE, managed_years=12, peak_f=0.5)
SURVEY = Monitoring(first_year=10, catch_se=0.1, index_se=0.3, survey_age=2.6, sample_size=20)


def run(changes, model=MODEL, count=2, observation=SURVEY, limit=5e4):
    """Return the true series under a constant limit, and the data of each decision of the last replicate."""
    seen = []
    procedure = Procedure(rule=lambda forecast, data: seen.append(data) or limit, observation=observation)
    outcome = simulate(Changed(model, changes), procedure, Streams(1, range(count)))
    assert not outcome.failures
    return outcome.series, seen[count - 1 :: count]


@pytest.fixture(scope="module")
def usual():
    return run({})


def test_poor_recruitment_lasts_as_long_as_stated(usual):
    series, _ = run({"poor-recruitment": {"multiplier": 0.4, "years": 3}})
    ratio = series["recruitment"] / usual[0]["recruitment"]
    assert ratio[0] == pytest.approx([1] * 30 + [0.4] * 3 + [1] * 10)


def test_variable_recruitment_adds_variance_and_keeps_the_mean():
    plain, varied = (
        run(changes, count=600, observation=None)[0]["recruitment"]
        for changes in ({}, {"variable-recruitment": {"sigma": 0.8}})
    )
    assert np.array_equal(plain[:, :30], varied[:, :30])
    assert np.log(varied[:, 30:]).std() == pytest.approx(np.hypot(0.6, 0.8), rel=0.03)
    assert varied[:, 30:].mean() == pytest.approx(LIFE.unfished_recruitment, rel=0.04)


def test_rising_m_kills_fish_and_leaves_the_data_and_the_reference_points_alone():
    changed = Changed(MODEL, {"rising-m": {"multiplier": 2, "years": 4}})
    stock = changed.start(Streams(1, range(1)))
    for year in range(30, 36):
        stock.fish(year, np.zeros(1))
    survival = [
        stock.states[year + 1].numbers[0, 1] / stock.states[year].numbers[0, 0] for year in range(30, 36)
    ]
    assert -np.log(survival) == pytest.approx([0.25, 0.3, 0.35, 0.4, 0.4, 0.4])
    assert stock.reference["ssb_msy"] == LIFE.reference_points["ssb_msy"]
    assert (run("rising-m")[1][-1].age.natural_mortality == 0.2).all()


def test_a_change_in_the_history_equals_a_stock_that_always_had_it():
    heavier = replace(MODEL, life_history=replace(LIFE, natural_mortality=0.3), history_years=90, peak_f=0)
    step = {"rising-m": {"multiplier": 1.5, "years": 1, "start": -80}}
    changed, always = (
        simulate(model, Procedure(rule=NoLimit()), Streams(1, range(2))).series["ssb"][:, 85:]
        for model in (Changed(replace(heavier, life_history=LIFE), step), heavier)
    )
    assert changed == pytest.approx(always, rel=1e-6)


def test_catchability_creeps_at_its_rate(usual):
    _, seen = run({"catchability-creep": {"rate": 0.03, "start": -1}})
    ratio = seen[-1].indices[0].values / usual[1][-1].indices[0].values
    assert ratio == pytest.approx([1] * 19 + list(1.03 ** np.arange(1, 14)))


def test_a_hyperstable_index_follows_a_power_of_the_stock():
    series, seen = run("hyperstable-index", observation=Monitoring(index_se=0), limit=3e5)
    index, ssb = seen[-1].indices[0].values, series["ssb"][-1, :41]
    assert index[:30] == pytest.approx(ssb[:30])
    assert index[30:] / index[29] == pytest.approx(np.sqrt(ssb[30:] / ssb[29]))


def test_a_lost_survey_takes_its_age_samples_with_it():
    data = run({"lost-survey": {"start": 2, "years": 3}})[1][-1]
    index = data.indices[0]
    for missing in (np.isnan(index.values), index.sample_size == 0, index.composition.sum(axis=1) == 0):
        assert list(data.years[missing]) == [32, 33, 34]


@pytest.mark.parametrize(("name", "reported"), [("unreported-catch", 1), ("overshoot", 1.25)])
def test_excess_catch_is_removed_and_only_an_overshoot_is_reported(usual, name, reported):
    series, seen = run({name: {"fraction": 0.25}})
    assert series["catch"][:, 30:-1] == pytest.approx(6.25e4) and (series["advice"][:, 30:-1] == 5e4).all()
    for catch in (seen[-1].catch, seen[-1].age.fleets[0].catch):
        assert catch / usual[1][-1].catch == pytest.approx([1] * 21 + [reported] * 11)


def test_a_longer_lag_gives_older_data(usual):
    ends = [[data.years[-1] for data in seen] for seen in (usual[1], run({"longer-lag": {"years": 2}})[1])]
    assert np.subtract(*ends).tolist() == [2] * 12


@settings(max_examples=10)
@given(st.permutations(list(CHANGES)), st.integers(1, 4))
def test_changes_compose_in_any_order_and_by_nesting(names, cut):
    together = run(sorted(names[:5]), count=1)
    nested = run(names[:cut], Changed(MODEL, names[cut:5]), count=1)
    assert nested[0]["ssb"] == pytest.approx(together[0]["ssb"])
    assert nested[1][-1].indices[0].values == pytest.approx(together[1][-1].indices[0].values, nan_ok=True)


def test_factors_of_an_experiment_compose_their_changes(tmp_path):
    (tmp_path / "own.toml").write_text(
        "extends = 'data-poor'\nfactors.a.x.operating_model.changes.overshoot = true\n"
        "factors.b.y.operating_model.changes.rising-m.multiplier = 2"
    )
    model = read_experiment(tmp_path / "own.toml").cells[0].operating_model
    assert model == Changed(model.operating_model, {"overshoot": True, "rising-m": {"multiplier": 2}})


def test_a_resampled_stock_takes_changes_to_its_future_only():
    model = read_experiment("menhaden").cells[0].operating_model
    plain, poor, deadly = (
        simulate(Changed(model, names), Procedure(rule=NoLimit()), Streams(1, range(3)))
        for names in ([], "poor-recruitment", "rising-m")
    )
    first = plain.first_managed
    assert poor.series["recruitment"][:, first] == pytest.approx(plain.series["recruitment"][:, first] / 2)
    assert (deadly.series["ssb"][:, first + 1] < plain.series["ssb"][:, first + 1]).all()
    with pytest.raises(InputError, match="real history cannot be changed"):
        run({"overshoot": {"start": 0}}, model)


def test_the_standard_set_suits_the_data():
    usual = [name for name in CHANGES if name not in INFORMATION]
    assert list(robustness_set(MODEL, [Procedure(observation=SURVEY)])) == ["reference", *usual]
    dropped = set(usual) - set(robustness_set(MODEL, [Procedure()]))
    assert dropped == {"catchability-creep", "hyperstable-index", "lost-survey"}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ("rising_m", "Did you mean 'rising-m'"),
        ({"overshoot": {"fracton": 1}}, "Did you mean 'fraction'"),
        ({"overshoot": {"start": 13}}, "outside the simulated years"),
        ({"lost-survey": {"index": "surveys"}}, "Did you mean 'survey'"),
        ({"longer-lag": {"years": 40}}, "leaves no data"),
    ],
)
def test_mistaken_changes_are_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        run(changes)
