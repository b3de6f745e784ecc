from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import brentq
from scipy.special import expit, gammaln

import bayesmse
from bayesmse import Assessment, CatchAtAge
from bayesmse.inference.mode import find_mode
from bayesmse.models.catch_at_age.fast.accelerator import Fused, parameter_rows
from bayesmse.models.catch_at_age.fast.density import PARAMETERS, observations
from bayesmse.models.catch_at_age.fast.likelihood import fisher_information, log_likelihood
from bayesmse.models.fast.accelerator import curvature_by_differences

PRIOR_ON_M = {"m": "lognormal(median=0.2, sigma=0.2)"}
KNOWN_ERRORS = {"sigma_index": 0, "dispersion": 0}
YEARS, AGES = 9, 5


def plain_model(data, values):
    """The model in textbook form: its log likelihood, its means, and the last year's state."""
    age, s, position = data.age, values["selectivity_parameters"], np.arange(AGES)

    def logistic(at):
        return expit((position - s[at]) / np.exp(s[at + 1]))

    curves = [logistic(0), np.array([np.exp(s[2]), np.exp(s[3]), 1, 0.8, np.exp(s[4])]), logistic(5)]
    survey_curves = [logistic(7) * [0, 1, 1, 1, 0], logistic(9)]
    mortality = age.natural_mortality / age.natural_mortality.mean() * values["m"]
    numbers, total, means = np.exp(np.append(0, values["log_initial_numbers"])), 0, []
    for year in range(YEARS):
        numbers[0] = np.exp(values["log_recruitment"][year])
        f = np.exp(values["log_f"][:, year, None]) * [curves[int(year > 5)] * (year != 4), curves[2]]
        z = mortality[year] + f.sum(axis=0)
        for at, source in enumerate([*age.fleets, *data.indices]):
            if at < 2:
                expected, seen = numbers * f[at] / z * (1 - np.exp(-z)), source.catch[year]
                whole, expected = expected, expected * np.isfinite(source.composition[year])
                predicted, sd = (
                    (expected if age.numbers_at_age else whole) @ source.weight[year],
                    (0.1, 0.2)[at],
                )
            else:
                expected = (
                    np.exp(values["log_catchability"][at - 2] - source.timing * z)
                    * numbers
                    * survey_curves[at - 2]
                )
                predicted, seen = (
                    (expected.sum(), expected @ data.indices[1].weight[year])[at - 2],
                    source.values[year],
                )
                sd = np.hypot((0.3, 0)[at - 2], values["sigma_index"][at - 2])
            if seen > 0:
                total += stats.norm.logpdf(np.log(seen), np.log(predicted), sd)
                means.append(np.log(predicted) / sd)
            if at < 3 and source.sample_size[year] and expected.any():
                size, theta, covered = source.sample_size[year], values["dispersion"][at], expected > 0
                share, observed = expected[covered] / expected.sum(), source.composition[year][covered]
                counts, alpha = size * observed / observed.sum(), theta * size * share
                if theta:
                    total += (
                        gammaln(alpha.sum())
                        - gammaln(size + alpha.sum())
                        + (gammaln(counts + alpha) - gammaln(alpha)).sum()
                    )
                else:
                    total += counts @ np.log(share)
                means += list(2 * np.sqrt(share * ((1 + theta * size) / (1 + theta) if theta else size)))
        survivors = numbers * np.exp(-z)
        numbers = np.append(0, survivors[:-1]) + age.plus_group * survivors * (position == AGES - 1)
    return total, np.array(means), numbers, f, mortality


def random_values(model, data, theta):
    accelerator = Fused(model, Assessment(model).priors_for(data))
    inputs, rng = accelerator.inputs(data), np.random.default_rng(5)
    start = accelerator.start(inputs)
    values = {name: value + 0.02 * rng.standard_normal(value.shape) for name, value in start.items()}
    return accelerator, inputs, values | {"dispersion": theta * np.array([1, 2, 0.5, 1.0])}


@pytest.mark.parametrize(("plus_group", "theta"), [(True, 0.7), (False, 0.0)])
def test_likelihood_gradient_and_information_match_a_plain_implementation(plus_group, theta, awkward_stock):
    data = awkward_stock(plus_group)
    _, inputs, values = random_values(CatchAtAge(), data, theta)
    ends = np.cumsum([0] + [np.size(values[name]) for name in PARAMETERS])
    parts = dict(zip(PARAMETERS, map(slice, ends, ends[1:]), strict=True))
    row = parameter_rows({name: np.asarray(value)[None] for name, value in values.items()})[0]

    def plain(vector):
        return plain_model(
            data, {name: vector[part].reshape(np.shape(values[name])) for name, part in parts.items()}
        )

    for gradient in (np.zeros(0), np.zeros(len(row))):
        value = log_likelihood(row, observations(inputs), gradient, np.zeros((0, 0)), 0.0)
        assert value == pytest.approx(plain(row)[0])
    free = len(row) - 4 * (theta == 0)
    pairs = [(plain(row + step), plain(row - step)) for step in 1e-6 * np.eye(len(row))[:free]]
    assert gradient[:free] == pytest.approx(
        [(up[0] - down[0]) / 2e-6 for up, down in pairs], rel=1e-5, abs=1e-5
    )
    # On these variance-stabilising scales, the information is the Jacobian's cross product.
    means = parts["m"].stop
    jacobian = np.array([(up[1] - down[1]) / 2e-6 for up, down in pairs[:means]])
    assert fisher_information(row, *observations(inputs))[:means, :means] == pytest.approx(
        jacobian @ jacobian.T, rel=1e-4, abs=1e-4
    )


