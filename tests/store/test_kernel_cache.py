"""Machine code on disk is reused, but never when it is stale, damaged or made for other arguments."""

import importlib
import sys
from pathlib import Path

import pytest

import bayesmse
from bayesmse.numerics.kernel_cache import source_digest

CALLER = """
from bayesmse.numerics.compile import kernel
from bayesmse.trial_constants import (
    FACTOR,
)

@kernel
def scale(x):
    return FACTOR * x
"""


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Import a kernel as a new process would, with its constant in another module of the package."""
    monkeypatch.setattr(bayesmse, "__path__", [*bayesmse.__path__, str(tmp_path)])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "trial_caller.py").write_text(CALLER)

    def forget():
        for name in ("trial_caller", "trial_constants"):
            sys.modules.pop(f"bayesmse.{name}", None)
            vars(bayesmse).pop(name, None)
        source_digest.cache_clear()
        importlib.invalidate_caches()

    def load(factor=2):
        (tmp_path / "trial_constants.py").write_text(f"FACTOR = {factor}")
        forget()
        return importlib.import_module("bayesmse.trial_caller").scale

    yield load
    forget()


def files(kernel):
    return sorted(Path(kernel.stats.cache_path).iterdir())


def test_code_is_reused_until_a_module_that_it_imports_changes(fresh):
    for factor, reused in ((2, False), (2, True), (3, False), (3, True)):
        scale = fresh(factor)
        assert (scale(7), bool(scale.stats.cache_hits)) == (7 * factor, reused)
    assert len(files(scale)) == 1


@pytest.mark.parametrize("damage", [lambda _: b"", lambda code: code[:-9], lambda code: code[:-1] + b"!"])
def test_a_damaged_file_is_replaced(fresh, damage):
    (scale := fresh())(1)
    (file,) = files(scale)
    file.write_bytes(damage(file.read_bytes()))
    for reused in (False, True):
        scale = fresh()
        assert (scale(7), bool(scale.stats.cache_hits)) == (14, reused)


def test_code_for_other_arguments_is_not_served(fresh):
    (scale := fresh())(1), scale(1.5)
    first, second = files(scale)
    contents = first.read_bytes()
    second.replace(first)
    second.write_bytes(contents)
    scale = fresh()
    assert (scale(7), scale(0.25)) == (14, 0.5) and not scale.stats.cache_hits


def test_a_file_that_cannot_be_written_costs_only_time(fresh):
    (scale := fresh())(1)
    (file,) = files(scale)
    file.unlink()
    file.mkdir()
    assert fresh()(7) == 14
    assert files(scale) == [file]


def test_a_kernel_with_starred_arguments_is_loaded_once_whoever_compiled_it(fresh, tmp_path):
    starred = "@kernel\ndef total(*parts):\n    return parts[0] + parts[1]\n"
    starred += "@kernel\ndef outer(x):\n    return total(x, 1)\n"
    (tmp_path / "trial_caller.py").write_text(CALLER + starred)
    fresh()
    sys.modules["bayesmse.trial_caller"].outer(1.0)
    fresh()
    total = sys.modules["bayesmse.trial_caller"].total
    assert [total(1.0, 1) for _ in range(3)] == [2, 2, 2]
    assert sum(total.stats.cache_hits.values()) + sum(total.stats.cache_misses.values()) == 1


def test_every_models_kernel_has_a_cache():
    """A kernel silently loses it if the imports of its module go round in a circle."""
    package = Path(bayesmse.__file__).parent
    kernels = {}
    for path in package.glob("models/*/fast/*.py"):
        module = importlib.import_module(".".join(path.relative_to(package.parent).with_suffix("").parts))
        for name, value in vars(module).items():
            if getattr(value, "targetoptions", {}).get("nogil"):
                kernels[name] = value.stats.cache_path
    assert len(kernels) > 20
    assert [name for name, cache_path in kernels.items() if cache_path is None] == []
