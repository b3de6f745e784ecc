import pandas as pd
import pytest

QUICK = "--years 4 --replicates 12 --workers 1 --set draws=100"


@pytest.fixture
def assessed(cli):
    prior = "m=lognormal(median=0.2, sigma=0.3)"
    assert cli("assess catch.csv --model dbsra --out fit --prior", prior).code == 0
    return cli


def test_evaluate_compares_rules_on_a_reference_set(assessed):
    rules = ("--rule", "median-catch(multiplier=0.01, last_year=2005)")
    done = assessed(
        f"evaluate fit fit --weight 3 --weight 1 --pstar 0.1 --pstar 0.45 {QUICK} --out test", *rules
    )
    assert done.code == 0
    assert "dbsra (75%), dbsra (25%)" in done.out
    assert "prior on depletion is used unchanged" in done.out
    catch = pd.read_csv("test/metrics.csv").query("metric == 'catch'").set_index("rule")["mean"]
    assert catch[rules[1]] == pytest.approx(3)
    assert 3 < catch["pstar(pstar=0.1)"] < catch["pstar(pstar=0.45)"]


def test_tune_reports_the_value_or_that_there_is_none(assessed):
    line = f"tune fit --expert-cv 0.2 {QUICK} --metric ssb_smsy_end --rule f-fraction --parameter fraction"
    done = assessed(f"{line} --bounds 0 3 --target 1 --out tuned")
    assert done.code == 0
    assert "used unchanged" not in done.out
    assert pd.read_csv("tuned/tuning.csv").set_index("stage")["ssb_smsy_end"]["tuned"] == pytest.approx(
        1, abs=0.03
    )
    done = assessed(f"{line} --bounds 0 1 --target 50")
    assert done.code == 2
    assert "no value of fraction from 0 to 1 reaches the target of 50" in done.err


def test_bad_options_give_one_message_and_no_folder(assessed, tmp_path):
    for line, message in {
        "evaluate nowhere": "no posterior.nc",
        "evaluate fit --weight 1 --weight 2": "one weight for each",
        "evaluate fit --rule pstr": "Did you mean 'pstar'",
        "evaluate fit --rule pstar(pstar=2)": "less than 1",
        "evaluate fit --rule pstar(0.3": "write a name",
        "evaluate fit --rule index-alarm(threshold=1)": "needs an index",
        "evaluate fit --set intervl=2": "Did you mean 'interval'",
        "evaluate fit --years 0": "years = 0",
        "tune fit --target 10": "Write 10% as 0.1",
    }.items():
        done = assessed(f"{line} --out never")
        assert (done.code, message in done.err) == (2, True), (line, done.err)
        assert not (tmp_path / "never").exists()
