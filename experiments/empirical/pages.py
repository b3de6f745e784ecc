"""The page of each model's record against full assessments."""

import numpy as np
import pandas as pd
from estimate import spread
from stocks import EARLIER, FOLDS, INDEX_ERROR, INDEX_YEARS

from bayesmse.report.page import Page
from bayesmse.report.style import BLACK, BLUE, VERMILION, panels, shared_legend

NAMES = {
    "dcac": "DCAC",
    "dcac+depletion": "DCAC, told the depletion",
    "dbsra": "DB-SRA",
    "dbsra+depletion": "DB-SRA, told the depletion",
    "sss": "SSS",
    "sss+depletion": "SSS, told the depletion",
    "schaefer+m": "Schaefer",
    "fox+m": "Fox",
    "pella+m": "Pella-Tomlinson",
    "schaefer": "Schaefer, without M",
    "fox": "Fox, without M",
    "pella": "Pella-Tomlinson, without M",
}
MAIN = ("dcac", "dbsra", "dbsra+depletion", "sss", "schaefer+m", "fox+m")
STATUS = {"below 0.5": 0.5, "0.5 to 1": 1, "1 to 1.5": 1.5, "above 1.5": np.inf}


def scores(rows):
    """``percentile`` is the share of draws below the assessment's OFL, and ``error`` the median's log
    ratio to it.
    """
    return pd.Series(
        {
            "Stocks": f"{len(rows)}",
            "90% interval held": f"{rows.percentile.between(0.05, 0.95).mean():.0%}",
            "Risk at P* 0.1": f"{(rows.percentile < 0.1).mean():.0%}",
            "At 0.4": f"{(rows.percentile < 0.4).mean():.0%}",
            "Median OFL over theirs": f"{np.exp(rows.error.median()):.2f}",
            "Spread": f"{spread(rows.error):.2f}",
            "Own σ": f"{rows.sigma.median():.2f}",
        }
    )


def table(rows, *by):
    found = rows.groupby(["Model", *by, "Priors"], observed=True).apply(scores, include_groups=False)
    return found.reset_index()


def calibration(rows):
    groups, levels = list(rows.groupby("Model", observed=True)), np.linspace(0, 1, 101)
    figure, axes = panels(len(groups), 3, 2.7, sharex=True, sharey=True)
    for one, (name, own) in zip(axes, groups, strict=True):
        reach = 1.96 * np.sqrt(levels * (1 - levels) / (len(own) / 2))
        one.fill_between(
            levels, levels - reach, levels + reach, color=BLACK, alpha=0.12, lw=0, label="As promised"
        )
        for priors, colour in (("published", VERMILION), ("empirical", BLUE)):
            percentiles = own.percentile[own.Priors == priors].to_numpy()
            one.plot(
                levels[1:-1],
                (percentiles < levels[1:-1, None]).mean(axis=1),
                color=colour,
                label=f"{priors.capitalize()} priors",
            )
        one.set(title=name, xlabel="P*", xlim=(0, 1), ylim=(0, 1))
    for one in axes[::3]:
        one.set_ylabel("Share with overfishing")
    shared_legend(figure, axes)
    return figure


def against_catch(rows):
    groups = list(rows[rows.Priors == "empirical"].groupby("Model", observed=True))
    figure, axes = panels(len(groups), 3, 2.7, sharex=True, sharey=True)
    for one, (name, own) in zip(axes, groups, strict=True):
        one.plot(
            np.exp(-own.catch_error), np.exp(own.error - own.catch_error), ".", color=BLUE, alpha=0.5, ms=4
        )
        one.axline((1, 1), (2, 2), color=BLACK, lw=0.8)
        one.set(title=name, xscale="log", yscale="log", xlabel="Their OFL over recent catch")
        one.set_xticks([0.3, 1, 3, 10], ["0.3", "1", "3", "10"])
        one.set_yticks([0.3, 1, 3], ["0.3", "1", "3"])
        one.minorticks_off()
    for one in axes[::3]:
        one.set_ylabel("Our median over recent catch")
    return figure


def _within_regions(rows):
    """Return the correlation between the errors of two stocks of one region."""
    scaled = (
        rows.assign(error=((rows.error - rows.error.median()) / spread(rows.error)).clip(-2.5, 2.5))
        .groupby("region")
        .error
    )
    pairs = (scaled.sum() ** 2 - scaled.apply(lambda errors: (errors**2).sum())).sum()
    return pairs / (scaled.size() * (scaled.size() - 1)).sum() / scaled.obj.var()


