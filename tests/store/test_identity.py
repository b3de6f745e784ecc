"""A user's rules and models are told apart by what they hold and do."""

import pickle
import subprocess
import sys
from functools import partial

import cloudpickle
import numba
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy.interpolate import CubicSpline

import bayesmse as bm
from bayesmse.identity import identity
from bayesmse.store.components import plugin

FACTORY = """
import numpy as np

YEARS = {3, 4}

def share_of_mean(share):
    def rule(forecast, data):
        return share * np.mean(data.catch[-max(YEARS):])
    return rule

low, high = share_of_mean(0.2), share_of_mean(1.5)
"""


def defined(source, name="high"):
    names = {"__name__": "rules"}
    exec(source, names)
    return names[name]


class Holder:
    def __init__(self, held):
        self.held = held

    def __call__(self, forecast, data):
        return 1.0


def test_what_differs_is_told_apart_and_what_is_alike_is_not():
    def everything():
        return [
            defined(FACTORY),
            defined(FACTORY, "low"),
            defined(FACTORY.replace("{3, 4}", "{3, 5}")),
            defined(FACTORY.replace("np.mean", "np.median")),
            *(partial(max, value) for value in (1, 2)),
            *(Holder(np.array([1, value])) for value in (1, 2)),
            *(Holder(pd.DataFrame({"catch": [value]})) for value in (1, 2)),
            *(Holder(CubicSpline([0, 1], [0, value])) for value in (1, 2)),
            *(Holder(numba.njit(defined(FACTORY, name))) for name in ("low", "high")),
            *(bm.Assessment("dbsra", {"m": value}) for value in (0.1, 0.2)),
            *(bm.Procedure(rule=Holder([value]).__call__) for value in (1, 2)),
        ]

    first = list(map(identity, everything()))
    assert len(set(first)) == len(first) and first == list(map(identity, everything()))


@pytest.mark.thorough
def test_an_identity_is_the_same_in_every_process():
    script = f"""{FACTORY}
import bayesmse as bm
from bayesmse.identity import identity
class Mine(bm.Fox):
    def build(self, inputs, priors):
        return high, low, super().build(inputs, priors)
print(identity(bm.Procedure(bm.Assessment(Mine()), high)))"""
    printed = {subprocess.check_output([sys.executable, "-c", script]) for _ in range(2)}
    assert len(printed) == 1


@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_two_rules_from_one_factory_are_two_rules(tmp_path):
    (tmp_path / "rules.py").write_text(FACTORY)
    bm.save(bm.assess("example:rockfish", years=1), tmp_path / "fit")
    (tmp_path / "test.toml").write_text(
        'operating_model = { name = "conditioned", assessments = "fit", years = 1 }\n'
        'rules.low.rule = { plugin = "rules.py:low" }\n'
        'rules.high.rule = { plugin = "rules.py:high" }\n'
    )
    table = bm.metrics_table(bm.run(tmp_path / "test.toml", replicates=2, workers=1))
    low, high = table.query("metric == 'catch'")["mean"]
    assert high / low == pytest.approx(7.5)
    # Nor is one resumed as the other.
    stock, options = bm.Conditioned(tmp_path / "fit", years=1), {"replicates": 2, "workers": 1}
    bm.evaluate(stock, bm.Procedure(rule=defined(FACTORY)), tmp_path / "out", **options)
    with pytest.raises(bm.InputError, match="different experiment"):
        bm.evaluate(stock, bm.Procedure(rule=defined(FACTORY, "low")), tmp_path / "out", **options)


class Share(bm.Mean):
    def __init__(self, share):
        super().__init__()
        self.share = share

    def _statistic(self, values):
        return self.share * values.mean(axis=1)


@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_two_instances_of_a_metric_are_two_metrics():
    stock = bm.Conditioned(bm.assess("example:rockfish", years=1), years=2)
    metrics = {"half": Share(0.5), "whole": Share(1)}
    results = bm.evaluate(
        stock, bm.Procedure(rule=bm.CatchStatistic()), metrics=metrics, replicates=2, workers=1
    )
    means = bm.metrics_table(results).set_index("metric")["mean"]
    assert means["whole"] == pytest.approx(2 * means["half"])


class Cut(bm.DBSRA):
    def __init__(self, factor, whole=False):
        super().__init__()
        self.factor = factor
        self.whole = whole

    def build(self, inputs, priors):
        model = super().build(inputs, priors)
        ofl = model["ofl"] if self.whole else model["ofl"].owner.inputs[0]
        return pm.do(model, {"ofl": self.factor * ofl})


def abc(model):
    assessment = bm.Assessment(model, {"m": "longevity(max_age=45)"}, draws=2000, defaults="published")
    return bm.advice_table(bm.assess("example:snapper", assessment, pstar=0.4, years=1))["abc"][0]


@pytest.mark.thorough
def test_two_instances_of_a_model_do_not_share_a_graph():
    model = Cut(1.0)
    whole = abc(model)
    assert abc(Cut(0.5)) == pytest.approx(whole / 2)
    model.factor = 0.25
    assert abc(model) == pytest.approx(whole / 4)


@pytest.mark.filterwarnings("ignore:Intervention expression")
def test_an_intervention_that_would_do_nothing_is_refused():
    with pytest.raises(bm.InputError, match=r"do_ofl.*owner\.inputs\[0\]"):
        abc(Cut(0.5, whole=True))


def test_a_plug_in_with_a_cached_property_can_be_sent_to_a_worker(tmp_path):
    code = "import functools\nclass Mine:\n    share = functools.cached_property(lambda self: 0.7)\n"
    (tmp_path / "mine.py").write_text(code)
    sent = cloudpickle.dumps(plugin("mine.py:Mine", tmp_path, "rule")())
    assert pickle.loads(sent).share == 0.7
