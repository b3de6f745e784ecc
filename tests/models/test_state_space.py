"""The state-space model, against SAM, WHAM, NUTS and simulated stocks."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import bayesmse
from bayesmse import Assessment, Selectivity, StateSpace, read_data
from bayesmse.advice.result.reopen import reopen
from bayesmse.data.subset import with_newest_surveys
from bayesmse.experiments.experiment_file import read_experiment
from bayesmse.models.state_space.constants import F_AGE_SD, FINAL_F_RATE, FINAL_F_SHAPE
from bayesmse.mse.streams import Streams
from bayesmse.numerics.tensors import NUMPY
from bayesmse.store.result import AssessmentResult, SensitivityResult
from bayesmse.store.tree import from_tree

INDEPENDENT = {"rho_survival_year": 0, "rho_survival_age": 0, "sigma_f_jump": 0}
VAGUE = "lognormal(median=0.3, sigma=2)"


def as_sam(stocks):
    model = StateSpace(
        recruitment="random-walk",
        unreported_years=(1993, 2005),
        catch_error_ages=(2, 3),
        survey_error_ages=(2,),
        f_error_ages=(2,),
        free_oldest_f=True,
    )
    data = with_newest_surveys(read_data(stocks / "files" / "lowestoft_nscod"), {})
    priors = INDEPENDENT | {"sigma_year_effect": 0, "sigma_survival": VAGUE, "sigma_f": VAGUE}
    return data, Assessment(model, priors, "mode")


def as_wham(stocks, family):
    def fixed(*ages):
        return Selectivity("age", tuple(1.0 if age in ages else None for age in range(1, 7)))

    data = read_data(stocks / "files" / "asap3" / "ex1_SNEMAYT.dat")
    first, second = data.indices
    indices = (replace(first, selectivity=fixed(4)), replace(second, selectivity=fixed(2, 3, 4)))
    # WHAM keeps the file's catch weights of zero, which our reader replaces by a mean.
    weight = data.age.fleets[0].weight
    weight = weight * np.isclose(weight, weight.round(5), rtol=0, atol=1e-9)
    fleet = replace(data.age.fleets[0], weight=weight, selectivity=(fixed(4, 5),), blocks=None)
    priors = INDEPENDENT | {"rho_recruitment": 0, "sigma_index": 0, "sigma_f": 3, "sigma_survival": VAGUE}
    model = StateSpace(
        fleet_selectivity="constant", bias_correction=True, compositions=family or "dirichlet-multinomial"
    )
    data = replace(data, indices=indices, age=replace(data.age, fleets=(fleet,)))
    if family is None:
        priors["dispersion"] = 0
    return data, Assessment(model, priors, "mode")


def negative_log_likelihoods(data, assessment, values):
    """Return each variable's term, less the priors on the first numbers and last F, which no peer has."""
    priors = assessment.priors_for(data)
    inputs = assessment.model.inputs(data, priors)
    model = pm.model.transform.conditioning.remove_value_transforms(assessment.model.build(inputs, priors))
    values = {name: np.asarray(value, dtype=float) for name, value in values.items()}
    wanted = [model["log_numbers"], model["log_f"], *model.observed_RVs]
    terms = model.compile_fn(
        model.logp(wanted, sum=False), inputs=model.value_vars, on_unused_input="ignore", mode=NUMPY
    )
    found = {one.name: -term.sum() for one, term in zip(wanted, terms(values), strict=True)}
    steps = np.diff(values["log_numbers"][0] - inputs["initial_mean"], prepend=values["mean_log_recruitment"])
    found["log_numbers"] += stats.norm.logpdf(steps, 0, inputs["initial_sd"]).sum()
    last = values["log_f"][0, -1]
    found["log_f"] += stats.loggamma.logpdf(last[-1] + np.log(FINAL_F_RATE), FINAL_F_SHAPE)
    found["log_f"] += stats.norm.logpdf(np.diff(last), 0, F_AGE_SD).sum()
    return found


