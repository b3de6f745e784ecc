"""Stored fits, complexes and evaluations give what the assessment itself would."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from opened import as_frame, opened

import bayesmse as bm
from bayesmse.advice.result.tables import complex_table
from bayesmse.advice.review.bridge import bridge
from bayesmse.data.age_settings import AgeSettings
from bayesmse.data.alike import with_selectivity_of
from bayesmse.data.export import digest, from_json
from bayesmse.data.subset import until, with_breaks, without_breaks
from bayesmse.findings import at_level
from bayesmse.report.page import with_figures

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CASES = Path(__file__).parents[1] / "advice" / "cases"
DBSRA = "--model dbsra --prior m=0.12 --priors published --set draws=3000"
SCHAEFER = "--model schaefer --priors published --pstar 0.4 --set method=laplace --set hindsight=0"
COMPLEX = "--stock all --correlation 0.25"
FIGURES = ["year", "ofl", "abc", "pstar", "p_overfishing", "p_overfished"]


@pytest.fixture
def case(cli):
    shutil.copytree(CASES, ".", dirs_exist_ok=True)
    with with_figures(False):
        yield cli


@pytest.fixture(autouse=True)
def no_figures_of_stocks(monkeypatch):
    monkeypatch.setattr("bayesmse.report.save_batch._MOST_DRAWN", 0)


def advice(folder, name="advice"):
    return pd.read_csv(f"{folder}/{name}.csv")


def metric(folder, name):
    return advice(folder, "metrics").set_index("metric").loc[name]


def files(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("source", "first", "later"),
    [
        (f"catch.csv {DBSRA}", "--rule canada", "--set preset=herring"),
        (f"catch.csv {DBSRA}", "--pstar 0.2 --set cv=1.5", "--rule pstar --years 2"),
        (f"catch.csv {DBSRA}", "--set overfished=0.8", "--rule mid-atlantic-2020"),
        (f"catch.csv {DBSRA}", "", "--set cv=0.6"),
        ("example:rockfish", "--rule pacific", "--set species=flatfish"),
        ("example:rockfish", "--priors published", "--pstar 0.3"),
    ],
)
@pytest.mark.thorough
def test_advise_keeps_what_it_is_not_given(case, source, first, later):
    case(f"assess {source} {first} --out first")
    assert case(f"advise first {later} --out again").code == 0
    case(f"assess {source} {first} {later} --out fresh")
    pd.testing.assert_frame_equal(advice("again")[FIGURES], advice("fresh")[FIGURES])


@pytest.mark.parametrize("recorded", [True, False])
@pytest.mark.thorough
def test_what_a_preset_filled_in_does_not_count_as_chosen(case, recorded):
    result = bm.assess("example:rockfish", rule=bm.Ramp(preset="canada", fraction=0.7))
    if not recorded:  # As in a result of an earlier release.
        del result.attrs["request"]
    bm.save(result, "first")
    case("advise first --set preset=herring --out again")
    case("assess example:rockfish --rule herring --set fraction=0.7 --out fresh")
    pd.testing.assert_frame_equal(advice("again")[FIGURES], advice("fresh")[FIGURES])


@pytest.mark.thorough
def test_advise_names_the_settings_that_a_new_rule_lacks(case):
    case("assess example:rockfish --rule pacific --pstar 0.3 --set category=2 --out first")
    done = case("advise first --rule pacific --years 1 --out same")
    assert advice("same")["abc"][0] == advice("first")["abc"][0] and "not used" not in done.out
    case(f"assess catch.csv {DBSRA} --pstar 0.2 --set cv=1.5 --out first")
    assert "are not used: pstar=0.2." in case("advise first --rule mid-atlantic-2020 --out again").out


SOURCES = [
    "example:snapper --model dcac --prior m=0.12 --set draws=2000",
    "example:snapper --model dbsra --prior m=0.12 --prior depletion=beta(mean=0.3,sd=0.1) --set draws=2000",
    f"example:snapper {DBSRA}",
    "jobfish.csv --model schaefer --set hindsight=0 --set draws=300",
    "example:rockfish",
    "example:rockfish --priors published",
    "example:simulated-ages --model catch-at-age --set method=laplace --set hindsight=0 --set draws=100",
]
# Each rule, with the settings that it can be given.
RULES = {
    "": {"pstar": [0.2, 0.35], "sigma": [0.4, 0.9]},
    "pstar": {"pstar": [0.2, 0.35], "sigma": [0.4, 0.9]},
    "precautionary": {"pstar": [0.2, 0.35], "sigma": [0.4, 0.9]},
    "mid-atlantic-2020": {"sigma": [0.4, 0.9]},
    "canada": {"preset": ["herring", "canada"], "fraction": [0.6, 0.9]},
    "median-catch": {"multiplier": [0.5, 0.9]},
}
OPTIONS = {
    "--years ": [1, 2, 4],
    "--data-lag ": [2, 3],
    "--set overfished=": [0.3, 0.9],
    "--set projection=": ["constant", "limit", "average"],
    "--set averaging=": [0.2, 0.5],
    "--limit 2025=": [150, 400],
}


def some(rng, choices):
    return {key: rng.choice(values) for key, values in choices.items() if rng.random() < 0.5}


def line(rule, settings, options):
    words = [f"--set {key}={value}" for key, value in settings.items()]
    words += [f"{key}{value}" for key, value in options.items()]
    return " ".join([f"--rule {rule}", *words] if rule else words)


@pytest.mark.thorough
@pytest.mark.parametrize("seed", range(21))
def test_advise_equals_a_fresh_assessment_with_the_merged_options(case, seed):
    rng = np.random.default_rng(seed)
    source = SOURCES[seed % len(SOURCES)]
    usable = [rule for rule in RULES if "dcac" not in source or rule not in ("mid-atlantic-2020", "canada")]
    rule, new_rule = rng.choice(usable), rng.choice([*usable, "", ""])
    last = RULES[new_rule or rule]
    settings, new_settings = some(rng, RULES[rule]), some(rng, last)
    choices = {key: values for key, values in OPTIONS.items() if "ages" not in source or "limit" not in key}
    options, new_options = some(rng, choices), some(rng, choices)
    assert case(f"assess {source} {line(rule, settings, options)} --out first").code in (0, 3)
    again = case(f"advise first {line(new_rule, new_settings, new_options)} --out again")
    kept = {key: value for key, value in settings.items() if key in last}
    merged = line(new_rule or rule, kept | new_settings, options | new_options)
    fresh = case(f"assess {source} {merged} --out fresh")
    assert again.code == fresh.code != 2, again.err
    pd.testing.assert_frame_equal(advice("again")[FIGURES], advice("fresh")[FIGURES])


@pytest.mark.thorough
@pytest.mark.parametrize("seed", range(len(SOURCES)))
def test_a_bridge_has_no_step_where_nothing_differs(case, seed):
    rng = np.random.default_rng(seed)
    request = f"assess {SOURCES[seed]} {line('pstar', some(rng, RULES['pstar']), {'--years ': 2})}"
    case(f"{request} --out old")
    case(f"{request} --out new")
    case("advise old --set pstar=0.45 --out other")
    for folder, expected in (("new", "new assessment"), ("other", "rule")):
        steps = as_frame(bridge(bm.load("old"), bm.load(folder)), "steps")
        assert len(steps) == 2 and (steps["change"][1] == 0) == (folder == "new")
        assert steps["step"][1] == expected or "rockfish" in request


@pytest.mark.thorough
def test_a_break_in_catchability_belongs_to_the_model_and_not_to_the_data(case):
    case(f"assess prod_q_triples.csv {SCHAEFER} --out whole")
    case(f"assess prod_q_triples.csv {SCHAEFER} --set catchability_breaks=[2012] --out broken")
    case("bridge whole broken --out why")
    assert advice("why", "bridge")["step"].tolist() == ["old assessment", "settings"]
    quick = "--replicates 10 --years 6 --workers 1"
    case(f"evaluate broken {quick} --out knows")
    case(f"evaluate broken --assessment whole {quick} --out ignores")
    assert metric("ignores", "p_overfishing")["mean"] > 0.9 > 0.7 > metric("knows", "p_overfishing")["mean"]


@pytest.mark.thorough
def test_a_bridge_does_not_call_a_setting_revised_data():
    model = bm.Assessment("catch-at-age", method="mode", hindsight=0)
    data = bm.read_data("example:simulated-ages")
    settings = {"blocks": [int(data.years[15])], "catch_sample_size": 30}
    old, new = bm.assess(data, model), bm.assess(data, model, settings=settings)
    for first, second in ((old, new), (new, old)):
        made = bridge(first, second)
        assert as_frame(made, "steps")["step"].tolist() == ["old assessment", "settings"]
        assert {one.subject for one in at_level(opened(made).findings, "note")} == settings.keys()
    # An earlier release kept these settings only among the sources.
    earlier = new.copy()
    earlier.attrs = {key: value for key, value in new.attrs.items() if key != "request"}
    earlier.attrs["sources"] = json.dumps({"settings": settings})
    assert at_level(opened(bridge(earlier, new)).findings, "note") == []


def test_borrowed_blocks_leave_no_curve_without_years():
    data = bm.read_data("example:simulated-ages")
    blocked = AgeSettings(blocks=(int(data.years[5]), int(data.years[20]))).apply(data)
    fleet = with_selectivity_of(until(data, int(data.years[10])), blocked).age.fleets[0]
    assert (len(fleet.selectivity), fleet.blocks.tolist()) == (2, [0] * 5 + [1] * 6)


@pytest.mark.parametrize("source", ["example:bluefin", "example:simulated-ages"])
def test_breaks_can_be_undone_whatever_the_indices_are_called(source):
    data = bm.read_data(source)
    names = ["CPUE from longline", "CPUE from trawl"]
    data = replace(data, indices=tuple(replace(data.indices[0], name=name) for name in names))
    early, late = int(data.years[-12]), int(data.years[-6])
    broken = with_breaks(data, [early, f"CPUE from trawl:{late}"])
    assert len({index.name for index in broken.indices}) == 5
    assert digest(without_breaks(broken)) == digest(data)
    assert [index.name for index in without_breaks(broken).indices] == names


@pytest.mark.thorough
def test_folders_in_different_units_are_not_combined(case):
    case(f"assess catch.csv {DBSRA} --out t")
    case(f"assess catch_kg.csv {DBSRA} --out kg")
    for command in (
        "ensemble t kg --weights 1,2",
        "evaluate t --assessment kg",
        "evaluate t kg",
        "bridge t kg",
    ):
        done = case(f"{command} --out both")
        assert done.code == 2 and "1,000 times" in done.err, command


@pytest.mark.thorough
@pytest.mark.parametrize("seed", range(6))
def test_an_evaluation_starts_with_the_threshold_limits_and_rule_of_its_assessment(case, seed):
    rng = np.random.default_rng(seed)
    overfished, limit, previous = rng.choice([0.85, 1.3]), rng.integers(100, 300), rng.integers(400, 700)
    source = [SOURCES[3], "jobfish.csv --model dbsra --prior m=0.2 --set draws=1000"][seed % 2]
    rule = [
        f"--rule median-catch --set multiplier={rng.uniform(1, 2):.2f} --set rule.last_year=2024",
        f"--rule islope --set previous={previous} --data-lag 2",
        f"--rule rb --set previous={previous} --data-lag 2",
    ][seed % 3]
    case(f"assess {source} {rule} --set overfished={overfished} --limit 2025={limit} --out fit")
    assert case("evaluate fit --years 5 --replicates 20 --workers 1 --out test").code in (0, 3)
    with bm.load("test") as results:
        paths = results["trajectories"].dataset
        assert paths["catch"].sel(year=2025).median().item() == pytest.approx(limit, rel=1e-5)
        assert paths["advice"].sel(year=2026).values == pytest.approx(advice("fit")["abc"][0], rel=1e-5)
        status = paths["ssb"].sel(year=slice(2026, 2030)) / results["reference_points"]["ssb_msy"]
        assert metric("test", "p_overfished")["mean"] == pytest.approx(float((status < overfished).mean()))


def test_an_expected_catch_does_not_replace_the_last_advice(case):
    case("assess jobfish.csv --rule islope --set previous=600 --limit 2025=200 --out p")
    assert advice("p")["abc"][0] == pytest.approx(586, abs=1)


def test_a_closed_stock_adds_nothing_to_the_total(case):
    rule = "--rule mid-atlantic-2020 --years 1"
    done = case(f"assess closed_big.csv {DBSRA} {COMPLEX} --stock-table two_table.csv {rule} --out all")
    total, small = advice("all", "total").iloc[0], advice("all/small").iloc[0]
    assert total["abc"] == pytest.approx(small["abc"]) == pytest.approx(208, rel=0.03)
    assert total["p_overfishing"] == small["p_overfishing"] and "closed: big" in done.out


@pytest.mark.parametrize("correlation", [0.25, 1])
def test_a_constant_projection_gives_a_constant_total(correlation):
    options = {"stock": "all", "correlation": correlation, "years": 5, "pstar": 0.4}
    priors = {"m": 0.12, "depletion": "beta(mean=0.1, sd=0.03)"}
    settings = {"projection": "constant", "draws": 2000}
    batch = bm.assess(CASES / "two.csv", "dbsra", priors=priors, settings=settings, **options)
    total = bm.advice_table(batch)
    assert total["abc"].nunique() == 1
    assert (total["abc"][0] == pytest.approx(total["abc_sum"][0], rel=1e-3)) == (correlation == 1)


def test_a_complex_shares_its_limit_as_it_shared_its_last_catch():
    options = {"stock": "all", "limits": {2025: 1100}, "years": 1, "settings": {"draws": 1000}}
    batch = bm.assess(CASES / "two.csv", "dbsra", priors={"m": 0.12}, **options)
    last = pd.read_csv(CASES / "two.csv").groupby("stock")["catch"].last()
    for name, catch in last.items():
        assert as_frame(batch[name], "interim")["catch"][0] == pytest.approx(1100 * catch / last.sum())


def assess_complex(rng, catches, depletions):
    table = pd.DataFrame({"stock": list(depletions)})
    table["depletion"] = [f"beta(mean={mean}, sd={min(mean / 4, 0.1)})" for mean in depletions.values()]
    settings = {"draws": 1000, "projection": rng.choice(["advice", "constant", "limit", "average"])}
    return bm.assess(
        catches,
        "dbsra",
        priors={"m": 0.12},
        prior_sets=[rng.choice(["published", "empirical"])],
        rule=rng.choice(["precautionary", "mid-atlantic-2020", "pacific", "canada"]),
        stock="all",
        stock_table=table,
        correlation=rng.choice([0, 0.25, 0.8]),
        settings=settings,
    )


def stocks_of_sizes(sizes):
    snapper = bm.read_data("example:snapper")
    return pd.concat(
        pd.DataFrame({"stock": name, "year": snapper.years, "catch": size * snapper.catch})
        for name, size in sizes.items()
    )


@pytest.mark.thorough
@pytest.mark.parametrize("seed", range(8))
def test_a_complex_of_one_stock_is_that_stock(seed):
    rng = np.random.default_rng(seed)
    # A stock with no catch fails, and leaves the other alone in the total.
    catches = stocks_of_sizes({"cod": 1, "ling": 0})
    batch = assess_complex(rng, catches, {"cod": rng.uniform(0.15, 0.6), "ling": 0.5})
    columns = ["year", "ofl", "abc", "p_overfishing"]
    pd.testing.assert_frame_equal(bm.advice_table(batch)[columns], bm.advice_table(batch["cod"])[columns])


@pytest.mark.thorough
@pytest.mark.parametrize("seed", range(8))
def test_closing_a_stock_never_raises_the_total(seed):
    rng = np.random.default_rng([seed, 1])
    catches = stocks_of_sizes({name: rng.lognormal(0, 1.5) for name in ("cod", "ling", "tusk")})
    depletions = {name: rng.uniform(0.15, 0.7) for name in ("cod", "ling", "tusk")}
    before = assess_complex(np.random.default_rng(seed), catches, depletions)
    after = assess_complex(np.random.default_rng(seed), catches, depletions | {"cod": 0.02})
    assert complex_table(opened(after), "stocks")["abc"][0] == 0
    assert (bm.advice_table(after)["abc"] <= bm.advice_table(before)["abc"]).all()


@pytest.mark.thorough
def test_advise_on_a_complex_equals_assessing_it_again(case):
    Path("rows.csv").write_text("stock,pstar,lag\nbig,0.2,3\nsmall,,\n")
    first = f"assess two.csv {DBSRA} --stock all --stock-table rows.csv"
    later = "--pstar 0.3 --limit 2025=900 --years 2 --correlation 0.5"
    case(f"{first} --out first")
    assert case(f"advise first {later} --out again").code == case(f"{first} {later} --out fresh").code == 0
    for name in ("advice", "total", "stocks"):
        pd.testing.assert_frame_equal(advice("again", name), advice("fresh", name))
    assert advice("again")["pstar"].tolist() == [0.2, 0.2, 0.3, 0.3]


DCAC = f"--model dcac --prior m=0.12 --set draws=2000 {COMPLEX} --years 1 --out all"


@pytest.mark.thorough
def test_an_interrupted_complex_leaves_the_earlier_one_whole(case, monkeypatch):
    case(f"assess eleven.csv {DCAC}")
    before, shown = files("all"), []

    def stop_at_the_fourth(*_):
        shown.append(1)
        if len(shown) == 4:
            raise KeyboardInterrupt

    monkeypatch.setattr("bayesmse.cli.assess.show_advice", stop_at_the_fourth)
    assert case(f"assess eleven.csv {DCAC} --pstar 0.2").code == 130
    assert files("all") == before


def test_a_complex_keeps_no_stale_stock_and_loses_none_of_the_users_files(case):
    case(f"assess two.csv {DCAC}")
    case("assess catch.csv --rule median --out all/mine")
    Path("all/big/notes.txt").write_text("mine")
    mine = files("all/mine")
    assert case(f"assess two_small_zero.csv {DCAC}").code == 3
    assert not Path("all/small").exists()
    case(f"assess slash.csv {DCAC}")
    assert list(files("all/big")) == [Path("all/big/notes.txt")] and files("all/mine") == mine


def test_an_edited_file_of_one_stock_stops_a_complex_before_any_work(case):
    case(f"assess two.csv {DCAC}")
    with Path("all/small/advice.csv").open("a") as file:
        file.write("my note\n")
    before = files("all")
    done = case(f"assess two.csv {DCAC} --pstar 0.2")
    assert (done.code, done.out) == (2, "") and files("all") == before


def test_stocks_whose_names_differ_by_a_slash_are_both_kept():
    batch = bm.assess(CASES / "slash.csv", "dcac", priors={"m": 0.12}, stock="all", settings={"draws": 500})
    assert len(batch.children) == 2


@pytest.mark.thorough
def test_results_of_the_last_release_take_new_options(case, released):
    shutil.copytree(released / "format-5", "old")
    for name in ("dbsra", "imported", "complex"):
        case(f"advise old/{name} --out same-{name}")
        assert advice(f"same-{name}")["abc"].tolist() == pytest.approx(advice(f"old/{name}")["abc"].tolist())
    assert case("advise old/fox --pstar 0.3 --set cv=0.6 --out stated").code in (0, 3)
    assert advice("stated")["buffer"][0] == pytest.approx(0.7477, abs=1e-4)
    indices = from_json(bm.load("old/breaks").attrs["data"]).indices
    assert indices[1].parent == indices[0].name
