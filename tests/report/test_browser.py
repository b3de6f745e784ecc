"""Open the reports in Chromium, and measure their figures in Matplotlib."""

import base64
import functools
import itertools
import json
import re
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd
import pypdf
import pytest
from matplotlib.figure import Figure

import bayesmse
from bayesmse import Assessment
from bayesmse.advice.review.bridge import bridge
from bayesmse.findings import as_written
from bayesmse.report.assessment.sheet import advice_sheet
from bayesmse.report.blocks import Interactive, Picture, Table
from bayesmse.report.page import Page
from bayesmse.report.pages import page_of
from bayesmse.store.result import Result
from bayesmse.store.tree import from_tree

pytestmark = pytest.mark.thorough
HOSTILE = (
    "<img src=absent.png onerror=alert(1)></pre><script>throw 1</script> $\\bad{$ =cmd " + "BOTTOM_TRAWL_" * 5
)
M = {"m": "lognormal(median=0.1, sigma=0.4)"}
DEPLETION = {"depletion": "beta(mean=0.4, sd=0.1)"}


class Survey(bayesmse.Model):
    """A user's own model, with no years in it."""

    methods: ClassVar = ("prior",)

    def default_priors(self, data, given):
        return {"exploitation": "beta(mean=0.1, sd=0.02)"}

    def inputs(self, data, priors):
        return {}

    def build(self, inputs, priors):
        import pymc as pm

        with pm.Model() as model:
            pm.Deterministic("ofl", 1e5 * bayesmse.prior_variable("exploitation", priors["exploitation"]))
        return model


def thirteen_indices():
    data = bayesmse.read_data("example:bluefin")
    rng = np.random.default_rng(1)
    indices = []
    for at in range(13):
        values = data.indices[0].values * 10.0 ** (at - 4) * rng.lognormal(0, 0.1, 50)
        values[: 15 + 2 * at] = np.nan
        indices.append(bayesmse.Index(f"{at} {HOSTILE}", values))
    return replace(data, indices=tuple(indices), name=HOSTILE, units=HOSTILE)


def four_fleets():
    data = bayesmse.read_data("example:simulated-ages")
    fleet = data.age.fleets[0]
    fleets = tuple(replace(fleet, name=f"{at} {HOSTILE}", catch=fleet.catch / 4) for at in range(4))
    return replace(data, age=replace(data.age, fleets=fleets))


def judged_rules():
    life = bayesmse.LifeHistory(12, 0.2, 0.75, 90, 0.13, 3.5e-6, 3.15, 3.5, 3.5)
    stock = bayesmse.AgeStructured(life, managed_years=8)
    stocks = {"reference": stock, HOSTILE: bayesmse.Changed(stock, {"overshoot": {"fraction": 1}})}
    rules = {
        name: bayesmse.Procedure(rule=bayesmse.FractionOfF(fraction), observation=bayesmse.Shortcut(0.1))
        for name, fraction in {"low": 0.3, "middle": 0.7, HOSTILE: 1.5}.items()
    }
    objectives = ["p_overfishing<=0.3", "catch_msy>=0.2"]
    return bayesmse.evaluate(stocks, rules, objectives=objectives, replicates=20, workers=1)


def snapper(data="example:snapper", **options):
    return bayesmse.assess(data, Assessment("dbsra", M, draws=2000), **options)


def two_stocks():
    data = bayesmse.read_data("example:snapper")
    return pd.concat(
        pd.DataFrame({"stock": name, "year": data.years, "catch": data.catch}) for name in ("cod", HOSTILE)
    )


ONE_SCENARIO = {"run": "unbiased", "life_history": "fast", "exploitation": "full"}


class Case(NamedTuple):
    make: Callable
    # Words from the captions that its report must have.
    captions: list[str]


