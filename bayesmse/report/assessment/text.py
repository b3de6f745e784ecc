"""The advice in sentences and in a table, for the report and the terminal alike."""

import numpy as np
import pandas as pd

from bayesmse.advice.result.tables import anchor_of
from bayesmse.arrays import Array
from bayesmse.report.assessment.draws import draw_count, draws_of
from bayesmse.report.formats import amount, in_units, percent, risk, three_decimals, under_headings
from bayesmse.report.names import model_name, rule_name
from bayesmse.report.page import number
from bayesmse.report.verdict import verdict_lines as verdict_lines
from bayesmse.store.result import AdviceResult, AssessmentResult
from bayesmse.wording.options import command
from bayesmse.wording.review import advice_anchored

UNKNOWN_STATUS = (
    "The stock's status is unknown. These data cannot show that a stock is overfished, so this advice "
    "cannot protect one that is."
)
_METHODS = {
    "prior": "prior predictive draws",
    "weighted": "weighted prior draws",
    "mcmc": "NUTS draws",
    "laplace": "corrected Laplace draws",
}
_REVISIONS = {
    None: "615 assessments of US and ICES stocks",
    "northeast": "the assessments of the Northeast United States",
    "southeast": "the assessments of the Southeast United States",
}
_SPELT_OUT = {"ABC": "acceptable biological catch", "ACL": "annual catch limit"}


def _first_year(result: AdviceResult) -> dict[str, float]:
    """Return the first row of the advice."""
    return {str(name): column.iloc[0] for name, column in result.table("advice").items()}


def _model_of(result: AdviceResult) -> str:
    """An ensemble has no one model."""
    return result.model if isinstance(result, AssessmentResult) else ""


def _interval(draws: Array, centre: float | None = None) -> str:
    low, median, high = np.quantile(draws, [0.05, 0.5, 0.95])
    if centre is None:
        centre = median
    if number(low) == number(high):
        return number(centre)
    return f"{number(centre)} (90% interval {number(low)} to {number(high)})"


def _chance(happened: Array) -> str:
    """No number of draws shows that a state of the stock is impossible, or certain."""
    return percent(np.clip(happened.mean(), 0.001, 0.999))


def method_text(result: AssessmentResult) -> str:
    """Say how the advice was made, in a phrase."""
    rule = _rule_name(result)
    if "posterior" not in result.groups:
        return f"no assessment model; {rule}"
    if result.imported is not None:
        read = {
            "draws": f"{draw_count(result):,} draws",
            "estimates": "best fit and its SDs",
            "none": "best fit with no uncertainty",
        }
        return f"{result.model}, {read[result.imported['uncertainty']]}; {rule}"
    model = model_name(result.model)
    if result.method in _METHODS:
        return f"{model}, {draw_count(result):,} {_METHODS[result.method]}; {rule}"
    return f"{model}, posterior mode; {rule}"


def _rule_name(result: AssessmentResult) -> str:
    """A user's own rule has the name that they typed."""
    typed = (result.sources or {}).get("plugins", {}).get("rule")
    return rule_name({"plugin": typed} if typed else result.procedure["rule"])


def catch_text(result: AdviceResult) -> str:
    """State the first year's advice, and how it compares with the last catch."""
    first = _first_year(result)
    _, advised = result.labels
    abc = first["abc"]
    stated = f"The {_SPELT_OUT[advised]} ({advised}) for {first['year']} is {amount(abc, result.data.units)}"
    if "abc_reported" not in first:
        return f"{stated}{_against_last_catch(result, abc)}."
    reported = first["abc_reported"]
    return (
        f"{stated} of true catch. Counted as the data count it, the limit is "
        f"{amount(reported, result.data.units)} of reported catch{_against_last_catch(result, reported)}."
    )


def cut_text(result: AdviceResult) -> str:
    """State any cut that the rule made to the first year's advice."""
    first = _first_year(result)
    before_reduction, advised = result.labels
    uncut = first.get("abc_before_reduction", 0)
    if not uncut > 1.005 * first["abc"]:
        return ""
    if advised == "ABC":
        return f"The rule has cut the ABC by {percent(1 - first['abc'] / uncut)}."
    return f"The rule cuts the {advised} from the {before_reduction} of {number(uncut)}."


