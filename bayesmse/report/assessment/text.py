"""An assessment in words and display tables, for the report and the terminal alike."""

import json
import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesmse.advice.result.tables import advice_table, decision_table, summary_table
from bayesmse.arrays import Array
from bayesmse.checks.verdict import MOST_DOUBTS, SMALLEST_RISK, doubts, verdict
from bayesmse.data.stock import StockData
from bayesmse.models.data_poor import LEANS
from bayesmse.priors.quantities import QUANTITIES
from bayesmse.report.page import number
from bayesmse.report.words import words

_MODELS = {
    "dcac": "DCAC",
    "dbsra": "DB-SRA",
    "schaefer": "Schaefer production model",
    "fox": "Fox production model",
    "pella": "Pella-Tomlinson production model",
    "sss": "Simple Stock Synthesis",
    "catch-at-age": "catch-at-age model",
    "state-space": "state-space age model",
}
_REVISIONS = {
    None: "615 assessments of US and ICES stocks",
    "northeast": "the assessments of the Northeast United States",
    "southeast": "the assessments of the Southeast United States",
}
UNKNOWN_STATUS = (
    "The stock's status is unknown. Catches alone cannot show that a stock is overfished, so this advice "
    "cannot protect one that is."
)
_SPELT_OUT = {"ABC": "acceptable biological catch", "ACL": "annual catch limit"}
_METHODS = {"prior": "prior predictive draws", "mcmc": "NUTS draws", "laplace": "corrected Laplace draws"}


def stored(result: xr.DataTree, name: str) -> Any:
    """Return an attribute that is kept as JSON."""
    return json.loads(result.attrs[name])


def group_of(result: xr.DataTree, group: str) -> xr.Dataset:
    """Return one group's variables."""
    return result.children[group].dataset


def draws_of(result: xr.DataTree, name: str, group: str = "posterior") -> Array:
    """Return a variable with its chains joined, a row for each draw."""
    values = group_of(result, group)[name].values
    return values.reshape(-1, *values.shape[2:])


def draw_count(result: xr.DataTree) -> int:
    """Count the draws."""
    return result["posterior"].sizes["chain"] * result["posterior"].sizes["draw"]


def has(result: xr.DataTree, name: str, group: str = "posterior") -> bool:
    """Tell whether a result holds a variable."""
    return group in result.children and name in result[group].data_vars


def unit(data: StockData) -> str:
    """Name the unit of catch and biomass."""
    return data.units or "units of the catch data"


def percent(share: float) -> str:
    """Write a probability, without rounding a small chance to none."""
    if np.isnan(share):
        return ""
    return "<1%" if 0 < share < 0.005 else ">99%" if 0.995 <= share < 1 else f"{share:.0%}"


def risk(share: float) -> str:
    """Write a risk of overfishing. The record is too short to tell small ones apart."""
    return f"<{SMALLEST_RISK:.0%}" if share < SMALLEST_RISK else percent(share)


def record_facts(result: xr.DataTree) -> dict[Any, Any]:
    """Return the facts of `Judged`, and ``status_known``. Results before format 6 have none."""
    if "record" not in result.children:
        return {"basis": "earlier", "status_known": True}
    return result["record"].attrs


def _chance(happened: Array) -> str:
    """No number of draws shows that a state of the stock is impossible, or certain."""
    return percent(np.clip(happened.mean(), 0.001, 0.999))


def _interval(draws: Array, centre: float | None = None) -> str:
    low, median, high = map(number, np.quantile(draws, [0.05, 0.5, 0.95]))
    median = median if centre is None else number(centre)
    return median if low == high else f"{median} (90% interval {low} to {high})"


def rule_name(result: xr.DataTree) -> str:
    """Name the rule, as it is typed."""
    rule, plugins = (
        stored(result, "procedure")["rule"],
        json.loads(result.attrs.get("sources", "{}")).get("plugins", {}),
    )
    return plugins.get("rule") or rule.get("plugin") or rule.get("name", "")


def method_text(result: xr.DataTree) -> str:
    """Say how the advice was made, in a phrase."""
    model, method = result.attrs["model"], result.attrs["method"]
    if "posterior" not in result.children:
        return f"no assessment model; rule {rule_name(result)}"
    if method == "imported":
        drawn = {
            "draws": f"{draw_count(result):,} draws",
            "estimates": "best fit and its SDs",
            "none": "best fit with no uncertainty",
        }[stored(result, "imported")["uncertainty"]]
        return f"{model}, {drawn}; rule {rule_name(result)}"
    drawn = f"{draw_count(result):,} {_METHODS[method]}" if method in _METHODS else "posterior mode"
    return f"{_MODELS.get(model, f'{model} model')}, {drawn}; rule {rule_name(result)}"


