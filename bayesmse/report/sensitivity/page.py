"""The report of a prior sensitivity analysis."""

import numpy as np
import pandas as pd

from bayesmse.checks.influence import CONFLICT_P, SENSITIVE
from bayesmse.report.formats import amount, risk, under_headings
from bayesmse.report.names import model_name, rule_name
from bayesmse.report.page import Page
from bayesmse.report.sensitivity import plots
from bayesmse.report.sensitivity.text import answer, summary as summary
from bayesmse.report.sensitivity.variants import has_own_ofl, of_kind, shown_catch, signed_percent, usable
from bayesmse.report.verdict import add_basis, add_verdict
from bayesmse.report.words import words
from bayesmse.store.result import SensitivityResult

_PLUS_OR_MINUS = "\N{NO-BREAK SPACE}±\N{NO-BREAK SPACE}"


def sensitivity_page(result: SensitivityResult) -> Page:
    """Make the report: what was found, each kind of change to the priors, and then the priors themselves."""
    variants = result.table("variants")
    page = Page(f"{result.data.name}: how much of the ABC is the prior?")
    add_verdict(page, result, answer(result))
    add_basis(page, result, [_base_text(result)])
    page.heading("What was found")
    page.items(summary(result))
    _add_single_changes(page, result)
    _add_grid(page, result)
    if len(of_kind(variants, "set")):
        page.heading("Prior sets side by side")
        _add_table(page, of_kind(variants, "base", "set"))
    priors = result.table("priors")
    if len(priors):
        _add_shares(page, result)
    if "diagnosis" in priors:
        _add_conflicts(page, priors)
    counts = variants.loc[variants["method"] != "", "method"].value_counts()
    methods = ", ".join(f"{method} {count}" for method, count in counts.items())
    page.text(
        f"How the rows were made: {methods}. Depletion is B/B0. Seed {result.seed}; bayesmse "
        f"{result.versions['bayesmse']}."
    )
    return page


def brief_table(result: SensitivityResult) -> pd.DataFrame:
    """Return the single changes, for a terminal."""
    rows = result.table("variants").query("kind != 'grid'")
    table = rows.assign(
        own_ofl=_own_ofl(rows),
        change=rows["abc_change"].map(signed_percent, na_action="ignore"),
        risk=rows["p_overfishing"].map(risk),
    )
    columns = ["parameter", "variant", "own_ofl", "ofl", "abc", "change", "b_bmsy", "risk", "method", "note"]
    return _without_blanks(table[columns])


def _own_ofl(rows: pd.DataFrame) -> pd.Series | float:
    return rows["ofl_model"] if has_own_ofl(rows) else np.nan


def _without_blanks(table: pd.DataFrame) -> pd.DataFrame:
    filled = table.notna() & (table != "")
    return table.loc[:, filled.any()]


def _base_text(result: SensitivityResult) -> str:
    base = result.table("variants").iloc[0]
    return (
        f"With its own priors, the {model_name(result.model)} gives a median OFL of "
        f"{amount(base['ofl'], result.data.units)} for {result.year}. The {result.advised} follows from the "
        f"{rule_name(result.procedure['rule'])}."
    )


def _add_single_changes(page: Page, result: SensitivityResult) -> None:
    variants = result.table("variants")
    catch = shown_catch(result)
    singles = of_kind(usable(variants), "shift", "width")
    if len(singles):
        page.heading("One prior at a time")
        caption = f"Change in the {catch.upper()} at the furthest shift and width tried on each side."
        page.figure(caption, plots.tornado, singles, catch)
    shifts = of_kind(singles, "shift")
    if len(shifts):
        caption = (
            "Response to each prior's centre. Bars are two Monte Carlo errors; status is at the start of "
            "the year."
        )
        page.figure(caption, plots.responses, shifts, variants.iloc[0], result.data.units)
    _add_table(page, of_kind(variants, "base", "shift", "width"))


def _add_grid(page: Page, result: SensitivityResult) -> None:
    grid = of_kind(result.table("variants"), "grid")
    if grid.empty:
        return
    catch = shown_catch(result)
    page.heading("Two priors together")
    caption = (
        f"The {catch.upper()} and its change. A blank cell is an impossible prior, or a fit that failed."
    )
    page.figure(caption, plots.heat_map, grid, catch)
    _add_notes(page, grid)


def _add_table(page: Page, rows: pd.DataFrame) -> None:
    # The family is the assessment's, which a later table gives.
    numbers = rows["prior"].str.replace(r"^[^=]*=(\w+\()?|\)$", "", regex=True)
    table = pd.DataFrame(
        {
            "prior on": rows["parameter"].map(words),
            "variant": rows["variant"],
            "becomes": rows["prior"].where(rows["kind"] == "set", numbers),
            "model's own OFL": _own_ofl(rows),
            "OFL": rows["ofl"],
            "ABC": rows["abc"],
            "change in ABC": rows.apply(_change_with_error, axis=1),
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


def _change_with_error(variant: pd.Series) -> str:
    if variant["kind"] == "base" or np.isnan(variant["abc_change"]):
        return ""
    text = signed_percent(variant["abc_change"], decimals=1)
    if not np.isnan(variant["abc_change_mcse"]):
        text += f"{_PLUS_OR_MINUS}{100 * variant['abc_change_mcse']:.1f}"
    return text


def _add_notes(page: Page, rows: pd.DataFrame) -> None:
    notes = []
    for _, row in rows.iterrows():
        if row["note"]:
            notes.append(f"{words(row['parameter'])}, {row['variant']}: {row['note'].removesuffix('.')}.")
    page.items(notes)


def _add_shares(page: Page, result: SensitivityResult) -> None:
    priors = result.table("priors")
    page.heading("What is worth measuring")
    if priors["share"].notna().any():
        caption = (
            "The share of the variance of the model's own log OFL that knowing each quantity would remove, "
            "with two Monte Carlo errors."
        )
        if result.method != "prior":
            caption += " Quantities are correlated in the posterior, so shares overlap."
        page.figure(caption, plots.shares, priors.dropna(subset="share"))
    table = priors.assign(
        parameter=priors["parameter"].map(words), share=priors.apply(_share_with_error, axis=1)
    )
    columns = ["parameter", "prior", "source", "prior_median", "posterior_median", "share"]
    page.table(table[columns].rename(columns=words))


def _share_with_error(prior: pd.Series) -> str:
    if prior["fixed"]:
        return "fixed"
    if np.isnan(prior["share"]):
        return ""
    text = f"{prior['share']:.3f}"
    if not np.isnan(prior["share_mcse"]):
        text += f"{_PLUS_OR_MINUS}{prior['share_mcse']:.3f}"
    return text


def _add_conflicts(page: Page, priors: pd.DataFrame) -> None:
    page.heading("Priors against the data")
    tested = priors[priors["diagnosis"] != ""].round(3)
    tested["parameter"] = tested["parameter"].map(words)
    headings = {
        "parameter": "prior on",
        "prior_sensitivity": "sensitivity to its prior",
        "likelihood_sensitivity": "to the data",
        "ofl_sensitivity": "OFL's sensitivity to this prior",
        "conflict_z": "distance of data from prior (SD)",
        "diagnosis": "reading",
    }
    page.table(
        under_headings(tested, headings),
        f"Power-scaling sensitivities (Kallioinen et al. 2024); {SENSITIVE:g} or more is sensitive. A "
        f"conflict is a distance that would arise by chance less than {CONFLICT_P:.0%} of the time.",
    )
