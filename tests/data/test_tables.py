import io
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from bayesmse.data.read import read_data
from bayesmse.data.tables.text import decode, read_toml
from bayesmse.errors import InputError
from bayesmse.findings import note

CLEAN = "year,catch,cpue\n1990,950.5,1.5\n1991,12639,\n1992,0,0.875\n"
ROWS = [["year", "catch", "cpue"], [1990, 950.5, 1.5], [1991, 12639, None], [1992, 0, 0.875]]
SAME = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "code page": ("Données\n" + CLEAN).encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": "sep=;\nYear;Catch;CPUE\n1990;950,5;1,5\n1991;12.639;\n1992;0;0,875\n",
    "thousands": CLEAN.replace("12639", '"12,639"'),
    "thin space": CLEAN.replace("12639", "12\u202f639"),
    "title and total": "Cod, by year\n\n" + CLEAN + "\nTotal,13589.5,\nSource: a report, 2020\n",
    "bare total": CLEAN + ",13589.5,\n",
    "units row": CLEAN.replace("cpue\n", "cpue\n,t,kg/h\n"),
    "write.csv": '"","year","catch","cpue"\n"1",1990,950.5,1.5\n"2",1991,12639,NA\n"3",1992,0,0.875\n',
    "write.table": '"year" "catch" "cpue"\n"1" 1990 950.5 1.5\n"2" 1991 12639 NA\n"3" 1992 0 0.875\n',
    "headers": CLEAN.replace("year,catch,cpue", " Yr ,Landings (t),CPUE"),
    "unsorted": "year,catch,cpue\n1992.0,0,0.875\n1990.0,950.5,1.5\n1991.0,12639,-\n",
    "seasons": "year,catch,cpue\n1990/91,950.5,1.5\n1991/92,12639,-999\n1992/93,0,0.875\n",
    "effort": "year,catch,effort,cpue\n1990,950.5,3,1.5\n1991,12639,4,\n1992,0,5,0.875\n",
    "fleets": "year,landings,discards,total,cpue\n1990,900,50.5,950.5,1.5\n1991,12639,0,12639,\n"
    "1992,0,0,0,0.875\n",
    "rate": CLEAN.replace("cpue", "catch (kg/tow)"),
    "long": "series,year,value\ncatch,1990,950.5\ncatch,1991,12639\ncatch,1992,0\ncpue,1990,1.5\n"
    "cpue,1992,0.875\n",
    "two files": {
        "a.csv": "year,catch\n1990,950.5\n1991,12639\n1992,0",
        "b.csv": "yr;cpue\n1992;0,875\n1990;1,5",
    },
}


def assert_clean(data):
    assert data.years.tolist() == [1990, 1991, 1992]
    assert data.catch.tolist() == [950.5, 12639, 0]
    assert_array_equal([index.values for index in data.indices], [[1.5, np.nan, 0.875]])


def workbook(**sheets):
    book = openpyxl.Workbook()
    saved = io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(saved)
    return saved.getvalue()


