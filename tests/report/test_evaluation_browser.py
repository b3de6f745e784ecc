"""An evaluation's page, as it is read with a mouse, a keyboard, a phone and a printer."""

import base64
import io
import itertools
import json
import math
import re

import pypdf
import pytest
from opened import opened

import bayesmse as bm
from bayesmse.report.evaluation.rule_names import in_words
from bayesmse.report.page import with_figures
from bayesmse.report.pages import page_of

pytestmark = [pytest.mark.thorough, pytest.mark.filterwarnings("ignore::UserWarning")]
OWN_NAME = "The council's proposal of June, as amended"
RULES = ["median-catch(multiplier=0.5)", f"{OWN_NAME}=median-catch(multiplier=0.8)", "islope"]
NAMES = ["Median catch (multiplier 0.5)", OWN_NAME, "Islope"]


@pytest.fixture(scope="module")
def assessed():
    priors = {"m": "lognormal(median=0.1, sigma=0.3)"}
    return bm.assess("example:bluefin", bm.Assessment("dbsra", priors, draws=300))


@pytest.fixture(scope="module")
def evaluated(assessed):
    changes = ["poor-recruitment", *(f"overshoot(fraction={tenths / 10})" for tenths in range(1, 4))]
    objectives = ["p_overfishing<=0.4", "catch_aav<=0.2"]
    return bm.evaluate_rules(
        assessed, RULES, changes=changes, objectives=objectives, years=60, replicates=12, workers=1
    )


@pytest.fixture(scope="module")
def path(evaluated, tmp_path_factory):
    path = tmp_path_factory.mktemp("evaluation") / "report.html"
    with with_figures(False):
        path.write_text(page_of(opened(evaluated)).html(), "utf-8")
    return path


def choose(browser, selector, **properties):
    """Set a control as a reader would, and return the text of the main table."""
    control = f"Object.assign(document.querySelector({json.dumps(selector)}), {json.dumps(properties)})"
    browser.evaluate(f"{control}.dispatchEvent(new Event('change', {{bubbles: true}}))")
    return browser.evaluate("[...quilt.rows].map(row => [...row.cells].map(cell => cell.textContent))")


def press(browser, key, code, shift=False):
    for kind in ("keyDown", "keyUp"):
        text = "\r" if key == "Enter" and kind == "keyDown" else ""
        browser.call(
            "Input.dispatchKeyEvent",
            type=kind,
            key=key,
            windowsVirtualKeyCode=code,
            modifiers=8 * shift,
            text=text,
        )


def printed(browser):
    return pypdf.PdfReader(io.BytesIO(base64.b64decode(browser.call("Page.printToPDF")["data"]))).pages


def test_a_rule_has_a_readable_name_or_its_users_own(assessed, evaluated, path, browser):
    assert bm.metrics_table(evaluated)["rule"].unique().tolist() == [RULES[0], OWN_NAME, RULES[2]]
    assert in_words("pstar(pstar=0.4, cv=0.6)") == "P* 0.4 (CV 0.6)"
    browser.open(path, 360)
    assert browser.evaluate("[...quilt.tBodies[0].rows].map(row => row.cells[0].textContent)") == NAMES
    legends = """[...document.querySelectorAll('#trade-off canvas, #time-series canvas')].map(
        canvas => Chart.getChart(canvas).legend.legendItems.map(item => item.text.join(' ')))"""
    assert browser.evaluate(legends) == [NAMES] * 4
    assert browser.problems(path) == []
    for rules in (["A=islope", "A=itarget"], ["history=islope"]):
        with pytest.raises(bm.InputError, match="name"):
            bm.evaluate_rules(assessed, rules)


CHART = """{
    const chart = Chart.getChart(document.querySelector('#trade-off canvas'));
    ({
        titles: ['x', 'y'].map(axis => chart.options.scales[axis].title.text.join(' ')),
        points: Object.fromEntries(chart.data.datasets.map(({label, data: [{x, y}]}) => [label, [x, y]])),
    });
}"""


def in_table(table, title):
    """Return the values by row, in the column that has an axis's measure and is pooled alike."""
    measure, pooled = re.fullmatch(r"(.*?)( \((?:worst|mean)\))?", title).groups("")
    heading = rf"{re.escape(measure)}( at most [\d.]+%?)?{re.escape(pooled)}"
    (column,) = [at for at, text in enumerate(table[0]) if re.fullmatch(heading, text)]
    values = {}
    for row in table[1:]:
        text = row[column].split()[0].replace(",", "")
        values[row[0]] = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    return values


