"""The docs' examples run, their links resolve, and packages import in one direction."""

import ast
import graphlib
import re
import shlex
from pathlib import Path

import pytest

import bayesmse
from bayesmse.cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
ORDER = "data priors population models inference rules store checks advice mse studies experiments report cli"


def examples(page):
    for language, code in re.findall(r"^```(python|bash)\n(.*?)^```", page.read_text("utf-8"), re.S | re.M):
        if language == "python":
            yield code
        else:
            for command in re.findall(r"(?:^|\.venv/bin/)(bayesmse .*)", code.replace("\\\n", " "), re.M):
                yield shlex.split(command, comments=True)


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.stem, marks=[] if page.stem == "README" else pytest.mark.thorough)
        for page in PAGES
        if any(examples(page))
    ],
)
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for example in examples(page):
        if isinstance(example, str):
            exec(compile(example, page.name, "exec"), namespace)
            continue
        redirected = example[-2] == ">"
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main(example[1:-2] if redirected else example[1:])
        assert not stop.value.code, shlex.join(example)
        if redirected:
            Path(example[-1]).write_text(capsys.readouterr().out, "utf-8")


def test_links_resolve_and_the_readme_lists_every_page():
    for page in [*PAGES, *(ROOT / "reports").glob("*.md")]:
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
    assert all(f"docs/{page.name}" in PAGES[0].read_text("utf-8") for page in PAGES[1:])


def imports():
    """Map each module to the package's modules that it imports, at its top or inside a function."""
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in ROOT.glob("bayesmse/**/*.py")
    }
    found = {}
    for name, path in paths.items():
        nodes = [
            node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, ast.ImportFrom)
        ]
        named = {node.module for node in nodes} | {
            f"{node.module}.{one.name}" for node in nodes for one in node.names
        }
        found[name] = named & paths.keys()
    return found


def test_a_package_imports_only_those_above_it():
    rank = {package: position for position, package in enumerate(ORDER.split())} | {"__main__": 99}
    upwards = [
        (module, other)
        for module, others in imports().items()
        for other in others
        if rank.get(other.split(".")[1], -1) > rank.get(module.split(".")[1], -1)
    ]
    assert not upwards
    assert {path.parent.name for path in ROOT.glob("bayesmse/*/__init__.py")} == set(ORDER.split())


def test_imports_have_no_cycle():
    graph = imports()
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph)


def test_pytensors_internals_are_used_in_one_file():
    inner = re.compile(r"pytensor\.(graph\.\w|link|compile|gradient|tensor\.rewriting)")
    assert [path.name for path in ROOT.glob("bayesmse/**/*.py") if inner.search(path.read_text("utf-8"))] == [
        "tensors.py"
    ]


def test_every_public_name_is_documented():
    assert all(getattr(bayesmse, name).__doc__ for name in bayesmse.__all__)
