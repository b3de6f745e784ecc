"""The pages of the data-poor models' record on real stocks, and of the replay of those stocks' past."""

import numpy as np
import pandas as pd
from estimate import spread, stock_weights
from stocks import EXPERT_ERROR, EXPERT_SD, FOLDS, INDEX_ERROR, INDEX_YEARS, SIGMA_M
from trials import EXPERT_PERSISTENCE, INTERVAL, YEARS

from bayesmse import parse_prior
from bayesmse.priors.sets import empirical_priors
from bayesmse.report.page import Page
from bayesmse.report.style import BLACK, BLUE, VERMILION, panels, shared_legend

NAMES = {
    ("", ""): "What really happened",
    ("dcac", ""): "DCAC",
    ("dbsra", ""): "DB-SRA",
    ("sss", ""): "SSS",
    ("dbsra", "expert"): "DB-SRA with an expert",
    ("sss", "expert"): "SSS with an expert",
    ("schaefer", ""): "Schaefer",
    ("fox", ""): "Fox",
    ("pella", ""): "Pella-Tomlinson",
    ("schaefer", "no m"): "Schaefer without M",
    ("fox", "no m"): "Fox without M",
    ("pella", "no m"): "Pella-Tomlinson without M",
    ("schaefer", "absolute"): "Schaefer with an absolute survey",
}
SOURCE = (
    "The assessments are those of the RAM Legacy Stock Assessment Database (Ricard et al. 2012, Fish and "
    "Fisheries 13: 380; CC BY 4.0). They are of targeted and mostly managed stocks, and have errors of their "
    "own. The script experiments/empirical/run.py makes this page from a folder of such stocks."
)
PRIORS = (
    '"Default" is the package as it ships, whose priors were estimated on these stocks. For "left out", '
    f"whole regions were dealt into {FOLDS} folds, and each stock was assessed with priors estimated on the "
    "others."
)


def named(rows):
    names = [NAMES[setup] for setup in zip(rows.model, rows.told, strict=True)]
    return rows.assign(
        Model=pd.Categorical(names, NAMES.values()),
        Priors=pd.Categorical(rows.priors, ["", "published", "default", "left out"]),
    )


def share(rows, happened):
    return f"{np.average(happened, weights=stock_weights(rows)):.0%}"


def scores(rows):
    """``percentile`` is the share of draws below the assessment's OFL."""
    eras = rows.groupby(pd.cut(rows.year, [0, 1989, 2004, 9999]), observed=True)
    return pd.Series(
        {
            "Cases": len(rows),
            "Loss": f"{np.average(rows.loss, weights=stock_weights(rows)):.2f}",
            "90% interval held": share(rows, rows.percentile.between(0.05, 0.95)),
            "Risk at P* 0.1": share(rows, rows.percentile < 0.1),
            "At 0.4": share(rows, rows.percentile < 0.4),
            "At 0.4: to 1989, to 2004, later": ", ".join(share(era, era.percentile < 0.4) for _, era in eras),
        }
    )


def table(rows, measure, *by):
    return rows.groupby(["Model", *by], observed=True).apply(measure, include_groups=False).reset_index()


def risks_by(rows, groups):
    """Return each model's risk at a P* of 0.4, with a column for each group of cases."""
    risks = table(rows.assign(group=groups), lambda own: share(own, own.percentile < 0.4), "group")
    wide = risks.pivot(index="Model", columns="group", values=0)
    return wide.set_axis(list(wide.columns), axis=1).reset_index()


def calibration(rows):
    groups, levels = list(rows.groupby("Model", observed=True)), np.linspace(0.01, 0.99, 99)
    figure, axes = panels(len(groups), 4, 2.4, sharex=True, sharey=True)
    for one, (name, own) in zip(axes, groups, strict=True):
        one.plot([0, 1], [0, 1], color=BLACK, lw=0.8, label="As promised")
        for priors, colour in (("published", VERMILION), ("left out", BLUE)):
            if len(tried := own[own.priors == priors]):
                below = tried.percentile.to_numpy() < levels[:, None]
                risks = np.average(below, axis=1, weights=stock_weights(tried))
                one.plot(levels, risks, color=colour, label=f"Priors: {priors}")
        one.set(xlabel="P*", xlim=(0, 1), ylim=(0, 1))
        one.set_title(name, fontsize="small")
    for one in axes[::4]:
        one.set_ylabel("Share with overfishing")
    shared_legend(figure, axes)
    return figure


def estimates(by_fold):
    """Set each model's shipped error beside the range of the folds' estimates."""
    rows = []
    for model, folds in by_fold.items():
        for name in ("catch_weight", "recent_f_fmsy", "ofl_error"):
            if name in folds[0]:
                found = [parse_prior(fold[name]) for fold in folds]
                row = {
                    "Model": NAMES[model, ""],
                    "Prior": name,
                    "Shipped": str(empirical_priors(model)[name]),
                }
                for heading, values in (
                    ("Folds: median", [one.first for one in found]),
                    ("Folds: σ", [one.second for one in found]),
                ):
                    row[heading] = f"{min(values):.2f} to {max(values):.2f}" if max(values) else ""
                rows.append(row)
    return pd.DataFrame(rows)


