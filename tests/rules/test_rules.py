from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import stats

from bayesmse import (
    ICES,
    ORCS,
    CatchStatistic,
    Forecast,
    FractionOfF,
    InputError,
    MidAtlantic2011,
    MidAtlantic2020,
    NorthPacific,
    Pacific,
    PStar,
    Restrepo,
    StockData,
)
from bayesmse.rules.advice import quantile

DATA = StockData(np.arange(2001, 2011), np.array([10.0, 20, 30, 40, 50, 60, 61, 62, 61, 60]))


def forecast(sigma=0.0, year=2011, **status):
    ofl = 100 * np.exp(sigma * stats.norm.ppf((np.arange(20_001) + 0.5) / 20_001))
    return Forecast(year, ofl, **{name: np.array([value]) for name, value in status.items()})


def ratio(rule, draws, data=DATA):
    return rule(draws, data).catch / 100


@pytest.mark.parametrize(("cv", "published"), [(0.6, (0.869, 0.933, 0.986)), (1.0, (0.810, 0.901, 0.979))])
def test_lognormal_buffers(cv, published):
    assert [ratio(PStar(p, cv=cv), forecast(0.1)) for p in (0.4, 0.45, 0.49)] == pytest.approx(
        published, abs=5e-4
    )
    ramp = [
        ratio(MidAtlantic2011(cv=cv), forecast(b_bmsy=2)),
        *(ratio(MidAtlantic2020(cv=cv), forecast(b_bmsy=b)) for b in (1, 1.5)),
    ]
    assert ramp == pytest.approx(published, abs=5e-4)


def test_pacific_buffers_and_their_growth():
    healthy = forecast(year=2012, depletion=0.5)
    assert [1 - ratio(Pacific(category=c), healthy) for c in (1, 2, 3)] == pytest.approx(
        [0.065, 0.126, 0.222], abs=5e-4
    )
    fast = forecast(year=2015, depletion=0.5, m=0.3)
    assert ratio(Pacific(), fast) == pytest.approx(np.exp(0.5 * (1 + 0.52 * 0.3 * 4) * stats.norm.ppf(0.45)))


def test_forty_ten_is_linear_in_depletion():
    catches = [d * ratio(Pacific(pstar=0.5), forecast(depletion=d)) for d in (0.05, 0.1, 0.2, 0.3, 0.4, 0.5)]
    assert catches == pytest.approx([0, 0, 0.4 / 3, 0.8 / 3, 0.4, 0.5])


@given(st.floats(0.02, 1.5), st.floats(0.02, 1.5), st.floats(0.05, 0.5))
def test_the_floor_uses_the_larger_spread(own, stated, pstar):
    z, draws = stats.norm.ppf(pstar), forecast(own)
    assert ratio(PStar(pstar), draws) == pytest.approx(np.exp(own * z), rel=1e-3)
    assert ratio(PStar(pstar, "floor", sigma=stated), draws) == pytest.approx(
        np.exp(max(own, stated) * z), rel=1e-3
    )


@pytest.mark.parametrize(
    ("rule", "status", "pstar"),
    [
        (MidAtlantic2011(), 0.1, 0),
        (MidAtlantic2011(), 0.55, 0.2),
        (MidAtlantic2011(atypical=True), 3, 0.35),
        (MidAtlantic2020(), 0.55, 0.225),
        (MidAtlantic2020(), 1.25, 0.47),
    ],
)
def test_ramps(rule, status, pstar):
    advice = rule(forecast(0.3, b_bmsy=status), DATA)
    assert (advice.pstar, advice.catch) == pytest.approx(
        (pstar, 100 * np.exp(0.3 * stats.norm.ppf(pstar))), rel=1e-3
    )


def test_rules_on_f():
    assert ratio(FractionOfF(), forecast(0.4)) == pytest.approx(0.75)
    assert [ratio(NorthPacific(), forecast(b_bmsy=b)) for b in (0.04, 0.525, 1.3)] == pytest.approx(
        [0, 0.5, 1]
    )
    assert [ratio(ICES(trigger=200), forecast(biomass=b)) for b in (50, 300)] == pytest.approx([0.25, 1])


def test_catch_only_rules():
    assert CatchStatistic(multiplier=0.5, last_year=2005)(None, DATA).catch == 15
    assert CatchStatistic(pstar=0.4, cv=1)(None, DATA).catch == pytest.approx(55 * 0.810, rel=1e-3)
    known = [replace(DATA, status={"depletion": d, "b_bmsy": d / 0.4}) for d in (0.1, 0.3, 0.7)]
    assert [ORCS(risk="high", buffer=3)(None, data).catch for data in known] == pytest.approx(
        [8.25, 16.5, 33]
    )
    assert [ORCS(optimism=1)(None, data).branch for data in known] == ["full", "under", "under"]
    assert [Restrepo(statistic="stable")(None, data).catch for data in known] == pytest.approx(
        [15.2, 30.4, 45.6]
    )
    with pytest.raises(InputError, match="status=under"):
        ORCS()(None, DATA)


@given(st.lists(st.floats(0, 1e6), min_size=1, max_size=30), st.floats(0, 1))
def test_quantile_is_numpys(values, probability):
    assert quantile(np.array(values), probability) == pytest.approx(
        np.quantile(values, probability), abs=1e-6
    )
