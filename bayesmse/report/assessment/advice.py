"""The part of a report that gives the advice, for a fitted or imported assessment, or an ensemble."""

import json
import textwrap

import numpy as np
import pandas as pd
import xarray as xr

from bayesmse.advice.result.tables import advice_table
from bayesmse.checks.verdict import doubts
from bayesmse.data.export import main_notes
from bayesmse.data.stock import StockData
from bayesmse.report.assessment import text
from bayesmse.report.page import Page, number
from bayesmse.store.groups import as_frame


def add_summary(page: Page, result: xr.DataTree, data: StockData, longest: int = 10_000) -> None:
    """Open with the verdict and its doubts, and then the advice and the status in a few sentences."""
    said, (verdict, *doubts) = text.advice_sentences(result, data), text.verdict_lines(result)
    page.verdict(verdict, [textwrap.shorten(doubt, longest, placeholder=" …") for doubt in doubts])
    page.summary(
        list(
            filter(
                None, [said[0], text.status_in_words(result), " ".join(said[1:]), text.record_text(result)]
            )
        )
    )


def scenario_frame(result: xr.DataTree, data: StockData) -> pd.DataFrame:
    """Return the first year's catch options as ICES lays them out, under readable headings."""
    if (table := as_frame(result, "scenarios").dropna(axis=1, how="all")).empty:
        return table
    for name in table.columns.intersection(["biomass_change", "catch_change"]):
        table[name] = table[name].map(lambda change: f"{change:+z.0%}" if np.isfinite(change) else "")
    table["basis"] = table["basis"].replace("ABC", text.labels(result)[1])
    if "p_overfishing" in table:
        table["p_overfishing"] = table["p_overfishing"].map(text.risk)
    headings = {"basis": "Basis", "catch": f"Catch ({data.units})" if data.units else "Catch"}
    headings |= {"catch_change": "Against the last catch", "f": "F", "biomass": f"{_biomass(result)} after"}
    headings |= {"biomass_change": "Its change", "p_overfishing": "P(overfishing)"}
    return table[[name for name in headings if name in table]].rename(columns=headings)


def add_cautions(page: Page, result: xr.DataTree, data: StockData) -> None:
    """List the cautions, with the notes on the data that bear on the fit."""
    shown = text.verdict_lines(result)
    others = [one.text for one in doubts(result)] + json.loads(result.attrs.get("alerts", "[]"))
    others = [
        one for one in dict.fromkeys([*others, result.attrs.get("hindsight")]) if one and one not in shown
    ]
    if cautions := others + text.stored(result, "cautions") + [f"Data: {note}" for note in main_notes(data)]:
        page.heading("Cautions and notes")
        page.items(cautions)


def add_projection(page: Page, result: xr.DataTree, data: StockData) -> None:
    """Add the stock under the advice, from the year after the data, and each fleet's part of the catch."""
    advice, (before, advised) = advice_table(result), text.labels(result)
    if "biomass" not in advice or advice["biomass"].nunique() < 2:
        return
    page.heading("Projection")
    table = pd.concat([as_frame(result, "interim"), advice], ignore_index=True).dropna(axis=1, how="all")
    if "buffer" in table:
        table["buffer"] = table["buffer"].map("{:.3f}".format, na_action="ignore")
    headings = {"year": "Year", "catch": "Assumed catch", "ofl": "OFL"}
    headings |= {"buffer": "Buffer", "abc_before_reduction": before} if advised != "ABC" else {}
    headings |= {"abc": advised, "biomass": _biomass(result), "depletion": "B/B0", "b_bmsy": "B/B_MSY"}
    if not text.record_facts(result)["status_known"]:
        del headings["depletion"], headings["b_bmsy"]
    dynamic = advice["b_bmsy_after"].notna().any()
    basis = "once the catches of the years before are taken" if dynamic else "under the file's own catches"
    page.table(
        table[[name for name in headings if name in table]].rename(columns=headings),
        f"Medians at the start of each year, {basis}. Catches are in {text.unit(data)}.",
    )
    if len(fleets := as_frame(result, "fleet_catches")):
        wide = fleets.pivot_table("catch", "year", "fleet", sort=False).reset_index()
        caption = f"The {advised} by fleet, if each keeps its recent share of fishing mortality."
        page.table(wide.rename(columns={"year": "Year"}), caption)


def _biomass(result: xr.DataTree) -> str:
    return str(
        result.attrs.get("biomass_label", "Spawning biomass" if text.has(result, "ssb") else "Biomass")
    )


def add_decisions(page: Page, result: xr.DataTree, data: StockData) -> None:
    """Add the risks of other catches, and what each stream of catches does in each state of nature."""
    if not (frames := text.decision_frames(result, data)):
        return
    page.heading("Decision table")
    if len(options := scenario_frame(result, data)):
        page.table(options, "Catch options for the first year of advice. F and biomass are medians.")
    name = text.labels(result)[1]
    page.text(
        f"Each candidate catch is taken in every year. The {name} here is the first year's, held constant."
    )
    if advice_table(result)["b_bmsy_after"].isna().all():
        page.text(
            "These draws do not respond to the catch, so one year's catch leaves the next OFL as it is."
        )
    captions = {
        "p_overfishing": "Probability of overfishing: that the catch exceeds the year's OFL.",
        "p_above_bmsy": "Kobe strategy matrix: the probability that the year starts at or above B_MSY.",
        "p_green": "Kobe strategy matrix: the probability of that, with no overfishing in the year.",
        "p_overfished": "Probability of being overfished once the year's catch is taken: that B/B_MSY is "
        f"below {text.stored(result, 'horizon')['overfished']:g}.",
        "b_bmsy_after": "Median B/B_MSY once the year's catch is taken.",
        "p_shortfall": "The share of draws in which the stock cannot supply the catch.",
    }
    for measure, frame in frames.items():
        page.table(frame, captions[measure])
    if len(states := as_frame(result, "states")):
        page.heading("States of nature", 3)
        _add_states(page, states, result)


def _add_states(page: Page, states: pd.DataFrame, result: xr.DataTree) -> None:
    measures = ("depletion", "b_bmsy", "ofl") if text.record_facts(result)["status_known"] else ("ofl",)
    known = [name for name in measures if states[name].notna().all()]
    measure = {"depletion": "B/B0", "b_bmsy": "B/B_MSY", "ofl": "OFL"}[known[0]]
    states["state"] += states["weight"].map(" ({:.0%})".format)
    with_biomass = measure != "OFL" and states["biomass"].notna().all()
    states["cell"] = [
        f"{number(biomass)} ({value:.2f})" if with_biomass else number(value)
        for biomass, value in zip(states["biomass"], states[known[0]], strict=True)
    ]
    wide = states.pivot_table("cell", ["stream", "year", "catch"], "state", "first", sort=False).reset_index()
    wide["stream"] = wide["stream"].mask(wide["stream"].duplicated(), "")
    which = (
        "The states are the members, with their weights."
        if "members" in result.children
        else "The states are the lowest quarter, middle half and highest quarter of the draws of biomass."
    )
    what = f"{_biomass(result).lower()} ({measure})" if with_biomass else measure
    page.table(
        wide.rename(columns={"stream": "Catches", "year": "Year", "catch": "Catch"}),
        f"Median {what} at the start of each year, for these catches and each state. {which}",
    )
