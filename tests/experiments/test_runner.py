import json
import subprocess
import sys
import time

import arviz_stats
import numpy as np
import pandas as pd
import pytest

import bayesmse
from bayesmse import InputError
from bayesmse.cli.main import main
from bayesmse.experiments.analysis.view import RunView
from bayesmse.experiments.experiment_file import read_experiment
from bayesmse.experiments.results import summarise
from bayesmse.mse.metrics import Score
from bayesmse.report.evaluation.page import exhibits, run_page
from bayesmse.shipped_files import shipped
from bayesmse.store.result import ExperimentResult
from bayesmse.store.results import in_memory
from bayesmse.store.tree import from_tree

pytestmark = pytest.mark.thorough
ONLY = {
    "run": "unbiased",
    "life_history": "medium",
    "exploitation": ["full", "over"],
    "rule": ["median", "orcs1_p75", "dbsra"],
}
OWN = """
extends = "data-poor"
[rules.mine]
rule = { plugin = "mine.py:Share", share = 0.5 }
"""
PLUGIN = """
from dataclasses import dataclass

@dataclass
class Share:
    share: float

    def __call__(self, forecast, data):
        if data.years[-1] == 44:
            raise KeyError("<b>oops</b>")
        return self.share * data.catch[39]
"""


def run(out, only=ONLY, replicates=24, workers=1, **options):
    return in_memory(
        bayesmse.run("data-poor", out, only=only, replicates=replicates, workers=workers, **options)
    )


def same(one, other):
    return all(one[group].equals(other[group]) for group in ("posterior", "trajectories", "summary"))


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    return run(tmp_path_factory.mktemp("alone"))


def test_two_workers_give_the_same_results(alone, tmp_path):
    assert same(alone, run(tmp_path, workers=2))


def test_added_replicates_and_selections_give_the_same_results(alone, tmp_path):
    run(tmp_path, ONLY | {"rule": "dbsra"}, 7)
    steps = []
    assert same(alone, run(tmp_path, progress=lambda *step: steps.append(step)))
    assert steps[-1] == (6 * 24 - 2 * 7,) * 2
    assert not alone["posterior"].equals(run(None, seed=2)["posterior"])


def test_a_killed_run_resumes(alone, tmp_path):
    stall = "lambda done, total: done > 50 and __import__('time').sleep(600)"
    options = f"only={ONLY}, replicates=24, workers=1, progress={stall}"
    code = f"import bayesmse; bayesmse.run('data-poor', {str(tmp_path)!r}, {options})"
    with subprocess.Popen([sys.executable, "-c", code]) as process:
        while len(list(tmp_path.glob("chunks/*.npz"))) < 3 and process.poll() is None:
            time.sleep(0.1)
        process.kill()
    assert not (tmp_path / "results.nc").exists()
    steps = []
    assert same(alone, run(tmp_path, progress=lambda *step: steps.append(step)))
    assert 0 < steps[0][1] < 6 * 24


def test_dask_gives_the_same_results_when_a_worker_is_killed(alone, tmp_path):
    from distributed import Client, LocalCluster

    with (
        LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        command = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            cluster.scheduler_address,
            "--no-nanny",
        ]
        workers = [
            subprocess.Popen([*command, "--nthreads=1", "--host=127.0.0.1", "--no-dashboard"])
            for _ in range(2)
        ]
        try:
            client.wait_for_workers(2, timeout=120)
            results = run(
                tmp_path,
                scheduler=cluster.scheduler_address,
                progress=lambda done, _: done > 10 and workers[0].kill(),
            )
            assert workers[0].poll() is not None and workers[1].poll() is None
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert same(alone, results)


def test_cells_run_for_longer_do_not_outweigh_the_others_when_pooled(tmp_path):
    scenario = {"run": "unbiased", "exploitation": "full", "life_history": "fast"}
    even = RunView(
        from_tree(run(tmp_path, scenario | {"rule": ["median", "median_50"]}, 4), ExperimentResult)
    )
    uneven = RunView(from_tree(run(tmp_path, scenario | {"rule": "median"}, 12), ExperimentResult))
    assert uneven.common_draws(uneven.cells[:1], "catch_msy").shape == (12, 1)
    assert np.array_equal(uneven.common_draws(uneven.cells, "catch_msy"), even.draws(even.cells, "catch_msy"))
    pool = uneven.cells.iloc[[0, 0]]
    assert [len(uneven.common_draws(pool, "catch_msy", panel)) for panel in (None, uneven.cells)] == [12, 4]


