"""Each kind of page as its reader meets it: saved in a folder, on a phone, on paper and in a document."""

import base64
import io
import math
import re
import shutil
import subprocess
import warnings
import zipfile
from dataclasses import replace
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname
from xml.etree import ElementTree

import pandas as pd
import pypdf
import pytest
from opened import opened

import bayesmse as bm
from bayesmse.findings import check, doubt
from bayesmse.report.blocks import Picture, Table
from bayesmse.report.formats import risk
from bayesmse.report.page import Page, with_figures
from bayesmse.report.pages import page_of
from bayesmse.report.save import write_result
from bayesmse.wording.options import for_command

pytestmark = pytest.mark.thorough
PRIORS = {"m": "lognormal(median=0.1, sigma=0.4)", "depletion": "beta(mean=0.2, sd=0.05)"}
TROUBLES = (
    check("r_hat", 1.2, 1.01, False, "ofl"),
    doubt("residual_drift", series=["survey"]),
    doubt("wild_value", oddities=[("survey", 1990, 8.0)], other_abc=500.0),
)
# Each page, and the others that it must lead to.
PAGES = {
    "new/report.html": {"new/sheet.html"},
    "new/sheet.html": {"new/report.html"},
    "failed/report.html": {"failed/sheet.html"},
    "failed/sheet.html": {"failed/report.html"},
    "reef/report.html": {"reef/cod/report.html", "reef/ling _2 é/report.html"},
    "reef/cod/report.html": {"reef/cod/sheet.html", "reef/report.html"},
    "reef/cod/sheet.html": {"reef/cod/report.html", "reef/report.html"},
    "why/bridge/report.html": {"old 100% #1/report.html", "new/report.html"},
    "ensemble/report.html": set(),
    "plan/report.html": set(),
    "priors/report.html": set(),
}


def snapper(data="example:snapper", **options):
    return bm.assess(data, bm.Assessment("dbsra", PRIORS, draws=3000), **options)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Save every kind of page, and then move them all, as a user who sends them on would."""
    home = tmp_path_factory.mktemp("pages") / "made"
    data = bm.read_data("example:snapper")
    stocks = pd.concat(
        pd.DataFrame({"stock": name, "year": data.years, "catch": scale * data.catch})
        for name, scale in {"cod": 1, "tusk": 0, "ling #2 é": 3}.items()
    )
    with with_figures(False), for_command(), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        old = snapper(last_year=2021)
        new = snapper(years=30)
        bm.save(old, home / "old 100% #1")
        bm.save(new, home / "new")
        write_result(replace(opened(old), findings=TROUBLES), home / "failed")
        bm.save(snapper(stocks, stock="all"), home / "reef")
        bm.save(bm.bridge(bm.load(home / "old 100% #1"), bm.load(home / "new")), home / "why/bridge")
        bm.save(bm.ensemble({"one": snapper(), "other": snapper(seed=2)}, weights="equal"), home / "ensemble")
        bm.save(bm.rebuild(old, paths=200), home / "plan")
        bm.save(bm.sensitivity(old, grid=()), home / "priors")
    return home.rename(home.with_name("sent"))


def on_paper(browser, path):
    """Print a page, and return each sheet's pieces of text with their sizes in points."""
    browser.open(path, 1280, "")
    # A4, which is narrower than Letter.
    pdf = browser.call("Page.printToPDF", paperWidth=8.27, paperHeight=11.69)["data"]
    sheets = []

    def note(text, outer, inner, font, size):
        if text.strip():
            sheets[-1].append((text, size * math.hypot(*outer[:2]) * math.hypot(*inner[:2])))

    for sheet in pypdf.PdfReader(io.BytesIO(base64.b64decode(pdf))).pages:
        sheets.append([])
        sheet.extract_text(visitor_text=note)
    return sheets


def smallest(sheets):
    return min(size for sheet in sheets for _, size in sheet)


def words_of(sheet):
    return " ".join(text for text, _ in sheet).split()


def written(page, folder):
    (folder / "page.html").write_text(page.html(), "utf-8")
    return folder / "page.html"


@pytest.mark.parametrize("name", PAGES)
def test_every_link_leads_somewhere(site, browser, name):
    browser.open(site / name, 390)
    assert browser.problems(site / name) == []
    reached = set()
    for typed, address in browser.evaluate("[...document.links].map(a => [a.getAttribute('href'), a.href])"):
        if typed.startswith("#"):
            assert browser.evaluate(f"document.querySelectorAll('{typed}').length") == 1
            continue
        target = Path(url2pathname(urlsplit(address).path))
        assert target.is_file(), typed
        reached.add(target.relative_to(site).as_posix())
    assert reached == PAGES[name]


@pytest.mark.parametrize("name", PAGES)
def test_the_first_box_is_on_a_phones_first_screen_and_no_option_comes_before_the_basis(site, browser, name):
    browser.open(site / name, 390)
    assert browser.evaluate("document.querySelector('.verdict').getBoundingClientRect().bottom") < 844
    headings = "[...document.querySelectorAll('h2, h3')].find(one => one.textContent.startsWith('Basis'))"
    before = browser.evaluate(f"""{{
        const range = new Range();
        range.setStart(document.body, 0);
        range.setEndBefore({headings});
        range.toString();
    }}""")
    assert not re.findall(r"--[a-z]\S*|\w=\S+|bayesmse[ .](?:rebuild|advise)", before)


