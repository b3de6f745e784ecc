"""Stocks that come from any forecast, and changes to their futures."""

from dataclasses import replace
from typing import ClassVar

import numpy as np
import pytest

import bayesmse
from bayesmse import Assessment, Changed, Conditioned, FractionOfF, InputError, Procedure, Shortcut
from bayesmse.mse.loop import simulate
from bayesmse.mse.robustness.changed import robustness_set
from bayesmse.mse.streams import Streams

pytestmark = pytest.mark.filterwarnings("ignore:Failed check")
CLOSED = Procedure(rule=lambda forecast, data: 0.0)
EXACT = Procedure(rule=FractionOfF(1), observation=Shortcut(0, project=False))


class Pond(bayesmse.Forecast):
    """A user's own dynamics: a tenth is added each year, and a fifth may be taken."""

    def __init__(self, year, biomass):
        super().__init__(year, 0.2 * biomass, biomass=biomass, b_bmsy=biomass / 2e5)

    def after(self, catch, rng=None):
        return Pond(self.year + 1, 1.1 * self.biomass - catch)


class Guess(bayesmse.Model):
    name: ClassVar = "guess"
    methods: ClassVar = ("prior",)

    def default_priors(self, data, given):
        return {"size": "lognormal(median=1e5, sigma=0.2)"}

    def inputs(self, data, priors):
        return {}

    def build(self, inputs, priors):
        import pymc as pm

        with pm.Model() as model:
            size = bayesmse.prior_variable("size", priors["size"])
            pm.Deterministic("biomass", size * np.ones(51))
            pm.Deterministic("ofl", 0.2 * size)
        return model

    def forecast(self, draws, data, inputs, rng):
        return Pond(int(data.years[-1]) + 1, draws["size"])


@pytest.fixture(scope="module")
def rockfish():
    return bayesmse.assess("example:rockfish")


def run(model, changes=(), procedure=CLOSED, count=3):
    outcome = simulate(Changed(model, changes), procedure, Streams(1, range(count)))
    assert not outcome.failures
    return outcome


def test_a_users_own_forecast_is_conditioned_and_its_production_changed():
    fit = bayesmse.assess("example:bluefin", Assessment(Guess(), draws=50))
    model = Conditioned(fit, years=4, model=Guess())
    ssb = run(model, procedure=EXACT).series["ssb"][:, 50:]
    assert ssb[:, 1:] / ssb[:, :-1] == pytest.approx(0.9)
    ssb = run(model, {"poor-recruitment": {"multiplier": 0.3, "years": 2}}).series["ssb"][0, 50:]
    assert ssb[1:] / ssb[:-1] == pytest.approx([1.03, 1.03, 1.1, 1.1])
    with pytest.raises(InputError, match="no M to change"):
        run(model, "rising-m")
    assert {"poor-recruitment", "rising-m"} & set(robustness_set(model, [CLOSED])) == {"poor-recruitment"}


def test_an_imported_stock_starts_at_its_draws_and_its_msy_is_its_equilibrium(rockfish):
    model = Conditioned(rockfish, years=200, recruitment_years=1, hinge=0)
    outcome = run(model, procedure=EXACT)
    ofl = rockfish["posterior"]["forecast_ofl"].values[0, outcome.reference["posterior_draw"], 0]
    assert outcome.series["ofl"][:, outcome.first_managed] == pytest.approx(ofl)
    settled = outcome.series["catch"][:, -2] / outcome.series["ssb"][:, -2]
    assert settled == pytest.approx(outcome.reference["msy"] / outcome.reference["ssb_msy"], rel=1e-3)


def test_an_imported_stock_with_resampled_recruits_can_collapse(rockfish):
    greedy = replace(EXACT, rule=FractionOfF(8))
    hinged, steady = (
        run(Conditioned(rockfish, years=60, recruitment_years=10, hinge=hinge), procedure=greedy).series[
            "ssb"
        ]
        for hinge in (1, 0)
    )
    assert (hinged[:, -1] < 0.05 * steady[:, -1]).all()


@pytest.mark.parametrize("source", ["imported", "catch-at-age"])
def test_an_age_structured_stock_loses_recruits_and_gains_m(rockfish, source):
    fit = rockfish
    if source != "imported":
        fit = bayesmse.assess("example:simulated-ages", Assessment(source, method="mode"))
    changes = {"poor-recruitment": {"multiplier": 0.4}, "rising-m": {"multiplier": 3, "years": 2}}
    stocks = [Changed(Conditioned(fit, years=3), one).start(Streams(1, range(2))) for one in ({}, changes)]
    first, numbers = stocks[0].first_managed, []
    for year in range(first, first + 3):
        both = [one.states[year].numbers for one in stocks]
        numbers.append(np.array(both))
        for stock in stocks:
            stock.fish(year, np.zeros(2))
    assert numbers[0][1, :, 0] == pytest.approx(0.4 * numbers[0][0, :, 0])
    for at, multiple in enumerate((2, 3)):
        usual, changed = np.log(numbers[at][:, :, 2] / numbers[at + 1][:, :, 3])
        assert changed == pytest.approx(multiple * usual)


def test_each_member_of_a_reference_set_is_changed_as_it_would_be_alone(rockfish):
    alone, mixed = (
        run(Conditioned(fits, years=6), ["poor-recruitment", "rising-m"], count=6).series["ssb"]
        for fits in (rockfish, [rockfish, rockfish])
    )
    assert mixed == pytest.approx(alone)
