"""The report of a check for exceptional circumstances."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayesmse.experiments.analysis.exceptional import Circumstances
from bayesmse.report.evaluation.findings import level_in_words
from bayesmse.report.page import Page
from bayesmse.report.style import BLACK, BLUE, VERMILION, label, panels, shared_legend

_YEARS_BEFORE, _YEARS_AFTER = 10, 5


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
    chances |= {level_in_words(name.removeprefix("scenario ")): p for name, p in found.power.items()}
    page.table(
        pd.DataFrame(
            {"if the truth were": list(chances), "chance of a flag": [f"{p:.0%}" for p in chances.values()]}
        ),
        "The share of each scenario's replicates that the same bands would flag. A change whose chance is "
        "near the false-alarm rate would not yet be noticed."
        + ("" if found.power else " Evaluate with --robustness to see that for the usual changes."),
    )
    return page


def _bands(found: Circumstances) -> Figure:
    years = found.checks["year"]
    shown = found.bands[found.bands["year"].between(years.min() - _YEARS_BEFORE, years.max() + _YEARS_AFTER)]
    groups = list(shown.groupby("series", sort=False))
    figure, axes = panels(len(groups), height=3.2)
    for one, (name, band) in zip(axes, groups, strict=True):
        one.fill_between(band["year"], band["lower"], band["upper"], color=BLUE, alpha=0.2, linewidth=0)
        one.plot(band["year"], band["median"], color=BLUE, label="as tested")
        for flag, marks, colour, text in ((False, "o", BLACK, "real"), (True, "X", VERMILION, "flagged")):
            part = band[band["flag"] == flag]
            one.plot(part["year"], part["value"], marks, color=colour, ms=4 + 4 * flag, label=text)
        one.set(xlabel="Year", ylabel=label(name), ylim=(0, None))
        one.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    shared_legend(figure, axes)
    return figure