def test_the_density_at_sams_states_is_its_likelihood(stocks):
    folder = stocks / "state-space-age" / "sam_nscod"
    states = pd.read_csv(folder / "states.csv")
    stored = pd.read_csv(folder / "likelihood.csv", index_col=0)["value"]
    parameters = pd.read_csv(folder / "parameters.csv").groupby("name")["natural"]
    fitted = {name: rows.to_numpy() for name, rows in parameters}
    data, assessment = as_sam(stocks)
    inputs = assessment.model.inputs(data, assessment.priors_for(data))
    log_q = []
    shapes = []
    for row, at_age in enumerate(np.split(np.log(fitted["logFpar"]), [5]), 1):
        free = inputs["curve_parameter"][row, : len(at_age), 0] >= 0
        log_q.append(at_age[~free].item())
        shapes += list(at_age[free] - log_q[-1])
    log_numbers = states["log_n"].to_numpy().reshape(-1, 6)
    values = {
        "sigma_recruitment": fitted["logSdLogN"][0],
        "sigma_survival": fitted["logSdLogN"][1],
        "sigma_f": fitted["logSdLogFsta"],
        "rho_f": fitted["itrans_rho"],
        "sigma_catch": fitted["logSdLogObs"][:3],
        "sigma_index": fitted["logSdLogObs"][3:],
        "log_catch_scale": np.log(fitted["logScale"]),
        "mean_log_recruitment": 13.0,
        "log_catchability": np.array(log_q),
        "selectivity_parameters": np.array(shapes),
        "log_f": states["log_f"].to_numpy().reshape(1, -1, 6),
    }
    # Our states run a year further. Put at their medians, they add only their normalising constants.
    left = np.exp(log_numbers[-1] - np.exp(values["log_f"][0, -1]) - data.age.natural_mortality[-1])
    values["log_numbers"] = np.vstack(
        [log_numbers, [log_numbers[-1, 0], *np.log([*left[:4], left[4:].sum()])]]
    )
    found = negative_log_likelihoods(data, assessment, values)
    found["log_numbers"] += stats.norm.logpdf(0, 0, fitted["logSdLogN"][[0, 1, 1, 1, 1, 1]]).sum()
    ours = [found["log_numbers"], found["log_f"], found["log_catch"] + found["log_index"]]
    assert ours == pytest.approx(
        list(stored[["nll_N_process", "nll_F_process", "nll_observations"]]), abs=1e-3
    )


@pytest.mark.parametrize(
    ("name", "family"), [("m1", None), ("m2", "logistic-normal"), ("m3", None), ("m4", "logistic-normal")]
)
def test_the_density_at_whams_states_is_its_likelihood(stocks, name, family):
    folder = stocks / "state-space-age" / "wham_snemayt"
    states, stored, rows = (
        pd.read_csv(folder / f"{file}.csv").set_index("model").loc[[name]]
        for file in ("states", "likelihood", "parameters")
    )
    fitted = {key: column.to_numpy() for key, column in rows.groupby("name")["value"]}
    data, assessment = as_wham(stocks, family)
    curves = np.array([fitted[f"selectivity_{source}"] for source in ("fleet", "index1", "index2")])
    free = assessment.model.inputs(data, assessment.priors_for(data))["curve_parameter"][:, :, 0] >= 0
    total = data.age.natural_mortality + fitted["f"][:, None] * curves[0]
    known = states.pivot_table("log_n", "year", "age").reindex(columns=range(1, 7)).to_numpy()
    sigma = np.array([*fitted["sigma_recruitment"], *np.resize(fitted.get("sigma_survival", 1e-5), 5)])
    # m1 and m2 have no errors in survival, and all end a year before ours: those states go at their medians.
    log_numbers = np.vstack([known, np.full(6, np.nan)])
    exact = 0.0
    log_numbers[0] = np.log(fitted["initial_numbers"])
    for year, z in enumerate(total):
        left = np.exp(log_numbers[year] - z)
        absent = np.isnan(log_numbers[year + 1])
        absent[1:] |= "sigma_survival" not in fitted
        median = np.log([*fitted["mean_recruitment"], *left[:4], left[4:].sum()]) - sigma**2 / 2
        log_numbers[year + 1, absent] = median[absent]
        exact += stats.norm.logpdf(0, 0, sigma[absent]).sum()
    values = {
        "sigma_recruitment": sigma[0],
        "sigma_survival": sigma[1],
        "mean_log_recruitment": np.log(fitted["mean_recruitment"][0]),
        "log_catchability": np.log(fitted["q"]),
        "selectivity_parameters": np.log(curves[free]),
        "log_f": np.log(fitted["f"]).reshape(1, -1, 1),
        "log_numbers": log_numbers,
    }
    if family:
        values["dispersion"] = fitted["composition_sigma"]
    found = negative_log_likelihoods(data, assessment, values)
    stored = stored.iloc[0]
    ours = [found["log_catch"], found["log_index"], found["composition"], found["log_numbers"] + exact]
    theirs = [
        stored["catch"],
        stored["index"],
        stored["catch_composition"] + stored["index_composition"],
        stored["process"],
    ]
    assert ours == pytest.approx(theirs, abs=1e-3)


