"""Which variants of the priors the report shows, and where."""

import pandas as pd
import pytest
from opened import as_frame

import bayesmse as bm
from bayesmse.checks.reweight import CommonDraws
from bayesmse.findings import failure
from bayesmse.groups import as_group, table_in
from bayesmse.report.sensitivity.plots import heat_map
from bayesmse.report.sensitivity.variants import signed_percent, usable
from bayesmse.store.migrate import with_new_columns


def test_a_refit_that_did_not_converge_is_not_plotted(monkeypatch):
    under = CommonDraws.under

    def stuck_at_high_m(self, priors):
        sample = under(self, priors)
        if priors["m"].median > 0.11:
            return sample._replace(problem=failure("never_moved"))
        return sample

    monkeypatch.setattr(CommonDraws, "under", stuck_at_high_m)
    result = bm.assess("example:snapper", "dcac", priors={"m": 0.1})
    with pytest.warns(UserWarning):
        tree = bm.sensitivity(result, parameters=["m"], shifts=[0.5, 2], widths=[], grid=())
    assert usable(as_frame(tree, "variants"))["variant"].tolist() == ["base", "centre ×0.5"]


def test_earlier_formats_said_so_only_in_a_note():
    notes = ["", "not converged: R-hat is 1.50 for ofl", "12% of draws were rejected"]
    groups = with_new_columns({"variants": as_group([{"ofl": 1.0, "note": note} for note in notes])})
    assert usable(table_in(groups, "variants")).index.tolist() == [0, 2]


def test_two_priors_may_be_shifted_by_different_factors():
    """The asymptotic length is shifted far less than any rate."""
    grid = pd.DataFrame(
        [(m, length, 100 * m * length) for m in (0.5, 1, 1.5) for length in (0.9, 1, 1.1)],
        columns=["shift", "second_shift", "abc"],
    )
    grid["converged"] = True
    grid = grid.assign(parameter="m × asymptotic_length", ofl=1.0, abc_change=grid["abc"] / 100 - 1, note="")
    (axes,) = heat_map(grid, "abc").axes
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["×0.5", "×1", "×1.5"]
    assert [tick.get_text() for tick in axes.get_yticklabels()] == ["×0.9", "×1", "×1.1"]
    cells = {text.get_position(): text.get_text() for text in axes.texts}
    assert cells[0, 2] == "55\n−45%"


def test_a_change_that_rounds_to_nothing_has_no_sign():
    assert [signed_percent(change) for change in (-0.2, -0.001, 0.001, 0.1)] == ["−20%", "0%", "0%", "+10%"]
