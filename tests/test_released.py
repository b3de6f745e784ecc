"""What released versions stored opens whole, and keeps the priors and the rule that made it."""

import json
import shutil
import stat
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from opened import as_frame

import bayesmse
from bayesmse.cli.main import main
from bayesmse.data.export import digest, from_json, to_json
from bayesmse.numerics.tensors import NUMPY
from bayesmse.report.page import with_figures

# The assessments of format 5.
FIFTH = [
    "5/dbsra",
    "5/empirical",
    "5/sss",
    "5/fox",
    "5/breaks",
    "5/lengths",
    "5/state-space",
    "5/imported",
    "5/advise",
]


@pytest.fixture
def stored(released, tmp_path):
    """Make a writable copy of a stored folder."""

    def copy(name):
        folder = Path(shutil.copytree(released / f"format-{name}", tmp_path / name))
        for path in (folder, *folder.rglob("*")):
            path.chmod(path.stat().st_mode | stat.S_IWUSR)
        return folder

    return copy


def thorough(*names):
    return [pytest.param(name, marks=pytest.mark.thorough) for name in names]


def command(*words, code=0):
    with pytest.raises(SystemExit) as stop:
        main(list(map(str, words)))
    assert (stop.value.code or 0) == code


@pytest.mark.parametrize(
    "name",
    [
        "1/ages",
        "1/dbsra",
        "1/fox",
        "4/catch-at-age",
        "4/state-space",
        "4/dcac",
        "4/fox",
        "4/imported",
        *FIFTH,
    ],
)
def test_stored_data_keep_their_notes_and_their_digest(released, name):
    about = bayesmse.load(released / f"format-{name}").attrs
    data = from_json(about["data"])
    written = json.loads(about["data"])["stock"]
    for opened in (data, from_json(to_json(data))):
        assert digest(opened) == about["data_digest"]
        assert list(opened.notes) == written["notes"]


@pytest.mark.parametrize("name", FIFTH)
def test_a_stored_assessment_keeps_its_verdict(released, name):
    folder = released / f"format-{name}"
    written = pd.read_csv(folder / "advice.csv")
    assert bayesmse.advice_table(bayesmse.load(folder))["verdict"].tolist() == written["verdict"].tolist()