CASES = {
    "no model": Case(lambda: bayesmse.assess("example:bluefin", rule="median-catch"), ["past catches"]),
    "own model": Case(
        lambda: bayesmse.assess("example:bluefin", Survey()), ["OFL's distribution", "rejection"]
    ),
    "dcac": Case(
        lambda: bayesmse.assess("example:bluefin", "dcac", priors=M),
        ["OFL's distribution", "rejection"],
    ),
    "dbsra": Case(
        lambda: bayesmse.assess(
            "example:bluefin", Assessment("dbsra", M | DEPLETION, draws=200), limits={2003: 9000}
        ),
        ["Biomass", "Kobe", "rejection"],
    ),
    "13 indices": Case(
        lambda: bayesmse.assess(
            thirteen_indices(), Assessment("fox", draws=20, tune=20, chains=2, retries=0)
        ),
        ["Biomass", "Kobe", "Abundance indices", "posteriors"],
    ),
    "4 fleets, mode": Case(
        lambda: bayesmse.assess(four_fleets(), Assessment("catch-at-age", method="mode")),
        ["Kobe", "Recruitment", "Selectivity", "Catch by fleet", "Age compositions", "Pearson residuals"],
    ),
    "run": Case(
        lambda: bayesmse.run(
            "data-poor",
            only=ONE_SCENARIO | {"rule": ["median_75", "median", "median_50"]},
            replicates=4,
            workers=1,
        ),
        [],
    ),
    "bridge": Case(
        lambda: bridge(snapper(last_year=2020), snapper(pstar=0.3)),
        ["each step", "Medians"],
    ),
    "complex": Case(lambda: snapper(two_stocks(), stock="all"), ["share of the risk"]),
    "sensitivity": Case(lambda: bayesmse.sensitivity(snapper(), grid=()), []),
    "evaluation": Case(judged_rules, ["trade-off", "Kobe status over time", "Kobe plot"]),
}


def faults(figure):
    """List what is clipped or unlabelled in a figure that has been drawn."""
    # The tight box allows for ticks and legends, but not for the length of a label.
    boxes = [("a tick or legend", figure.get_tightbbox().transformed(figure.dpi_scale_trans))]
    for axes in figure.axes:
        for text in (axes.title, axes.xaxis.label, axes.yaxis.label):
            if text.get_text() and text.get_visible():
                boxes.append((text.get_text(), text.get_window_extent()))
    found = []
    sheet = figure.bbox.padded(1)
    for part, box in boxes:
        if not (sheet.contains(*box.min) and sheet.contains(*box.max)):
            found.append(f"clipped: {part}")
    titles = [axes.title.get_window_extent() for axes in figure.axes if axes.get_title()]
    if any(one.overlaps(other) for one, other in itertools.combinations(titles, 2)):
        found.append("titles overlap")
    if not (figure.get_supxlabel() or is_labelled([axes.xaxis for axes in figure.axes])):
        found.append("no label on the xaxis")
    if not (figure.get_supylabel() or is_labelled([axes.yaxis for axes in figure.axes])):
        found.append("no label on the yaxis")
    return found


def is_labelled(same_side):
    """Panels may share a label, and an axis of names or calendar years needs none."""
    if any(axis.get_label_text() for axis in same_side):
        return True
    ticks = [tick.get_text() for axis in same_side for tick in axis.get_ticklabels()]
    return all(re.fullmatch(r"(?s)|[A-Za-z].*|(19|20)\d\d", tick) for tick in ticks)


class Report(NamedTuple):
    result: Result
    page: Page
    path: Path
    # Those of each figure in turn.
    faults: list[list[str]]


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    """Make each report once."""

    @functools.cache
    def report(case):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Failed check")
            result = from_tree(CASES[case].make(), Result)
        measured = []
        draw = Figure.draw

        def measure(figure, renderer):
            draw(figure, renderer)
            measured.append(faults(figure))

        with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
            patch.setattr(Figure, "draw", measure)
            warnings.simplefilter("error", UserWarning)
            warnings.simplefilter("error", RuntimeWarning)
            page = page_of(result)
        path = tmp_path_factory.mktemp("report") / "report.html"
        path.write_text(page.html(), "utf-8")
        return Report(result, page, path, measured)

    return report


