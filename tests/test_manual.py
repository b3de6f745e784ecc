"""The examples of the manual and of the docstrings run, and the manual's links and lists are whole."""

import doctest
import re
import runpy
import shlex
from pathlib import Path

import pytest

import bayesmse
from bayesmse.cli.main import main
from bayesmse.models.builtin import MODELS

ROOT = Path(__file__).parents[1]
README = ROOT / "README.md"
WHICH_MODEL = ROOT / "docs/which-model.md"
PAGES = [README, ROOT / "CHANGELOG.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page):
    """List each fenced block's language, the name of the file that it stands for, and its text."""
    return re.findall(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', page.read_text("utf-8"), re.S | re.M)


def commands(code):
    return re.findall(r"(?:^|\.venv/bin/)(bayesmse .*)", code, re.M)


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.stem, marks=[] if page == README else pytest.mark.thorough)
        for page in PAGES
        if any(language in ("python", "bash") for language, _, _ in blocks(page))
    ],
)
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for language, title, code in blocks(page):
        if title:
            Path(title).write_text(code, "utf-8")
        elif language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        for line in commands(code) if language == "bash" else []:
            command, _, file = line.partition(" > ")
            capsys.readouterr()
            with pytest.raises(SystemExit) as stop:
                main(shlex.split(command)[1:])
            assert not stop.value.code, line
            if file:
                Path(file).write_text(capsys.readouterr().out, "utf-8")


def test_commands_mean_the_same_in_bash_cmd_and_powershell():
    lines = [line for page in PAGES for _, _, code in blocks(page) for line in commands(code)]
    lines += re.findall(r"\| `(bayesmse .*)` \|", WHICH_MODEL.read_text("utf-8"))
    assert len(lines) > 30
    for line in lines:
        unquoted = re.sub(r'"[^"$%`\\]*"| > ', "", line)
        assert re.fullmatch(r"[\w =:./+-]+", unquoted), line


def test_links_resolve_and_the_readme_lists_every_page():
    for page in [*PAGES, *(ROOT / "reports").glob("**/*.md")]:
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
    text = README.read_text("utf-8")
    assert not [page for page in PAGES[1:] if page.relative_to(ROOT).as_posix() not in text]


def test_the_reference_lists_every_public_name_once():
    listed = re.findall(
        r"`(\w+)`[, ]", "".join(re.findall(r"^\|.*", (ROOT / "docs/api.md").read_text(), re.M))
    )
    assert sorted(listed) == sorted(bayesmse.__all__)


def test_a_newcomer_is_led_to_every_model():
    text = WHICH_MODEL.read_text("utf-8")
    assert not [name for name in MODELS if not re.search(rf"(--model |`){name}[ `]", text)]


def test_the_citation_is_of_this_version():
    assert f"\nversion: {bayesmse.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


@pytest.mark.thorough
@pytest.mark.parametrize("name", bayesmse.__all__)
def test_a_docstrings_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"bm": bayesmse, "__name__": "example"}
    example = doctest.DocTestParser().get_doctest(getattr(bayesmse, name).__doc__, names, name, None, None)
    failed, tried = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example)
    assert tried
    assert not failed


def test_the_generated_pages_are_up_to_date():
    folder = ROOT / "docs/reference"
    made = runpy.run_path(str(folder / "make.py"))["pages"]()
    kept = {page.name: page.read_text("utf-8") for page in folder.glob("*.md")}
    stale = [name for name in made | kept if made.get(name) != kept.get(name)]
    assert not stale, "run: python docs/reference/make.py"