def test_only_the_cells_with_a_published_value_get_more_replicates(tmp_path):
    # Appendix A has nothing on declining steepness.
    levels = "life_history=fast assessment_uncertainty=low sigma_r=0.77 phi_r=0 exploitation=light rule=f75"
    arguments = ["run", "abc-rules", "--replicates=2", "--published-replicates=5", "--workers=1"]
    with pytest.raises(SystemExit):
        main([*arguments, f"--out={tmp_path}", *(f"--only={one}" for one in levels.split())])
    view = RunView(from_tree(bayesmse.load(tmp_path), ExperimentResult))
    cells = [view.select({"steepness": level}) for level in ("fixed", "declining")]
    assert [len(view.common_draws(one, "catch_msy")) for one in cells] == [5, 2]


def test_arviz_reads_replicates_as_draws(alone):
    ours = bayesmse.metrics_table(alone).query("metric == 'catch_msy'")
    assert arviz_stats.mean(alone, var_names=["catch_msy"], round_to="none")[
        "catch_msy"
    ].values.ravel() == pytest.approx(ours["mean"])
    draws = alone["posterior"]["catch_msy"].isel(case=0, chain=0)
    difference = (draws.sel(rule="dbsra") - draws.sel(rule="median")).values
    paired = bayesmse.paired_differences(alone).query("metric == 'catch_msy' and rule == 'dbsra'").iloc[0]
    assert [paired["difference"], paired["mcse"]] == pytest.approx(
        [difference.mean(), difference.std(ddof=1) / np.sqrt(24)]
    )


def test_arviz_summarises_and_plots_a_run_unaided(alone):
    import arviz_plots

    summary = arviz_stats.summary(alone)
    assert np.isfinite(summary["mean"].astype(float)).sum() >= 6 * 6
    assert np.isfinite(arviz_stats.hdi(alone)["catch_msy"]).all()
    for plot in (arviz_plots.plot_forest, arviz_plots.plot_dist):
        assert plot(alone, var_names=["catch_msy"], backend="none") is not None


def test_monte_carlo_errors_match_repeated_sampling():
    rng = np.random.default_rng(1)
    rows = np.array(
        [summarise(Score(rng.lognormal(0, 0.5, 200), rng.poisson(3, 200).astype(float))) for _ in range(800)]
    )
    assert rows[:, 3].mean() == pytest.approx(rows[:, 0].std(), rel=0.1)
    # ArviZ's error of a quantile leans a few percent high, and an SD of 800 is itself uncertain by 2.5%.
    assert 0.9 < rows[:, 5].mean() / rows[:, 1].std() < 1.2


def test_data_poor_rules_are_near_the_published_table():
    only = {
        "run": "unbiased",
        "life_history": "fast",
        "rule": ["median_75", "orcs2_median", "restrepo_median", "dcac", "dbsra"],
    }
    published = pd.DataFrame(read_experiment("data-poor").about["published"][0]["records"])
    # The table's C/MSY for base and projected DB-SRA seem to be exchanged; see docs/departures.md.
    exchanged = {"dbsra": "dbsra_projected", "dbsra_projected": "dbsra"}
    published["rule"] = published["rule"].mask(
        published["metric"] == "catch_msy", published["rule"].replace(exchanged)
    )
    table = published.merge(bayesmse.metrics_table(run(None, only, 150)))
    # The report counts a value as reproduced within 0.10, and these few replicates add their own error.
    gaps = (table["mean"] - table["published"]).abs()
    assert len(table) == 45 and (gaps < 0.10 + 3 * table["mcse"]).all()


def test_an_extension_keeps_the_overrides_and_the_selection(tmp_path):
    own = 'extends = "data-poor"\n[[override]]\nwhen.exploitation = "over"\noperating_model.peak_f = 3'
    (tmp_path / "own.toml").write_text(own)
    cells = read_experiment(tmp_path / "own.toml").select(ONLY | {"rule": "median"})
    assert [cell.operating_model.peak_f for cell in cells] == [1.01, 3]
    (tmp_path / "own.toml").write_text('extends = "abc-rules"')
    assert len(read_experiment(tmp_path / "own.toml").cells) == len(read_experiment("abc-rules").cells)


