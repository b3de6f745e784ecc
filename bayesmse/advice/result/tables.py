"""The tables of a result."""

from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd
import xarray as xr

from bayesmse.arrays import Array
from bayesmse.errors import InputError
from bayesmse.findings import at_level
from bayesmse.groups import column_quantiles
from bayesmse.inference.convergence import MEASURES, mixing
from bayesmse.models.data_poor import LEANS
from bayesmse.store.result import AdviceResult, AssessmentResult, ComplexResult, Result
from bayesmse.store.tree import from_tree
from bayesmse.wording.sentences import MOST_DOUBTS, doubt_sentences, sentence, sentences, warning

_QUANTILES = {"q05": 0.05, "q50": 0.5, "q95": 0.95}
_DERIVED = ("ofl", "k", "msy", "r", "depletion", "harvest_msy", "f_limit", "ssb_msy")
_IMPORTED = ("ssb_unfished", "m", "steepness")
_SERIES = ("biomass", "ssb", "b_bmsy", "f_fmsy", "f", "recruitment")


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
    opened = from_tree(result, Result)
    if isinstance(opened, ComplexResult):
        return complex_table(opened, "total")
    if not isinstance(opened, AdviceResult):
        raise InputError("these are not the results of an assessment, an ensemble or a complex.")
    return advice_frame(opened)


def findings_table(result: xr.DataTree) -> pd.DataFrame:
    """Return every check, doubt, caution and note of a result and of its data.

    Parameters
    ----------
    result : xarray.DataTree
        Of any kind.

    Returns
    -------
    pandas.DataFrame
        A row for each `Finding`: its ``level``, ``code``, ``source``, ``subject``, ``value``, ``limit`` and
        ``reach``, and its ``sentence``. A program should go by the code, as sentences get reworded.

    Examples
    --------
    >>> result = bm.assess("example:bluefin", model="dcac", priors={"m": 0.14})
    >>> table = bm.findings_table(result)
    >>> table[table["level"] == "doubt"]["code"].tolist()
    []
    """
    opened = from_tree(result, Result)
    findings = list(opened.findings)
    if isinstance(opened, AdviceResult):
        findings += at_level(opened.data.findings, "note", "aside")
    columns = ["level", "code", "source", "subject", "value", "limit", "reach"]
    table = pd.DataFrame([vars(finding) for finding in findings], columns=columns)
    table["sentence"] = [sentence(finding) for finding in findings]
    return table.astype({"value": float, "limit": float})


def advice_frame(result: AdviceResult) -> pd.DataFrame:
    """Return the table of `advice_table`."""
    doubts = " ".join(doubt_sentences(result.findings)[:MOST_DOUBTS])
    table = result.table("advice")
    return table.assign(warning=warning(result.findings), verdict=result.verdict, doubts=doubts)


def anchor_of(result: AdviceResult) -> int | None:
    """Return the last year of the catches on which the advice leans, if it leans on any."""
    if isinstance(result, AssessmentResult) and LEANS & result.priors.keys():
        return result.procedure["assessment"]["model"].get("recent_year")
    return None


def complex_table(result: ComplexResult, name: str) -> pd.DataFrame:
    """Return a complex's ``total``, ``stocks`` or ``correlations``."""
    if result.tables is None:
        raise InputError(" ".join(sentences(at_level(result.findings, "caution"))))
    return pd.DataFrame(result.tables[name])


def verdict_first(advice: pd.DataFrame) -> pd.DataFrame:
    """Order a table of advice for its file."""
    return advice[["verdict", *advice.columns.drop("verdict")]]


def decision_table(result: AdviceResult) -> pd.DataFrame:
    """Return the risks of each candidate catch, by year."""
    if "decisions" not in result.groups:
        risks = ["p_overfishing", "p_overfished", "b_bmsy_after"]
        return pd.DataFrame(columns=["candidate", "year", "catch", *risks, "warning"])
    return result.table("decisions").assign(warning=warning(result.findings))


def summary_table(result: AssessmentResult, measures: Collection[str] = MEASURES) -> pd.DataFrame:
    """Return quantiles and ArviZ's ``measures`` of the quantities with priors, and the main derived ones."""
    rows = []
    for name, values in _quantities(result):
        quantiles = np.quantile(values, list(_QUANTILES.values()))
        row = {"quantity": name, **dict(zip(_QUANTILES, quantiles, strict=True))}
        row |= _mixing(result, values, measures)
        rows.append(row | {"mean": values.mean(), "sd": values.std()})
    columns = ["quantity", *_QUANTILES, "ess_bulk", "r_hat", "ess_tail", "mean", "sd"]
    return pd.DataFrame(rows, columns=columns)


def _mixing(result: AssessmentResult, values: Array, measures: Collection[str]) -> dict[str, float]:
    """Only chains have an R-hat. Draws straight from the priors are independent, so each counts in full."""
    if result.method == "prior":
        count = float(len(values)) if np.ptp(values) > 0 else np.nan
        return {"ess_bulk": count, "r_hat": np.nan, "ess_tail": count}
    if result.method not in ("mcmc", "imported"):
        measures = set(measures) - {"r_hat"}
    measured = mixing(values, result.groups["posterior"].sizes["chain"], measures)
    return {measure: of_each[0] for measure, of_each in measured.items()}


def _quantities(result: AssessmentResult) -> Iterator[tuple[str, Array]]:
    """Give the name and the draws of each row of the summary."""
    draws = result.draws()
    names = [*result.priors, *_DERIVED]
    if result.imported is not None:
        names += _IMPORTED
    for name in dict.fromkeys(names):
        if name not in draws:
            continue
        values = draws[name].reshape(len(draws[name]), -1)
        # With one value for each index, the plain name is their mean.
        yield name, values.mean(axis=1)
        if draws[name].ndim == 2 and values.shape[1] > 1:
            variable = result.groups["posterior"][name]
            for label, column in zip(variable[variable.dims[-1]].values, values.T, strict=True):
                yield f"{name}[{label}]", column
    for name in ("b_bmsy", "f_fmsy"):
        if name in draws:
            yield name, draws[name].reshape(len(draws[name]), -1)[:, -1]


def trajectory_table(result: AdviceResult) -> pd.DataFrame:
    """Return quantiles of each series by year. Biomass is at the start of the year, or at spawning."""
    tables = []
    for name in _SERIES:
        if not result.has(name):
            continue
        series = result.groups["posterior"][name]
        if series.dims[-1] in ("year", "catch_year"):
            draws = series.values.reshape(-1, series.shape[-1])
            quantiles = column_quantiles(draws, list(_QUANTILES.values()))
            labels = {"year": series[series.dims[-1]].values, "quantity": name}
            tables.append(pd.DataFrame(labels | dict(zip(_QUANTILES, quantiles, strict=True))))
    if not tables:
        return pd.DataFrame(columns=["year", "quantity", *_QUANTILES])
    return pd.concat(tables, ignore_index=True)
