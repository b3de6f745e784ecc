"""Machine code is made once, kept for later runs, and never taken for another graph's."""

import json
import os
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest

import bayesmse
from bayesmse import Assessment, read_data
from bayesmse.inference.density import CompiledDensity, Density
from bayesmse.models.builtin import MODELS
from bayesmse.numerics import graph_cache, tensors


@pytest.mark.thorough
def test_a_second_run_of_any_built_in_model_compiles_nothing():
    script = Path(__file__).with_name("every_model.py")
    for seed in ("1", "2"):
        environment = os.environ | {"PYTHONHASHSEED": seed}
        done = subprocess.run([sys.executable, script], env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == {name: [] for name in MODELS}


def test_every_kernel_has_a_place_on_disk():
    package = Path(bayesmse.__file__).parent
    kernels = {}
    for path in package.rglob("*.py"):
        if "\n@kernel\n" in path.read_text("utf-8"):
            module = import_module(".".join(path.relative_to(package.parent).with_suffix("").parts))
            for name in re.findall(r"\n@kernel\ndef (\w+)", path.read_text("utf-8")):
                kernels[f"{module.__name__}.{name}"] = getattr(module, name)
    assert len(kernels) > 50
    assert [name for name, kernel in kernels.items() if kernel.stats.cache_path is None] == []


def test_graphs_that_differ_at_all_are_kept_apart():
    x = pt.dmatrix()
    y = pt.dmatrix()
    long = np.arange(5000.0)
    graphs = [
        x - y,
        y - x,
        x + y,
        x.sum(axis=0),
        x.sum(axis=1),
        x[1:],
        x[:1],
        x[2:],
        x.astype("int32"),
        x.astype("int64"),
        x * long,
        x * np.where(long == 2500, 0, long),
        x * long[:, None],
    ]
    assert len({graph_cache._described([x, y], [graph]) for graph in graphs}) == len(graphs)


def test_a_users_own_operation_is_left_to_pytensor():
    class Own(pytensor.graph.Op):
        __props__ = ()
        itypes = otypes = (pt.dvector,)

        def perform(self, node, inputs, outputs):
            outputs[0][0] = np.exp(inputs[0])

    x = pt.dvector()
    assert graph_cache.kept_on_disk([x], [Own()(x)], lambda: "PyTensor's") == "PyTensor's"
    assert graph_cache.kept_on_disk([x], [pt.exp(x)], lambda: "PyTensor's") != "PyTensor's"


@pytest.mark.thorough
@pytest.mark.parametrize("cache", [True, False])
def test_a_density_that_pytensor_will_not_keep_still_runs(cache):
    with pm.Model() as model:
        pm.Potential("term", pt.gammaln(pm.Flat("shape")))  # Its gradient calls SciPy.
    with pytensor.config.change_flags(numba__cache=cache):
        value, gradient = Density(CompiledDensity(model), {}, {})(np.array([1.0]))
    assert value == 0
    assert gradient == pytest.approx([-np.euler_gamma])


@pytest.mark.thorough
def test_held_variables_and_new_data_still_change_a_staged_density():
    with pm.Model() as model:
        level = pm.Normal("level")
        slope = pm.Normal("slope")
        pm.Normal("seen", level**2 * slope, observed=pm.Data("data", np.zeros(3)))
    compiled = CompiledDensity(model, held=["level"])
    stocks = [np.array([1.0, 2.0]), np.array([0.5, -1.0, 3.0])]
    densities = [Density(compiled, {"data": seen}, {}) for seen in stocks]
    for stock, level, slope in [(0, 1.0, 2.0), (0, 1.0, 3.0), (0, 2.0, 3.0), (1, 2.0, 3.0), (0, 2.0, 1.0)]:
        errors = stocks[stock] - level**2 * slope
        terms = np.append(errors, [level, slope])
        value, gradient = densities[stock](np.array([level, slope]))
        assert value == pytest.approx(-(terms**2 + np.log(2 * np.pi)).sum() / 2)
        assert gradient == pytest.approx([0, level**2 * errors.sum() - slope])


@pytest.mark.thorough
def test_the_length_models_density_takes_the_catches_once():
    biology = {"m": 0.15, "asymptotic_length": 80, "growth_rate": 0.15, "maturity_length": 45}
    accelerator, inputs = Assessment("catch-at-length", biology).prepare(read_data("example:grouper"))
    needed = tensors.depends_on([tensors.log_density_of(accelerator.build(inputs))])
    assert len({one.owner for one in needed if one.owner and isinstance(one.owner.op, tensors.Kernel)}) == 1
