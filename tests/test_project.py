"""Packages import in one direction, and PyTensor's internals stay in one file."""

import ast
import graphlib
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
ORDER = """wording numerics data priors population observation models inference imported rules store checks
advice mse experiments report cli"""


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
