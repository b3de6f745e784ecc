"""The report of a prior sensitivity analysis."""

import json

import numpy as np
import pandas as pd
import xarray as xr

from bayesmse.checks.influence import CONFLICT_P, SENSITIVE
from bayesmse.data.export import from_json
from bayesmse.report.assessment.text import risk
from bayesmse.report.page import Page, number
from bayesmse.report.sensitivity import plots as plots
from bayesmse.report.sensitivity.plots import percent
from bayesmse.report.words import words
from bayesmse.store.groups import as_frame

_ESTIMATES = {"ofl": "OFL", "abc": "ABC"}


def sensitivity_page(result: xr.DataTree) -> Page:
    """Build the report from stored results."""
    data, variants, priors = (
        from_json(result.attrs["data"]),
        *(as_frame(result, g) for g in ("variants", "priors")),
    )
    base, units = variants.iloc[0], f" {data.units}" if data.units else ""
    page = Page(f"{data.name}: how much of the ABC is the prior?")
    if result.attrs["warning"]:
        page.text(result.attrs["warning"], "warning")
    page.text(
        f"With its own priors, the {result.attrs['model']} model gives a median OFL of "
        f"{number(base['ofl'])}{units} and an ABC of {number(base['abc'])}{units} for "
        f"{result.attrs['year']}.",
        "lead",
    )
    page.summary(summary(result))
    page.items(cautions(result))
    # With a closed fishery the ABC has no relative change to show.
    shown = "abc" if base["abc"] > 0 else "ofl"
    usable = variants[variants["ofl"].notna() & ~variants["note"].str.startswith("not converged")]
    single, grid = usable[usable["kind"].isin(["shift", "width"])], variants[variants["kind"] == "grid"]
    if len(single):
        page.heading("One prior at a time")
        page.figure(
            f"Change in the {_ESTIMATES[shown]} at the furthest shift and width tried on each side.",
            plots.tornado,
            single,
            shown,
        )
    if (single["kind"] == "shift").any():
        caption = (
            "Response to each prior's centre. Bars are two Monte Carlo errors; status is at the start of "
            "the year."
        )
        page.figure(caption, plots.responses, single[single["kind"] == "shift"], base, data.units)
    _add_table(page, variants[variants["kind"].isin(["base", "shift", "width"])])
    if len(grid):
        page.heading("Two priors together")
        page.figure(
            f"The {_ESTIMATES[shown]} and its change. A blank cell is an impossible prior, or a fit that "
            "failed.",
            plots.heat_map,
            grid,
            usable[usable["kind"] == "grid"],
            shown,
        )
        _add_notes(page, grid)
    if (variants["kind"] == "set").any():
        page.heading("Prior sets side by side")
        _add_table(page, variants[variants["kind"].isin(["base", "set"])])
    if len(priors):
        _add_priors(page, priors, result.attrs["method"] == "prior")
    made = variants["method"][variants["method"] != ""].value_counts()
    page.text(
        f"How the rows were made: {', '.join(f'{method} {count}' for method, count in made.items())}. "
        f"Depletion is B/B0. Seed {result.attrs['seed']}; bayesmse "
        f"{json.loads(result.attrs['versions'])['bayesmse']}."
    )
    return page


def brief_table(result: xr.DataTree) -> pd.DataFrame:
    """Return the single changes, for a terminal."""
    rows = as_frame(result, "variants").query("kind != 'grid'")
    change = rows["abc_change"].map(percent, na_action="ignore")
    table = rows.assign(change=change, risk=rows["p_overfishing"].map(risk), own_ofl=_own_ofl(rows))
    table = table[
        ["parameter", "variant", "own_ofl", "ofl", "abc", "change", "b_bmsy", "risk", "method", "note"]
    ]
    return _without_blanks(table)


def _without_blanks(table: pd.DataFrame) -> pd.DataFrame:
    return table.loc[:, (table.notna() & (table != "")).any()]


def _own_ofl(rows: pd.DataFrame) -> pd.Series | float:
    """Return the model's own OFLs, if they are not the advice's."""
    if "ofl_model" not in rows or rows["ofl_model"].equals(rows["ofl"]):
        return np.nan
    return rows["ofl_model"]


