import errno
import html
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesmse

MEDIAN = "assess catch.csv --rule median --out out"
DBSRA = "assess example:bluefin --model dbsra --prior m=lognormal(median=0.1,sigma=0.4) --set draws=2000"


def contents(folder="out"):
    return {str(path.relative_to(folder)): path.read_bytes() for path in Path(folder).rglob("*.*")}


def advice(folder="out"):
    return pd.read_csv(f"{folder}/advice.csv")


def recorded_toml(folder="out"):
    return html.unescape(
        re.search(r"<pre>(format = .*?)</pre>", Path(folder, "report.html").read_text("utf-8"), re.S)[1]
    )


@pytest.mark.parametrize(
    ("options", "abc"),
    [
        ("--rule median_75", 0.75 * 300),
        ("--rule median_75 --set multiplier=0.1", 30),
        ("--rule orcs2_p75 --set status=under", 2 * 400 * 0.65),
        ("--rule orcs --set rule.status=over --set buffer=3", 0.5 * 300 * 0.5),
        ("--rule restrepo_stable --set status=full", 0.5 * 300),
        ("--rule median --pstar 0.158655254 --set cv=1", 300 * np.exp(-np.sqrt(np.log(2)))),
    ],
)
def test_catch_only_rules_need_no_model(cli, options, abc):
    assert cli(f"assess catch.csv {options} --out out").code == 0
    assert advice()["year"].tolist() == [2006, 2007, 2008]
    assert advice()["abc"].tolist() == pytest.approx([abc] * 3)


@pytest.mark.parametrize(
    ("options", "years"),
    [("--years 1", [2006]), ("--data-lag 3 --years 2", [2008, 2009]), ("--limit 2007=5 --years 1", [2008])],
)
def test_years_of_advice(cli, options, years):
    cli(f"{MEDIAN} {options}")
    assert advice()["year"].tolist() == years


def test_an_assessment_writes_its_files_and_repeats_from_its_report(cli):
    done = cli(f"{DBSRA} --set lag=8 --pstar 0.3 --seed 5 --limit 2002=9000 --candidate 7000 --out out")
    assert done.code == 0
    assert "status is unknown" in done.out and "recent_year=2001" in done.out
    assert all(line.endswith("...") for line in done.err.splitlines())
    result = bayesmse.load("out")
    assert '"lag": 8' in result.attrs["procedure"]
    assert advice()["abc"][0] == pytest.approx(np.quantile(result["posterior"]["ofl"], 0.3))
    assert set(pd.read_csv("out/decisions.csv")["candidate"]) == {"ABC", "7000"}
    assert {"m", "depletion", "ofl", "k", "msy"} <= set(pd.read_csv("out/summary.csv")["quantity"])
    assert {"biomass", "b_bmsy", "f_fmsy"} <= set(pd.read_csv("out/trajectories.csv")["quantity"])

    Path("stock.toml").write_text(recorded_toml(), "utf-8")
    assert cli("assess stock.toml --out again").code == 0
    for name in ("advice.csv", "decisions.csv", "summary.csv", "trajectories.csv"):
        assert contents("again")[name] == contents()[name]
    cli("assess stock.toml --seed 6 --out again")
    assert advice("again")["abc"][0] != advice()["abc"][0]


@pytest.mark.thorough
def test_the_readmes_example_is_usable_and_fits_a_screen(cli):
    done = cli("assess example:bluefin --model fox --out out")
    lines = [line for line in (done.err + done.out).splitlines() if not line.startswith("Compiling")]
    assert done.out.startswith("usable") and len(lines) <= 20 and max(map(len, lines)) <= 100


