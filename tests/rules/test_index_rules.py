from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

import bayesmse
from bayesmse import CHR, RB, RFB, Index, InputError, Islope, Ismooth, Itarget, Procedure, StockData
from bayesmse.data.subset import until
from bayesmse.mse.loop import simulate
from bayesmse.mse.streams import Streams
from bayesmse.observation.lengths import MeanLength
from bayesmse.observation.series import Truth
from bayesmse.population.forecast import NoDraws
from bayesmse.rules.index import Series
from bayesmse.rules.index_trend import loess

LIFE = bayesmse.LifeHistory(15, 0.2, 0.75, 90, 0.13, 3.5e-6, 3.15, 3.5, 3.5)
YEARS = np.arange(2000, 2020)
RULES = [
    Ismooth(),
    Islope(),
    Itarget(),
    RB(),
    RFB(reference_length=30, growth_rate=0.1),
    CHR(reference_length=30),
]


def advise(rule, data):
    return rule(NoDraws(int(data.years[-1]) + 1), data)


def stock(*indices, catch=100.0):
    named = tuple(one if isinstance(one, Index) else Index(f"i{at}", one) for at, one in enumerate(indices))
    return StockData(YEARS, np.full(20, catch), named, mean_length=np.full(20, 33.0))


@pytest.fixture(scope="module")
def table(stocks):
    return lambda name: pd.read_csv(stocks / "index-rules" / f"{name}.csv")


@pytest.fixture(scope="module")
def cod(table):
    surveys = table("ismooth_gbcod").set_index("Year")
    indices = tuple(Index(name, surveys[name].to_numpy()) for name in surveys)
    return StockData(surveys.index.to_numpy(), np.ones(len(surveys)), indices)


@pytest.fixture(scope="module")
def plaice(table):
    series = table("plaice_catch_index").set_index("year").loc[:2021]
    lengths = table("plaice_lengths")
    kept = lengths[lengths["length"] >= 260]
    mean = (kept["length"] * kept["numbers"]).groupby(kept["year"]).sum() / kept.groupby("year")[
        "numbers"
    ].sum()
    years = series.index.to_numpy()
    catch = series["catch"].to_numpy(float)
    index = series["index"].to_numpy()
    return StockData(years, catch, (Index("survey", index),), mean_length=mean.reindex(years).to_numpy())


def test_ismooth_matches_planbsmooth(cod, table):
    for row in table("ismooth_gbcod_expected").itertuples():
        multiplier = advise(Ismooth(), until(cod, row.terminal_year)).catch
        assert multiplier == pytest.approx(row.multiplier_direct, abs=1e-8)
        assert multiplier == pytest.approx(row.multiplier_r, abs=0.0016)
    smooth = table("ismooth_gbcod_smooth")
    series = Series(smooth["year"].to_numpy(), smooth["index"].to_numpy())
    assert loess(series, 0.3, series.years) == pytest.approx(smooth["smooth_direct"])


def test_islope_and_itarget_match_dlmtool(plaice, table):
    for row in table("islope_itarget_plaice_expected").itertuples():
        variant = int(row.rule[-1])
        limits = {2022: row.previous_tac} if row.previous_tac > 0 else {}
        rule = Islope(variant=variant)
        if "target" in row.rule:
            rule = Itarget(variant=variant, last_year=row.last_historical_year)
        assert advise(rule, replace(plaice, limits=limits)).catch == pytest.approx(row.tac), row


def test_rb_and_rfb_match_cat3advice_on_cod(cod, table):
    for row in table("ices_gbcod_expected").itertuples():
        data = until(replace(cod, mean_length=np.full(len(cod.years), row.f)), row.last_year)
        rfb = RFB(previous=row.previous_advice, reference_length=1, growth_rate=row.k)
        assert advise(RB(previous=row.previous_advice), data).catch == pytest.approx(row.rb)
        assert advise(rfb, data).catch == pytest.approx(row.rfb)


def test_the_ices_rules_match_the_plaice_advice_before_and_after_the_limit(plaice, monkeypatch):
    rules = [RFB(capture_length=264, asymptotic_length=585, growth_rate=0.1), RB(), CHR(reference_length=330)]
    data = replace(plaice, limits={2021: 2177, 2022: 1742})
    assert [advise(rule, data).catch for rule in rules] == pytest.approx([1219.4] * 3)
    assert advise(RB(), data).indicator == pytest.approx(1.028430 / 0.392472, rel=1e-5)
    monkeypatch.setattr("bayesmse.rules.index_ices._LARGEST_FALL", 0)
    assert [advise(rule, data).catch for rule in rules] == pytest.approx([1133.54, 643.42, 1137.58], abs=0.01)


