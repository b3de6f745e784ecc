import pytest

import bayesmse
from bayesmse.rules.horizon import Horizon
from bayesmse.store.result import AssessmentResult, Record


@pytest.fixture(scope="session")
def made_up():
    """Make a result of some invented groups, as a user's own model might give them."""

    def result(groups, model_settings=None):
        return AssessmentResult(
            seed=1,
            groups=groups,
            data=bayesmse.read_data("example:bluefin"),
            data_digest="",
            procedure={"assessment": {"model": model_settings or {}}},
            horizon=Horizon(),
            record=Record("none"),
            model="invented",
            method="mcmc",
            priors={},
            rejected={},
            sampling={},
        )

    return result
