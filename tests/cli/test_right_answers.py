"""Small inputs that once gave a wrong ABC, from the command line to the right value."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from opened import opened

import bayesmse
from bayesmse.advice.result.tables import advice_frame
from bayesmse.store.batch import folder_names
from bayesmse.wording.sentences import told_apart

CASES = Path(__file__).parents[1] / "data" / "cases"
MODE = {
    "model": bayesmse.Assessment("schaefer", method="mode", hindsight=0, defaults="published"),
    "rule": bayesmse.PStar(0.4, form="posterior"),
}
DBSRA = "assess example:bluefin --model dbsra --prior m=0.1 --set draws=2000 --out out"


def advice(name, **options):
    return bayesmse.advice_table(bayesmse.assess(CASES / name, **MODE | options))


@pytest.fixture
def case(cli):
    for name in ("two-stocks.csv", "newest-survey.csv", "plain.csv"):
        shutil.copy(CASES / name, name)
    return cli


@pytest.fixture
def no_report(monkeypatch):
    """Collect the advice in the place of writing a report, which is most of a command's time."""
    tables = []
    monkeypatch.setattr(
        "bayesmse.report.save.write_result", lambda result, _: tables.append(advice_frame(result))
    )
    return tables


@pytest.mark.thorough
class TestSchaefer:
    @pytest.mark.parametrize(("name", "ofl"), [("errors-under-other-headers", 757), ("mid-year", 773)])
    def test_each_column_has_its_role_and_timing(self, name, ofl):
        assert advice(name, years=1)["ofl"][0] == pytest.approx(ofl, rel=0.005)

    def test_bounds_and_logs_are_not_indices(self):
        catch, index = (
            pd.read_csv(CASES / "index-with-bounds" / f"{name}.csv") for name in ("catch", "index")
        )
        clean = bayesmse.assess(catch.merge(index[["year", "est", "se"]]), **MODE)["advice"]["ofl"][0]
        assert advice("index-with-bounds")["ofl"][0] == pytest.approx(clean)
        assert clean == pytest.approx(757, rel=0.03)

    def test_a_point_estimate_is_projected_without_random_error(self):
        lagged = bayesmse.Procedure(MODE["model"], lag=3)
        abcs = [advice("plain.csv", model=lagged, seed=seed)["abc"][0] for seed in (1, 2, 3)]
        assert abcs == pytest.approx([873] * 3, abs=1)

    def test_the_newest_survey_is_fitted(self, case, no_report):
        quick = "--priors published --pstar 0.4 --set draws=500 --set hindsight=0"
        done = case(f"assess newest-survey.csv --model schaefer --limit 2020=550 {quick} --out out")
        first = no_report[0].iloc[0]
        assert (first["year"], first["abc"]) == (2021, pytest.approx(414, rel=0.05))
        assert "taken to be 550 in 2020 (already set)" in done.out

    def test_the_lag_counts_from_the_last_catch_and_not_the_newest_survey(self):
        for lag, year in ((1, 2021), (2, 2021), (3, 2022)):
            lagged = bayesmse.Procedure(MODE["model"], lag=lag)
            assert advice("newest-survey.csv", model=lagged)["year"][0] == year

    def test_the_buffer_can_come_from_hindsight(self):
        rule = bayesmse.PStar(0.3, sigma="hindsight")
        result = bayesmse.assess(
            CASES / "plain.csv", bayesmse.Assessment("schaefer", method="mode"), rule=rule
        )
        sigma = np.sqrt(np.mean(np.log(result["hindsight"]["then"] / result["hindsight"]["now"]) ** 2))
        assert result["advice"]["buffer"].values == pytest.approx(float(np.exp(-0.5244005 * sigma)))

    def test_the_last_year_cuts_the_data(self):
        pd.testing.assert_frame_equal(advice("newest-survey.csv", last_year=2019), advice("plain.csv"))
        assert advice("plain.csv", last_year=2015)["year"][0] == 2016

    def test_pacific_buffers(self, case, no_report):
        options = "--priors published --rule pacific --set assessment_year=2020 --data-lag 3 --years 4"
        done = case(
            f"assess plain.csv --model schaefer {options} --set draws=250 --set hindsight=0 --out out"
        )
        table = no_report[0]
        assert table["buffer"].tolist() == pytest.approx([0.935, 0.930, 0.926, 0.922])
        assert table["abc_before_reduction"].tolist() == pytest.approx(table["buffer"] * table["ofl"])
        assert "ACL" in done.out and "No species group is set" in done.out


def test_a_total_is_not_added_to_its_parts():
    assert advice("total-beside-its-parts/wide.csv", model=None, rule="median-catch")["abc"][0] == 115