def labels(result: xr.DataTree) -> tuple[str, str]:
    """Name the catch before any reduction, and the advised catch, as the rule's council does."""
    before, advised = json.loads(result["advice"].attrs.get("labels", '["ABC before reduction", "ABC"]'))
    return before, advised


def _last_known(result: xr.DataTree, data: StockData) -> tuple[int, float]:
    """Return the last year whose catch is neither assumed nor missing, and that catch."""
    assumed = np.isin(data.years, stored(result, "horizon").get("survey_years", []))
    known = np.flatnonzero(~assumed & ~np.isnan(data.catch))
    return (data.years[known[-1]], data.catch[known[-1]]) if len(known) else (0, np.nan)


def advice_sentences(result: xr.DataTree, data: StockData) -> list[str]:
    """State the first year's advice, how it compares with the last catch, and its risk."""
    first, (year, last), (before, name) = (
        advice_table(result).iloc[0],
        _last_known(result, data),
        labels(result),
    )
    text = f"The {_SPELT_OUT[name]} ({name}) for {first['year']} is {number(first['abc'])} {unit(data)}"
    if last > 0 and abs(change := first["abc"] / last - 1) >= 0.005:
        side = "more" if change > 0 else "less"
        text += f", {number(change + 1)} times" if change >= 1 else f", {abs(change):.0%} {side} than"
        text += f" the catch of {number(last)} in {year}"
    said = [f"{text}."]
    if first.get("abc_before_reduction", 0) > 1.005 * first["abc"]:
        if name == "ABC":
            said[0] += f" The rule has cut it by {percent(1 - first['abc'] / first['abc_before_reduction'])}."
        else:
            said[0] += f" The rule cuts it from the {before} of {number(first['abc_before_reduction'])}."
    basis = record_facts(result)["basis"]
    if np.isfinite(first["ofl"]):
        limit = "overfishing limit (OFL)"
        if result.attrs.get("model") == "dcac" and basis != "empirical":
            limit = "sustainable catch, in the place of an overfishing limit (OFL),"
        ofl = draws_of(result, "ofl") if has(result, "ofl") else np.array([first["ofl"]])
        if basis == "revisions":
            ofl = group_of(result, "record")["ofl"].values
        said.append(f"The {limit} is {_interval(ofl, first['ofl'])}.")
    if not np.isfinite(first["p_overfishing"]):
        return [*said, "The risk of overfishing is not estimated."]
    by = "By the model alone" if basis in ("none", "earlier") else "By the record of real stocks"
    return [*said, f"{by}, the chance that the {name} exceeds the OFL is {risk(first['p_overfishing'])}."]


def verdict_lines(result: xr.DataTree) -> list[str]:
    """Return the verdict, and then the few doubts that could move the advice furthest."""
    found, name, word = doubts(result), labels(result)[1], verdict(result)
    meaning = {
        "usable": f"no check failed, and nothing that was tested casts doubt on this {name}.",
        "doubtful": f"weigh {'this doubt' if len(found) == 1 else 'these doubts'} before using this {name}.",
        "unusable": f"Do not use this {name} yet.",
    }[word]
    more = f" The report has {len(found) - MOST_DOUBTS} more." * (len(found) > MOST_DOUBTS)
    return [f"{word}: {meaning}{more}", *(one.text for one in found[:MOST_DOUBTS])]


def record_text(result: xr.DataTree) -> str:
    """Say where the risk comes from, and what the model alone makes of the OFL."""
    facts, first = record_facts(result), advice_table(result).iloc[0]
    if not np.isfinite(first["ofl"]) or "posterior" not in result.children:
        return ""
    said = []
    if facts["basis"] == "revisions":
        source = _REVISIONS[stored(result, "procedure").get("region")]
        said.append(
            f"The risk allows for revision, with a σ of at least {facts['sigma']:.2f} and a shift of "
            f"{facts['shift']:g}, as in {source}."
        )
    elif facts["basis"] == "refitted":
        said.append("The risk is from a second fit, with the priors and the error that hold on real stocks.")
    elif facts["basis"] == "none":
        said.append("This model has no record on real stocks, so the real risk may be higher.")
    elif facts["basis"] == "earlier":
        said.append(
            "An earlier bayesmse stored this result. 'bayesmse advise' gives its risks by the record."
        )
    if "ofl_model" in first and has(result, "ofl_error"):
        model = _MODELS.get(result.attrs["model"], "model")
        whose = model if model[-5:] != "model" else f"The {model}"
        said.append(
            f"{whose} alone gives an OFL of {number(first['ofl_model'])}, before its error on real stocks."
        )
    anchor = stored(result, "procedure").get("assessment", {}).get("model", {}).get("recent_year")
    if anchor and LEANS & stored(result, "priors").keys():
        said.append(
            f"The advice leans on the catches up to {anchor}. At later updates, keep "
            f"--set recent_year={anchor}."
        )
    return " ".join(said)


