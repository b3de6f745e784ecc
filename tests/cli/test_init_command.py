import re
from pathlib import Path

import pytest

from bayesmse.advice.request.build import build_request
from bayesmse.advice.request.stock_file import read_stock_file
from bayesmse.experiments.experiment_file import read_experiment


def uncomment(path):
    path.write_text(re.sub(r"^# ([\w.-]+ = )", r"\1", path.read_text("utf-8"), flags=re.M), "utf-8")


def test_the_stock_file_is_valid_with_and_without_its_commented_settings(cli):
    assert cli("init").code == 0
    path = Path("stock.toml")
    _, procedure, horizon, _ = build_request(read_stock_file(path))
    assert (procedure.assessment.model.name, procedure.rule.name, horizon.limits) == (
        "dbsra",
        "precautionary",
        None,
    )
    assert read_stock_file(path).model["recent_year"] == 2024
    uncomment(path)
    data, procedure, horizon, _ = build_request(read_stock_file(path))
    assert (data.name, procedure.assessment.draws, horizon.limits) == ("My stock", 20000, {2025: 600})


def test_the_experiment_file_is_valid_with_and_without_its_commented_settings(cli):
    assert "bayesmse run" in cli("init experiment --out new/mine.toml").out
    path = Path("new/mine.toml")
    assert len(read_experiment(path).cells) == 8
    uncomment(path)
    assert len(read_experiment(path).cells) == 12


@pytest.mark.parametrize(
    ("line", "message"),
    [("init", "exists already"), ("init --out catch.csv", "ends in .toml"), ("init stok", "stock")],
)
def test_nothing_is_replaced(cli, line, message):
    Path("stock.toml").write_text("mine")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    done = cli(line)
    assert done.code == 2
    assert message in done.err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
