"""Validating, storing and cutting StockData."""

import csv
import io
import json
from dataclasses import fields, is_dataclass, replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

from bayesmse.data.age_settings import AgeSettings
from bayesmse.data.export import csv_text, describe, digest, from_json, main_notes, to_frame, to_json
from bayesmse.data.read import read_data
from bayesmse.data.stock import Index, Selectivity
from bayesmse.data.subset import until, without_index
from bayesmse.data.validate import validate
from bayesmse.errors import InputError
from bayesmse.findings import as_written, aside, doubt, note


@pytest.fixture(scope="module")
def data(read, asap):
    return replace(read(asap()), priors={"m": "0.2"}, status={"depletion": 0.4}, limits={2004: 70.0})


def assert_same(left, right):
    assert type(left) is type(right)
    if is_dataclass(left):
        for field in fields(left):
            assert_same(getattr(left, field.name), getattr(right, field.name))
    elif isinstance(left, tuple):
        for pair in zip(left, right, strict=True):
            assert_same(*pair)
    elif isinstance(left, np.ndarray):
        np.testing.assert_array_equal(left, right, strict=True)
    else:
        assert left == right


def test_json_is_lossless_and_strict(data):
    assert_same(from_json(to_json(data)), data)
    json.loads(to_json(data), parse_constant=pytest.fail)


def as_version_one(data, **sentences):
    """Write data as earlier releases did, with sentences in the place of findings."""
    document = json.loads(to_json(replace(data, findings=())).replace('"findings": []', '"notes": []'))
    document["format_version"] = 1
    document["stock"] |= sentences
    return json.dumps(document)


def test_a_later_format_is_refused(data):
    with pytest.raises(InputError, match="format version 3"):
        from_json(to_json(data).replace('"format_version": 2', '"format_version": 3'))


def test_notes_that_were_stored_as_sentences_open_as_findings(data):
    opened = from_json(as_version_one(data, notes=["Plain.", "Slight."], asides=["Slight."]))
    assert opened.findings == (as_written("Plain."), as_written("Slight.", "aside"))
    assert (opened.notes, opened.asides) == (("Plain.", "Slight."), ("Slight.",))
    assert digest(opened) == digest(data)


def test_lengths_are_converted_from_mm_once_however_they_were_stored(read):
    lengths = "year,sample_size,100mm,200mm,300mm,400mm,500mm\n1990,50,1,5,9,4,1\n"
    data = read({"catch.csv": "year,catch\n1990,5\n1991,6\n", "lengths.csv": lengths})
    earlier = from_json(as_version_one(data, notes=["The lengths are in mm, and were converted to cm."]))
    for copy in (data, from_json(to_json(data)), earlier):
        assert AgeSettings(length_unit="mm").apply(copy).lengths.bins == (10, 20, 30, 40, 50)


def test_findings_are_kept_once_and_asides_are_not_main_notes(data):
    found = (note("lengths_name_no_fleet"), aside("asap_ages_from_one"), doubt("asap_selectivity_penalties"))
    data = replace(data, findings=found[:1]).with_findings(*found)
    assert data.findings == found
    assert main_notes(data) == [found[0], found[2]]


def test_the_digest_is_that_of_earlier_releases():
    assert (
        digest(read_data("example:bluefin"))
        == "8e0af1a7545432ecd59b4a1bd8d1e87fc454bb1015857abb49e853384cc3c34c"
    )


def test_the_digest_follows_numbers_and_not_labels(data):
    assert digest(replace(data, name="x", findings=(), units="t", catch=data.catch.astype(int))) == digest(
        data
    )
    changed = [
        replace(data, catch=np.nextafter(data.catch, 0)),
        replace(data, indices=(replace(data.indices[0], units="biomass"),)),
        replace(data, age=replace(data.age, spawning_time=0.3)),
        replace(data, limits={2005: 70.0}),
    ]
    assert len({digest(one) for one in [data, *changed]}) == 5


