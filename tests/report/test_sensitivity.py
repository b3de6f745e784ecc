"""Which variants of the priors the report shows, and where."""

import numpy as np
import pandas as pd
import pytest

from bayesmse.findings import failure
from bayesmse.report.sensitivity.plots import heat_map
from bayesmse.report.sensitivity.variants import signed_percent, usable
from bayesmse.wording.sentences import sentence


@pytest.mark.parametrize(
    "problem",
    [
        failure("diverged", share=0.1),
        failure("chains_disagree", "ofl", r_hat=1.5),
        failure("few_effective_draws", "ofl", ess=5),
        failure("never_moved"),
    ],
)
def test_a_refit_that_did_not_converge_is_not_plotted(problem):
    variants = pd.DataFrame({"ofl": [1, 2, np.nan], "note": ["", sentence(problem), "impossible"]})
    assert usable(variants)["ofl"].tolist() == [1]


def test_two_priors_may_be_shifted_by_different_factors():
    """The asymptotic length is shifted far less than any rate."""
    grid = pd.DataFrame(
        [(m, length, 100 * m * length) for m in (0.5, 1, 1.5) for length in (0.9, 1, 1.1)],
        columns=["shift", "second_shift", "abc"],
    )
    grid = grid.assign(parameter="m × asymptotic_length", ofl=1.0, abc_change=grid["abc"] / 100 - 1, note="")
    (axes,) = heat_map(grid, "abc").axes
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["×0.5", "×1", "×1.5"]
    assert [tick.get_text() for tick in axes.get_yticklabels()] == ["×0.9", "×1", "×1.1"]
    cells = {text.get_position(): text.get_text() for text in axes.texts}
    assert cells[0, 2] == "55\n−45%"


def test_a_change_that_rounds_to_nothing_has_no_sign():
    assert [signed_percent(change) for change in (-0.2, -0.001, 0.001, 0.1)] == ["−20%", "0%", "0%", "+10%"]