def test_the_series_used_and_the_notes_are_beside_the_abc(cli):
    Path("wide.csv").write_text(
        "year,a=1 (t),b,c\n" + "".join(f"{2000 + n},{n + 1},7,{9 - n}\n" for n in range(5))
    )
    roles = ["--column", "a=1 (t)=catch", "--column", "b=ignore", "--column", "c=index"]
    done = cli("assess wide.csv --rule median --last-year 2002 --out out", *roles)
    assert pd.read_csv("out/advice.csv")["abc"][0] == 2
    assert (
        "Catch: 'a=1 (t)'" in done.out[: done.out.index("Year")]
        and "Data after 2002 are not used" in done.out
    )

    from bayesmse.advice.request.record import stock_toml

    stored = bayesmse.load("out")
    Path("again.toml").write_text(stock_toml(opened(stored)))
    assert cli("assess again.toml --out again").code == 0
    assert Path("again/advice.csv").read_text() == Path("out/advice.csv").read_text()


def test_one_stocks_failure_does_not_stop_a_batch(cli):
    rows = [
        f"{name},{2000 + n},{catch}"
        for name, catch in (("a/b", 5), ("bad", -1), ("Cod", 9))
        for n in range(4)
    ]
    Path("many.csv").write_text("\n".join(["stock,year,catch", *rows]))
    done = cli("assess many.csv --stock all --rule median --years 1 --out out")
    table = pd.read_csv("out/advice.csv").set_index("stock")
    assert done.code == 3 and table["abc"].dropna().to_dict() == {"a/b": 5, "Cod": 9}
    assert table["warning"]["bad"].startswith("No result")
    assert pd.read_csv("out/a_b/advice.csv")["abc"][0] == 5
    assert cli("assess many.csv --stock all --rule medain --out none").code == 2
    assert not Path("none").exists()

    with pytest.warns(UserWarning, match="bad: no advice"):
        batch = bayesmse.assess("many.csv", rule="median-catch", stock="all")
    assert bayesmse.advice_table(batch["Cod"])["abc"][0] == 9
    assert list(json.loads(batch.attrs["failures"])) == ["bad"]


def test_folders_of_a_batch_are_distinct_on_any_system():
    assert list(folder_names(["Cod", "cod", "..", "NUL", "a:b"]).values()) == [
        "Cod",
        "cod-2",
        "stock",
        "_NUL",
        "a_b",
    ]


def test_settings_of_age_data_reach_the_data(cli):
    cli("assess example:simulated-ages --rule median --set catch_sample_size=37 --out out")
    assert "37.0" in bayesmse.load("out").attrs["data"]
    assert "needs data by age" in cli("assess catch.csv --rule median --set blocks=2003 --out out").err


@pytest.mark.parametrize(
    ("options", "code", "sentence"),
    [
        ("--limit 2002=15966000", 2, "limit of 1.5966e+07 for 2002 is more than the stock can supply"),
        ("--limit 2002=15.9", 0, "far from any recent catch"),
        ("--limit 2001=100", 0, "so its limit is not taken as catch"),
        ("--limit 2002=150000 --limit 2003=100000", 0, "more than some draws of the stock can supply"),
        ("--prior depletion=0.03 --rule mid-atlantic-2020", 0, "The advice is zero for 2002"),
        ("--rule ices --set trigger=150", 0, "cannot suit a stock whose unfished biomass is"),
        ("--rule pacific --set assessment_year=2030", 0, "An assessment in 2030 cannot be"),
        ("--pstar 0.6", 0, "more likely than not"),
    ],
)
def test_what_cannot_be_true_of_the_stock_gets_a_sentence(cli, no_report, options, code, sentence):
    done = cli(f"{DBSRA} {options}")
    assert sentence in done.out + done.err
    assert (done.code == 2) == (code == 2)


def test_python_refuses_a_limit_for_a_past_year():
    with pytest.raises(bayesmse.InputError, match="known up to 2001"):
        bayesmse.assess("example:bluefin", rule="median-catch", limits={1999: 5})


def test_a_rule_that_the_model_cannot_serve_is_refused_before_any_work(cli):
    done = cli("assess catch.csv --model dcac --prior m=0.1 --rule ices --set trigger=9 --out out")
    assert (done.code, done.out) == (2, "")
    assert "needs biomass, which the model dcac does not give" in done.err


@pytest.mark.parametrize(
    "source",
    [
        "example:rockfish",
        "example:bluefin --model dbsra --prior m=0.1",
        "example:bluefin --model fox --set hindsight=0",
    ],
)
def test_a_sigma_from_hindsight_is_refused_where_there_can_be_no_peels(cli, source):
    done = cli(f"assess {source} --set sigma=hindsight --out out")
    assert (done.code, done.out) == (2, "") and "sigma=hindsight needs" in done.err


def test_a_failed_check_never_reads_as_its_limit():
    assert [told_apart(value, 1.01) for value in (1.0100004, 1.0234567)] == ["1.0100004", "1.023"]
    assert told_apart(399.999, 400) == "399.999"
