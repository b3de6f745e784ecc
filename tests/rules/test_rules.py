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
    Ramp,
    Restrepo,
    StockData,
)
from bayesmse.arrays import quantile
from bayesmse.population.age_stock import AgeStock
from bayesmse.population.biomass_stock import BiomassStock
from bayesmse.population.recruitment import Recruitment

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
    assert ratio(Pacific(m=0.3), fast) == pytest.approx(round(exact, 3))
    assert ratio(Pacific(), fast) == pytest.approx(round(np.exp(0.5 * 1.3 * stats.norm.ppf(0.45)), 3))
    late = forecast(year=2022, depletion=0.5)
    assert [ratio(Pacific(model_sigma=own), late) for own in (0.703, 0.2)] == pytest.approx([0.857, 0.896])


def test_the_pacific_buffer_takes_the_larger_sigma_and_not_the_draws_shape():
    skewed = Forecast(2013, 100 + 20 * (stats.expon.ppf((np.arange(2001) + 0.5) / 2001) - np.log(2)))
    assert ratio(Pacific(forty_ten=False), skewed) == pytest.approx(0.935)
    wide = forecast(0.9, year=2013, depletion=0.5)
    assert ratio(Pacific(), wide) == pytest.approx(np.exp(0.9 * 1.075 * stats.norm.ppf(0.45)), abs=5e-4)
    assert ratio(Pacific(form="lognormal"), wide) == pytest.approx(0.935)


def test_flatfish_follow_twenty_five_five():
    rule = Pacific(pstar=0.5, species="flatfish")
    advice = [rule(forecast(depletion=d), DATA) for d in (0.05, 0.15, 0.25)]
    assert [one.catch for one in advice] == pytest.approx([0, 100 * 0.25 / 0.15 * 0.5, 100])
    assert [one.before_reduction for one in advice] == pytest.approx([100] * 3)


def aged(scale):
    """Recruits, and a plus group that spawns. At a survival of s, spawners per recruit are s/(1 − s)."""
    one = np.ones(1)
    rates = {"selectivity": np.ones((1, 2)), "mortality": np.full((1, 2), np.log(2))}
    return AgeStock(
        year=2011,
        numbers=np.array([[1.0, scale]]),
        catch_weight=np.ones((1, 2)),
        fecundity=np.array([[0.0, 1]]),
        recruitment=Recruitment(one, np.empty((1, 0))),
        last_f=one,
        ssb_unfished=one,
        ssb_msy=0.7 * one,
        f_limit=np.log(1.7 / 1.4) * one,
        **rates,
        spr=0.7,
    )


def baranov(f, numbers):
    return numbers * f / (f + np.log(2)) * (1 - np.exp(-f) / 2)


def test_a_species_sets_the_pacific_limit_and_target():
    seen = Pacific(species="rockfish").view(aged(0.3))
    assert seen.f_limit == pytest.approx(np.log(1.5))
    assert seen.b_bmsy == pytest.approx(0.3 / 0.4)


@pytest.mark.parametrize(("scale", "ramp"), [(0.6, 1), (0.2, 0.45 / 0.95), (0.01, 0)])
def test_the_north_pacific_ramps_the_ofl_too(scale, ramp):
    stock = aged(scale)
    ((advice, seen),) = Procedure(rule=NorthPacific()).decide(stock, DATA, 2011, 1, None)
    f35, f40 = (np.log((1 + spr) / (2 * spr)) for spr in (0.35, 0.4))
    assert (advice.catch, *seen.ofl) == pytest.approx([baranov(ramp * f, 1 + scale) for f in (f40, f35)])


def test_b40_comes_from_mean_recruitment_and_prey_are_closed_at_a_fifth():
    f40 = np.log(1.4 / 0.8)
    poorer = replace(aged(0.3), recruitment_ratio=0.9)
    assert NorthPacific()(poorer, DATA).catch == pytest.approx(baranov(0.82456 * f40, 1.3), rel=1e-4)
    assert NorthPacific()(aged(0.19), DATA).catch == pytest.approx(baranov(0.44737 * f40, 1.19), rel=1e-4)
    closed, fished = (NorthPacific(prey=True)(aged(scale), DATA).catch for scale in (0.19, 0.21))
    assert (closed, fished) == (0, NorthPacific()(aged(0.21), DATA).catch)


def test_the_tier_can_be_chosen_only_where_it_is_defined():
    rates = 0.2 * forecast(0.4).ofl[50::100] / 100
    stock = replace(aged(0.9).take_draws(np.zeros(len(rates), int)), f_limit=rates, f_msy_draws=rates)
    advice = NorthPacific(tier=1)(stock, DATA)
    assert (advice.catch, advice.ofl) == pytest.approx(baranov(0.2 * np.exp([-0.08, 0.08]), 1.9), rel=2e-3)
    with pytest.raises(InputError, match="distribution of F_MSY"):
        NorthPacific(tier=1)(aged(0.9), DATA)
    with pytest.raises(InputError, match="age-structured"):
        NorthPacific(tier=3)(forecast(0.4, b_bmsy=1), DATA)


