"""Run the simulations behind the pages in reports/, and write those pages.

Usage: python make_reports.py OUT [PAGE]... The runs are kept in the folder OUT, and an interrupted one
is resumed. With no PAGE it makes them all, the quickest first, which takes some hours. Each experiment's
file has a discussion that quotes its figures, so read that against the new page.

The other pages need a folder of real stocks. empirical/run.py writes track-record and replay,
empirical/contest.py peers, lengths/run.py lengths, and benchmarks/hindsight.py hindsight.
"""

import shlex
import subprocess
import sys
from pathlib import Path

REPORTS = Path(__file__).resolve().parents[1] / "reports"
UNUSABLE = 3  # The exit code when the work is done, but a check has failed.

PAPERS_RULES = "schae1,schae08,schae06,fox1,fox08,fox06,fox04,fox06_p3,fox06_p4"
STEADY_RULES = (
    "posterior P*,council P*,75% of F_MSY,no buffer,Ismooth,Islope,Itarget,ICES rb,ICES rfb,ICES chr"
)
# Its rules are shown side by side, so all of them need the same replicates.
FIRST_SCENARIO = (
    "--only life_history=fast --only assessment_uncertainty=low --only sigma_r=0.77 --only phi_r=0 "
    "--only steepness=fixed --only spr_target=0.35 --only interval=2 --only projections=no "
    "--only abc_average=no --only exploitation=light"
)
CHANGES = "reference,rising-m,catchability-creep"
# For each page, the commands that fill each of its folders. A later command adds to the same run.
PAGES = {
    "data-poor": {"data-poor": ["run data-poor --replicates 200"]},
    "menhaden-corrected": {"menhaden-corrected": ["run menhaden-corrected --replicates 200"]},
    "menhaden": {"menhaden": ["run menhaden --replicates 500"]},
    "prior-sensitivity": {
        "prior-sensitivity": ["run prior-sensitivity"],
        "bluefin-priors": [
            "sensitivity example:bluefin --model fox "
            "--compare-priors resilience-low --compare-priors resilience-very-low"
        ],
    },
    "bluefin": {
        "bluefin": [
            f"run bluefin --only rule={PAPERS_RULES}",
            "run bluefin --only rule=fox06_posterior --only hierarchy=4 --replicates 20",
        ]
    },
    "pstar-misspecified": {"pstar-misspecified": ["run pstar-misspecified --replicates 300"]},
    "pstar-life-histories": {"pstar-life-histories": ["run pstar-life-histories --replicates 300"]},
    "lag-reduction": {
        "lag-reduction": [
            "run lag-reduction --only rule=pstar_var_100 --replicates 12",
            "run lag-reduction --only rule=pstar_var_100 --only sigma_r=0.77 --replicates 201",
        ]
    },
    "assessment-lag": {"assessment-lag": ["run assessment-lag --only rule=pstar_var_100 --replicates 201"]},
    "assessment-error": {
        "assessment-error": ["run assessment-error --replicates 50 --published-replicates 200"],
        "assessment-shortcut": ["run assessment-shortcut --replicates 40"],
    },
    "robustness": {
        "robustness": [
            f"run robustness --only 'rule={STEADY_RULES}' --replicates 100",
            f"run robustness --only 'rule=drifting P*' --only data=good --only scenario={CHANGES} "
            "--replicates 100",
        ]
    },
    "pstar-calibration": {
        "pstar-calibration": [
            "run pstar-calibration --replicates 100",
            "run pstar-calibration --only rule=posterior --only m=fixed --replicates 300",
        ]
    },
    "abc-rules": {
        "abc-rules": [
            "run abc-rules --replicates 10 --published-replicates 400",
            f"run abc-rules {FIRST_SCENARIO} --replicates 400",
        ],
        "yield-curves": ["run yield-curves --replicates 200"],
    },
}


def bayesmse(*arguments):
    status = subprocess.run([sys.executable, "-m", "bayesmse", *map(str, arguments)]).returncode
    if status not in (0, UNUSABLE):
        sys.exit(status)


def make(page, out):
    for folder, commands in PAGES[page].items():
        for command in commands:
            bayesmse(*shlex.split(command), "--out", out / folder)
    folders = [out / folder for folder in PAGES[page]]
    bayesmse("report", *folders, "--markdown", REPORTS / page / "README.md", "--index", REPORTS / "README.md")


if __name__ == "__main__":
    for page in sys.argv[2:] or PAGES:
        make(page, Path(sys.argv[1]))