@pytest.mark.parametrize("peer", ["SAM", "m3", "m4"])
def test_spawning_biomass_is_within_the_peers_errors(stocks, peer):
    folder = stocks / "state-space-age"
    if peer == "SAM":
        series = pd.read_csv(folder / "sam_nscod" / "series.csv")
        data, assessment = as_sam(stocks)
    else:
        series = pd.read_csv(folder / "wham_snemayt" / "series.csv").query("model == @peer")
        data, assessment = as_wham(stocks, "logistic-normal" if peer == "m4" else None)
    ssb = assessment.fit(data, np.random.default_rng(1)).forecast.past.biomass[0]
    distances = np.abs(np.log(ssb / series["ssb"])) / series["ssb_log_sd"]
    print(f"{peer}: {(distances < 1).mean():.0%} within one SD; the furthest is {distances.max():.2f}")
    assert (distances < 1).mean() >= 0.9


@pytest.fixture(scope="module")
def assessed():
    assessment = Assessment(StateSpace(recruitment="beverton-holt"), method="laplace", draws=300, hindsight=3)
    with pytest.warns(UserWarning, match="Failed check"):  # It has too few draws.
        return bayesmse.assess("example:simulated-ages", assessment)


@pytest.mark.thorough
def test_the_forecast_is_the_plain_models_stock_and_carries_its_errors(assessed):
    result = from_tree(assessed, AssessmentResult)
    stock = reopen(result)
    now = stock.fit.forecast
    draws = result.draws()
    plain = stock.assessment.plain_model(stock.data, stock.fit)
    without = {name: rows for name, rows in draws.items() if name != "ofl"}
    assert now.ofl == pytest.approx(plain.complete(without, ["ofl"])["ofl"], rel=1e-4)
    assert now.b_bmsy == pytest.approx(draws["b_bmsy"][:, -1], rel=1e-4)
    assert now.survival.last == pytest.approx(draws["survival_deviation"][:, -1])

    many = now.take_draws(np.zeros(20_000, dtype=int))
    rng = np.random.default_rng(1)
    sigma = draws["sigma_survival"][0]
    rho_year = draws["rho_survival_year"][0]
    rho_age = draws["rho_survival_age"][0]
    errors = np.log(many.after(0, rng).numbers / replace(many, survival=None).after(0).numbers)[:, 1:]
    assert errors.mean(axis=0) == pytest.approx(rho_year * now.survival.last[0], abs=0.003)
    assert errors.std(axis=0) == pytest.approx(sigma * np.sqrt(1 - rho_year**2), rel=0.03)
    assert np.corrcoef(errors.T)[0, 1:3] == pytest.approx([rho_age, rho_age**2], abs=0.03)


