"""Every built-in model is an ordinary PyMC model, and its accelerator has the same density."""

from dataclasses import replace
from functools import reduce

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.graph.rewriting.basic import in2out, node_rewriter
from scipy import stats

import bayesmse
from bayesmse import Assessment, CatchAtAge, Fox, Index, Pella, Schaefer, StateSpace, read_data
from bayesmse.data.subset import until
from bayesmse.groups import draws_in
from bayesmse.inference.plain import PlainModel
from bayesmse.inference.states import anchored
from bayesmse.models.builtin import MODELS
from bayesmse.numerics.tensors import NUMPY
from bayesmse.priors.sets import gather_priors

pytestmark = pytest.mark.filterwarnings("ignore:Failed check")
M = {"m": "lognormal(median=0.12, sigma=0.3)"}
NEEDED = {"xdbsra": M, "survey-biomass": M | {"catchability": "lognormal(median=1, sigma=0.2)"}}


@node_rewriter([pt.add, pt.mul])
def in_pairs(_, node):
    """PyMC merges sums and products before it differentiates, and NumPy takes only two terms at a time."""
    return [reduce(node.op, node.inputs)] if len(node.inputs) > 2 else None


@pytest.fixture
def uncompiled():
    """These graphs are small, and are run only briefly."""
    with pytensor.config.change_flags(mode=NUMPY.register((in2out(in_pairs), 3))):
        yield


def as_tree(trace):
    return trace if hasattr(trace, "children") else trace.to_datatree()


def small_stock():
    return until(read_data("example:simulated-ages"), int(read_data("example:simulated-ages").years[11]))


def two_indices():
    bluefin = read_data("example:bluefin")
    gappy = np.where(bluefin.years % 2, 700 * bluefin.indices[0].values ** 0.9, np.nan)
    return replace(
        bluefin, indices=(*bluefin.indices, Index("biennial", gappy, np.full(50, 0.2), timing=0.5))
    )


def estimated_catch():
    return replace(two_indices(), catch_se=np.linspace(0, 0.4, 50))


def rows_of(tree, group):
    return draws_in({group: tree[group].to_dataset()}, group)


def sample_from(model, draws, count):
    """Run PyMC's own NUTS with the covariance of these draws, so that it needs little tuning."""
    transformed = []
    for one in model.free_RVs:
        rows = draws[one.name].reshape(len(draws["ofl"]), -1)
        transform = model.rvs_to_transforms[one]
        transformed.append(
            rows if transform is None else transform.forward(rows, *one.owner.inputs).eval(mode=NUMPY)
        )
    potential = pm.step_methods.hmc.quadpotential.QuadPotentialFull(np.cov(np.hstack(transformed).T))
    start = {one.name: draws[one.name][0] for one in model.free_RVs}
    with model:
        step = pm.NUTS(model.free_RVs, potential=potential, max_treedepth=3, early_max_treedepth=3)
        options = {"progressbar": False, "compute_convergence_checks": False, "random_seed": 1, "chains": 1}
        return pm.sample(count, tune=10, step=step, initvals=start, **options)