def status_in_words(result: xr.DataTree) -> str:
    """Say, without symbols, where the stock stands when the advice starts."""
    first, limit = advice_table(result).iloc[0], stored(result, "horizon")["overfished"]
    if not record_facts(result)["status_known"]:
        return UNKNOWN_STATUS
    if not np.isfinite(status := first["b_bmsy"]):
        return ""
    state = (
        "overfished"
        if status < limit
        else "below its target but not overfished"
        if round(status, 2) < 1
        else "at or above its target"
    )
    basis = "assumed, through the priors," if result.attrs.get("method") == "prior" else "estimated"
    depletion = first.get("depletion", np.nan)
    unfished = f", and {depletion:.0%} of its unfished size" if np.isfinite(depletion) else ""
    return (
        f"In {first['year']} the stock is {basis} to be {state}. It is at {status:.0%} of its target "
        f"biomass{unfished}. It counts as overfished below {100 * limit:g}% of the target."
    )


def status_text(result: xr.DataTree, data: StockData) -> str:
    """State the stock's status, as far as the model knows it."""
    if not record_facts(result)["status_known"]:
        return ""
    year, parts = data.years[-1], []
    if has(result, "depletion") and draws_of(result, "depletion").ndim == 1:
        parts.append(f"Depletion (B/B0) in {year + 1} is {_interval(draws_of(result, 'depletion'))}.")
    if has(result, "b_bmsy"):
        status, limit = draws_of(result, "b_bmsy"), stored(result, "horizon")["overfished"]
        status = status.reshape(len(status), -1)[:, -1]
        if "council_b_bmsy" in result.attrs:
            status = np.array(stored(result, "council_b_bmsy"))
        chance = f": a {_chance(status < limit)} chance of being overfished (<{limit:g})"
        parts.append(f"B/B_MSY in {year + 1} is {_interval(status)}{chance if len(status) > 1 else ''}.")
    if has(result, "f_fmsy"):
        f = draws_of(result, "f_fmsy")
        f = f.reshape(len(f), -1)[:, -1]
        chance = f", with a {_chance(f > 1)} chance of overfishing"
        parts.append(f"F/F_MSY in {year} was {_interval(f)}{chance if len(f) > 1 else ''}.")
    return " ".join(parts)


def advice_frame(result: xr.DataTree, data: StockData, brief: bool = False) -> pd.DataFrame:
    """Return the advice under readable headings, without the columns that this model leaves empty."""
    units, (before, advised) = f" ({data.units})" if data.units else "", labels(result)
    table = advice_table(result).replace({"branch": {"": None}}).dropna(axis=1, how="all")
    # A council that names the two catches apart always publishes both.
    both = advised != "ABC"
    if not record_facts(result)["status_known"]:
        table = table.drop(columns=["b_bmsy", "depletion"], errors="ignore")
    # The buffer is before any cut, so it needs that catch beside it.
    cut = (table.get("abc_before_reduction", 0) > table["abc"]).any()
    headings = {
        "year": "Year",
        "ofl": f"OFL{units}",
        "buffer": "Buffer" if both or not (brief or cut) else None,
        "abc_before_reduction": f"{before}{units}" if both else None,
        "abc": f"{advised}{units}",
        "abc_mcse": None if brief else "Monte Carlo error",
        "pstar": "P*",
        "p_overfishing": "P(overfishing)",
        "b_bmsy": "B/B_MSY",
        "depletion": "B/B0" if advised != "ABC" else None,
        "p_overfished": None if brief else "P(overfished) after",
        "branch": None if brief else "Part of the rule",
    }
    if "buffer" in table:
        table["buffer"] = table["buffer"].map(lambda value: f"{value:.3f}" if np.isfinite(value) else "")
    for name, written in (("p_overfishing", risk), ("p_overfished", percent)):
        if name in table:
            table[name] = table[name].map(written)
    # A catch-only rule's P* of 0.5 means no buffer; it is not a probability of anything.
    if "posterior" not in result.children and "pstar" in table and (table["pstar"] == 0.5).all():
        del table["pstar"]
    table = table[[name for name, heading in headings.items() if heading and name in table]]
    table = table.rename(columns=headings)
    return table.assign(Checks="FAILED") if result.attrs["warning"] else table


