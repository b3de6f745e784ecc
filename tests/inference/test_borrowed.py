"""A changed model borrows its parent's kernel to make proposals, and its own graph still gives the answer."""

from dataclasses import replace
from functools import partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest

import bayesmse as bm
from bayesmse.inference.density import Density
from bayesmse.models.fast.proposals import IndexErrors
from bayesmse.numerics.tensors import NUMPY

pytestmark = pytest.mark.filterwarnings("ignore")
BLUEFIN = bm.read_data("example:bluefin")
DRAWS = 1000


def with_creep(parent, errors=pm.Normal):
    class Creeping(parent):
        """Catchability rises by about 3% a year, so the stock is smaller than its index says."""

        def index_likelihood(self, name, mu, sigma, **observed):
            creep = pm.Normal("creep", 0.03, 0.002)
            errors(name, mu=mu + creep * pt.arange(mu.shape[0]), sigma=sigma, **observed)

    return Creeping


def without_creep(data):
    (index,) = data.indices
    earlier_values = np.cumsum(np.isfinite(index.values)) - 1
    return replace(data, indices=(replace(index, values=index.values * np.exp(-0.03 * earlier_values)),))


def with_an_outlier(data):
    (index,) = data.indices
    return replace(data, indices=(replace(index, values=index.values * np.where(data.years == 2000, 8, 1)),))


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


@pytest.mark.thorough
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


@pytest.mark.thorough
def test_a_proposal_of_states_has_the_density_that_the_plain_model_implies():
    data = replace(BLUEFIN, catch_se=np.full(len(BLUEFIN.years), 0.3))
    assessment = bm.Assessment("fox", defaults="published")
    accelerator, inputs = assessment.prepare(data)
    kernel = accelerator.density(inputs)
    start = kernel.unconstrain(accelerator.start(inputs))
    smoother = kernel.conditional(start)
    smoother.errors = IndexErrors(scale=1.5, freedom=7.0)
    leading = start[smoother.leading] + np.random.default_rng(1).normal(0, 0.2, (6, len(smoother.leading)))
    log_ratios, rows = smoother.complete(leading, np.random.default_rng(2))
    proposed = smoother.propose(leading, np.random.default_rng(2))
    assert proposed.states.keys() == set(assessment.model.states)

    plain = assessment.model.build(inputs, accelerator.priors)
    log_density = plain.compile_logp(mode=NUMPY)
    values = {name: np.log(draws) for name, draws in smoother.named(rows).items()} | proposed.states
    expected = []
    for row in range(len(leading)):
        point = {plain.rvs_to_values[one].name: values[one.name][row] for one in plain.free_RVs}
        expected.append(log_density(point))
    assert np.ptp(log_ratios + proposed.log_densities - expected) < 1e-6


@pytest.mark.thorough
def test_a_changed_fox_weights_its_parents_proposals_to_its_own_posterior():
    class Robust(bm.Fox):
        def index_likelihood(self, name, mu, sigma, **observed):
            pm.StudentT(name, nu=4, mu=mu, sigma=sigma, **observed)

    data = with_an_outlier(BLUEFIN)
    changed = fit(Robust(), data)
    assert "skew" not in changed.diagnostics  # which only integrating the states out measures
    assert gaps(changed, fit(bm.Fox(index_error="student-t"), data, "mcmc")).max() < CHANCE
    assert gaps(changed, fit(bm.Fox(), data)).max() > 2 * CHANCE


@pytest.mark.thorough
def test_a_fox_that_is_too_unlike_its_parent_has_its_states_integrated_out():
    changed = fit(with_creep(bm.Fox)(), BLUEFIN)
    assert "skew" in changed.diagnostics
    assert gaps(changed, fit(bm.Fox(), without_creep(BLUEFIN))).max() < CHANCE
    assert gaps(changed, fit(bm.Fox(), BLUEFIN)).min() > 2 * CHANCE


@pytest.mark.thorough
def test_states_that_are_integrated_out_keep_the_heavy_tails_of_their_errors():
    def own_log_ofl(model, data):
        made = bm.Assessment(model, draws=DRAWS).fit(data, np.random.default_rng(1))
        return np.log(made.forecast.ofl / made.draws["ofl_error"])

    data = with_an_outlier(BLUEFIN)
    changed = own_log_ofl(with_creep(bm.Fox, partial(pm.StudentT, nu=4))(), data)
    built_in = own_log_ofl(bm.Fox(index_error="student-t"), without_creep(data))
    # Three standard errors of a difference in medians. Without weights the gap is nearly twice that.
    chance = 3 * 1.25 * built_in.std() * (2 / DRAWS) ** 0.5
    assert np.median(changed) == pytest.approx(np.median(built_in), abs=chance)
