"""Write reports/lengths: the catch-at-length model on simulated stocks, and on the council's.

Usage: python run.py FOLDER, where FOLDER has a folder for each of the council's stocks.
"""

import sys
import time
import warnings
from pathlib import Path

import councils
import numpy as np
import pandas as pd
import simulate

import bayesmse
from bayesmse.report.markdown import write_markdown
from bayesmse.report.page import Page
from bayesmse.report.style import BLACK, BLUE, VERMILION, panels, shared_legend

DEFAULT, SSS, MANY, FEW = "The defaults", "SSS, with the same priors", 300, 60


def simulated():
    counts = {way: MANY if way in (DEFAULT, SSS) else FEW for way in simulate.WAYS}
    return pd.DataFrame(
        [simulate.trial(way, seed) | {"seed": seed} for way, count in counts.items() for seed in range(count)]
    )


def real(folder):
    """Assess a stock at its posterior's P* of 0.4. The time includes any compiling, but not the report."""
    start, (depletion, ofl) = time.perf_counter(), councils.their_advice(folder)
    with warnings.catch_warnings(action="ignore"):
        result = bayesmse.assess(
            councils.data(folder),
            "catch-at-length",
            priors=councils.priors(folder),
            prior_sets=["published"],
            pstar=0.4,
            settings=councils.settings(folder),
        )
    first, (low, middle, high) = (
        bayesmse.advice_table(result).iloc[0],
        np.quantile(result["posterior"]["depletion"], [0.05, 0.5, 0.95]),
    )
    checks = result["checks"].to_dataset().to_dataframe()
    return {
        "Stock": folder.name,
        "Their depletion": f"{depletion:.3f}",
        "Our mode, fitted their way": f"{councils.depletion_as_they_fit_it(folder):.3f}",
        "Ours (90%)": f"{middle:.2f} ({low:.2f} to {high:.2f})",
        "Their OFL": ofl,
        "Our OFL": first["ofl"],
        "ABC": first["abc"],
        "Verdict": first["verdict"],
        "Failed check": "; ".join(checks.index[~checks["passed"]]),
        "Minutes": f"{(time.perf_counter() - start) / 60:.1f}",
    }


def scores(rows):
    fitted = rows.dropna(subset="percentile")
    shares = {
        "90% interval held": fitted.percentile.between(0.05, 0.95),
        "Risk at P* 0.1": fitted.percentile < 0.1,
        "At 0.4": fitted.percentile < 0.4,
        "Checks passed": fitted.passed.astype(bool),
    }
    return pd.Series(
        {"Stocks": f"{len(rows)}", "No fit": f"{len(rows) - len(fitted)}"}
        | {name: f"{held.mean():.0%}" for name, held in shares.items()}
        | {
            "Median OFL over truth": f"{np.exp(fitted.error.median()):.2f}",
            "SD of its log error": f"{fitted.error.std():.2f}",
        }
        | {"Own σ": f"{fitted.sigma.median():.2f}"}
    )


def table(rows, by, heading):
    return (
        rows.groupby(by, sort=False, observed=True)
        .apply(scores, include_groups=False)
        .rename_axis(heading)
        .reset_index()
    )


def errors(rows):
    figure, axes = panels(2, 2, 3, sharey=True)
    for one, way, colour in zip(axes, (DEFAULT, SSS), (BLUE, VERMILION), strict=True):
        own = rows[rows.way == way]
        one.plot(own.depletion, np.exp(own.error), ".", color=colour, alpha=0.6)
        one.axhline(1, color=BLACK, lw=0.8)
        one.set(title=way, xlabel="True depletion", yscale="log")
        one.yaxis.set_major_formatter("{x:g}")
    axes[0].set_ylabel("Median OFL over truth")
    shared_legend(figure, axes)
    return figure


def page(rows, stocks):
    own, blind = rows[rows.way == DEFAULT], rows[rows.way == SSS]
    found, made = scores(own), Page("The catch-at-length model, on simulated and real stocks")
    made.text(
        f"On {MANY} simulated stocks its 90% intervals of the OFL hold in {found['90% interval held']}, and "
        f"a P* of 0.1 and 0.4 gives risks of {found['Risk at P* 0.1']} and {found['At 0.4']}. Its OFL has a "
        f"σ of {found['Own σ']}, against {blind.sigma.median():.2f} from the catches alone.\n\n"
        "Each stock has one of three life histories, with M, L∞, the CV of length and steepness drawn from "
        "the priors that it is then assessed with. Their log-scale SDs are 0.31, 0.03 and 0.2. It has 40 "
        "years of catch, and 150 lengths in each of the last ten. The truth has what the model lacks: "
        "variable recruitment, waves in its selectivity, and an error in each year's mean length. Each fit "
        f"has {simulate.DRAWS} effective draws. The script is experiments/lengths/run.py."
    )
    made.heading("Simulated stocks")
    made.table(
        table(pd.concat([own, blind]), "way", "Model"), "Each share has a sampling error of 2 or 3 points."
    )
    made.figure("The error of each stock's OFL.", errors, rows)
    status = pd.cut(own.depletion, [0, 0.25, 0.5, np.inf], labels=["below 0.25", "0.25 to 0.5", "above 0.5"])
    made.table(
        table(own.assign(status=status).sort_values("depletion"), "status", "True depletion"),
        "The defaults, by the stock's state.",
    )
    made.table(table(own[own.passed.eq(True)], "way", "Model"), "The stocks that passed their checks.")
    made.heading("Other choices, and a wrong L∞")
    made.table(
        table(rows[(rows.seed < FEW) & (rows.way != SSS)], "way", "Choice"),
        "The same stocks in each row. Each share has a sampling error of 4 to 6 points.",
    )
    made.heading("The Pacific council's stocks")
    made.table(
        stocks,
        "Against the council's Stock Synthesis assessments of 2021, by NOAA Fisheries, in tonnes. Their way "
        "is with their fixed biology, weights and domes, and nearly flat priors; Oregon copper has a second "
        "optimum. Otherwise our priors are centred on the values that they fix, with the SDs above. The "
        "limit is F50%, and P* is 0.4. The time includes compiling.",
    )
    return made


if __name__ == "__main__":
    assessed = pd.DataFrame([real(Path(sys.argv[1], name)) for name in councils.NAMES])
    write_markdown(
        [page(simulated(), assessed)], Path(__file__).resolve().parents[2] / "reports/lengths/README.md"
    )
