import json
from dataclasses import replace

import numpy as np
import pytest
from opened import as_frame, found

import bayesmse
from bayesmse import Assessment, read_data
from bayesmse.data.subset import until

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CLEAN = read_data("example:simulated-ages")


def precise():
    """The stock with a survey that has no error about its own fit, and so leaves nothing to revise."""
    fitted = np.exp(assess(CLEAN, "mode")["posterior"]["index_mean"].values[0, 0])
    return replace(CLEAN, indices=(replace(CLEAN.indices[0], values=fitted, se=np.full(len(fitted), 0.05)),))


def collapsed(data):
    """The same stock, had its survey then found only a twentieth of the fish in the last year."""
    survey = data.indices[0]
    fall = np.where(data.years == data.years[-1], 0.05, 1)
    return replace(CLEAN, indices=(replace(survey, values=survey.values * fall),))


def assess(data, method="laplace", **options):
    model = Assessment(
        "state-space", {"sigma_survival": 0.03, "sigma_index": 0.05}, method, 100, hindsight=5, **options
    )
    return bayesmse.assess(data, model, years=1)


@pytest.mark.thorough
def test_each_peel_is_the_assessment_of_that_year():
    table = as_frame(result := assess(CLEAN, "mode"), "hindsight").set_index("year")
    year = int(CLEAN.years[-4])
    alone = assess(until(CLEAN, year), "mode")["posterior"]["ssb"].sel(year=year).item()
    assert table["then"][year] == pytest.approx(alone, rel=0.005)
    assert table["now"].values == pytest.approx(
        result["posterior"]["ssb"].sel(year=table.index.values).values[0, 0]
    )
    rho = found(result)["hindsight"].values["rho"]
    assert rho == pytest.approx((table["then"] / table["now"] - 1).mean())


@pytest.mark.thorough
def test_intervals_that_fail_are_announced_and_rho_adjusts_the_stock():
    data = precise()
    sound, failing, adjusted = (
        assess(data, rho_adjustment=True),
        assess(collapsed(data)),
        assess(collapsed(data), rho_adjustment=True),
    )
    assert found(sound)["hindsight"].level == "note"
    assert found(failing, "doubt")["hindsight"].values["too_high"]
    assert "the ABC is probably too high" in " ".join(json.loads(failing.attrs["alerts"]))
    table = as_frame(adjusted, "hindsight")
    expected = failing["advice"]["ofl"][0] / (table["then"] / table["now"]).mean()
    assert adjusted["advice"]["ofl"][0] == pytest.approx(expected)
    assert found(adjusted, "doubt")["hindsight"].values["adjusted"]
    assert "No rho adjustment" in sound.attrs["hindsight"]
