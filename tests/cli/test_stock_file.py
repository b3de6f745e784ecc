import tomllib
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given, strategies as st
from opened import opened

import bayesmse
from bayesmse import InputError
from bayesmse.advice.request.build import build_request
from bayesmse.advice.request.record import stock_toml
from bayesmse.advice.request.stock_file import StockFile, stock_from
from bayesmse.cli.options import StockOptions, prepare, stock_file
from bayesmse.rules.builtin import PRESETS
from bayesmse.shipped_files import shipped

STOCK = """
format = 1
data = 'tables\\catch.csv'
prior_sets = ["own.toml"]
pstar = 0.3
years = 2
model = { name = "dbsra", lag = 4 }
rule = { name = "pacific", category = 2 }
priors = { m = 0.1, fmsy_m = 0.5 }
limits = { 2004 = 7 }
settings = { draws = 500, rule.forty_ten = false }
"""


def prepared(options):
    return prepare(options, stock_file(options))[:3]


@pytest.fixture
def request_with(tmp_path):
    (tmp_path / "tables").mkdir()
    (tmp_path / "tables/catch.csv").write_text("year,catch\n2001,1\n2002,5\n2003,4\n")
    (tmp_path / "own.toml").write_text("priors.depletion = 0.25")
    (tmp_path / "stock.toml").write_text(STOCK)
    return lambda **flags: prepared(StockOptions([str(tmp_path / "stock.toml")], **flags))


def priors(procedure):
    return {name: prior.median for name, prior in procedure.assessment.priors.items()}


def test_the_file_is_a_whole_assessment_with_paths_relative_to_it(request_with):
    data, procedure, horizon = request_with()
    assert (data.catch.tolist(), data.limits, horizon.years) == ([1, 5, 4], {2004: 7}, 2)
    assert (procedure.assessment.model.lag, procedure.assessment.draws, procedure.lag) == (4, 500, 1)
    assert (procedure.rule.pstar, procedure.rule.category, procedure.rule.forty_ten) == (0.3, 2, False)
    assert priors(procedure) == {"m": 0.1, "fmsy_m": 0.5, "depletion": 0.25}


def test_flags_override_the_file(request_with):
    settings = ["lag=6", "assessment.draws=600", "pstar=0.2", "forty_ten=true", "overfished=0.25"]
    data, procedure, horizon = request_with(
        settings=settings,
        priors=["m=0.2"],
        prior_sets=["dick-maccall"],
        limits=["2005=0"],
        data_lag=2,
        seed=0,
    )
    assert (procedure.assessment.model.lag, procedure.assessment.draws, procedure.lag) == (6, 600, 2)
    assert (procedure.rule.pstar, procedure.rule.category, procedure.rule.forty_ten) == (0.2, 2, True)
    assert (data.limits, horizon.seed, horizon.overfished) == ({2004: 7, 2005: 0}, 0, 0.25)
    assert (priors(procedure)["m"], priors(procedure)["fmsy_m"]) == (0.2, 0.8)


def test_another_model_replaces_the_table_and_the_same_one_keeps_it(request_with):
    assert request_with(model="dcac")[1].assessment.model.name == "dcac"
    assert request_with(model="dbsra")[1].assessment.model.lag == 4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format = 2\ndata = 'a.csv'", "reads format = 1"),
        ("model = 'fox'", "'data' is needed"),
        ("data = 'example:bluefin'\nmodle = 'fox'", "Did you mean 'model'"),
        ("data = 'absent.csv'\nmodel = 'fox'", "absent.csv"),
        ("data = 'example:bluefin'\nmodel = 'fox'\npstar = 0,4", "line 3"),
        ("data = 'example:bluefin'\nmodel = 'fox'\nyears = true", "years"),
        ("data = 'example:bluefin'\nmodel = 'fox'\npriors.r = 'exit(1)'", "prior on r"),
    ],
)
def test_mistakes_name_the_file(tmp_path, text, message):
    (tmp_path / "stock.toml").write_text(text)
    with pytest.raises(InputError, match=f"stock.toml.*{message}"):
        prepared(StockOptions([str(tmp_path / "stock.toml")]))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_is_read_and_a_guess_is_noted(tmp_path, encoding):
    text = "data = 'example:bluefin'\r\nrule = 'median'\r\nname = 'Thon\u00a0été'\r\n"
    (tmp_path / "stock.toml").write_bytes(text.encode(encoding))
    data, _, _ = prepared(StockOptions([str(tmp_path / "stock.toml")]))
    assert data.name == "Thon été"
    assert ("Windows-1252" in data.notes[-1]) == (encoding == "cp1252")


def test_presets_are_the_rules_that_the_experiment_tests():
    rules = tomllib.loads(shipped("experiments")["data-poor"].read_text("utf-8"))["rules"]
    for name, preset in PRESETS.items():
        if preset["name"] == "ramp":
            continue
        assert {"multiplier": 1, "last_year": 40} | preset == {"multiplier": 1} | rules[name]["rule"]


@pytest.fixture(scope="module")
def by_catches():
    return opened(bayesmse.assess("example:snapper", rule="median-catch"))


@given(name=st.text(), column=st.text())
def test_any_text_survives_being_written_as_toml(by_catches, name, column):
    data = replace(by_catches.data, name=name)
    result = replace(by_catches, data=data, sources={"columns": {column: "catch"}})
    written = tomllib.loads(stock_toml(result))
    assert written["name"] == name
    assert written["columns"] == {column: "catch"}


_WORDS = st.sampled_from(["name", "fox", "dcac", "median", "m", "lag", "draws", "2003", "rule", "", "\0"])
_VALUES = st.recursive(
    _WORDS | st.integers() | st.floats() | st.booleans() | st.dates(),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(_WORDS, inner, max_size=2),
    max_leaves=3,
)


@pytest.mark.parametrize("key", StockFile.__dataclass_fields__)
@given(value=_VALUES)
def test_any_value_gives_a_request_or_a_message(key, value):
    table = {"data": "example:bluefin", "model": "fox", key: value}
    try:
        data = build_request(stock_from(table, Path(), "stock.toml")).source
    except InputError as error:
        assert str(error)
    else:
        assert data.years[-1] == 2001


def test_python_takes_the_commands_names_settings_and_stock_files(tmp_path):
    import bayesmse

    def abc(*given, **more):
        return bayesmse.advice_table(bayesmse.assess(*given, **more))["abc"].tolist()

    median = abc("example:snapper", rule="median")
    assert abc("example:snapper", rule="median_75") == pytest.approx([0.75 * one for one in median])
    assert abc("example:snapper", rule="median", settings={"multiplier": 0.5})[0] == median[0] / 2
    (tmp_path / "stock.toml").write_text('data = "example:snapper"\nrule = "median_50"\nyears = 2\n')
    assert abc(tmp_path / "stock.toml") == [median[0] / 2] * 2
    assert abc(str(tmp_path / "stock.toml"), rule="median", years=3) == median
