import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from opened import opened
from scipy.optimize import minimize_scalar

import bayesmse
from bayesmse.experiments.experiment_file import read_experiment
from bayesmse.experiments.published import compare
from bayesmse.mse.loop import simulate
from bayesmse.mse.streams import Streams
from bayesmse.report.evaluation.page import run_page
from bayesmse.store.components import plugin

INPUTS = Path(__file__).parents[2] / "experiments" / "inputs"
FIRST_TACS = {"schae1": 13606, "schae08": 14454, "schae06": 15597}
FIRST_TACS |= {"fox1": 13424, "fox08": 14060, "fox06": 14874, "fox04": 15920}


@pytest.fixture(scope="module")
def bluefin():
    return read_experiment("bluefin")


@pytest.fixture(scope="module")
def menhaden():
    return read_experiment("menhaden")


def cell(experiment, **levels):
    return experiment.select(levels)[0]


# From a separate maximum-likelihood fit of the paper's equations 1 to 6: r, K, q, sigma, MSY and B2001/K.
@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("schae1", (0.23655, 611338, 7.2831e-6, 0.16932, 36154, 0.11200)),
        ("fox1", (1.14091, 845777, 6.0972e-6, 0.14371, 26010, 0.10600)),
    ],
)
def test_the_production_fits_are_maximum_likelihood(bluefin, rule, expected):
    fit = bayesmse.assess("example:bluefin", cell(bluefin, rule=rule).procedure)["posterior"]
    r, k, q, sigma, msy = (fit[name].item() for name in ("r", "k", "catchability", "sigma_index", "msy"))
    assert (r * np.log(k) if rule == "fox1" else r, k, q, sigma, msy) == pytest.approx(expected[:5], rel=5e-5)
    assert fit["relative_biomass"].sel(year=2001).item() == pytest.approx(expected[5], abs=5e-5)


@pytest.mark.thorough
def test_a_stock_that_is_nearly_gone_is_fitted_on_its_thin_ridge(bluefin):
    real = bayesmse.read_data("example:bluefin")
    tacs = [
        15597,
        15398,
        15101,
        14548,
        13912,
        13225,
        12833,
        12490,
        12220,
        11809,
        11299,
        10647,
        9984,
        8989,
        7659,
    ]
    later = [536, 459, 378, 368, 339, 430, 366, 368, 292, 269, 225, 220, 134, 90, 52, np.nan]
    catch = np.append(real.catch, tacs)
    index = np.append(real.indices[0].values[:-1], np.divide(later, 1000))
    data = bayesmse.StockData(np.arange(1952, 2017), catch, (bayesmse.Index("cpue", index),))

    def spread(r, k):
        biomass = [k]
        for taken in catch:
            biomass.append(max(biomass[-1] * (1 + r * (1 - biomass[-1] / k)) - taken, 1e-9))
        return np.nanvar(np.log(index / np.convolve(biomass, [0.5, 0.5], "valid")))

    def best_k(r):
        """Search just above the K that the catches would exhaust."""
        low = 1e5
        high = 2e6
        for _ in range(60):
            middle = (low + high) / 2
            if spread(r, middle) > 10:
                low = middle
            else:
                high = middle
        return minimize_scalar(lambda x: spread(r, high + np.exp(x)), bounds=(-8, 8), method="bounded").fun

    expected = minimize_scalar(best_k, bounds=(0.15, 0.35), method="bounded").x
    assessment = cell(bluefin, rule="schae06").procedure.assessment
    fit = None
    for years in range(60, 66):
        indices = (bayesmse.Index("cpue", np.append(index[: years - 1], np.nan)),)
        part = replace(data, years=data.years[:years], catch=catch[:years], indices=indices)
        fit = assessment.fit(part, np.random.default_rng(0), fit)
    assert fit.mode["r"] == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("rule", FIRST_TACS)
@pytest.mark.thorough
def test_the_first_tac_is_the_same_in_the_loop_and_out_of_it(bluefin, rule):
    chosen = cell(bluefin, hierarchy=3, rule=rule)
    real = bayesmse.assess("example:bluefin", chosen.procedure)["advice"]["abc"].values[0]
    outcome = simulate(
        replace(chosen.operating_model, managed_years=1), chosen.procedure, Streams(1, range(1))
    )
    assert real == pytest.approx(FIRST_TACS[rule], abs=1)
    assert outcome.series["advice"][0, 50] == pytest.approx(real, abs=1e-3)


@pytest.mark.thorough
def test_the_deterministic_runs_are_those_of_a_separate_implementation(stocks):
    results = bayesmse.run(
        "bluefin", only={"hierarchy": 1, "rule": ["fox06", "fox06_p4"]}, replicates=1, workers=1
    )
    ours = (
        bayesmse.metrics_table(results)
        .set_index(["rule", "sigma_r", "scenario", "metric"])["mean"]
        .sort_index()
    )
    for row in pd.read_csv(stocks / "bluefin" / "sbt_check_values.csv").to_dict("records"):
        found = ours["fox06", str(row["sigma_r"]), row["scenario"]]
        assert not found["failed"]
        for metric in list(row)[10:]:
            # Its autocorrelation of recruitment is estimated about one mean, and ours about two.
            assert found[metric] == pytest.approx(row[metric], rel=0.03), (row, metric)
    turned = ours[:, "0.4", "h3M10", "b2022_b2017"]
    assert turned["fox06"] < 1 < turned["fox06_p4"]


def test_the_bluefin_stock_settles_at_its_own_reference_points(bluefin):
    stock = cell(bluefin, hierarchy=1, scenario="h6M10").operating_model.start(Streams(1, range(1)))
    now = stock.states[50]
    points = stock.reference
    for _ in range(600):
        now = now.step(points["f_msy"])
    assert now.biomass == pytest.approx(points["ssb_msy"], rel=0.005)
    assert now.catch_for(points["f_msy"]) == pytest.approx(points["msy"], rel=0.005)