def test_a_plugin_runs_and_its_failures_are_stored_and_shown(tmp_path):
    (tmp_path / "own.toml").write_text(OWN)
    (tmp_path / "mine.py").write_text(PLUGIN)
    with pytest.warns(UserWarning, match="Up to 20% of decisions failed"):
        results = bayesmse.run(tmp_path / "own.toml", only=ONLY | {"rule": "mine"}, replicates=3, workers=2)
    catch = results["trajectories"]["catch"].isel(simulation=0)
    assert catch.sel(year=46).values == pytest.approx(0.5 * catch.sel(year=40).values)
    assert bayesmse.metrics_table(results).query("metric == 'failed'")["mean"].tolist() == pytest.approx(
        [0.2, 0.2]
    )
    assert (
        "Failures: 6. The commonest causes: KeyError: &#39;&lt;b&gt;oops"
        in run_page(from_tree(results, ExperimentResult)).html()
    )


def test_a_folder_keeps_other_experiments_and_other_peoples_files(tmp_path):
    only = ONLY | {"rule": "median"}
    run(tmp_path, only, 2)
    with pytest.raises(InputError, match="different experiment"):
        run(tmp_path, only, 2, seed=5)
    (tmp_path / "metrics.csv").write_text("my notes")
    with pytest.raises(InputError, match=r"metrics\.csv was not written by bayesmse"):
        run(tmp_path, only, 2)
    assert (tmp_path / "metrics.csv").read_text() == "my notes"


def test_a_full_disk_leaves_earlier_results_whole(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    only = ONLY | {"rule": "median"}
    before = run(tmp_path, only, 2)
    monkeypatch.setattr("bayesmse.experiments.run.differences_of", full)
    with pytest.raises(OSError, match="No space"):
        run(tmp_path, only, 4)
    with bayesmse.load(tmp_path) as after:
        assert same(before, after)
    assert not list(tmp_path.glob(".partial*"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("replicate = 3", "unknown setting 'replicate'. Did you mean 'replicates'"),
        ("format = 2", "needs a newer bayesmse"),
        ("operating_model.sigma_recruitmnt = 1", "Did you mean 'sigma_recruitment'"),
        ("operating_model.sigma_recruitment = -1", "operating_model: sigma_recruitment = -1"),
        ("rules.a.rule = 'orks'", r"rule=a\): procedure.rule: unknown rule 'orks'. Did you mean 'orcs'"),
        ("rules.a.rule = 'pstar'", "needs an assessment"),
        ("rules.a.assessment = 'fox'", "needs an index"),
        ("rules.a.rule.plugin = 'absent.py:Rule'", "cannot load absent.py:Rule"),
        ("metrics.a.series = 'sbb'", "Did you mean 'ssb'"),
        ("metrics.a.years = [1, 99]", "outside the simulated years"),
        ("exclude = [{ run = 'baised' }]", "Did you mean 'biased'"),
        ("objectives = ['p_overfishing<40']", "Write 40% as 0.4"),
        ("operating_model.changes.overshot = true", "Did you mean 'overshoot'"),
        ("procedure.lag = 90", "leaves no data"),
        (f"factors.a = {{ set = 'procedure.lag', values = {list(range(400))} }}", "more than the limit"),
    ],
)
def test_mistakes_are_found_before_any_work(tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(f"extends = 'data-poor'\n{text}\n")
    with pytest.raises(InputError, match=message):
        bayesmse.run(
            tmp_path / "bad.toml",
            tmp_path / "out",
            only={"life_history": "fast", "run": "biased", "exploitation": "full"},
        )
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", list(shipped("experiments")))
def test_shipped_experiments_are_valid(name):
    experiment = read_experiment(name)
    exhibits(experiment.about["figures"], experiment.factors, list(experiment.cells[0].metrics), name)
    for published in experiment.about["published"]:
        assert published["records"] and json.dumps(published)


def test_the_abc_study_has_the_52_runs_of_its_table():
    levels = pd.DataFrame([cell.levels for cell in read_experiment("abc-rules").cells])
    assert len(levels.drop(columns=["life_history", "exploitation", "rule"]).drop_duplicates()) == 52
    assert len(levels) == (16 * 3 + 36) * 3 * 8
