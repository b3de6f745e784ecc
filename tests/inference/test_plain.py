import numpy as np
import pytest
from pytensor.compile.builders import OpFromGraph
from scipy import stats

from bayesmse import Assessment, read_data
from bayesmse.inference.plain import PlainModel


def test_composite_priors_are_simulated_without_compiling_their_inner_graphs(monkeypatch):
    monkeypatch.setattr(OpFromGraph, "fn", property(lambda op: pytest.fail(f"{op} was compiled")))
    data = read_data("example:bluefin")
    assessment = Assessment("fox", {"r": "gamma(mean=0.2, cv=1, upper=0.3)"}, defaults="published")
    priors = assessment.priors_for(data)
    inputs = assessment.model.inputs(data, priors)
    draws = PlainModel(assessment.model.build(inputs, priors), inputs).prior(300, np.random.default_rng(1))
    for name in ("r", "sigma_process"):
        assert stats.kstest(draws[name], priors[name].probability_below).pvalue > 1e-3
