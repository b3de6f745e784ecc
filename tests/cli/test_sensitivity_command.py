from pathlib import Path

import pandas as pd
import pytest

pytestmark = pytest.mark.thorough
DCAC = "catch.csv --model dcac --prior m=lognormal(median=0.1,sigma=0.4)"


def test_sensitivity_starts_from_the_advice_of_assess_and_its_report_is_rebuilt(cli):
    done = cli(
        f"sensitivity {DCAC} --vary m,r --shifts 0.5,2 --widths 1 --compare-priors teleost --out priors"
    )
    assert done.code == 0 and "no prior on r" in done.out
    table = pd.read_csv("priors/sensitivity.csv")
    assert list(table["variant"]) == ["base", "centre ×0.5", "centre ×2", "not in this model", "teleost"]
    assert table["ofl"][1] < table["ofl"][0] < table["ofl"][2] and pd.isna(table["ofl"][3])
    assert cli(f"assess {DCAC} --out base").code == 0
    assert pd.read_csv("base/advice.csv")["abc"][0] == table["abc"][0]
    page = Path("priors/report.html").read_bytes()
    Path("priors/report.html").unlink()
    assert cli("report priors").code == 0 and Path("priors/report.html").read_bytes() == page

    assert cli(f"assess {DCAC} --prior depletion=beta(mean=0.7,sd=0.1) --out hopeful").code == 0
    assert cli("ensemble base hopeful --weights 3,1 --out both").code == 0
    members = pd.read_csv("both/members.csv")
    assert list(members["weight"]) == [0.75, 0.25]
    assert members["abc"][0] < pd.read_csv("both/advice.csv")["abc"][0] < members["abc"][1]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"sensitivity {DCAC} --vary mm", "unknown prior 'mm'"),
        (f"sensitivity {DCAC} --shifts half", "shifts"),
        (f"sensitivity {DCAC} --grid m", "two different priors"),
        ("sensitivity catch.csv --rule median-catch", "needs a model"),
        (f"assess {DCAC} --diagnose", "a model with a likelihood"),
        ("ensemble one", "two or more"),
        ("ensemble one other --weights 1", "give 2 numbers"),
        ("ensemble one other", "no posterior.nc"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(cli, line, message):
    done = cli(f"{line} --out out")
    assert done.code == 2 and message in done.err and not Path("out").exists()
