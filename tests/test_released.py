"""Nothing released may break: the interface, and the results that released versions stored."""

import shutil
import stat
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesmse
from bayesmse.cli.main import main
from bayesmse.data.export import digest, from_json, to_json


@pytest.fixture
def stored(released, tmp_path):
    """Make a writable copy of a stored folder."""

    def copy(name):
        folder = Path(shutil.copytree(released / "format-1" / name, tmp_path / name))
        for path in (folder, *folder.rglob("*")):
            path.chmod(path.stat().st_mode | stat.S_IWUSR)
        return folder

    return copy


def command(*words):
    with pytest.raises(SystemExit) as stop:
        main(list(map(str, words)))
    assert not stop.value.code


@pytest.mark.thorough
def test_every_promise_of_the_interface_holds(released):
    # The script gives its commands an empty environment, so they find the package by the folder they run in.
    done = subprocess.run(
        [sys.executable, released / "interface.py"],
        cwd=Path(bayesmse.__file__).parents[1],
        capture_output=True,
        text=True,
        check=True,
    )
    promised = {line for file in released.glob("interface-*.txt") for line in file.read_text().splitlines()}
    assert promised
    assert sorted(promised - set(done.stdout.splitlines())) == []


@pytest.mark.parametrize("name", ["ages", "dbsra", "fox"])
def test_stored_data_keep_their_text_and_their_digest(released, name):
    about = bayesmse.load(released / "format-1" / name).attrs
    data = from_json(about["data"])
    assert (to_json(data), digest(data)) == (about["data"], about["data_digest"])


@pytest.mark.parametrize(
    "name",
    [
        *("dbsra", "ensemble", "evaluate", "run", "sensitivity"),
        *(pytest.param(name, marks=pytest.mark.thorough) for name in ("ages", "fox")),
    ],
)
def test_a_stored_result_gives_its_report(stored, name):
    folder = stored(name)
    (folder / "report.html").unlink()
    command("report", folder)
    page = (folder / "report.html").read_text("utf-8")
    assert ("<img" in page, "could not make" in page) == (True, False)
    if (folder / "advice.csv").exists():
        assert f"{pd.read_csv(folder / 'advice.csv')['abc'][0]:,.0f}" in page


@pytest.mark.thorough
@pytest.mark.parametrize(("name", "rule"), [("fox", "pstar"), ("ages", "median_75")])
def test_rules_are_evaluated_on_a_stored_assessment(stored, tmp_path, name, rule):
    out = tmp_path / "evaluated"
    options = ("--rule", rule, "--replicates", 4, "--years", 4, "--workers", 1, "--out", out)
    command("evaluate", stored(name), *options)
    catch = bayesmse.load(out)["trajectories"]["catch"]
    assert catch.sizes["draw"] == 4
    assert (catch.isel(year=slice(-4, -1)) > 0).all()


@pytest.mark.thorough
def test_a_stored_run_is_extended_as_if_it_were_run_afresh(stored, tmp_path):
    only = ("run=unbiased", "life_history=fast", "exploitation=over", "rule=median,dbsra")
    options = [word for one in only for word in ("--only", one)] + ["--replicates", 8, "--workers", 1]
    extended, fresh = stored("run"), tmp_path / "fresh"
    for out in (extended, fresh):
        command("run", "data-poor", *options, "--out", out)
    ours, theirs = (bayesmse.load(out)["trajectories"]["catch"].values for out in (extended, fresh))
    assert ours.shape[1] == 8
    np.testing.assert_allclose(ours, theirs, rtol=1e-4)
