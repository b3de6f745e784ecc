"""Rebuilding, against a published analysis and against plain arithmetic."""

import numpy as np
import pandas as pd
import pytest

import bayesmse
from bayesmse import Assessment, InputError, Pacific, Procedure
from bayesmse.cli.main import main
from bayesmse.report import rebuilding
from bayesmse.rules.horizon import Horizon
from bayesmse.store.result import RebuildingResult, Result
from bayesmse.store.results import write_result_file
from bayesmse.store.tree import from_tree


def found_in(result):
    return rebuilding.found_in(from_tree(result, RebuildingResult))


def strategies(result):
    return from_tree(result, Result).table("strategies").set_index("strategy")


@pytest.mark.thorough
def test_california_quillback(quillback, advise):
    finished = quillback("california", 23.765, 55.0825, (0.275016, 0.724984))
    catches = {2021: 15.58, 2022: 18.11, 2023: 11.12, 2024: 10.62}
    assessed = advise(finished, Procedure(rule=bayesmse.FractionOfF()), Horizon(1, catches))
    assert assessed["interim"]["biomass"][0] == pytest.approx(7.745, rel=1e-3)
    result = bayesmse.rebuild(assessed, 2025, sprs=[0.7, 0.6, 0.5])
    found = found_in(result)
    table = strategies(result)
    assert (found["t_min"], found["t_max"], found["t_max_twice"]) == (2045, 2071, 2065)
    # Stock Synthesis's 26.5089 stops at the plus group.
    assert 26.5089 < found["generation_time"] < 27
    chosen = table.loc[["no fishing", "SPR 0.7", "SPR 0.6", "SPR 0.5"]]
    assert chosen["first_catch"].tolist() == pytest.approx([0, 0.68, 1.02, 1.48], abs=0.015)
    assert chosen["year_rebuilt"].tolist() == pytest.approx([2045, 2051, 2056, 2069], abs=1)
    assert chosen["p_rebuilt_by_t_max"].tolist() == pytest.approx([1, 0.997, 0.943, 0.555], abs=0.03)
    assert table.loc["50% by the midpoint", ["spr", "year_rebuilt"]].tolist() == pytest.approx(
        [0.582, 2058], abs=0.015
    )


@pytest.fixture(scope="module")
def rockfish():
    return bayesmse.assess("example:rockfish", rule=Pacific(species="rockfish"), years=1)


def test_f_rebuild_delivers_its_probability_on_other_random_numbers(rockfish):
    result = bayesmse.rebuild(rockfish, 2027, probability=0.7, paths=500, sprs=[0.9])
    found = found_in(result)
    table = strategies(result)
    assert table["p_rebuilt_by_t_target"]["F_rebuild"] == pytest.approx(0.7, abs=0.005)
    assert (found["t_max"], found["target_depletion"]) == (2037, pytest.approx(0.4))
    assert (table["p_above_target_in_t_max"] <= table["p_rebuilt_by_t_max"]).all()
    assert table["first_catch"]["the rule's ABC"] == pytest.approx(
        0.935 * table["first_catch"]["the limit F"]
    )
    again = bayesmse.rebuild(rockfish, 2027, sprs=[found["spr_rebuild"]], paths=500, seed=2)
    assert strategies(again).filter(like="SPR", axis=0)["p_rebuilt_by_t_max"].item() == pytest.approx(
        0.7, abs=0.06
    )


@pytest.fixture(scope="module")
def known():
    """A production model with every parameter fixed, so that its future is plain arithmetic."""
    priors = {"m": 0.1, "fmsy_m": 0.8, "bmsy_b0": 0.5, "depletion": 0.06}
    return bayesmse.assess(
        "example:bluefin", Assessment("dbsra", priors, draws=50), rule="f-fraction", years=1
    )


def years_to_rebuild(harvest):
    status = 0.06
    years = 0
    while status < 0.5:
        status *= 1 + 2 * 0.08 / 0.18 * -np.expm1(-0.18) * (1 - status) - harvest
        years += 1
    return years


def test_a_model_without_ages_follows_its_recursion_and_says_what_it_lacks(known):
    result = bayesmse.rebuild(known, paths=100)
    harvest = 0.08 / 0.18 * -np.expm1(-0.18)
    found = found_in(result)
    least = years_to_rebuild(0)
    assert (found["t_min"], found["t_max"]) == (2002 + least, 2002 + 2 * least)
    assert found["t_max_f75"] == 2002 + years_to_rebuild(0.75 * harvest)
    assert years_to_rebuild(found["f_rebuild"]) == 2 * least < years_to_rebuild(1.01 * found["f_rebuild"])
    assert np.isnan(found["generation_time"])
    assert "no_generation_time" in set(bayesmse.findings_table(result)["code"])
    assert found_in(bayesmse.rebuild(known, generation_time=17.6, paths=100))["t_max"] == 2002 + least + 17


def test_a_year_that_cannot_be_met_is_a_warning(known):
    with pytest.warns(UserWarning, match="the chance of rebuilding by 2005 is below 50%"):
        assert np.isnan(found_in(bayesmse.rebuild(known, target_year=2005, paths=100))["f_rebuild"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": 2000}, "data end in 2001"),
        ({"start": 2003, "limits": {2003: 1}}, "before the plan starts"),
        ({"start": 2003, "limits": {2002: 1e6}}, "more than the stock can supply"),
        ({"probability": 0.4}, "probability"),
        ({"target": 40}, "less than 1"),
        ({"target_year": 10}, "after the start"),
        ({"sprs": [0.6]}, "no SPR"),
    ],
)
def test_bad_input(known, options, message):
    with pytest.raises(InputError, match=message):
        bayesmse.rebuild(known, **options)


def test_draws_without_dynamics_are_refused():
    draws = bayesmse.assess(pd.DataFrame({"ofl_2026": np.linspace(1, 2, 999)}), years=1)
    with pytest.raises(InputError, match="without numbers at age"):
        bayesmse.rebuild(draws)


@pytest.mark.thorough
def test_the_command_mixes_states_of_nature(rockfish, tmp_path):
    low = bayesmse.assess("example:rockfish", rule=Pacific(species="rockfish"), years=1, settings={"rho": 1})
    for name, result in (("base", rockfish), ("low", low)):
        (tmp_path / name).mkdir()
        write_result_file(from_tree(result, Result), tmp_path / name / "posterior.nc")
    with pytest.raises(SystemExit) as stop:
        main(
            [
                "rebuild",
                *(str(tmp_path / name) for name in ("base", "low")),
                "--weights",
                "1,99",
                "--paths",
                "200",
                "--out",
                str(tmp_path / "plan"),
            ]
        )
    table = pd.read_csv(tmp_path / "plan" / "rebuilding.csv", dtype=str).set_index("quantity")["value"]
    assert (stop.value.code, table["start"]) == (0, "2025")
    assert float(table["status_at_start"]) == pytest.approx(float(low["advice"]["b_bmsy"][0]), rel=0.05)
