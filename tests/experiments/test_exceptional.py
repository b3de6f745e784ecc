from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies as st

import bayesmse
from bayesmse import Changed, InputError, Monitoring, Procedure, exceptional_circumstances
from bayesmse.data.subset import until
from bayesmse.experiments.analysis.exceptional import _false_alarms
from bayesmse.mse.loop import simulate
from bayesmse.mse.streams import Streams

SURVEY = Monitoring(index_se=0.2)
CREEP = {"catchability-creep": {"rate": 0.25}}


def steady(forecast, data):
    return 2e5


def futures(model, count, seed=7, last=34):
    """Return the data that other stocks of the model would have given after four managed years."""
    seen = []
    procedure = Procedure(rule=lambda forecast, data: seen.append(data) or 2e5, observation=SURVEY)
    simulate(model, procedure, Streams(seed, range(count)))
    return [data for data in seen if data.years[-1] == last]


@pytest.fixture(scope="module")
def results(stock):
    models = {"reference": stock, "creep": Changed(stock, CREEP)}
    return bayesmse.evaluate(models, Procedure(rule=steady, observation=SURVEY), replicates=400, workers=1)


def test_the_stored_observations_are_those_that_the_rule_saw(stock, results):
    stored = results["trajectories"]["observed_1"].values[0, :3, 0, :34]
    assert stored == pytest.approx(np.array([data.indices[0].values for data in futures(stock, 3, seed=1)]))


def test_the_stated_false_alarm_rate_and_power_are_those_of_fresh_stocks(stock, results):
    found = exceptional_circumstances(results, futures(stock, 1)[0])
    checks = found.checks.query("series == 'survey'")
    assert list(checks["year"]) == [31, 32, 33, 34]
    lower, upper = checks["lower"].to_numpy(), checks["upper"].to_numpy()
    for model, stated in ((stock, found.false_alarm), (Changed(stock, CREEP), found.power["scenario creep"])):
        values = np.array([data.indices[0].values[-4:] for data in futures(model, 600)])
        assert ((values < lower) | (values > upper)).any(axis=1).mean() == pytest.approx(stated, abs=0.06)
    assert 0.05 < found.false_alarm < 1 - 0.95**4 < 0.5 < found.power["scenario creep"]


@given(st.integers(0, 1000), st.integers(3, 60), st.floats(0.01, 0.25))
def test_false_alarms_leave_each_replicate_out(seed, count, tail):
    values = np.random.default_rng(seed).normal(size=(count, 3))
    bands = [np.quantile(np.delete(values, row, 0), [tail, 1 - tail], axis=0) for row in range(count)]
    plain = [((row < low) | (row > high)).any() for row, (low, high) in zip(values, bands, strict=True)]
    assert _false_alarms(values, tail) == np.mean(plain)


def test_a_crash_a_missing_value_and_an_overshoot_are_flagged(stock, results):
    data = futures(stock, 1)[0]
    usual = exceptional_circumstances(results, data, limits={33: 2.1e5})
    assert not usual.flagged and str(usual).startswith("No exceptional circumstances")
    index = replace(data.indices[0], values=data.indices[0].values * ([1] * 31 + [np.nan, 1, 0.05]))
    found = exceptional_circumstances(results, replace(data, indices=(index,)), limits={33: 1.5e5})
    flags = found.checks[found.checks["flag"]]
    assert dict(zip(flags["year"], flags["finding"], strict=True)) == {
        32: "missing",
        34: "below its band",
        33: "above its limit",
    }


def test_data_that_cannot_be_compared_are_refused(stock, results):
    data = futures(stock, 1)[0]
    with pytest.raises(InputError, match="no new value"):
        exceptional_circumstances(results, until(data, 30))
    with pytest.raises(InputError, match="none of the series that were simulated: survey"):
        exceptional_circumstances(results, replace(data, indices=(replace(data.indices[0], name="other"),)))
    with pytest.raises(InputError, match=r"Write 95% as 0\.95"):
        exceptional_circumstances(results, data, level=95)
