from typing import NamedTuple

import pytest

from bayesmse.cli.main import main


class Done(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Run a command line in an empty folder that holds catch.csv, whose median catch is 300."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "catch.csv").write_text("year,catch\n2001,100\n2002,500\n2003,400\n2004,300\n2005,200\n")

    def run(line, *more):
        with pytest.raises(SystemExit) as stop:
            main([*line.split(), *more])
        return Done(stop.value.code, *capsys.readouterr())

    return run
