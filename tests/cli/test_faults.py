"""Slips in the input, interruptions and damaged files never give a false result."""

import os
import signal
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from opened import found

import bayesmse
from bayesmse import RFB, Assessment, Procedure, PStar, StockData, advice_table
from bayesmse.checks.catches import catch_checks
from bayesmse.store.folder import Folder

CASES = Path(__file__).parent / "cases"
QUICK = {"model": "fox", "method": "mode", "hindsight": 0}


def test_a_catch_in_kilograms_fails_a_check_until_it_is_vouched_for(cli):
    line = f"assess {CASES / 'last-catch-in-kilograms.csv'} --model dbsra --prior m=0.15 --out kilograms"
    done = cli(line)
    assert done.code == 3 and "The catch of 2024 is 560,000" in done.out
    assert '--set "checked_catches=[2024]"' in done.out
    assert cli(f"{line} --set checked_catches=[2024]").code == 0


def test_a_last_catch_that_no_model_can_follow_fails_a_check():
    data = bayesmse.read_data(CASES / "ages-huge-last-catch.csv")
    assert [(one.subject, one.level) for one in catch_checks(data, (), 2024)] == [("2024", "failure")]


@given(st.integers(0, 2**32), st.sets(st.integers(0, 29), min_size=1, max_size=14))
def test_any_years_in_a_smaller_unit_are_named(seed, slipped):
    years, catch = np.arange(1991, 2021), np.random.default_rng(seed).uniform(100, 280, 30)
    assert catch_checks(StockData(years, catch), (), 2020) == []
    catch[list(slipped)] *= 1000
    (check,) = catch_checks(StockData(years, catch), (), 2020)
    assert check.values["years"] == sorted(years[list(slipped)].tolist())


def test_real_catches_raise_no_alarm(stocks):
    series = pd.read_csv(stocks / "full-assessments" / "series.csv").groupby("stock")
    assert not [
        name
        for name, own in series
        if catch_checks(StockData(own.year.values, own.catch.values), (), own.year.max())
    ]


def test_the_windows_of_rfb_are_calendar_years():
    rule = RFB(reference_length=40, growth_rate=0.1, previous=1000)
    abc = advice_table(bayesmse.assess(CASES / "missing-survey-year.csv", rule=rule))["abc"][0]
    assert abc == pytest.approx(1000 * 67 / 73 * 0.95)


def test_a_point_estimate_has_no_pstar():
    with pytest.warns(UserWarning, match="no buffer and no known risk"):
        result = bayesmse.assess("example:bluefin", Assessment(**QUICK), pstar=0.1)
    assert advice_table(result)["pstar"].isna().all()


def test_too_few_peels_are_blamed_on_the_setting():
    result = bayesmse.assess("example:bluefin", Assessment(**QUICK | {"hindsight": 2}), rule=PStar(cv=0.6))
    assert found(result)["hindsight_unchecked"].values == {"why": "asked", "peels": 2, "needed": 3}


@pytest.mark.thorough
def test_jabbas_vague_prior_is_fitted():
    vague, near = (f"sd_inverse_gamma(alpha={one}, beta=0.001)" for one in (0.001, 0.02))
    fits = [
        bayesmse.assess(
            "example:bluefin", Assessment(**QUICK), priors={"sigma_index": one}, rule=PStar(cv=0.6)
        )
        for one in (vague, near)
    ]
    assert advice_table(fits[0])["ofl"][0] == pytest.approx(advice_table(fits[1])["ofl"][0], rel=0.01)


def test_ctrl_c_inside_a_kernel_stores_nothing_and_frees_the_folder(tmp_path, request):
    # A job that a shell started in the background ignores the signal.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))

    def interrupted(forecast, data):
        # As Numba does, when the signal arrives while it returns arrays.
        try:
            os.kill(os.getpid(), signal.SIGINT)
            time.sleep(5)
        except KeyboardInterrupt as error:
            raise SystemError("returned a result with an exception set") from error

    stock = bayesmse.Conditioned(bayesmse.assess("example:rockfish", years=1), years=3)
    options = {"out": tmp_path, "replicates": 2, "workers": 1}
    with pytest.raises(KeyboardInterrupt):
        bayesmse.evaluate(stock, Procedure(rule=interrupted), **options)
    assert [path.name for path in tmp_path.iterdir()] == ["bayesmse.json"]
    assert "posterior" in bayesmse.evaluate(stock, Procedure(rule=bayesmse.CatchStatistic()), **options)


def test_damaged_results_are_refused_by_their_checksum(cli):
    assert cli("assess catch.csv --rule median --out damaged").code == 0
    file = Path("damaged/posterior.nc")
    content = bytearray(file.read_bytes())
    content[4096:8192] = bytes(4096)
    file.write_bytes(content)
    done = cli("report damaged")
    assert done.code == 2 and "posterior.nc is damaged" in done.err


def test_what_a_killed_run_left_is_cleared(tmp_path):
    for name in (".partial-0123abcd", ".partial-notes"):
        (tmp_path / name).mkdir()
    with Folder(tmp_path, "assessment", ["advice.csv"]).staging() as staging:
        (staging / "advice.csv").write_text("")
    assert {path.name for path in tmp_path.iterdir()} == {"advice.csv", "bayesmse.json", ".partial-notes"}
