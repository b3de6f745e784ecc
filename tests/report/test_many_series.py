"""The plots of a model with a series for each survey and age, and errors in survival."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from bayesmse.report.assessment import age_plots, diagnostics_plots, plots, predictive_plots

YEARS = np.arange(1990, 2020)
NAMES = [f"{survey} age {age}" for survey in ("IBTS Q1", "BTS") for age in range(7)]


@pytest.fixture(scope="module")
def result(made_up):
    rng = np.random.default_rng(0)
    draw = ("chain", "draw")
    count = len(YEARS) * len(NAMES)
    labels = {
        "observation_index": ("observation", np.repeat(NAMES, len(YEARS))),
        "observation_year": ("observation", np.tile(YEARS, len(NAMES))),
    }
    fitted = np.sin(np.arange(count) / 5) + 7 + 0.1 * rng.standard_normal((1, 100, count))
    errors = np.where(YEARS[:, None] < 2005, 0.2, -0.1) * np.ones((1, 100, 1, 6))
    posterior = {
        "index_mean": ((*draw, "observation"), fitted),
        "index_sd": ((*draw, "observation"), np.full(fitted.shape, 0.3)),
        "survival_deviation": ((*draw, "catch_year", "older_age"), errors),
        "ssb": ((*draw, "year"), rng.lognormal(9, 0.1, (1, 100, len(YEARS)))),
    }
    replicates = fitted + 0.3 * rng.standard_normal(fitted.shape)
    return made_up(
        {
            "posterior": xr.Dataset(
                posterior, {"year": YEARS, "catch_year": YEARS, "older_age": range(1, 7)}
            ),
            "observed_data": xr.Dataset({"log_index": ("observation", replicates[0, 0])}, labels),
            "posterior_predictive": xr.Dataset({"log_index": ((*draw, "observation"), replicates)}, labels),
        }
    )


def test_every_series_is_fitted_and_flagged_ones_are_replicated(result):
    figure = plots.fits(result, "index")
    assert [axes.get_title() for axes in figure.axes] == NAMES
    titles = [axes.get_title() for axes in predictive_plots.predictive(result, {NAMES[-1]}).axes]
    assert titles == [NAMES[-1], *NAMES[:11]]


def test_residuals_share_one_panel():
    table = pd.DataFrame(
        [(name, year, year - 2000.5) for name in NAMES for year in YEARS],
        columns=["series", "year", "residual"],
    )
    (axes,) = diagnostics_plots.residuals(table, {NAMES[1]}).axes
    assert [text.get_text() for text in axes.get_yticklabels()][:2] == [NAMES[0], f"{NAMES[1]} (failed)"]
    assert axes.collections[0].get_offsets()[:, 0].min() == 2001


def test_survival_errors_keep_their_sign_and_year(result):
    more, fewer = (marks.get_offsets() for marks in age_plots.survival(result).axes[0].collections[:2])
    assert more[:, 0].max() == 2004
    assert fewer[:, 0].min() == 2005
    assert set(more[:, 1]) == set(range(1, 7))


def test_hindsight_shows_each_peels_interval(result):
    peels = pd.DataFrame(
        {"year": [2017, 2018], "then": [9e3, np.nan], "lower": [7e3, np.nan], "upper": [12e3, np.nan]}
    ).assign(now=8e3)
    (axes,) = diagnostics_plots.hindsight(result, peels).axes
    assert axes.collections[-1].get_segments()[0].tolist() == [[2017, 7e3], [2017, 12e3]]


def test_logistic_normal_residuals_have_unit_variance(made_up):
    rng = np.random.default_rng(1)
    shares = np.array([0.1, 0.5, 0.3, 0.1, 0])
    count = 4000
    noisy = shares * np.exp(np.array([1, 1, 1, 0, 0]) * rng.normal(0, 1.5 / np.sqrt(100), (count, 5)))
    posterior = xr.Dataset(
        {
            "composition_mean": (("chain", "draw", "sample", "age"), np.tile(shares, (1, 1, count, 1))),
            "dispersion": (("chain", "draw", "source"), [[[1.5]]]),
        },
        {"source": ["survey"]},
    )
    observed = xr.Dataset(
        {"composition": (("sample", "age"), noisy / noisy.sum(axis=1, keepdims=True))},
        {"sample_source": ("sample", ["survey"] * count), "sample_size": ("sample", [100] * count)},
    )
    result = made_up({"posterior": posterior, "observed_data": observed}, {"compositions": "logistic-normal"})
    assert age_plots.pearson_residuals(result).std(axis=0) == pytest.approx([1, 1, 1, 1, 0], abs=0.05)
