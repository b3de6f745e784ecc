"""The part of a report that gives the advice, for a fitted or imported assessment, or an ensemble."""

import numpy as np
import pandas as pd

from bayesmse.advice.result.tables import decision_table
from bayesmse.report.assessment import text
from bayesmse.report.formats import in_units, percent, risk, three_decimals, under_headings, unit
from bayesmse.report.page import Page, number
from bayesmse.report.verdict import add_verdict
from bayesmse.store.result import AdviceResult, EnsembleResult


def add_summary(page: Page, result: AdviceResult) -> None:
    """Open with the advice, its risk and the stock's status, beside the verdict."""
    add_verdict(page, result, [text.catch_text(result), text.risk_text(result), text.status_in_words(result)])


def _biomass_name(result: AdviceResult) -> str:
    if result.biomass_label:
        return result.biomass_label
    return "Spawning biomass" if result.has("ssb") else "Biomass"


def add_projection(page: Page, result: AdviceResult) -> None:
    """Add the stock under the advice, from the year after the data, and each fleet's part of the catch."""
    advice = result.table("advice")
    if "biomass" not in advice or advice["biomass"].nunique() < 2:
        return
    page.heading("Projection")
    table = pd.concat([result.table("interim"), advice], ignore_index=True).dropna(axis=1, how="all")
    if "buffer" in table:
        table["buffer"] = table["buffer"].map(three_decimals)
    before_reduction, advised = result.labels
    headings = {"year": "Year", "catch": "Assumed catch", "ofl": "OFL"}
    if advised != "ABC":
        headings |= {"buffer": "Buffer", "abc_before_reduction": before_reduction}
    headings |= {"abc": advised, "abc_reported": f"Reported {advised}", "biomass": _biomass_name(result)}
    if result.record.status_known:
        headings |= {"depletion": "B/B0", "b_bmsy": "B/B_MSY"}
    if _responds_to_catch(result):
        basis = "once the catches of the years before are taken"
    else:
        basis = "under the file's own catches"
    caption = f"Medians at the start of each year, {basis}. Catches are in {unit(result.data.units)}."
    page.table(under_headings(table, headings), caption)

    fleets = result.table("fleet_catches")
    if len(fleets):
        by_fleet = fleets.pivot_table("catch", index="year", columns="fleet", sort=False).reset_index()
        caption = f"The {advised} by fleet, if each keeps its recent share of fishing mortality."
        page.table(by_fleet.rename(columns={"year": "Year"}), caption)


def _responds_to_catch(result: AdviceResult) -> bool:
    return bool(result.groups["advice"]["b_bmsy_after"].notnull().any())


def scenario_frame(result: AdviceResult) -> pd.DataFrame:
    """Return the first year's catch options as ICES lays them out, under readable headings."""
    table = result.table("scenarios").dropna(axis=1, how="all")
    if table.empty:
        return table
    _, advised = result.labels
    table["basis"] = table["basis"].replace("ABC", advised)
    for name, written in (("catch_change", _change), ("biomass_change", _change), ("p_overfishing", risk)):
        if name in table:
            table[name] = table[name].map(written)
    headings = {
        "basis": "Basis",
        "catch": in_units("Catch", result.data.units),
        "catch_reported": "As reported",
        "catch_change": "Against the last catch",
        "f": "F",
        "biomass": f"{_biomass_name(result)} after",
        "biomass_change": "Its change",
        "p_overfishing": "P(overfishing)",
    }
    return under_headings(table, headings)


def _change(change: float) -> str:
    return f"{change:+z.0%}" if np.isfinite(change) else ""


def add_decisions(page: Page, result: AdviceResult) -> None:
    """Add the risks of other catches, and what each stream of catches does in each state of nature."""
    decisions = decision_table(result)
    captions = _measures_shown(result, decisions)
    if not captions:
        return
    page.heading("Decision table")
    options = scenario_frame(result)
    if len(options):
        page.table(options, "Catch options for the first year of advice. F and biomass are medians.")
    _, advised = result.labels
    page.text(
        f"Each candidate catch is taken in every year. The {advised} here is the first year's, held constant."
    )
    if "catch_reported" in decisions:
        page.text("Each catch is the true catch that has the same risk as the candidate's reported one.")
    if not _responds_to_catch(result):
        page.text(
            "These draws do not respond to the catch, so one year's catch leaves the next OFL as it is."
        )
    decisions["candidate"] = decisions["candidate"].str.replace("ABC", advised)
    if result.verdict == "unusable":
        decisions["candidate"] = decisions["candidate"].replace(advised, f"{advised} (failed checks)")
    for measure, caption in captions.items():
        page.table(_by_candidate_and_year(decisions, measure, result.data.units), caption)
    if "states" in result.groups:
        _add_states(page, result)


def _measures_shown(result: AdviceResult, decisions: pd.DataFrame) -> dict[str, str]:
    """Return the captions of those measures of the decision table that say something."""
    captions = {
        "p_overfishing": "Probability of overfishing: that the catch exceeds the year's OFL.",
        "p_above_bmsy": "Kobe strategy matrix: the probability that the year starts at or above B_MSY.",
        "p_green": "Kobe strategy matrix: the probability of that, with no overfishing in the year.",
        "p_overfished": "Probability of being overfished once the year's catch is taken: that B/B_MSY is "
        f"below {result.horizon.overfished:g}.",
    }
    if result.record.status_known:
        captions["b_bmsy_after"] = "Median B/B_MSY once the year's catch is taken."
    if "p_shortfall" in decisions and (decisions["p_shortfall"] > 0).any():
        captions["p_shortfall"] = "The share of draws in which the stock cannot supply the catch."
    known = decisions.dropna(axis=1, how="all").columns
    return {measure: caption for measure, caption in captions.items() if measure in known}


def _by_candidate_and_year(decisions: pd.DataFrame, measure: str, units: str) -> pd.DataFrame:
    table = decisions.pivot_table(measure, index=["candidate", "catch"], columns="year", sort=False)
    if measure == "p_overfishing":
        table = table.map(risk)
    elif measure == "b_bmsy_after":
        table = table.map("{:.2f}".format)
    else:
        table = table.map(percent)
    return table.reset_index().rename(columns={"candidate": "Candidate", "catch": in_units("Catch", units)})


def _add_states(page: Page, result: AdviceResult) -> None:
    states = result.table("states")
    states["state"] += states["weight"].map(" ({:.0%})".format)
    states["cell"], shown = _state_cells(result, states)
    table = states.pivot_table(
        "cell", index=["stream", "year", "catch"], columns="state", aggfunc="first", sort=False
    ).reset_index()
    if isinstance(result, EnsembleResult):
        meaning = "the members, with their weights"
    else:
        meaning = "the lowest quarter, middle half and highest quarter of the draws of biomass"
    page.heading("States of nature", 3)
    page.table(
        table.rename(columns={"stream": "Catches", "year": "Year", "catch": "Catch"}),
        f"Median {shown} at the start of each year, for these catches and each state. "
        f"The states are {meaning}.",
    )


def _state_cells(result: AdviceResult, states: pd.DataFrame) -> tuple[pd.Series, str]:
    """Write the most telling measure that is known in every state, and name it."""
    known = states.dropna(axis=1).columns
    if result.record.status_known:
        for measure, name in (("depletion", "B/B0"), ("b_bmsy", "B/B_MSY")):
            if measure in known and "biomass" in known:
                cells = states["biomass"].map(number) + states[measure].map(" ({:.2f})".format)
                return cells, f"{_biomass_name(result).lower()} ({name})"
            if measure in known:
                return states[measure].map(number), name
    return states["ofl"].map(number), "OFL"