@pytest.mark.parametrize("curve", ["beverton-holt", "ricker"])
def test_fishing_at_f_msy_settles_at_b_msy_with_the_largest_yield(curve):
    assessment = Assessment(StateSpace(recruitment=curve), method="mode")
    start = assessment.fit(read_data("example:simulated-ages"), np.random.default_rng(1)).forecast

    def settled(multiple):
        now = start
        for _ in range(300):
            now = now.after(now.catch_at(multiple))
        return now

    less, best, more = (settled(multiple).catch_at(multiple).item() for multiple in (0.97, 1, 1.03))
    assert best > max(less, more)
    assert settled(1).b_bmsy.item() == pytest.approx(1, abs=1e-3)
    assert settled(0).depletion.item() == pytest.approx(1, abs=1e-3)


def test_the_findings_name_large_errors_a_random_walk_and_unreported_catch():
    data = read_data("example:simulated-ages")
    last = int(data.years[-1])

    def codes(model, sigma_survival):
        assessment = Assessment(model, {"sigma_survival": sigma_survival}, "mode")
        fit = assessment.fit(data, np.random.default_rng(1))
        return {finding.code for finding in model.findings(fit.draws, data, fit.priors, fit.diagnostics)}

    assert codes(StateSpace(unreported_years=(last - 3, last - 1)), 0.3) == {
        "proxy_reference_points",
        "m_is_fixed",
    }
    unusual = StateSpace(
        recruitment="random-walk", unreported_years=(last - 3, last), drifting_mortality=True
    )
    assert codes(unusual, 0.5) == {
        "proxy_reference_points",
        "large_survival_errors",
        "random_walk_recruitment",
        "advice_is_of_true_catch",
    }


@pytest.mark.thorough
def test_it_gets_every_check_and_a_sensitivity_to_steepness(assessed):
    result = from_tree(assessed, AssessmentResult)
    diagnostics = result.table("diagnostics")
    found = set(diagnostics.query("verdict != 'not tested'")["diagnostic"])
    assert found == {"runs test", "drift", "posterior predictive", "PSIS-LOO"}
    assert diagnostics.query("diagnostic == 'prior predictive'")["value"].notna().any()
    assert len(result.table("hindsight")) == 3
    with pytest.warns(UserWarning, match="Failed check"):
        varied = bayesmse.sensitivity(assessed, "steepness", shifts=[0.9, 1.1], widths=[])
    change = from_tree(varied, SensitivityResult).table("variants")["ofl_change"]
    assert change[1] < -0.02 < 0.02 < change[2]


def test_laplace_draws_agree_with_nuts(long):
    data = read_data("example:simulated-ages")
    rng = np.random.default_rng(1)
    laplace = Assessment("state-space", method="laplace", draws=1000 if long else 250).fit(data, rng)
    nuts = Assessment("state-space", chains=2, tune=200, draws=None if long else 250).fit(data, rng)
    slack = 1 if long else 2
    assert laplace.method == "laplace" and not nuts.sampler["diverging"].any()
    for name in ("sigma_survival", "rho_survival_age", "sigma_f"):
        assert np.median(laplace.draws[name]) == pytest.approx(np.median(nuts.draws[name]), rel=0.08 * slack)
    assert np.quantile(laplace.forecast.ofl, [0.1, 0.4]) == pytest.approx(
        np.quantile(nuts.forecast.ofl, [0.1, 0.4]), rel=0.04 * slack
    )


@pytest.mark.thorough
@pytest.mark.parametrize("truth", ["specified", "tripled-f"])
def test_the_priors_leave_the_ofl_unbiased_even_after_a_jump_in_f(truth):
    cell = read_experiment("pstar-misspecified").select({"truth": truth, "rule": "state-space"})[0]
    streams = Streams(5, range(100))
    stock = cell.operating_model.start(streams)
    observer = cell.procedure.observation.start(stock, streams)
    mode = Assessment("state-space", method="mode", tolerance=0.05)
    rng = np.random.default_rng(1)
    fits = [mode.fit(observer.data(row, 30, 29), rng) for row in range(100)]
    errors = np.log([fit.forecast.ofl[0] for fit in fits] / stock.series["ofl"][:, 30])
    chance = 3 * errors.std() / 10
    assert chance < 0.09 and -chance < errors.mean() < chance
    assert np.median([fit.draws["sigma_survival"] for fit in fits]) < 0.05
