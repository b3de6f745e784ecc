"""The numbers that the explorer's script draws."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayesmse.arrays import Array
from bayesmse.experiments.analysis.verdicts import judged
from bayesmse.experiments.analysis.view import RunView
from bayesmse.mse.metrics import kobe_quadrant
from bayesmse.mse.objectives import Objective
from bayesmse.mse.operating.base import USUAL_OVERFISHED
from bayesmse.report.evaluation.answer import level_in_words, objective_in_words, scenario_names
from bayesmse.report.style import COLOURS
from bayesmse.report.words import capitalised, words

YEARS_OF_HISTORY = 5
QUADRANTS = {"Healthy": "#3aa981", "Overfishing": "#f0e442", "Below B_MSY": "#e69f00", "Both": "#b23a00"}
_VALUES_AT_ONCE = 2_000_000


def _short(values: ArrayLike, digits: int = 4) -> list:
    """Keep a few digits of each value, as a large design has a million numbers."""
    array = np.asarray(values)
    if array.ndim > 1:
        return [_short(row, digits) for row in array]
    return [_rounded(value, digits) for value in array.tolist()]


def _rounded(value: float, digits: int) -> float | None:
    rounded = float(f"{value:.{digits}g}")
    if not math.isfinite(rounded):
        return None  # JSON has no NaN.
    if rounded.is_integer():
        return int(rounded)
    return rounded


def has_status(view: RunView) -> bool:
    """Tell whether the operating model has the reference points of a Kobe plot."""
    return view.has("ssb_msy") and view.has("f_limit")


def time_series(view: RunView) -> list[str]:
    """Name the series to plot, over their reference points where the model has them."""
    if has_status(view):
        return ["ssb/ssb_msy", "f/f_limit", "catch"]
    return ["ssb", "f", "catch"]


def reference_lines(view: RunView, series: str) -> list[tuple[str, float]]:
    """Return a series' target and limit, by name."""
    if series in ("f/f_limit", "f/f_msy"):
        return [("limit", 1.0)]
    if series == "catch/msy":
        return [("target", 1.0)]
    if series != "ssb/ssb_msy":
        return []
    limit = USUAL_OVERFISHED
    overfished = view.about["metrics"].get("p_overfished", {})
    if overfished.get("over") == "ssb_msy":
        limit = overfished.get("below", limit)
    return [("target", 1.0), ("limit", limit)]


def _labelled(view: RunView, name: str) -> str:
    """Name a metric or a series, with its unit if it is a plain catch or biomass."""
    text = capitalised(words(name))
    table = view.about["metrics"].get(name, {"name": "mean", "series": name})
    is_plain_mean = table.get("name") == "mean" and "over" not in table
    units = view.about.get("units")
    if units and is_plain_mean and table.get("series") in ("catch", "ssb", "advice"):
        text += f" ({units})"
    return text


def explorer_content(view: RunView) -> dict[str, Any]:
    """Return the design, each cell's means and verdicts, and each simulation's quantiles by year."""
    metrics = list(view.definitions)
    signs = dict(view.criteria)
    return {
        "factors": [_factor(view, name) for name in view.scenario_factors],
        "cases": _cases(view),
        "rules": list(view.cells["rule"].unique()),
        "colours": COLOURS,
        "quadrants": list(QUADRANTS.items()),
        "metrics": [
            {
                "label": _labelled(view, name),
                "sign": signs.get(name, metric._sign),
                "share": name in view.shares,
                "skewed": name in view.skewed,
            }
            for name, metric in view.definitions.items()
        ],
        "criteria": [metrics.index(name) for name in signs if name in metrics],
        "objectives": [_objective(view, one) for one in view.objectives if one.metric in metrics],
        "cells": _cells(view),
        "series": [
            {"label": _labelled(view, name), "lines": reference_lines(view, name)}
            for name in time_series(view)
        ],
        "simulations": list(_simulations(view)),
    }


def _factor(view: RunView, name: str) -> dict[str, Any]:
    were_run = set(view.cells[name])
    levels = [level_in_words(level) for level in view.factors[name] if level in were_run]
    return {"label": capitalised(words(name)), "levels": levels}


def _cases(view: RunView) -> list[dict[str, Any]]:
    names = scenario_names(view)
    factors = view.scenario_factors
    cases = []
    for index, cell in view.cells.drop_duplicates("case").iterrows():
        cases.append({"name": names[index], "levels": [level_in_words(cell[factor]) for factor in factors]})
    return cases


def _objective(view: RunView, objective: Objective) -> dict[str, Any]:
    rows = judged(view, [objective])
    return {
        "label": capitalised(objective_in_words(objective, objective.metric in view.shares)),
        "metric": list(view.definitions).index(objective.metric),
        "sign": objective.sign,
        "bound": objective.bound,
        "met": rows["met"].astype(int).tolist(),
        "settled": rows["settled"].astype(int).tolist(),
    }


def _cells(view: RunView) -> dict[str, list]:
    summaries = [view.summary(metric) for metric in view.definitions]
    case_numbers, _ = view.cells["case"].factorize()
    rule_numbers, _ = view.cells["rule"].factorize()
    return {
        "case": case_numbers.tolist(),
        "rule": rule_numbers.tolist(),
        "simulation": view.cells["simulation"].tolist(),
        "mean": [_short(summary["mean"], 6) for summary in summaries],
        "mcse": [_short(summary["mcse"], 2) for summary in summaries],
    }


def _simulations(view: RunView) -> Iterator[dict[str, Any]]:
    """Read the simulations in blocks, as each read of the file is slow and all may not fit in memory."""
    names = time_series(view)
    size = max(_VALUES_AT_ONCE // (view.simulations["replicates"].max() * len(view.years)), 1)
    for first in range(0, len(view.simulations), size):
        block = slice(first, first + size)
        series = [_read(view, name, block) for name in names]
        for position, simulation in enumerate(view.simulations.iloc[block].itertuples()):
            values = np.array([one[: simulation.replicates, position] for one in series])
            yield _by_year(view, values, int(simulation.first_managed_year))


def _by_year(view: RunView, values: Array, first_managed: int) -> dict[str, Any]:
    """Summarise one simulation's `time_series`, which are by series, replicate and year."""
    biomass, f, catch = values
    shown = (view.years >= first_managed - YEARS_OF_HISTORY) & np.isfinite(catch).any(axis=0)
    quantiles = np.quantile(values[:, :, shown], [0.1, 0.5, 0.9], axis=1)
    summary = {
        "first": int(view.years[shown][0]),
        "managed": first_managed,
        "quantiles": _short(quantiles.swapaxes(0, 1), 3),
    }
    if has_status(view):
        quadrant = kobe_quadrant(biomass, f)[:, shown & (view.years >= first_managed)]
        shares = [(quadrant == code).mean(axis=0) for code in range(len(QUADRANTS))]
        summary["kobe"] = _short(np.round(100 * np.array(shares), 1))
    return summary


def _read(view: RunView, name: str, simulations: slice) -> Array:
    """Return a series by replicate, simulation and year."""
    series, _, over = name.partition("/")
    groups = view.result.groups
    values = groups["trajectories"][series].variable[0, :, simulations].values
    if not over:
        return values
    return values / groups["reference_points"][over].variable[0, :, simulations].values[..., None]
