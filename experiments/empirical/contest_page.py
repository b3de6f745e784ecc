"""The page that sets our procedures beside their peers, on real stocks."""

import numpy as np
import pandas as pd
from frontiers import by_stock, difference, excess_risk, frontier
from managers import MANAGERS, VAGUE, VAGUE_SIGMA_K
from pages import SOURCE
from trials import INTERVAL, YEARS

from bayesmse.report.page import Page
from bayesmse.report.style import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    MARKERS,
    ORANGE,
    PURPLE,
    SKY,
    VERMILION,
    panels,
    shared_legend,
)

COLOURS = (BLUE, SKY, VERMILION, ORANGE, GREEN, PURPLE, GREY, "#8c564b", "#bcbd22")
INDICES = {"good": "Good index", "poor": "Poor index"}
PEERS = [name for name, manager in MANAGERS.items() if not manager.ours]
# The challenger that was chosen on half of the regions.
CHOSEN_THRESHOLD = 0.75


def of(rows, manager, value=None):
    own = rows[rows.manager == manager]
    if value is None:
        return own
    return own[own.value == value]


def default(rows):
    return of(rows, "precautionary", 1)


def chosen(rows):
    return of(rows, "biomass-risk", CHOSEN_THRESHOLD)


def points(excess):
    value, error = excess
    if np.isnan(value):
        return ""
    return f"{100 * value:+z.0f} ± {100 * error:.0f}"


def outcomes(own, reference):
    means = by_stock(own).mean()
    change, error = difference(own, reference)
    return {
        "Catch over MSY": f"{means.catch:.2f}",
        "Against the default": f"{change.catch:+z.2f} ± {error.catch:.2f}",
        "Collapsed in any year": f"{means.collapsed:.0%}",
        "Points more": points((change.collapsed, error.collapsed)),
        "Ended collapsed": f"{means.ended_collapsed:.0%}",
        "Years overfished": f"{means.overfished:.0%}",
        "Years overfishing": f"{means.overfishing:.0%}",
        "Years nearly closed": f"{means.closed:.0%}",
    }


def as_published(rows):
    managers = {"What really happened": of(rows, "history")}
    for name, manager in MANAGERS.items():
        managers[name] = of(rows, name, manager.as_published)
        if name == "biomass-risk":
            managers[f"biomass-risk, threshold {CHOSEN_THRESHOLD}"] = chosen(rows)
    table = pd.DataFrame(
        [{"Manager": name, **outcomes(own, default(rows))} for name, own in managers.items()]
    )
    table.loc[table.Manager == "precautionary", ["Against the default", "Points more"]] = ""
    return table


def at_equal_catch(rows):
    """Set each manager beside the chosen rule, at that rule's catch."""
    table = []
    for name in ["precautionary", *PEERS]:
        row = {"Manager": name}
        for index, label in INDICES.items():
            own = rows[rows["index"] == index]
            row[f"{label}: collapsed"] = points(excess_risk(of(own, name), chosen(own), "collapsed"))
            row[f"{label}: nearly closed"] = points(excess_risk(of(own, name), chosen(own), "closed"))
        table.append(row)
    return pd.DataFrame(table)


def frontiers(rows, measure, label):
    figure, axes = panels(4, 2, height=3.4, sharey="row")
    for panel, (depleted, index) in zip(axes, [(d, i) for d in (False, True) for i in INDICES], strict=True):
        own = rows[rows["index"] == index]
        title = INDICES[index]
        if depleted:
            own = own[own.begun < 1]
            title += ", begun below B_MSY"
        history = by_stock(of(own, "history")).mean()
        panel.plot(
            100 * history[measure], history.catch, "*", color=BLACK, ms=11, label="What really happened"
        )
        for (name, manager), colour, marker in zip(MANAGERS.items(), COLOURS, MARKERS, strict=False):
            line = frontier(of(own, name), default(own))
            risk = 100 * line[measure]
            width = 2.2 if manager.ours else 1
            panel.plot(risk, line.catch, marker=marker, ms=4, lw=width, color=colour, label=name)
            errors = {"xerr": 100 * line[f"{measure}_error"], "yerr": line.catch_error}
            panel.errorbar(risk, line.catch, **errors, fmt="none", ecolor=colour, elinewidth=0.6, alpha=0.5)
        panel.set(xlabel=label, xlim=(0, None))
        panel.set_title(title, fontsize="medium")
    for panel in axes[::2]:
        panel.set_ylabel("Catch over MSY")
    shared_legend(figure, axes)
    return figure


