import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesmse
from bayesmse.report.assessment.age_plots import pearson_residuals
from bayesmse.report.assessment.page import assessment_page
from bayesmse.report.assessment.plots import advice
from bayesmse.report.assessment.text import percent

M = {"m": "lognormal(median=0.1, sigma=0.4)"}


@pytest.fixture(scope="module")
def result():
    return bayesmse.assess("example:bluefin", bayesmse.Assessment(bayesmse.DBSRA(lag=8), M, draws=2000))


def tables(page, first_heading):
    found = (
        block for block in page.blocks if block["kind"] == "table" and block["header"][0] == first_heading
    )
    return [{row[0]: row[1:] for row in block["rows"]} for block in found]


def test_the_page_says_what_the_draws_say(result):
    page, ofl = assessment_page(result), result["posterior"]["ofl"].values
    low, abc, median, high = (f"{value:,.0f}" for value in np.quantile(ofl, [0.05, 0.3, 0.5, 0.95]))
    lead = " ".join(page.blocks[1]["entries"])
    assert page.blocks[0]["entries"][0].startswith("usable: ")
    assert f"for 2002 is {abc} tonnes" in lead
    assert f"{median} (90% interval {low} to {high})" in lead
    assert "exceeds the OFL is 30%." in lead
    own = np.median(ofl / result["posterior"]["ofl_error"].values)
    assert f"DB-SRA alone gives an OFL of {own:,.0f}" in lead
    assert "status is unknown" in lead
    assert "kobe" not in [block.get("subject") for block in page.blocks]
    assert "being overfished" not in page.html()
    assert tables(page, "Candidate")[0]["last catch"][:2] == ("15,966", percent((ofl < 15966).mean()))
    sources = {name: row[-1] for name, row in tables(page, "Name")[0].items()}
    defaults = ("fmsy_m", "bmsy_b0", "depletion", "initial_depletion", "catch_weight", "ofl_error")
    assert sources == {"m": "given"} | dict.fromkeys(defaults, "DEFAULT")
    counts = [int(row[0]) for row in tables(page, "Draws")[0].values()]
    assert (counts[0], sum(counts)) == (ofl.size, 2000)


def test_the_shaded_area_is_the_risk(result):
    bars = advice(result, bayesmse.read_data("example:bluefin")).axes[0].patches
    shaded = sum(bar.get_height() for bar in bars if bar.get_facecolor() == bars[0].get_facecolor())
    assert shaded == pytest.approx(30, abs=0.2)


def test_a_small_risk_is_not_rounded_to_none():
    assert [percent(share) for share in (0, 0.001, 0.4, 0.999, 1)] == ["0%", "<1%", "40%", ">99%", "100%"]


def test_saved_results_load_as_they_were(result, tmp_path):
    report = bayesmse.save(result, tmp_path)
    loaded = bayesmse.load(tmp_path)
    xr.testing.assert_equal(loaded, result)
    assert loaded["posterior"]["biomass"].encoding["zlib"]
    assert assessment_page(loaded).html() == report.read_text("utf-8")
    with pytest.raises(bayesmse.InputError, match="save takes"):
        bayesmse.save(pd.DataFrame(), tmp_path)


def test_an_experiment_in_memory_is_saved(tmp_path):
    only = {"run": "unbiased", "life_history": "fast", "exploitation": "full", "rule": "median"}
    results = bayesmse.run("data-poor", only=only, replicates=3, workers=1)
    assert bayesmse.save(results, tmp_path).is_file()
    with bayesmse.load(tmp_path) as loaded:
        pd.testing.assert_frame_equal(bayesmse.metrics_table(loaded), bayesmse.metrics_table(results))
    assert len(pd.read_csv(tmp_path / "metrics.csv")) == len(bayesmse.metrics_table(results))


@pytest.mark.parametrize("theta", [0.0, 0.2])
def test_residuals_of_simulated_compositions_have_unit_variance(theta):
    rng, shares, size, count = np.random.default_rng(1), np.array([0.2, 0.3, 0.5]), 100, 4000
    chances = rng.dirichlet(theta * size * shares, count) if theta else np.tile(shares, (count, 1))
    posterior = xr.Dataset(
        {
            "composition_mean": (("chain", "draw", "sample", "age"), np.tile(shares, (1, 1, count, 1))),
            "dispersion": (("chain", "draw", "source"), [[[9.0, theta]]]),
        },
        {"source": ["fleet", "survey"]},
    )
    observed = xr.Dataset(
        {"composition": (("sample", "age"), rng.multinomial(size, chances) / size)},
        {"sample_source": ("sample", ["survey"] * count), "sample_size": ("sample", [size] * count)},
    )
    residuals = pearson_residuals(xr.DataTree.from_dict({"posterior": posterior, "observed_data": observed}))
    assert residuals.std() == pytest.approx(1, abs=0.03)
