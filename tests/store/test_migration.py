"""A small result of each released format opens, with the figures and the words that its release wrote."""

import html
import json
from pathlib import Path

import pytest
import xarray as xr

import bayesmse as bm
from bayesmse.advice.assess import carry_out
from bayesmse.advice.request.build import Request
from bayesmse.advice.result.reopen import stored_procedure
from bayesmse.report.pages import page_of
from bayesmse.store.result import AssessmentResult, BridgeResult, ExperimentResult
from bayesmse.store.results import open_result, write_result_file
from bayesmse.wording.sentences import sentences

STORED = Path(__file__).parent / "stored"
FORMATS = [1, 4, 5]


def assessment(number):
    return open_result(STORED / f"posterior-{number}.nc", AssessmentResult)


@pytest.mark.parametrize("number", FORMATS)
def test_an_assessment_keeps_its_advice_its_checks_and_its_cautions(number):
    result = assessment(number)
    with xr.open_datatree(STORED / f"posterior-{number}.nc", engine="h5netcdf") as written:
        abc = written["advice"]["abc"].values
        passed = written["checks"]["passed"].values
        cautions = json.loads(written.attrs["cautions"])
    assert result.bayesmse_format == number
    assert result.table("advice")["abc"].tolist() == abc.tolist()
    assert [one.level == "passed" for one in result.findings if one.limit is not None] == passed.tolist()
    assert (result.verdict == "unusable") == (not passed.all())
    assert set(cautions) <= set(sentences(result.findings))
    assert f"{abc[0]:,.0f}" in page_of(result).html()


@pytest.mark.parametrize("number", FORMATS)
def test_an_assessment_is_repeated_under_the_priors_that_made_it(number):
    result = assessment(number)
    again = carry_out(Request(result.data, stored_procedure(result), result.horizon))
    assert again.priors == result.priors
    assert again.table("advice")["abc"].values == pytest.approx(result.table("advice")["abc"].values, rel=0.1)


@pytest.mark.parametrize("number", FORMATS)
def test_an_assessment_that_is_written_again_loses_nothing(number, tmp_path):
    result = assessment(number)
    write_result_file(result, tmp_path / "posterior.nc")
    again = open_result(tmp_path, AssessmentResult)
    assert again.findings == result.findings
    assert again.procedure == result.procedure
    assert again.data.notes == result.data.notes
    assert all(again.groups[name].equals(group) for name, group in result.groups.items())


def test_an_experiment_of_format_1_opens():
    with bm.load(STORED / "results-1.nc") as results:
        assert set(bm.metrics_table(results)["rule"]) == {"median", "dcac"}
    result = open_result(STORED / "results-1.nc", ExperimentResult)
    assert "simulated_by_earlier_release" in [finding.code for finding in result.findings]
    assert "Table A.1" in page_of(result).html()


def test_a_bridge_of_format_5_keeps_what_differs():
    result = open_result(STORED / "bridge-5.nc", BridgeResult)
    notes = sentences(one for one in result.findings if one.level == "note")
    with xr.open_datatree(STORED / "bridge-5.nc", engine="h5netcdf") as written:
        assert notes == json.loads(written.attrs["differences"]) != []
    page = html.unescape(page_of(result).html())
    assert all(note in page for note in notes)
