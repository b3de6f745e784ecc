"""Every finding has a sentence that takes its values, and options are named as their reader types them."""

import ast
import inspect
from pathlib import Path

import numpy as np

from bayesmse import findings
from bayesmse.findings import caution, check, doubt, failure, note, verdict, weightiest
from bayesmse.wording import sentences
from bayesmse.wording.catalogue import MEASURES, SENTENCES
from bayesmse.wording.options import entry, for_command, option, setting

PACKAGE = Path(findings.__file__).parent
MAKERS = {"check", "failure", "doubt", "caution", "note", "aside"}
FIELDS = {"subject", "value", "limit", "passed", "reach"}


def calls():
    """Give the place, maker, code and values' names of each finding that is made with a plain code."""
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            is_maker = isinstance(node, ast.Call) and getattr(node.func, "id", "") in MAKERS
            if is_maker and node.args and isinstance(node.args[0], ast.Constant):
                names = {keyword.arg for keyword in node.keywords} - FIELDS
                yield f"{path.name}:{node.lineno}", node.func.id, node.args[0].value, names


def test_each_finding_has_a_sentence_that_takes_its_values():
    made = list(calls())
    assert made
    for place, maker, code, names in made:
        assert code in SENTENCES, place
        assert (maker == "check") == (code in MEASURES), place
        parameters = inspect.signature(SENTENCES[code]).parameters
        needed = {name for name, one in parameters.items() if one.default is one.empty} - FIELDS
        if None not in names:
            assert needed <= names <= parameters.keys(), place


def test_each_sentence_has_a_finding():
    source = "".join(path.read_text("utf-8") for path in PACKAGE.rglob("*.py") if "wording" not in path.parts)
    assert [code for code in SENTENCES if f'"{code}"' not in source] == []


def test_options_are_flags_for_the_command_and_arguments_in_python():
    def written():
        return [option("fill_catch", "zero"), setting("draws", "N"), entry("columns", "sea temp", "ignore")]

    assert written() == ['fill_catch="zero"', 'settings={"draws": N}', 'columns={"sea temp": "ignore"}']
    with for_command():
        assert written() == ["--fill-catch zero", "--set draws=N", '--column "sea temp=ignore"']


def test_the_verdict_follows_the_worst_level():
    slight = doubt("as_written", reach=0.05, text="slight")
    small = doubt("as_written", reach=0.2, text="small")
    large = doubt("as_written", reach=2, text="large")
    failed = failure("never_moved")
    assert verdict([slight, note("as_written", text=""), caution("as_written", text="")]) == "usable"
    assert verdict([slight, small]) == "doubtful"
    assert verdict([small, failed]) == "unusable"
    assert weightiest([slight, small, large, failed]) == [failed, large, small]


def test_failed_checks_with_one_remedy_are_one_doubt():
    def failed(measure, text):
        return check("check_as_written", np.float64(2), 1, False, measure=measure, text=text)

    said = sentences.doubt_sentences([failed("A", "Do."), failed("B", "Other."), failed("C", "Do. More.")])
    assert said == [
        "Failed check: A is 2 (limit 1). Failed check: C is 2 (limit 1). Do. More.",
        "Failed check: B is 2 (limit 1). Other.",
    ]