def schaefer(biomass, k=10_000.0, r=0.4):
    one = np.ones(1)
    return BiomassStock(2011, np.array([[biomass / k]]), k * one, r / 2 * one, 2 * one, one / 2, one, 0.0)


def test_ices_tests_b_lim_after_the_catch():
    # With this r the sloped F takes 281 from 3,207, and leaves 3,514.
    r = (3514 + 281 - 3207) / (3207 * (1 - 0.3207))
    trigger = 3207**2 * r / 2 / 281
    catches = [
        ICES(trigger=trigger, b_lim=limit)(schaefer(3207, r=r), DATA).catch for limit in (3271, 3600, 3900)
    ]
    assert catches == pytest.approx([281, 3514 + 281 - 3600, 0], abs=0.01)


def test_ices_category_two_takes_the_35th_percentile():
    catches = [10 * ICES(category=2)(forecast(0.3, b_bmsy=b), DATA).catch for b in (1, 0.4, 0.29)]
    assert catches == pytest.approx([891, 0.8 * 891, 0], abs=0.5)
    porbeagle = ratio(ICES(category=2, percentile=15), forecast(0.3, b_bmsy=1))
    assert porbeagle == pytest.approx(np.exp(0.3 * stats.norm.ppf(0.15)), rel=1e-3)


def test_the_mid_atlantic_abc_is_capped_at_f_rebuild():
    stock = schaefer(5000)
    plain = MidAtlantic2020(sigma=np.log(0.6) / stats.norm.ppf(0.45))
    rules = (
        plain,
        replace(plain, f_rebuild=0.09),
        replace(plain, rebuild_fraction=0.45),
        replace(plain, f_rebuild=0.15),
    )
    assert [rule(stock, DATA).catch for rule in rules] == pytest.approx([600, 450, 450, 600])


def test_the_ramps_of_canada_herring_and_australia():
    assert [ratio(Ramp(), forecast(b_bmsy=b)) for b in (0.4, 0.6, 0.9)] == pytest.approx([0, 0.5, 1])
    assert [ratio(Ramp("herring"), forecast(b_bmsy=b)) for b in (0.1, 0.3, 2)] == pytest.approx([0, 0.4, 0.8])
    # Schaefer's stock settles at 48% of K when 0.52 r of it is taken.
    assert Ramp("australia")(schaefer(2900), DATA).catch == pytest.approx(0.6 * 0.52 * 0.4 * 2900)
    one = np.ones(1)
    curve = Recruitment(one, np.empty((1, 0)), form="beverton-holt", steepness=0.6 * one)
    spr = (0.48 * (5 * 0.6 - 1) + 1 - 0.6) / (4 * 0.6)
    catch = Ramp("australia")(replace(aged(0.29), recruitment=curve), DATA).catch
    assert catch == pytest.approx(baranov(0.6 * np.log((1 + spr) / (2 * spr)), 1.29))
    with pytest.raises(ValueError, match="status=biomass"):
        Ramp(lower=2000, upper=5000)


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
    rule = PStar(pstar, form, sigma=0.5)
    draws = forecast(own)
    assert rule.risk_of(draws, DATA, rule(draws, DATA).catch) == pytest.approx(pstar, abs=1e-3)


def test_a_sigma_from_hindsight_is_a_floor():
    rule = PStar(0.4, sigma="hindsight")
    peeled = replace(DATA, status={"hindsight_sigma": 0.5})
    catches = [ratio(rule, forecast(own), peeled) for own in (0.2, 0.8)]
    assert catches == pytest.approx(np.exp(np.array([0.5, 0.8]) * stats.norm.ppf(0.4)), rel=1e-3)


def test_a_constant_abc_is_lowered_until_its_risks_are_allowed():
    def advice(**settings):
        procedure = Procedure(rule=MidAtlantic2020(cv=0.6, **settings), projection="average")
        return procedure.decide(forecast(b_bmsy=2), DATA, 2011, 3, np.random.default_rng(0))[2].advice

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
    z = stats.norm.ppf(pstar)
    draws = forecast(own)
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
    with pytest.raises(InputError, match="needs the stock's status"):
        ORCS()(None, DATA)


@given(st.lists(st.floats(0, 1e6), min_size=1, max_size=30), st.floats(0, 1))
def test_quantile_is_numpys(values, probability):
    assert quantile(np.array(values), probability) == pytest.approx(
        np.quantile(values, probability), abs=1e-6
    )
