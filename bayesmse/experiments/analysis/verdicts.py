"""Which rules meet an experiment's objectives, and which are beaten on every count."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from bayesmse.arrays import Array
from bayesmse.errors import InputError
from bayesmse.mse.objectives import Objective
from bayesmse.store.result import ExperimentResult
from bayesmse.store.tree import from_tree

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from bayesmse.experiments.analysis.view import RunView


def objectives_table(results: "xr.DataTree", objectives: str | Iterable[str] | None = None) -> "pd.DataFrame":
    """Judge each rule, in each scenario, by each objective.

    Parameters
    ----------
    results : xarray.DataTree
        From `run`, `evaluate` or `load`.
    objectives : str or list of str, optional
        Bounds on the means of metrics, such as ``"p_overfishing<=0.4"``; those of the run by default.

    Returns
    -------
    pandas.DataFrame
        A column for each factor, then ``rule``, ``objective``, ``value``, ``mcse``, ``met`` and ``settled``.
        A verdict is settled if the value differs from the bound at the 95% level.

    Examples
    --------
    >>> stock = bm.Conditioned(bm.assess("example:rockfish", years=1), years=5)
    >>> results = bm.evaluate(stock, bm.Procedure(rule=bm.CatchStatistic()), replicates=10, workers=1)
    >>> bm.objectives_table(results, objectives=["p_overfishing<=0.4"])[["objective", "met"]]
                objective    met
    0  p_overfishing<=0.4  False
    """
    from bayesmse.experiments.analysis.view import RunView

    view = RunView(from_tree(results, ExperimentResult))
    wanted = view.objectives if objectives is None else view.parse(objectives)
    if not wanted:
        raise InputError('these results have no objectives; give some, such as "p_overfishing<=0.4".')
    return judged(view, wanted).reset_index(drop=True)


def judged(view: "RunView", objectives: list[Objective]) -> "pd.DataFrame":
    """Return `objectives_table`, indexed by cell. A metric with no value meets nothing."""
    import pandas as pd

    parts = []
    for objective in objectives:
        summary = view.summary(objective.metric)
        is_share = objective.metric in view.shares
        part = view.cells[list(view.factors)].assign(
            objective=str(objective),
            value=summary["mean"],
            mcse=summary["mcse"],
            met=[objective.met(mean) for mean in summary["mean"]],
            settled=[
                objective.settled(row.mean, row.mcse, row.replicates, is_share)
                for row in summary[["mean", "mcse", "replicates"]].itertuples()
            ],
        )
        parts.append(part)
    return pd.concat(parts).sort_index(kind="stable")


def verdicts_table(view: "RunView") -> "pd.DataFrame":
    """Say of each cell whether it meets all objectives, whether that is settled, and what beats it."""
    rows = judged(view, view.objectives)
    all_settled = rows["settled"].groupby(level=0).all()
    clearly_misses_one = (rows["settled"] & ~rows["met"]).groupby(level=0).any()
    return view.cells[list(view.factors)].assign(
        meets_all=rows["met"].groupby(level=0).all(),
        settled=all_settled | clearly_misses_one,
        dominated_by=["; ".join(rules) for rules in dominators(view)],
    )


def dominators(view: "RunView") -> list[list[str]]:
    """For each cell, name the rules that dominate it in its scenario.

    Such a rule is no worse on the mean of any of `RunView.criteria`, and better on one by more than two Monte
    Carlo errors of their paired difference.
    """
    found: list[list[str]] = [[] for _ in view.cells.index]
    if len(view.criteria) < 2:
        return found
    means = np.array([sign * view.summary(metric)["mean"] for metric, sign in view.criteria])
    for _, cells in view.cells.groupby("case"):
        own = means[:, cells.index]
        no_worse = (own[:, :, None] >= own[:, None]).all(axis=0) & ~np.eye(len(cells), dtype=bool)
        if not no_worse.any():
            continue
        draws = [sign * view.draws(cells, metric) for metric, sign in view.criteria]
        for winner, loser in np.argwhere(no_worse):
            if any(clearly_positive(values[:, winner] - values[:, loser]) for values in draws):
                found[cells.index[loser]].append(cells["rule"].iloc[winner])
    return found


def clearly_positive(differences: Array) -> bool:
    """Tell whether the mean of paired differences is above zero by two Monte Carlo errors."""
    known = differences[np.isfinite(differences)]
    return len(known) > 1 and known.mean() > 2 * known.std(ddof=1) / np.sqrt(len(known))