def within_regions(rows):
    """Return the correlation between the errors of two stocks of one region."""
    scaled = ((rows.error - rows.error.median()) / spread(rows.error)).clip(-2.5, 2.5)
    regions = scaled.groupby(rows.region)
    pairs = (regions.sum() ** 2 - (scaled**2).groupby(rows.region).sum()).sum()
    return pairs / (regions.size() * (regions.size() - 1)).sum() / scaled.var()


def verdict_shares(rows):
    shares = {word: f"{(rows.verdict == word).mean():.0%}" for word in ("usable", "doubtful", "unusable")}
    return pd.Series({"Stocks": len(rows)} | shares)


def held(rows, priors):
    """Give the range, over the models, of the share of 90% intervals that held."""
    models = rows[rows.priors == priors].groupby("Model", observed=True)
    shares = sorted(share(own, own.percentile.between(0.05, 0.95)) for _, own in models)
    return f"{shares[0]} to {shares[-1]}"


def record_page(tried, by_fold, judged):
    """``tried`` has a row for each case, model and set of priors."""
    rows = named(tried.dropna(subset="percentile"))
    main = rows[rows.told.isin(["", "expert"])]
    default = main[main.priors == "default"]
    page = Page("The record of the data-poor models on real stocks")
    page.text(
        f"Against full assessments, the 90% intervals of the OFL hold in {held(main, 'left out')} of cases "
        f"under the default priors, and in {held(main, 'published')} under the published ones."
    )
    page.text(
        f"Each model advised {rows.stock.nunique()} stocks in every fourth year of their history, and its "
        "draws of the OFL were compared with the OFL of a full assessment. That is the year's catch over its "
        f"F/F_MSY. Each stock counts once, so a share has a sampling error of 2 or 3 points. {PRIORS}\n\n"
        f"M has a lognormal prior with a σ of {SIGMA_M}. The index is the assessment's biomass in the last "
        f"{INDEX_YEARS} years, with a log-scale error of {INDEX_ERROR}, which flatters the production "
        f"models. The expert is simulated. It states the depletion with a log-scale error of {EXPERT_ERROR}, "
        f"as is typical of priors from vulnerability scores, yet claims an SD of {EXPERT_SD}.\n\n{SOURCE}"
    )
    page.heading("Each model")
    page.table(
        table(rows, scores, "Priors"),
        "The loss is the quantile score of the log OFL, at eight levels. Lower is better.",
    )
    page.figure("How often the catch at each P* is above the full assessment's OFL.", calibration, main)
    page.text(
        f"Of {len(tried):,} fits, {tried.percentile.isna().sum()} failed and are left out, and "
        f"{int(tried.escalated.sum())} gave way to a short run of NUTS. Stocks with no biomass series have "
        "no production model."
    )
    page.heading("By true status")
    page.text("P* holds over stocks, and not for each one. No catch-only method sees that one is overfished.")
    status = pd.cut(default.b_bmsy, [0, 0.5, 1, 1.5, np.inf], labels=["Below 0.5", "To 1", "To 1.5", "Above"])
    page.table(risks_by(default, status), "The risk at a P* of 0.4 under the defaults, by the true B/B_MSY.")
    page.heading("By how late the catch history starts")
    early = pd.cut(default.early, [-1, 0.25, 0.5, 0.75, 1], labels=["To 25%", "To 50%", "To 75%", "Above"])
    page.table(risks_by(default, early), "The same, by the first three catches as a share of the largest.")
    page.heading("The estimates")
    page.table(
        estimates(by_fold),
        "A fold's estimate minimises the loss over the other folds' cases, with and without the expert. It "
        "starts from the model's own OFLs under the defaults. The shipped values are rounded.",
    )
    page.heading("Verdicts")
    page.table(
        table(named(judged.assign(priors="")), verdict_shares),
        "Whole assessments of each stock's last year, with default settings. DCAC and DB-SRA get no index.",
    )
    page.heading("Stocks of one region")
    latest = default[default.Model == "DB-SRA"].sort_values("year").groupby("stock").tail(1)
    page.text(
        f"In their last years, DB-SRA's errors for two stocks of one region have a correlation of "
        f"{within_regions(latest):.2f}. The species of one complex, with one fishery and one expert's "
        "priors, are likely to err more alike than that."
    )
    return page


