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
    Procedure,
    PStar,
    Restrepo,
    StockData,
)
from bayesmse.population.age_forecast import AgeForecast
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
    healthy = forecast(year=2013, depletion=0.5)
    assert [1 - ratio(Pacific(category=c), healthy) for c in (1, 2, 3)] == pytest.approx(
        [0.065, 0.126, 0.222], abs=5e-4
    )
    fast = forecast(year=2016, depletion=0.5, m=0.3)
    exact = np.exp(0.5 * (1 + 0.52 * 0.3 * 4) * stats.norm.ppf(0.45))
    assert ratio(Pacific(), fast) == pytest.approx(round(exact, 3))


def test_the_pacific_buffer_takes_the_larger_sigma_and_not_the_draws_shape():
    skewed = Forecast(2013, 100 + 20 * (stats.expon.ppf((np.arange(2001) + 0.5) / 2001) - np.log(2)))
    assert ratio(Pacific(forty_ten=False), skewed) == pytest.approx(0.935)
    wide = forecast(0.9, year=2013, depletion=0.5)
    assert ratio(Pacific(), wide) == pytest.approx(np.exp(0.9 * stats.norm.ppf(0.45)), abs=5e-4)
    assert ratio(Pacific(form="lognormal"), wide) == pytest.approx(0.935)


def test_flatfish_follow_twenty_five_five():
    rule = Pacific(pstar=0.5, species="flatfish")
    advice = [rule(forecast(depletion=d), DATA) for d in (0.05, 0.15, 0.25)]
    assert [one.catch for one in advice] == pytest.approx([0, 100 * 0.25 / 0.15 * 0.5, 100])
    assert [one.before_reduction for one in advice] == pytest.approx([100] * 3)


def aged(scale):
    """Recruits, and a plus group that spawns. At a survival of s, spawners per recruit are s/(1 − s)."""
    one, rates = np.ones(1), {"selectivity": np.ones((1, 2)), "mortality": np.full((1, 2), np.log(2))}
    return AgeForecast(
        year=2011,
        numbers=np.array([[1.0, scale]]),
        catch_weight=np.ones((1, 2)),
        fecundity=np.array([0.0, 1]),
        spawning_time=0.0,
        plus_group=True,
        recent_recruitment=one[None],
        **dict.fromkeys(("mean_recruitment", "last_f", "last_ssb", "f_limit", "unfished_per_recruit"), one),
        **rates,
        spr=0.7,
    )


def baranov(f, numbers):
    return numbers * f / (f + np.log(2)) * (1 - np.exp(-f) / 2)


def test_a_species_sets_the_pacific_limit_and_target():
    seen = Pacific(species="rockfish")._view(aged(0.3))
    assert seen.f_limit == pytest.approx(np.log(1.5))
    assert seen.b_bmsy == pytest.approx(0.3 / 0.4)


@pytest.mark.parametrize(("scale", "ramp"), [(0.6, 1), (0.2, 0.45 / 0.95), (0.01, 0)])
def test_the_north_pacific_ramps_the_ofl_too(scale, ramp):
    stock = aged(scale)
    ((advice, seen),) = Procedure(rule=NorthPacific())._decide(stock, DATA, 2011, 1, None)
    f35, f40 = (np.log((1 + spr) / (2 * spr)) for spr in (0.35, 0.4))
    assert (advice.catch, *seen.ofl) == pytest.approx([baranov(ramp * f, 1 + scale) for f in (f40, f35)])


def test_tier_one_takes_the_harmonic_and_arithmetic_means():
    rates = forecast(0.4).ofl / 1000
    stock = Forecast(2011, 500 * rates, biomass=np.full(len(rates), 500.0), b_bmsy=np.array([0.525]))
    advice = NorthPacific()(stock, DATA)
    assert (advice.catch, advice.ofl) == pytest.approx(25 * np.exp([-0.08, 0.08]), rel=1e-3)
    assert advice.branch == "tier 1b"


def test_ices_advises_no_catch_below_b_lim():
    rule = ICES(trigger=200, b_lim=120)
    assert [ratio(rule, forecast(biomass=b)) for b in (119, 121)] == pytest.approx([0, 121 / 200])
    assert [ratio(ICES(), forecast(b_bmsy=b)) for b in (0.29, 0.31)] == pytest.approx([0, 0.62])


@given(st.floats(0, 0.1), st.sampled_from([0, 1e-9, 1e-3]))
def test_collapsed_draws_do_not_switch_off_the_floor(share, remnant):
    ofl = forecast(0.1).ofl
    ofl[: int(share * len(ofl))] = remnant
    floored = ratio(PStar(0.4, "floor", sigma=0.5), Forecast(2011, ofl))
    assert floored == pytest.approx(np.exp(0.5 * stats.norm.ppf(0.4)), rel=1e-3)


@given(st.floats(0.05, 1), st.floats(0.05, 0.5), st.sampled_from(["floor", "lognormal"]))
def test_a_rules_risk_inverts_its_catch(own, pstar, form):
    rule, draws = PStar(pstar, form, sigma=0.5), forecast(own)
    assert rule._risk(draws, DATA, rule(draws, DATA).catch) == pytest.approx(pstar, abs=1e-3)


def test_a_sigma_from_hindsight_is_a_floor():
    rule, peeled = PStar(0.4, sigma="hindsight"), replace(DATA, status={"hindsight_sigma": 0.5})
    catches = [ratio(rule, forecast(own), peeled) for own in (0.2, 0.8)]
    assert catches == pytest.approx(np.exp(np.array([0.5, 0.8]) * stats.norm.ppf(0.4)), rel=1e-3)


def test_a_constant_abc_is_lowered_until_its_risks_are_allowed():
    def advice(**settings):
        procedure = Procedure(rule=MidAtlantic2020(cv=0.6, **settings), projection="average")
        return procedure._decide(forecast(b_bmsy=2), DATA, 2011, 3, np.random.default_rng(0))[2].advice

    assert advice()[:2] == pytest.approx((86.9, 0.4), rel=1e-3)
    assert advice(mean_pstar=0.49)[:2] == pytest.approx((98.6, 0.49), rel=1e-3)


def test_catch_only_rules_leave_out_unknown_catches():
    gap = replace(DATA, catch=np.array([10.0, 20, 30, 40, 50, 60, 61, 62, 61, np.nan]))
    assert CatchStatistic()(None, gap).catch == 50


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
