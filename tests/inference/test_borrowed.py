"""A changed model borrows its parent's kernel to make proposals, and its own graph still gives the answer."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest

import bayesmse as bm
from bayesmse.inference.density import Density

pytestmark = [pytest.mark.filterwarnings("ignore"), pytest.mark.thorough]
DRAWS = 1000


def with_creep(parent):
    class Creeping(parent):
        """Catchability rises by about 3% a year, so the stock is smaller than its index says."""

        def index_likelihood(self, name, mu, sigma, **observed):
            creep = pm.Normal("creep", 0.03, 0.002)
            pm.Normal(name, mu + creep * pt.arange(mu.shape[0]), sigma, **observed)

    return Creeping


def fit(model, data, method="laplace", **more):
    assessment = bm.Assessment(model, method=method, draws=DRAWS, defaults="published", **more)
    made = assessment.fit(data, np.random.default_rng(1))
    assert made.method == method
    return made


def gaps(one, other):
    """Return the differences in three quantiles of the log OFL, in its SDs."""
    ours = np.log(one.forecast.ofl)
    theirs = np.log(other.forecast.ofl)
    levels = [0.1, 0.5, 0.9]
    return np.abs(np.quantile(ours, levels) - np.quantile(theirs, levels)) / theirs.std()


# Four standard errors of a difference in the 10% points of two such samples.
CHANCE = 4 * 1.71 * (2 / DRAWS) ** 0.5


@pytest.fixture
def gradients(monkeypatch):
    """Collects an item for each call of a graph."""
    calls = []

    def counted(self, point, call=Density.__call__):
        calls.append(None)
        return call(self, point)

    monkeypatch.setattr(Density, "__call__", counted)
    return calls


def test_a_changed_catch_at_age_model_has_the_same_posterior_for_fewer_gradients(gradients, monkeypatch):
    data = bm.read_data("example:simulated-ages")
    model = with_creep(bm.CatchAtAge)()
    borrowing = fit(model, data)
    with_parent = len(gradients)
    monkeypatch.setattr("bayesmse.inference.joint.parent_kernel", lambda *_: None)
    alone = fit(model, data)
    assert with_parent < 0.75 * (len(gradients) - with_parent)
    assert gaps(borrowing, alone).max() < CHANCE
    assert gaps(borrowing, fit(bm.CatchAtAge(), data)).min() > 2 * CHANCE