def cautions(result: xr.DataTree) -> list[str]:
    """Return the cautions of the assessment that was varied."""
    return [f"Caution: {text}" for text in json.loads(result.attrs.get("cautions", "[]"))]


def summary(result: xr.DataTree) -> list[str]:
    """Say in plain words what was found."""
    variants, priors = as_frame(result, "variants"), as_frame(result, "priors")
    shown = "abc" if variants["abc"].iloc[0] > 0 else "ofl"
    change, what = f"{shown}_change", _ESTIMATES[shown]
    usable = variants[variants[change].notna() & ~variants["note"].str.startswith("not converged")]
    shifts, widths = (usable[usable["kind"] == kind] for kind in ("shift", "width"))
    lines = []
    if (advised := result.attrs.get("advised", "ABC")) != "ABC":
        lines.append(
            f"Every ABC here is the advised catch after any cut for low biomass: this council's {advised}."
        )
    for name in plots.by_reach(shifts, change):
        own = shifts[shifts["parameter"] == name].sort_values("shift").iloc[[0, -1]].drop_duplicates("shift")
        effects = (f"by {percent(row[change])} at ×{row['shift']:g}" for _, row in own.iterrows())
        lines.append(f"Moving the prior on {words(name)} changes the {what} {' and '.join(effects)}.")
        if name != "ofl_error" and np.isfinite(_own_ofl(own)).all():
            lines[-1] += (
                f" The model's own OFL moves by {' and '.join(own['ofl_model_change'].map(percent))}."
            )
    if len(widths):
        row = widths.loc[widths[change].abs().idxmax()]
        lines.append(
            f"Of the widths, that of {words(row['parameter'])} matters most: {percent(row[change])} at "
            f"×{row['width']:g}."
        )
    if np.isfinite(present := result.attrs.get("risk", variants["p_overfishing"].iloc[0])) and shown == "abc":
        lines.append(f"The present ABC has a {risk(present)} probability of overfishing.")
    risks = usable[usable["kind"].isin(["shift", "width", "set"])].dropna(subset="p_overfishing")
    risks = risks[risks["parameter"] != "ofl_error"]
    if len(risks) and shown == "abc":
        row = risks.loc[risks["p_overfishing"].idxmax()]
        lines.append(
            f"Under the least favourable single change ({words(row['parameter'])}, {row['variant']}) that is "
            f"{risk(row['p_overfishing'])}. With {row['prior']}, the ABC would be {number(row['abc'])}."
        )
    if len(priors) and priors["share"].notna().any():
        row = priors.loc[priors["share"].idxmax()]
        held = [
            words(name)
            for name in priors["parameter"][priors["fixed"] == 1]
            if name in set(shifts["parameter"])
        ]
        lines.append(
            f"Most worth measuring: {words(row['parameter'])}. Knowing it exactly would remove about "
            f"{row['share']:.0%} of the variance of the model's own log OFL."
            + (
                f" That variance leaves out what is fixed ({', '.join(held)}), which may matter more."
                if held
                else ""
            )
        )
    if len(priors) and "length_cv" in set(priors["parameter"]):
        growth = priors["parameter"].str.match("asymptotic_length|growth_rate|t0|length_cv")
        lines.append(
            f"A growth study that settled L∞, k and the CV of length would remove about "
            f"{priors['share'][growth].sum():.0%} of the variance of log OFL."
        )
    if "diagnosis" in priors:
        conflicts = priors[priors["diagnosis"] == "conflict"]
        lines += [
            f"The data conflict with the prior on {words(row['parameter'])}: they put it "
            f"{'higher' if row['conflict_z'] > 0 else 'lower'}, by {abs(row['conflict_z']):.1f} standard "
            "deviations."
            for _, row in conflicts.iterrows()
        ] or ["No conflict was found between a prior and the data."]
        for diagnosis, why in (
            ("not updated", "the data do not update them"),
            ("vague prior", "they are vague"),
        ):
            if untested := list(map(words, priors["parameter"][priors["diagnosis"] == diagnosis])):
                lines.append(f"Priors not tested for conflict, as {why}: {', '.join(untested)}.")
    if absent := [words(name) for name in variants["parameter"][variants["kind"] == "absent"]]:
        lines.append(f"Not varied, as this model has no prior on them: {', '.join(absent)}.")
    if len(priors) and len(
        others := priors[(priors["fixed"] == 0) & ~priors["parameter"].isin(variants["parameter"])]
    ):
        lines.append(f"Not varied, but --vary can name them: {', '.join(others['parameter'])}.")
    if lost := int((variants["kind"] != "absent").sum() - len(usable)):
        lines.append(f"Variants with no usable result: {lost}. Their notes say why.")
    return lines


