"""A kind of data is one class: a model fits it, and the closed loop simulates it."""

from dataclasses import replace

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bayesmse as bm
from bayesmse.data.subset import until
from bayesmse.inference.plain import PlainModel
from bayesmse.mse.loop import simulate
from bayesmse.mse.streams import Streams
from bayesmse.numerics.tensors import NUMPY
from bayesmse.observation.compositions import Ages
from bayesmse.observation.lengths import Lengths
from bayesmse.observation.series import Truth
from bayesmse.observation.totals import BiomassIndex, Catch, SurveyIndex

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

K = 1000
# The index says nothing of the stock's size, and the prior puts it at three times the truth.
PRIORS = {"k": "lognormal(median=3000, sigma=0.7)", "r": 0.3, "initial_depletion": 1, "sigma_index": 5}
LIFE = bm.LifeHistory(
    max_age=12,
    natural_mortality=0.2,
    steepness=0.75,
    maturity_age=3.5,
    selectivity_age=3.5,
    asymptotic_length=90,
    growth_rate=0.13,
    weight_scalar=3.5e-6,
    weight_exponent=3.15,
)


class Tagging(bm.Series):
    name = "tagging"
    sd = 0.1

    def expected(self, stock):
        return stock.catch / stock.biomass


def biomass_path(k, catch):
    biomass = [k]
    for taken in catch:
        biomass.append(biomass[-1] + 0.3 * biomass[-1] * (1 - biomass[-1] / k) - taken)
    return np.array(biomass)


def tagged_stock():
    catch = np.full(20, 40.0)
    biomass = biomass_path(K, catch)[:-1]
    tagging = np.full(20, np.nan)
    tagging[[12, 15, 19]] = (catch / biomass)[[12, 15, 19]]
    index = bm.Index("cpue", biomass / 100)
    return bm.StockData(np.arange(2001, 2021), catch, (index,), covariates={"tagging": tagging})


def schaefer(*series, **more):
    model = bm.Schaefer(process_error=False, series=series)
    return bm.Assessment(model, PRIORS, **{"method": "mode", "defaults": "published", "hindsight": 0} | more)


def fitted_k(assessment, data):
    return assessment.fit(data, np.random.default_rng(1)).draws["k"]


def seen_by_a_rule(operating_model, observation, replicates):
    """Return the truth, and each replicate's data at its last advice."""
    seen = []

    def rule(forecast, data):
        seen.append(data)
        return 0.0 if data.years[-1] % 4 == 0 else data.catch.mean()

    procedure = bm.Procedure(observation=observation, rule=rule)
    outcome = simulate(operating_model, procedure, Streams(1, range(replicates)))
    assert not outcome.failures
    return outcome, seen[-replicates:]


@pytest.mark.thorough
def test_the_posterior_is_that_of_numerical_integration():
    data = tagged_stock()
    seen = np.isfinite(data.covariates["tagging"])
    grid = np.geomspace(600, 3000, 2000)
    log_density = stats.norm(np.log(3000), 0.7).logpdf(np.log(grid))
    for at, k in enumerate(grid):
        harvest = data.catch / biomass_path(k, data.catch)[:-1]
        log_density[at] += stats.lognorm(0.1, scale=harvest).logpdf(data.covariates["tagging"])[seen].sum()
    cumulative = np.exp(log_density).cumsum()
    exact = np.interp([0.1, 0.5, 0.9], cumulative / cumulative[-1], grid)

    k = fitted_k(schaefer(Tagging(), method="laplace"), data)
    assert np.quantile(k, [0.1, 0.5, 0.9]) == pytest.approx(exact, rel=0.015)
    assert np.median(k) == pytest.approx(K, rel=0.05)
    assert fitted_k(schaefer(), data) > 2 * K