@pytest.mark.parametrize(
    "name",
    [
        *("1/dbsra", "1/run", "4/imported", "4/ensemble"),
        *thorough(
            "1/ages", "1/fox", "1/ensemble", "1/evaluate", "1/sensitivity", "4/dbsra", "4/dcac", "4/fox"
        ),
        *thorough("4/catch-at-age", "4/state-space", "4/evaluate", "4/run", "4/sensitivity", "4/rebuild"),
        *thorough(*FIFTH, "5/evaluate", "5/run", "5/bridge", "5/complex"),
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
@pytest.mark.parametrize(
    ("name", "rule"),
    [
        *[(name, "pstar") for name in ("1/fox", "4/fox", "4/imported", "5/empirical", "5/imported")],
        *[
            (name, "median_75")
            for name in ("1/ages", "1/dbsra", "4/dbsra", "4/catch-at-age", "4/state-space", *FIFTH)
        ],
    ],
)
def test_rules_are_evaluated_on_a_stored_assessment(stored, tmp_path, name, rule):
    out = tmp_path / "evaluated"
    options = ("--rule", rule, "--replicates", 4, "--years", 4, "--workers", 1, "--out", out)
    command("evaluate", stored(name), *options)
    catch = bayesmse.load(out)["trajectories"]["catch"]
    assert catch.sizes["draw"] == 4
    assert (catch.isel(year=slice(-4, -1)) > 0).all()


@pytest.mark.parametrize(
    "name",
    [
        "4/imported",
        *thorough("1/fox", "1/ages", "4/dbsra", "4/fox", "4/catch-at-age", "4/state-space", *FIFTH),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_stored_assessment_is_rebuilt_from(released, name):
    result = bayesmse.load(released / f"format-{name}")
    found = as_frame(bayesmse.rebuild(result, paths=400), "rebuilding").set_index("quantity")["value"]
    assert found["status_at_start"] == pytest.approx(bayesmse.advice_table(result)["b_bmsy"][0], rel=0.05)
    # Yellowtail's recent recruitment is too poor to reach its target.
    assert found["t_min"] >= found["start"] or name == "1/ages"


@pytest.mark.parametrize(
    "name",
    ["5/dbsra", "5/empirical", *thorough("1/dbsra", "1/fox", "4/dcac", "4/fox", "4/imported", *FIFTH[2:])],
)
def test_advice_from_a_stored_fit_keeps_the_priors_and_the_rule_that_made_it(released, tmp_path, name):
    before = bayesmse.load(released / f"format-{name}")
    with suppress(SystemExit), with_figures(False):  # Its few draws may fail their checks.
        main(["advise", str(released / f"format-{name}"), "--out", str(tmp_path)])
    after = bayesmse.load(tmp_path)
    assert after.attrs["priors"] == before.attrs["priors"]
    ours, theirs = (bayesmse.advice_table(one).iloc[0] for one in (after, before))
    # An age model draws its coming recruits again.
    assert ours["abc"] == pytest.approx(theirs["abc"], rel=0.01 if name == "5/state-space" else 1e-6)
    assert 0 < ours["p_overfishing"] < 1
    assert ours["p_overfishing"] != ours["p_overfishing_model"]


@pytest.mark.thorough
def test_a_stored_evaluation_is_monitored(stored, tmp_path):
    folder = stored("4/evaluate")
    with bayesmse.load(folder) as results:
        usual = results["trajectories"]["observed_1"].sel(year=1996).isel(simulation=0).median().item()
        rule = results["posterior"]["rule"].values[0]
    data = bayesmse.read_data("example:bluefin")
    table = pd.DataFrame({"year": data.years, "catch": data.catch, "cpue": data.indices[0].values})
    table = table.query("year <= 1996").copy()
    for multiple, code in ((1, 0), (0.01, 3)):
        table.loc[table["year"] == 1996, "cpue"] = multiple * usual
        table.to_csv(tmp_path / "now.csv", index=False)
        command("monitor", folder, tmp_path / "now.csv", "--rule", rule, code=code)


@pytest.mark.thorough
@pytest.mark.parametrize("version", ["format-4", "format-5"])
def test_a_released_stock_file_gives_the_same_abc_under_the_published_priors(released, tmp_path, version):
    command("assess", released / version / "snapper.toml", "--priors", "published", "--out", tmp_path)
    ours, theirs = (
        pd.read_csv(folder / "advice.csv").iloc[0] for folder in (tmp_path, released / version / "dbsra")
    )
    assert abs(ours["abc"] - theirs["abc"]) < 3 * np.hypot(ours["abc_mcse"], theirs["abc_mcse"])


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["1/run", "4/run", "5/run"])
def test_a_stored_run_is_extended_as_if_it_were_run_afresh(stored, tmp_path, name):
    only = ("run=unbiased", "life_history=fast", "exploitation=over", "rule=median,dbsra")
    options = [word for one in only for word in ("--only", one)] + ["--replicates", 8, "--workers", 1]
    extended, fresh = stored(name), tmp_path / "fresh"
    for out in (extended, fresh):
        command("run", "data-poor", *options, "--out", out)
    ours, theirs = (bayesmse.load(out)["trajectories"]["catch"].values for out in (extended, fresh))
    assert ours.shape[1] == 8
    np.testing.assert_allclose(ours, theirs, rtol=1e-4)


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["4/catch-at-age", "5/fox"])
def test_pymc_predicts_from_the_stored_draws_and_not_from_the_prior(released, name):
    import pymc as pm

    result = bayesmse.load(released / f"format-{name}")
    few = bayesmse.for_arviz(result.isel(draw=slice(0, 5), missing_dims="ignore"))
    predicted = pm.sample_posterior_predictive(
        few,
        bayesmse.pymc_model(result),
        var_names=["index_mean"],
        progressbar=False,
        compile_kwargs={"mode": NUMPY},
    )
    ours = predicted["posterior_predictive"]["index_mean"].values
    assert ours == pytest.approx(few["posterior"]["index_mean"].values, abs=1e-4)