@pytest.mark.parametrize("case", CASES)
def test_figures_are_there_whole_and_labelled(reports, case):
    report = reports(case)
    captions = [picture.caption for picture in report.page.all_of(Picture)]
    assert captions
    for caption, found in zip(captions, report.faults, strict=True):
        assert not found, caption
    for wanted in CASES[case].captions:
        assert any(wanted in caption for caption in captions), wanted


@pytest.mark.parametrize("case", ["dbsra", "13 indices", "4 fleets, mode", "run", "evaluation"])
def test_pages_work_on_a_desktop_a_phone_and_paper(reports, browser, case):
    path = reports(case).path
    page = reports(case).page
    figures = [picture for picture in page.all_of(Picture) if not picture.still]
    scripts = 4 if page.all_of(Interactive) else 1
    # 700 pixels is an A4 or Letter sheet within its margins.
    for width, media in ((1280, "screen"), (360, "screen"), (700, "print")):
        browser.open(path, width, media)
        assert browser.problems(path) == [], (width, media)
        assert browser.evaluate("document.images.length") == len(figures)
        assert browser.evaluate("document.scripts.length") == scripts
        links = "[...document.querySelectorAll('nav a')].map(a => document.querySelector(a.hash).textContent)"
        assert browser.evaluate(links) == list(page.contents().values()) != []
    pdf = base64.b64decode(browser.call("Page.printToPDF")["data"])
    assert pdf.startswith(b"%PDF")
    assert pdf.count(b"/Subtype /Image") >= len(figures)


def test_an_evaluation_prints_without_its_checkboxes(reports, browser):
    visible = "[...document.querySelectorAll('input')].filter(box => box.checkVisibility()).length"
    browser.open(reports("evaluation").path, 1280, "screen")
    assert browser.evaluate(visible) > 0
    browser.open(reports("evaluation").path, 700, "print")
    assert browser.evaluate(visible) == 0


def printed(browser, path, tmp_path):
    """Return the text of each page of the PDF."""
    browser.open(path, 1280, "")
    (tmp_path / "page.pdf").write_bytes(
        base64.b64decode(browser.call("Page.printToPDF", preferCSSPageSize=True)["data"])
    )
    return [page.extract_text() for page in pypdf.PdfReader(tmp_path / "page.pdf").pages]


@pytest.mark.parametrize(
    "case", ["dbsra", "13 indices", "run", "evaluation", "bridge", "complex", "sensitivity"]
)
def test_no_number_is_broken_or_lost_on_paper(reports, browser, case, tmp_path):
    report = reports(case)
    words = set(" ".join(printed(browser, report.path, tmp_path)).split())
    cells = set()
    for table in report.page.all_of(Table):
        if not table.still and len(table.rows) <= 100:
            cells.update(*table.rows)
    numbers = {cell for cell in cells if re.fullmatch(r"-?[\d,.]+%?", cell)}
    assert numbers and numbers <= words


@pytest.mark.parametrize("case", ["dbsra", "13 indices", "4 fleets, mode"])
def test_the_sheet_is_two_pages(reports, browser, case, tmp_path):
    report = reports(case)
    path = tmp_path / "sheet.html"
    path.write_text(advice_sheet(report.result, report.page).html(), "utf-8")
    first, second = printed(browser, path, tmp_path)
    assert re.search("usable:|doubtful:", first) and "Basis" in second
    assert browser.evaluate("document.images.length") == 3


