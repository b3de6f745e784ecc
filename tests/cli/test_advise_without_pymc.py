"""New advice from a stored fit needs no PyMC, and is what PyMC's model would give."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from opened import opened

import bayesmse
from bayesmse.models.builtin import MODELS
from bayesmse.report.page import with_figures
from bayesmse.store.tree import to_tree

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

M = {"m": "lognormal(median=0.12, sigma=0.3)"}
GROWTH = {"asymptotic_length": 80, "growth_rate": 0.15, "maturity_length": 45}
MODE = {"method": "mode", "hindsight": 0}
FEW = {"draws": 100, "hindsight": 0}
# The data, priors and settings of a quick fit by each model.
QUICK = {
    "dcac": ("snapper", M, FEW),
    "dbsra": ("snapper", M, FEW),
    "xdbsra": ("bluefin", M, FEW),
    "survey-biomass": ("bluefin", M | {"catchability": 1e-5}, FEW),
    "schaefer": ("bluefin", {}, FEW),
    "fox": ("bluefin", {}, FEW),
    "pella": ("bluefin", {}, FEW),
    "catch-at-age": ("simulated-ages", {}, MODE),
    "state-space": ("simulated-ages", {}, MODE),
    "sss": ("snapper", M | GROWTH, FEW),
    "catch-at-length": ("grouper", M | GROWTH, FEW),
}
ADVISE_EACH = """
import sys
from bayesmse.cli.main import main

for folder in sys.argv[1:]:
    try:
        main(["advise", folder, "--years", "2", "--out", folder + "-again"])
    except SystemExit as stop:
        assert stop.code in (0, 3), folder
    assert not {"pymc", "pytensor"} & sys.modules.keys(), folder
"""


def assert_advised_without_pymc(results, folder):
    with with_figures(False):
        for name, result in results.items():
            bayesmse.save(result, folder / name)
    line = [sys.executable, "-c", ADVISE_EACH, *results]
    done = subprocess.run(line, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for name in results:
        assert len(pd.read_csv(folder / f"{name}-again" / "advice.csv")) == 2


def fitted(model):
    example, priors, settings = QUICK[model]
    return bayesmse.assess(f"example:{example}", model, priors=priors, settings=settings)


def test_every_model_has_a_case():
    assert QUICK.keys() == MODELS.keys()


@pytest.mark.thorough
def test_of_the_quick_models_and_of_other_programs(tmp_path):
    draws = pd.DataFrame({"year": 2025, "ofl": np.random.default_rng(1).lognormal(6, 0.3, 1000)})
    results = {model: fitted(model) for model in ("dcac", "dbsra", "fox")}
    results["synthesis"] = bayesmse.assess("example:rockfish")
    results["draws"] = bayesmse.assess(draws)
    results["no-model"] = bayesmse.assess("example:snapper", rule="median-catch")
    assert_advised_without_pymc(results, tmp_path)


@pytest.mark.slow
def test_of_every_model(tmp_path):
    assert_advised_without_pymc({model: fitted(model) for model in MODELS}, tmp_path)


@pytest.mark.parametrize("model", ["dbsra", pytest.param("fox", marks=pytest.mark.thorough)])
def test_stored_checks_are_those_that_the_model_would_give_again(model):
    stored = opened(fitted(model))
    later = {"limits": {int(stored.data.years[-1]) + 1: 500}, "years": 2}
    reused = opened(bayesmse.advise(to_tree(stored), **later))
    remade = opened(bayesmse.advise(to_tree(replace(stored, sampled=None)), **later))
    assert not reused.groups["posterior"]["ofl"].equals(stored.groups["posterior"]["ofl"])
    assert reused.groups.keys() == remade.groups.keys()
    for name in reused.groups.keys() - {"checks"}:
        xr.testing.assert_identical(reused.groups[name], remade.groups[name])
    assert [one.code for one in reused.findings] == [one.code for one in remade.findings]