def test_csv_keeps_numbers_and_disarms_text():
    frame = pd.DataFrame({"=a": [-1.5, np.nan], "n": [-2, 3], "t": ["@x", np.float64(-0.1)]})
    assert csv_text(frame) == "'=a,n,t\n-1.5,-2,'@x\n,3,-0.1\n"
    assert csv_text(pd.DataFrame({"t": ["a;=1"], "n": [-1]})) == 't,n\n"a;=1",-1\n'


@given(st.text("=+-@\t\r\n ,;\"'a1", max_size=6))
def test_no_text_becomes_a_formula(text):
    rows = list(csv.reader(io.StringIO(csv_text(pd.DataFrame({text: [text], "n": ["x"]})))))
    assert [len(row) for row in rows] == [2, 2]
    assert not any(row[0].lstrip().startswith(tuple("=+-@")) for row in rows)


def test_the_table_reads_back(read):
    bluefin = read_data("example:bluefin")
    assert digest(read(csv_text(to_frame(bluefin)))) == digest(bluefin)
    clash = replace(bluefin, indices=(replace(bluefin.indices[0], name="catch"),))
    assert list(to_frame(clash)) == ["year", "catch", "catch index"]


def test_describe(data):
    rows = describe(data)
    assert {("Years", "2001–2003 (3 years)"), ("Prior m", "0.2"), ("Note", data.notes[0])} <= set(rows)
    assert dict(rows)["Index spring"].startswith("2 values in 2001–2003, 6 to 8")


def test_until_cuts_years_and_not_ages(data):
    late = Index("late", np.array([np.nan, np.nan, 1.0]))
    cut = until(replace(data, indices=(*data.indices, late)), 2002)
    validate(cut, "cut")
    assert (cut.catch.tolist(), cut.age.ages.tolist()) == ([90, 80], [1, 2, 3])
    assert [index.name for index in cut.indices] == ["spring"]
    assert cut.age.fleets[0].selectivity == data.age.fleets[0].selectivity[:1]
    assert_same(until(data, 2003), data)
    with pytest.raises(InputError, match="outside the years"):
        until(data, 2000)


def test_without_index(data):
    assert without_index(data, "spring").indices == ()
    with pytest.raises(InputError, match="Did you mean 'spring'"):
        without_index(data, "sprng")


@pytest.mark.parametrize(
    ("part", "change", "message"),
    [
        ("stock", {"years": np.array([2001, 2003, 2004])}, "consecutive"),
        ("stock", {"catch": [1, 2, 3]}, "NumPy array"),
        ("stock", {"catch": np.array([1, np.nan, 3]), "age": None}, "missing in 2002"),
        ("stock", {"catch": np.ones(3)}, "do not sum"),
        ("stock", {"age": None}, "needs the stock's age data"),
        ("stock", {"limits": {2004: -1}}, "limits"),
        ("index", {"values": np.array([1, 0, 2])}, "is 0 in 2002"),
        ("index", {"values": np.ones(2)}, "shape"),
        ("index", {"ages": (2, 3)}, "fish of age 1"),
        ("index", {"composition": np.ones((3, 3))}, "sum to one"),
        ("index", {"sample_size": np.ones(3)}, "no composition in 2002"),
        ("index", {"selectivity": Selectivity("age", (1.0,))}, "entry per age"),
        ("fleet", {"weight": np.zeros((3, 3))}, "above zero"),
        ("fleet", {"blocks": np.array([0, 1, 2])}, "block.*2003"),
    ],
)
def test_hand_built_data_are_checked(data, part, change, message):
    assert read_data(data) is data
    if part == "index":
        change = {"indices": (replace(data.indices[0], **change),)}
    if part == "fleet":
        change = {"age": replace(data.age, fleets=(replace(data.age.fleets[0], **change),))}
    with pytest.raises(InputError, match=message):
        read_data(replace(data, **change))
