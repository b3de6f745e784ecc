import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies as st

import bayesmse
from bayesmse import (
    Assessment,
    Belief,
    CatchStatistic,
    Conditioned,
    Detection,
    Expert,
    Index,
    IndexAlarm,
    InputError,
    Mean,
    Procedure,
    PStar,
)
from bayesmse.data.validate import validate
from bayesmse.mse.loop import simulate
from bayesmse.mse.observation.timetable import schedule
from bayesmse.mse.operating.reference_set import membership
from bayesmse.mse.streams import Streams

pytestmark = [pytest.mark.filterwarnings("ignore:Failed check"), pytest.mark.thorough]
DBSRA = Assessment(bayesmse.DBSRA(lag=4), {"m": "lognormal(median=0.1, sigma=0.3)"}, draws=300)


@pytest.fixture(scope="module")
def fits():
    return {
        "fox": bayesmse.assess(
            "example:bluefin",
            Assessment("fox", draws=100, tune=150, chains=2, retries=0, defaults="published"),
        ),
        "dbsra": bayesmse.assess("example:bluefin", DBSRA),
        "ages": bayesmse.assess(
            "example:simulated-ages", Assessment("catch-at-age", method="laplace", draws=100)
        ),
    }


def picked(tree, name, stock):
    values = tree["posterior"][name].values
    return values.reshape(-1, *values.shape[2:])[stock.reference["posterior_draw"]]


def seen(model, replicates, catch=1e4, **timing):
    """Run a constant catch, and return the outcome and all the data that the rule was given."""
    given = []
    procedure = Procedure(rule=lambda _, data: given.append(data) or catch, **timing)
    return simulate(model, procedure, Streams(1, range(replicates))), given


@pytest.mark.parametrize("name", ["fox", "dbsra", "ages"])
def test_each_replicate_starts_as_a_different_draw_with_the_real_data(fits, name):
    outcome, given = seen(Conditioned(fits[name], years=3), 40, catch=10)
    real, first = bayesmse.read_data(f"example:{'simulated-ages' if name == 'ages' else 'bluefin'}"), given[0]
    assert len(set(outcome.reference["posterior_draw"])) == 40
    history = picked(fits[name], "ssb" if name == "ages" else "biomass", outcome)
    assert outcome.series["ssb"][:, : len(real.years)] == pytest.approx(history[:, :-1])
    # With ages, the first year's recruits are drawn afresh.
    expected = picked(fits[name], "ofl", outcome)
    assert outcome.series["ofl"][:, outcome.first_managed] == pytest.approx(
        expected, rel=0.1 if name == "ages" else 1e-9
    )
    np.testing.assert_array_equal(first.catch, real.catch)
    np.testing.assert_array_equal(first.indices[0].values, real.indices[0].values)
    if real.age:
        np.testing.assert_array_equal(first.age.fleets[0].composition, real.age.fleets[0].composition)
    validate(given[-1], "simulated")


def test_a_production_stock_and_its_late_index_follow_the_draw(fits):
    outcome, given = seen(Conditioned(fits["fox"], years=12), 200, catch=2000)
    r, k, process, q, sd = (
        picked(fits["fox"], name, outcome).reshape(-1, 1)
        for name in ("r", "k", "sigma_process", "catchability", "sigma_index")
    )
    now, later = outcome.series["ssb"][:, 50:-1], outcome.series["ssb"][:, 51:]
    index = np.array([data.indices[0].values for data in given[-200:]])
    assert np.isnan(index[:, -1]).all()  # The CPUE trails the catch by a year, as it really does.
    for errors in (
        np.log(later / (now + r * now * np.log(k / now) - 2000)) / process,
        np.log(index[:, 49:-1] / (q * outcome.series["ssb"][:, 49:60])) / sd,
    ):
        assert (errors.mean(), errors.std()) == pytest.approx((0, 1), abs=0.07)


def test_refitting_simulated_age_data_recovers_the_true_stock(fits):
    procedure = Procedure(Assessment("catch-at-age", method="mode"), bayesmse.FractionOfF(0.75), interval=6)
    outcome = simulate(Conditioned(fits["ages"], years=19), procedure, Streams(1, range(30)))
    assert not outcome.failures
    errors = np.log(outcome.series["estimated_ssb"] / outcome.series["ssb"])[:, -3]
    assert abs(errors.mean()) < 0.1
    assert errors.std() < 0.3