@pytest.mark.thorough
def test_no_kernel_fits_a_model_with_a_series():
    class InItsBody(bm.Schaefer):
        series = (Tagging(),)

    class SameGraph(bm.Schaefer):
        def build(self, inputs, priors):
            return super().build(inputs, priors)

    for model in (InItsBody(process_error=False), SameGraph(process_error=False, series=[Tagging()])):
        assessment = replace(schaefer(), model=model)
        assert fitted_k(assessment, tagged_stock()) == pytest.approx(K, rel=0.05)


@pytest.mark.parametrize("model", [bm.CatchAtAge, bm.StateSpace])
def test_an_age_model_takes_a_series_of_its_spawning_biomass(model):
    data = bm.read_data("example:simulated-ages")
    tagging = np.where(data.years % 5 == 0, 0.3, np.nan)
    data = replace(data, covariates={"tagging": tagging})
    assessment = bm.Assessment(model(series=[Tagging()]))
    accelerator, inputs = assessment.prepare(data)
    assert not accelerator.exact

    graph = assessment.model.graph(inputs, assessment.priors_for(data))
    ssb = np.linspace(500, 900, len(data.years) + 1)
    log_density = pm.logp(pm.do(graph, {"ssb": ssb})["tagging"], inputs["tagging_observed"])
    expected = stats.lognorm(0.1, scale=data.catch / ssb[:-1]).logpdf(tagging)
    assert log_density.eval(mode=NUMPY) == pytest.approx(expected[np.isfinite(tagging)])


@pytest.mark.thorough
def test_a_peel_drops_the_values_of_its_later_years():
    data = tagged_stock()
    assert fitted_k(schaefer(Tagging()), until(data, 2014)) == pytest.approx(K, rel=0.05)
    before_any = until(data, 2010)
    assert fitted_k(schaefer(Tagging()), before_any) == pytest.approx(
        fitted_k(schaefer(), before_any), rel=0.01
    )


@pytest.mark.thorough
def test_a_stored_result_reopens_only_with_the_series(tmp_path):
    procedure = bm.Procedure(schaefer(Tagging(), method="laplace", draws=200), rule=bm.PStar(pstar=0.4))
    result = bm.assess(tagged_stock(), procedure, years=1)
    assert result["log_likelihood"]["tagging"]["tagging_observation_year"].values.tolist() == [
        2013,
        2016,
        2020,
    ]
    bm.save(result, tmp_path / "tagged")
    stored = bm.load(tmp_path / "tagged")
    with pytest.raises(bm.InputError, match="run no code"):
        bm.diagnose(stored, peels=1)
    bm.diagnose(stored, peels=1, procedure=procedure)

    # An operating model made from the fit carries the series on, after its real values.
    stock = bm.Conditioned(stored, model=procedure.assessment.model, years=4)
    _, (data, _) = seen_by_a_rule(stock, None, 2)
    assert data.covariates["tagging"][:20] == pytest.approx(tagged_stock().covariates["tagging"], nan_ok=True)
    assert np.array_equal(np.isfinite(data.covariates["tagging"][20:]), data.catch[20:] > 0)
    assert np.isfinite(data.covariates["tagging"][20:]).any()


@pytest.mark.thorough
def test_the_models_own_error_is_left_in_the_ofl():
    """Otherwise a series that measures the stock's size would explain that error away."""
    priors = PRIORS | {"ofl_error": "lognormal(median=1, sigma=0.5)"}
    fit = replace(schaefer(Tagging(), method="laplace"), priors=priors).fit(
        tagged_stock(), np.random.default_rng(1)
    )
    assert np.log(fit.forecast.ofl).std() == pytest.approx(0.5, abs=0.06)
    assert np.log(fit.forecast.biomass).std() < 0.1


