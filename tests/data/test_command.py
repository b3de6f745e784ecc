"""``bayesmse data``, on several stocks and as an export."""

import re
import shlex
import tomllib
from dataclasses import replace
from unittest.mock import Mock

import pytest

import bayesmse
from bayesmse.advice.request.record import sources, stock_toml
from bayesmse.advice.request.stock_file import StockFile
from bayesmse.cli.main import main
from bayesmse.data.export import digest
from bayesmse.data.read import read_data
from bayesmse.data.tables import stocks
from bayesmse.store.result import AssessmentResult
from bayesmse.store.tree import from_tree


def printed(capsys, *words, code=0):
    with pytest.raises(SystemExit) as stop:
        main(["data", *map(str, words)])
    assert (stop.value.code or 0) == code
    return capsys.readouterr()


def test_one_stock_that_cannot_be_read_does_not_stop_the_rest(capsys, tmp_path):
    path = tmp_path / "all.csv"
    path.write_text("stock,year,catch\na,1990,-1\na,1991,2\nb,1990,3\nb,1991,4\n")
    out, error = printed(capsys, path, "--stock", "all", "--csv", code=2)
    assert out == "stock,year,catch\nb,1990,3.0\nb,1991,4.0\n"
    assert "a: not read" in error


def test_the_long_export_reads_back(capsys, read, cases):
    folder = cases / "lowestoft-missing-catch-cell"
    assert digest(read(printed(capsys, folder, "--long").out)) == digest(read_data(folder))
    assert printed(capsys, folder, "--csv").out.startswith("year,catch,Spring\n")


def test_a_file_of_many_stocks_is_read_and_split_once(capsys, monkeypatch, tmp_path):
    rows = "".join(f"s{stock},{year},{stock + 1}\n" for stock in range(20) for year in (1990, 1991))
    path = tmp_path / "all.csv"
    path.write_text("stock,year,catch\n" + rows)
    split = Mock(wraps=stocks._Stocks)
    monkeypatch.setattr(stocks, "_Stocks", split)
    assert printed(capsys, path, "--stock", "all", "--csv").out.endswith("s19,1991,20.0\n")
    assert split.call_count == 1
    path.write_text("year,catch\n1990,7\n")
    assert printed(capsys, path, "--csv").out == "year,catch\n1990,7.0\n"


def test_the_line_that_a_refusal_offers_can_be_pasted(capsys, cases, tmp_path):
    folder = cases / "tables"
    files = [folder / "pounds-and-tons" / "landings.csv", folder / "discard-lengths" / "lengths.csv"]
    message = printed(capsys, *files, code=2).err
    line, tables = re.search(r"command:\n(.*)\nOr add .*\n((?:  .*\n)+)", message).groups()
    assert shlex.split(line) == ["--column", "Metric Tons=catch", "--where", "partition=retained"]
    shown = printed(capsys, *files, *shlex.split(line)).out
    assert "355 in 2024" in shown
    assert "(5 samples)" in shown
    path = tmp_path / "stock.toml"
    path.write_text(f"data = {[file.as_posix() for file in files]}\n{tables}")
    assert printed(capsys, path).out == shown


def test_chosen_rows_are_on_record(capsys, tmp_path):
    rows = "".join(f"{year},{area},{10 * area}\n" for year in range(2000, 2012) for area in (1, 2, 3))
    path = tmp_path / "all.csv"
    path.write_text("year,area,catch\n" + rows)
    words = ["--where", "area=1", "--where", "area=3", "--column", "area=fleet", "--csv"]
    assert printed(capsys, path, *words).out.endswith("2011,40.0\n")
    request = StockFile(data=(path.as_posix(),), where={"area": [2]})
    result = bayesmse.assess(path, rule="median-catch", where=request.where, years=1)
    assert bayesmse.advice_table(result)["abc"][0] == 20
    recorded = stock_toml(replace(from_tree(result, AssessmentResult), sources=sources(request)))
    assert tomllib.loads(recorded)["where"] == {"area": [2]}