def challengers(rows):
    """Compare the challengers with biomass-risk, on the stocks and the replicate that they were tried on."""
    tried = of(rows, "challenger")
    rows = rows[rows.stock.isin(tried.stock) & (rows.replicate == 0)]
    table = []
    managers = {"precautionary": default(rows), "biomass-risk": of(rows, "biomass-risk", 0.5)}
    managers |= dict(list(tried.groupby("value", sort=False)))
    for name, own in managers.items():
        row = {"Rule": name}
        for index, label in INDICES.items():
            means = by_stock(own[own["index"] == index]).mean()
            row[f"{label}: catch"] = f"{means.catch:.2f}"
            row[f"{label}: collapsed"] = f"{means.collapsed:.0%}"
        table.append(row)
    return pd.DataFrame(table)


def held_out(rows):
    """Judge the chosen rule on the regions that had no part in choosing it."""
    rows = rows[~rows.stock.isin(of(rows, "challenger").stock)]
    table = []
    is_clear = True
    for index, label in INDICES.items():
        own = rows[rows["index"] == index]
        change, error = difference(chosen(own), default(own))
        excess, excess_error = excess_risk(of(own, "precautionary"), chosen(own), "collapsed")
        is_clear &= excess > 2 * excess_error
        row = {
            "Index": label,
            "Catch over MSY": f"{change.catch:+z.2f} ± {error.catch:.2f}",
            "Collapsed, in points": points((change.collapsed, error.collapsed)),
            "Nearly closed, in points": points((change.closed, error.closed)),
            "Collapsed, at equal catch": points((-excess, excess_error)),
        }
        table.append(row)
    return pd.DataFrame(table), rows.stock.nunique(), is_clear


def branches(rows):
    """Say how often each part of biomass-risk acted, and how its chance turned out."""
    own = of(rows[rows["index"] == "good"], "biomass-risk", 0.5)
    acted = {name: own[f"acted {name}"].sum() for name in ("ceiling", "limit", "floor")}
    shares = {name: count / sum(acted.values()) for name, count in acted.items()}
    overfished = own["overfished after limit"].sum() / acted["limit"]
    return (
        f"With a good index, the ceiling of biomass-risk sets {shares['ceiling']:.0%} of its catches, the "
        f"limit {shares['limit']:.0%} and the floor {shares['floor']:.0%}. Where the limit acts, "
        f"{overfished:.0%} of stocks are overfished {INTERVAL} years later, although its chance is set to 5%."
    )


def standing(rows):
    good = rows[rows["index"] == "good"]
    ours = by_stock(chosen(good)).mean()
    history = by_stock(of(good, "history")).mean()
    excess = {name: excess_risk(of(good, name), chosen(good), "collapsed")[0] for name in PEERS}
    best_peer = ours.collapsed + np.nanmin(list(excess.values()))
    poor = by_stock(chosen(rows[rows["index"] == "poor"])).mean()
    return (
        f"With a good index our best rule, biomass-risk with a threshold of {CHOSEN_THRESHOLD}, collapses "
        f"{ours.collapsed:.0%} of stocks where the best peer, at the same catch of {ours.catch:.2f} of MSY, "
        f"collapses {best_peer:.0%}, but real managers took {history.catch:.2f} and collapsed "
        f"{history.collapsed:.0%}. With a poor index it collapses {poor.collapsed:.0%}."
    )


def when_depleted(rows):
    """Set our best rule beside the peer that does best, on the runs that begin below B_MSY."""
    said = ["Runs that begin below B_MSY are harder, and are compared here at the catch of that rule."]
    for index, label in INDICES.items():
        own = rows[(rows["index"] == index) & (rows.begun < 1)]
        excess = {name: excess_risk(of(own, name), chosen(own), "collapsed") for name in PEERS}
        best = min((name for name in excess if np.isfinite(excess[name][0])), key=excess.get)
        said.append(
            f"With a {label.lower()} the best peer is {best}, whose share of collapses less ours is "
            f"{points(excess[best])} points."
        )
    return " ".join(said)