@pytest.mark.parametrize("form", SAME)
def test_untidy_files_read_as_the_clean_one(read, form):
    assert_clean(read(SAME[form]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("1990,5\n1991,6\n", "no header row"),
        ("year,catch\n", "no rows of data"),
        ("year,cpue\n1990,1\n", "no catch was found"),
        ("year,catch\n1990,0\n1991,0\n", "zero in every year"),
        ("year,catch\n1990,5\n1991,\n1994,6\n", "missing for 1991–1993"),
        ("year,catch\n1990,5\n1990,6\n", "line 3: year 1990 appears twice.*line 2"),
        ("year,catch\n1990,5\n1991,-6\n", "line 3.*negative"),
        ("year,catch\n1990,5\n1991,6 t\n", "line 3.*'6 t'.*not a number"),
        ("year,catch\n1990,5\n1991,6²\n", "not a number"),
        ("year,catch\n1990,5\n1991,1e999\n", "not a number"),
        ("year,catch\n1990,5\n1991*,6\n", r"line 3: the year is '1991\*'"),
        ("year,catch\n1990,5\n1990.5,6\n", "line 3: year 1990 appears twice"),
        ("year,catch\n1990,5\n#REF!,6\n", "line 3: the year"),
        ("year,catch\n1990,5\n,6\n", "line 3: the year"),
        ("year,catch\n1990,5\n1991;6\n", "line 3.*not split"),
        ("year;catch\n1990;950\n1991;1.234\n", "line 3.*could mean 1.234 or 1234"),
        ('year,catch\n1990,950\n1991,"1,234"\n', "could mean 1.234 or 1234"),
        ("year,catch,cpue\n1990,950,\n1991,1,234,\n", "line 3: 4 cells"),
        ("year catch cpue\n1990 5 1\n1991 2\n", "line 3.*write NA"),
        ('year,catch,note\n1990,5,"a\n1991,6,b\n', "line 2: a quote"),
        ("year,catch,cpue,cpue\n1990,5,1,2\n", "two columns hold 'cpue'"),
        ("year,catch,discards\n1990,5,1\n", "whether 'catch' includes 'discards'"),
        ("year,catch,trawl catch\n1990,,5\n1991,7,6\n", "the total, but it is missing for 1990"),
        ("year,catch (t),catch (lb)\n1990,5,1\n", "not clear which"),
        ("year,catch,NW survey,SE survey\n1990,5,1,2\n", "nothing settles the role of 'SE survey'"),
        ("year,catch,cpue,cv\n1990,5,1,20\n", "Write 20% as 0.2"),
        ("year,catch\n1990,5\nyear,cpue\n1991,2\n", "line 3: a second table"),
        ("year,1990,1991,1992\ncatch,1,2,3\n", "Give each year a row"),
        ("year,catch\n199,5\n1991,6\n", "limit of 1,000"),
        (b"\xd0\xcf\x11\xe0" + bytes(50), "Save it as xlsx"),
        (b"\x89PNG\x00\x01\x02binary", "not a text file"),
        (workbook(data=[["year", "catch"], [1990, "=1+1"]]), "cell B2: the formula has no saved result"),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_bad_tables_get_their_own_message(read, text, message):
    with pytest.raises(InputError, match=f"stock.csv.*{message}"):
        read(text)


@pytest.mark.parametrize(("fill", "catch"), [("zero", [2, 0, 0, 8]), ("interpolate", [2, 4, 6, 8])])
def test_filling_gaps(read, fill, catch):
    data = read("year,catch\n1990,2\n1991,NA\n1993,8\n", fill_catch=fill)
    assert data.catch.tolist() == catch
    assert data.findings == (note("catch_filled", fill=fill, years=[1991, 1992]),)


def test_a_fleet_is_not_extrapolated(read):
    text = "year,fleet,catch\n1990,a,1\n1991,a,2\n1991,b,5\n"
    assert read(text, fill_catch="zero").catch.tolist() == [1, 7]
    with pytest.raises(InputError, match="1990 cannot be interpolated"):
        read(text, fill_catch="interpolate")


def test_what_is_left_out_is_noted(read):
    data = read("year,catch,cpue,old cpue,tac\n1989,,4,1,\n1990,5,0,,7\n1991,6,2,,7\n1992,,3,,\n")
    assert_array_equal([index.values for index in data.indices], [[np.nan, 2]])
    assert set(data.findings) >= {
        note("index_before_catch", "cpue", years=[1989]),
        note("index_zeros_dropped", "cpue", years=[1990]),
        note("index_outside_catch", "old cpue"),
        note("columns_unused", table="stock.csv", names=["tac"]),
    }


def test_errors_find_their_index(read, paste):
    data = paste(read, "year,catch_kg,a,b index,se,c,SE a,c_cv\n1990,5,1,2,0.2,3,0.1,0.5\n")
    assert_allclose([index.se[0] for index in data.indices], [0.1, 0.2, 0.472381], rtol=1e-6)
    assert data.units == "kg"


def test_files_that_disagree(read):
    with pytest.raises(InputError, match=r"a\.csv and .*b\.csv give different values of 'catch' for 1991"):
        read({"a.csv": CLEAN, "b.csv": "year,catch\n1990,950.5\n1991,3\n"})


def test_workbooks(read):
    assert_clean(read(workbook(data=[["Title"], [], *([None, *row] for row in ROWS)])))
    catch = [row[:2] for row in ROWS]
    cpue = [row[::2] for row in ROWS]
    data = read(workbook(about=[["Cod"]], catch=catch, cpue=cpue, se=[["year", "cpue"], [1990, 0.3]]))
    assert_clean(data)
    assert data.indices[0].se[0] == 0.3
    assert data.findings[0] == note("sheet_without_years", table="stock.csv, sheet about")


def test_jabba_catch_by_fleet(read):
    data = read({"catchX.csv": "Yr,LL,PS\n1990,1,2\n1991,3,4\n", "cpueX.csv": "Yr,JPN_LL\n1990,1\n1991,2\n"})
    assert (data.catch.tolist(), [index.name for index in data.indices]) == ([3, 7], ["JPN_LL"])


def test_a_sheet_with_no_name_of_its_own_goes_by_its_file(read):
    columns = {"catch": ("Total", 5, 6), "cpue": ("JPN", 1, 2), "se": ("LL", 0.2, 0.3)}
    rows = {name: list(zip(("Year", 1990, 1991), cells, strict=True)) for name, cells in columns.items()}
    data = read({f"{name}.xlsx": workbook(Sheet1=table) for name, table in rows.items()})
    assert (data.catch.tolist(), [index.se.tolist() for index in data.indices]) == ([5, 6], [[0.2, 0.3]])


def test_frames():
    frame = pd.DataFrame(ROWS[1:], columns=ROWS[0])
    dated = frame.set_index(pd.to_datetime(frame["year"].astype(str))).drop(columns="year")
    for form in (frame, frame.set_index("year"), frame.convert_dtypes(), frame.reset_index(), dated):
        assert_clean(read_data(form))
    with pytest.raises(InputError, match="'year' column"):
        read_data(frame.drop(columns="year"))


def test_limits(read):
    with pytest.raises(InputError, match="bytes in a file"):
        read(b"1" * 20_000_001)
    with pytest.raises(InputError, match="101 indices"):
        read("year,catch," + ",".join(f"i{n}" for n in range(101)) + "\n1990" + ",1" * 102)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/workbook.xml", bytes(100_000_001))
    with pytest.raises(InputError, match="unpacked workbook"):
        read(packed.getvalue())


@pytest.mark.parametrize(
    "sources", [(), ("",), ("nowhere.csv",), ("x" * 5000,), (3,), ("example:bluefin",) * 2]
)
def test_bad_sources(sources):
    with pytest.raises(InputError):
        read_data(*sources)


@given(
    st.lists(st.integers(1, 10**10), min_size=1, max_size=8),
    st.sampled_from([(",", ".", ""), (";", ",", "."), ("\t", ".", ","), (";", ",", " "), ("|", ".", "'")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_any_locale_gives_the_same_numbers(read, hundredths, marks, encoding):
    delimiter, decimal, group = marks
    cells = [f"{n / 100:,.2f}".translate({ord(","): group, ord("."): decimal}) for n in hundredths]
    rows = [f"Année{delimiter}Catch", *(f"{1990 + n}{delimiter}{cell}" for n, cell in enumerate(cells))]
    assert read("\r\n".join(rows).encode(encoding)).catch.tolist() == [n / 100 for n in hundredths]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_toml_encodings(tmp_path, encoding):
    (tmp_path / "a.toml").write_bytes('name = "Côte"\r\n'.encode(encoding))
    assert read_toml(tmp_path / "a.toml") == {"name": "Côte"}


@pytest.mark.parametrize(
    ("line", "message"),
    [("b = “x”", "straight quotes"), ("b = 0,4", "decimal point"), (r'b = "C:\Users"', "Windows path")],
)
def test_toml_errors(tmp_path, line, message):
    (tmp_path / "a.toml").write_text(f"a = 1\n{line}\nc = 2\n", encoding="utf-8")
    with pytest.raises(InputError, match=f"a.toml, line 2.*{message}"):
        read_toml(tmp_path / "a.toml")


def test_reading_imports_nothing_heavy():
    code = (
        "import sys; from bayesmse.data.read import read_data; read_data('example:bluefin');"
        "print({'pymc', 'pytensor', 'numba'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize(
    "text", ["year,catch\n1990,−5\n", "year,catch\u200b\n1990,5\n", "д\nyear;catch\n1990;5", 'name = "ł€☃"']
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
def test_a_short_file_with_unusual_characters_is_decoded_as_it_was_written(text, encoding):
    assert decode(text.encode(encoding), "short.csv") == (text, False)


def test_a_short_windows_file_is_not_taken_for_utf_16():
    text = "year,catchü€\n1990,5\n"
    assert decode(text.encode("cp1252"), "short.csv") == (text, True)
