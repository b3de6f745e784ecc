"""Open the reports in Chromium, and measure their figures in Matplotlib."""

import base64
import itertools
import json
import os
import re
import select
import shutil
import subprocess
import time
import warnings
from dataclasses import replace
from typing import ClassVar

import numpy as np
import pandas as pd
import pypdf
import pytest
from matplotlib.figure import Figure

import bayesmse
from bayesmse import Assessment
from bayesmse.advice.review.bridge import bridge
from bayesmse.report.assessment.sheet import advice_sheet
from bayesmse.report.save import page_of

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
    data, rng = bayesmse.read_data("example:bluefin"), np.random.default_rng(1)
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
# How to make each result, and the captions that its report must have.
CASES = {
    "no model": (lambda: bayesmse.assess("example:bluefin", rule="median-catch"), ["past catches"]),
    "own model": (lambda: bayesmse.assess("example:bluefin", Survey()), ["OFL's distribution", "rejection"]),
    "dcac": (
        lambda: bayesmse.assess("example:bluefin", "dcac", priors=M),
        ["OFL's distribution", "rejection"],
    ),
    "dbsra": (
        lambda: bayesmse.assess(
            "example:bluefin", Assessment("dbsra", M | DEPLETION, draws=200), limits={2003: 9000}
        ),
        ["Biomass", "Kobe", "rejection"],
    ),
    "13 indices": (
        lambda: bayesmse.assess(
            thirteen_indices(), Assessment("fox", draws=20, tune=20, chains=2, retries=0)
        ),
        ["Biomass", "Kobe", "Abundance indices", "posteriors"],
    ),
    "4 fleets, mode": (
        lambda: bayesmse.assess(four_fleets(), Assessment("catch-at-age", method="mode")),
        ["Kobe", "Recruitment", "Selectivity", "Catch by fleet", "Age compositions", "Pearson residuals"],
    ),
    "run": (
        lambda: bayesmse.run(
            "data-poor",
            only=ONE_SCENARIO | {"rule": ["median_75", "median", "median_50"]},
            replicates=4,
            workers=1,
        ),
        [],
    ),
    "bridge": (
        lambda: bridge(snapper(last_year=2020), snapper(pstar=0.3), lambda *_: None),
        ["each step", "Medians"],
    ),
    "complex": (lambda: snapper(two_stocks(), stock="all"), ["share of the risk"]),
    "sensitivity": (lambda: bayesmse.sensitivity(snapper(), grid=()), []),
    "evaluation": (judged_rules, ["trade-off", "Kobe status over time", "Kobe plot"]),
}


def faults(figure):
    """List what is clipped or unlabelled in a figure that has been drawn."""
    found, sheet = [], figure.bbox.padded(1)
    # The tight box allows for ticks and legends, but not for the length of a label.
    boxes = {"a tick or legend": figure.get_tightbbox().transformed(figure.dpi_scale_trans)}
    for axes in figure.axes:
        texts = (axes.title, axes.xaxis.label, axes.yaxis.label)
        boxes |= {text: text.get_window_extent() for text in texts if text.get_text() and text.get_visible()}
    for part, box in boxes.items():
        if not (sheet.contains(*box.min) and sheet.contains(*box.max)):
            found.append(f"clipped: {part if isinstance(part, str) else part.get_text()}")
    titles = [axes.title.get_window_extent() for axes in figure.axes if axes.get_title()]
    if any(one.overlaps(other) for one, other in itertools.combinations(titles, 2)):
        found.append("titles overlap")
    for side in ("xaxis", "yaxis"):
        # Panels may share a label, and an axis of names or calendar years needs none.
        axes = [getattr(one, side) for one in figure.axes]
        ticks = [tick.get_text() for axis in axes for tick in axis.get_ticklabels() if tick.get_text()]
        named = all(re.fullmatch(r"(?s)[A-Za-z].*|(19|20)\d\d", tick) for tick in ticks)
        if not (
            named
            or getattr(figure, f"get_sup{side[0]}label")()
            or any(axis.get_label_text() for axis in axes)
        ):
            found.append(f"no label on the {side}")
    return found


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    """Make each report once; give its file, its captions, and each figure's faults."""
    made = {}

    def report(case):
        if case not in made:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Failed check")
                result = CASES[case][0]()
            measured, draw = [], Figure.draw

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
            captions = [block["caption"] for block in page.blocks if block["kind"] == "figure"]
            made[case] = path, list(zip(captions, measured, strict=True)), page, result
        return made[case]

    return report