def _against_last_catch(result: AdviceResult, abc: float) -> str:
    """Compare a catch with the last that is neither assumed nor missing, unless they are much the same."""
    data = result.data
    known = ~np.isin(data.years, result.horizon.survey_years) & ~np.isnan(data.catch)
    if not known.any() or data.catch[known][-1] <= 0:
        return ""
    last_catch = data.catch[known][-1]
    last = f"the catch of {number(last_catch)} in {data.years[known][-1]}"
    change = abc / last_catch - 1
    if change >= 1:
        return f", {number(change + 1)} times {last}"
    if change >= 0.005:
        return f", {change:.0%} more than {last}"
    if change <= -0.005:
        return f", {-change:.0%} less than {last}"
    return ""


def risk_text(result: AdviceResult) -> str:
    """State the one risk of the first year's advice."""
    chance = _first_year(result)["p_overfishing"]
    if not np.isfinite(chance):
        return "The chance that this catch is overfishing is not estimated."
    # Under a paper's priors the two limits can differ a little in risk, and the reported one is followed.
    chance = _first_year(result).get("p_overfishing_reported", chance)
    text = f"The chance that this catch is overfishing is {risk(chance)}"
    if result.record.basis in ("none", "earlier"):
        return f"{text} by the model alone. The real chance may be higher."
    return f"{text}, by the record of such assessments on real stocks."


def ofl_text(result: AdviceResult) -> str:
    """State the first year's OFL."""
    ofl = _first_year(result)["ofl"]
    if not np.isfinite(ofl):
        return ""
    limit = "overfishing limit (OFL)"
    if _model_of(result) == "dcac" and result.record.basis != "empirical":
        limit = "sustainable catch, in the place of an overfishing limit (OFL),"
    text = f"The {limit} is {_ofl_interval(result, ofl)}"
    if "ofl_reported" in _first_year(result):
        text += f" in true catch, and {number(_first_year(result)['ofl_reported'])} in reported catch"
    return f"{text}."


def _ofl_interval(result: AdviceResult, ofl: float) -> str:
    if result.record.basis == "revisions":
        return _interval(result.groups["record"]["ofl"].values, ofl)
    if result.has("ofl"):
        return _interval(draws_of(result, "ofl"), ofl)
    return number(ofl)


def record_text(result: AdviceResult) -> str:
    """Say where the risk comes from, and what the model alone makes of the OFL."""
    first = _first_year(result)
    if not np.isfinite(first["ofl"]) or "posterior" not in result.groups:
        return ""
    said = [_source_of_risk(result)]
    if "ofl_model" in first and result.has("ofl_error"):
        own_ofl = number(first["ofl_model"])
        said.append(f"The model alone gives an OFL of {own_ofl}, before its error on real stocks.")
    anchor = anchor_of(result)
    if anchor:
        said.append(advice_anchored(anchor))
    return " ".join(filter(None, said))


def _source_of_risk(result: AdviceResult) -> str:
    record = result.record
    if record.basis == "revisions":
        return (
            f"The risk allows for revision, with a σ of at least {record.sigma:.2f} and a shift of "
            f"{record.shift:g}, as in {_REVISIONS[result.procedure.get('region')]}."
        )
    if record.basis == "refitted":
        return "The risk is from a second fit, with the priors and the error that hold on real stocks."
    if record.basis == "none":
        return "This model has no record on real stocks, so the real risk may be higher."
    if record.basis == "earlier":
        return f"An earlier bayesmse stored this result. {command('advise')} gives its risks by the record."
    return ""


def status_in_words(result: AdviceResult) -> str:
    """Say, without symbols, where the stock stands when the advice starts."""
    if not result.record.status_known:
        return UNKNOWN_STATUS
    first = _first_year(result)
    status = first["b_bmsy"]
    if not np.isfinite(status):
        return ""
    overfished = result.horizon.overfished
    if status < overfished:
        state = "overfished"
    elif round(status, 2) < 1:
        state = "below its target but not overfished"
    else:
        state = "at or above its target"
    basis = "estimated"
    if isinstance(result, AssessmentResult) and result.method == "prior":
        basis = "assumed, and not measured,"
    return f"In {first['year']} the stock is {basis} to be {state}, at {status:.0%} of its target size."


