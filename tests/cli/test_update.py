"""The verdict, new advice from a stored fit, and the bridge between two assessments."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from opened import opened

import bayesmse
from bayesmse.advice.review.bridge import bridge
from bayesmse.data.subset import until
from bayesmse.findings import doubt
from bayesmse.report.page import with_figures
from bayesmse.report.verdict import verdict_lines
from bayesmse.store.tree import to_tree

M = {"m": "longevity(max_age=45)"}
SNAPPER = "assess example:snapper --model dbsra --prior m=0.12 --set draws=3000"


@pytest.fixture(autouse=True)
def without_figures():
    with with_figures(False):
        yield


def test_the_verdict_ranks_its_doubts_and_shows_three():
    result = opened(bayesmse.assess("example:snapper", "dcac", priors=M))
    assert result.verdict == "usable"
    result = replace(result, findings=(doubt("as_written", reach=0.02, text="slight"),))
    assert result.verdict == "usable"
    doubts = tuple(doubt("as_written", reach=reach, text=f"by {reach}") for reach in (0.2, 0.9, 0.3, 0.5))
    result = replace(result, findings=doubts)
    first, *shown = verdict_lines(result)
    assert first.startswith("doubtful") and first.endswith("1 more.")
    assert shown == ["by 0.9", "by 0.5", "by 0.3"]
    assert set(bayesmse.advice_table(to_tree(result))["verdict"]) == {"doubtful"}


@pytest.mark.thorough
def test_advice_from_a_stored_fit_is_that_of_assessing_again(cli):
    options = (
        "--rule mid-atlantic-2020 --set cv=0.6 --years 4 --limit 2025=600 --candidate 500 --candidate 900"
    )
    assess = f"{SNAPPER} --prior depletion=beta(mean=0.4,sd=0.1)"
    assert cli(f"{assess} --out first").out.startswith("usable")
    assert cli(f"advise first {options} --out again").code == 0
    assert cli(f"{assess} {options} --out direct").code == 0
    for name in ("advice", "decisions", "scenarios"):
        pd.testing.assert_frame_equal(
            *(pd.read_csv(f"{folder}/{name}.csv") for folder in ("again", "direct"))
        )
    assert pd.read_csv("again/advice.csv").columns[0] == "verdict"
    assert (
        cli("advise again --pstar 0.3 --out none").code
        == cli("advise again --set lag=3 --out none").code
        == 2
    )

    # The Kobe matrix, from the stored draws.
    draws, matrix = bayesmse.load("first")["predictions"].dataset, pd.read_csv("first/decisions.csv")
    row, (status, ofl) = (
        matrix[matrix["candidate"] == "ABC"].iloc[0],
        (draws[name].values[0, :, 0] for name in ("b_bmsy", "ofl")),
    )
    assert (row["p_above_bmsy"], row["p_green"]) == pytest.approx(
        ((status >= 1).mean(), ((status >= 1) & (ofl >= row["catch"])).mean())
    )


def test_a_failed_check_outlives_new_advice(cli):
    slip = Path(__file__).parent / "cases/last-catch-in-kilograms.csv"
    assert cli(f"assess {slip} --model dcac --prior m=0.12 --out first").code == 3
    done = cli("advise first --pstar 0.2 --out again")
    assert done.code == 3 and done.out.startswith("unusable")


@pytest.mark.thorough
def test_an_imported_result_takes_new_advice_and_is_only_overlaid(cli):
    rule = "--rule pacific --set species=rockfish"
    assert cli(f"assess example:rockfish {rule} --out first").code == 0
    assert (
        cli("advise first --pstar 0.4 --out again").code
        == cli(f"assess example:rockfish {rule} --pstar 0.4 --out direct").code
        == 0
    )
    assert pd.read_csv("again/advice.csv")["abc"].tolist() == pytest.approx(
        pd.read_csv("direct/advice.csv")["abc"].tolist()
    )
    done = cli("bridge first again --out bridge")
    assert done.code == 0 and "only overlaid" in done.out and len(pd.read_csv("bridge/bridge.csv")) == 2


def test_a_bridge_finds_each_planted_change():
    """With no spread DCAC is a formula, so each step has a known answer."""

    def dcac(catch, m):
        return catch.sum() / (len(catch) + 0.6 / (0.4 * 0.8 * m))

    data, fixed = bayesmse.read_data("example:snapper"), {"fmsy_m": 0.8, "bmsy_b0": 0.4, "depletion": 0.4}
    before = replace(until(data, 2021), catch=0.9 * data.catch[:-3])
    assess = partial(bayesmse.assess, prior_sets=["published"])
    old = assess(before, "dcac", priors=fixed | {"m": 0.1}, pstar=0.5)
    new = assess(data, "dcac", priors=fixed | {"m": 0.2}, rule=bayesmse.PStar(0.4, sigma=0.5))
    result = bridge(old, new)
    steps = result["steps"].to_dataset().to_dataframe()
    assert steps["step"].tolist() == ["old assessment", "revised data", "new catches", "priors", "rule"]
    wanted = [
        dcac(before.catch, 0.1),
        dcac(data.catch[:-3], 0.1),
        dcac(data.catch, 0.1),
        dcac(data.catch, 0.2),
    ]
    assert steps["abc"].tolist() == pytest.approx([*wanted, wanted[-1] * np.exp(-0.5 * 0.253347)], rel=1e-5)
    assert steps["change"].sum() == pytest.approx(steps["abc"].iloc[-1] - steps["abc"].iloc[0])
    assert np.isnan(result.attrs["foreseen"])  # The old advice ended in 2024.
    later = assess(until(data, 2023), "dcac", priors=fixed | {"m": 0.1}, pstar=0.5)
    assert bridge(later, new).attrs["foreseen"] == later["advice"]["abc"].values[1]
    notes = {(one.code, one.subject): one.values for one in opened(result).findings}
    assert notes["series_revised", ""]["years"] == list(range(1975, 2022))
    assert notes["years_added", ""]["years"] == [2022, 2023, 2024]
    assert notes["setting_changed", "m"] == {"stage": "priors", "old": "0.1", "new": "0.2"}


@pytest.mark.thorough
def test_a_bridge_separates_new_index_values_from_a_new_index():
    data, quick = (
        bayesmse.read_data("example:bluefin"),
        bayesmse.Assessment(bayesmse.Fox(recent_year=1997), method="laplace", hindsight=0),
    )
    rising = bayesmse.Index("survey", np.where(data.years > 1990, 1.08 ** (data.years - 1990.0), np.nan))
    old, middle, new = (
        bayesmse.assess(one, quick)
        for one in (until(data, 1997), data, replace(data, indices=(*data.indices, rising)))
    )
    steps = bridge(old, new)["steps"].to_dataset().to_dataframe().set_index("step")
    assert steps.index[1:].tolist() == ["new catches", "new years of the indices and samples", "new indices"]
    assert steps["abc"].iloc[2] == pytest.approx(
        middle["advice"]["abc"].values[0], abs=6 * steps["abc_mcse"].iloc[2]
    )
    assert steps["change"]["new indices"] > 4 * steps["change_mcse"]["new indices"]
