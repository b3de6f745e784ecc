"""The tables of an assessment, from its DataTree."""

import json

import numpy as np
import pandas as pd
import xarray as xr

from bayesmse.checks.verdict import MOST_DOUBTS, doubts, verdict
from bayesmse.errors import InputError
from bayesmse.inference.convergence import mixing

_QUANTILES = {"q05": 0.05, "q50": 0.5, "q95": 0.95}
_DERIVED = ("ofl", "k", "msy", "r", "depletion", "harvest_msy", "f_limit", "ssb_msy")
_IMPORTED = ("ssb_unfished", "m", "steepness")
_SERIES = ("biomass", "ssb", "b_bmsy", "f_fmsy", "f", "recruitment")


def _with_warning(result: xr.DataTree, group: str) -> pd.DataFrame:
    table = result[group].to_dataset().to_dataframe()
    return table.reset_index(drop=group != "advice").assign(warning=result.attrs["warning"])


def complex_table(batch: xr.DataTree, name: str) -> pd.DataFrame:
    """Return a batch's ``total``, ``stocks`` or ``correlations``."""
    if "no_total" in batch.attrs:
        raise InputError(batch.attrs["no_total"])
    return pd.DataFrame(json.loads(batch.attrs["tables"])[name])


def advice_table(result: xr.DataTree) -> pd.DataFrame:
    """Return an assessment's advice, a row for each year.

    Parameters
    ----------
    result : xarray.DataTree
        From `assess` or `load`. A batch of stocks gives its total.

    Returns
    -------
    pandas.DataFrame
        ``year``, ``ofl`` (the median), ``abc`` and its ``abc_mcse`` in the unit of the catch; the rule's
        ``pstar`` and ``branch``; median ``b_bmsy`` at the start of the year; the ABC's ``p_overfishing``, by
        the record of real stocks; ``ofl_model`` and ``p_overfishing_model``, by the model alone;
        ``p_overfished`` and ``b_bmsy_after`` once it is taken; ``abc_before_reduction``, before any cut for
        low biomass, and its ratio to the OFL as ``buffer``; median ``biomass`` and ``depletion``; the share
        of draws that cannot supply the catch, ``p_shortfall``; any failed check as ``warning``; and
        the ``verdict``, with its ``doubts``.

    Examples
    --------
    >>> result = bm.assess("example:rockfish", pstar=0.4, limits={2025: 500}, years=2)
    >>> bm.advice_table(result)[["year", "pstar", "branch"]]
       year  pstar    branch
    0  2026    0.4  fixed P*
    1  2027    0.4  fixed P*
    """
    if result.attrs["kind"] == "batch":
        return complex_table(result, "total")
    said = " ".join(one.text for one in doubts(result)[:MOST_DOUBTS])
    return _with_warning(result, "advice").assign(verdict=verdict(result), doubts=said)


def verdict_first(advice: pd.DataFrame) -> pd.DataFrame:
    """Order a table of advice for its file."""
    return advice[["verdict", *advice.columns.drop("verdict")]]


def decision_table(result: xr.DataTree) -> pd.DataFrame:
    """Return the risks of each candidate catch, by year."""
    if "decisions" not in result.children:
        risks = ["p_overfishing", "p_overfished", "b_bmsy_after"]
        return pd.DataFrame(columns=["candidate", "year", "catch", *risks, "warning"])
    return _with_warning(result, "decisions")


def summary_table(result: xr.DataTree) -> pd.DataFrame:
    """Return quantiles and ArviZ's diagnostics of the quantities with priors, and the main derived ones."""
    if "posterior" not in result.children:
        return pd.DataFrame(columns=["quantity", *_QUANTILES, "ess_bulk", "r_hat", "ess_tail", "mean", "sd"])
    posterior, rows = result["posterior"].to_dataset(), []
    chains = posterior.sizes["chain"]

    def add(name: str, values: np.ndarray) -> None:
        quantiles = dict(zip(_QUANTILES, np.quantile(values, list(_QUANTILES.values())), strict=True))
        measured = {measure: value[0] for measure, value in mixing(values, chains).items()}
        ordered = {measure: measured[measure] for measure in ("ess_bulk", "r_hat", "ess_tail")}
        rows.append({"quantity": name, **quantiles, **ordered, "mean": values.mean(), "sd": values.std()})

    for name in dict.fromkeys(
        [*json.loads(result.attrs["priors"]), *_DERIVED, *_IMPORTED * ("imported" in result.attrs)]
    ):
        if name not in posterior:
            continue
        values = posterior[name].values.reshape(chains * posterior.sizes["draw"], -1)
        # With one value for each index, the plain name is their mean.
        add(name, values.mean(axis=1))
        if values.shape[1] > 1 and posterior[name].ndim == 3:
            for label, column in zip(posterior[posterior[name].dims[-1]].values, values.T, strict=True):
                add(f"{name}[{label}]", column)
    for name in ("b_bmsy", "f_fmsy"):
        if name in posterior:
            values = posterior[name].values
            add(name, (values[..., -1] if values.ndim == 3 else values).ravel())
    return pd.DataFrame(rows)


def trajectory_table(result: xr.DataTree) -> pd.DataFrame:
    """Return quantiles of each series by year. Biomass is at the start of the year, or at spawning."""
    posterior, tables = result.children.get("posterior", xr.DataTree()).to_dataset(), []
    for name in _SERIES:
        if name in posterior and posterior[name].dims[-1] in ("year", "catch_year"):
            quantiles = np.quantile(posterior[name].values, list(_QUANTILES.values()), axis=(0, 1))
            years = posterior[posterior[name].dims[-1]].values
            tables.append(
                pd.DataFrame(
                    {"year": years, "quantity": name, **dict(zip(_QUANTILES, quantiles, strict=True))}
                )
            )
    return (
        pd.concat(tables, ignore_index=True)
        if tables
        else pd.DataFrame(columns=["year", "quantity", *_QUANTILES])
    )