def test_the_ofl_is_the_catch_of_all_fleets_at_the_spr_limit(awkward_stock):
    data, model = awkward_stock(True), CatchAtAge(spr=0.4, biology_years=1)
    _, inputs, values = random_values(model, data, 1.0)
    _, _, numbers, f, mortality = plain_model(data, values)
    numbers[0] = np.exp(values["log_recruitment"]).mean()

    def spawners(multiple):
        z = np.append(mortality[-1] + multiple * f.sum(axis=0), np.zeros(300))
        z[AGES:] = z[AGES - 1]
        fecundity = np.pad(data.age.weight[-1] * data.age.maturity[-1], (0, 300), "edge")
        return (np.exp(z - z.cumsum() - 0.4 * z) * fecundity).sum()

    multiple = brentq(lambda multiple: spawners(multiple) / spawners(0) - 0.4, 0, 50)
    z, weights = mortality[-1] + multiple * f.sum(axis=0), [fleet.weight[-1] for fleet in data.age.fleets]
    forecast = model.forecast(
        {name: np.asarray(value)[None] for name, value in values.items()}, data, inputs, None
    )
    assert forecast.ofl == pytest.approx((multiple * f * weights * numbers / z * (1 - np.exp(-z))).sum())


@pytest.mark.thorough
def test_the_gauss_newton_curvature_is_near_the_exact_one(simulated):
    assessment = Assessment("catch-at-age", KNOWN_ERRORS)
    found = assessment._approximate(*assessment.prepare(simulated(1)[0][0]), None)
    density, mode = found.density, found.point
    ratios = np.linalg.eigvals(
        np.linalg.solve(density.curvature(mode), curvature_by_differences(density, mode))
    ).real
    assert ratios.min() > 0.75 and ratios.max() < 1.3


@pytest.mark.thorough
def test_truth_is_recovered_and_covered(simulated):
    # With 200 stocks the median error would have a standard error of 1.8%, too near the limit.
    assessment, rng = (
        Assessment("catch-at-age", KNOWN_ERRORS, "laplace", draws=100, chains=1, tune=100),
        np.random.default_rng(1),
    )
    errors, ranks = [], []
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
    gaps = []
    for data, _, _ in simulated(3):
        laplace, nuts = (
            Assessment("catch-at-age", KNOWN_ERRORS, method, 6000, chains=1, tune=200).fit(
                data, np.random.default_rng(1)
            )
            for method in ("laplace", "mcmc")
        )
        assert (laplace.method, nuts.method) == ("laplace", "mcmc")
        gaps.append(
            np.divide(*(np.quantile(fit.forecast.ofl, [0.1, 0.4, 0.5]) for fit in (laplace, nuts))) - 1
        )
    print("median gaps", np.median(np.abs(gaps), axis=0))
    assert np.median(np.abs(gaps), axis=0).max() < 0.02


def test_a_prior_on_m_and_unknown_errors_need_no_nuts(simulated):
    assessment = Assessment("catch-at-age", PRIOR_ON_M, "laplace", 200)
    methods = [assessment.fit(data, np.random.default_rng(1)).method for data, _, _ in simulated(5)]
    assert methods == 5 * ["laplace"]


def test_a_warm_start_finds_the_same_mode_whatever_the_unit(simulated):
    assessment, rng = Assessment("catch-at-age", KNOWN_ERRORS, "mode"), np.random.default_rng(1)
    earlier, data = simulated(1, 19)[0][0], simulated(1, 21)[0][0]
    cold = assessment.fit(data, rng).forecast.ofl
    assert assessment.fit(data, rng, assessment.fit(earlier, rng)).forecast.ofl == pytest.approx(
        cold, rel=1e-3
    )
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
    data = awkward_stock(plus_group)
    priors = {"sigma_recruitment": 0.8, "sigma_f": 0.5, "sigma_index": 0.3, "dispersion": 0.7}
    assessment = Assessment(
        "catch-at-age", priors | {anchor: "lognormal(median=0.3, sigma=0.7)"}, "mode", tolerance=1e-6
    )
    accelerator, inputs = assessment.prepare(data)
    density = accelerator.density(inputs)
    start = density.unconstrain(accelerator.start(inputs))
    assert density.search(start, 1e-6) == pytest.approx(find_mode(density, start, 1e-6), abs=1e-5)


def test_the_priors_curvature_is_exact_and_rows_have_the_density_of_points(awkward_stock):
    model, data = CatchAtAge(), awkward_stock(True)
    accelerator = Fused(model, Assessment(model, {"m": "gamma(mean=0.3, sd=0.1)"}).priors_for(data))
    inputs = accelerator.inputs(data)
    density, start = accelerator.density(inputs), accelerator.start(inputs)
    points = density.unconstrain(start) + 0.1 * np.random.default_rng(1).standard_normal((3, density.size))
    assert density.log_densities(points) == pytest.approx([density(point)[0] for point in points])
    unseen = accelerator.density(inputs | {name: 0 * inputs[name] for name in ("seen", "fish_aged")})
    expected = curvature_by_differences(unseen, points[0])
    assert unseen.curvature(points[0]) == pytest.approx(expected, abs=1e-4)