def record_page(tried):
    """``tried`` has a row for each case, section and set of priors."""
    rows = tried.dropna(subset="percentile").assign(
        Model=lambda own: pd.Categorical(own.section.map(NAMES), NAMES.values()),
        Priors=lambda own: pd.Categorical(own.priors, ["published", "empirical"]),
        **{"True B/B_MSY": lambda own: pd.cut(own.b_bmsy, [0, *STATUS.values()], labels=list(STATUS))},
        **{"Catch history": lambda own: np.where(own.whole, "whole", "starts late")},
    )
    latest = rows[rows.latest]
    main, one = (
        latest[latest.section.isin(MAIN)],
        latest[(latest.section == "dbsra") & (latest.Priors == "empirical")],
    )
    held = main.groupby(["Priors", "section"], observed=True).percentile.apply(
        lambda own: own.between(0.05, 0.95).mean()
    )
    page = Page("The record of the data-poor models on real stocks")
    page.text(
        f"Against {len(one)} full assessments, the 90% intervals of the OFL hold in "
        f"{held['published'].min():.0%} to {held['published'].max():.0%} of stocks under the published "
        f"priors, and in {held['empirical'].min():.0%} to {held['empirical'].max():.0%} under the empirical "
        "set. No stock was judged by priors that it had helped to estimate: whole regions were left out, in "
        f"{FOLDS} folds. Each share has a sampling error of about 3 points.\n\nThe assessments are those of "
        "the RAM Legacy Stock Assessment Database (Ricard et al. 2012, Fish and Fisheries 13: 380; CC BY "
        "4.0). They are of targeted and mostly managed stocks, and have errors of their own. M has a "
        f"lognormal prior with a σ of 0.4. The index is the assessment's biomass in the last {INDEX_YEARS} "
        f"years, with a log-scale error of {INDEX_ERROR}, which flatters the production models. A model "
        "that is told the depletion knows it to about 0.1. The spread is 1.48 times the median absolute "
        "deviation of the log of our median OFL over theirs. The script experiments/empirical/run.py makes "
        "the set and this page."
    )
    page.heading("Each model")
    page.table(table(latest), "Advice for the last year of each assessment.")
    page.figure("How often the catch at each P* is above the full assessment's OFL.", calibration, main)
    fitted = tried[tried.latest & (tried.indexed | ~tried.section.str.contains("schaefer|fox|pella"))]
    page.text(
        f"Of {len(fitted):,} fits, {fitted.percentile.isna().sum()} failed and are left out, and "
        f"{int(fitted.escalated.sum())} gave way to a short run of NUTS. Stocks with no biomass series have "
        "no production model."
    )
    page.heading("By true status")
    page.text(
        "P* holds over stocks, and not for each one. No catch-only method can see that a stock is "
        "overfished, and priors that lean on the recent catch overfish the stocks that are being overfished "
        "already."
    )
    page.table(table(main, "True B/B_MSY"))
    page.heading("By whether the catch history is whole")
    page.table(
        table(main, "Catch history"),
        "A history is whole if its first three catches average under a quarter of the largest.",
    )
    page.heading("Against recent catch")
    page.text(
        f"With no model, the recent catch is {np.exp(one.catch_error.median()):.2f} of the OFL, with a "
        f"spread of {spread(one.catch_error):.2f}. A model adds something only where its spread is smaller."
    )
    page.figure(
        "Medians under the empirical set. A level cloud means that the model adds nothing to the catch.",
        against_catch,
        main,
    )
    page.heading("Earlier years")
    earlier = rows[~rows.latest & rows.section.isin(MAIN)]
    page.table(
        table(earlier).rename(columns={"Stocks": "Cases"}),
        f"Advice for {', '.join(map(str, EARLIER[1:]))} years before each assessment's last.",
    )
    page.heading("Stocks of one region")
    page.text(
        "Under the empirical set, DB-SRA's errors for two stocks of one region have a correlation of "
        f"{_within_regions(one):.2f}. The species of one complex, with one fishery and one expert's priors, "
        "are likely to err more alike than that."
    )
    return page
