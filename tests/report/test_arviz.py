"""ArviZ reads the results as they are, and draws the report's plots of the draws."""

import subprocess
import sys

import arviz_plots
import arviz_stats
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import bayesmse
from bayesmse.report.assessment import draw_plots, predictive_plots
from bayesmse.report.assessment.page import assessment_page
from bayesmse.report.assessment.with_arviz import add_arviz_figure
from bayesmse.report.blocks import Picture
from bayesmse.report.page import Page
from bayesmse.store.result import AssessmentResult
from bayesmse.store.tree import from_tree

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(scope="module")
def fox():
    return bayesmse.assess("example:bluefin", bayesmse.Assessment(bayesmse.Fox(), method="mcmc", draws=600))


@pytest.fixture(autouse=True)
def no_display():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def marks(collection):
    return sum(len(axes.lines) + len(axes.collections) for axes in collection.viz["figure"].item().axes)


@pytest.mark.thorough
def test_arviz_needs_no_help_with_an_assessment(fox):
    names = ["r", "k", "ofl"]
    table = arviz_stats.summary(fox, var_names=names, round_to="none")
    assert float(table["mean"]["ofl"]) == pytest.approx(float(fox["posterior"]["ofl"].mean()))
    assert np.isfinite(arviz_stats.loo(fox).elpd)
    for plot in ("rank", "trace", "pair", "prior_posterior"):
        assert marks(getattr(arviz_plots, f"plot_{plot}")(fox, var_names=names)) >= 3
    for plot in ("ppc_dist", "ppc_interval", "loo_pit", "energy"):
        assert marks(getattr(arviz_plots, f"plot_{plot}")(fox)) >= 1


@pytest.mark.thorough
def test_the_installed_arviz_and_pymc_take_a_result(fox):
    import arviz as az
    import pymc as pm

    trace = bayesmse.for_arviz(fox)
    score = "elpd_loo" if az.__version__ < "1" else "elpd"
    assert np.isfinite(getattr(az.loo(trace), score))
    assert float(az.summary(trace, var_names=["ofl"])["mean"].iloc[0]) == pytest.approx(
        float(fox["posterior"]["ofl"].mean()), rel=0.05
    )
    few = bayesmse.for_arviz(fox.isel(draw=slice(10), missing_dims="ignore"))
    made = pm.sample_posterior_predictive(few, bayesmse.pymc_model(fox), progressbar=False)
    assert made["posterior_predictive"]["log_index"].shape == (4, 10, 32)


@pytest.mark.thorough
def test_arviz_needs_no_help_with_closed_loop_results(fox):
    rules = {
        "low": bayesmse.Procedure(rule=lambda *_: 5e3),
        "high": bayesmse.Procedure(rule=lambda *_: 9e3),
    }
    results = bayesmse.evaluate(bayesmse.Conditioned(fox, years=5), rules, replicates=20, workers=1)
    table = arviz_stats.summary(results, var_names=["catch_msy"], kind="stats", round_to="none")
    assert table["mean"].astype(float).tolist() == pytest.approx(
        results["posterior"]["catch_msy"].mean(("chain", "draw")).values.ravel()
    )
    for plot in (arviz_plots.plot_forest, arviz_plots.plot_dist):
        assert marks(plot(results, var_names=["catch_msy"])) >= 2


@pytest.mark.thorough
def test_the_report_has_each_plot_and_leaves_pyplot_alone(fox):
    page = assessment_page(from_tree(fox, AssessmentResult))
    captions = " ".join(picture.caption for picture in page.all_of(Picture))
    for words in ("The chains", "narrow ridge", "Priors and posteriors", "replicates", "from all the others"):
        assert words in captions
    assert not plt.get_fignums()


def test_the_plots_go_by_what_the_result_holds(made_up):
    """A user's own names, years with a gap, and data far wider than their predictions."""
    rng = np.random.default_rng(0)
    years = np.r_[2000:2010, 2015:2045]
    seen = 10 + 4 * rng.standard_normal(len(years))
    level = 10 + 0.1 * rng.standard_normal((2, 500, 1))
    by_year = ("chain", "draw", "year")
    by_draw = ("chain", "draw")
    groups = {
        "posterior": {"level": (by_draw, level[..., 0]), "ofl": (by_draw, level[..., 0] ** 2)},
        "prior": {"level": (by_draw, 10 + 3 * rng.standard_normal((1, 300)))},
        "observed_data": {"counts": ("year", seen)},
        "posterior_predictive": {"counts": (by_year, level + rng.standard_normal((2, 500, len(years))))},
        "log_likelihood": {"counts": (by_year, -0.5 * (seen - level) ** 2)},
    }
    result = made_up({name: xr.Dataset(group, {"year": years}) for name, group in groups.items()})

    (axes,) = predictive_plots.predictive(result).axes
    x, y = axes.collections[-1].get_offsets().compressed().reshape(-1, 2).T
    assert (x + 2000).tolist() == years.tolist()
    assert y == pytest.approx(seen)
    labelled_years = [int(text.get_text()) for text in axes.get_xticklabels()]
    assert set(labelled_years - axes.get_xticks()) == {2000}

    (axes,) = draw_plots.priors(result).axes
    spreads = [np.ptp(line.get_xdata()) for line in axes.lines if len(line.get_xdata())]
    assert spreads[0] > 10 > 1 > spreads[1]

    lines = predictive_plots.loo_pit(result).axes[0].lines
    x, excess = max((line.get_data() for line in lines), key=lambda data: len(data[0]))
    assert np.interp(0.1, x, excess) > 0.1 > -0.1 > np.interp(0.9, x, excess)
    assert [len(axes.lines) for axes in draw_plots.traces(result).axes] == [2, 2]
    level, ofl = draw_plots.pairs(result).axes[0].collections[0].get_offsets().T
    assert ofl.tolist() == pytest.approx((level**2).tolist())


def test_a_plot_that_fails_is_reported():
    page = Page("")
    add_arviz_figure(page, "Nothing.", lambda: np.quantile([1], 2))
    assert "could not make this plot" in page.blocks[0].text


def test_arviz_brings_in_no_pymc():
    code = "import sys, bayesmse.report.assessment.page, arviz_plots; print('pymc' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