@pytest.mark.thorough
@pytest.mark.parametrize("name", [name for name in MODELS if name not in ("sss", "catch-at-length")])
def test_a_built_in_model_works_with_pymcs_own_tools(name, uncompiled):
    catch_only = MODELS[name].methods == ("prior",)
    sampling = {"draws": 400, "tune": 150, "target_accept": 0.9, "retries": 0, "hindsight": 0}
    if catch_only:
        assessment = Assessment(name, M, **sampling)
    else:  # The empirical set's prior on the recent F is a potential, which PyMC cannot draw from.
        assessment = Assessment(name, NEEDED.get(name, {}), defaults="published", **sampling)
    result = bayesmse.assess(small_stock(), assessment, years=1)
    model = bayesmse.pymc_model(result)
    ours = rows_of(result, "posterior")
    assert not model.potentials and "f()" not in model[model.free_RVs[0].name].str_repr()
    for one in model.unobserved_RVs + model.observed_RVs:
        assert len(model.named_vars_to_dims.get(one.name, ())) == one.ndim, one.name
    assert "ofl" in pm.model_to_mermaid(model)

    # The prior knows nothing of the observations: each named prior, and each error, is as stated.
    prior = rows_of(as_tree(pm.sample_prior_predictive(200, model, random_seed=1)), "prior")
    for quantity, belief in assessment.priors_for(small_stock()).items():
        if quantity in prior and not belief.fixed:
            drawn = prior.get(f"{quantity}_as_stated", prior[quantity])
            assert stats.kstest(drawn.ravel(), belief.probability_below).pvalue > 1e-3, quantity
    for errors in ("process_deviation", "survival_deviation"):
        if errors in prior:
            scaled = prior[errors].T / prior["sigma_process" if "process" in errors else "sigma_survival"]
            assert (scaled.mean(), scaled.std()) == pytest.approx((0, 1), abs=0.08)

    if name == "dbsra":  # Its solver has no gradient, and a prior needs none.
        with model:
            theirs = pm.sample(
                300, tune=100, step=pm.Metropolis(), chains=1, random_seed=1, progressbar=False
            )
    elif name == "xdbsra":  # This sampler needs none either, and follows a ridge.
        start = {one.name: ours[one.name][0] for one in model.free_RVs}
        with model:
            options = {"chains": 1, "initvals": start, "random_seed": 1, "progressbar": False}
            theirs = pm.sample(1200, tune=600, step=pm.DEMetropolisZ(), **options)
    else:
        # Short trajectories are slow to cross a ridge of r and K, or many states, but they cost little.
        theirs = sample_from(model, ours, 90 if name == "catch-at-age" else 400)
    log_ofl = np.log(rows_of(as_tree(theirs), "posterior")["ofl"])
    assert abs(np.nanmedian(log_ofl) - np.median(np.log(ours["ofl"]))) < 0.75 * np.log(ours["ofl"]).std()
    assert 0.5 < np.nanstd(log_ofl) / np.log(ours["ofl"]).std() < 1.6

    # An intervention on every free variable gives that draw's stock.
    fixed = pm.do(model, {one.name: ours[one.name][7] for one in model.free_RVs})
    series = "ofl" if name in ("dcac", "survey-biomass") else "b_bmsy"
    assert fixed[series].eval(mode=NUMPY) == pytest.approx(ours[series][7], rel=1e-5)
    if catch_only:
        return

    few = bayesmse.for_arviz(result.isel(draw=slice(0, 25), missing_dims="ignore"))
    predicted = pm.sample_posterior_predictive(
        few, model, var_names=["log_index"], random_seed=1, progressbar=False
    )
    fitted = few["posterior"]
    errors = (
        (predicted["posterior_predictive"]["log_index"] - fitted["index_mean"]) / fitted["index_sd"]
    ).values
    assert (errors.mean(), errors.std()) == pytest.approx((0, 1), abs=0.1)
    options = {"model": model, "extend_inferencedata": False, "progressbar": False}
    likelihood = pm.compute_log_likelihood(few, **options)
    for observed in model.observed_RVs:
        assert likelihood[observed.name].values == pytest.approx(few["log_likelihood"][observed.name].values)
    normal = stats.norm(fitted["index_mean"], fitted["index_sd"]).logpdf(result["observed_data"]["log_index"])
    assert likelihood["log_index"].values == pytest.approx(normal)


