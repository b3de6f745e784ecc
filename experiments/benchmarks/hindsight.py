"""Write reports/hindsight/: how each model's last biomass on real stocks was revised by later data.

Run it with the folder of the real stocks, which their licences keep out of this repository.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from haddock import read_haddock
from matplotlib.figure import Figure

import bayesmse
from bayesmse.checks.hindsight import hindsight
from bayesmse.report.markdown import write_index
from bayesmse.report.style import BLACK, BLUE, VERMILION
from bayesmse.threads import one_thread

AGED = {
    "Yellowtail flounder": "files/asap3/ex1_SNEMAYT.dat",
    "Summer flounder": "files/asap3/ex5_summerflounder.dat",
    "North Sea cod": "files/lowestoft_nscod",
    "Georges Bank haddock": "external-assessments/asap_gb_haddock/*.RDAT",
}
INDEXED = {
    "Albacore": "polacheck_albacore*",
    "Namibian hake": "polacheck_hake*",
    "Rock lobster": "polacheck_lobster*",
    "Swordfish": "iccat_swos*",
    "White marlin": "iccat_whm*",
}
MODELS = {"catch-at-age": AGED, "state-space": AGED, "schaefer": INDEXED, "fox": INDEXED}
TEXT = """# Hindsight on real stocks

{held}

Each stock was assessed with all its years of catch, and again with the last 3 to 8 removed. The error is the
last biomass of a shortened fit over the full fit's estimate for that year, less one; for the age-structured
models it is spawning biomass. An interval held if the shortened fit's 90% interval contains the full fit's
median. σ is the shortened fit's own log-scale SD.

Every model has its published priors. The fits are the quick ones that `assess` makes for its
[check in hindsight](../../docs/diagnostics.md#hindsight), with few draws, so a peel near the edge of
its interval can fall either way. Peels share most of their data, and the full fit is not the truth, so a
sound model should hold somewhat more often than 90%.

{totals}

![The error of each peel with its 90% interval, for each model and stock](errors-of-the-peels.png)

{stocks}

The data are the examples of the R packages WHAM, SAM, spict and JABBA. Haddock's 88 years are recovered from
the ASAP output that comes with WHAM. `experiments/benchmarks/hindsight.py` writes this page.
"""


def peels(folder, model, stock, pattern):
    read = read_haddock if pattern.endswith(".RDAT") else bayesmse.read_data
    data, rng = read(*sorted(folder.glob(pattern))), np.random.default_rng(1)
    assessment = bayesmse.Assessment(
        model,
        method="laplace",
        draws=300,
        chains=2,
        tune=200,
        target_accept=0.9,
        retries=0,
        hindsight=8,
        defaults="published",
    )
    rows = hindsight(assessment, data, assessment.fit(data, rng), rng).rows
    print(model, stock, flush=True)
    return pd.DataFrame(rows[2:]).assign(model=model, stock=stock, removed=range(3, len(rows) + 1))


def markdown(rows):
    lines = [rows[0], ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def summary(group):
    errors = group.groupby("stock")["error"].mean()
    error = (
        {"Mean error": f"{errors.item():+.2f}"}
        if len(errors) == 1
        else {"Size of the stocks' mean errors": f"{errors.abs().mean():.2f}"}
    )
    held = {"Intervals that held": f"{group['held'].sum():.0f} of {group['held'].count()}"}
    return (
        held
        | error
        | {"Median σ": f"{group['sigma'].median():.2f}", "Failed fits": str((group["problem"] != "").sum())}
    )


def picture(table, path):
    figure = Figure((10, 8), layout="constrained")
    for part, (model, group) in zip(figure.subfigures(4), table.groupby("model", sort=False), strict=True):
        part.suptitle(model, fontweight="bold")
        axes = part.subplots(1, group["stock"].nunique(), sharey=True)
        for one, (stock, rows) in zip(axes, group.groupby("stock", sort=False), strict=True):
            colours = np.where(rows["held"] == 1, BLUE, VERMILION)
            one.vlines(rows["removed"], rows["lower"] / rows["now"], rows["upper"] / rows["now"], colours)
            one.scatter(rows["removed"], rows["then"] / rows["now"], 14, colours)
            one.axhline(1, color=BLACK, lw=0.7)
            one.set(yscale="log", ylim=(0.25, 8), xlim=(2.5, 8.5), xticks=range(3, 9))
            one.set_yticks([0.5, 1, 2, 4], ["0.5", "1", "2", "4"])
            one.minorticks_off()
            one.set_title(stock, fontsize=9)
        axes[0].set_ylabel("Then / now")
    figure.supxlabel("Years removed. Blue intervals held, and red ones did not.", fontsize=10)
    figure.savefig(path, dpi=90)


def main(folder):
    with one_thread():
        table = pd.concat(
            peels(folder, model, *stock) for model, stocks in MODELS.items() for stock in stocks.items()
        )
    table["error"], reports = table["then"] / table["now"] - 1, Path(__file__).parents[2] / "reports"
    totals = [{"Model": model} | summary(group) for model, group in table.groupby("model", sort=False)]
    stocks = [
        {"Model": model, "Stock": stock} | summary(group)
        for (model, stock), group in table.groupby(["model", "stock"], sort=False)
    ]
    counts = ", ".join(f"{row['Intervals that held']} for {row['Model']}" for row in totals)
    held = f"The 90% intervals that held were {counts}."
    (own := reports / "hindsight").mkdir(exist_ok=True)
    text = TEXT.format(held=held, totals=markdown(totals), stocks=markdown(stocks))
    (own / "README.md").write_text(text, "utf-8")
    picture(table, own / "errors-of-the-peels.png")
    write_index(reports / "README.md")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
