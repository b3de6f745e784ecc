import io
import json
import os
import subprocess
import sys
from pathlib import Path

import numba
import pandas as pd
import pytest

import bayesmse
from bayesmse.cli.main import app
from bayesmse.cli.terminal import count_progress, say, stage_progress
from bayesmse.report.markdown import write_index

RUN = "run data-poor --only run=unbiased --only life_history=fast --only exploitation=full --workers 1"


@pytest.mark.parametrize("command", ["", *(command.name for command in app.registered_commands)])
def test_every_help_has_an_example(cli, command):
    done = cli(f"{command} --help")
    assert done.code == 0
    assert f"  bayesmse {command}" in done.out.partition("Example")[2]


def test_version_and_lists(cli):
    assert cli("--version").out == f"bayesmse {bayesmse.__version__}\n"
    everything = cli("list").out
    for word in ("catch-at-age", "orcs", "teleost", "data-poor", "example:bluefin", "B/B0"):
        assert word in everything
    assert "orcs2_p75" not in everything
    assert "teleost" not in cli("list models").out
    assert "Did you mean 'models'" in cli("list model").err


def test_data_shows_what_was_read(cli):
    Path("gap.csv").write_text("year,catch,=cpue\n2001,10,1\n2002,,2\n2003,30,\n")
    assert "2002" in cli("data gap.csv").err
    table = pd.read_csv(io.StringIO(cli("data gap.csv --csv --fill-catch interpolate").out))
    assert (list(table), table["catch"].tolist()) == (["year", "catch", "'=cpue"], [10, 20, 30])
    assert "2001–2005" in cli("data catch.csv").out


def test_quick_commands_do_not_import_pymc_and_print_in_ascii(cli):
    Path("taken").mkdir()
    Path("taken/report.html").write_text("mine")
    lines = {
        "--help": 0,
        "assess --help": 0,
        "list": 0,
        "data example:bluefin": 0,
        "assess absent.csv --model fox --out out": 2,
        "assess catch.csv --model dbsra --out out": 2,
        "assess example:bluefin --model fox --rule orcs --out out": 2,
        "assess example:bluefin --model fox --out taken": 2,
        "run data-poor --only rule=none --out out": 2,
        "report taken": 2,
    }
    script = f"""
import sys
from bayesmse.cli.main import main
for line, code in {json.dumps(lines)}.items():
    try:
        main(line.split())
    except SystemExit as stop:
        assert stop.code == code, line
    assert not {{"pymc", "pytensor", "nutpie"}} & set(sys.modules), line
"""
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "1952-2001" in done.stdout


def test_the_module_is_the_command():
    done = subprocess.run([sys.executable, "-m", "bayesmse", "asess"], capture_output=True, text=True)
    assert done.returncode == 2
    assert "No such command" in done.stderr