def test_recruitment_is_resampled_and_falls_below_the_hinge(fits):
    steady, _ = seen(Conditioned(fits["ages"], hinge=0, recruitment_years=4), 3, catch=1e12)
    for recruits in steady.series["recruitment"]:
        assert np.isclose(recruits[25:, None], recruits[21:25], rtol=1e-12).any(axis=1).all()
    falling, _ = seen(Conditioned(fits["ages"], recruitment_years=4), 3, catch=1e12)
    assert (falling.series["recruitment"][:, -1] < 0.5 * steady.series["recruitment"][:, -1]).all()
    assert falling.series["capped"][:, 25:-1].all()


@pytest.mark.parametrize("names", [["fox", "dbsra"], ["ages"]])
def test_a_replicate_does_not_depend_on_its_chunk_or_its_process(fits, names):
    model = Conditioned([fits[name] for name in names], years=5)

    def rule(_, data):
        aged = data.age.fleets[0].composition[-1, 2] if data.age else 1
        return data.catch[-1] * aged * np.nanmean(data.indices[0].values[-3:]) ** 0.01

    whole = simulate(model, Procedure(rule=rule), Streams(5, range(7)))
    part = simulate(pickle.loads(pickle.dumps(model)), Procedure(rule=rule), Streams(5, range(4, 6)))
    for name in ("ssb", "catch"):
        np.testing.assert_allclose(part.series[name], whole.series[name][4:6], rtol=1e-12)


@given(st.lists(st.integers(0, 9), min_size=2, max_size=4).filter(sum), st.integers(0, 99))
def test_a_reference_set_keeps_to_its_weights(weights, seed):
    counts = np.bincount(membership(weights, Streams(seed, range(200))), minlength=len(weights))
    assert counts == pytest.approx(200 * np.array(weights) / sum(weights), abs=4)
    assert not counts[np.array(weights) == 0].any()


def test_members_may_start_in_different_years_and_limits_already_set_are_taken(fits):
    data = bayesmse.read_data("example:bluefin")
    short = bayesmse.StockData(data.years[10:], data.catch[10:])
    members = [bayesmse.assess(one, DBSRA, limits={2003: 700}) for one in (data, short)]
    outcome, given = seen(Conditioned(members, weights=[1, 3], years=2), 8)
    assert (outcome.years[0], outcome.years[outcome.first_managed]) == (1962, 2004)
    assert (outcome.series["catch"][:, 39:43] == [15966, 15966, 700, 1e4]).all()
    assert [one.years[0] for one in given[:8]] == [
        (1952, 1962)[int(at)] for at in outcome.reference["member"]
    ]
    with pytest.raises(ValueError, match="same year"):
        Conditioned([members[0], fits["dbsra"]])


@pytest.mark.parametrize(
    ("taken", "due"),
    [("1111111", [7, 8, 9]), ("1111100", [5, 6, 7, 8, 9]), ("0101010", [7, 9]), ("1110000", [])],
)
def test_an_index_keeps_its_timetable(taken, due):
    timetable = schedule(Index("survey", np.array([1 if mark == "1" else np.nan for mark in taken])))
    assert [year for year in range(10) if timetable.due(year)] == due


def test_a_stale_depletion_prior_is_reported_unless_an_expert_revises_it(fits):
    model, expert = Conditioned(fits["dbsra"], years=2), Expert({"depletion": Belief(0.2, family="beta")})
    told = replace(DBSRA, priors=DBSRA.priors | {"depletion": "beta(mean=0.4, sd=0.1)"})
    for procedure, stale in ((Procedure(told), True), (Procedure(DBSRA, expert=expert), False)):
        results = bayesmse.evaluate(model, procedure, replicates=2, workers=1)
        assert ("depletion_prior_not_revised" in set(bayesmse.findings_table(results)["code"])) == stale


