import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import bayesmse
from bayesmse.experiments.candidates import evaluate_rules
from bayesmse.findings import failure
from bayesmse.store.result import AssessmentResult
from bayesmse.store.results import open_result
from bayesmse.store.tree import to_tree

pytestmark = pytest.mark.thorough
QUICK = "--years 4 --replicates 12 --workers 1 --set draws=100"


@pytest.fixture(scope="module")
def fits(tmp_path_factory):
    return tmp_path_factory.mktemp("fits")


@pytest.fixture
def assessed(cli, fits):
    """The command, in a folder with a copy of one assessment."""
    if not (fits / "fit").exists():
        prior = "m=lognormal(median=0.2, sigma=0.3)"
        assert cli("assess catch.csv --model dbsra --prior", prior, "--out", str(fits / "fit")).code == 0
    shutil.copytree(fits / "fit", "fit")
    return cli


def test_evaluate_compares_rules_on_a_reference_set(assessed):
    rules = ("--rule", "median-catch(multiplier=0.01, last_year=2005)")
    done = assessed(
        f"evaluate fit fit --weight 3 --weight 1 --pstar 0.1 --pstar 0.45 {QUICK} --out test", *rules
    )
    assert done.code == 0
    assert "dbsra (75%), dbsra (25%)" in done.out
    assert "prior on depletion is used unchanged" not in done.out  # The default prior is of any year.
    catch = pd.read_csv("test/metrics.csv").query("metric == 'catch'").set_index("rule")["mean"]
    assert catch[rules[1]] == pytest.approx(3)
    assert 3 < catch["pstar(pstar=0.1)"] < catch["pstar(pstar=0.45)"]


def test_python_and_the_command_give_the_same_metrics(assessed):
    options = (
        "--weights 3,1 --each --pstar 0.3 --rule median_75 --change overshoot --blim 900 --expert-cv 0.2"
    )
    line = f"evaluate fit fit {options} {QUICK} --set interval=2 --seed 5 --out command"
    assert assessed(line, "--objective", "p_green>=0.5").code == 0
    evaluate_rules(
        ["fit", "fit"],
        "median_75",
        "python",
        weights=[3, 1],
        each=True,
        pstars=[0.3],
        changes="overshoot",
        blim=900,
        expert_cv=0.2,
        objectives="p_green>=0.5",
        years=4,
        replicates=12,
        workers=1,
        settings={"draws": 100, "interval": 2},
        seed=5,
    ).close()
    for name in ("metrics.csv", "objectives.csv"):
        assert Path("python", name).read_text("utf-8") == Path("command", name).read_text("utf-8")
    assert len(pd.read_csv("python/objectives.csv")) == 2 * 2 * 2  # stocks, scenarios and rules


def test_an_unusable_assessment_makes_its_evaluation_and_its_tuning_doubtful(assessed):
    result = replace(open_result("fit", AssessmentResult), findings=(failure("never_moved"),))
    bayesmse.save(to_tree(result), "broken")
    tuning = "--parameter multiplier --bounds 0 3 --objective catch>=0"
    for line in ("evaluate broken --out test", f"tune broken {tuning}"):
        done = assessed(f"{line} --rule median-catch {QUICK}")
        assert done.code == 0
        assert "broken: not converged" in done.out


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
        "evaluate fit --weight 1 --weight 2": "one for each folder",
        "evaluate fit --rule pstr": "Did you mean 'pstar'",
        "evaluate fit --rule pstar(pstar=2)": "less than 1",
        "evaluate fit --rule pstar(0.3": "write a name",
        "evaluate fit --rule pstar(0.3)": "a name, '=' and a value",
        "evaluate fit --rule pstar(cv=1,cv=2)": "cv is given twice",
        "evaluate fit --rule index-alarm(threshold=1)": "needs an index",
        "evaluate fit --set intervl=2": "Did you mean 'interval'",
        "evaluate fit --years 0": "years = 0",
        "evaluate fit --weights 1,2": "one for each folder",
        "evaluate fit --objective p_gren>=0.6": "Did you mean 'p_green'",
        "evaluate fit --change overshot": "Did you mean 'overshoot'",
        "evaluate fit --blim 0": "above zero",
        "tune fit": "either --target",
        "tune fit --target 10": "Write 10% as 0.1",
    }.items():
        done = assessed(f"{line} --out never")
        assert (done.code, message in done.err) == (2, True), (line, done.err)
        assert not (tmp_path / "never").exists()


def test_tune_gives_the_most_catch_under_an_objective(assessed):
    line = f"tune fit {QUICK} --rule median-catch --parameter multiplier --bounds 0 3 --out tuned"
    assert assessed(line, "--objective", "p_overfishing<=0.3").code == 0
    trials = pd.read_csv("tuned/tuning.csv").query("stage != 'check'")
    allowed = trials[trials["p_overfishing<=0.3"] <= 0.3]
    assert allowed.loc[allowed["catch"].idxmax(), "stage"] == "tuned" and len(allowed) < len(trials)


def test_a_rule_is_judged_for_robustness_and_then_watched(cli, tmp_path):
    whole = bayesmse.read_data("example:bluefin")
    table = pd.DataFrame({"year": whole.years, "catch": whole.catch, "cpue": whole.indices[0].values})
    table.query("year <= 1995").to_csv("then.csv", index=False)
    assert (
        cli("assess then.csv --model dbsra --out fit --prior", "m=lognormal(median=0.1, sigma=0.3)").code == 0
    )
    line = f"evaluate fit {QUICK} --rule itarget --rule rb --robustness --out test"
    done = cli(line, "--objective", "p_overfishing<=0.4", "--change", "overshoot(fraction=0.5)+longer-lag")
    assert done.code == 0 and "The objectives: chance of overfishing at most 40%." in done.out
    scenarios = list(pd.read_csv("test/objectives.csv")["scenario"].unique())
    assert scenarios[0] == "reference" and scenarios[-1] == "overshoot(fraction=0.5)+longer-lag"
    assert "hyperstable-index" in scenarios and "rising-m" not in scenarios

    # A new standardisation has changed the index's unit, which must not hide its fall or make one up.
    with bayesmse.load("test") as results:
        usual = float(results["trajectories"]["observed_1"].sel(year=1996).isel(simulation=0).median())
    assert "say which rule" in cli("monitor test then.csv").err
    for multiple, code, text in ((1, 0, "No exceptional"), (0.01, 3, "cpue in 1996 is below its band")):
        now = table.query("year <= 1996").copy()
        now.loc[now["year"] == 1996, "cpue"] = multiple * usual
        now.assign(cpue=50 * now["cpue"]).to_csv("now.csv", index=False)
        done = cli("monitor test now.csv --rule itarget --out review")
        assert (done.code, text in done.out) == (code, True), done
        assert "false-alarm rate" in done.out and "divided by 50" in done.out
    assert "hyperstable" in (tmp_path / "review/report.html").read_text("utf-8")


def test_an_imported_assessment_is_seen_with_error_instead_of_being_fitted(cli):
    assert cli("assess example:rockfish --out fit").code == 0
    line = "evaluate fit --pstar 0.1 --pstar 0.5 --years 3 --replicates 6 --workers 1 --out test"
    done = cli(f"{line} --set sigma_biomass=0 --set interval=1")
    assert done.code == 0 and "No model is fitted" in done.out
    with bayesmse.load("test") as results:
        taken = (results["trajectories"]["catch"] / results["trajectories"]["ofl"]).sel(year=2026).values[0]
    assert taken[:, 1] == pytest.approx(1) and (taken[:, 0] < 0.9).all()
