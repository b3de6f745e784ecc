"""ICES's chr as benchmarks tune it, and the mean length that rfb and chr take from a table."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from opened import found

import bayesmse as bm
from bayesmse.cli.main import main
from bayesmse.data.lengths.of_catch import catch_lengths
from bayesmse.data.stock import LengthData, LengthSample
from bayesmse.data.subset import all_years
from bayesmse.population.forecast import NoDraws

YEARS = np.arange(2021, 2025)
STOCK = bm.StockData(
    YEARS,
    np.array([1000.0, 1000.0, 1000.0, 500.0]),
    (bm.Index("survey", np.array([1.0, 1.0, 0.8, 0.6])),),
    discards=np.array([800.0, 100.0, 200.0, 150.0]),
)
TUNED = {"harvest_rate": 1000, "multiplier": 1, "trigger": 1, "index_years": 2}


def catch(data=STOCK, **settings):
    return bm.CHR(**settings)(NoDraws(2025), data).catch


def test_the_command_gives_ices_dead_and_total_catch_of_plaice(stocks, tmp_path):
    settings = [
        *("index_years=2", "trigger_multiple=3.7", "harvest_years=[2003,2023]", "multiplier=0.66"),
        *("discard_survival=0.5", "discard_years=[2012,2023]"),
    ]
    words = ["assess", str(stocks / "index-rules" / "plaice_2024.csv"), "--rule", "chr", "--data-lag", "2"]
    with pytest.raises(SystemExit) as stop:
        main([*words, *(f"--set={setting}" for setting in settings), "--out", str(tmp_path / "out")])
    assert not stop.value.code
    advice = pd.read_csv(tmp_path / "out" / "advice.csv").iloc[0]
    assert advice["year"] == 2025
    # The table's index is rounded to four digits.
    assert advice["abc"] == pytest.approx(795.6, rel=1e-3)
    facts = {code: finding.values for code, finding in found(bm.load(tmp_path / "out")).items()}
    assert facts["chr_dead_catch"]["dead"] == pytest.approx(690.5, rel=1e-3)
    assert facts["chr_dead_catch"]["discard_rate"] == pytest.approx(0.2643, abs=1e-4)
    levels = facts["chr_levels"]
    assert (levels["index"], levels["trigger"], 0.66 * levels["harvest_rate"]) == pytest.approx(
        (0.7164, 1.0372, 1395.3), rel=2e-4
    )


def test_the_dead_catch_is_raised_for_the_discards_that_live():
    dead = 0.7 * 1000 * 0.7
    assert catch(**TUNED) == pytest.approx(dead)
    assert catch(**TUNED, discard_survival=0.5) == pytest.approx(dead / (1 - 0.5 * 0.2))
    assert catch(**TUNED, discard_survival=0.5, discard_rate=0.4) == pytest.approx(dead / 0.8)
    assert catch(**TUNED, discard_survival=0.5, discard_years=(2021, 2021)) == pytest.approx(dead / 0.6)


def test_the_limit_on_change_is_of_the_total_catch():
    assert catch(harvest_rate=1e4, trigger=0.1, discard_survival=0.5, previous=100) == pytest.approx(120)


def test_one_discard_rate_for_all_years_leaves_the_total_as_it_was():
    settings = {"harvest_years": (2021, 2023), "trigger": 1}
    no_discards = replace(STOCK, discards=None)
    assert catch(no_discards, **settings, discard_survival=0.5, discard_rate=0.3) == pytest.approx(
        catch(**settings)
    )
    with pytest.raises(bm.InputError, match="discard_rate"):
        catch(no_discards, **settings, discard_survival=0.5)


@pytest.mark.parametrize(
    "settings",
    [
        {"harvest_rate": 1, "harvest_years": (2021, 2022)},
        {"harvest_years": (2023, 2021)},
        {"harvest_years": (1990, 1995)},
        {"harvest_rate": 1, "trigger": 1, "trigger_multiple": 2},
        {"harvest_rate": 1, "discard_rate": 0.2},
        {"harvest_rate": 1, "discard_survival": 50},
        {"harvest_rate": 1, "discard_survival": 1, "discard_rate": 1},
        {"harvest_rate": 1, "discard_survival": 0.5, "discard_years": (1990, 1995)},
    ],
)
def test_settings_that_cannot_be_used_are_refused(settings):
    with pytest.raises(bm.InputError):
        bm.assess(STOCK, rule="chr", settings=settings)


def test_a_table_of_lengths_gives_cat3advices_means_and_advice(stocks):
    folder = stocks / "index-rules"
    data = bm.read_data(folder / "plaice_catch_index.csv", folder / "plaice_lengths.csv")
    table = catch_lengths(data)
    assert table.capture_length(2021) == 260
    assert table.mean_length(260)[[0, -1]] == pytest.approx([310.6955, 319.1974], rel=1e-3)
    # A trigger just above the index takes off the limit on change.
    shared = {"previous": 1742, "trigger": 1.02843}
    rfb = bm.RFB(reference_length=344.25, growth_rate=0.1, **shared)
    assert rfb(NoDraws(2022), data).catch == pytest.approx(1133.54, rel=1e-3)
    assert catch(data, reference_length=330, **shared) == pytest.approx(1137.58, rel=1e-3)
    with pytest.raises(bm.InputError, match="one unit"):
        catch(data, reference_length=330, capture_length=2600)


def test_fleets_count_by_their_fish_and_a_survey_not_at_all():
    samples = (
        LengthSample(2022, "net", 10, (1, 0, 0)),
        LengthSample(2022, "line", 200, (0, 1, 0)),
        LengthSample(2022, "survey", 200, (0, 0, 1)),
    )
    by_fleet = ((999, 1), (200, 800), (1, 999), (1, 499))
    lengths = LengthData((10, 20, 30), "middle", ("net", "line"), by_fleet, samples)
    earliest = bm.StockData(np.array([2020]), np.array([np.nan]), (bm.Index("survey", np.ones(1)),))
    table = catch_lengths(all_years(replace(STOCK, lengths=lengths, earliest=earliest)))
    # A fish of twice the length weighs eight times as much, so the net took two for each of the line's.
    assert table.mean_length(10) == pytest.approx([(2 * 10 + 20) / 3])
    assert table.mean_length(20) == pytest.approx([20])


def test_the_length_at_first_capture_stays_as_it_was_at_the_first_use():
    samples = (LengthSample(2021, "net", 9, (0.1, 0.5, 0.4)), LengthSample(2024, "net", 9, (0.8, 0.1, 0.1)))
    data = replace(STOCK, lengths=LengthData((10, 20, 30), "middle", ("net",), ((1,),) * 4, samples))

    def capture_length(**settings):
        cautions = bm.CHR(reference_length=12, **settings).cautions(NoDraws(2025), data)
        return next(one.values["capture_length"] for one in cautions if one.code == "ices_mean_length")

    assert (capture_length(), capture_length(last_year=2022)) == (10, 20)


def test_rfb_refuses_a_table_of_lengths_that_has_ended():
    samples = (LengthSample(2021, "net", 9, (0.1, 0.5, 0.4)),)
    data = replace(STOCK, lengths=LengthData((10, 20, 30), "middle", ("net",), ((1,),) * 4, samples))
    with pytest.raises(bm.InputError, match="end in 2021"):
        bm.RFB(reference_length=20, growth_rate=0.1, previous=100)(NoDraws(2025), data)