def test_the_rules_give_their_closed_forms_on_a_flat_index():
    # A flat index is below 1.4 times its lowest value, so b is 1/1.4 and no limit on change applies.
    expected = [100, 80, 50 * (1 + 0.2 / 0.7), 50 / 1.4, 110 * 0.95 / 1.4, 50 / 1.4]
    assert [advise(rule, stock(np.full(20, 7.0))).catch for rule in RULES] == pytest.approx(expected)


@given(st.integers(0, 1000), st.floats(1e-6, 1e6), st.floats(1e-3, 1e3), st.sampled_from(RULES))
def test_advice_has_the_unit_of_the_catch_and_not_of_the_index(seed, index_unit, catch_unit, rule):
    index = np.random.default_rng(seed).lognormal(0, 0.3, 20)
    scaled = advise(rule, stock(index * index_unit, catch=100 * catch_unit)).catch
    assert scaled == pytest.approx(catch_unit * advise(rule, stock(index)).catch)


def test_ismooth_counts_an_autumn_survey_with_the_next_spring():
    spring, autumn = np.random.default_rng(1).lognormal(0, 0.3, (2, 20))
    timed = stock(Index("spring", spring, timing=0.3), Index("autumn", autumn, timing=0.8))
    by_hand = stock((spring + np.append(np.nan, autumn[:-1])) / 2)
    assert advise(Ismooth(), timed).catch == pytest.approx(advise(Ismooth(), by_hand).catch)


@pytest.mark.parametrize("rule", RULES)
def test_an_index_that_has_ended_is_left_out_or_holds_the_advice(rule):
    falling = 0.9 ** np.arange(20)
    ended = np.where(YEARS < 2016, falling, np.nan)
    assert advise(rule, stock(ended, falling)).catch == advise(rule, stock(falling)).catch
    assert advise(rule, replace(stock(ended), limits={2019: 55})).catch == 55
    with pytest.raises(InputError, match="the index ends in 2015"):
        advise(rule, stock(ended))


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (CHR(reference_length=40), "chr has no target"),
        (RFB(reference_length=330, growth_rate=0.1), "one unit"),
        (RFB(reference_length=30), "needs growth_rate"),
        (RFB(growth_rate=0.1), "needs reference_length"),
        (Itarget(last_year=1990), "before the data"),
        (RB(index="i"), "Did you mean 'i0'"),
    ],
)
def test_what_a_rule_cannot_use_is_refused(rule, message):
    with pytest.raises(InputError, match=message):
        advise(rule, stock(np.ones(20)))


def test_a_real_stocks_advice_is_held_and_its_assumptions_are_stated():
    rising = 1.1 ** np.arange(20)
    result = bayesmse.assess(stock(rising, 100 * rising), rule="islope")
    assert list(bayesmse.advice_table(result)["abc"]) == pytest.approx([80 * (1 + 0.4 * np.log(1.1))] * 3)
    assert {"index_rule_unlike_units", "islope_first_use"} <= set(bayesmse.findings_table(result)["code"])


def test_the_trigger_does_not_follow_the_index_down_in_the_loop():
    model = bayesmse.AgeStructured(LIFE, managed_years=15)
    procedure = Procedure(rule=RB(multiplier=3), observation=bayesmse.Monitoring(index_se=0))
    series = simulate(model, procedure, Streams(1, range(5))).series
    trigger = 1.4 * series["ssb"][:, :30].min(axis=1, keepdims=True)
    assert series["indicator"][:, 30:45] == pytest.approx(series["ssb"][:, 29:44] / trigger)
    assert (series["indicator"][:, 30:45] < 1 / 1.4).any()


def test_mean_length_is_that_of_sampled_fish_and_falls_with_fishing():
    rng = np.random.default_rng(1)
    numbers = np.exp(-0.4 * LIFE.ages)
    fish = rng.choice(LIFE.length, 400_000, p=numbers / numbers.sum()) * rng.normal(1, 0.1, 400_000)
    series = MeanLength(length=LIFE.length, cv=0.1, shortest=30)
    assert series.expected(Truth(found=numbers[None])) == pytest.approx(fish[fish >= 30].mean(), rel=2e-3)
    seen = []
    plan = bayesmse.Monitoring(length_se=0, capture_length=30)
    model = bayesmse.AgeStructured(LIFE, managed_years=1, sigma_recruitment=0, peak_f=2)
    simulate(model, Procedure(rule=lambda _, data: seen.append(data) or 0, observation=plan), Streams(1, [0]))
    assert np.isnan(seen[0].mean_length[0]) and (np.diff(seen[0].mean_length[3:20]) < 0).all()