def status_text(result: AdviceResult) -> str:
    """State the stock's status, as far as the model knows it."""
    if not result.record.status_known:
        return ""
    last_year = result.data.years[-1]
    said = []
    if result.has("depletion") and draws_of(result, "depletion").ndim == 1:
        said.append(f"Depletion (B/B0) in {last_year + 1} is {_interval(draws_of(result, 'depletion'))}.")
    if result.has("b_bmsy"):
        b_bmsy = _latest(result, "b_bmsy")
        if isinstance(result, AssessmentResult) and result.council_b_bmsy is not None:
            b_bmsy = np.array(result.council_b_bmsy)
        text = f"B/B_MSY in {last_year + 1} is {_interval(b_bmsy)}"
        if len(b_bmsy) > 1:
            limit = result.horizon.overfished
            text += f". The chance of being overfished (<{limit:g}) is {_chance(b_bmsy < limit)}"
        said.append(f"{text}.")
    if result.has("f_fmsy"):
        f_fmsy = _latest(result, "f_fmsy")
        text = f"F/F_MSY in {last_year} was {_interval(f_fmsy)}"
        if len(f_fmsy) > 1:
            text += f": the chance that this was overfishing is {_chance(f_fmsy > 1)}"
        said.append(f"{text}.")
    return " ".join(said)


def _latest(result: AdviceResult, name: str) -> Array:
    """Return the draws of a quantity's last year, or of its only one."""
    draws = draws_of(result, name)
    return draws.reshape(len(draws), -1)[:, -1]


def advice_frame(result: AdviceResult, brief: bool = False) -> pd.DataFrame:
    """Return the advice under readable headings, without the columns that this model leaves empty."""
    table = result.table("advice").replace({"branch": {"": None}}).dropna(axis=1, how="all")
    table = table.drop(columns=_hidden_columns(result, table, brief), errors="ignore")
    for name, written in (("buffer", three_decimals), ("p_overfishing", risk), ("p_overfished", percent)):
        if name in table:
            table[name] = table[name].map(written)
    units = result.data.units
    before_reduction, advised = result.labels
    headings = {
        "year": "Year",
        "ofl": in_units("OFL", units),
        "buffer": "Buffer",
        "abc_before_reduction": in_units(before_reduction, units),
        "abc": in_units(advised, units),
        "abc_reported": in_units(f"Reported {advised}", units),
        "abc_mcse": "Monte Carlo error",
        "pstar": "P*",
        "p_overfishing": "P(overfishing)",
        "b_bmsy": "B/B_MSY",
        "depletion": "B/B0",
        "p_overfished": "P(overfished) after",
        "branch": "Part of the rule",
    }
    if "abc_reported" in table:
        headings |= {"ofl": in_units("True OFL", units), "abc": in_units(f"True {advised}", units)}
    table = under_headings(table, headings)
    if result.verdict == "unusable":
        table["Checks"] = "FAILED"
    return table


def _hidden_columns(result: AdviceResult, table: pd.DataFrame, brief: bool) -> list[str]:
    hidden = []
    if brief:
        hidden += ["abc_mcse", "p_overfished", "branch"]
    if not result.record.status_known:
        hidden += ["b_bmsy", "depletion"]
    # A council that names the two catches apart always publishes both.
    _, advised = result.labels
    if advised == "ABC":
        hidden += ["abc_before_reduction", "depletion"]
        # The buffer is before any cut, so it needs that catch beside it.
        was_cut = (table.get("abc_before_reduction", 0) > table["abc"]).any()
        if brief or was_cut:
            hidden.append("buffer")
    # A catch-only rule's P* of 0.5 means no buffer; it is not a probability of anything.
    if "posterior" not in result.groups and "pstar" in table and (table["pstar"] == 0.5).all():
        hidden.append("pstar")
    return hidden
