"""The replay of a real stock's past, and the data-poor defaults on assessed stocks."""

import importlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

import bayesmse as bm
from bayesmse.mse.loop import simulate
from bayesmse.mse.streams import Streams

YEARS = np.arange(1991, 2021)


def past(seed):
    rng = np.random.default_rng(seed)
    biomass = 1000 * np.exp(rng.normal(0, 0.15, 31).cumsum())
    return bm.StockData(YEARS, biomass[:-1] * rng.uniform(0, 0.3, 30)), biomass


def managed(replay, catches):
    procedure = bm.Procedure(rule=lambda forecast, data: catches[forecast.year - 1991])
    return simulate(replay, procedure, Streams(1, range(2))).series


@given(st.integers(0, 2**32))
def test_the_real_catches_give_the_real_past(seed):
    data, biomass = past(seed)
    series = managed(bm.Replay(data, biomass, 800, 0.15, 2006, 15), data.catch)
    assert series["ssb"] == pytest.approx(np.tile(biomass, (2, 1)))
    assert series["ofl"][0] == pytest.approx(0.15 * biomass)


def test_other_catches_meet_the_same_luck():
    data, biomass = past(1)

    def grown(now):
        reach = 1 if now < 800 else max(2.5, np.quantile(biomass / 800, 0.9)) - 1
        return now + 120 * (1 - ((now / 800 - 1) / reach) ** 2)

    wanted = [biomass[15]]
    for year in range(15, 30):
        luck = (biomass[year + 1] + data.catch[year]) / grown(biomass[year])
        wanted.append(luck * grown(wanted[-1]) - 60)
    series = managed(bm.Replay(data, biomass, 800, 0.15, 2006, 15), np.full(30, 60.0))
    assert series["ssb"][0, 15:] == pytest.approx(wanted)


def test_a_catch_that_cannot_be_taken_is_capped_and_counted():
    data, biomass = past(1)
    series = managed(bm.Replay(data, biomass, 800, 0.1, 2006, 15), np.full(30, 1e6))
    assert series["catch"][0, 15] == pytest.approx(0.5 * biomass[15])
    assert series["capped"][:, 15:-1].all()


def test_years_without_a_biomass_are_refused():
    data, biomass = past(1)
    with pytest.raises(ValueError, match="biomass from 2006 to 2026"):
        bm.Replay(data, biomass, 800, 0.15, 2006, 20)


def test_the_loop_anchors_a_model_at_its_first_advice():
    data, biomass = past(2)
    priors = {
        "m": 0.2,
        "fmsy_m": 0.8,
        "bmsy_b0": 0.4,
        "depletion": 0.4,
        "catch_weight": 0.999999,
        "ofl_error": 1,
    }
    procedure = bm.Procedure(bm.Assessment("dcac", priors, draws=10), bm.FractionOfF(0.5))
    series = simulate(bm.Replay(data, biomass, 800, 0.15, 2006, 15), procedure, Streams(1, range(1))).series
    assert series["advice"][0, 15:-1] == pytest.approx(
        np.average(data.catch[12:15], weights=[1, 2, 3]) / 2, rel=1e-4
    )


@pytest.fixture
def tried(stocks, monkeypatch):
    """Run one of the experiment's trials on every assessed stock, and weigh the stocks alike."""
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "experiments/empirical")
    table, series = importlib.import_module("stocks").read(stocks / "full-assessments")

    def run(trial, *arguments):
        trial = getattr(importlib.import_module("trials"), trial)
        return pd.DataFrame(
            [row for name in table.index for row in trial(table.loc[name], series[name], *arguments)]
        )

    return run


def over_stocks(rows, values):
    return values.groupby(rows["stock"]).mean().mean()


# These stocks made the set, so the tests guard the code. The reports judge it on regions that were left out.
@pytest.mark.thorough
@pytest.mark.parametrize(
    ("model", "told", "low_risk", "loss"),
    [
        ("dcac", "", 0.14, 1.10),
        ("dbsra", "", 0.14, 1.10),
        ("dbsra", "expert", 0.13, 0.98),
        ("schaefer", "", 0.13, 1.04),
    ],
)
def test_the_default_holds_on_real_stocks(tried, model, told, low_risk, loss):
    rows = tried("single_assessments", model, told, "empirical")
    assert rows["percentile"].notna().all()
    assert 0.83 <= over_stocks(rows, rows["percentile"].between(0.05, 0.95)) <= 0.93
    assert over_stocks(rows, rows["percentile"] < 0.1) <= low_risk
    assert 0.35 <= over_stocks(rows, rows["percentile"] < 0.4) <= 0.46
    assert over_stocks(rows, rows["loss"]) <= loss


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("model", "told", "overfishing", "collapsed", "catch"),
    [
        ("dcac", "", 0.28, 0.15, 0.66),
        ("dbsra", "", 0.28, 0.15, 0.66),
        ("dbsra", "expert", 0.36, 0.11, 0.89),
        ("schaefer", "", 0.33, 0.08, 0.85),
    ],
)
def test_the_default_manages_real_stocks_safely(tried, model, told, overfishing, collapsed, catch):
    rows = tried("replayed", model, told, "empirical", bm.Precautionary(), 1)
    assert not rows["failed"].any()
    assert over_stocks(rows, rows["overfishing"]) <= overfishing
    assert over_stocks(rows, rows["collapsed"]) <= collapsed
    assert over_stocks(rows, rows["catch"]) >= catch
