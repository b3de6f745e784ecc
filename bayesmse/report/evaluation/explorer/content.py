"""The numbers that the explorer's script draws."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bayesmse.arrays import Array
from bayesmse.experiments.analysis.verdicts import judged
from bayesmse.experiments.analysis.view import RunView
from bayesmse.mse.metrics import kobe_quadrant
from bayesmse.report.evaluation.findings import level_in_words, objective_in_words, scenario_names
from bayesmse.report.style import COLOURS
from bayesmse.report.words import capitalised, words

YEARS_OF_HISTORY = 5
QUADRANTS = {"Healthy": "#3aa981", "Overfishing": "#f0e442", "Below B_MSY": "#e69f00", "Both": "#b23a00"}
_VALUES_AT_ONCE = 2_000_000


def _short(values: Any, digits: int = 4) -> Any:
    """Keep a few digits, as a large design has a million numbers; JSON has no NaN."""
    if np.ndim(values) > 1:
        return [_short(row, digits) for row in values]
    rounded = (float(f"{value:.{digits}g}") for value in np.asarray(values).tolist())
    return [None if value - value else int(value) if value.is_integer() else value for value in rounded]


def time_series(view: RunView) -> list[str]:
    """Name the series to plot, over their reference points where the model has them."""
    relative = view.has("ssb_msy") and view.has("f_limit")
    return ["ssb/ssb_msy", "f/f_limit", "catch"] if relative else ["ssb", "f", "catch"]


def reference_lines(view: RunView, series: str) -> list[tuple[str, float]]:
    """Return a series' target and limit, by name."""
    overfished = view.about["metrics"].get("p_overfished", {})
    limit = overfished.get("below", 0.5) if overfished.get("over") == "ssb_msy" else 0.5
    known = {"ssb/ssb_msy": [("target", 1.0), ("limit", limit)], "catch/msy": [("target", 1.0)]}
    return [("limit", 1.0)] if series in ("f/f_limit", "f/f_msy") else known.get(series, [])


def _labelled(view: RunView, name: str) -> str:
    """Name a metric or a series, with its unit if it is a plain catch or biomass."""
    own, units = view.about["metrics"].get(name, {"name": "mean", "series": name}), view.about.get("units")
    weighed = (
        own.get("name") == "mean" and own.get("series") in ("catch", "ssb", "advice") and "over" not in own
    )
    return capitalised(words(name)) + f" ({units})" * bool(weighed and units)


def explorer_content(view: RunView) -> dict[str, Any]:
    """Return the design, each cell's means and verdicts, and each simulation's quantiles by year."""
    cells, metrics = view.cells, list(view.definitions)
    factors = [factor for factor in view.varying(cells) if factor != "rule"]
    cases = cells.assign(name=scenario_names(view)).drop_duplicates("case")
    rules, signs = list(cells["rule"].unique()), dict(view.criteria)
    summaries = [view.summary(metric) for metric in metrics]
    objectives = [one for one in view.objectives if one.metric in metrics]
    verdicts = [judged(view, [objective]) for objective in objectives]
    return {
        "factors": [
            {
                "label": capitalised(words(name)),
                "levels": [level_in_words(one) for one in view.factors[name] if one in set(cases[name])],
            }
            for name in factors
        ],
        "cases": [
            {"name": case["name"], "levels": list(map(level_in_words, case[factors]))}
            for _, case in cases.iterrows()
        ],
        "rules": rules,
        "colours": COLOURS,
        "quadrants": list(QUADRANTS.items()),
        "metrics": [
            {
                "label": _labelled(view, name),
                "sign": signs.get(name, metric._sign),
                "share": name in view.shares,
            }
            for name, metric in view.definitions.items()
        ],
        "criteria": [metrics.index(name) for name in signs if name in metrics],
        "objectives": [
            {
                "label": capitalised(objective_in_words(one, one.metric in view.shares)),
                "metric": metrics.index(one.metric),
                "sign": one.sign,
                "bound": one.bound,
                "met": rows["met"].astype(int).tolist(),
                "settled": rows["settled"].astype(int).tolist(),
            }
            for one, rows in zip(objectives, verdicts, strict=True)
        ],
        "cells": {
            "case": cells["case"].factorize()[0].tolist(),
            "rule": cells["rule"].factorize()[0].tolist(),
            "simulation": cells["simulation"].tolist(),
            "mean": [_short(summary["mean"], 6) for summary in summaries],
            "mcse": [_short(summary["mcse"], 2) for summary in summaries],
        },
        "series": [
            {"label": _labelled(view, name), "lines": reference_lines(view, name)}
            for name in time_series(view)
        ],
        "simulations": list(_simulations(view)),
    }


def _simulations(view: RunView) -> Iterator[dict[str, Any]]:
    names = time_series(view)
    counts, starts = (view.simulations[name].tolist() for name in ("replicates", "first_managed_year"))
    size = max(_VALUES_AT_ONCE // (max(counts) * len(view.years)), 1)
    for first in range(0, len(counts), size):
        block = [_read(view, name, slice(first, first + size)) for name in names]
        for at, (count, start) in enumerate(zip(counts[first : first + size], starts[first:], strict=False)):
            values = np.array([series[:count, at] for series in block])
            shown = (view.years >= start - YEARS_OF_HISTORY) & np.isfinite(values[2]).any(axis=0)
            values, years = values[:, :, shown], view.years[shown]
            made = {"first": int(years[0]), "managed": start}
            made["quantiles"] = _short(np.quantile(values, [0.1, 0.5, 0.9], axis=1).swapaxes(0, 1), 3)
            if names[0] != "ssb":
                quadrant = kobe_quadrant(values[0], values[1])[:, years >= start]
                made["kobe"] = _short([(100 * (quadrant == kind).mean(axis=0)).round(1) for kind in range(4)])
            yield made


def _read(view: RunView, name: str, simulations: slice) -> Array:
    """Return a series by replicate, simulation and year."""
    series, _, over = name.partition("/")
    values = view.result.groups["trajectories"][series].variable[0, :, simulations].values
    if not over:
        return values
    return values / view.result.groups["reference_points"][over].variable[0, :, simulations].values[..., None]
