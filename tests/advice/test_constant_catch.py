"""A constant catch: as a rule, as the largest that is safe, and as a fleet takes a share of it."""

import numpy as np
import pandas as pd
import pytest
from opened import found

import bayesmse as bm
from bayesmse.mse.loop import simulate
from bayesmse.mse.streams import Streams

HEALTHY = {"m": 0.15, "depletion": "beta(mean=0.8, sd=0.05)"}
SAFE = {"projection": "safe"}


@pytest.fixture(scope="module")
def healthy():
    """A stock that the advice fishes down, so that its last year is the riskiest."""
    return bm.assess("example:snapper", "dbsra", priors=HEALTHY, pstar=0.4, years=5, settings={"draws": 2000})


def test_the_safe_catch_of_a_stock_that_only_falls_has_a_closed_form():
    class Mine(bm.Forecast):
        def after(self, catch, rng=None):
            return Mine(self.year + 1, self.ofl - 0.2 * catch)

    ofl = np.linspace(500, 1500, 1001)
    data = bm.StockData(np.array([2024]), np.array([100.0]))
    procedure = bm.Procedure(rule=bm.PStar(0.4), projection="safe")
    decisions = procedure.decide(Mine(2025, ofl), data, 2025, 4, np.random.default_rng(1))
    # The 40% quantile is 900, less a fifth of three years' catches.
    assert [made.advice.catch for made in decisions] == pytest.approx([900 / 1.6] * 4, rel=1e-4)
    assert [made.advice.pstar for made in decisions] == pytest.approx([0.063, 0.175, 0.288, 0.4], abs=0.002)


@pytest.mark.thorough
def test_the_safe_catch_keeps_every_year_within_pstar_and_the_average_does_not(healthy):
    safe = bm.advice_table(bm.advise(healthy, settings=SAFE))
    average = bm.advice_table(bm.advise(healthy, settings={"projection": "average"}))
    assert safe["abc"].nunique() == 1
    assert safe["p_overfishing"].max() == pytest.approx(0.4, abs=0.001)
    assert average["p_overfishing"].max() > 0.41
    more = bm.advise(healthy, rule=bm.ConstantCatch(catch=1.03 * safe["abc"][0]))
    assert bm.advice_table(more)["p_overfishing"].max() > 0.4


@pytest.mark.thorough
def test_the_safe_total_of_a_complex_is_within_pstar_in_every_year():
    snapper = bm.read_data("example:snapper")
    table = pd.concat(
        pd.DataFrame({"stock": name, "year": snapper.years, "catch": snapper.catch}) for name in "ab"
    )
    settings = SAFE | {"draws": 2000}
    result = bm.assess(table, "dbsra", priors=HEALTHY, pstar=0.4, years=5, stock="all", settings=settings)
    total = bm.advice_table(result)
    assert total["abc"].nunique() == 1
    assert 0.38 < total["p_overfishing"].max() <= 0.401


def test_the_safe_catch_keeps_a_rules_cut_for_low_biomass():
    varying = bm.advice_table(bm.assess("example:rockfish"))
    safe = bm.advice_table(bm.assess("example:rockfish", settings=SAFE))
    assert varying["abc"][0] < 0.7 * varying["abc_before_reduction"][0]
    assert safe["abc"].tolist() == pytest.approx([varying["abc"][0]] * 3)


def test_a_constant_catch_has_the_risk_of_the_same_quantile():
    abc = bm.advice_table(bm.assess("example:rockfish", pstar=0.3, years=1))["abc"][0]
    result = bm.assess("example:rockfish", rule="constant-catch", settings={"catch": abc}, years=2)
    assert bm.advice_table(result)["abc"].tolist() == [abc, abc]
    assert bm.advice_table(result)["p_overfishing"][0] == pytest.approx(0.3, abs=0.002)
    assert "constant_catch_risk_unknown" not in found(result)


def test_with_no_assessment_its_risk_is_unknown_and_another_unit_is_doubted():
    with pytest.warns(UserWarning):
        result = bm.assess("example:snapper", rule=bm.ConstantCatch(catch=500_000))
    assert "constant_catch_risk_unknown" in found(result, "caution")
    assert "constant_catch_out_of_scale" in found(result, "doubt")


@pytest.mark.thorough
def test_a_fleet_takes_its_share_and_an_index_rule_steps_from_the_limit():
    life = bm.LifeHistory(15, 0.2, 0.75, 90, 0.13, 3.5e-6, 3.15, 3.5, 3.5)
    stock = bm.AgeStructured(life, managed_years=4, implementation=bm.Implementation(bias=0.4))
    survey = bm.Monitoring(index_se=0.1, survey_age=3)

    def managed(rule):
        outcome = simulate(stock, bm.Procedure(rule=rule, observation=survey), Streams(1, range(2)))
        return {name: outcome.series[name][:, outcome.first_managed : -1] for name in ("advice", "catch")}

    limit = float(managed(bm.CatchStatistic())["advice"].min())
    np.testing.assert_allclose(managed(bm.ConstantCatch(catch=limit))["catch"], 0.4 * limit)
    stepped = managed(bm.Islope(previous=limit))
    np.testing.assert_allclose(stepped["catch"], 0.4 * stepped["advice"])
    np.testing.assert_allclose(stepped["advice"], limit, rtol=0.3)
