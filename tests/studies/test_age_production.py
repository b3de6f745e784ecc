from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, strategies as st

from bayesmse import InputError
from bayesmse.experiments.components import build_operating_model
from bayesmse.mse.streams import Streams
from bayesmse.studies.age_production_kernels import age_production, age_production_adjoint


@pytest.fixture(scope="module")
def stand_in():
    growth = {
        "asymptotic_length": 185,
        "growth_rate": 0.17,
        "age_at_zero_length": -1.8,
        "weight_scalar": 2e-8,
    }
    life = {
        "max_age": 30,
        "weight_exponent": 3,
        "steepness": 0.6,
        "natural_mortality": 0.1,
        "maturity_age": 10,
    }
    table = {"name": "age-production", "data": "example:bluefin", "juvenile_mortality": 0.4, "index_age": 4}
    table |= dict.fromkeys(("index_error", "recruitment_error", "parameter_error"), False)
    table["life_history"] = life | growth | {"selectivity_age": 3, "selectivity_slope": 0.5}
    return build_operating_model(table, Path(), "operating_model")


@given(st.integers(0, 1000))
@pytest.mark.thorough
def test_the_adjoint_matches_differences(seed):
    rng = np.random.default_rng(seed)
    point = [rng.uniform(0.01, 0.8, 12), rng.uniform(0.25, 0.95, 1), rng.normal(0, 0.5, 12)]
    biology, cotangent = rng.uniform(0.1, 1, (5, 6)), rng.normal(size=(2, 12))
    gradients = age_production_adjoint(*point[:2], biology, *age_production(*point, biology), cotangent)
    for at, gradient in enumerate(gradients):
        step = 1e-6 * rng.normal(size=len(gradient))
        up, down = (
            age_production(*point[:at], point[at] + sign * step, *point[at + 1 :], biology)[0]
            for sign in (1, -1)
        )
        assert gradient @ step == pytest.approx(((up - down) * cotangent).sum() / 2, rel=1e-4, abs=1e-12)


@pytest.mark.thorough
def test_the_projected_stock_is_the_fitted_one(stand_in):
    """The loop's own dynamics, which share no code with the kernel, replay the history."""
    stock, data = stand_in.start(Streams(1, range(1))), stand_in._data
    landed = [stock.states[year].catch_for(stock.series["f"][:, year].copy())[0] for year in range(50)]
    assert landed == pytest.approx(data.catch, rel=0.02)
    misfit = np.log(
        data.indices[0].values[17:49]
        / [stock.monitor(Streams(1, range(1))).expected(y)[0, 0] for y in range(17, 49)]
    )
    assert abs(misfit.mean()) < 1e-3
    assert misfit.std() < 0.1
    assert stock.series["ssb"][0, 0] == pytest.approx(stock.reference["ssb0"][0])


@pytest.mark.thorough
def test_the_fit_recovers_a_simulated_stock(stand_in, tmp_path):
    biology, k = stand_in._assessment.model.biology, 50_000
    f = np.interp(np.arange(50), [0, 25, 35, 49], [0.01, 0.15, 0.02, 0.04])
    predicted, numbers = age_production(f, np.array([0.6]), np.zeros(50), biology)
    catch, index = np.exp(predicted) * [[k / (numbers[0] @ biology[3])], [3]]
    rows = "".join(f"{1950 + year},{catch[year]},{index[year]}\n" for year in range(50))
    (tmp_path / "made.csv").write_text("year,catch,cpue\n" + rows)
    fitted = replace(stand_in, data="made.csv", folder=tmp_path, sigma_recruitment=0.1)._posterior.draws
    assert fitted["k"][0] == pytest.approx(k, rel=0.02)
    assert fitted["f"][0] == pytest.approx(f, rel=0.05)


def test_an_impossible_steepness_is_refused(stand_in):
    with pytest.raises(ValueError, match="steepness must lie"):
        replace(stand_in, steepness_prior="uniform(lower=0.1, upper=0.9)")
    with pytest.raises((InputError, ValueError), match="no such file"):
        replace(stand_in, data="missing.csv")
