"""Workers change how long independent jobs take, and nothing else."""

import os
import subprocess
import sys
import threading
from functools import partial

import pandas as pd
import pytest
import xarray as xr

import bayesmse
from bayesmse import workers
from bayesmse.cli.main import main
from bayesmse.workers import Jobs, using_workers

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

CATCHES = pd.DataFrame(
    [(name, 2000 + n, 100.0 + n * size) for size, name in enumerate("ABC") for n in range(20)],
    columns=["stock", "year", "catch"],
)
# It has no guard, and a model of its own.
SCRIPT = """
import os
import bayesmse, pandas as pd, pymc as pm

print("started")
PARENT = os.getpid()

class Whereabouts(bayesmse.Model):
    methods = ("prior",)

    def default_priors(self, data, given):
        return {"ofl_error": "lognormal(median=1, sigma=0.1)"}

    def inputs(self, data, priors):
        return {}

    def build(self, inputs, priors):
        size = 1 if os.getpid() == PARENT else 100
        with pm.Model() as model:
            pm.Deterministic("ofl", size * bayesmse.prior_variable("ofl_error", priors["ofl_error"]))
        return model

total = bayesmse.assess(pd.read_csv("many.csv"), Whereabouts(), stock="all", workers=2)
print(round(bayesmse.advice_table(total)["ofl"][0], -2))
"""


def results_of(wanted, count):
    with using_workers(count):
        jobs = Jobs(dict(enumerate(wanted)))
        return [jobs.result(number) for number in range(len(wanted))]


@pytest.fixture
def always_worth_it(monkeypatch):
    monkeypatch.setattr(workers, "_SECONDS_TO_START", 1e-12)
    monkeypatch.setattr("loky.cpu_count", lambda: 2)


@pytest.fixture
def done_by_workers(monkeypatch):
    """Count the results that came from workers, as a job that fails there is quietly run here."""
    found = []
    result = Jobs.result

    def counted(jobs, key):
        timed = len(jobs._seconds)
        value = result(jobs, key)
        if len(jobs._seconds) == timed:
            found.append(key)
        return value

    monkeypatch.setattr(Jobs, "result", counted)
    return found


def test_short_jobs_start_no_worker():
    assert set(results_of([os.getpid] * 20, None)) == {os.getpid()}


def test_long_jobs_do_unless_they_are_a_users_own(always_worth_it):
    first, *_, last = results_of([os.getpid] * 6, None)
    assert first == os.getpid() != last
    assert set(results_of([lambda: os.getpid()] * 6, None)) == {os.getpid()}


def test_what_a_worker_cannot_take_or_finish_is_done_here():
    lock = threading.Lock()
    assert results_of([lambda: lock and os.getpid()] * 2, 2) == [os.getpid()] * 2
    parent = os.getpid()
    assert results_of([lambda: os.getpid() == parent or os._exit(1)] * 9, 2) == [True] * 9
    with pytest.raises(ValueError, match="invalid literal"):
        results_of([partial(int, "1"), partial(int, "one")], 2)


def test_a_job_that_is_passed_over_is_not_run():
    ran = []
    jobs = Jobs({name: partial(ran.append, name) for name in "abc"})
    jobs.result("b")
    assert ran == ["b"] and "a" not in jobs and "c" in jobs


@pytest.mark.parametrize("count", [0, 1.5, 2000])
def test_an_impossible_number_is_refused(count):
    with pytest.raises(bayesmse.InputError, match="workers"):
        bayesmse.assess("example:snapper", rule="median-catch", workers=count)


@pytest.mark.thorough
def test_a_complex_is_the_same_with_workers(tmp_path, monkeypatch, capsys, done_by_workers):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("bayesmse.report.save_batch._MOST_DRAWN", 0)
    # The last stock fails.
    pd.concat([CATCHES, CATCHES[:20].assign(stock="D", catch=0.0)]).to_csv("many.csv", index=False)
    printed = []
    for count in (1, 2):
        line = f"assess many.csv --model dbsra --prior m=0.2 --set draws=500 --stock all --workers {count}"
        with pytest.raises(SystemExit):
            main([*line.split(), "--out", "out"])
        printed.append(capsys.readouterr().out)
        (tmp_path / "out").rename(str(count))
    assert done_by_workers == list("ABCD")
    assert printed[0] == printed[1]
    files = [file.relative_to(tmp_path / "1") for file in (tmp_path / "1").rglob("*.csv")]
    files += [f"{stock}/report.html" for stock in "ABC"]
    for file in files:
        assert (tmp_path / "1" / file).read_bytes() == (tmp_path / "2" / file).read_bytes(), file


@pytest.mark.thorough
def test_peels_and_refits_are_the_same_with_workers(done_by_workers):
    model = bayesmse.Assessment("fox", draws=200, hindsight=3)
    alone = bayesmse.assess("example:bluefin", model, workers=1)
    assert not done_by_workers
    xr.testing.assert_identical(bayesmse.assess("example:bluefin", model, workers=2), alone)
    assert done_by_workers == [1, 2, 3]

    varied = partial(
        bayesmse.sensitivity, alone, ["sigma_process"], shifts=[0.01, 0.011, 12], widths=[], grid=[]
    )
    by_one = varied(workers=1)
    xr.testing.assert_identical(varied(workers=2), by_one)
    assert len(done_by_workers) - 3 == (by_one["variants"]["method"] == "refit").sum() > 0


@pytest.mark.slow
def test_a_script_needs_no_guard_and_its_own_model_reaches_the_workers(tmp_path):
    CATCHES.to_csv(tmp_path / "many.csv", index=False)
    (tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.split() == ["started", "300.0"], done.stderr