@pytest.mark.parametrize("name", PAGES)
def test_nothing_prints_under_seven_points_and_every_table_has_headings_to_repeat(site, browser, name):
    sheets = on_paper(browser, site / name)
    assert all(sheets)
    assert smallest(sheets) >= 7
    browser.open(site / name, 700, "print")
    heads = browser.evaluate(
        "[...document.querySelectorAll('table')].map(table => getComputedStyle(table.tHead).display)"
    )
    assert set(heads) == {"table-header-group"}


def test_small_print_would_be_noticed(browser, tmp_path):
    (tmp_path / "small.html").write_text("<p style='font-size: 10pt; zoom: 0.6'>small</p>")
    assert smallest(on_paper(browser, tmp_path / "small.html")) == pytest.approx(6, abs=0.1)


@pytest.mark.parametrize("sortable", [False, True])
def test_a_long_and_wide_table_prints_whole_with_its_headings_on_every_sheet(browser, tmp_path, sortable):
    columns = {f"Head{column}": [f"c{column}r{row}" for row in range(90)] for column in range(24)}
    page = Page("Title")
    page.table(pd.DataFrame(columns), sortable=sortable)
    sheets = on_paper(browser, written(page, tmp_path))
    assert smallest(sheets) >= 7
    cells = set()
    for sheet in sheets:
        words = set(words_of(sheet))
        for column, row in re.findall(r"c(\d+)r(\d+)", " ".join(words)):
            assert {f"Head{column}", f"c0r{row}"} <= words
            cells.add((column, row))
    assert len(cells) == 24 * 90


@pytest.mark.parametrize("name", ["priors/report.html", "new/report.html", "ensemble/report.html"])
def test_a_row_keeps_all_that_names_it_on_a_phone(site, browser, name):
    browser.open(site / name, 390)
    tables = browser.evaluate("""[...document.querySelectorAll('.table')].map(box => {
        box.scrollLeft = 9999;
        const edge = box.getBoundingClientRect().left;
        return [...box.querySelectorAll('tbody td:first-child')]
            .filter(cell => box.scrollLeft && Math.abs(cell.getBoundingClientRect().left - edge) < 3)
            .map(cell => [cell.textContent, getComputedStyle(cell, '::after').content]);
    })""")
    assert any(len({first for first, _ in rows}) < len(rows) for rows in tables)
    for rows in tables:
        assert len(set(map(tuple, rows))) == len(rows)


def test_a_column_sorts_by_what_was_rounded_away(browser, tmp_path):
    page = Page("Title")
    table = pd.DataFrame({"Stock": list("abcde"), "Risk": [0.404, 0.03, 0.401, 0.01, 0.2]})
    page.table(table, sortable=True, written={"Risk": risk})
    browser.open(written(page, tmp_path), 1280)
    order = browser.evaluate("""{
        document.querySelectorAll('th button')[1].click();
        [...document.querySelectorAll('td:first-child')].map(cell => cell.textContent).join('');
    }""")
    assert order == "dbeca"


@pytest.mark.slow
@pytest.mark.parametrize("name", ["new", "reef", "why/bridge", "ensemble", "plan", "priors"])
def test_a_copied_page_keeps_its_words_tables_and_pictures_in_a_document(site, browser, tmp_path, name):
    """LibreOffice has no clipboard without a screen, so it opens what Chromium put on its own."""
    if shutil.which("soffice") is None:
        pytest.skip("LibreOffice is not on the PATH")
    page = page_of(opened(bm.load(site / name)))
    browser.open(written(page, tmp_path), 1280)
    browser.call("Emulation.setFocusEmulationEnabled", enabled=True)
    browser.evaluate(
        "addEventListener('paste', event => window.copied = event.clipboardData.getData('text/html')), 1"
    )
    browser.call("Input.dispatchKeyEvent", type="keyDown", commands=["selectAll", "copy", "paste"])
    copied = browser.evaluate("window.copied")
    (tmp_path / "copied.html").write_text(
        f'<html><meta charset="utf-8"><body>{copied}</body></html>', "utf-8"
    )
    profile = f"-env:UserInstallation={(site / 'office').as_uri()}"
    convert = ["--infilter=HTML (StarWriter)", "--convert-to", "docx", "copied.html"]
    subprocess.run(["soffice", profile, "--headless", *convert], cwd=tmp_path, check=True, timeout=300)

    with zipfile.ZipFile(tmp_path / "copied.docx") as document:
        body = ElementTree.fromstring(document.read("word/document.xml"))
        pictures = [file for file in document.namelist() if file.startswith("word/media/")]

    def text(element):
        return "".join(run.text or "" for run in element.iterfind(".//{*}t"))

    tables = []
    for table in body.iterfind(".//{*}tbl"):
        tables.append([tuple(map(text, row.iterfind("{*}tc"))) for row in table.iterfind("{*}tr")])
    assert tables == [[tuple(table.header), *table.rows] for table in page.all_of(Table)]
    assert len(pictures) == len(page.all_of(Picture)) > 0
    for line in page.blocks[0].lines:
        assert line in text(body).replace("\N{NO-BREAK SPACE}", " ")
