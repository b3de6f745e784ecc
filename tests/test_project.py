"""Packages import in one direction, and each kind of knowledge stays in its own place."""

import ast
import graphlib
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "bayesmse"
SOURCES = {path: path.read_text("utf-8") for path in sorted(PACKAGE.rglob("*.py"))}
ORDER = """wording numerics data priors population observation models inference imported rules checks store
advice mse experiments report cli"""


def imports():
    """Map each module to the package's modules that it imports, at its top or inside a function."""
    modules = {".".join(path.relative_to(ROOT).with_suffix("").parts): text for path, text in SOURCES.items()}
    found = {}
    for module, text in modules.items():
        named = set()
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.ImportFrom):
                named.add(node.module)
                named.update(f"{node.module}.{one.name}" for one in node.names)
        found[module] = named & modules.keys()
    return found


def places(pattern):
    """Return the files that have this pattern, relative to the package."""
    return [path.relative_to(PACKAGE) for path, text in SOURCES.items() if re.search(pattern, text)]


def outside(paths, *packages):
    return [path.as_posix() for path in paths if path.parts[0] not in packages]


def test_a_package_imports_only_those_above_it():
    rank = {package: position for position, package in enumerate(ORDER.split())} | {"__main__": 99}
    rank["workers"] = rank["data"]
    upwards = []
    for module, others in imports().items():
        for other in others:
            if rank.get(other.split(".")[1], -1) > rank.get(module.split(".")[1], -1):
                upwards.append((module, other))
    assert not upwards
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(ORDER.split())


def test_imports_have_no_cycle():
    graph = imports()
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph)


def test_pytensors_internals_are_used_in_one_file():
    assert places(r"pytensor\.(graph\.\w|link|compile|gradient|tensor\.rewriting)") == [
        Path("numerics/tensors.py")
    ]


def test_only_the_store_touches_a_trees_attributes():
    found = places(r"\.attrs\b|\b(assign|drop)_attrs\b")
    assert found
    assert outside(found, "store") == []


def test_flags_are_named_only_where_sentences_are_made():
    found = places(r"(?<![\w-])--[a-z]")
    assert found
    assert outside(found, "wording", "report", "cli") == []