ACCELERATED = {
    "fox": ("fox", {}, two_indices),
    "pella with beliefs": (
        Pella(added_se=0.05),
        M
        | {
            "depletion": "lognormal(median=0.2, sigma=0.3)",
            "catchability_cpue": "lognormal(median=2e-6, sigma=0.5)",
        },
        two_indices,
    ),
    "harvest rate, uniform catchability": (
        Pella(uniform_catchability=True, index_timing=0.4),
        {"harvest_msy": "uniform(lower=0.01, upper=0.5)", "initial_depletion": 1, "sigma_index": 0.2},
        two_indices,
    ),
    "empirical, with a belief of an earlier year": (
        Pella(depletion_year=1990, recent_year=1995),
        gather_priors(["empirical"], {"depletion": "lognormal(median=0.2, sigma=0.3)"}),
        two_indices,
    ),
    "life history": (
        Pella(),
        M
        | {
            "steepness": "steepness(mean=0.7, sd=0.1)",
            "asymptotic_length": 180,
            "growth_rate": 0.15,
            "maturity_length": 130,
        },
        two_indices,
    ),
    "fox with Student's t": (Fox(index_error="student-t"), {}, two_indices),
    "uncertain catch": (
        Pella(recent_year=1995),
        {
            "catch_multiplier": "lognormal(median=2, sigma=0.3)",
            "catchability_cpue": "lognormal(median=2e-6, sigma=0.5)",
            "recent_f_fmsy": "lognormal(median=1, sigma=0.5)",
        },
        estimated_catch,
    ),
    "uncertain catch, a stated K and no process error": (
        Fox(process_error=False),
        {
            "catch_multiplier": "uniform(lower=1, upper=2)",
            "k": "lognormal(median=1.5e6, sigma=0.5)",
            "catch_error": 0.5,
            "catch_bias_correction": 0,
        },
        estimated_catch,
    ),
    "closed form": (Schaefer(closed_form=True), {"depletion": "beta(mean=0.2, sd=0.1)"}, two_indices),
    "no process error": (Schaefer(process_error=False), {}, two_indices),
    "state-space": (StateSpace(observations="totals"), {}, None),
    "state-space at age": (
        StateSpace(
            observations="numbers-at-age",
            recruitment="beverton-holt",
            drifting_catchability=True,
            drifting_mortality=True,
        ),
        M,
        None,
    ),
    "state-space as WHAM": (
        StateSpace(
            observations="totals",
            compositions="logistic-normal",
            fleet_selectivity="constant",
            recruitment="ricker",
            bias_correction=True,
            unreported_years=(3, 5),
        ),
        {
            "sigma_f": "gamma(mean=0.3, sd=0.1)",
            "rho_recruitment": "uniform(lower=0.1, upper=0.6)",
            "m": "normal(mean=0.3, sd=0.05)",
        },
        None,
    ),
    "state-space with Student's t": (
        StateSpace(observations="numbers-at-age", bias_correction=True, index_error="student-t"),
        {},
        None,
    ),
    "catch-at-age with Student's t": (CatchAtAge(index_error="student-t"), {}, None),
    "catch-at-age": ("catch-at-age", {}, None),
    "catch-at-age with a curve": (CatchAtAge(recruitment="ricker"), {}, small_stock),
    "catch-at-age with beliefs": (
        CatchAtAge(recruitment="beverton-holt"),
        {
            "m": "normal(mean=0.3, sd=0.05)",
            "initial_f": "lognormal(median=0.3, sigma=0.7)",
            "sigma_f": "uniform(lower=0.1, upper=2)",
            "sigma_index": "sd_inverse_gamma(alpha=2, beta=0.04)",
        },
        None,
    ),
}


THOROUGH_CASES = [pytest.param(case, marks=pytest.mark.thorough) for case in ACCELERATED if case != "fox"]


@pytest.mark.parametrize("case", ["fox", *THOROUGH_CASES])
def test_an_accelerator_has_the_plain_models_density_and_gradient(case, awkward_stock, monkeypatch):
    model, priors, make = ACCELERATED[case]
    data = awkward_stock(True) if make is None else make()
    assessment = Assessment(model, priors)
    priors = assessment.priors_for(data)
    rng = np.random.default_rng(1)
    accelerator, inputs = assessment.prepare(data)
    assert accelerator.exact
    density, gaussian = assessment._approximate(accelerator, inputs, None).for_nuts(rng)
    mode = gaussian.centre if gaussian else rng.standard_normal(density.size)
    plain = assessment.model.build(assessment.model.inputs(data, priors), priors)
    # No datum bears on the model's own error, so an accelerator draws it afterwards.
    names = [one.name for one in plain.free_RVs if one.name != "ofl_error"]
    error = {"ofl_error": 1.0} if "ofl_error" in priors else {}
    natural = pm.model.transform.conditioning.remove_value_transforms(plain)
    log_density = natural.compile_logp(mode=NUMPY)

    def with_anchor(self, points, states, named=anchored.Anchored.named):
        gap = states[:, self._at] @ self._weights - points[:, 0]
        return named(self, points, states) | {"anchor": gap / anchored._ERROR}

    # The anchor of a stock's scale is one more variable, standard normal whatever the others are.
    monkeypatch.setattr(anchored.Anchored, "named", with_anchor)

    def expected(point):
        steps = 1e-5 * np.eye(len(point))
        draws = density.draws(np.vstack([point, point + steps, point - steps]))
        anchor = draws.get("anchor", np.zeros((2 * len(point) + 1, 0)))
        free = np.hstack([np.c_[anchor], *(draws[name].reshape(len(anchor), -1) for name in names)])
        jacobian = np.subtract(*np.split(free[1:], 2)) / 2e-5
        own = log_density({name: draws[name][0] for name in names} | error) - (anchor[0] ** 2).sum() / 2
        return own + np.linalg.slogdet(jacobian)[1]

    points = mode + 0.02 * rng.standard_normal((3, len(mode)))
    directions = rng.standard_normal((3, len(mode)))
    gaps = [density(point)[0] - expected(point) for point in points]
    assert np.ptp(gaps) < 1e-4  # They may differ by a constant.
    for point, direction in zip(points, directions, strict=True):
        slope = (expected(point + 1e-5 * direction) - expected(point - 1e-5 * direction)) / 2e-5
        assert density(point)[1] @ direction == pytest.approx(slope, rel=1e-3, abs=1e-2)

    # The stock that a kernel's draws give is the one that the graph names.
    draws = density.draws(points)
    inputs = assessment.model.inputs(data, priors)
    draws = accelerator.complete(draws, rng) if "ofl_error" in priors else draws
    named = PlainModel(plain, inputs).complete(draws)
    quick, graph = (assessment.model.forecast(one, data, inputs, None) for one in (draws, named))
    for name in ("ofl", "b_bmsy", "depletion"):
        assert getattr(quick, name) == pytest.approx(named[name].reshape(3, -1)[:, -1], rel=1e-5)
        assert getattr(graph.after(1.0), name) == pytest.approx(getattr(quick.after(1.0), name), rel=1e-5)


