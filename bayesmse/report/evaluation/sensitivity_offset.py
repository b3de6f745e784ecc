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
from bayesmse.report.evaluation.exhibit import Exhibit
from bayesmse.report.page import Page
from bayesmse.settings import settings

_RESAMPLES = 400


def crossing(scores: Array, risks: Array, target: float) -> float:
    """Interpolate where a risk that rises with the score meets the target; infinite if it never does."""
    risks = np.maximum.accumulate(risks)
    if target < risks[0]:
        return -math.inf
    if not target <= risks[-1]:
        return math.inf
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
        selected = view.select(self.where)
        if selected.empty:
            return
        references = view.select(self.reference)
        rows = []
        for _, cells in view.split(selected, self.rows):
            levels = {name: cells[name].iloc[0] for name in self.rows}
            shared = {name: level for name, level in levels.items() if name not in self.reference}
            reference = view.select(shared, references)
            usual = view.select({self.by: self.reference[self.by]}, cells)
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
        at_each_pstar = [cells[cells[self.by] == level] for level in levels]

        def by_replicate(metric: str) -> Array:
            """Return a column for the reference, one for the usual P*, and then one for each P*."""
            parts = [reference, usual, *at_each_pstar]
            return np.column_stack([view.draws(part, metric).mean(axis=1) for part in parts])

        def offsetting_score(risks: Array) -> float:
            reference_risk, _, *others = risks.mean(axis=0)
            return crossing(scores, np.array(others), reference_risk)

        def written(score: float) -> str:
            if score == -math.inf:
                return f"below {levels[0]}"
            if math.isfinite(score):
                return f"{NormalDist().cdf(score):.2f}"
            return f"above {levels[-1]}"

        risks = by_replicate(self.metric)
        risks = risks[np.isfinite(risks).all(axis=1)]
        reference_risk, usual_risk = risks.mean(axis=0)[:2]
        reference_yield, usual_yield, *yields = np.nanmean(by_replicate(self.metrics[0]), axis=0)
        found = offsetting_score(risks)
        # Replicates share their random numbers across cells, so each is resampled whole.
        picks = np.random.default_rng(0).integers(len(risks), size=(_RESAMPLES, len(risks)))
        resampled = sorted(offsetting_score(risks[rows]) for rows in picks)
        in_each_tail = _RESAMPLES // 40
        low = resampled[in_each_tail]
        high = resampled[-1 - in_each_tail]
        return {
            "reference risk": f"{reference_risk:.2f}",
            "risk": f"{usual_risk:.2f}",
            "reference yield": f"{reference_yield:.2f}",
            "yield": f"{usual_yield:.2f}",
            "offsetting P*": written(found),
            "95% interval": "" if low == high else f"{written(low)} to {written(high)}",
            "yield at that P*": f"{np.interp(found, scores, yields):.2f}" if math.isfinite(found) else "",
        }
