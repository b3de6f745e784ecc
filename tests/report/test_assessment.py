import html
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesmse
from bayesmse.findings import as_written, caution, check, doubt
from bayesmse.report.assessment.age_plots import pearson_residuals
from bayesmse.report.assessment.page import assessment_page
from bayesmse.report.assessment.plots import advice
from bayesmse.report.assessment.sheet import advice_sheet
from bayesmse.report.blocks import Items, Picture, Table, VerdictBox
from bayesmse.report.formats import percent
from bayesmse.report.page import Page, with_figures
from bayesmse.report.pages import page_of
from bayesmse.store.result import AssessmentResult
from bayesmse.store.results import open_result
from bayesmse.store.tree import from_tree
from bayesmse.wording.options import for_command

M = {"m": "lognormal(median=0.1, sigma=0.4)"}


@pytest.fixture(scope="module")
def tree():
    return bayesmse.assess("example:bluefin", bayesmse.Assessment(bayesmse.DBSRA(lag=8), M, draws=2000))


@pytest.fixture(scope="module")
def result(tree):
    return from_tree(tree, AssessmentResult)


def first_table(page, first_heading):
    """Return the rows of a table by their first cells."""
    table = next(table for table in page.all_of(Table) if table.header[0] == first_heading)
    return {row[0]: row[1:] for row in table.rows}


def entries(page):
    return [entry for items in page.all_of(Items) for entry in items.entries]


def undrawn(result):
    with with_figures(False):
        return assessment_page(result)


def test_the_page_says_what_the_draws_say(tree, result):
    page = assessment_page(result)
    ofl = tree["posterior"]["ofl"].values
    low, abc, median, high = (f"{value:,.0f}" for value in np.quantile(ofl, [0.05, 0.3, 0.5, 0.95]))
    box = page.blocks[0]
    lead = " ".join(box.answer)
    assert box.verdict == "usable"
    assert f"for 2002 is {abc} tonnes" in lead
    assert f"{median} (90% interval {low} to {high})" in page.html()
    assert "overfishing is 30%" in lead
    own = np.median(ofl / tree["posterior"]["ofl_error"].values)
    assert f"alone gives an OFL of {own:,.0f}" in page.html()
    assert "status is unknown" in lead
    assert "kobe" not in [picture.subject for picture in page.all_of(Picture)]
    assert "being overfished" not in page.html()
    assert first_table(page, "Candidate")["last catch"][:2] == ("15,966", percent((ofl < 15966).mean()))
    sources = {name: row[-1] for name, row in first_table(page, "Name").items()}
    defaults = ("fmsy_m", "bmsy_b0", "depletion", "initial_depletion", "catch_weight", "ofl_error")
    assert sources == {"m": "given"} | dict.fromkeys(defaults, "DEFAULT")
    counts = {reason: int(row[0]) for reason, row in first_table(page, "Draws").items()}
    assert counts["Kept"] == ofl.size
    assert sum(counts.values()) == 2000


def test_the_shaded_area_is_the_risk(result):
    bars = advice(result).axes[0].patches
    shaded = sum(bar.get_height() for bar in bars if bar.get_facecolor() == bars[0].get_facecolor())
    assert shaded == pytest.approx(30, abs=0.2)


def test_options_are_named_as_the_reader_types_them(result):
    assert 'keep settings={"recent_year": 2001}.' in html.unescape(undrawn(result).html())
    with for_command():
        assert "keep --set recent_year=2001." in undrawn(result).html()


def test_each_finding_is_said_once_in_the_place_for_its_level(result):
    doubts = [doubt("as_written", reach=reach, text=f"Doubt {reach}.") for reach in (1, 4, 2, 3)]
    about_data = as_written("Doubt 4.", "doubt")
    data = result.data.with_findings(about_data, as_written("Assumed."))
    findings = (*doubts, as_written("Careful.", "caution"), as_written("Noted."))
    page = undrawn(replace(result, findings=findings, data=data))
    (box,) = page.all_of(VerdictBox)
    assert box.verdict == "doubtful"
    assert box.doubts == ["Doubt 4.", "Doubt 3.", "Doubt 2."]
    assert box.line.endswith("The report has 1 more.")
    for sentence in ("Doubt 4.", "Doubt 1.", "Careful.", "Noted.", "Data: Assumed."):
        assert page.html().count(sentence) == 1, sentence


def test_a_failed_check_marks_every_table_of_advice(result):
    failed = check("check_as_written", 2, 1, False, measure="Depth", text="Dig.")
    page = undrawn(replace(result, findings=(failed,)))
    assert page.all_of(VerdictBox)[0].verdict == "unusable"
    assert first_table(page, "Year")["2002"][-1] == "FAILED"
    assert "ABC (failed checks)" in first_table(page, "Candidate")
    assert first_table(page, "Check") == {"Depth": ("2", "1", "", "FAILED. Dig.")}


def test_the_sheet_gives_doubts_and_cautions_whole_or_counts_them(result):
    long_doubt = "Doubt " * 100 + "ends."
    cautions = [f"Caution {count} " + "word " * 100 + "ends." for count in range(10)]
    findings = [as_written(long_doubt, "doubt")]
    findings += [as_written(text, "caution") for text in cautions]
    findings.append(caution("as_written", "hindsight", text="Peels."))
    sheet = advice_sheet(replace(result, findings=tuple(findings)), Page(""))
    assert sheet.all_of(VerdictBox)[0].doubts == [long_doubt]
    printed = [entry for entry in entries(sheet) if entry.startswith("Caution")]
    assert 3 <= len(printed) < len(cautions)
    assert printed == cautions[: len(printed)]
    assert {"Peels.", f"The report has {len(cautions) - len(printed)} more."} <= set(entries(sheet))


def test_a_small_risk_is_not_rounded_to_none():
    assert [percent(share) for share in (0, 0.001, 0.4, 0.999, 1)] == ["0%", "<1%", "40%", ">99%", "100%"]


def test_saved_results_load_as_they_were(tree, tmp_path):
    report = bayesmse.save(tree, tmp_path)
    loaded = bayesmse.load(tmp_path)
    xr.testing.assert_equal(loaded, tree)
    assert loaded["posterior"]["relative_biomass"].encoding["zlib"]
    assert page_of(open_result(tmp_path, AssessmentResult), tmp_path).html() == report.read_text("utf-8")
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
def test_residuals_of_simulated_compositions_have_unit_variance(made_up, theta):
    rng = np.random.default_rng(1)
    shares = np.array([0.2, 0.3, 0.5])
    size = 100
    count = 4000
    chances = np.tile(shares, (count, 1))
    if theta:
        chances = rng.dirichlet(theta * size * shares, count)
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
    residuals = pearson_residuals(made_up({"posterior": posterior, "observed_data": observed}))
    assert residuals.std() == pytest.approx(1, abs=0.03)