def test_the_fourth_level_deals_out_the_fits_draws(bluefin):
    model = cell(bluefin, hierarchy=4).operating_model
    steepness = model.start(Streams(1, range(50))).reference["steepness"]
    assert len(set(steepness)) > 40 and 0.3 < steepness.min() < steepness.max() < 0.9
    with pytest.raises(ValueError, match="scenario"):
        replace(model, sigma_recruitment=0.5)


def test_menhaden_inputs_give_the_papers_estimates(menhaden):
    annual = pd.read_csv(INPUTS / "menhaden_annual.csv")
    catch = annual["catch_reduction"].to_numpy()
    catch_autoregression = plugin("menhaden/operating_model.py:catch_autoregression", INPUTS.parent, "test")
    assert catch_autoregression(catch) == pytest.approx((0.86, 0.20), abs=0.006)
    assert catch_autoregression(catch[-5:]) == pytest.approx((-0.68, 0.06), abs=0.006)
    stock = cell(menhaden, scenario="F").operating_model.start(Streams(1, range(1)))
    assert stock.series["ssb"][0, :23] == pytest.approx(annual["printed_fecundity"].to_numpy(), abs=0.035)
    assert stock._hinge == pytest.approx(8.99, abs=0.02)


def test_popes_step_matches_equations_a5_to_a9_and_counts_a_capped_catch(menhaden):
    model = cell(menhaden, scenario="A").operating_model
    stock = model.start(Streams(3, range(2)))
    past = model.past
    numbers = stock.numbers[0].copy()
    mortality = past["natural_mortality"][stock._mortality_year[0, 23]]
    middle = numbers * np.exp(-mortality / 2)
    weight = past["weight"][stock._weight_year[0, 23]]
    wanted = {name: aims[0, 23] for name, (aims, _) in stock._fleets.items()}
    left = middle.copy()
    for name, catch in wanted.items():
        selectivity = past[f"selectivity_{name}"][0]
        left -= middle * selectivity * 20 * catch / sum(wanted.values()) / (weight * middle @ selectivity)
    left *= np.exp(-mortality / 2)
    stock.fish(23, np.array([20, 1e5]))
    assert stock.numbers[0, 1:] == pytest.approx([*left[:7], left[7] + left[8]])
    assert stock.series["catch"][0, 23] == pytest.approx(20)
    assert stock.series["capped"][:, 23].tolist() == [0, 1]
    assert (stock.numbers >= 0).all()


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("name", "only"),
    [
        ("bluefin", {"hierarchy": 3, "scenario": "h6M10", "sigma_r": 0.4, "rule": "fox06"}),
        ("menhaden", {"scenario": "C", "lrp": 10, "x": 13, "t": 1}),
    ],
)
def test_workers_that_have_not_loaded_a_papers_plug_in_give_the_same_numbers(name, only):
    here = bayesmse.run(name, only=only, replicates=4, workers=1)
    in_workers = bayesmse.run(name, only=only, replicates=4, workers=2)
    pd.testing.assert_frame_equal(bayesmse.metrics_table(in_workers), bayesmse.metrics_table(here))


def test_a_file_elsewhere_extends_a_paper_with_its_own_inputs(tmp_path):
    shutil.copytree(INPUTS, tmp_path / "inputs")
    annual = tmp_path / "inputs" / "menhaden_annual.csv"
    (tmp_path / "mine.toml").write_text('extends = "menhaden"\n[[include]]\nscenario = "A"\n')
    copied = read_experiment(tmp_path / "mine.toml").cells[0]
    annual.write_text(annual.read_text().replace("238.0", "123.0"))
    edited = read_experiment(tmp_path / "mine.toml").cells[0]
    assert edited.operating_model.past["catch_reduction"][0] == 123
    assert edited.key != copied.key


def rms_errors(results, title):
    tables = json.loads(results.attrs["experiment"])["published"]
    table = compare(next(one for one in tables if title in one["title"]), bayesmse.metrics_table(results))
    return (table["difference"] ** 2).groupby(table["metric"]).mean() ** 0.5


@pytest.mark.thorough
def test_menhaden_table_2_needs_the_slip_in_the_divisor():
    only = {"scenario": "A", "lrp": 10}
    published = bayesmse.run("menhaden", only=only, replicates=300, workers=1)
    assert rms_errors(published, "Table 2").max() <= 0.03
    page = run_page(opened(published)).html()
    assert "ROC curves" in page
    assert "P1 + P2 at x 13, t 1" in page
    corrected = bayesmse.run("menhaden-corrected", only=only | {"t": 1}, replicates=100, workers=1)
    assert rms_errors(corrected, "Table 2")["p1"] > 0.2


def test_menhaden_table_4(long):
    only = {"scenario": list("ABDFHIKMPQS" if long else "ADK"), "x": 13, "t": 1}
    errors = rms_errors(bayesmse.run("menhaden", only=only, workers=1), "Table 4")
    assert errors[["p1", "p2"]].max() <= 0.03
    assert errors["proportion_above"] <= 0.04


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("238.0", "-1", "line 2: catch_reduction"),
        ("index", "jai", "unknown column"),
        ("1987", "1989", "consecutive"),
    ],
)
def test_damaged_inputs_are_refused_by_place(menhaden, tmp_path, old, new, message):
    (tmp_path / "annual.csv").write_text((INPUTS / "menhaden_annual.csv").read_text().replace(old, new))
    with pytest.raises(ValueError, match=message):
        replace(cell(menhaden, scenario="A").operating_model, annual=str(tmp_path / "annual.csv"))
