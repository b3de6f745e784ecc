"""A run that cannot be taken at face value is refused, or says so."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import bayesmse
from bayesmse import InputError, Procedure
from bayesmse.experiments.analysis.events import findings_of
from bayesmse.experiments.analysis.view import RunView
from bayesmse.findings import as_written, caution, doubt, failure, note, with_source
from bayesmse.inference.convergence import unconverged
from bayesmse.mse.streams import autocorrelated
from bayesmse.report.blocks import Text, VerdictBox
from bayesmse.report.evaluation.page import run_page
from bayesmse.store.result import AssessmentResult, ExperimentResult
from bayesmse.store.results import in_memory, open_result
from bayesmse.store.tree import from_tree, to_tree

CASES = Path(__file__).parent / "cases"


@pytest.mark.parametrize(
    ("name", "message"),
    [("length-for-age", "selectivity_age = 40 is beyond max_age = 12"), ("annual", "max_age = 1 leaves")],
)
def test_an_impossible_life_history_is_refused_in_its_own_terms(name, message):
    with pytest.raises(InputError, match=message) as refusal:
        bayesmse.run(CASES / f"{name}.toml")
    assert "recruitment_age" not in str(refusal.value)


def test_a_history_too_short_for_its_ramp_is_a_caution():
    with pytest.warns(UserWarning, match="never reaches peak_f.*50% of the way"):
        results = bayesmse.run(CASES / "short-history.toml", workers=1)
    f, f_msy = results["trajectories"]["f"].sel(year=8), results["reference_points"]["f_msy"]
    assert (f / f_msy).values == pytest.approx(0.5 * 2)
    result = from_tree(results, ExperimentResult)
    assert [(one.code, one.values["share"]) for one in result.findings] == [("peak_f_not_reached", 0.5)]
    assert result.verdict == "usable"
    texts = [block for block in run_page(result).blocks if isinstance(block, Text)]
    assert any("never reaches" in block.text for block in texts if block.tone == "warning")


def test_evaluate_warns_when_every_decision_fails(stock):
    broken = Procedure(rule=lambda forecast, data: 1 / 0)
    with pytest.warns(UserWarning, match="100% of decisions|More than half"):
        result = from_tree(bayesmse.evaluate(stock, broken, replicates=2, workers=1), ExperimentResult)
    counted, fatal = result.findings
    assert (counted.code, counted.values["count"], counted.values["share"]) == ("decisions_failed", 18, 1)
    assert counted.values["causes"] == ["ZeroDivisionError: division by zero"]
    assert (fatal.code, result.verdict) == ("most_decisions_failed", "unusable")


def test_an_evaluation_carries_the_failures_and_doubts_of_its_assessment():
    failed = failure("never_moved")
    doubted = doubt("as_written", text="Doubted.")
    assessment = from_tree(bayesmse.assess("example:rockfish", years=1), AssessmentResult)
    unusable = to_tree(replace(assessment, findings=(failed, doubted, note("as_written", text="Noted."))))
    truth = bayesmse.Conditioned(unusable, years=2)
    results = bayesmse.evaluate(truth, Procedure(rule=bayesmse.CatchStatistic()), replicates=2, workers=1)
    result = from_tree(results, ExperimentResult)
    carried = [one for one in result.findings if one.source and one.level != "caution"]
    assert carried == with_source([doubt("never_moved", reach=1), doubted], "assessment 1")
    assert result.verdict == "doubtful"
    box = run_page(result).blocks[0]
    assert isinstance(box, VerdictBox) and box.verdict == "doubtful"
    assert "assessment 1: Doubted." in box.doubts


def test_the_remarks_of_an_earlier_format_are_still_shown(stock):
    results = bayesmse.evaluate(stock, Procedure(rule=bayesmse.CatchStatistic()), replicates=2, workers=1)
    design = json.loads(results.attrs["experiment"]) | {"remarks": ["As tested.", "Caution: beware."]}
    del results.attrs["findings"]
    results.attrs |= {"bayesmse_format": 5, "experiment": json.dumps(design)}
    old = from_tree(results, ExperimentResult)
    assert findings_of(RunView(old)) == [
        as_written("As tested.", "note"),
        as_written("beware.", "caution"),
        caution("simulated_by_earlier_release"),
    ]
    page = run_page(old).html()
    assert "As tested." in page and "beware." in page


def test_stored_replicates_are_read_only_as_they_are_used(stock, tmp_path):
    bayesmse.evaluate(stock, Procedure(rule=bayesmse.CatchStatistic()), tmp_path, replicates=2, workers=1)
    result = open_result(tmp_path, ExperimentResult)
    run_page(result)
    assert not result.groups["trajectories"]["ssb"].variable._in_memory


def test_chains_that_disagree_or_crawl_or_stick_have_not_converged():
    def converged(chains):
        return not unconverged({"ofl": 10 + chains.ravel()}, len(chains), {"diverging": np.zeros(1)}, "refit")

    noise = np.random.default_rng(1).standard_normal((2, 300))
    assert converged(noise) and converged(noise[:1])
    assert not any(map(converged, (noise + np.array([[0], [1]]), autocorrelated(noise, 0.95), 0 * noise)))


@pytest.mark.thorough
def test_unconverged_fits_in_the_loop_are_counted(stock):
    hasty = bayesmse.Assessment("schaefer", method="mcmc", draws=20, chains=1, tune=20, retries=0)
    procedure = Procedure(hasty, observation=bayesmse.Monitoring(index_se=0.2), interval=9)
    with pytest.warns(UserWarning, match="100% of the fits .* were by NUTS"):
        results = bayesmse.evaluate(stock, procedure, replicates=2, workers=1)
    assert (results["posterior"]["unconverged"] == 1).all()


@pytest.mark.thorough
def test_a_run_of_the_first_format_is_simulated_again_and_never_mixed(stocks, tmp_path):
    out = shutil.copytree(
        stocks.parent / "released/format-1/run", tmp_path / "run", copy_function=shutil.copyfile
    )
    for folder in (out, out / "chunks"):
        folder.chmod(0o755)
    old = (out / "results.nc").read_bytes()
    only = {"run": "unbiased", "life_history": "fast", "exploitation": "over", "rule": "median"}
    with bayesmse.load(out) as before:
        assert "An earlier bayesmse simulated these" in run_page(from_tree(before, ExperimentResult)).html()
    with pytest.raises(InputError, match="different experiment"):
        bayesmse.run("data-poor", out, only=only, seed=9)
    steps = []
    with pytest.warns(UserWarning, match="stale and will be simulated again"):
        extended = bayesmse.run(
            "data-poor", out, only=only, replicates=8, workers=1, progress=lambda *s: steps.append(s)
        )
    extended = in_memory(extended)
    assert steps[-1] == (8 + 6, 8 + 6)  # DB-SRA was not asked for, and gets its six back.
    assert (out / "results-format-1.nc").read_bytes() == old
    bayesmse.run(
        "data-poor", tmp_path / "fresh", only=only | {"rule": "dbsra"}, replicates=6, workers=1
    ).close()
    with bayesmse.run("data-poor", tmp_path / "fresh", only=only, replicates=8, workers=1) as fresh:
        assert extended["trajectories"].equals(fresh["trajectories"])
    assert all(path.name.startswith("v") for path in out.glob("chunks/*"))


def test_an_f_msy_at_the_end_of_its_search_is_a_caution(stock):
    life = replace(stock.life_history, steepness=1, selectivity_age=11, selectivity_slope=0.1)
    assert [one.code for one in replace(stock, life_history=life).findings([])] == ["true_f_msy_unbounded"]
    assert not stock.findings([])
