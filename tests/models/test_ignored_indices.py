"""A model of catches alone must not pass over a survey that contradicts it."""

from dataclasses import replace

import numpy as np
import pytest
from opened import found, opened

import bayesmse as bm

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
BIOLOGY = {"asymptotic_length": 80, "growth_rate": 0.15, "maturity_length": 45}
THOROUGH = [pytest.param(model, marks=pytest.mark.thorough) for model in ("dcac", "sss")]


def assessed(model, name, value):
    data = bm.read_data("example:snapper")
    values = np.where(data.years == data.years[-1], value, np.nan)
    data = replace(data, indices=(bm.Index(name, values, np.full(len(values), 0.15)),))
    priors = {"m": 0.12} | (BIOLOGY if model == "sss" else {})
    return bm.assess(data, bm.Assessment(model, priors, draws=500), years=1)


@pytest.mark.parametrize("model", ["dbsra", *THOROUGH])
def test_only_a_survey_of_biomass_that_is_far_from_the_models_is_a_doubt(model):
    far = assessed(model, "survey_biomass", 100_000)
    doubt = found(far, "doubt")["survey_ignored"]
    assert opened(far).verdict != "usable"
    own = doubt.values["model"]
    assert doubt.reach == pytest.approx(np.log(100_000 / own))
    assert "survey_ignored" in found(assessed(model, "survey_biomass", own / 2), "doubt")
    for name, value in (("survey_biomass", 1.2 * own), ("cpue", 100_000), ("biomass", 1.3)):
        codes = found(assessed(model, name, value))
        assert "survey_ignored" not in codes
        assert codes["indices_ignored"].level == "caution"
