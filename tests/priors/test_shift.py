import numpy as np
import pytest
from hypothesis import given, strategies as st

from bayesmse import InputError, parse_prior
from bayesmse.priors.shift import altered, brief

GRID = (np.arange(20_000) + 0.5) / 20_000
SHIFT = st.floats(0.6, 1.3)
WIDTH = st.floats(0.4, 1.6)
ON_LOG_SCALE = ["lognormal(mean=0.8, cv=0.3)", "gamma(mean=2, cv=0.5)", "inverse_gamma(alpha=5, beta=1)"]


@given(st.sampled_from([*ON_LOG_SCALE, "sd_inverse_gamma(alpha=4, beta=0.01)"]), SHIFT, WIDTH)
def test_the_median_and_log_sd_are_multiplied(text, shift, width):
    before = parse_prior(text)
    after = altered("sigma_index", before, shift, width)
    assert after.family == before.family
    assert after.median == pytest.approx(shift * before.median)
    spread = [np.log(prior.quantile(GRID)).std() for prior in (before, after)]
    assert spread[1] == pytest.approx(width * spread[0], rel=2e-3)


@pytest.mark.parametrize(
    "text", ["beta(mean=0.4, sd=0.1)", "normal(mean=0.4, sd=0.1)", "uniform(lower=0.3, upper=0.5)"]
)
@pytest.mark.parametrize(("shift", "width"), [(0.7, 1), (1, 2), (1.25, 0.5)])
def test_the_mean_and_cv_are_multiplied(text, shift, width):
    before = parse_prior(text)
    old = before.quantile(GRID)
    new = altered("depletion", before, shift, width).quantile(GRID)
    assert new.mean() == pytest.approx(shift * old.mean(), rel=1e-4)
    assert new.std() == pytest.approx(shift * width * old.std(), rel=1e-3)


def test_limits_stay_and_a_uniform_is_kept_possible():
    truncated = altered("m", parse_prior("lognormal(median=0.2, sigma=0.4, upper=0.3)"), 1.5)
    assert brief(truncated) == "lognormal(median=0.3, sigma=0.4, upper=0.3)"
    assert altered("r", parse_prior("uniform(lower=0.05, upper=0.5)"), width=2).first == 0


@pytest.mark.parametrize(
    ("text", "sizes", "message"),
    [
        ("0.4", (1, 2), "no width"),
        ("beta(mean=0.8, sd=0.1)", (1.5, 1), "no beta"),
        ("0.8", (1.5, 1), "impossible"),
    ],
)
def test_impossible_changes_are_refused(text, sizes, message):
    with pytest.raises(InputError, match=message):
        altered("bmsy_b0", parse_prior(text), *sizes)
