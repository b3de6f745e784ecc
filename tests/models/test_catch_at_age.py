"""The catch-at-age model, against a textbook form of it and against simulated and real stocks."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import brentq
from scipy.special import expit, gammaln

import bayesmse
from bayesmse import Assessment, CatchAtAge, read_data
from bayesmse.inference.mode import find_mode
from bayesmse.models.catch_at_age.fast.accelerator import Fused
from bayesmse.models.catch_at_age.fast.density import PARAMETERS, observations, parameter_rows
from bayesmse.models.catch_at_age.fast.information import fisher_information
from bayesmse.models.catch_at_age.fast.likelihood import log_likelihood
from bayesmse.models.fast.accelerator import curvature_by_differences, laid_out
from bayesmse.numerics.elementary import exponentials, logarithms

PRIOR_ON_M = {"m": "lognormal(median=0.2, sigma=0.2)"}
KNOWN_ERRORS = {"sigma_index": 0, "dispersion": 0}
YEARS = 9
AGES = 5


class Textbook(NamedTuple):
    log_likelihood: float
    means: np.ndarray  # of every observation, on a scale where its variance is one
    next_numbers: np.ndarray
    last_f: np.ndarray
    last_m: np.ndarray


def composition_terms(expected, observed, size, theta):
    """Return one sample's log likelihood, less a constant, and its means."""
    covered = expected > 0
    share = expected[covered] / expected.sum()
    counts = size * observed[covered] / observed[covered].sum()
    if not theta:
        return counts @ np.log(share), 2 * np.sqrt(share * size)
    alpha = theta * size * share
    by_age = gammaln(counts + alpha) - gammaln(alpha)
    log_density = gammaln(alpha.sum()) - gammaln(size + alpha.sum()) + by_age.sum()
    return log_density, 2 * np.sqrt(share * (1 + theta * size) / (1 + theta))


def textbook(data, values):
    """The model of the awkward stock, a year at a time."""
    age = data.age
    shape = values["selectivity_parameters"]
    ages = np.arange(AGES)

    def logistic(at):
        return expit((ages - shape[at]) / np.exp(shape[at + 1]))

    trawl_blocks = [logistic(0), np.array([np.exp(shape[2]), np.exp(shape[3]), 1, 0.8, np.exp(shape[4])])]
    line = logistic(5)
    survey_curves = [logistic(7) * [0, 1, 1, 1, 0], logistic(9)]
    mortality = age.natural_mortality / age.natural_mortality.mean() * values["m"]
    numbers = np.exp(np.append(0, values["log_initial_numbers"]))
    total = 0
    means = []
    for year in range(YEARS):
        numbers[0] = np.exp(values["log_recruitment"][year])
        trawl = trawl_blocks[int(year > 5)] * (year != 4)
        f = np.exp(values["log_f"][:, year, None]) * [trawl, line]
        z = mortality[year] + f.sum(axis=0)
        for at, source in enumerate([*age.fleets, *data.indices]):
            if at < 2:
                caught = numbers * f[at] / z * (1 - np.exp(-z))
                expected = caught * np.isfinite(source.composition[year])
                predicted = (expected if age.numbers_at_age else caught) @ source.weight[year]
                seen = source.catch[year]
                sd = {"trawl": 0.1, "line": 0.2}[source.name]
            else:
                survey = at - 2
                catchability = np.exp(values["log_catchability"][survey]) * survey_curves[survey]
                expected = catchability * numbers * np.exp(-source.timing * z)
                predicted = expected.sum() if source.units == "numbers" else expected @ source.weight[year]
                seen = source.values[year]
                sd = np.hypot({"spring": 0.3, "fall": 0}[source.name], values["sigma_index"][survey])
            if seen > 0:
                total += stats.norm.logpdf(np.log(seen), np.log(predicted), sd)
                means.append(np.log(predicted) / sd)
            if source.name != "fall" and source.sample_size[year] and expected.any():
                log_density, of_ages = composition_terms(
                    expected, source.composition[year], source.sample_size[year], values["dispersion"][at]
                )
                total += log_density
                means.extend(of_ages)
        survivors = numbers * np.exp(-z)
        numbers = np.append(0, survivors[:-1])
        if age.plus_group:
            numbers[-1] += survivors[-1]
    return Textbook(total, np.array(means), numbers, f, mortality[-1])


