"""The banded algebra against NumPy's dense, and the marginal against a closed form."""

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import optimize, stats

from bayesmse import parse_prior
from bayesmse.inference.states.anchored import Anchored
from bayesmse.inference.states.integrated import Integrated
from bayesmse.inference.states.skew import skewed
from bayesmse.models.fast.hyperpriors import Hyperpriors
from bayesmse.numerics import banded


@given(st.integers(1, 12), st.integers(0, 99))
def test_any_envelope_is_factorised_solved_and_inverted(size, seed):
    rng = np.random.default_rng(seed)
    envelope = banded.Envelope.starting_at(rng.integers(np.arange(size) + 1))
    inside = np.tril(np.arange(size) >= envelope.first[:, None])
    lower = inside * rng.standard_normal((size, size))
    dense = lower + lower.T + 4 * size * np.eye(size)
    vector = rng.standard_normal(size)
    factor = dense[inside]
    assert banded.factorise(factor, *envelope) and not banded.factorise(-dense[inside], *envelope)
    assert factor == pytest.approx(np.linalg.cholesky(dense)[inside])
    solved = banded.backward(factor, *envelope, banded.forward(factor, *envelope, vector))
    assert solved == pytest.approx(np.linalg.solve(dense, vector))
    assert banded.selected_inverse(factor, *envelope) == pytest.approx(np.linalg.inv(dense)[inside])
    assert banded.outer(vector, solved, *envelope) == pytest.approx(np.outer(vector, solved)[inside])


@pytest.mark.parametrize(
    "text",
    [
        "lognormal(median=0.3, sigma=0.5, lower=0.1)",
        "normal(mean=0.3, sd=0.1, lower=0, upper=1)",
        "beta(alpha=3, beta=5)",
        "gamma(alpha=2, beta=3)",
        "inverse_gamma(alpha=3, beta=1)",
        "sd_inverse_gamma(alpha=2, beta=0.04)",
        "uniform(lower=0.1, upper=0.7)",
    ],
)
def test_hyperpriors_are_scipys_densities(text):
    prior = parse_prior(text)
    density = Hyperpriors([prior])
    values = prior.quantile(np.array([0.1, 0.5, 0.9]))
    gaps = []
    for value in values:
        point = density.unconstrain(np.array([value]))
        (found,), (slope,), log_density, (gradient,) = density(point)
        up = density(point + 1e-6)
        down = density(point - 1e-6)
        assert (found, slope, gradient) == pytest.approx(
            (value, (up[0] - down[0])[0] / 2e-6, (up[2] - down[2]) / 2e-6), abs=1e-6
        )
        gaps.append(log_density - prior.log_density(value) - np.log(slope))
    assert np.ptp(gaps) < 1e-9


@given(st.floats(-8, 8), st.floats(0.05, 2), st.floats(-0.85, 0.85))
def test_a_skewed_score_rises_with_the_slope_and_bend_that_it_states(score, scale, lean):
    scales = np.tile([scale, lean * scale], (3, 1))
    change, slope, bend = skewed(score + np.array([-1e-4, 0, 1e-4]), scales)
    assert slope[1] > 0
    assert (slope[1], bend[1]) == pytest.approx(
        ((change[2] - change[0]) / 2e-4, (slope[2] - slope[0]) / 2e-4), abs=1e-6
    )


class LocalLevel:
    """A random walk seen with error, for which Laplace's approximation is exact."""

    free = ("sigma", "level")
    walk = np.eye(30) - np.eye(30, k=-1)
    inside = walk != 0
    seen = np.random.default_rng(2).normal(0, [0.2, 0.4], (30, 2))
    seen = seen[:, 0].cumsum() + seen[:, 1]

    def first_columns(self):
        return np.maximum(np.arange(30) - 1, 0)

    def joint(self, point, states, offset, inverse):
        values = np.exp(point)
        prior = (point - np.log(0.3)) / 0.5
        errors = np.array([self.walk @ states, states - self.seen])
        squares = (errors**2).sum(axis=1)
        if inverse is not None:
            counted = (2 - np.eye(30))[self.inside] * inverse
            squares += [counted @ part[self.inside] for part in (self.walk.T @ self.walk, np.eye(30))]
        by_states = -self.walk.T @ errors[0] / values[0] ** 2 - errors[1] / values[1] ** 2
        density = stats.norm.logpdf(errors.T, 0, values).sum() - prior @ prior / 2
        return density, squares / values**2 - 30 - prior / 0.5, by_states

    def information(self, point, states, offset):
        values = np.exp(point)
        return (self.walk.T @ self.walk / values[0] ** 2 + np.eye(30) / values[1] ** 2)[self.inside]

    def vectors(self, named):
        return np.log(named["sigma"]), named["level"]

    def named(self, points, states):
        return {"sigma": np.exp(points), "level": states}

    def exact(self, point):
        """The log posterior of the log SDs, and the mean of the last level given them."""
        process = np.exp(2 * point[0]) * np.linalg.inv(self.walk.T @ self.walk)
        total = process + np.exp(2 * point[1]) * np.eye(30)
        density = (
            stats.multivariate_normal(cov=total).logpdf(self.seen)
            + stats.norm.logpdf(point, np.log(0.3), 0.5).sum()
        )
        return density, process[-1] @ np.linalg.solve(total, self.seen)


