"""The errors of an estimated catch, from a table or a setting to the stored result."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from opened import opened

import bayesmse as bm
from bayesmse.data.age_settings import AgeSettings
from bayesmse.data.export import describe, digest, from_json, series_used, to_json
from bayesmse.data.long_table import long_table
from bayesmse.data.subset import all_years, until, with_newest_surveys
from bayesmse.data.validate import validate
from bayesmse.errors import InputError

YEARS = [2001, 2002, 2003, 2004]
CATCH = [100.0, 130.0, 90.0, 120.0]
CVS = [0.5, 0.4, 0.0, 0.2]
LOG_SE = [0.47238, 0.38525, 0.0, 0.19804]


def table(**columns):
    return pd.DataFrame({"year": YEARS, **columns})


def codes(data):
    return {finding.code for finding in data.findings}


def test_a_cv_is_put_on_the_log_scale_and_a_standard_error_is_kept():
    assert bm.read_data(table(catch=CATCH, catch_cv=CVS)).catch_se == pytest.approx(LOG_SE, abs=1e-5)
    data = bm.read_data(table(catch=CATCH, wobble=CVS), columns={"wobble": "se:catch"})
    assert data.catch_se.tolist() == CVS
    assert "Catch error" in dict(describe(data))
    assert bm.read_data(table(catch=CATCH)).catch_se is None


def test_the_errors_of_parts_give_the_cv_of_their_simulated_sum():
    data = bm.read_data(
        table(commercial=CATCH, recreational=[50, 60, 70, 80], recreational_cv=[0.5] * 4),
        columns={"commercial": "catch", "recreational": "catch"},
    )
    sigma = np.sqrt(np.log(1.25))
    total = 100 + 50 * np.random.default_rng(1).lognormal(-(sigma**2) / 2, sigma, 200_000)
    assert np.sqrt(np.expm1(data.catch_se[0] ** 2)) == pytest.approx(total.std() / total.mean(), rel=0.01)
    assert "catch_parts_exact" in codes(data)


@pytest.mark.parametrize("name, columns", [("catch_cv", {}), ("wobble", {"wobble": "cv:catch"})])
def test_the_errors_of_the_catch_are_those_of_the_sum_of_its_parts(name, columns):
    data = bm.read_data(table(landings=CATCH, discards=[5, 9, 7, 8], **{name: CVS}), columns=columns)
    assert data.catch_se == pytest.approx(LOG_SE, abs=1e-5)


def test_a_missing_error_is_not_taken_as_none():
    data = bm.read_data(table(catch=CATCH, catch_se=[None, 0.2, 0.3, 0.7]))
    assert data.catch_se.tolist() == [0.3, 0.2, 0.3, 0.7]
    assert "catch_errors_filled" in codes(data)


def test_percentages_are_left_out_with_a_note_or_refused_if_they_were_chosen():
    percentages = table(catch=CATCH, catch_cv=[50, 40, 30, 20])
    data = bm.read_data(percentages)
    assert data.catch_se is None
    assert "catch_errors_unreadable" in codes(data)
    with pytest.raises(InputError, match="too large"):
        bm.read_data(percentages, columns={"catch_cv": "cv:catch"})


def test_a_catch_rate_shares_the_errors_of_a_column_or_of_the_setting():
    effort = {"days": "effort"}
    data = bm.read_data(table(catch=CATCH, catch_cv=CVS, days=[10, 12, 11, None]), columns=effort)
    assert data.indices[0].from_catch
    np.testing.assert_allclose(data.indices[0].se, [*LOG_SE[:2], np.nan, np.nan], atol=1e-5)
    same = AgeSettings(catch_cv=0.2).apply(data)
    assert same.catch_se == pytest.approx([LOG_SE[3]] * 4, abs=1e-5)
    assert same.indices[0].se[:3] == pytest.approx([LOG_SE[3]] * 3, abs=1e-5)
    exact = AgeSettings(catch_cv=0).apply(data)
    by_hand = bm.Index("rate", data.indices[0].values, timing=0.5)
    assert digest(exact) == digest(bm.StockData(data.years, data.catch, (by_hand,)))


def test_the_errors_follow_the_years_and_are_stored():
    survey = pd.DataFrame({"year": range(2000, 2007), "cpue": [7, 6, 5, 4, 5, 3, 2]})
    data = bm.read_data(table(catch=CATCH, catch_se=CVS), survey)
    assert until(data, 2002).catch_se.tolist() == CVS[:2]
    assert until(data, 2005).catch_se.tolist() == CVS
    longer = with_newest_surveys(data, {2005: 1, 2006: 1})
    validate(longer, "test")
    assert longer.catch_se.tolist() == [*CVS, 0.2, 0.2]
    assert len(all_years(data).catch_se) == 7
    assert digest(from_json(to_json(data))) == digest(data) != digest(replace(data, catch_se=None))
    assert bm.read_data(long_table(data)).catch_se.tolist() == CVS
    validate(AgeSettings(catch_cv=0.3).apply(data), "test")


@pytest.mark.parametrize("se", [[0.1], [0.1, -0.1, 0.1, 0.1], [0.1, np.nan, 0.1, 0.1], [20, 20, 20, 20]])
def test_errors_that_cannot_be_are_refused(se):
    with pytest.raises(InputError, match="standard error of the catch"):
        bm.read_data(bm.StockData(np.array(YEARS), np.array(CATCH), catch_se=np.array(se)))


def test_an_assessment_that_does_not_use_the_errors_says_so():
    result = bm.assess(table(catch=CATCH), rule="median-catch", settings={"catch_cv": 0.3})
    assert {"catch_cv_given", "catch_errors_unused"} <= set(bm.findings_table(result)["code"])
    assert "not used" in series_used(opened(result).data)[0]
