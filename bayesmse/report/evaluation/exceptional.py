"""The report of a check for exceptional circumstances."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayesmse.experiments.analysis.exceptional import Circumstances
from bayesmse.report.evaluation.answer import level_in_words
from bayesmse.report.page import Page
from bayesmse.report.style import BLACK, BLUE, VERMILION, label, panels, shared_legend
from bayesmse.wording.options import option

_YEARS_BEFORE = 10
_YEARS_AFTER = 5


def circumstances_page(found: Circumstances, stock: str) -> Page:
    """Show the new data in their bands, and what the check can and cannot detect."""
    page = Page(f"{stock}: is {found.rule} still within what was tested?")
    page.summary(found.sentences())
    page.items(found.notes)
    page.heading("The new data")
    caption = (
        f"Real values, with the median and {100 * found.level:g}% band of those simulated under the rule."
    )
    page.figure(caption, _bands, found)
    page.table(found.checks.drop(columns="flag"), "Every check. A catch's upper end is its limit.")
    page.heading("What these checks can detect")
    chances = {"nothing amiss (a false alarm)": found.false_alarm}
    for scenario, chance in found.power.items():
        chances[level_in_words(scenario.removeprefix("scenario "))] = chance
    rows = [(truth, f"{chance:.0%}") for truth, chance in chances.items()]
    caption = (
        "The share of each scenario's replicates that the same bands would flag. A change whose chance is "
        "near the false-alarm rate would not yet be noticed."
    )
    if not found.power:
        caption += f" Evaluate with {option('robustness')} to see that for the usual changes."
    page.table(pd.DataFrame(rows, columns=["if the truth were", "chance of a flag"]), caption)
    return page


def _bands(found: Circumstances) -> Figure:
    years = found.checks["year"]
    shown = found.bands[found.bands["year"].between(years.min() - _YEARS_BEFORE, years.max() + _YEARS_AFTER)]
    groups = list(shown.groupby("series", sort=False))
    figure, axes = panels(len(groups), height=3.2)
    for panel, (name, band) in zip(axes, groups, strict=True):
        panel.fill_between(band["year"], band["lower"], band["upper"], color=BLUE, alpha=0.2, linewidth=0)
        panel.plot(band["year"], band["median"], color=BLUE, label="as tested")
        usual = band[~band["flag"]]
        flagged = band[band["flag"]]
        panel.plot(usual["year"], usual["value"], "o", color=BLACK, ms=4, label="real")
        panel.plot(flagged["year"], flagged["value"], "X", color=VERMILION, ms=8, label="flagged")
        panel.set(xlabel="Year", ylabel=label(name), ylim=(0, None))
        panel.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    shared_legend(figure, axes)
    return figure