def as_a_graph():
    import pymc as pm

    from bayesmse.inference.density import CompiledDensity
    from bayesmse.inference.states.graph import graph_latent

    with pm.Model(coords={"year": range(30)}) as model:
        sigma = pm.LogNormal("sigma", np.log(0.3), 0.5, shape=2)
        level = pm.Flat("level", dims="year")
        pm.Potential(
            "walk",
            pm.logp(pm.Normal.dist(0, sigma[0]), pm.math.concatenate([level[:1], level[1:] - level[:-1]])),
        )
        pm.Normal("seen", level, sigma[1], observed=LocalLevel.seen)
    latent = graph_latent(CompiledDensity(model), {}, {}, ["level"])
    assert latent.first_columns().tolist() == LocalLevel().first_columns().tolist()
    return latent


def with_an_anchor():
    start = {"sigma": np.ones(2), "level": np.zeros(30)}
    return Anchored(LocalLevel(), start, {"level": np.r_[np.zeros(28), 0.3, 0.7]})


@pytest.mark.parametrize(
    ("make", "normal_states"),
    [
        (LocalLevel, True),
        (with_an_anchor, True),
        pytest.param(as_a_graph, False, marks=pytest.mark.thorough),
    ],
)
def test_the_mode_and_the_draws_of_a_local_level_are_the_exact_ones(make, normal_states):
    model = LocalLevel()
    rng = np.random.default_rng(1)
    integrated = Integrated(make(), {"sigma": np.ones(2), "level": np.zeros(30)}, 1e-3, normal_states)
    mode = optimize.minimize(lambda point: -model.exact(point)[0], np.zeros(2)).x
    if make is not with_an_anchor:  # which moves the mode, and leaves the posterior
        assert np.log(integrated.mode["sigma"]) == pytest.approx(mode, abs=0.01)

    grid = mode + np.stack(np.meshgrid(*[np.linspace(-1.4, 1.4, 21)] * 2), axis=-1).reshape(-1, 2)
    density, level = np.array([model.exact(point) for point in grid]).T
    weights = np.exp(density - density.max()) / np.exp(density - density.max()).sum()
    draws, diagnostics = integrated.importance_sample(600, rng)
    assert diagnostics["skew"] < 1e-6
    assert np.log(draws["sigma"]).mean(axis=0) == pytest.approx(weights @ grid, abs=0.03)
    assert draws["level"][:, -1].mean() == pytest.approx(weights @ level, abs=0.02)


class SkewedStates:
    """Three states, each the log of a gamma variable. The one hyperparameter is apart from them."""

    free = ("apart", "state")
    shape = 1.5

    def first_columns(self):
        return np.arange(3)

    def joint(self, point, states, offset, inverse):
        density = (self.shape * states - np.exp(states)).sum() - point @ point / 2
        return density, -point, self.shape - np.exp(states)

    def information(self, point, states, offset):
        return np.exp(states)

    def vectors(self, named):
        return np.ones(1), np.zeros(3)

    def named(self, points, states):
        return {"apart": points, "state": states}


def test_weights_give_states_the_skew_that_a_normal_lacks():
    def share_above_the_median(normal_states):
        integrated = Integrated(SkewedStates(), {}, 1e-3, normal_states)
        draws, _ = integrated.importance_sample(1000, np.random.default_rng(1))
        return np.mean(np.exp(draws["state"]) > stats.gamma.median(SkewedStates.shape))

    # Three standard errors for 1,000 effective draws of each of three states.
    chance = 3 * (0.25 / 3000) ** 0.5
    assert share_above_the_median(normal_states=False) == pytest.approx(0.5, abs=chance)
    assert share_above_the_median(normal_states=True) < 0.5 - chance