def _add_table(page: Page, rows: pd.DataFrame) -> None:
    # The family is the assessment's, which a later table gives.
    numbers = rows["prior"].str.replace(r"^[^=]*=(\w+\()?|\)$", "", regex=True)
    changes = zip(rows["abc_change"], rows["abc_change_mcse"], rows["kind"], strict=True)
    table = pd.DataFrame(
        {
            "prior on": rows["parameter"].map(words),
            "variant": rows["variant"],
            "becomes": rows["prior"].where(rows["kind"] == "set", numbers),
            "model's own OFL": _own_ofl(rows),
            "OFL": rows["ofl"],
            "ABC": rows["abc"],
            "change in ABC": [
                "" if np.isnan(change) or kind == "base" else percent(change, 1) + _error(100 * error, ".1f")
                for change, error, kind in changes
            ],
            "B/B_MSY": rows["b_bmsy"],
            "risk of base ABC": rows["p_overfishing"].map(risk),
            "method": rows["method"],
            "k-hat": rows["k_hat"].round(2),
        }
    )
    page.table(
        _without_blanks(table),
        "Changes are ± their Monte Carlo error. The risk is the probability of overfishing if the base ABC "
        "is taken and the variant's prior is right.",
    )
    _add_notes(page, rows)


def _add_notes(page: Page, rows: pd.DataFrame) -> None:
    noted = rows[rows["note"] != ""]
    page.items(
        [f"{words(row['parameter'])}, {row['variant']}: {row['note']}." for _, row in noted.iterrows()]
    )


def _error(value: float, form: str) -> str:
    return "" if np.isnan(value) else f"\u00a0±\u00a0{value:{form}}"


def _add_priors(page: Page, priors: pd.DataFrame, prior_only: bool) -> None:
    page.heading("What is worth measuring")
    if priors["share"].notna().any():
        overlap = "" if prior_only else " Quantities are correlated in the posterior, so shares overlap."
        page.figure(
            "The share of the variance of the model's own log OFL that knowing each quantity would remove, "
            f"with two Monte Carlo errors.{overlap}",
            plots.shares,
            priors.dropna(subset="share"),
        )
    shares = zip(priors["share"], priors["share_mcse"], priors["fixed"], strict=True)
    table = priors[["parameter", "prior", "source", "prior_median", "posterior_median"]].assign(
        share=[
            "fixed" if fixed else "" if np.isnan(s) else f"{s:.3f}{_error(e, '.3f')}"
            for s, e, fixed in shares
        ]
    )
    page.table(table.assign(parameter=table["parameter"].map(words)).rename(columns=words))
    if "diagnosis" not in priors:
        return
    page.heading("Priors against the data")
    priors = priors.assign(parameter=priors["parameter"].map(words))
    columns = {
        "parameter": "prior on",
        "prior_sensitivity": "sensitivity to its prior",
        "likelihood_sensitivity": "to the data",
        "ofl_sensitivity": "OFL's sensitivity to this prior",
        "conflict_z": "distance of data from prior (SD)",
        "diagnosis": "reading",
    }
    page.table(
        priors.loc[priors["diagnosis"] != "", list(columns)].round(3).rename(columns=columns),
        f"Power-scaling sensitivities (Kallioinen et al. 2024); {SENSITIVE:g} or more is sensitive. A "
        f"conflict is a distance that would arise by chance less than {CONFLICT_P:.0%} of the time.",
    )
