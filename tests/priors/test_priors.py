import numpy as np
import pytest
from hypothesis import given, strategies as st

from bayesmse import Assessment, InputError, parse_prior, read_data
from bayesmse.priors.quantities import checked_prior
from bayesmse.priors.sets import gather_priors
from bayesmse.shipped_files import shipped
from bayesmse.wording.options import for_command

GRID = (np.arange(200_000) + 0.5) / 200_000


@pytest.mark.parametrize("family", ["lognormal", "normal", "beta", "gamma", "inverse_gamma"])
@pytest.mark.parametrize("spread", ["sd=0.1", "cv=0.25"])
def test_moments_are_those_asked_for(family, spread):
    values = parse_prior(f"{family}(mean=0.4, {spread})").quantile(GRID[5::10])
    assert (values.mean(), values.std()) == pytest.approx((0.4, 0.1), rel=3e-3)


def test_m_from_maximum_age():
    assert parse_prior("longevity(max_age=54)").median == pytest.approx(0.1)
    assert parse_prior("longevity(max_age=54)").second == 0.31
    assert parse_prior("longevity_then(max_age=20, sigma=0.3)").median == pytest.approx(0.3150, abs=1e-4)


@pytest.mark.parametrize(
    "text",
    [
        "beta(mean=0.4, sd=0.2, lower=0.3)",
        "sd_inverse_gamma(alpha=4, beta=0.01)",
        "normal(mean=1, sd=1, upper=1.5)",
    ],
)
def test_density_quantiles_and_distribution_agree(text):
    prior = parse_prior(text)
    values = prior.quantile(np.linspace(0.1, 0.9, 2001))
    assert np.trapezoid(np.exp(prior.log_density(values)), values) == pytest.approx(0.8, rel=1e-5)
    assert prior.probability_below(values[[0, -1]]) == pytest.approx([0.1, 0.9])


@pytest.mark.parametrize(
    "text",
    [
        "gamma(mean=0.2, cv=0.5, lower=0.1)",
        "normal(mean=0.2, sd=0.1, lower=0.05, upper=0.25)",
        "lognormal(median=0.2, sigma=0.5, upper=0.3)",
        "inverse_gamma(mean=0.2, sd=0.1)",
        "beta(mean=0.2, sd=0.1, upper=0.3)",
        "uniform(lower=0.1, upper=0.3)",
    ],
)
def test_pymc_draws_follow_scipy(text):
    from scipy.stats import kstest

    fit = Assessment("dcac", {"m": text}, draws=4000).fit(
        read_data("example:bluefin"), np.random.default_rng(1)
    )
    assert kstest(fit.proposed["m"], parse_prior(text).probability_below).pvalue > 1e-3


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("depletion", "40", "between 0 and 2.*40% is 0.4"),
        ("depletion", "beta(mean=40, sd=10)", "between 0 and 1"),
        ("depletion", "beta(mean=0.4, sd=0.6)", "between 0 and 0.49"),
        ("m", "-0.2", "between 0 and 10"),
        ("m", "normal(mean=-0.2, sd=0.1)", "between 0 and 10"),
        ("m", "uniform(lower=-1, upper=2)", "between 0 and 10"),
        ("m", "lognormal(0.2, 0.4)", "name each value"),
        ("m", "lognormall(median=0.2, sigma=0.4)", "Did you mean 'lognormal'"),
        ("m", "lognormal(median=0.2)", "median=, sigma="),
        ("m", "__import__('os').system('true')", "prior on m"),
        ("m", "normal(mean=0.2, sd=0.01, lower=5)", "less than 0.1%"),
    ],
)
def test_impossible_priors_are_refused_with_the_valid_range(name, text, message):
    with pytest.raises(InputError, match=message):
        checked_prior(name, text)


NUMBERS = st.one_of(st.floats().map(repr), st.sampled_from(["0", "1", "0.4", "1e400", "1e-320", "", "0,4"]))
NAMES = st.sampled_from(["mean", "sd", "cv", "median", "sigma", "alpha", "beta", "lower", "upper", "max_age"])
CALLS = st.builds(
    lambda family, values: f"{family}({', '.join(f'{name}={value}' for name, value in values)})",
    st.sampled_from(["lognormal", "normal", "beta", "gamma", "inverse_gamma", "uniform", "longevity"]),
    st.lists(st.tuples(NAMES, NUMBERS), max_size=3),
)
WELL_FORMED = st.builds(
    "{}(mean={}, sd={})".format,
    st.sampled_from(["lognormal", "normal", "beta", "gamma", "inverse_gamma"]),
    NUMBERS,
    NUMBERS,
)


@given(st.lists(st.one_of(st.text(max_size=40), CALLS, WELL_FORMED), min_size=10, max_size=10))
def test_damaged_text_gives_a_clear_error_or_a_prior_that_prints_as_itself(texts):
    for text in texts:
        try:
            prior = checked_prior("m", text)
        except InputError:
            continue
        assert parse_prior(str(prior)) == prior


def test_shipped_sets_have_sources_and_later_ones_win():
    for name in shipped("priors"):
        assert all(prior.source.startswith(f"set {name} (") for prior in gather_priors([name], {}).values())
    merged = gather_priors(["dick-maccall", "chondrichthyan"], {"depletion": 0.3})
    assert merged["fmsy_m"].quantile(GRID).mean() == pytest.approx(0.41, rel=1e-3)
    assert (merged["depletion"].median, merged["depletion"].source) == (0.3, "given")


def test_m_is_asked_for_and_unused_priors_are_refused():
    data = read_data("example:bluefin")
    with for_command(), pytest.raises(InputError, match='--prior "m=longevity'):
        Assessment("dbsra").check_data(data)
    with pytest.raises(InputError, match="schaefer has no prior on bmsy_b0"):
        Assessment("schaefer", {"bmsy_b0": 0.4}).check_data(data)
