"""Probabilities, units and tables, as every report writes them."""

import math
from collections.abc import Mapping

import pandas as pd

from bayesmse.checks.risk import SMALLEST_RISK
from bayesmse.report.page import number


def percent(share: float) -> str:
    """Write a probability, without rounding a small chance to none."""
    if math.isnan(share):
        return ""
    if 0 < share < 0.005:
        return "<1%"
    if 0.995 <= share < 1:
        return ">99%"
    return f"{share:.0%}"


def risk(share: float) -> str:
    """Write a risk of overfishing. The record is too short to tell small ones apart."""
    if share < SMALLEST_RISK:
        return f"<{SMALLEST_RISK:.0%}"
    return percent(share)


def three_decimals(value: float) -> str:
    """Write a ratio that is near one, such as a buffer or R-hat."""
    return f"{value:.3f}" if math.isfinite(value) else ""


def unit(units: str) -> str:
    """Name the unit of catch and biomass in a caption."""
    return units or "the unit of the catch data"


def amount(catch: float, units: str) -> str:
    """Write a catch in a sentence, with its unit if that is known."""
    return f"{number(catch)} {units}".rstrip()


def in_units(quantity: str, units: str) -> str:
    """Head a column with its unit, if that is known."""
    return f"{quantity} ({units})" if units else quantity


def under_headings(table: pd.DataFrame, headings: Mapping[str, str]) -> pd.DataFrame:
    """Keep the columns that have headings, in the headings' order, and rename them."""
    columns = [name for name in headings if name in table]
    return table[columns].rename(columns=headings)
