"""Which P* would bring a scenario's risk back to that of a reference scenario."""

import math
from dataclasses import field
from statistics import NormalDist
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayesmse.arrays import Array
from bayesmse.errors import InputError
from bayesmse.experiments.analysis.view import RunView
from bayesmse.report.evaluation.figures import Exhibit
from bayesmse.report.page import Page
from bayesmse.settings import settings

_RESAMPLES = 400


def crossing(scores: Array, risks: Array, target: float) -> float:
    """Interpolate where a risk that rises with the score meets the target; infinite if it never does."""
    risks = np.maximum.accumulate(risks)
    if not risks[0] <= target <= risks[-1]:
        return -math.inf if target < risks[0] else math.inf
    # Risk is S-shaped in P*, and nearly straight once both are normal scores.
    return float(np.interp(_score(target), [_score(risk) for risk in risks], scores))


def _score(risk: float) -> float:
    return NormalDist().inv_cdf(min(max(risk, 0.001), 0.999))


@settings
class Offset(Exhibit):
    """A table of the P* at which ``metric`` returns to its value at the ``reference`` levels.

    ``by`` is the factor that sets P*, and ``reference`` must give its usual level. The first of ``metrics``
    is the yield. ``metric`` must be a probability. Intervals resample the replicates.
    """

    name: ClassVar[str] = "offset"

    metric: str = "p_overfishing"
    metrics: tuple[str] = ("catch_msy",)
    by: str = "pstar"
    rows: tuple[str, ...] = ("rule",)
    reference: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.by not in self.reference:
            raise ValueError(f"reference must give the usual level of {self.by}")

    def add(self, page: Page, view: RunView) -> None:
        rows, references = [], view.select(self.reference)
        for _, cells in view.split(view.select(self.where), self.rows):
            levels = {name: cells[name].iloc[0] for name in self.rows} if len(cells) else {}
            shared = {name: level for name, level in levels.items() if name not in self.reference}
            reference, usual = (
                view.select(shared, references),
                view.select({self.by: self.reference[self.by]}, cells),
            )
            if len(reference) and len(usual) and cells[self.by].nunique() > 1:
                rows.append(levels | self._row(view, cells, usual, reference))
        if rows:
            page.table(pd.DataFrame(rows), self.caption)

    def _row(self, view: RunView, cells: pd.DataFrame, usual: pd.DataFrame, reference: pd.DataFrame) -> dict:
        try:
            levels = sorted(set(cells[self.by]), key=float)
            scores = np.array([NormalDist().inv_cdf(float(level)) for level in levels])
        except ValueError:
            raise InputError(f"the levels of {self.by} must be probabilities.") from None
        parts = [reference, usual, *(cells[cells[self.by] == level] for level in levels)]
        risk, catch = (
            np.column_stack([view.draws(part, metric).mean(axis=1) for part in parts])
            for metric in (self.metric, *self.metrics)
        )
        # Replicates share their random numbers across cells, so each is resampled whole.
        risk, catch = risk[np.isfinite(risk).all(axis=1)], np.nanmean(catch, axis=0)
        picks = np.random.default_rng(0).integers(len(risk), size=(_RESAMPLES, len(risk)))
        resampled = sorted(
            crossing(scores, means[2:], means[0]) for means in (risk[p].mean(axis=0) for p in picks)
        )
        means = risk.mean(axis=0)
        found = crossing(scores, means[2:], means[0])

        def written(score: float) -> str:
            if math.isfinite(score):
                return f"{NormalDist().cdf(score):.2f}"
            return f"below {levels[0]}" if score < 0 else f"above {levels[-1]}"

        low, high = resampled[_RESAMPLES // 40], resampled[-1 - _RESAMPLES // 40]
        return {
            "reference risk": f"{means[0]:.2f}",
            "risk": f"{means[1]:.2f}",
            "reference yield": f"{catch[0]:.2f}",
            "yield": f"{catch[1]:.2f}",
            "offsetting P*": written(found),
            "95% interval": "" if low == high else f"{written(low)} to {written(high)}",
            "yield at that P*": f"{np.interp(found, scores, catch[2:]):.2f}" if math.isfinite(found) else "",
        }
