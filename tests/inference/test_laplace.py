"""The search, the adaptive importance sampler and the profile, on densities whose moments are known."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from bayesmse.errors import FitError
from bayesmse.inference import laplace
from bayesmse.inference.mode import find_mode
from bayesmse.inference.profile import Profile
from bayesmse.models.fast.accelerator import JointDensity, curvature_by_differences


class Ridge(JointDensity):
    """x is standard normal; 30 others are normal about x²/2, with an SD of 0.1 exp(x/4)."""

    free = ("x", "y")
    size = 31
    parts = {"x": slice(0, 1), "y": slice(1, 31)}  # noqa: RUF012

    def __call__(self, point):
        x = point[0]
        sd = 0.1 * np.exp(point[0] / 4)
        error = (point[1:] - x**2 / 2) / sd
        by_x = -x - 30 / 4 + error @ (error / 4 + x / sd)
        return -(x**2) / 2 - 30 * x / 4 - error @ error / 2, np.append(by_x, -error / sd)

    def curvature(self, point):
        return curvature_by_differences(self, point)


@pytest.mark.parametrize("names", [["x"], []])
def test_a_curved_funnel_is_sampled_only_when_its_variable_leads(names):
    rng = np.random.default_rng(1)
    start = laplace.Gaussian(np.zeros(31), np.diag([1] + 30 * [0.1]))
    profile = Profile(Ridge(), start, names, rng)
    sample = laplace.importance_sample(profile.complete, start.marginal(profile.leading), 3000, rng, 4)
    assert sample.suffices(3000) == bool(names)
    if names:
        x = sample.rows[:, 0]
        y = sample.rows[:, 1]
        found = [sample.weights @ values for values in (x, x**2, y)]
        assert found == pytest.approx([0, 1, 0.5], abs=0.08)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(1, 8), st.floats(-1, 1), st.floats(0.6, 1.6))
def test_a_misplaced_proposal_finds_the_moments_of_log_gammas(size, offset, scale):
    def complete(points, _):
        return (3 * points - np.exp(points)).sum(axis=1), np.exp(points)

    start = laplace.Gaussian(np.full(size, 1 + 0.4 * offset), 0.6 * scale * np.eye(size))
    sample = laplace.importance_sample(complete, start, 2000, np.random.default_rng(size), 40)
    assert sample.suffices(2000)
    assert sample.weights @ sample.rows == pytest.approx(3, abs=4 * np.sqrt(3 / 2000))


def test_resampling_keeps_the_weights_and_puts_repeats_side_by_side():
    weights = np.random.default_rng(1).dirichlet(np.ones(50))
    picked = laplace.resample(weights, 1000, np.random.default_rng(1))
    assert np.abs(np.bincount(picked, minlength=50) - 1000 * weights).max() < 1
    assert np.count_nonzero(np.diff(picked)) == len(set(picked)) - 1


@pytest.mark.parametrize("slope", [np.nan, np.inf])
def test_a_gradient_that_overflows_is_a_failed_search_so_that_another_start_is_tried(slope):
    class Overflowing(Ridge):
        def __call__(self, point):
            return 0.0, np.full(self.size, slope)

        def curvature(self, point):
            return np.eye(self.size)

    with pytest.raises(FitError, match="no step improves"):
        find_mode(Overflowing(), np.zeros(31), 0.01)
