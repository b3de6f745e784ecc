import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", max_examples=40, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")
# The libraries hold a million objects, and searching them often for garbage is slow.
gc.set_threshold(100_000)


def pytest_generate_tests(metafunc):
    """A test that takes ``long`` has a quick form, which CI runs, and a slow one."""
    if "long" in metafunc.fixturenames:
        forms = [pytest.param(False, marks=pytest.mark.thorough), pytest.param(True, marks=pytest.mark.slow)]
        metafunc.parametrize("long", forms, ids=["quick", "long"])


def outside_folder(name, contents):
    """Find a folder kept outside the repository. Without it a test skips, or in CI fails."""
    variable = f"BAYESMSE_{name.upper()}"
    folder = Path(os.environ.get(variable, Path(__file__).parents[2] / "shared" / name))
    if not folder.is_dir():
        if os.environ.get("CI"):
            pytest.fail(f"{contents} are missing from {folder}")
        pytest.skip(f"{contents} are not here; set {variable}")
    return folder


@pytest.fixture(scope="session")
def stocks():
    """Other tools' data and results, which their licences keep out of this repository."""
    return outside_folder("stocks", "the reference stocks")


@pytest.fixture(scope="session")
def released():
    return outside_folder("released", "the results of earlier releases")


@pytest.fixture(scope="session")
def simulated():
    """Make the data of correctly specified stocks, with the truth: (data, true SSB, true OFL) for each."""
    from dataclasses import replace

    from bayesmse.experiments.experiment_file import read_experiment
    from bayesmse.mse.streams import Streams

    cell = read_experiment("pstar-calibration").select({"assessment": "specified", "rule": "posterior"})[0]

    def make(count, years=21, seed=1):
        streams, end = Streams(seed, range(count)), years + 9
        stock = replace(cell.operating_model, history_years=end).start(streams)
        observer = cell.procedure.observation.start(stock, streams)
        truth = zip(stock.series["ssb"][:, end - 1], stock.series["ofl"][:, end], strict=True)
        return [(observer.data(row, end, end - 1), ssb, ofl) for row, (ssb, ofl) in enumerate(truth)]

    return make
