import functools
import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from bayesmse.advice.assess import carry_out
from bayesmse.advice.request.build import Request
from bayesmse.advice.request.settled import check_import
from bayesmse.imported.finished import Ages, Finished, catch_history
from bayesmse.store.tree import to_tree


@pytest.fixture(scope="session")
def invented():
    module = SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("invented.py"))))
    module.report = functools.cache(module.report)
    return module


@pytest.fixture
def folder(tmp_path, invented):
    """Write the invented stock's output, simulated with other options or edited as text."""

    def write(edit=lambda text: text, **options):
        (tmp_path / "Report.sso").write_text(edit(invented.report(**options)))
        (tmp_path / "forecast.ss").write_text(invented.FORECAST)
        return tmp_path

    return write


@pytest.fixture
def outputs(stocks):
    return stocks / "external-assessments"


@pytest.fixture
def published(stocks):
    """Read a table of the projection cases."""
    return lambda name: pd.read_csv(stocks / "projections-and-rebuilding" / f"{name}.csv")


@pytest.fixture
def quillback(published):
    """Make a finished assessment of a quillback stock in 2021, from its table at age."""

    def make(state, r0, s0, shares):
        table = published(f"quillback_{state}_at_age")
        selectivity, weight = (table.filter(like=name).to_numpy().T for name in ("selectivity", "weight"))
        numbers, mortality, fecundity = (
            table[name].to_numpy(copy=True) for name in ("numbers", "M", "fecundity")
        )
        fleets = (("one", "two"), selectivity * np.array(shares)[:, None], weight)
        ages = Ages(numbers, mortality, fecundity, *fleets, 0.1, 0.5, recruitment="beverton-holt")
        ages.unfished_recruitment = r0
        ages.sigma_recruitment = 0.6
        best = {"ssb_unfished": s0, "ssb_msy": 0.4 * s0, "steepness": 0.72, "recruitment": [r0]}
        best = {
            name: np.array([value]) for name, value in (best | {"ssb": [numbers @ fecundity] * 2}).items()
        }
        return Finished(
            "A table", catch_history(state, np.array([2020]), np.ones(1)), best, "none", best, ages
        )

    return make


@pytest.fixture(scope="session")
def advise():
    """Give advice from a finished assessment that a test has built."""

    def advise(finished, procedure, horizon):
        return to_tree(carry_out(Request(check_import(finished, procedure, horizon), procedure, horizon)))

    return advise
