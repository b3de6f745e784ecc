"""What a prior sensitivity analysis found, in plain words."""

import numpy as np
import pandas as pd

from bayesmse.models.true_catch import CATCH_PRIORS
from bayesmse.report.formats import amount, risk
from bayesmse.report.page import number
from bayesmse.report.sensitivity.variants import (
    by_reach,
    has_own_ofl,
    of_kind,
    shown_catch,
    signed_percent,
    usable,
)
from bayesmse.report.words import words
from bayesmse.store.result import SensitivityResult
from bayesmse.wording.options import is_for_command, option

_GROWTH = ("asymptotic_length", "growth_rate", "t0", "length_cv")


def answer(result: SensitivityResult) -> list[str]:
    """Give the advice, its risk, and the assumption about the stock that moves it most."""
    variants = result.table("variants")
    units = result.data.units
    said = [f"The {result.advised} for {result.year} is {amount(variants['abc'].iloc[0], units)}."]
    if np.isfinite(_present_risk(result)):
        said.append(f"The chance that this catch is overfishing is {risk(_present_risk(result))}.")
    shifts = of_kind(usable(variants), "shift").dropna(subset="abc_change")
    # The model's error is no property of the stock, and scales the advice by definition.
    shifts = shifts[shifts["parameter"] != "ofl_error"]
    if len(shifts):
        name = by_reach(shifts, "abc_change")[0]
        tried = [variants["abc"].iloc[0], *shifts.loc[shifts["parameter"] == name, "abc"]]
        said.append(
            f"Of the assumptions about the stock that were varied, {words(name)} matters most. Over the "
            f"central values tried, the advice runs from {number(min(tried))} to {amount(max(tried), units)}."
        )
    return said


def _present_risk(result: SensitivityResult) -> float:
    if result.risk is None:
        return result.table("variants")["p_overfishing"].iloc[0]
    return result.risk


def summary(result: SensitivityResult) -> list[str]:
    """Say in plain words what was found."""
    variants = result.table("variants")
    priors = result.table("priors")
    catch = shown_catch(result)
    measured = usable(variants).dropna(subset=f"{catch}_change")
    shifts = of_kind(measured, "shift")
    said = []
    if result.advised != "ABC":
        said.append(
            "Every ABC here is the advised catch after any cut for low biomass: this council's "
            f"{result.advised}."
        )
    for name in by_reach(shifts, f"{catch}_change"):
        said.append(_effect_of_centre(name, shifts, catch))
    said += _effect_of_widths(of_kind(measured, "width"), catch)
    if catch == "abc":
        said += _risks(result, measured)
    if len(priors):
        said += _worth_measuring(priors, varied=set(shifts["parameter"]))
    if "diagnosis" in priors:
        said += _conflicts(priors)
    said += _not_varied(variants, priors)
    lost = len(variants) - len(of_kind(variants, "absent")) - len(measured)
    if lost:
        said.append(f"Variants with no usable result: {lost}. Their notes say why.")
    return said


def _effect_of_centre(name: str, shifts: pd.DataFrame, catch: str) -> str:
    ordered = shifts[shifts["parameter"] == name].sort_values("shift")
    ends = ordered.iloc[[0, -1]].drop_duplicates("shift")
    effects = []
    for change, shift in zip(ends[f"{catch}_change"], ends["shift"], strict=True):
        effects.append(f"by {signed_percent(change)} at ×{shift:g}")
    text = f"Moving the prior on {words(name)} changes the {catch.upper()} {' and '.join(effects)}."
    if name != "ofl_error" and has_own_ofl(ends) and np.isfinite(ends["ofl_model"]).all():
        text += f" The model's own OFL moves by {' and '.join(ends['ofl_model_change'].map(signed_percent))}."
    return text


def _effect_of_widths(widths: pd.DataFrame, catch: str) -> list[str]:
    if widths.empty:
        return []
    change = f"{catch}_change"
    largest = widths.iloc[widths[change].abs().argmax()]
    return [
        f"Of the widths, that of {words(largest['parameter'])} matters most: "
        f"{signed_percent(largest[change])} at ×{largest['width']:g}."
    ]


def _risks(result: SensitivityResult, measured: pd.DataFrame) -> list[str]:
    said = []
    present = _present_risk(result)
    if np.isfinite(present):
        said.append(f"The present ABC has a probability of overfishing of {risk(present)}.")
    singles = of_kind(measured, "shift", "width", "set").dropna(subset="p_overfishing")
    singles = singles[singles["parameter"] != "ofl_error"]
    if len(singles):
        worst = singles.iloc[singles["p_overfishing"].argmax()]
        said.append(
            f"Under the least favourable single change ({words(worst['parameter'])}, {worst['variant']}) "
            f"that is {risk(worst['p_overfishing'])}. With {worst['prior']}, the ABC would be "
            f"{number(worst['abc'])}."
        )
    return said


def _worth_measuring(priors: pd.DataFrame, varied: set[str]) -> list[str]:
    said = []
    if priors["share"].notna().any():
        best = priors.iloc[priors["share"].argmax()]
        text = (
            f"Most worth measuring: {words(best['parameter'])}. Knowing it exactly would remove about "
            f"{best['share']:.0%} of the variance of the model's own log OFL."
        )
        fixed = priors[(priors["fixed"] == 1) & priors["share"].isna() & priors["parameter"].isin(varied)]
        if len(fixed):
            text += f" That variance leaves out what is fixed ({_names(fixed)}), which may matter more."
        said.append(text)
        for name, share in zip(priors["parameter"], priors["share"], strict=True):
            if name in CATCH_PRIORS and name != best["parameter"] and np.isfinite(share):
                said.append(f"Knowing {words(name)} exactly would remove about {share:.0%} of it.")
    if "length_cv" in set(priors["parameter"]):
        growth = priors[priors["parameter"].str.startswith(_GROWTH)]
        said.append(
            "A growth study that settled L∞, k and the CV of length would remove about "
            f"{growth['share'].sum():.0%} of the variance of log OFL."
        )
    return said


def _conflicts(priors: pd.DataFrame) -> list[str]:
    said = []
    conflicts = priors[priors["diagnosis"] == "conflict"]
    for name, distance in zip(conflicts["parameter"], conflicts["conflict_z"], strict=True):
        side = "higher" if distance > 0 else "lower"
        said.append(
            f"The data conflict with the prior on {words(name)}: they put it {side}, by {abs(distance):.1f} "
            "standard deviations."
        )
    if conflicts.empty:
        said.append("No conflict was found between a prior and the data.")
    reasons = {"not updated": "the data do not update them", "vague prior": "they are vague"}
    for diagnosis, reason in reasons.items():
        untested = priors[priors["diagnosis"] == diagnosis]
        if len(untested):
            said.append(f"Priors not tested for conflict, as {reason}: {_names(untested)}.")
    return said


def _not_varied(variants: pd.DataFrame, priors: pd.DataFrame) -> list[str]:
    said = []
    absent = of_kind(variants, "absent")
    if len(absent):
        said.append(f"Not varied, as this model has no prior on them: {_names(absent)}.")
    if priors.empty:
        return said
    others = priors[(priors["fixed"] == 0) & ~priors["parameter"].isin(variants["parameter"])]
    if len(others):
        chooser = option("vary") if is_for_command() else f"the argument {option('parameters')}"
        said.append(f"Not varied, but {chooser} can name them: {', '.join(others['parameter'])}.")
    return said


def _names(rows: pd.DataFrame) -> str:
    return ", ".join(rows["parameter"].map(words))
