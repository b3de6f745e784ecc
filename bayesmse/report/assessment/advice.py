"""The part of a report that gives the advice, for a fitted or imported assessment, or an ensemble."""

import pandas as pd
import xarray as xr

from bayesmse.advice.tables import advice_table
from bayesmse.data.export import main_notes
from bayesmse.data.stock import StockData
from bayesmse.report.assessment import text
from bayesmse.report.page import Page, number
from bayesmse.store.groups import as_frame


def add_summary(page: Page, result: xr.DataTree, data: StockData, doubts: list[str]) -> None:
    """Open with the advice, the status and the main doubt, in a few sentences."""
    said = text.advice_sentences(result, data)
    doubt = next(filter(None, doubts), "")
    page.summary(
        list(
            filter(
                None,
                [said[0], text.status_in_words(result), " ".join(said[1:]), text.record_text(result), doubt],
            )
        )
    )
    if result.attrs["warning"]:
        page.text(f"Do not use this {text.labels(result)[1]} yet. {result.attrs['warning']}", "warning")


def add_cautions(page: Page, result: xr.DataTree, data: StockData) -> None:
    """List the cautions, with the notes on the data that bear on the fit."""
    if cautions := text.stored(result, "cautions") + [f"Data: {note}" for note in main_notes(data)]:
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
    name = text.labels(result)[1]
    page.text(
        f"Each candidate catch is taken in every year. The {name} here is the first year's, held constant."
    )
    if "b_bmsy_after" not in frames:
        page.text(
            "These draws do not respond to the catch, so one year's catch leaves the next OFL as it is."
        )
    captions = {
        "p_overfishing": "Probability of overfishing: that the catch exceeds the year's OFL.",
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
    known = [name for name in ("depletion", "b_bmsy", "ofl") if states[name].notna().all()]
    measure = {"depletion": "B/B0", "b_bmsy": "B/B_MSY", "ofl": "OFL"}[known[0]]
    states["state"] += states["weight"].map(" ({:.0%})".format)
    states["cell"] = [
        f"{number(biomass)} ({value:.2f})" if pd.notna(biomass) and value < 100 else number(value)
        for biomass, value in zip(states["biomass"], states[known[0]], strict=True)
    ]
    wide = states.pivot_table("cell", ["stream", "year", "catch"], "state", "first", sort=False).reset_index()
    wide["stream"] = wide["stream"].mask(wide["stream"].duplicated(), "")
    which = (
        "The states are the members, with their weights."
        if "members" in result.children
        else "The states are the lowest quarter, middle half and highest quarter of the draws of biomass."
    )
    what = f"{_biomass(result).lower()} ({measure})" if states["biomass"].notna().all() else measure
    page.table(
        wide.rename(columns={"stream": "Catches", "year": "Year", "catch": "Catch"}),
        f"Median {what} at the start of each year, for these catches and each state. {which}",
    )
