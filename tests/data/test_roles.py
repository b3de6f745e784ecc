"""Each column gets its right role, or the reader asks."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, reject, strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from bayesmse.data.export import csv_text, digest, main_notes, series_used
from bayesmse.data.long_table import long_table
from bayesmse.data.read import read_data, stock_names
from bayesmse.data.subset import with_newest_surveys
from bayesmse.data.tables.question import Question
from bayesmse.errors import InputError

YEARS = np.arange(2000, 2016)


def stock(seed):
    """A falling stock: three fleets and two surveys, and what a spreadsheet might work out from them."""
    rng = np.random.default_rng(seed)

    def noise(sd):
        return rng.lognormal(0, sd, len(YEARS))

    a, b, c = (np.round(size * noise(0.3), 1) for size in (600, 250, 40))
    x, y = (np.round(size * np.linspace(1, 0.4, len(YEARS)) * noise(0.2), 3) for size in (12, 3))
    se = np.round(0.2 * noise(0.2), 3)
    se2 = np.round(0.3 * noise(0.2), 3)
    late = np.where(YEARS > 2005, 1, np.nan)
    return locals() | {"t": np.round(a + b, 1), "log": np.log, "exp": np.exp, "year": YEARS, "np": np}


S = stock(1)


def table(columns, numbers=S):
    """CSV from ``header=expression; ...``."""
    pairs = [part.strip().split("=") for part in columns.split(";")]
    frame = pd.DataFrame({"year": YEARS} | {name: eval(code, numbers) for name, code in pairs})
    return frame.round(4).to_csv(index=False)


def files(spec):
    return table(spec) if isinstance(spec, str) else {name: table(text) for name, text in spec.items()}


def assert_read(data, catch="t", indices="x", errors=""):
    assert_allclose(data.catch, eval(catch, S), atol=1e-3)
    assert_allclose(
        [index.values for index in data.indices], [eval(i, S) for i in indices.split()], atol=1e-3
    )
    given = [index.se for index in data.indices if index.se is not None]
    assert_allclose(given, [eval(error, S) for error in errors.split()], rtol=0.05)


def headers(*lines):
    return pytest.mark.parametrize("header", "; ".join(lines).split("; "))


@headers(
    "Catch; TotalCatch; totcatch; Total.catch..t.; Catch (t/yr); catch per year; Landings_mt",
    "obsC; ct; C; Tonnes; Capturas (t); Desembarques; Débarquements; Prises totales; Gesamtfang",
    "Anlandungen; Fangst; Catture; Улов; 漁獲量",
)
def test_names_of_the_catch(read, header):
    assert_read(read(table(f"{header}=t; cpue=x")))


@headers(
    "CPUE; catch rate; catch/effort; Catch per unit effort; catch_per_1000_hooks; kg per tow",
    "Índice; bt; obsI; std_cpue; SurveyBiomass; Mean weight per tow",
)
def test_names_of_an_index(read, header):
    assert_read(read(table(f"catch=t; {header}=x")))


@headers("NEFSC fall; SEAMAP; JPN_LL; SD25; F1; logbook; Upper Bay; High seas")
def test_any_other_name_is_an_index_only_with_errors_or_the_users_word(read, paste, header):
    assert_read(paste(read, table(f"catch=t; {header}=x")))
    assert_read(read(table(f"catch=t; {header}=x; se=se")), errors="se")


@headers("growth rate; survey hauls; index year; catch days; eggs per female; survey area; retained")
def test_a_name_that_is_only_about_a_catch_or_an_index_is_neither(read, paste, header):
    assert_read(paste(read, table(f"catch=t; cpue=x; {header}=y")))


@headers(
    "F; Fbar; Fbar(2-4); F_4.8; mean F; F/Fmsy; F (per year); fishing mortality; harvest rate",
    "Exploitation.rate; U; catch/biomass; discard rate; Discards %; Effort (1000 hooks)",
    "effort_index; FishingEffort; Esfuerzo; Aufwand; days at sea; n; N tows; SST; NAO index",
    "Recruitment index; TAC; advice; Catch limit; catch share; cumulative catch; Price per kg",
    "mean weight; M; cpue_lwr; 97.5%; X2.5.; conf.high",
    "Dollars; Landings ($); landings (USD); Revenue; dollars per pound",
)
def test_names_of_neither(read, header):
    data = read(table(f"catch=t; cpue=x; {header}=y"))
    assert_read(data)
    assert any(header in finding.values.get("names", ()) for finding in main_notes(data))


@headers(
    "SE; se1; cpueSE; Std. Error; std.dev; std; S.E.; standard deviation; CV; cpue.cv; RSE",
    "log_se; SE (log); uncertainty; Standardfehler; erreur type; Error estándar",
    "coefficient of variation; stdevfacI",
)
def test_names_of_errors(read, header):
    index = "cpue1" if header == "se1" else "cpue"
    assert_read(read(table(f"catch=t; {index}=x; {header}=se")), errors="se")


JABBA = {"catch.csv": "Total=t", "cpue.csv": "JPN=x; TWN=y*late"}
BOTH = ("t", "x y*late", "se se2*late")
READ = {
    "a total under any name": ("north catch=a; south catch=b; coastwide catch=t; cpue=x",),
    "parts under any name": ("Spain=a; Portugal=b; catch=t; cpue=x",),
    "a total with no catch word": ("Spain landings=a; Portugal landings=b; Iberia=t; cpue=x",),
    "a part with no catch word": ("landings=a; angling=b; total=t; cpue=x",),
    "rounded parts": ("catch_n=a.round(); catch_s=b.round(); catch_both=t.round(); cpue=x", "t.round()"),
    "parts of the later years": ("stock catch=t; LL catch=a*late; PS catch=b*late; cpue=x",),
    "a total of the later years": ("stock catch=t*late; LL catch=a; PS catch=b; cpue=x",),
    "two ways to split": ("n catch=a; s catch=b; l catch=c; p catch=t-c; both catch=t; cpue=x",),
    "a subtotal": ("LL catch=a; PS catch=b; commercial catch=t; recreational catch=c; cpue=x", "t+c"),
    "nested totals": ("LL catch=a; PS catch=b; EU catch=t; US catch=c; ocean catch=t+c; cpue=x", "t+c"),
    "total landings and discards": ("total landings=a; discards=b; cpue=x",),
    "catch, landings, discards": ("landings=a; discards=b; catch=t; official landings=a-c; cpue=x",),
    "unreported catch": ("reported catch=a; unreported catch=b; cpue=x",),
    "a part with errors": ("trawl=a; trawl_cv=se; longline=b; catch=t; cpue=x",),
    "the year of the assessment": ("catch=t; cpue=x; AssessmentYear=0*x+2016",),
    "equal fleets": ("north catch=t/2; south catch=t/2; cpue=x",),
    "bounds of the catch": ("landings_low=t*.8; landings=t; landings_high=t+c; cpue=x",),
    "a survey's total": ("catch=t; inner survey=x; outer survey=y; whole survey=x+y", "t", "x+y"),
    "the error of F": ("catch=t; cpue=x; cpue_se=se; F=se2; F_se=se2/9", "t", "x", "se"),
    "numbered errors": ("catch=t; cpue1=x; cpue2=y; cv1=se; cv2=se2", "t", "x y", "se se2"),
    "a total early, parts late": (
        "both catch=np.where(year<2012, t, np.nan); n catch=a*late; s catch=b*late; cpue=x",
    ),
    "errors by position": (JABBA | {"se.csv": "Index1=se; Index2=se2"}, *BOTH),
    "errors by name, reordered": (JABBA | {"CVs.csv": "TWN=se2; JPN=se"}, *BOTH),
    "errors by header": (JABBA | {"t3.csv": "se_a=se; se_b=se2"}, *BOTH),
    "errors by their names": (JABBA | {"t3.csv": "JPN=se; TWN=se2"}, *BOTH),
    "errors by their gaps": (JABBA | {"t3.csv": "one=se; two=se2*late"}, *BOTH),
    "a small index in its own file": ({"a.csv": "catch=t; cpue=x", "b.csv": "survey=se"}, "t", "x se"),
}


@pytest.mark.parametrize("kind", READ)
def test_evidence_settles_the_role(read, kind):
    spec, *expected = READ[kind]
    assert_read(read(files(spec)), *expected)


PROPOSED = {
    "catch in numbers too": ("catch_weight=t; catch_numbers=c*1000; cpue=x",),
    "the catch in pounds": ("catch=t; lbs=t*2204.6; cpue=x",),
    "ICES bounds": ("Low_SSB=x*.7; SSB=x; High_SSB=x+y; Catches=t; Low_F=se/2; F=se; High_F=se*2",),
    "logs": ("catch=t; lnI=log(x); cpue=x; eta=log(x/x.mean()); L=np.log10(x)",),
    "a rescaled copy": ("catch=t; scaled=(x/x.mean()).round(2); cpue=x",),
    "nominal beside standardised": ("catch=t; nominal_cpue=y; standardized_cpue=x",),
    "effort under any name": ("catch=t; Seetage=(t/x).round(1); cpue=x",),
    "a smoothed copy": ("catch=t; cpue=x; cpue_3yr_avg=np.convolve(x, [1/3]*3, 'same')",),
    "weights from errors": ("catch=t; cpue=x; se=se; w=1/se**2", "t", "x", "se"),
    "a file of variances": ({"c.csv": "catch=t", "index.csv": "A=x", "index_var.csv": "V=se**2"},),
    "a code and a counter": ("catch=t; cpue=x; area=27+0*x; step=year-1999",),
    "a catch file": ({"catch.csv": "Longline=a; Discards=b; Other=c", "x.csv": "JPN=x"}, "t+c"),
    "a catch file with a total": ({"Capturas.csv": "LL=a; PS=b; Total=t", "x.csv": "JPN=x"},),
    "Sweden": ({"landings.csv": "DK=a; SE=b", "x.csv": "BITS=x"},),
    "a file of discards": ({"landings.csv": "LL=a", "discards.csv": "LL=b", "x.csv": "JPN=x"},),
    "a file of the parts": ({"catch.csv": "catch=t", "gears.csv": "LL=a; PS=b", "x.csv": "JPN=x"},),
    "a file of effort": (JABBA | {"effort.csv": "LL=a; PS=c"}, "t", "x y*late"),
    "south-east": ({"c.csv": "catch=t", "survey_NE.csv": "one=x", "survey_SE.csv": "two=y"}, "t", "x y"),
    "two estimates": ("official landings=a; ICES landings=t; cpue=x",),
    "a low and a high catch": ("catch_low=a; catch_high=t; cpue=x",),
    "two kinds of discard": ("landings=a; dead discards=b; total discards=b+c; cpue=x",),
    "a total with a typo": ("n catch=a; s catch=b; both catch=t+(year>2014); cpue=x", "t+(year>2014)"),
    "a gear with errors beside discards": ("trawl=a; trawl_cv=se; discards=b; cpue=x",),
    "several series with errors": ("catch=t; I1=x; I2=y; cv1=se; cv2=se2", "t", "x y", "se se2"),
    "countries": ("ESP catch=a; PRT catch=b; cpue=x",),
    "a total above its parts": ("landings=a; total=t; cpue=x",),
    "dates under any name": ("catch=t; cpue=x; survey_when=year+.5",),
}


@pytest.mark.parametrize("kind", PROPOSED)
def test_the_numbers_settle_nothing_but_shape_the_proposal(read, paste, kind):
    spec, *expected = PROPOSED[kind]
    assert_read(paste(read, files(spec)), *expected)


ASKED = {
    "named bounds": (
        "catch=t; lo=x/y/4; est=x; hi=x+y",
        {"lo": "ignore", "est": "index", "hi": "ignore"},
    ),
    "percentiles": (
        "catch=t; q05=x*exp(-2*se); q50=x; q95=x*exp(se)",
        {"q05": "ignore", "q50": "index", "q95": "ignore"},
    ),
    "bounds under any name": (
        "catch=t; von=x*(1-2*se); Wert=x; bis=x*(1+2*se); se=se",
        {"von": "ignore", "bis": "ignore", "se": "se:Wert"},
        "t",
        "x",
        "se",
    ),
    "the mean of two surveys": (
        "catch=t; spring=x/4; fall=y; both=(x/4+y)/2",
        {"spring": "index", "fall": "index", "both": "ignore"},
        "t",
        "x/4 y",
    ),
    "constant errors": (
        JABBA | {"t3.csv": "one=0*x+.2; two=0*x+.3"},
        {"t3.csv": "se"},
        "t",
        "x y*late",
        "0*x+.2 .3*late",
    ),
    "two estimates": ("official landings=a; ICES landings=t; cpue=x", {"official landings": "ignore"}),
    "a low and a high catch": ("catch_low=a; catch_high=t; cpue=x", {"catch_low": "ignore"}),
    "errors of something else": ("catch=t; cpue=x; zork=y; zork_sd=se", {"zork": "ignore"}),
    "two synonyms": ("yield=t; landings=a; cpue=x", {"landings": "ignore"}),
    "two sources": ("catch_smith=t; catch_jones=t-c; cpue=x", {"catch_jones": "ignore"}),
    "sources that differ by half": ("catch_a=t; catch_b=t*1.5+c; cpue=x", {"catch_b": "ignore"}),
    "two kinds of discard": (
        "landings=a; dead discards=b; total discards=b+c; cpue=x",
        {"total discards": "ignore"},
    ),
    "loose bounds": ("catch=t; cpue=x; v=x*.9; w=x*(3+se)", {"v": "ignore", "w": "ignore"}),
    "two units": ("catch_a=t; catch_b=t*1000; cpue=x", {"catch_b": "ignore"}),
    "a possible part": ("landings=t; trawl landings=c; cpue=x", {"trawl landings": "ignore"}),
    "possible discards": ("catch=a; discards=b; cpue=x", {"catch": "catch", "discards": "catch"}),
    "a total with a typo": (
        "n catch=a; s catch=b; both catch=t+100*(year>2014); cpue=x",
        {"n catch": "catch", "s catch": "catch"},
    ),
    "a total above its parts": ("landings=a; total=t; cpue=x", {"total": "catch"}),
    "a part above its total": ("catch=b; landings=a; cpue=x", {"landings": "catch", "catch": "catch"}),
    "a sector": ("landings=a; recreational=b; cpue=x", {"landings": "catch", "recreational": "catch"}),
    "index or effort": ("catch=t; p=x; q=t/x", {"p": "index", "q": "ignore"}),
    "only a log": ("catch=t; cpue=x; log_survey=log(y*9)", {"log_survey": "ignore"}),
    "a nameless error": ("catch=t; cpue=x; wobble=se", {"wobble": "se:cpue"}, "t", "x", "se"),
    "errors in the index's unit": ("catch=t; cpue=x; se=x*se", {"se": "ignore"}),
    "the south-east": ("catch=t; NE=x; SE=y/3", {"NE": "index", "SE": "index"}, "t", "x y/3"),
    "a symbol in a catch file": (
        {"catch.csv": "N=a; S=b", "x.csv": "JPN=x"},
        {"N": "catch", "S": "catch", "JPN": "index"},
    ),
    "a nameless table": (
        {"catch.csv": "Total=t", "cpue.csv": "JPN=x", "t3.csv": "LL=se"},
        {"t3.csv": "se"},
        *("t", "x", "se"),
    ),
    "too few errors": (
        JABBA | {"se.csv": "LL=se"},
        {"LL": "se:JPN", "cpue.csv": "index"},
        "t",
        "x y*late",
        "se",
    ),
    "errors of nothing": ({"a.csv": "catch=t", "se.csv": "LL=x"}, {"LL": "index"}),
    "no catch": ("weight=t; cpue=x", {"weight": "catch"}),
}


@pytest.mark.parametrize("kind", ASKED)
def test_doubt_is_refused_and_the_option_settles_it(read, kind):
    spec, columns, *expected = ASKED[kind]
    with pytest.raises(Question):
        read(files(spec))
    assert_read(read(files(spec), columns=columns), *expected)


def test_a_choice_overrules_the_evidence(read):
    text = table("catch=t; cpue=x; se=se; effort=y; size=c")
    data = read(text, columns={"CPUE": "ignore", "effort": "index", "size": "mean_length"})
    assert_read(data, "t", "y")
    assert_array_equal(data.mean_length, S["c"])
    assert_read(
        read(table("north catch=a; south catch=b; catch=t; cpue=x"), columns={"north catch": "catch"}), "a"
    )
    jabba = files(JABBA | {"se.csv": "one=se; two=se2"})
    assert_read(read(jabba, columns={"JPN": "ignore"}), "t", "y*late", "se2*late")
    jabba = files(JABBA | {"se.csv": "JPN=se; TWN=se2"})
    assert_read(read(jabba, columns={"JPN": "index", "TWN": "ignore"}), "t", "x", "se")
    assert read_data("example:simulated-ages", columns={"survey": "ignore"}).indices == ()


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"cpu": "index"}, "unknown column 'cpu'. Did you mean 'cpue'"),
        ({"cpue": "indx"}, "unknown role 'indx'"),
        ({"other": "se:cpu"}, "unknown index 'cpu'"),
        ({"catch": "ignore"}, "no catch was found"),
    ],
)
def test_bad_choices(read, columns, message):
    with pytest.raises(InputError, match=message):
        read(table("catch=t; cpue=x; other=y"), columns=columns)


@given(st.integers(0, 10**6))
def test_separate_fleets_and_surveys_are_all_kept(read, seed):
    numbers = stock(seed)
    numbers["z"] = stock(seed + 1)["x"] / 2
    data = read(table("LL catch=a; PS catch=b; pot catch=c; cpue1=x; cpue2=y; cpue3=z", numbers))
    assert (len(data.catch_names), len(data.indices)) == (3, 3)


FLEETS = ["LL", "PS", "BB", "HI", "CA", "JPN", "TWN", "Other", "Gillnet", "Coastal", "Fleet1", "Fleet2", "NS"]


def ordinary_jabba(seed):
    """Tables of separate fleets and surveys, of any size and span, and what they should read as."""
    rng = np.random.default_rng(seed)
    years = np.arange(1990, 1990 + rng.integers(8, 40))
    biomass, fishing = np.exp(np.cumsum(rng.normal([[-0.03], [0]], 0.12, (2, len(years))), axis=1))

    def columns(count, trend, scales, sd):
        sizes = 10 ** rng.uniform(*scales, count)
        values = trend[:, None] * sizes * rng.lognormal(0, sd, (len(years), count))
        return pd.DataFrame(
            values.round(3), pd.Index(years, name="Year"), rng.choice(FLEETS, count, replace=False)
        )

    catch = columns(rng.integers(1, 6), fishing, (2, 4), 0.3)
    cpue = columns(rng.integers(1, 6), biomass, (-1, 1), 0.2)
    cpue = cpue.mask(years[:, None] < 1990 + rng.integers(0, len(years) - 5, cpue.shape[1]))
    tables = {"catch.csv": catch, "cpue.csv": cpue, "se.csv": (0 * cpue + 0.2).add_prefix("x")}
    return {name: frame.to_csv() for name, frame in tables.items()}, catch.sum(axis=1), list(cpue)


@given(st.integers(0, 10**6))
def test_ordinary_tables_are_never_misread(read, seed):
    tables, catch, names = ordinary_jabba(seed)
    try:
        data = read(tables)
    except Question:
        reject()
    assert_allclose(data.catch, catch)
    assert [index.name for index in data.indices if index.se is not None] == names


def test_long_tables_use_the_same_evidence(paste):
    def long(columns):
        return pd.read_csv(io.StringIO(table(columns))).melt("year", var_name="fleet")

    catch = long("LL=a; PS=b; All gears=t").rename(columns={"value": "catch"})
    index = long("spring=x; fall=y").eval("lwr = value * 0.7").eval("upr = value * 1.4").assign(cv=0.1)
    index["eta"] = np.log(index["value"])
    data = paste(read_data, catch, index)
    assert_read(data, "t", "x y", "0*x+.1 0*x+.1")
    assert [one.name for one in data.indices] == ["spring", "fall"]
    assert_read(paste(read_data, long("catch=t; fishing effort=c; Fbar=se; Upper Bay=x")))


def test_the_cases(cases, paste):
    plain = read_data(cases / "plain.csv")
    data = read_data(cases / "errors-under-other-headers")
    assert_array_equal([data.catch, data.indices[0].values], [plain.catch, plain.indices[0].values])
    assert data.indices[0].se[:3].tolist() == [0.21, 0.23, 0.18]
    assert series_used(data) == [
        "Catch: 'Total' (1990–2019).",
        "Indices: 'LL_north' (30 values in 1990–2019, with errors).",
    ]
    (index,) = read_data(cases / "index-with-bounds").indices
    assert_allclose([index.values, index.se], [1000 * plain.indices[0].values, np.full(30, 0.18)])
    assert np.median(read_data(cases / "total-beside-its-parts" / "wide.csv").catch) == 115
    for name, message in (("stray.csv", "line 4: '3.4'"), ("openmse-blank.csv", "is empty")):
        with pytest.raises(InputError, match=message):
            read_data(cases / name)


def test_many_stocks(cases):
    path = cases / "two-stocks.csv"
    with pytest.raises(InputError, match=r"2 stocks: 'A', 'B'\. Choose with stock="):
        read_data(path)
    assert (stock_names(path), stock_names(cases / "plain.csv")) == (["A", "B"], [])
    assert digest(read_data(path, stock="A")) == digest(read_data(cases / "plain.csv"))
    second = read_data(path, stock="b")
    assert (second.name, second.catch[-1], second.indices) == ("B", 55, ())
    with pytest.raises(InputError, match="unknown stock 'C'"):
        read_data(path, stock="C")


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("species,year,catch\ncod,1990,1\ncod,1991,2\nhake,1992,3\nhake,1993,4", ["cod", "hake"]),
        ("StockID,year,catch\n7,1990,1\n7,1991,2\n9,1990,3\n9,1991,4", ["7", "9"]),
        ("Name,year,catch\nA,1990,1\nA,1991,2\nB,1990,3\nB,1991,4", ["A", "B"]),
        ("year,area,catch\n1990,N,1\n1991,N,2\n1990,NA,3\n1991,NA,4", ["N", "NA"]),
        ("species,area,year,catch\nc,N,1,1\nc,N,2,2\nc,S,1,3\nc,S,2,4", ["c N", "c S"]),
        ("stock,gear,year,catch\nx,a,1,1\nx,a,2,2\ny,a,1,1\ny,a,2,1\ny,b,1,2\ny,b,2,3", ["x", "y"]),
    ],
)
def test_stocks_under_other_headers(tmp_path, text, names):
    path = tmp_path / "all.csv"
    path.write_text(text)
    assert stock_names(path) == names
    data = read_data(path, stock=names[1])
    assert (data.catch.tolist(), data.indices) == ([3, 4], ())


def test_what_only_looks_like_stocks(read):
    areas = "year,area,catch\n1990,N,1\n1991,N,2\n1990,S,3\n1991,S,4"
    assert read(areas, columns={"area": "series"}).catch.tolist() == [4, 6]
    gears = areas.replace("area", "name").replace(",N,", ",trawl,")
    assert read(gears).catch.tolist() == [4, 6]
    assert_read(read(table("catch=t; stock=x"), columns={"stock": "index"}))
    assert read("year,source,catch\n1990,FAO,1\n1991,FAO,2\n1992,ICES,3\n1993,ICES,4").catch.sum() == 10


@pytest.mark.parametrize(
    ("header", "times", "timing"),
    [
        ("year", "1990.5 1991.5", 0.5),
        ("year", "1990,25 1991,25", 0.25),
        ("time", "1990.2 1991.3", 0.25),
        ("Date", "1990-07-02 1991-07-03", 0.5),
        ("year", "15/10/1990 01/10/1991", 0.77),
        ("year", "10/15/1990 10/1/1991", 0.77),
        ("Datum", "02.04.1990 02.04.1991", 0.25),
        ("date", "2-Apr-1990 2-Apr-1991", 0.25),
        ("year", "1990-06 1991-06", 0.45),
        ("year", "1990-91 1991-92", 0),
        ("year", "1990-12-31 1991-12-31", 0),
        ("year;date", "1990;1990-07-02 1991;1991-07-03", 0.5),
        ("year;timing", "1990;0.75 1991;0.75", 0.75),
    ],
)
def test_timing(read, header, times, timing):
    rows = "".join(f"{time};{value}\n" for time, value in zip(times.split(), (3, 4), strict=True))
    (index,) = read({"a.csv": "year,catch\n1990,5\n1991,6", "b.csv": f"{header};cpue\n{rows}"}).indices
    assert (index.values.tolist(), index.timing) == ([3, 4], pytest.approx(timing, abs=0.005))


def test_each_index_has_its_own_timing(read, cases):
    assert read_data(cases / "mid-year").indices[0].timing == 0.5
    data = read(
        "year,catch,spring cpue,fall cpue\n1990,5,,\n1990.25,,1,\n1990.75,,,2\n1991,6,,\n1991.25,,3,\n"
    )
    assert [(index.timing, index.values[0]) for index in data.indices] == [(0.25, 1), (0.75, 2)]
    assert digest(read(csv_text(long_table(data)))) == digest(data)
    with pytest.raises(InputError, match="the day or the month could come first"):
        read("year,catch,cpue\n03/09/1990,5,1\n03/09/1991,6,2")


def test_a_survey_after_the_last_catch_is_kept(cases):
    data = read_data(cases / "newest-survey.csv")
    longer = with_newest_surveys(data, {2020: 550})
    assert (data.years[-1], longer.years[-1], longer.catch[-1]) == (2019, 2020, 550)
    assert longer.indices[0].values[-2:].tolist() == [5.37, 1.85]
    with pytest.raises(InputError, match="a catch must be assumed for 2020"):
        with_newest_surveys(data, {})


@pytest.mark.parametrize("header", ["mean_length", "Lmean", "Mean length (cm)", "Lbar", "talla media"])
def test_mean_length(read, header):
    data = read(table(f"catch=t; cpue=x; {header}=c*late"))
    assert_read(data)
    assert_array_equal(data.mean_length, S["c"] * S["late"])