class Browser:
    """Chromium's DevTools protocol over a pipe, so that no port is opened."""

    def __init__(self, process):
        self.process, self.events, self.session, self.unread = process, [], {}, b""
        self.numbers = itertools.count(1)
        target = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")

    def receive(self):
        while b"\0" not in self.unread:
            assert select.select([self.process.stdout], [], [], 120)[0], "Chromium does not answer"
            piece = os.read(self.process.stdout.fileno(), 1 << 20)
            assert piece, "Chromium has stopped"
            self.unread += piece
        message, _, self.unread = self.unread.partition(b"\0")
        self.events.append(json.loads(message))
        return self.events[-1]

    def call(self, method, **params):
        request = {"id": next(self.numbers), "method": method, "params": params} | self.session
        self.process.stdin.write(json.dumps(request).encode() + b"\0")
        self.process.stdin.flush()
        while (reply := self.receive()).get("id") != request["id"]:
            pass
        assert "error" not in reply, reply
        return reply["result"]

    def seen(self, method):
        return [event["params"] for event in self.events if event.get("method") == method]

    def open(self, path, width, media="screen"):
        self.call(
            "Emulation.setDeviceMetricsOverride", width=width, height=800, deviceScaleFactor=1, mobile=False
        )
        self.call("Emulation.setEmulatedMedia", media=media)
        self.events.clear()
        self.call("Page.navigate", url=path.as_uri())
        while not self.seen("Page.loadEventFired"):
            self.receive()

    def evaluate(self, expression):
        return self.call("Runtime.evaluate", expression=expression, returnByValue=True)["result"]["value"]

    def problems(self, path):
        noisy = ("Runtime.exceptionThrown", "Runtime.consoleAPICalled", "Log.entryAdded")
        addresses = [sent["request"]["url"] for sent in self.seen("Network.requestWillBeSent")]
        found = [event for method in noisy for event in self.seen(method)]
        found += [url for url in addresses if url != path.as_uri() and not url.startswith("data:")]
        if self.evaluate("document.documentElement.scrollWidth > document.documentElement.clientWidth"):
            found.append("overflow")
        if self.evaluate("[...document.images].some(image => !image.naturalWidth || !image.alt)"):
            found.append("a picture is broken")
        return found


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None or os.name != "posix":
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on the PATH")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --remote-debugging-pipe"
    flags += " --no-sandbox" if os.geteuid() == 0 else ""
    profile = f"--user-data-dir={tmp_path_factory.mktemp('profile')}"
    # Chromium reads commands from descriptor 3 and answers on 4.
    command = [
        "sh",
        "-c",
        'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1',
        "sh",
        program,
        *flags.split(),
        profile,
    ]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            yield Browser(process)
        finally:
            process.terminate()


@pytest.mark.parametrize("case", CASES)
def test_figures_are_there_whole_and_labelled(reports, case):
    figures = reports(case)[1]
    assert figures
    assert not "\n".join(f"{caption} {found}" for caption, found in figures if found)
    for wanted in CASES[case][1]:
        assert any(wanted in caption for caption, _ in figures), wanted


