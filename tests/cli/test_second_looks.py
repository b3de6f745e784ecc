"""Results that are easily misread say what a reader needs beside them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from opened import found, opened

import bayesmse as bm
from bayesmse.experiments.analysis.view import RunView
from bayesmse.findings import note
from bayesmse.report.assessment.draw_plots import traces
from bayesmse.report.assessment.text import status_text
from bayesmse.report.evaluation.answer import answer

pytestmark = pytest.mark.thorough


@pytest.mark.parametrize(
    ("unit", "added", "note"),
    [("kg", 2, "converted"), ("'000 lb", 907.18474, "converted"), ("tons", 2000, "as it stands")],
)
def test_catches_in_different_units_are_converted_or_noted(unit, added, note):
    name = f"Discards ({unit})"
    table = pd.DataFrame({"year": [2001, 2002], "Landings (t)": [100, 150], name: [2000, 0]})
    data = bm.read_data(table, columns={"Landings (t)": "catch", name: "catch"})
    assert data.catch == pytest.approx([100 + added, 150])
    assert any(note in one for one in data.notes)


def test_a_last_catch_that_may_be_part_of_a_year_is_questioned(cli):
    assert "part of the year" not in cli("assess catch.csv --rule median --out whole").out
    Path("part.csv").write_text(Path("catch.csv").read_text() + "2006,50\n")
    assert "only 25% of the year before" in cli("assess part.csv --rule median --out part").out


def test_an_output_folder_is_not_taken_for_data(cli):
    cli("assess catch.csv --rule median --out first")
    assert "holds results of bayesmse" in cli("assess first --rule median --out second").err


def test_a_pstar_that_another_rule_drops_is_named(cli):
    Path("stock.toml").write_text("data = 'example:rockfish'\npstar = 0.3\nyears = 1")
    assert "P* of 0.3 is not used" in cli("assess stock.toml --rule pacific --out one").out
    assert "is not used" not in cli("assess stock.toml --rule pacific --pstar 0.3 --out two").out


@pytest.mark.parametrize(("species", "line"), [("flatfish", 0.125), ("rockfish", 0.25), (None, 0.25)])
def test_the_chance_of_being_overfished_is_against_the_councils_line(species, line):
    result = bm.assess("example:rockfish", rule=bm.Pacific(species=species), years=1)
    chance = max((result["posterior"]["depletion"].values < line).mean(), 0.001)
    said = "<1%" if chance < 0.005 else f"{chance:.0%}"
    assert f") is {said}." in status_text(opened(result))
    assert any("That of category 1 is 0.5" in one for one in json.loads(result.attrs["cautions"]))


def test_the_first_step_of_the_catch_is_given_beside_its_yearly_change():
    stock = bm.Conditioned(bm.assess("example:rockfish", limits={2025: 500}, years=1), years=3)
    fixed = bm.Procedure(rule=lambda forecast, data: 200.0)
    results = bm.evaluate(stock, {"fixed": fixed}, objectives="catch_aav<=0.1", replicates=4, workers=1)
    assert any("-60% under fixed" in line for line in answer(RunView(opened(results))))


def test_an_index_that_ended_long_ago_passes_no_hindsight_and_may_have_a_slash():
    tuna = bm.read_data("example:bluefin")
    index = np.where(tuna.years <= 1992, tuna.indices[0].values, np.nan)
    data = bm.read_data(pd.DataFrame({"year": tuna.years, "catch": tuna.catch, "cpue (kg/tow)": index}))
    with pytest.warns(UserWarning, match="Failed check"):
        result = bm.assess(data, bm.Assessment("fox", draws=50, chains=2, tune=100, retries=0))
    assert found(result)["hindsight_unchecked"].values["why"] == "unobserved"
    assert note("indices_end_early", year=1992) in opened(result).data.findings
    assert any("tow" in axes.get_title() for axes in traces(opened(result)).axes)


def test_a_rule_that_misses_only_by_chance_is_named():
    stock = bm.Conditioned(bm.assess("example:rockfish", years=1), years=3)
    rules = {"open": bm.Procedure(rule=lambda forecast, data: 400.0)}
    share = bm.metrics_table(bm.evaluate(stock, rules, replicates=20, workers=1)).set_index("metric")["mean"]
    for gap, named in ((0.01, True), (share["p_overfishing"], False)):
        bound = f"p_overfishing<={share['p_overfishing'] - gap}"
        results = bm.evaluate(stock, rules, objectives=bound, replicates=20, workers=1)
        lines = answer(RunView(opened(results)))
        assert any("open may yet pass" in line for line in lines) == named
