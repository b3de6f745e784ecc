"""An experiment's results beside the published ones."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayesmse.experiments.analysis.view import RunView
from bayesmse.experiments.published import compare
from bayesmse.report.evaluation.figures import axis_name
from bayesmse.report.page import Page
from bayesmse.report.style import BLUE, GREY, VERMILION, panels
from bayesmse.report.words import words

_MOST_MISSES = 60


def add_comparison(page: Page, view: RunView, published: dict[str, Any]) -> None:
    """Add the agreement by metric, a plot of every value, and every miss."""
    table = compare(published, view.metrics)
    if table.empty:
        return
    tolerances, relative = published["tolerances"], published["relative"]
    table["miss"] = ~(table["difference"].abs() <= max(tolerances) + 1e-9)
    names = [f"{tolerance:.0%}" if relative else f"{tolerance:g}" for tolerance in tolerances]
    groups = list(table.groupby("metric", sort=False))
    rows = [
        {"metric": words(metric), "values": len(part)}
        | {
            f"within {name}": f"{(part['difference'].abs() <= t + 1e-9).mean():.1%}"
            for name, t in zip(names, tolerances, strict=True)
        }
        | {
            "mean difference": part["difference"].mean(),
            "RMS difference": np.sqrt((part["difference"] ** 2).mean()),
        }
        | {
            "typical Monte Carlo error": (part["mcse"] / (part["published"] if relative else 1))
            .abs()
            .median()
        }
        for metric, part in ([*groups, ("all", table)] if len(groups) > 1 else groups)
    ]
    page.heading(published["title"], 3)
    counts = table["replicates"]
    fewest = f"{counts.min():,}" + " or more" * bool(counts.max() > counts.min())
    page.table(
        pd.DataFrame(rows),
        f"Our {published['statistic'].replace('cv', 'CV')} over {fewest} replicates against {len(table)} of "
        f"the {len(published['records'])} published values. Differences are ours minus "
        f"theirs{', as a fraction of theirs' if relative else ''}.",
    )
    widest = names[int(np.argmax(tolerances))]
    caption = f"Ours against the published values. Crosses miss by more than {widest}."
    page.figure(caption, _scatter, groups, subject=f"published {published['title']}")
    misses = table[table["miss"]].sort_values("difference", key=abs, ascending=False)
    if len(misses):
        columns = [*view.varying(table), "metric", "published", "ours", "mcse"]
        shown = (
            misses.assign(metric=misses["metric"].map(words))[columns]
            .head(_MOST_MISSES)
            .rename(columns=words)
        )
        which = f"The {_MOST_MISSES} largest of the" if len(misses) > _MOST_MISSES else "All"
        page.table(shown, f"{which} {len(misses)} misses by more than {widest}.")


def _scatter(groups: list[tuple[Any, pd.DataFrame]]) -> Figure:
    figure, axes = panels(len(groups), 4 if len(groups) > 3 else 3, 2.7, width=min(9, 3.4 * len(groups)))
    for one, (metric, part) in zip(axes, groups, strict=True):
        for missed, marks, colour in ((False, ".", BLUE), (True, "x", VERMILION)):
            shown = part[part["miss"] == missed]
            one.plot(shown["published"], shown["ours"], marks, color=colour, markersize=4)
        one.axline((part["published"].min(),) * 2, slope=1, color=GREY, linestyle=":")
        one.set(title=axis_name(metric), xlabel="Published", ylabel="bayesmse")
        both = (*one.get_xlim(), *one.get_ylim())
        one.set(xlim=(min(both), max(both)), ylim=(min(both), max(both)))
        one.locator_params(nbins=4)
        one.ticklabel_format(scilimits=(-3, 5))
    return figure
