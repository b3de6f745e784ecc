"""Pick out rows of a sensitivity analysis, and write their changes."""

import pandas as pd

from bayesmse.store.result import SensitivityResult


def signed_percent(change: float, decimals: int = 0) -> str:
    """Write a relative change, with no sign if it rounds to nothing."""
    text = f"{change:+z.{decimals}%}"
    if float(text.removesuffix("%")) == 0:
        return text.removeprefix("+")
    return text.replace("-", "−")


def shown_catch(result: SensitivityResult) -> str:
    """Name the column whose changes are shown. With a closed fishery the ABC has no relative change."""
    base = result.table("variants").iloc[0]
    return "abc" if base["abc"] > 0 else "ofl"


def usable(variants: pd.DataFrame) -> pd.DataFrame:
    """Return the variants that could be fitted, and whose fits converged."""
    return variants[variants["ofl"].notna() & variants["converged"]]


def of_kind(variants: pd.DataFrame, *kinds: str) -> pd.DataFrame:
    """Return the variants of any of these kinds: base, shift, width, grid, set or absent."""
    return variants[variants["kind"].isin(kinds)]


def by_reach(variants: pd.DataFrame, change: str) -> list[str]:
    """Order the priors by the largest change that each makes."""
    largest = variants[change].abs().groupby(variants["parameter"]).max()
    return list(largest.sort_values(ascending=False).index)


def has_own_ofl(variants: pd.DataFrame) -> bool:
    """Tell whether the model's own OFLs are known, and are not simply the advice's."""
    return "ofl_model" in variants and not variants["ofl_model"].equals(variants["ofl"])