def test_an_experiment_file_is_conditioned_and_will_not_resume_on_other_draws(fits, tmp_path):
    fits["dbsra"].to_netcdf(tmp_path / "fit.nc", engine="h5netcdf")
    (tmp_path / "own.toml").write_text(
        'operating_model = { name = "conditioned", assessments = ["fit.nc"], years = 2 }\n'
        'procedure.rule = { name = "median-catch", multiplier = 0.1, last_year = 2001 }'
    )
    with bayesmse.run(tmp_path / "own.toml", tmp_path / "out", replicates=2, workers=1) as results:
        median = np.median(bayesmse.read_data("example:bluefin").catch)
        assert results["posterior"]["catch"].values == pytest.approx(0.1 * median)
    bayesmse.assess("example:bluefin", DBSRA, seed=2).to_netcdf(tmp_path / "fit.nc", engine="h5netcdf")
    with pytest.raises(InputError, match="different experiment"):
        bayesmse.run(tmp_path / "own.toml", tmp_path / "out", replicates=2, workers=1)


def test_detection_pools_years_on_any_operating_model(fits):
    model, procedure = Conditioned(fits["fox"]), Procedure(rule=IndexAlarm(0.55, delay=2))
    outcome = simulate(model, procedure, Streams(1, range(50)))
    below = (outcome.series["ssb"] / outcome.reference["ssb0"][:, None])[:, 50:-1] < 0.1
    flagged = outcome.series["flag"][:, 50:-1] == 1
    expected = {"p1": flagged[below], "p2": ~flagged[~below], "p3": ~flagged[below], "p4": flagged[~below]}
    metrics = {name: Detection(over="ssb0", limit=0.1, measure=name) for name in expected}
    metrics["rescored"] = replace(metrics["p1"], threshold=0.55)
    table = bayesmse.metrics_table(
        bayesmse.evaluate(model, procedure, metrics=metrics, replicates=50, workers=1)
    )
    means = table.set_index("metric")["mean"]
    assert means[list(metrics)].tolist() == pytest.approx(
        [v.mean() for v in (*expected.values(), flagged[below])]
    )
    assert means["p1"] + means["p2"] > 1.1


def test_tuning_finds_a_known_quantile_and_checks_it_on_fresh_replicates(fits):
    """A catch overfishes in the first year with the probability of its rank among the OFL draws."""
    model, median = (
        Conditioned(fits["dbsra"], years=1),
        np.median(bayesmse.read_data("example:bluefin").catch),
    )
    options = {"metric": "p_overfishing", "bounds": (0.01, 2), "replicates": 140, "workers": 1}
    tuning = bayesmse.tune(model, Procedure(rule=CatchStatistic()), "multiplier", target=0.3, **options)
    ofl = model.start(Streams(1, range(280))).series["ofl"][:, 50]
    assert tuning.procedure.rule.multiplier == tuning.value
    assert tuning.tuned.mean == (ofl[:140] < tuning.value * median).mean() == pytest.approx(0.3, abs=0.015)
    assert tuning.check.mean == (ofl[140:] < tuning.value * median).mean()
    assert tuning.confirmed


def test_tuning_finds_an_interior_target_and_admits_a_jump_or_an_impossible_one(fits):
    model = Conditioned(fits["dbsra"], years=1)

    def tuned(catch, target):
        options = {"metric": Mean("catch"), "bounds": (0, 1), "replicates": 4, "workers": 1}
        return bayesmse.tune(
            model, lambda x: Procedure(rule=lambda *_: catch(x)), "x", target=target, **options
        )

    assert tuned(lambda x: 100 * x * (1 - x), 16).value == pytest.approx(0.2, abs=0.005)
    assert "misses the target" in str(tuned(lambda x: 100 * (x > 0.4), 50))
    with pytest.raises(
        InputError, match=r"no value of x from 0 to 1 .* stays below it: 0 gives 0, 0\.25 gives 25"
    ):
        tuned(lambda x: 100 * x, 500)
    with pytest.raises(InputError, match="failed every time: ZeroDivisionError"):
        tuned(lambda x: 1 / 0, 5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parameter": "pstr"}, "Did you mean 'pstar'"),
        ({"parameter": "form"}, "not a real number"),
        ({"parameter": "cv"}, "give the bounds"),
        ({"bounds": (0.1, 2)}, "less than 1"),
        ({"bounds": (0.4, 0.1)}, "a larger one"),
        ({"metric": "risk"}, "unknown metric"),
    ],
)
def test_tuning_refuses_bad_input(fits, options, message):
    with pytest.raises(InputError, match=message):
        bayesmse.tune(Conditioned(fits["dbsra"]), Procedure(DBSRA, PStar()), target=0.1, **options)
