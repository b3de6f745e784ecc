"""What the first box of each kind of page says."""

import inspect
from dataclasses import replace

import pandas as pd
import pytest
from opened import found, opened

import bayesmse as bm
from bayesmse.findings import as_written, caution, check, doubt
from bayesmse.report.assessment.sheet import advice_sheet
from bayesmse.report.causes import cause
from bayesmse.report.formats import risk
from bayesmse.report.page import number, with_figures
from bayesmse.report.pages import page_of
from bayesmse.wording.catalogue import PLAIN, SENTENCES
from bayesmse.wording.options import for_command
from bayesmse.wording.plain import MAIN_CAUTIONS
from bayesmse.wording.sentences import plain_sentence, sentence

FIXED = {"m": 0.1, "fmsy_m": 0.8, "bmsy_b0": 0.4, "depletion": 0.4}


@pytest.fixture(autouse=True)
def without_figures():
    with with_figures(False):
        yield


def dcac(data="example:snapper", **options):
    """With no spread it is a formula, so every change is clear."""
    options = {"priors": FIXED, "rule": bm.PStar(0.4, sigma=0.5), "prior_sets": ["published"]} | options
    return bm.assess(data, "dcac", **options)


def test_plain_words_ask_only_for_what_their_finding_has():
    assert set(MAIN_CAUTIONS) <= SENTENCES.keys()
    for code, function in PLAIN.items():
        known = {"subject", *inspect.signature(SENTENCES[code]).parameters}
        assert inspect.signature(function).parameters.keys() <= known, code


@pytest.mark.parametrize(
    ("stored", "plain"),
    [
        ("It is 0.5. Try --set a=1.5, or not. It matters.", "It is 0.5. It matters."),
        ("The catch is taken as 5; --limit YEAR=CATCH sets it.", "The catch is taken as 5."),
        ("It is low. 'bayesmse rebuild' finds more.", "It is low."),
        ("The survey north--east is odd.", "The survey north--east is odd."),
        ("Without --years there is nothing.", "Without --years there is nothing."),
    ],
)
def test_other_findings_lose_their_options_and_never_all_their_words(stored, plain):
    assert plain_sentence(as_written(stored)) == plain


def test_report_and_sheet_open_alike_and_the_remedies_follow_in_the_report():
    overfished = caution("still_overfished", year=2025)
    drift = doubt("residual_drift", series=["survey"])
    failed = [check(code, 1, 400, False) for code in ("bulk_ess", "tail_ess")]
    result = replace(opened(dcac()), findings=(caution("m_is_fixed"), overfished, drift, *failed))
    with for_command():
        report = page_of(result)
        box = report.blocks[0]
        assert advice_sheet(result, report).blocks[0] == box
        assert box.doubts == [plain_sentence(failed[0]), plain_sentence(drift)]
        assert box.cautions == [plain_sentence(overfished)]
        assert box.lines[0] == box.line
        assert "--" not in " ".join(box.lines)
        assert sentence(drift) in report.html() and "--set draws" in report.html()


def test_a_bridge_gives_each_cause_with_its_old_and_new_value():
    old = dcac()
    new = dcac(priors=FIXED | {"m": 0.12}, rule=bm.PStar(0.3, sigma=0.5))
    bridge = opened(bm.bridge(old, new))
    assert cause("priors", bridge) == "natural mortality M is now taken as 0.12 a year and not 0.1"
    assert "P* 0.3" in cause("rule", bridge).partition("and not")[0]
    said = page_of(bridge).blocks[0].answer
    for step, change in bridge.table("steps")[["step", "change"]].values[1:]:
        way = "rose" if change > 0 else "fell"
        assert f"It {way} by {number(abs(change))} tonnes because {cause(step, bridge)}." in said


def test_a_setting_of_the_advice_is_not_called_the_rule():
    bridge = opened(bm.bridge(dcac(), dcac(settings={"projection": "constant"})))
    assert bridge.table("steps")["step"].tolist() == ["old assessment", "settings of the advice"]
    assert "held at the first year's" in cause("settings of the advice", bridge)


def test_a_complex_gives_one_total_and_the_stock_most_at_risk():
    data = bm.read_data("example:snapper")
    stocks = pd.concat(
        pd.DataFrame({"stock": name, "year": data.years, "catch": scale * data.catch})
        for name, scale in {"cod": 1, "ling": 2, "tusk": 3}.items()
    )
    tree = bm.assess(stocks, "dcac", stock="all", priors={"m": 0.1})
    assert found(tree)["stocks_status_unknown"].values == {"count": 3, "out_of": 3}
    result = opened(tree)
    result.tables["stocks"]["p_overfishing_at_total"] = [0.401, 0.404, 0.2]
    total = bm.advice_table(tree).iloc[0]
    said = " ".join(page_of(result).blocks[0].lines)
    assert number(total["abc"]) in said and risk(total["p_overfishing"]) in said
    assert number(total["abc_sum"]) not in said
    assert "ling" in said and "cod" not in said
    assert "1 more" in said


@pytest.mark.thorough
def test_the_advice_and_the_decision_table_give_one_chance_of_an_overfished_stock():
    model = bm.Assessment("fox", method="laplace", hindsight=0)
    result = opened(bm.assess("example:bluefin", model))
    held = result.table("decisions").query("candidate == 'ABC'").iloc[0]
    assert 0 < held["p_overfished"] == result.table("advice")["p_overfished"][0]