def contest_page(rows):
    """``rows`` has one for each manager, value of its setting, index, stock, start and replicate."""
    page = Page("Our procedures beside their peers, on real stocks")
    page.text(standing(rows))
    page.text(when_depleted(rows))
    page.text(
        f"Each of {rows.stock.nunique()} assessed stocks lives {YEARS} years of its own past again under "
        f"each manager, in {len(rows.groupby(['stock', 'start']))} runs with {rows.replicate.nunique()} "
        f"replicates of the index. Every manager sets a catch every {INTERVAL} years and holds it. A good "
        "index is the stock's biomass with a log-scale error of 0.2. A poor one has an error of 0.3, and "
        "its catchability rises by 2% a year. A stock has collapsed if it falls below 0.2 of B_MSY in any "
        "year, and a fishery is nearly closed in a year when it takes under a tenth of MSY. Each ± is a "
        "standard error of a difference between two managers on the same stocks."
    )
    page.heading("Catch against risk")
    page.figure(
        "Each line sweeps one manager's setting. Up and to the left is better. The bars are standard errors "
        "of the difference from precautionary at its own settings.",
        frontiers,
        rows,
        "collapsed",
        "Stocks that collapse in any year (%)",
    )
    page.figure(
        "The same catches against near-closures. Too cautious a setting nearly closes a fishery, as does "
        "crashing its stock.",
        frontiers,
        rows,
        "closed",
        "Years nearly closed (%)",
    )
    page.table(
        at_equal_catch(rows),
        f"How many points more each manager has than biomass-risk with a threshold of {CHOSEN_THRESHOLD}, "
        "when it is set to take the same catch. A cell is empty if no setting that was tried takes that "
        "catch.",
    )
    page.heading("Each manager at its own settings")
    good = rows[rows["index"] == "good"]
    page.table(as_published(good), "With a good index. The default is precautionary.")
    page.table(as_published(rows[rows["index"] == "poor"]), "With a poor index.")
    page.table(as_published(good[good.begun < 1]), "With a good index, for runs that begin below B_MSY.")
    page.text(branches(rows))

    page.heading("Choosing on some regions, and judging on the others")
    page.table(
        challengers(rows),
        "Changes to biomass-risk, on half of the regions and with one replicate. The one with the fewest "
        "collapses over both indices was chosen.",
    )
    table, count, is_clear = held_out(rows)
    page.table(table, f"The chosen rule less precautionary, on the {count} stocks of the other regions.")
    if is_clear:
        page.text("At equal catch, its gain there is over two standard errors with either index.")
    else:
        page.text(
            "At equal catch, its gain there is under two standard errors with at least one index, so "
            "precautionary stays the default. The figures for all stocks include those that it was chosen "
            "on, and flatter it."
        )

    page.heading("Method and limits")
    vague = "; ".join(f"{name} {prior}" for name, prior in VAGUE.items())
    settings = "; ".join(f"{name}: {manager.setting}" for name, manager in MANAGERS.items())
    page.items(
        [
            "The truth and the fleet are those of the report on real stocks managed again. The truth was "
            "fitted with hindsight and has no ages, and the index is made from it, which flatters models.",
            "Our two rules use Schaefer's model with the default priors, which were estimated on these "
            "stocks.",
            "JABBA and SPiCT were not run. The two managers that bear their names are imitations, made from "
            "our Schaefer model. One has the published priors with a prior on M, and fishes at F_MSY with no "
            f"cut. The other follows ICES's category 2, with vague priors: {vague}; and a σ of "
            f"{VAGUE_SIGMA_K} on K.",
            "ICES applies rb every two years and chr every year, so holding them for longer limits how fast "
            "they can follow a stock. chr's harvest rate is that of the five years before management.",
            f"The settings that are swept are these. {settings}.",
            f"Decisions that failed, and so left the last catch in force: {int(rows.failed.sum())}.",
        ]
    )
    page.text(SOURCE.replace("run.py", "contest.py"))
    return page