@pytest.mark.parametrize("case", ["dbsra", "4 fleets, mode"])
@pytest.mark.parametrize(("doubt_count", "caution_count", "pictures"), [(1, 5, 3), (0, 40, 2), (3, 40, 2)])
def test_a_crowded_sheet_is_two_pages(reports, browser, tmp_path, case, doubt_count, caution_count, pictures):
    report = reports(case)
    padding = "The fit drifts away from the spring survey, as when catchability changes. "
    doubts = [as_written(f"{padding * 8} Doubt{at}.", "doubt") for at in range(doubt_count)]
    cautions = [as_written(f"{padding * 2} Caution{at}.", "caution") for at in range(caution_count)]
    result = replace(report.result, findings=(*doubts, *cautions))
    path = tmp_path / "sheet.html"
    path.write_text(advice_sheet(result, report.page).html(), "utf-8")
    first, second = printed(browser, path, tmp_path)
    assert {f"Doubt{at}." for at in range(doubt_count)} <= set(first.split())
    assert {"Caution4.", "Basis"} <= set(f"{first} {second}".split())
    assert browser.evaluate("document.images.length") == pictures


def test_row_names_stay_in_sight_on_a_phone(reports, browser):
    browser.open(reports("evaluation").path, 360)
    assert browser.evaluate("""[...document.querySelectorAll('.table')].map(box => {
        box.scrollLeft = 9999;
        const name = box.querySelector('tbody tr > *').getBoundingClientRect();
        return box.scrollLeft ? Math.abs(name.left - box.getBoundingClientRect().left) < 3 : null;
    }).filter(pinned => pinned !== null).reduce((all, pinned) => all && pinned)""")


def test_after_back_the_results_follow_the_menus(reports, browser):
    browser.open(reports("evaluation").path, 1280)
    choose(browser, "#factor-0", value="1")
    history = browser.call("Page.getNavigationHistory")
    browser.open(reports("dcac").path, 1280)
    browser.call("Page.navigateToHistoryEntry", entryId=history["entries"][history["currentIndex"]]["id"])
    while not browser.evaluate("document.readyState == 'complete' && !!document.getElementById('quilt')"):
        time.sleep(0.1)
    browser.call(
        "Runtime.evaluate", expression="new Promise(done => setTimeout(done, 300))", awaitPromise=True
    )
    shown = browser.evaluate(SHOWN)["table"]
    kept = browser.evaluate("document.getElementById('factor-0').value")
    assert shown == choose(browser, "#factor-0", value=kept)["table"]


def test_a_value_gives_its_error_to_the_keyboard_and_a_chart_has_paper(reports, browser):
    browser.open(reports("evaluation").path, 1280)
    browser.call("Emulation.setFocusEmulationEnabled", enabled=True)
    assert "±" in browser.evaluate("quilt.querySelector('td').focus(); detail.textContent")
    corner = "[...document.querySelector('canvas').getContext('2d').getImageData(1, 1, 1, 1).data]"
    assert browser.evaluate(corner) == [255] * 4


def test_a_column_sorts_by_value_both_ways(reports, browser):
    browser.open(reports("run").path, 1280)
    click = """{
        const head = [...document.querySelectorAll('.sortable th')].find(h => h.textContent == 'catch/MSY');
        head.firstChild.click();
        [...head.closest('table').tBodies[0].rows].map(row => row.cells[head.cellIndex].textContent);
    }"""

    def after_a_click():
        return [float(text.replace(",", "")) for text in browser.evaluate(click) if text]

    up = after_a_click()
    down = after_a_click()
    assert len(set(up)) > 2
    assert up == sorted(up) == down[::-1]


# What the explorer shows: the table's text, and each chart's data and pixels.
SHOWN = """({
    table: [...quilt.rows].map(row => [...row.cells].map(cell => cell.textContent)),
    charts: [...document.querySelectorAll('canvas')].map(canvas => ({
        sets: Chart.getChart(canvas).data.datasets.map(set => set.data), picture: canvas.toDataURL(),
    })),
})"""


def choose(browser, selector, **properties):
    """Set a control as a reader would, and return what is then shown."""
    control = f"Object.assign(document.querySelector({json.dumps(selector)}), {json.dumps(properties)})"
    browser.evaluate(f"{control}.dispatchEvent(new Event('change', {{bubbles: true}}))")
    return browser.evaluate(SHOWN)