def decision_frames(result: xr.DataTree, data: StockData) -> dict[str, pd.DataFrame]:
    """Return each measure of the decision table, with a row per candidate and a column per year."""
    table, frames = decision_table(result), {}
    table["candidate"] = table["candidate"].str.replace("ABC", name := labels(result)[1])
    if result.attrs["warning"]:
        table["candidate"] = table["candidate"].replace(name, f"{name} (failed checks)")
    if not record_facts(result)["status_known"]:
        table = table.drop(columns="b_bmsy_after")
    short = ["p_shortfall"] if "p_shortfall" in table and (table["p_shortfall"] > 0).any() else []
    for measure in ("p_overfishing", "p_above_bmsy", "p_green", "p_overfished", "b_bmsy_after", *short):
        if measure in table and table[measure].notna().any():
            wide = table.pivot_table(measure, ["candidate", "catch"], "year", sort=False)
            wide = wide.map({"p_overfishing": risk, "b_bmsy_after": "{:.2f}".format}.get(measure, percent))
            names = {"candidate": "Candidate", "catch": f"Catch ({data.units})" if data.units else "Catch"}
            frames[measure] = wide.reset_index().rename(columns=names)
    return frames


def quantity_label(name: str, data: StockData) -> str:
    """Say what a quantity is, with its unit."""
    known = {name: quantity.label for name, quantity in QUANTITIES.items()} | {
        "k": f"unfished biomass K ({unit(data)})",
        "ofl": f"OFL in the first year of advice ({unit(data)})",
        "msy": f"MSY ({unit(data)})",
        "harvest_msy": "share of the biomass caught at MSY (per year)",
        "f_limit": "limit F, the proxy for F_MSY (per year)",
        "ssb_msy": f"proxy for B_MSY ({unit(data)})",
        "ssb_unfished": "unfished spawning biomass",
        "b_bmsy": f"B/B_MSY in {data.years[-1] + 1}",
        "f_fmsy": f"F/F_MSY in {data.years[-1]}",
    }
    return known.get(name, "")


def summary_frame(result: xr.DataTree, data: StockData) -> pd.DataFrame:
    """Return the estimates under readable headings."""
    table = summary_table(result)
    if not record_facts(result)["status_known"]:
        table = table[~table["quantity"].isin(["b_bmsy", "f_fmsy"])]
    table["meaning"] = [quantity_label(name, data) for name in table["quantity"]]
    if has(result, "ofl_error"):
        table.loc[table["quantity"] == "k", "meaning"] += ", before the model's error"
    table["quantity"] = table["quantity"].map(words)
    table["r_hat"] = table["r_hat"].map(lambda value: f"{value:.3f}" if np.isfinite(value) else "")
    headings = {"quantity": "Quantity", "meaning": "Meaning", "q05": "5%", "q50": "Median", "q95": "95%"}
    headings |= {"ess_bulk": "Bulk ESS", "r_hat": "R-hat"} if result.attrs["method"] == "mcmc" else {}
    if result.attrs["method"] == "mode":
        headings = {"quantity": "Quantity", "meaning": "Meaning", "q50": "Estimate"}
    return table[list(headings)].rename(columns=headings)


def prior_frame(result: xr.DataTree, data: StockData) -> pd.DataFrame:
    """Return every prior with its source."""
    rows = [
        (
            name,
            quantity_label(name, data),
            re.sub(r"\d+\.\d{7,}", lambda long: f"{float(long[0]):.4g}", prior["prior"]),
            {"default": "the data" if name == "m" and data.age else "DEFAULT"}.get(
                prior["source"], prior["source"]
            ),
        )
        for name, prior in stored(result, "priors").items()
    ]
    return pd.DataFrame(rows, columns=["Name", "Meaning", "Prior", "Source"])


def sampling_facts(result: xr.DataTree) -> list[str]:
    """Say how the draws were made, including attempts that were discarded."""
    facts, sizes, said = stored(result, "sampling"), result["posterior"].sizes, []
    if "cut_lost" in facts:
        said.append(
            "Each draw took the biology from its priors, and the rest from a fit to the data given it. "
            "The prior on depletion then weighted the draws, which can move M and steepness. "
            f"{facts['cut_lost']:.1%} of them could not be fitted and were lost, and "
            f"{facts['cut_stuck']:.1%} could not be corrected."
        )
    if "k_hat" in facts:
        said.append(
            f"The Laplace approximation's importance weights had a Pareto k-hat of {facts['k_hat']:.2f}."
        )
    if "effective_draws" in facts:
        said.append(f"They gave {facts['effective_draws']:,.0f} effective draws.")
    if "target_accept" in facts:
        tune = stored(result, "procedure")["assessment"]["tune"]
        said.append(
            f"NUTS made {sizes['draw']:,} draws in each of {sizes['chain']} chains, after {tune:,} tuning "
            f"steps, at a target acceptance rate of {facts['target_accept']:.4g}."
        )
        said.append(
            f"Retries with smaller steps: {facts['retries']:.0f}. Divergences in the attempts that were "
            f"discarded: {facts.get('earlier_divergences', 0):.0f}."
        )
    return said