def test_the_chart_repeats_its_table_after_each_control(path, browser):
    browser.open(path, 1280)
    steps = [
        ("#pooling", {"value": "mean"}),
        ("#x-axis", {"value": "1"}),
        ("#y-axis", {"value": "5"}),
        ("#y-axis", {"value": "4"}),
        ("#x-axis", {"value": "0"}),
        ("#compared", {"value": "0"}),
        ("#rule-filters input", {"checked": False}),
        ("#pooling", {"value": "worst"}),
        ("#compared", {"value": "rule"}),
        ("#factor-0", {"value": "1"}),
    ]
    charts = []
    for selector, properties in steps:
        table = choose(browser, selector, **properties)
        chart = browser.evaluate(CHART)
        charts.append(chart)
        for axis, title in enumerate(chart["titles"]):
            drawn = {name: point[axis] for name, point in chart["points"].items()}
            assert drawn == pytest.approx(in_table(table, title), rel=0.006, abs=0.0006), selector
    assert all(before != after for before, after in itertools.pairwise(charts))


PICKED = "[detail.textContent, document.querySelector('.picked').textContent]"


def test_the_detail_follows_the_controls_and_stays_in_view(path, browser):
    browser.open(path, 360)
    browser.call("Emulation.setFocusEmulationEnabled", enabled=True)
    browser.evaluate("quilt.rows[2].cells[1].focus(); 0")
    marks = set()
    details = set()
    for scenario in ("all", "0", "1", "2", "4"):
        choose(browser, "#factor-0", value=scenario)
        detail, cell = browser.evaluate(PICKED)
        value, mark = cell.split()
        start = f"{OWN_NAME}. Chance of overfishing at most 40%: {value} ± "
        assert re.match(rf"{re.escape(start)}[\d.]+% {re.escape(mark)};", detail)
        marks.add(mark)
        details.add(detail)
    assert len(details) > 3 and any(mark.endswith("?") for mark in marks)
    assert browser.evaluate("{const box = detail.getBoundingClientRect(); box.top > 0 && box.bottom <= 800}")

    choose(browser, "#compared", value="0")
    assert browser.evaluate("detail.textContent") == ""
    choose(browser, "#pooling", value="mean")
    assert browser.evaluate("quilt.rows[1].cells[3].focus(); detail.textContent").endswith("mean of 3 rules")


IN_SIGHT = """{
    const box = document.activeElement.getBoundingClientRect();
    document.elementFromPoint(box.left + 3, box.top + box.height / 2) == document.activeElement;
}"""


def test_the_keyboard_reaches_every_value(path, browser):
    browser.open(path, 360)
    browser.call("Emulation.setFocusEmulationEnabled", enabled=True)
    choose(browser, "#table-options input", checked=True)
    browser.evaluate("quilt.rows[1].cells[12].focus(); 0")
    for _ in range(11):
        press(browser, "Tab", 9, shift=True)
        assert browser.evaluate(IN_SIGHT)

    browser.evaluate("document.getElementById('time-band').focus(); 0")
    for key, code in (("Tab", 9), ("Enter", 13), ("Tab", 9)):
        press(browser, key, code)
    rows = browser.evaluate("""[...document.activeElement.querySelector('tbody').rows].map(
        row => [...row.cells].map(cell => cell.innerText))""")
    lines = browser.evaluate("""[...document.querySelectorAll('#time-series canvas')].flatMap(
        canvas => Chart.getChart(canvas).data.datasets.slice(0, 3).map(set => set.data))""")
    assert len(lines) == 9
    for column, line in enumerate(lines, 1):
        tabled = {int(row[0]): float(row[column].split()[0].replace(",", "")) for row in rows}
        assert tabled == pytest.approx({point["x"]: point["y"] for point in line})
    kobe = "document.getElementById('kobe-values')"
    assert browser.evaluate(f"{kobe}.closest('details').firstChild.click(); {kobe}.rows.length") == 61


def test_a_row_keeps_its_rule_and_scenario_on_a_phone(path, browser):
    browser.open(path, 360)
    pinned = browser.evaluate("""[...document.querySelectorAll('.table')]
        .filter(box => box.scrollWidth > box.clientWidth)
        .map(box => [...box.querySelectorAll('tbody tr > :first-child')]
            .map(cell => cell.textContent + getComputedStyle(cell, '::after').content))""")
    assert max(map(len, pinned)) > 10
    assert all(len(set(names)) == len(names) for names in pinned)


def test_nothing_prints_under_seven_points_and_no_page_is_blank(path, browser):
    browser.open(path, 1280, "")
    choose(browser, "#table-options input", checked=True)
    sizes = []

    def measure(text, transform, text_transform, font, size):
        if text.strip():
            sizes.append(size * math.hypot(*transform[:2]) * math.hypot(*text_transform[:2]))

    for page in printed(browser):
        assert page.extract_text(visitor_text=measure).strip()
    assert 7 <= min(sizes) < 10


def test_a_table_repeats_its_headings_on_each_page(path, browser):
    browser.open(path, 1280, "")
    browser.evaluate("document.querySelector('summary').click(); 0")
    texts = [" ".join(page.extract_text().split()) for page in printed(browser)]
    with_years = [text for text in texts if re.search(r"20[2-6]\d [\d.,]+ \(", text)]
    assert len(with_years) > 1
    assert all(re.search(r"Year (B/B_MSY|F/limit F|Catch)", text) for text in with_years)