def random_values(model, data, theta):
    """Return the kernels' inputs, and values of the parameters near their start."""
    accelerator = Fused(model, Assessment(model).priors_for(data))
    inputs = accelerator.inputs(data)
    rng = np.random.default_rng(5)
    start = accelerator.start(inputs)
    values = {name: value + 0.02 * rng.standard_normal(value.shape) for name, value in start.items()}
    values["dispersion"] = theta * np.array([1, 2, 0.5, 1.0])
    return inputs, values


def as_one_draw(values):
    return {name: np.asarray(value)[None] for name, value in values.items()}


@pytest.mark.parametrize(("plus_group", "theta"), [(True, 0.7), (False, 0.0)])
def test_likelihood_gradient_and_information_match_a_plain_implementation(plus_group, theta, awkward_stock):
    data = awkward_stock(plus_group)
    inputs, values = random_values(CatchAtAge(), data, theta)
    parts = laid_out({name: np.shape(values[name]) for name in PARAMETERS})
    row = parameter_rows(as_one_draw(values))[0]

    def plain(vector):
        return textbook(
            data, {name: vector[part].reshape(np.shape(values[name])) for name, part in parts.items()}
        )

    for gradient in (np.zeros(0), np.zeros(len(row))):
        value = log_likelihood(row, observations(inputs), gradient, np.zeros((0, 0)), 0.0)
        assert value == pytest.approx(plain(row).log_likelihood)
    free = len(row) if theta else parts["dispersion"].start
    pairs = [(plain(row + step), plain(row - step)) for step in 1e-6 * np.eye(len(row))[:free]]
    slopes = [(up.log_likelihood - down.log_likelihood) / 2e-6 for up, down in pairs]
    assert gradient[:free] == pytest.approx(slopes, rel=1e-5, abs=1e-5)

    # On these variance-stabilising scales, the information is the Jacobian's cross product.
    count = parts["m"].stop
    jacobian = np.array([(up.means - down.means) / 2e-6 for up, down in pairs[:count]])
    information = fisher_information(row, *observations(inputs))[:count, :count]
    assert information == pytest.approx(jacobian @ jacobian.T, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("unusual", [[], [0.0], [-1.0], [1e-310], [705.0], [800.0], [np.inf], [np.nan]])
def test_the_kernels_exponentials_and_logarithms_are_numpys(unusual):
    with np.errstate(all="ignore"):
        values = np.append(np.linspace(-699, 699, 5000), unusual)
        assert exponentials(values, -1.0) == pytest.approx(np.exp(-values), rel=1e-13, abs=0, nan_ok=True)
        values = np.r_[np.geomspace(1e-300, 1e300, 5000), np.linspace(0.5, 2, 1000), unusual]
        assert logarithms(values) == pytest.approx(np.log(values), rel=1e-14, abs=0, nan_ok=True)


def test_the_ofl_is_the_catch_of_all_fleets_at_the_spr_limit(awkward_stock):
    data = awkward_stock(True)
    model = CatchAtAge(spr=0.4, biology_years=1)
    inputs, values = random_values(model, data, 1.0)
    _, _, numbers, f, m = textbook(data, values)
    numbers[0] = np.exp(values["log_recruitment"]).mean()

    def spawners(multiple):
        z = np.pad(m + multiple * f.sum(axis=0), (0, 300), "edge")
        fecundity = np.pad(data.age.weight[-1] * data.age.maturity[-1], (0, 300), "edge")
        return (np.exp(z - z.cumsum() - 0.4 * z) * fecundity).sum()

    multiple = brentq(lambda multiple: spawners(multiple) / spawners(0) - 0.4, 0, 50)
    z = m + multiple * f.sum(axis=0)
    weights = [fleet.weight[-1] for fleet in data.age.fleets]
    forecast = model.forecast(as_one_draw(values), data, inputs, None)
    assert forecast.ofl == pytest.approx((multiple * f * weights * numbers / z * (1 - np.exp(-z))).sum())


def test_the_findings_name_the_proxies_a_fixed_m_and_poor_recruitment(awkward_stock):
    data = awkward_stock(True)

    def found(model, last_recruits=1.0, other_m=1.0):
        _, values = random_values(model, data, 1.0)
        values["log_recruitment"] = np.full(YEARS, 5.0)
        values["log_recruitment"][-3:] += np.log(last_recruits)
        draws = {name: np.stack([value, value]) for name, value in values.items()}
        draws["m"][1] *= other_m
        findings = model.findings(draws, data, Assessment(model).priors_for(data), {})
        return {finding.code: finding.values for finding in findings}

    assert found(CatchAtAge(spr=0.4)) == {
        "proxy_reference_points": {"spr": 0.4, "years": None},
        "m_is_fixed": {},
    }
    assert "m_is_fixed" not in found(CatchAtAge(), other_m=1.1)
    assert "proxy_reference_points" not in found(CatchAtAge(recruitment="ricker"))
    poor = found(CatchAtAge(recruitment_years=3), last_recruits=0.1)["poor_recruitment_projected"]
    assert poor["ratio"] == pytest.approx(0.1 / 0.7)
    same_years = CatchAtAge(recruitment_years=3, reference_years=3)
    assert "poor_recruitment_projected" not in found(same_years, last_recruits=0.1)


@pytest.mark.thorough
def test_a_series_of_ones_own_pulls_the_fit_to_it():
    class Eggs(bayesmse.Series):
        name = "eggs"
        sd = 0.01

        def expected(self, stock):
            return stock.biomass

    def last_ssb(model, data):
        return (
            Assessment(model, method="mode").fit(data, np.random.default_rng(1)).forecast.past.biomass[0, -1]
        )

    data = read_data("example:simulated-ages")
    eggs = np.full(len(data.years), np.nan)
    eggs[-1] = 1.5 * last_ssb(CatchAtAge(), data)
    with_eggs = replace(data, covariates={"eggs": eggs})
    assert last_ssb(CatchAtAge(series=[Eggs()]), with_eggs) == pytest.approx(eggs[-1], rel=0.01)


@pytest.mark.thorough
def test_the_gauss_newton_curvature_is_near_the_exact_one(simulated):
    data, _, _ = simulated(1)[0]
    assessment = Assessment("catch-at-age", KNOWN_ERRORS)
    found = assessment._approximate(*assessment.prepare(data), None)
    approximate = found.density.curvature(found.point)
    exact = curvature_by_differences(found.density, found.point)
    ratios = np.linalg.eigvals(np.linalg.solve(approximate, exact)).real
    assert ratios.min() > 0.75 and ratios.max() < 1.3


@pytest.mark.thorough
def test_truth_is_recovered_and_covered(simulated):
    assessment = Assessment("catch-at-age", KNOWN_ERRORS, "laplace", draws=100, chains=1, tune=100)
    rng = np.random.default_rng(1)
    errors = []
    ranks = []
    # With 200 stocks the median error would have a standard error of 1.8%, too near the limit.
    for data, ssb, ofl in simulated(800):
        forecast = assessment.fit(data, rng).forecast
        errors.append(np.median(forecast.past.biomass[:, -1]) / ssb - 1)
        ranks.append([(forecast.past.biomass[:, -1] < ssb).mean(), (forecast.ofl < ofl).mean()])
    coverage = (np.abs(np.array(ranks) - 0.5) < 0.4).mean(axis=0)
    print(f"median error {np.median(errors):.3f}, coverage {coverage}")
    assert abs(np.median(errors)) < 0.03
    assert (coverage >= 0.74).all() and (coverage <= 0.86).all()


@pytest.mark.thorough
def test_corrected_laplace_agrees_with_nuts(simulated):
    def quantiles(data, method):
        assessment = Assessment("catch-at-age", KNOWN_ERRORS, method, 6000, chains=1, tune=200)
        fit = assessment.fit(data, np.random.default_rng(1))
        assert fit.method == method
        return np.quantile(fit.forecast.ofl, [0.1, 0.4, 0.5])

    gaps = [quantiles(data, "laplace") / quantiles(data, "mcmc") - 1 for data, _, _ in simulated(3)]
    print("median gaps", np.median(np.abs(gaps), axis=0))
    assert np.median(np.abs(gaps), axis=0).max() < 0.02


@pytest.mark.thorough
def test_a_prior_on_m_and_unknown_errors_need_no_nuts(simulated):
    assessment = Assessment("catch-at-age", PRIOR_ON_M, "laplace", 200)
    methods = [assessment.fit(data, np.random.default_rng(1)).method for data, _, _ in simulated(5)]
    assert methods == 5 * ["laplace"]


def test_a_warm_start_finds_the_same_mode_whatever_the_unit(simulated):
    assessment = Assessment("catch-at-age", KNOWN_ERRORS, "mode")
    rng = np.random.default_rng(1)
    earlier, _, _ = simulated(1, 19)[0]
    data, _, _ = simulated(1, 21)[0]
    cold = assessment.fit(data, rng).forecast.ofl
    warm = assessment.fit(data, rng, assessment.fit(earlier, rng)).forecast.ofl
    assert warm == pytest.approx(cold, rel=1e-3)
    fleet = replace(data.age.fleets[0], catch=1000 * data.catch)
    scaled = replace(data, catch=fleet.catch, age=replace(data.age, fleets=(fleet,)))
    assert assessment.fit(scaled, rng).forecast.ofl == pytest.approx(1000 * cold, rel=1e-3)


@pytest.mark.parametrize("selectivity", [None, "logistic"])
@pytest.mark.thorough
def test_north_sea_cod_follows_sam(stocks, selectivity):
    assessment = Assessment(CatchAtAge(selectivity=selectivity), method="mode", hindsight=0)
    result = bayesmse.assess(stocks / "files" / "lowestoft_nscod", assessment)
    reference = pd.read_csv(stocks / "reference" / "nscod_sam_estimates.csv")["ssb"]
    ssb = result["posterior"]["ssb"].values[0, 0, : len(reference)]
    assert np.corrcoef(np.log(ssb), np.log(reference))[0, 1] > 0.9
    assert np.median(ssb / reference) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(("plus_group", "anchor"), [(True, "initial_f"), (False, "final_f")])
@pytest.mark.thorough
def test_the_search_in_one_kernel_finds_the_same_mode(plus_group, anchor, awkward_stock):
    priors = {"sigma_recruitment": 0.8, "sigma_f": 0.5, "sigma_index": 0.3, "dispersion": 0.7}
    priors[anchor] = "lognormal(median=0.3, sigma=0.7)"
    assessment = Assessment("catch-at-age", priors, "mode", tolerance=1e-6)
    accelerator, inputs = assessment.prepare(awkward_stock(plus_group))
    density = accelerator.density(inputs)
    start = density.unconstrain(accelerator.start(inputs))
    assert density.search(start, 1e-6) == pytest.approx(find_mode(density, start, 1e-6), abs=1e-5)


def test_the_priors_curvature_is_exact_and_rows_have_the_density_of_points(awkward_stock):
    model = CatchAtAge()
    data = awkward_stock(True)
    accelerator = Fused(model, Assessment(model, {"m": "gamma(mean=0.3, sd=0.1)"}).priors_for(data))
    inputs = accelerator.inputs(data)
    density = accelerator.density(inputs)
    start = density.unconstrain(accelerator.start(inputs))
    points = start + 0.1 * np.random.default_rng(1).standard_normal((3, density.size))
    assert density.log_densities(points) == pytest.approx([density(point)[0] for point in points])
    unseen = accelerator.density(inputs | {name: 0 * inputs[name] for name in ("seen", "fish_aged")})
    expected = curvature_by_differences(unseen, points[0])
    assert unseen.curvature(points[0]) == pytest.approx(expected, abs=1e-4)