PRODUCTION = ("polacheck_albacore", "polacheck_hake", "polacheck_lobster", "iccat_swos", "iccat_whm")
AGES = ("asap3/ex1_SNEMAYT.dat", "asap3/ex5_summerflounder.dat", "lowestoft_nscod")


@pytest.mark.parametrize("model", ["schaefer", "fox", "catch-at-age", "state-space"])
def test_defaults_converge_on_real_stocks(stocks, model, long):
    sources = [sorted(stocks.glob(f"{name}*")) for name in PRODUCTION]
    sources = sources if model in ("schaefer", "fox") else [stocks / "files" / name for name in AGES]
    for source in sources if long else sources[:1]:
        result = bayesmse.assess(source, Assessment(model, hindsight=0))
        findings = bayesmse.findings_table(result)
        assert findings[findings["level"] == "failure"]["sentence"].tolist() == [], source


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["sss", "catch-at-length"])
def test_a_model_with_growth_works_with_pymcs_own_tools(name, uncompiled):
    # With its biology fixed, nothing is cut off from the lengths, so our draws are PyMC's posterior.
    biology = {"m": 0.15, "asymptotic_length": 80, "growth_rate": 0.15, "maturity_length": 45}
    assessment = Assessment(name, biology | {"steepness": 0.75}, defaults="published", draws=400, hindsight=0)
    result = bayesmse.assess("example:grouper", assessment, years=1)
    model = bayesmse.pymc_model(result)
    ours = rows_of(result, "posterior")
    assert {one.name for one in model.potentials} <= {"high_f"}
    assert "ofl" in pm.model_to_mermaid(model)

    prior = rows_of(as_tree(pm.sample_prior_predictive(200, model, random_seed=1)), "prior")
    belief = assessment.priors_for(read_data("example:grouper"))["depletion"]
    drawn = prior.get("depletion_as_stated", prior["depletion"])
    assert stats.kstest(drawn.ravel(), belief.probability_below).pvalue > 1e-3

    fixed = pm.do(model, {one.name: ours[one.name][7] for one in model.free_RVs})
    assert fixed["ofl"].eval(mode=NUMPY) == pytest.approx(ours["ofl"][7], rel=1e-5)

    if name == "sss":
        log_ofl = np.log(prior["ofl"])
    else:
        log_ofl = np.log(rows_of(as_tree(sample_from(model, ours, 90)), "posterior")["ofl"])
        few = bayesmse.for_arviz(result.isel(draw=slice(0, 10), missing_dims="ignore"))
        likelihood = pm.compute_log_likelihood(
            few, model=model, extend_inferencedata=False, progressbar=False
        )
        assert likelihood["lengths"].values == pytest.approx(
            few["log_likelihood"]["lengths"].values, rel=1e-4
        )
    spread = np.log(ours["ofl"]).std()
    assert abs(np.nanmedian(log_ofl) - np.median(np.log(ours["ofl"]))) < 0.75 * spread
    assert 0.5 < np.nanstd(log_ofl) / spread < 1.6