def test_a_terminal_gets_progress_bars_and_no_control_characters(monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    with stage_progress() as progress:
        progress("Sampling", 0.5)
    with count_progress("Replicates") as progress:
        progress(3, 40)
    say("a\x1b[2Jb")
    printed = capsys.readouterr()
    for text in ("Sampling", "50%", "3/40", "left"):
        assert text in printed.err
    assert printed.out == "a [2Jb\n"


def test_compiling_is_said_once_and_only_when_something_is_compiled(capsys):
    double, halve = numba.njit(lambda x: 2 * x), numba.njit(lambda x: x / 2)
    for expected in (1, 0):
        with stage_progress() as progress:
            progress("Sampling", None)
            halve(double(1))
        assert capsys.readouterr().err.count("Compiling") == expected


def test_a_pipe_is_told_the_time_left_of_a_long_stage_only(monkeypatch, capsys):
    now = 0.0
    monkeypatch.setattr("rich.console.monotonic", lambda: now)
    with stage_progress() as progress:
        for stage, seconds in (("Peeling", 1), ("Sampling", 80)):
            for quarter in range(4):
                progress(stage, quarter / 4)
                now += seconds
    assert capsys.readouterr().err.splitlines() == [
        "Peeling...",
        "Sampling...",
        "Sampling: 50%; about 3 min left",
        "Sampling: 75%; about 80 s left",
    ]


@pytest.mark.thorough
def test_run_then_report(cli):
    done = cli(f"{RUN} --only rule=median --only rule=median_75,median_50 --replicates 4 --out trial")
    assert done.code == 0
    metrics = pd.read_csv("trial/metrics.csv")
    assert set(metrics["rule"]) == {"median", "median_75", "median_50"}
    # Each of 3 rules × 4 replicates is managed for 20 years, with advice every 4.
    capped = round(80 * metrics.query("metric == 'capped'")["mean"].sum())
    assert f"Failed assessments: 0 of 60. Capped catches: {capped} of 240." in done.out

    cli("assess catch.csv --rule median --out stock")
    before = Path("stock/report.html").read_bytes()
    Path("stock/report.html").unlink()
    assert cli("report stock trial --markdown pages/both.md").code == 0
    assert Path("stock/report.html").read_bytes() == before
    text = Path("pages/both.md").read_text("utf-8")
    assert text.startswith("# Catch advice: catch")
    assert "\n# Harvest control rules" in text
    assert text.count("![") == len(list(Path("pages").glob("both-*.png"))) > 1
    assert cli("report stock --markdown pages/both.md").code == 0
    assert sorted(path.name for path in Path("pages").iterdir()) == ["both-1.png", "both.md"]


@pytest.mark.thorough
def test_a_page_in_its_own_folder_has_named_pictures_and_a_line_in_the_index(cli):
    cli("assess catch.csv --rule median --out stock")
    cli("run data-poor --only run=unbiased --only rule=median --replicates 2 --workers 1 --out trial")
    command = "report {0} --markdown pages/{1}/README.md --index pages/README.md"
    assert cli(command.format("trial", "first")).code == cli(command.format("trial", "second")).code == 0
    Path("pages/second/mine.png").write_text("mine")
    assert cli(command.format("stock", "second")).code == 0
    assert {path.name for path in Path("pages/second").iterdir()} == {"README.md", "advice.png", "mine.png"}
    assert Path("pages/first/box-p-overfishing-by-rule.png").is_file()
    papers, others = Path("pages/README.md").read_text("utf-8").split("## Other studies")
    opening = Path("pages/first/README.md").read_text("utf-8").split("\n\n")[1]
    assert f"(first/README.md) | {opening.partition('. ')[0]}" in papers
    assert "[Catch advice: catch](second/README.md)" in others
    assert cli("report stock --markdown same.md --index same.md").code == 2


def test_markdown_replaces_only_its_own_files(cli):
    cli("assess catch.csv --rule median --out stock")
    cli("report stock --markdown edited.md")
    Path("edited.md").write_text("My remark.\n" + Path("edited.md").read_text("utf-8"), "utf-8")
    Path("README.md").write_text("mine")
    Path("page-1.png").write_text("mine")
    before = {path: path.read_bytes() for path in Path().glob("*.*")}
    for name in ("edited.md", "README.md", "page.md", "catch.csv"):
        assert cli(f"report stock --markdown {name}").code == 2
    assert {path: path.read_bytes() for path in Path().glob("*.*")} == before


def test_a_run_that_mostly_fails_exits_with_3(cli):
    Path("mine.py").write_text("def rule(forecast, data):\n    return -1.0\n")
    Path("trial.toml").write_text("extends = 'data-poor'\nrules.mine.rule.plugin = 'mine.py:rule'")
    done = cli(RUN.replace("data-poor", "trial.toml") + " --only rule=mine --replicates 2 --out trial")
    assert done.code == 3
    assert "Failed assessments: 10 of 10." in done.out
    assert "the rule returned a catch of -1" in Path("trial/report.html").read_text("utf-8")


def test_a_bad_figure_is_refused_before_the_run(cli):
    Path("trial.toml").write_text("extends = 'data-poor'\nfigures = [{ name = 'kobee' }]")
    assert "Did you mean 'kobe'" in cli("run trial.toml --out trial").err
    assert not Path("trial").exists()


def test_the_list_of_studies_gives_a_doubtful_ones_finding_and_its_verdict(tmp_path):
    (tmp_path / "study").mkdir()
    page = "# Study\n\n- doubtful: weigh this.\n- Some fits failed.\n\nThe rule works. It is slow.\n"
    (tmp_path / "study/README.md").write_text(page, "utf-8")
    write_index(tmp_path / "README.md")
    assert "| The rule works. Its verdict is doubtful. |" in (tmp_path / "README.md").read_text("utf-8")
