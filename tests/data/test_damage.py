"""Damaged input gives usable data or an InputError, and never anything else."""

import contextlib
import io
import re
import zipfile

import pandas as pd
import pytest
from hypothesis import given, strategies as st

from bayesmse.data.export import csv_text, describe, digest, from_json, to_frame, to_json
from bayesmse.data.read import read_data
from bayesmse.data.tables.text import read_toml
from bayesmse.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")

TABLES = {
    "wide": "year,catch,cpue,se\n1990,5.5,1,0.2\n1991,6,,\n1992,0,2,0.1\nTotal,11.5,,\n",
    "long": "year;series;value;cv\n1990;catch;5,5;\n1991;catch;6;\n1990;cpue;1;0,2\n",
    "openmse": "Name,Cod\nYear,1990,1991\nCatch,5,6\nAbundance index,NA,2\nCV Abundance index,0.2\nM,0.2\n"
    "BMSY/B0,0.4\nCV BMSY/B0,0.1\n",
    "ages": "quantity,series,year,age,value\nnatural_mortality,,,,0.2\nweight,,,1,1\nweight,,,2,2\n"
    "maturity,,,,1\ncatch,f,1,,5\ncatch,f,2,,6\ncomposition,f,1,1,3\nsample_size,f,,,9\nindex,s,2,,1\n"
    "selectivity,f,1,,age\nfixed_selectivity,f,1,2,1\nlast_age,s,,,2\n",
}
WORDS = [
    "",
    "0",
    "1",
    "2",
    "3",
    "-1",
    "-999",
    "0.5",
    "1,234",
    "1991",
    "9999",
    "1e308",
    "1e-320",
    "nan",
    "inf",
]
WORDS += ["9" * 30, "NA", "year", "catch", "se", "age", "null", "[]", "{}", "\x00", "é", *'\n,;\t "#']
EDITS = st.lists(
    st.tuples(
        st.integers(0, 99_999),
        st.sampled_from([0, 1, 1, 1, 2, 9]),
        st.sampled_from(WORDS) | st.text(max_size=2),
    ),
    min_size=1,
    max_size=3,
)


def damage(text, edits):
    pieces = re.findall(r"[\w.-]+|\s+|.", text)
    for place, count, word in edits:
        start = place % (len(pieces) + 1)
        pieces[start : start + count] = [word]
    return "".join(pieces)


def check(reader, source, **options):
    try:
        data = reader(source, **options)
    except InputError as error:
        assert 10 < len(str(error)) < 2000
        return
    assert digest(from_json(to_json(data))) == digest(data)
    assert describe(data)
    assert csv_text(to_frame(data)).startswith(("year,", '"year"'))


@pytest.mark.parametrize("form", TABLES)
@given(EDITS, st.sampled_from([None, "zero", "interpolate"]))
def test_tables(read, form, edits, fill):
    check(read, damage(TABLES[form], edits), fill_catch=fill)


@pytest.mark.parametrize("form", TABLES)
def test_the_samples_are_sound_before_damage(read, form):
    assert len(read(TABLES[form]).indices) == 1


@given(EDITS)
def test_asap(read, asap, edits):
    check(read, damage(asap(), edits))


@pytest.mark.parametrize("name", ["cn.dat", "nm.dat", "survey.dat"])
@given(EDITS)
def test_lowestoft(read, lowestoft, name, edits):
    check(read, lowestoft | {name: damage(lowestoft[name], edits)})


@pytest.fixture(scope="module")
def workbook():
    saved = io.BytesIO()
    pd.read_csv(io.StringIO(TABLES["wide"])).to_excel(saved, index=False)
    return zipfile.ZipFile(saved)


@given(EDITS, st.sampled_from(["xl/worksheets/sheet1.xml", "xl/workbook.xml"]))
def test_workbooks(read, workbook, edits, part):
    saved = io.BytesIO()
    with zipfile.ZipFile(saved, "w") as archive:
        for name in workbook.namelist():
            text = workbook.read(name).decode()
            archive.writestr(name, damage(text, edits) if name == part else text)
    check(read, saved.getvalue())


@given(st.sampled_from([b"", b"\xff\xfe", b"PK\x03\x04", b"year,catch\n1990,"]), st.binary(max_size=40))
def test_bytes(read, start, rest):
    check(read, start + rest)


@given(
    st.lists(st.tuples(*[st.none() | st.floats() | st.integers() | st.sampled_from(WORDS)] * 3), max_size=3)
)
def test_frames(rows):
    check(read_data, pd.DataFrame([(1990, 5, 1), *rows], columns=["year", "catch", "cpue"], dtype=object))


@given(EDITS)
def test_stored_json(read, edits):
    check(from_json, damage(to_json(read(TABLES["ages"])), edits))


@given(EDITS)
def test_toml(tmp_path_factory, edits):
    path = tmp_path_factory.mktemp("toml") / "a.toml"
    path.write_bytes(damage('a = 1\n[b]\nc = ["d", 0.5]\n', edits).encode())
    with contextlib.suppress(InputError):
        assert isinstance(read_toml(path), dict)