def test_the_loop_simulates_it_about_the_truth():
    class Biennial(Tagging):
        every = 2

    stock = bm.AgeStructured(life_history=LIFE, history_years=20, managed_years=8)
    outcome, seen = seen_by_a_rule(stock, bm.Monitoring(series=[Biennial()]), 40)
    values = np.array([data.covariates["tagging"] for data in seen])
    truth = (outcome.series["catch"] / outcome.series["ssb"])[:, : values.shape[1]]
    taken = (truth > 0) & (np.arange(values.shape[1]) % 2 == 0)
    assert np.array_equal(np.isfinite(values), taken)
    assert stats.kstest(np.log(values[taken] / truth[taken]), stats.norm(0, 0.1).cdf).pvalue > 0.01


@pytest.mark.thorough
def test_the_loop_hands_it_to_the_refit():
    untagged = replace(tagged_stock(), covariates={})
    past = bm.Replay(untagged, biomass_path(K, untagged.catch), 500, 0.15, start_year=2011, years=9)

    def last_ofl_over_the_truth(assessment):
        monitoring = bm.Monitoring(series=[Tagging()])
        procedure = bm.Procedure(assessment, observation=monitoring, rule=lambda *_: 40.0, interval=4)
        outcome = simulate(past, procedure, Streams(1, range(3)))
        assert not outcome.failures
        return (outcome.series["estimated_ofl"] / outcome.series["ofl"])[:, -2]

    assert last_ofl_over_the_truth(schaefer(Tagging())) == pytest.approx(1, abs=0.15)
    assert (last_ofl_over_the_truth(schaefer()) > 2).all()


def test_what_cannot_be_fitted_is_refused():
    data = tagged_stock()
    with pytest.raises(bm.InputError, match="no covariate"):
        bm.assess(replace(data, covariates={}), schaefer(Tagging()))
    with pytest.raises(bm.InputError, match="above zero"):
        bm.assess(replace(data, covariates={"tagging": np.zeros(20)}), schaefer(Tagging()))
    with pytest.raises(ValueError, match="two series"):
        schaefer(Tagging(), Tagging())
    with pytest.raises(ValueError, match="an instance"):
        schaefer(Tagging)
    with pytest.raises(TypeError, match="both density and simulate"):
        type("Half", (Tagging,), {"density": lambda *_: None})


FOUND = np.array([[50.0, 30, 15, 5]])
BUILT_IN = {
    "catch": (Catch(mean_unbiased=True), Truth(catch=np.array([40.0])), 0.3),
    "biomass": (BiomassIndex(timing=0.5), Truth(biomass=np.array([9.0]), next_biomass=np.array([5.0])), 0.3),
    "survey": (SurveyIndex(weight=np.arange(4), family="student-t"), Truth(found=FOUND), 0.3),
    "ages": (Ages(family="dirichlet-multinomial", dispersion=np.array([0.5])), Truth(found=FOUND), 40.0),
    "lengths": (Lengths(), Truth(found=FOUND), 40.0),
}


@pytest.mark.parametrize("kind", BUILT_IN)
def test_a_built_in_series_simulates_what_its_density_describes(kind):
    """Under the density that they came from, simulated values are likelier than under any near it."""
    series, truth, error = BUILT_IN[kind]
    expected = np.repeat(series.expected(truth), 4000, axis=0)
    errors = np.full(4000, error)
    values = series.simulate(expected, errors, np.random.default_rng(1))
    is_total = expected.ndim == 1
    observed = np.log(values) if is_total else values

    def log_likelihood(expected, errors):
        with pm.Model() as model:
            dims = ("row", "bin")[: expected.ndim]
            mean = pm.Data("expected", expected, dims=dims)
            series.density(mean, pm.Data("errors", errors), observed=observed, dims=dims)
        (terms,) = PlainModel(model, {}).log_likelihood({"unused": np.zeros(1)}).values()
        return terms.sum()

    best = log_likelihood(expected, errors)
    for factor in (0.95, 1.05):
        moved = expected * factor ** np.arange(1, expected[0].size + 1)
        if is_total:
            assert log_likelihood(expected, errors * factor**2) < best
        else:
            moved /= moved.sum(axis=1, keepdims=True)
        assert log_likelihood(moved, errors) < best