@pytest.mark.parametrize("case", ["dbsra", "13 indices", "4 fleets, mode", "run", "evaluation"])
def test_pages_work_on_a_desktop_a_phone_and_paper(reports, browser, case):
    path, _, page, _ = reports(case)
    figures = [block for block in page.blocks if block["kind"] == "figure" and not block.get("still")]
    scripts = 1 + 3 * any(block["kind"] == "interactive" for block in page.blocks)
    # 700 pixels is an A4 or Letter sheet within its margins.
    for width, media in ((1280, "screen"), (360, "screen"), (700, "print")):
        browser.open(path, width, media)
        assert browser.problems(path) == [], (width, media)
        assert browser.evaluate("[document.images.length, document.scripts.length]") == [
            len(figures),
            scripts,
        ]
        links = "[...document.querySelectorAll('nav a')].map(a => document.querySelector(a.hash).textContent)"
        assert browser.evaluate(links) == list(page.contents().values()) != []
    pdf = base64.b64decode(browser.call("Page.printToPDF")["data"])
    assert pdf.startswith(b"%PDF")
    assert pdf.count(b"/Subtype /Image") >= len(figures)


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
    path, _, page, _ = reports(case)
    words = set(" ".join(printed(browser, path, tmp_path)).split())
    tables = [block for block in page.blocks if block["kind"] == "table" and not block.get("still")]
    cells = {cell for block in tables if len(block["rows"]) <= 100 for row in block["rows"] for cell in row}
    numbers = {cell for cell in cells if re.fullmatch(r"-?[\d,.]+%?", cell)}
    assert numbers and numbers <= words


@pytest.mark.parametrize("case", ["dbsra", "13 indices", "4 fleets, mode"])
def test_the_sheet_is_two_pages(reports, browser, case, tmp_path):
    _, _, page, result = reports(case)
    (path := tmp_path / "sheet.html").write_text(advice_sheet(result, page).html(), "utf-8")
    first, second = printed(browser, path, tmp_path)
    assert re.search("usable:|doubtful:", first) and "Basis" in second
    assert browser.evaluate("document.images.length") == 3


def test_row_names_stay_in_sight_on_a_phone(reports, browser):
    browser.open(reports("evaluation")[0], 360)
    assert browser.evaluate("""[...document.querySelectorAll('.table')].map(box => {
        box.scrollLeft = 9999;
        const name = box.querySelector('tbody tr > *').getBoundingClientRect();
        return box.scrollLeft ? Math.abs(name.left - box.getBoundingClientRect().left) < 3 : null;
    }).filter(pinned => pinned !== null).reduce((all, pinned) => all && pinned)""")


def test_after_back_the_results_follow_the_menus(reports, browser):
    browser.open(reports("evaluation")[0], 1280)
    choose(browser, "#factor-0", value="1")
    history = browser.call("Page.getNavigationHistory")
    browser.open(reports("dcac")[0], 1280)
    browser.call("Page.navigateToHistoryEntry", entryId=history["entries"][history["currentIndex"]]["id"])
    while not browser.evaluate("document.readyState == 'complete' && !!document.getElementById('quilt')"):
        time.sleep(0.1)
    browser.call(
        "Runtime.evaluate", expression="new Promise(done => setTimeout(done, 300))", awaitPromise=True
    )
    shown, kept = (
        browser.evaluate(SHOWN)["table"],
        browser.evaluate("document.getElementById('factor-0').value"),
    )
    assert shown == choose(browser, "#factor-0", value=kept)["table"]


def test_a_value_gives_its_error_to_the_keyboard_and_a_chart_has_paper(reports, browser):
    browser.open(reports("evaluation")[0], 1280)
    browser.call("Emulation.setFocusEmulationEnabled", enabled=True)
    assert "±" in browser.evaluate("quilt.querySelector('td').focus(); detail.textContent")
    corner = "[...document.querySelector('canvas').getContext('2d').getImageData(1, 1, 1, 1).data]"
    assert browser.evaluate(corner) == [255] * 4


def test_a_column_sorts_by_value_both_ways(reports, browser):
    browser.open(reports("run")[0], 1280)
    click = """{
        const head = [...document.querySelectorAll('.sortable th')].find(h => h.textContent == 'catch/MSY');
        head.firstChild.click();
        [...head.closest('table').tBodies[0].rows].map(row => row.cells[head.cellIndex].textContent);
    }"""
    up, down = ([float(text.replace(",", "")) for text in browser.evaluate(click) if text] for _ in range(2))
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
    path, _, _, results = reports("evaluation")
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
    assert all(
        a["picture"] != b["picture"] for a, b in zip(*(one["charts"][:4] for one in shown), strict=True)
    )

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
    browser.open(reports("evaluation")[0], 1280)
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