def outcomes(rows):
    """Average within stocks first. The standard errors are between stocks."""
    stocks = rows.groupby("stock")[
        ["overfishing", "overfished", "collapsed", "ever", "catch", "capped"]
    ].mean()
    means, errors = stocks.mean(), stocks.sem()
    low = rows[rows.begun < 1].groupby("stock").collapsed.mean()
    return pd.Series(
        {
            "Years overfishing": f"{means.overfishing:.0%} ± {100 * errors.overfishing:.0f}",
            "Years overfished": f"{means.overfished:.0%}",
            "Collapsed": f"{means.collapsed:.0%} ± {100 * errors.collapsed:.0f}",
            "In any year": f"{means.ever:.0%}",
            "If begun below B_MSY": f"{low.mean():.0%}",
            "Catch over MSY": f"{means.catch:.2f} ± {errors.catch:.2f}",
            "Catches capped": f"{means.capped:.0%}",
        }
    )


def trade_off(rows):
    # The others lie on top of these.
    rows = rows[rows.model.isin(["", "dcac", "dbsra", "schaefer"])]
    means = rows.groupby(["Model", "Priors", "stock"], observed=True)[["collapsed", "catch"]].mean()
    means = means.groupby(["Model", "Priors"], observed=True).mean().reset_index()
    figure, (axes,) = panels(height=4.6, width=7.5)
    for priors, colour, legend in (
        ("", BLACK, None),
        ("published", VERMILION, "Published priors, P* 0.4"),
        ("left out", BLUE, "The defaults, with the region left out"),
    ):
        own = means[means.Priors == priors]
        axes.plot(100 * own.collapsed, own.catch, "o", color=colour, label=legend)
        for row in own.itertuples():
            place = (100 * row.collapsed, row.catch)
            axes.annotate(row.Model, place, (5, -2), textcoords="offset points", fontsize="x-small")
    axes.set(xlabel="Stocks collapsed (%)", ylabel="Catch over MSY", xlim=(0, 125 * means.collapsed.max()))
    shared_legend(figure, [axes])
    return figure


def collapsed(rows, priors):
    """Give the range, over the managers, of the share of stocks that collapsed."""
    stocks = rows[rows.priors == priors].groupby(["Model", "stock"], observed=True).collapsed.mean()
    shares = stocks.groupby("Model", observed=True).mean()
    return " to ".join(dict.fromkeys(f"{one:.0%}" for one in (shares.min(), shares.max())))


def replay_page(tried, replicates):
    """``tried`` has a row for each manager, stock, start and replicate."""
    rows = named(tried)
    runs = len(rows.groupby(["stock", "start"]))
    page = Page("Real stocks, managed again")
    page.text(
        f"The defaults collapse {collapsed(rows, 'left out')} of stocks, the published priors "
        f"{collapsed(rows, 'published')}, and their real managers {collapsed(rows, '')}."
    )
    page.text(
        f"Each of {rows.stock.nunique()} assessed stocks lives {YEARS} years of its own past again, with the "
        f"luck that it really had, under each manager. There are {runs} runs: each stock's last {YEARS} "
        f"years, and those from every tenth year before. Each has {replicates} replicates of the index and "
        f"the expert. A manager assesses the stock every {INTERVAL} years, and holds the ABC in between. The "
        "published priors come with a P* of 0.4, and the others with the precautionary rule."
    )
    page.table(
        table(rows, outcomes, "Priors").rename(columns={"Model": "Manager"}),
        "Means over stocks, ± a standard error. A stock is overfished below 0.5 of B_MSY, and has collapsed "
        f"if it ends below 0.2. A run's catch counts as at most twice MSY. {PRIORS}",
    )
    page.figure("What each manager takes, and how many stocks it loses.", trade_off, rows)
    page.text(f"Assessments that failed, and so left the last ABC in force: {int(rows.failed.sum())}.")
    page.heading("Method")
    page.items(
        [
            "The truth is the Replay operating model, on the assessment's last unbroken run of total "
            "biomass. The harvest rate at MSY is the median of catch over biomass over F/F_MSY, and B_MSY "
            "the median of biomass over B/B_MSY.",
            "A stock needs 15 such rates, with a log-scale SD under 0.5 and a median from 0.01 to 0.8, and "
            "no catch above 90% of its biomass. A run needs 15 earlier catches and 10 earlier biomasses.",
            f"The index is the biomass with a log-scale error of {INDEX_ERROR}, from up to {INDEX_YEARS} "
            "years before the start. The expert is simulated, and its errors have a correlation of "
            f"{EXPERT_PERSISTENCE} between assessments.",
            "The fleet takes the whole ABC if it can. It takes at most 90% of the grown stock, and at most "
            "five times the harvest rate at MSY, unless it once fished harder.",
        ]
    )
    page.heading("Limits")
    page.text(
        "Trust the order of the managers more than the levels. Luck is taken to be the same at any biomass, "
        f"there are no ages, and most runs start healthy, at a median of {rows.begun.median():.1f} times "
        "B_MSY. Catchability is constant, and the fleet never falls short of its limit by choice. Stocks "
        f"that were never assessed are probably worse off.\n\n{SOURCE}"
    )
    return page