def test_filters_change_the_table_and_the_plots_to_the_stored_numbers(reports, browser):
    path = reports("evaluation").path
    results = reports("evaluation").result.groups
    means = results["summary"]["mean"].isel(case=[0, 1])
    browser.open(path, 1280)
    worst = browser.evaluate(SHOWN)
    assert [row[0] for row in worst["table"][1:]] == ["low", "middle", HOSTILE]
    assert [row[-1] for row in worst["table"][1:]] == ["2 of 2", "1 of 2", "0 of 2"]
    risks = [points[0]["x"] for points in worst["charts"][0]["sets"]]
    assert risks == pytest.approx(means.sel(metric="p_overfishing").max("case").values, rel=1e-5)

    assert [row[0] for row in choose(browser, "#compared", value="0")["table"]] == [
        "Scenario",
        "reference",
        HOSTILE,
    ]
    choose(browser, "#compared", value="rule")
    shown = [choose(browser, "#factor-0", value=str(case)) for case in range(2)]
    for case, one in enumerate(shown):
        catches = [float(row[2].split()[0]) for row in one["table"][1:]]
        assert catches == pytest.approx(means.sel(metric="catch_msy")[case].values, rel=0.005)
        catch = results["trajectories"]["catch"].isel(simulation=3 * case).sel(year=slice(26, 38))
        medians = [point["y"] for point in one["charts"][3]["sets"][0]]
        assert medians == pytest.approx(catch.median(("chain", "draw")).values, rel=0.005)
        assert np.sum(one["charts"][-1]["sets"], axis=0) == pytest.approx([100] * 8)
    for first, second in zip(shown[0]["charts"][:4], shown[1]["charts"][:4], strict=True):
        assert first["picture"] != second["picture"]

    fewer = choose(browser, "#rule-filters input", checked=False)
    assert (len(fewer["table"]), len(fewer["charts"][0]["sets"]), len(fewer["charts"])) == (3, 2, 6)
    other = choose(browser, "#y-axis", value="2")["charts"][0]["sets"]
    assert [points[0]["y"] for points in other] == pytest.approx(
        means.sel(metric="catch")[1, 1:].values, rel=1e-5
    )
    for at in (2, 3):
        empty = choose(browser, f"#rule-filters label:nth-child({at}) input", checked=False)
    assert empty["charts"] == [] and browser.problems(path) == []


def test_pointing_at_a_rule_shows_its_values(reports, browser):
    browser.open(reports("evaluation").path, 1280)
    place = browser.evaluate("""{
        const canvas = document.querySelector('#trade-off canvas');
        canvas.scrollIntoView();
        const box = canvas.getBoundingClientRect(), point = Chart.getChart(canvas).getDatasetMeta(1).data[0];
        ({x: box.left + point.x, y: box.top + point.y});
    }""")
    browser.call("Input.dispatchMouseEvent", type="mouseMoved", **place)
    frames = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"
    browser.call("Runtime.evaluate", expression=frames, awaitPromise=True)
    lines = browser.evaluate(
        "Chart.getChart(document.querySelector('#trade-off canvas')).tooltip.body[0].lines"
    )
    assert lines[0] == "middle" and re.fullmatch(r"Chance of overfishing: [\d.]+% ± [\d.]+%", lines[1])


def test_the_checks_catch_a_bad_page(browser, tmp_path):
    path = tmp_path / "bad.html"
    path.write_text("<p style='width: 900px'><img src='absent.png'><script>throw 1</script>")
    browser.open(path, 360)
    found = browser.problems(path)
    assert {"overflow", "a picture is broken"} <= {one for one in found if isinstance(one, str)}
    assert (tmp_path / "absent.png").as_uri() in found
    assert browser.seen("Runtime.exceptionThrown")[0] in found


def test_the_checks_catch_a_bad_figure():
    figure = Figure()
    figure.subplots().set_xlabel("W" * 200)
    assert {f"clipped: {'W' * 200}", "no label on the yaxis"} <= set(faults(figure))
