import numpy as np
import pytest
from hypothesis import given, strategies as st

from bayesmse import Forecast, Index, IndexAlarm, InputError, SmoothedTAC, StockData
from bayesmse.population.biomass_stock import BiomassStock
from bayesmse.population.forecast import NoDraws

K = 800_000.0
DATA = StockData(np.array([2000, 2001]), np.array([9e3, 1e4]))


def fox(r, year=2002, shape=1.0):
    """A Fox stock at 20% of K, and 10% a year earlier, with r on the paper's scale."""
    one = np.ones(np.size(r))
    return BiomassStock(
        year,
        0.2 * one[:, None],
        K * one,
        r / np.log(K) * one,
        shape * one,
        one / np.e,
        0.1 * one[:, None],
        [1e4],
    )


def equation_7(r, biomass, previous=1e4, gamma=0.6):
    return 0.7 * previous + 0.3 * r / np.log(K) * K / np.e * (biomass * np.e / K) ** gamma


def test_the_tac_follows_equation_7_from_the_last_limit_or_catch():
    assert SmoothedTAC(biomass="last")(fox(1.2), DATA).catch == pytest.approx(equation_7(1.2, 0.1 * K))
    limited = StockData(DATA.years, DATA.catch, limits={2001: 500.0})
    assert SmoothedTAC()(fox(1.2), limited).catch == pytest.approx(equation_7(1.2, 0.2 * K, 500))


@given(st.floats(0.1, 2), st.integers(2002, 2020), st.sampled_from([3, 4]))
def test_low_productivity_follows_equation_8(r, y, p):
    if r >= 1 or y <= 2007:
        starred = r
    elif y >= 2012:
        starred = r**p
    else:
        starred = (2012 - y) / 5 * r + (y - 2007) / 5 * r**p
    advice = SmoothedTAC(power=p, phase_in=(2007, 2012))(fox(r, y + 1), DATA)
    assert advice.catch == pytest.approx(equation_7(starred, 0.2 * K))
    assert advice.indicator == pytest.approx(r)


def test_the_posterior_rule_takes_a_quantile_and_any_model_with_a_status():
    rates = np.linspace(1, 2, 101)
    assert SmoothedTAC(pstar=0.3)(fox(rates), DATA).catch == pytest.approx(equation_7(1.3, 0.2 * K))
    plain = Forecast(2002, fox(1.2).ofl, b_bmsy=fox(1.2).b_bmsy)
    assert SmoothedTAC()(plain, DATA).catch == pytest.approx(equation_7(1.2, 0.2 * K))
    with pytest.raises(InputError, match="production model"):
        SmoothedTAC(biomass="last")(plain, DATA)
    with pytest.raises(InputError, match="Fox"):
        SmoothedTAC(power=3)(fox(1.2, shape=2), DATA)


def test_the_alarm_averages_the_stated_years():
    indices = (Index("a", np.ones(5)), Index("b", np.array([10, 20, np.nan, 40, 80])))
    data = StockData(np.arange(2001, 2006), np.ones(5), indices)

    def judge(**settings):
        return IndexAlarm(30, index="b", **settings)(NoDraws(2006), data)

    assert (judge().indicator, judge().flag, judge().catch) == (80, False, None)
    assert (judge(delay=2, earlier_years=2).indicator, judge(delay=2, earlier_years=2).flag) == (30, True)
    assert judge(earlier_years=1, divisor_excess=1).indicator == 40
    assert judge(delay=3).branch == judge(delay=9).branch == "no index"
    with pytest.raises(InputError, match="unknown index 'c'"):
        IndexAlarm(1, index="c")(NoDraws(2006), data)
