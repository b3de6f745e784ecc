"""Many stocks from one table, and their total."""

from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from opened import opened
from scipy import stats

import bayesmse
from bayesmse import advice_table
from bayesmse.advice.result.tables import complex_table

NAMES = ["Cod", "Ling", "Tusk", "Pout"]
CATCHES = pd.DataFrame(
    [(name, 2000 + n, 100.0) for name in NAMES for n in range(20)], columns=["stock", "year", "catch"]
)
# With no decline DCAC's OFL is the mean catch, so each stock's is the lognormal of its error.
KNOWN = {"ofl_error": "lognormal(median=1, sigma=0.5)"}
TABLE = """stock,m,lag,notes
Cod,"lognormal(median=0.2, sigma=0.4)",4,
Ling,0.1,,guessed
Tusk,0.1,,
Pout,0.5,,
"""
COMMAND = "assess many.csv --model dbsra --stock all --stock-table stocks.csv --set draws=3000 --out out"


class Lognormal(bayesmse.Model):
    """An OFL of 100, times its error."""

    methods = ("prior",)

    def default_priors(self, data, given):
        return {"ofl_error": None}

    def inputs(self, data, priors):
        return {}

    def build(self, inputs, priors):
        with pm.Model() as model:
            pm.Deterministic("ofl", 100 * bayesmse.prior_variable("ofl_error", priors["ofl_error"]))
        return model


def test_stocks_are_independent_and_their_total_is_the_sum_of_lognormals():
    batch = bayesmse.assess(
        CATCHES, Lognormal(), priors=KNOWN, stock="all", pstar=0.25, years=1, correlation=0
    )
    draws = np.log([batch[name]["posterior"]["ofl"].values[0] for name in NAMES])
    assert np.abs(np.corrcoef(draws) - np.eye(4)).max() < 0.04
    plain = np.random.default_rng(0).lognormal(np.log(100), 0.5, (4, 400_000)).sum(axis=0)
    total, each = advice_table(batch).iloc[0], 100 * np.exp(0.5 * stats.norm.ppf(0.25))
    assert total["abc"] == pytest.approx(np.quantile(plain, 0.25), abs=4 * total["abc_mcse"])
    assert total["abc_sum"] == pytest.approx(4 * each, rel=0.015)
    assert total["share_overfishing"] == pytest.approx(
        stats.lognorm(0.5, scale=100).cdf(total["abc"] / 4), abs=0.01
    )
    # If they all err together, the total's quantile is the sum of theirs.
    assert complex_table(opened(batch), "correlations")["abc"].iloc[-1] == pytest.approx(4 * each, rel=0.03)


def test_a_stock_that_is_known_has_no_share_of_the_risk():
    table = pd.DataFrame(
        {"stock": NAMES, "ofl_error": ["lognormal(median=1, sigma=0.001)", None, None, None]}
    )
    batch = bayesmse.assess(
        CATCHES, Lognormal(), priors=KNOWN, stock="all", stock_table=table, correlation=0.3, years=1
    )
    assert list(complex_table(opened(batch), "stocks")["share_of_risk"]) == pytest.approx(
        [0, 1 / 3, 1 / 3, 1 / 3], abs=0.02
    )


def test_rare_huge_draws_do_not_take_the_whole_share_of_the_risk():
    wide = ["lognormal(median=0.0001, sigma=6)", None, None, None]
    table = pd.DataFrame({"stock": NAMES, "ofl_error": wide})
    batch = bayesmse.assess(CATCHES, Lognormal(), priors=KNOWN, stock="all", stock_table=table, years=1)
    assert complex_table(opened(batch), "stocks")["share_of_risk"][0] < 0.1


@pytest.mark.thorough
def test_a_table_gives_each_stock_its_priors_and_one_failure_is_survived(cli, monkeypatch):
    monkeypatch.setattr("bayesmse.report.save_batch._MOST_DRAWN", 0)
    CATCHES.assign(catch=CATCHES["catch"].where(CATCHES["stock"] != "Tusk", 0)).to_csv(
        "many.csv", index=False
    )
    Path("stocks.csv").write_text(TABLE)
    done, total = cli(COMMAND), pd.read_csv("out/total.csv")
    advice = pd.read_csv("out/advice.csv")
    assert done.code == 3 and "lacks Tusk" in total["warning"][0]
    assert total["abc_sum"][0] == pytest.approx(advice["abc"][advice["year"] == 2020].sum())
    assert bayesmse.load("out/Pout")["posterior"]["m"].values.max() == 0.5
    assert '"lag": 4' in bayesmse.load("out/Cod").attrs["procedure"]
    page = Path("out/report.html").read_text("utf-8")
    assert cli("report out").code == 0 and Path("out/report.html").read_text("utf-8") == page


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("Pout,0.5", "Pout,-0.5", "line 5 (Pout)"),
        ("Pout,0.5", "Pout,", "line 5 (Pout): dbsra needs a prior"),
        ("Pout,0.5,", "Pout,0.5,two", "line 5 (Pout)"),
        ("Pout", "Puot", "line 5 (Puot): unknown stock"),
        ("Pout", "ling", "line 5 (ling): each row"),
        ("Pout,0.5,,\n", "", "no row for 'Pout'"),
        ("lag", "lagg", "Did you mean 'lag'"),
        ('"', "", "double quotes"),
    ],
)
def test_a_bad_row_is_named_before_any_work(cli, old, new, named):
    CATCHES.to_csv("many.csv", index=False)
    Path("stocks.csv").write_text(TABLE.replace(old, new))
    done = cli(COMMAND)
    assert done.code == 2 and "stocks.csv" in done.err and named in done.err
    assert not Path("out").exists()


@pytest.mark.thorough
def test_python_saves_a_complex_as_the_command_does(cli, monkeypatch):
    monkeypatch.setattr("bayesmse.report.save_batch._MOST_DRAWN", 0)
    catches = CATCHES.assign(catch=CATCHES["catch"].where(CATCHES["stock"] != "Tusk", 0))
    catches.sort_values("stock", kind="stable").to_csv("many.csv", index=False)
    assert cli("assess many.csv --stock all --model dcac --prior m=0.1 --out command").code == 3
    with pytest.warns(UserWarning):
        result = bayesmse.assess("many.csv", "dcac", stock="all", priors={"m": 0.1})
    assert bayesmse.save(result, "python") == Path("python/report.html")
    files = {file.relative_to("command") for file in Path("command").rglob("*")}
    assert files == {file.relative_to("python") for file in Path("python").rglob("*")}
    for name in ("advice.csv", "total.csv", "stocks.csv", "Cod/advice.csv", "Cod/decisions.csv"):
        pd.testing.assert_frame_equal(pd.read_csv(f"python/{name}"), pd.read_csv(f"command/{name}"))
    assert cli("advise python --pstar 0.2 --out again").code == 3
    with pytest.raises(bayesmse.InputError, match="only the total"):
        bayesmse.save(bayesmse.load("python"), "copy")