def test_a_failed_check_is_beside_the_abc_everywhere(cli):
    done = cli(DBSRA.replace("2000", "100") + " --out out")
    assert done.code == 3
    assert re.search(r"2002 .* FAILED", done.out)
    page = Path("out/report.html").read_text("utf-8")
    tables = (pd.read_csv(f"out/{name}.csv")["warning"].iloc[-1] for name in ("advice", "decisions"))
    first_box = page[page.index("<body>") : page.index("<table")]
    assert 'class="verdict unusable"' in first_box and "--set" not in first_box
    for text in (done.out, page, *tables):
        assert "Failed check: bulk ESS" in text
        assert "--set draws=" in text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "choose a model"),
        ("--rule pacific", "needs an assessment"),
        ("--rule median --prior m=0.2", "choose a model"),
        ("--rule orcs", "needs the stock's status"),
        ("--model dbsra --prior m=0.1 --rule restrepo", "needs the stock's status"),
        ("--model dbsra --prior m=0.1 --rule no-limit", "sets no catch limit"),
        ("--model dbsra --prior m=0.1 --rule index-alarm --set threshold=1", "index"),
        ("--model dbsar", "Did you mean 'dbsra'"),
        ("--rule precautionry", "Did you mean 'precautionary'"),
        ("--model dbsra", "needs a prior on natural mortality"),
        ("--model fox", "needs an index"),
        ("--model dbsra --prior m=0.1 --prior depletion=40", "40% is 0.4"),
        ("--model dbsra --prior m=0.1 --prior m=0.2", "given twice"),
        ("--model dbsra --prior lognormal(median=1,sigma=1)", "write a name"),
        ("--model dbsra --prior m=0.1 --set drawz=100", "Did you mean 'draws'"),
        ("--model dbsra --prior m=0.1 --set rule.lag=2", "unknown setting 'rule.lag'"),
        ("--model dbsra --prior m=0.1 --set draws=1e9", "200000"),
        ("--model dbsra --set m=0.1", "Give it as a prior"),
        ("--model fox --set lag=2", "--data-lag"),
        (
            "--model dcac --prior m=0.1 --rule median --set last_year=2003",
            "model.last_year or rule.last_year",
        ),
        ("--model dcac --prior m=0.1 --rule ices --pstar 0.3", "takes no P*"),
        ("--rule median --pstar 40", "less than 1"),
        ("--rule median --pstar nan", "pstar"),
        ("--rule median --years 0", "years"),
        ("--rule median --limit 6=100", "known up to 2005"),
        ("--rule median --limit 2006=-1", "limits.2006"),
        ("--rule median --limit 9999=1", "within 50 years"),
        ("--rule missing.py:Rule", "cannot load missing.py:Rule"),
        ("stock.toml", "give it alone"),
    ],
)
def test_bad_input_is_one_message_and_writes_nothing(cli, options, message):
    done = cli(f"assess catch.csv {options} --out out")
    assert (done.code, done.out, done.err.count("\n")) == (2, "", 1)
    assert message in done.err
    assert not Path("out").exists()


def test_plug_in_rule_takes_settings_and_is_on_record(cli):
    Path("mine.py").write_text(
        "class Recent:\n"
        "    def __init__(self, share):\n"
        "        self.share = share\n"
        "    def __call__(self, forecast, data):\n"
        "        return self.share * data.catch[-1]\n"
    )
    assert cli("assess catch.csv --rule mine.py:Recent --set share=0.25 --out out").code == 0
    Path("stock.toml").write_text(recorded_toml())
    cli("assess stock.toml --out again")
    assert advice()["abc"][0] == advice("again")["abc"][0] == 50


def test_names_stay_text(cli):
    name = "[bold]<img src=x onerror=alert(1)> $x^$ :fish:"
    Path("stock.toml").write_text(f"data = 'catch.csv'\nname = '{name}'\nrule = 'mine.py:rule'")
    Path("mine.py").write_text("import bayesmse\nrule = lambda *_: bayesmse.Advice(1.0, branch='=cmd|calc')")
    done = cli("assess stock.toml --out out --units", "$\\bad{$ [/]")
    assert done.code == 0
    assert name in done.out
    assert "ABC ($\\bad{$ [/])" in done.out
    assert "<img src=x" not in Path("out/report.html").read_text("utf-8")
    assert advice()["branch"][0] == "'=cmd|calc"


def test_out_replaces_only_what_bayesmse_wrote(cli):
    Path("out").mkdir()
    Path("out/notes.txt").write_text("mine")
    assert cli(MEDIAN).code == cli(f"{MEDIAN} --years 1").code == 0
    assert len(advice()) == 1
    Path("out/advice.csv").write_text("edited by hand")
    before = contents()
    done = cli(MEDIAN)
    assert (done.code, done.err.count("\n")) == (2, 1)
    assert "advice.csv" in done.err
    assert contents() == before
    assert before["notes.txt"] == b"mine"
    assert "not a writable folder" in cli("assess catch.csv --rule median --out catch.csv").err


@pytest.mark.parametrize(
    ("fault", "code", "message"),
    [
        (OSError(errno.ENOSPC, "No space left on device"), 2, "No space left"),
        (KeyboardInterrupt(), 130, "Interrupted"),
        (bayesmse.FitError("every draw was rejected"), 2, "every draw was rejected"),
    ],
)
def test_a_fault_leaves_earlier_results_whole(cli, monkeypatch, fault, code, message):
    cli(MEDIAN)
    before = contents()

    def fail(*_):
        raise fault

    monkeypatch.setattr("bayesmse.report.save.write_result_file", fail)
    done = cli(f"{MEDIAN} --years 1")
    assert done.code == code
    assert message in done.err.splitlines()[-1]
    assert contents() == before
