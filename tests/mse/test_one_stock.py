"""Forecasts, the shortcut and the operating models step one stock, and observe it as it was fitted."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import bayesmse as bm
from bayesmse import Assessment, Conditioned, Monitoring, Procedure
from bayesmse.advice.result.reopen import reopen
from bayesmse.mse.loop import simulate
from bayesmse.mse.streams import Streams
from bayesmse.store.result import AssessmentResult
from bayesmse.store.tree import from_tree

pytestmark = [pytest.mark.filterwarnings("ignore"), pytest.mark.thorough]
AGES = bm.read_data("example:simulated-ages")
QUICK = {"method": "laplace", "draws": 200, "hindsight": 0}


@cache
def fitted(name):
    if name == "imported":
        return bm.assess("example:rockfish", years=1)
    settings = (
        {"priors": {"m": "lognormal(median=0.1, sigma=0.3)"}, "draws": 400} if name == "dbsra" else QUICK
    )
    data = AGES if name in ("catch-at-age", "state-space") else "example:bluefin"
    return bm.assess(data, Assessment(name, **settings), years=1)


def seen(result, observation=None, replicates=4, years=4, **stock):
    """Return the data that a constant catch is given in its last year, for each replicate."""
    given, catch = [], float(result["advice"]["abc"][0]) / 2
    procedure = Procedure(rule=lambda _, data: given.append(data) or catch, observation=observation)
    simulate(Conditioned(result, years=years, **stock), procedure, Streams(1, range(replicates)))
    return given[-replicates:]


@pytest.mark.parametrize(
    "name", ["dbsra", "schaefer", "fox", "pella", "catch-at-age", "state-space", "imported"]
)
def test_a_forecast_and_an_operating_model_agree_over_twenty_years(name):
    result, count, rng = fitted(name), 400, np.random.default_rng(1)
    catch, model = float(result["advice"]["abc"][0]) / 2, Conditioned(result, years=21, hinge=0)
    stock = model.start(Streams(1, range(count)))
    forecast = reopen(from_tree(result, AssessmentResult)).fit.forecast
    forecast = getattr(forecast, "_spread", forecast).take_draws(stock.reference["posterior_draw"])
    assert stock.series["ofl"][:, stock.first_managed] == pytest.approx(forecast.ofl)
    for year in range(stock.first_managed, stock.first_managed + 20):
        stock.fish(year, np.full(count, catch))
        forecast = forecast.after(stock.series["catch"][:, year], rng)
    for ours, theirs in (("ssb", forecast.biomass), ("ofl", forecast.ofl)):
        gap = np.log(stock.series[ours][:, year + 1] / theirs)[theirs > 0]
        assert abs(np.median(gap)) <= 1e-9 + 5 * gap.std() / count**0.5
        spreads = [
            np.subtract(*np.quantile(one, [0.75, 0.25])) for one in (stock.series[ours][:, year + 1], theirs)
        ]
        assert spreads[0] == pytest.approx(spreads[1], rel=0.25)


def test_a_shortcut_without_error_gives_the_true_ofl_when_m_varies_with_age():
    m = np.linspace(1.15, 0.15, len(AGES.age.ages)) + 0 * AGES.age.weight
    result = bm.assess(
        replace(AGES, age=replace(AGES.age, natural_mortality=m)), Assessment("catch-at-age", **QUICK)
    )
    procedure = Procedure(
        observation=bm.Shortcut(sigma_biomass=0, sigma_recruitment=0), rule=bm.PStar(cv=0.6)
    )
    series = simulate(Conditioned(result, years=5), procedure, Streams(1, range(40))).series
    # The shortcut cannot know the year's recruits, of which few are caught.
    assert np.nanmedian(series["estimated_ofl"] / series["ofl"]) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("plan", [Monitoring(index_se=0.1), Monitoring(survey_age=2)])
def test_monitoring_changes_only_the_future_of_a_real_stock(plan):
    real, last = len(AGES.years), int(AGES.years[-1])
    result = bm.assess(AGES, Assessment("catch-at-age", **QUICK), limits={last + 1: 500}, years=1)
    data, usual = seen(result, plan)[0], seen(result)[0]
    assert data.limits[last + 1] == 500 and data.age is not None
    assert data.indices[0].values[:real] == pytest.approx(AGES.indices[0].values)
    if plan.survey_age:
        assert data.indices[0].values == pytest.approx(usual.indices[0].values)
        assert np.isfinite(data.indices[1].values).tolist() == [False] * real + [True] * 4
        # Their errors are independent, so beyond the stock that both follow, one says nothing of the other.
        exact = seen(result, Monitoring(survey_age=2, index_se=0), 100)
        noisy = seen(result, plan, 100)
        new_errors = [
            np.log(a.indices[1].values / b.indices[1].values) for a, b in zip(noisy, exact, strict=True)
        ]
        old_logs = [np.log(one.indices[0].values) for one in noisy]
        assert abs(np.corrcoef(np.array(new_errors)[:, real], np.array(old_logs)[:, real])[0, 1]) < 0.3
    else:
        assert data.indices[0].se.tolist() == [*AGES.indices[0].se, *[0.1] * 4]
        exact = seen(result, Monitoring(index_se=0), 100)
        errors = [
            np.log(one.indices[0].values / true.indices[0].values)[real:]
            for one, true in zip(seen(result, plan, 100), exact, strict=True)
        ]
        assert np.std(errors) == pytest.approx(0.1, rel=0.15)
    Assessment("catch-at-age", method="mode").fit(data, np.random.default_rng(1))


def test_logistic_normal_ages_are_simulated_as_they_were_fitted():
    spreads = []
    for dispersion in (2, 8):
        model = bm.StateSpace(compositions="logistic-normal")
        result = bm.assess(AGES, Assessment(model, {"dispersion": dispersion}, "mode", hindsight=0), years=1)
        fleets = [data.age.fleets[0] for data in seen(result, replicates=200, years=2)]
        ratios = [np.log(fleet.composition[-1, 3] / fleet.composition[-1, -1]) for fleet in fleets]
        spreads.append(np.std(ratios) * fleets[0].sample_size[-1] ** 0.5)
    assert spreads == pytest.approx([2, 8], rel=0.2)


@pytest.mark.parametrize("name", ["imported", "dbsra"])
def test_the_largest_f_caps_every_kind_of_stock(name):
    model = Conditioned(fitted(name), years=2, implementation=bm.Implementation(largest_f=1e-4))
    outcome = simulate(model, Procedure(rule=lambda *_: 500.0), Streams(1, range(3)))
    assert outcome.series["capped"][:, -3:-1].all()
    assert outcome.series["f"][:, -3:-1] == pytest.approx(1e-4)


def test_an_operating_model_of_ones_own_runs_in_the_loop():
    class Logistic(bm.Forecast):
        def __init__(self, year, biomass):
            super().__init__(
                year, 0.1 * biomass, biomass=biomass, b_bmsy=biomass / 500, depletion=biomass / 1000
            )

        def after(self, catch, rng=None):
            return Logistic(self.year + 1, self.biomass * (1.2 - 0.2 * self.biomass / 1000) - catch)

    class Mine(bm.OperatingModel):
        def start(self, streams):
            return bm.SimulatedStock(Logistic(2001, np.full(len(streams), 1000.0)), streams, [0.05] * 5, 150)

    exact = bm.Shortcut(sigma_biomass=0, project=False)
    procedure = Procedure(observation=exact, rule=bm.FractionOfF(fraction=1))
    results = bm.evaluate(Mine(), procedure, replicates=2, workers=1)
    assert results["trajectories"]["ssb"].values[..., -1] == pytest.approx(500, rel=1e-4)


def test_errors_in_survival_do_not_compound_without_limit(stocks):
    data, rng = bm.read_data(stocks / "files/lowestoft_white_hake"), np.random.default_rng(1)
    stock = Assessment("state-space", **QUICK, chains=1, tune=150, retries=0).fit(data, rng).forecast
    path = [stock := stock.step(stock.f_limit, rng) for _ in range(20)]
    assert np.mean(np.max([one.depletion for one in path], axis=0) > 2) <= 0.02
