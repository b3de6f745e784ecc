from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from scipy import stats

import bayesmse
from bayesmse import FractionOfF, InputError, Procedure, Shortcut
from bayesmse.experiments.analysis.view import RunView
from bayesmse.mse.loop import Outcome
from bayesmse.mse.metrics import USUAL_METRICS
from bayesmse.mse.objectives import Objective, parse_objectives
from bayesmse.report.evaluation.answer import answer
from bayesmse.store.result import ExperimentResult
from bayesmse.store.results import in_memory
from bayesmse.store.tree import from_tree

OBJECTIVES = ["p_overfishing<=10%", "catch_msy >= 0.45"]


def at(fraction, sigma=0.2):
    return Procedure(rule=FractionOfF(fraction), observation=Shortcut(sigma, 0))


@pytest.fixture(scope="module")
def judged(stock, tmp_path_factory):
    out = tmp_path_factory.mktemp("judged")
    rules = {"timid": at(0.1), "sound": at(0.6), "noisy": at(0.6, 1.2), "greedy": at(2)}
    options = {"robustness": True, "objectives": OBJECTIVES, "replicates": 40, "workers": 1}
    return in_memory(bayesmse.evaluate(stock, rules, out, **options)), out


def test_the_usual_metrics_by_hand():
    ssb = [[9, 12, 3, 1, 12, 12, 12, 0], [9, 12, 12, 1, 1, 6, 12, 0], [9, 12, 12, 12, 12, 12, 4.5, 0]]
    series = {"ssb": np.array(ssb), "f": np.tile([0, 2, 1, 1, 1, 1, 1, np.nan], (3, 1))}
    series["catch"] = np.tile([0, 1, 2, 3, 4, 5, 6, np.nan], (3, 1))
    reference = {"ssb_msy": np.full(3, 10), "ssb0": np.full(3, 25), "f_limit": np.ones(3)}
    outcome = Outcome(np.arange(8), 1, series, reference, [], [])
    expected = {"p_green": 9 / 18, "p_ever_below_limit": 2 / 3, "catch_short": 1.5, "catch_long": 5.5}
    expected |= {"ices_risk1": 5 / 18, "ices_risk2": 1, "ices_risk3": 2 / 3}
    found = {name: USUAL_METRICS[name].score(outcome).values.mean() for name in expected}
    assert found == pytest.approx(expected)


@given(st.integers(0, 300), st.integers(0, 300), st.floats(0.01, 0.99))
def test_a_verdict_on_a_probability_is_settled_outside_wilsons_interval(events, others, bound):
    count = events + others + 30
    mean = events / count
    level = 2 * stats.norm.cdf(stats.t.ppf(0.975, count - 1)) - 1
    low, high = stats.binomtest(events, count).proportion_ci(level, "wilson")
    settled = Objective("p", "<=", bound).settled(mean, np.sqrt(mean * (1 - mean) / count), count, True)
    assert settled == (not low <= bound <= high)


@pytest.mark.parametrize("text", ["p", "p=0.4", "p<=", "p<=nan", "p<=0.4<=1", "0.4>=p", "q<=1", "p<=40"])
def test_a_mistaken_objective_is_refused(text):
    with pytest.raises(InputError, match="objective"):
        parse_objectives(text, ["p"], ["p"])


def test_the_files_give_each_verdict(judged):
    results, out = judged
    table = pd.read_csv(out / "objectives.csv")
    assert list(table) == ["scenario", "rule", "objective", "value", "mcse", "met", "settled"]
    assert table["scenario"][0] == "reference" and len(table) == 7 * 4 * 2
    for objective, metric, met in (
        ("p_overfishing<=0.1", "p_overfishing", lambda mean: mean <= 0.1),
        ("catch_msy>=0.45", "catch_msy", lambda mean: mean >= 0.45),
    ):
        means, rows = (
            results["posterior"][metric].values[0].mean(axis=0).ravel(),
            table["objective"] == objective,
        )
        assert list(table["value"][rows]) == pytest.approx(means, rel=1e-4)
        assert list(table["met"][rows]) == list(met(means))
    reference = pd.read_csv(out / "verdicts.csv").query("scenario == 'reference'").set_index("rule")
    assert reference["meets_all"][["timid", "sound", "greedy"]].tolist() == [False, True, False]
    assert reference["dominated_by"].dropna().to_dict() == {"noisy": "sound"}
    assert not bayesmse.objectives_table(results, "catch>=1e9")["met"].any()


def test_the_answer_names_the_rule_that_passes_and_the_one_that_is_dominated(judged):
    lines = answer(RunView(from_tree(judged[0], ExperimentResult)))
    passes = pd.read_csv(judged[1] / "verdicts.csv").query("meets_all")
    assert set(passes["rule"]) == {"sound"} and len(passes) == 6
    assert lines[0] == "No rule meets every objective in all 7 scenarios. Nearest: sound, in 6 of them."
    assert lines[2].startswith("The rule sound meets every objective in the first scenario (reference)")
    assert "chance of overfishing at most 10% and catch/MSY at least 0.45" in lines[1]
    assert any(line.startswith("Dominated") and "noisy (by sound)" in line for line in lines)


def test_tuning_stops_where_an_objective_binds(stock):
    # With the truth in hand, the catch rises with F and overfishing begins just above the limit.
    life = replace(stock.life_history, steepness=1, spr=0.35)
    model = replace(stock, life_history=life, sigma_recruitment=0, peak_f=0.3)
    perfect = Procedure(rule=FractionOfF(), observation=Shortcut(0, 0, 0, 0))
    options = {"bounds": (0.1, 1.7), "replicates": 2, "workers": 1}
    tuning = bayesmse.tune(model, perfect, "fraction", objectives="p_overfishing<=0.1", **options)
    assert 1 - 1.6 / 100 < tuning.value <= 1 and tuning.confirmed
    assert tuning.table()["p_overfishing<=0.1"].max() == 1
    with pytest.raises(InputError, match=r"meets every objective. The nearest, .* for catch_msy>=9"):
        bayesmse.tune(
            model, perfect, "fraction", objectives=["p_overfishing<=0.1", "catch_msy>=9"], **options
        )
    with pytest.raises(InputError, match="either a target"):
        bayesmse.tune(model, perfect, "fraction", **options)


def test_tuning_finds_a_peak_at_which_no_objective_binds(stock):
    model = replace(stock, managed_years=1)

    def fixed(share):
        return Procedure(rule=lambda forecast, data: data.catch[-1] * (1 - (share - 0.37) ** 2))

    tuning = bayesmse.tune(model, fixed, objectives="closures<=0", bounds=(0, 1), replicates=2, workers=1)
    assert tuning.value == pytest.approx(0.37, abs=0.01)
