"""Read tables from an experiment's results."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bayesmse.arrays import Array
from bayesmse.errors import unknown
from bayesmse.experiments.experiment import level_name
from bayesmse.mse.metrics import Score
from bayesmse.store.result import ExperimentResult
from bayesmse.store.tree import from_tree

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_PAIRS_AT_ONCE = 512


class Summary(NamedTuple):
    """A metric's statistics over independent replicates."""

    mean: float = np.nan
    median: float = np.nan
    cv: float = np.nan
    mcse: float = np.nan
    replicates: int = 0
    mcse_median: float = np.nan
    q10: float = np.nan
    q90: float = np.nan


STATISTICS = Summary._fields


def summarise(score: Score) -> Summary:
    """Summarise the replicates that have a value."""
    weights = score.weights
    if weights is None:
        weights = np.ones(len(score.values))
    kept = np.isfinite(score.values) & (weights > 0)
    values = score.values[kept]
    weights = weights[kept]
    count = len(values)
    if not count:
        return Summary()

    mean = float(weights @ values / weights.sum())
    pooled = values if score.pooled is None else score.pooled
    q10, median, q90 = np.nanquantile(pooled, [0.1, 0.5, 0.9])
    if count == 1:
        return Summary(mean, median, replicates=1, q10=q10, q90=q90)

    mcse = np.sqrt(count / (count - 1) * ((weights * (values - mean)) ** 2).sum()) / weights.sum()
    # The share of replicates below the true median has an SD of 0.5 / √count. These are two SDs each way.
    step = min(1 / np.sqrt(count), 0.5)
    mcse_median = np.ptp(np.quantile(values, [0.5 - step, 0.5 + step])) / 4
    cv = values.std(ddof=1) / abs(mean) if mean else np.nan
    return Summary(mean, median, cv, float(mcse), count, float(mcse_median), q10, q90)


def metrics_table(results: "xr.DataTree") -> "pd.DataFrame":
    """Summarise an experiment's metrics over replicates.

    Parameters
    ----------
    results : xarray.DataTree
        From `run`, `evaluate` or `load`.

    Returns
    -------
    pandas.DataFrame
        A column for each factor, then ``rule``, ``metric``, ``mean``, ``median``, ``cv``, ``mcse`` (of the
        mean), ``replicates``, ``mcse_median``, ``q10`` and ``q90``.

    Examples
    --------
    >>> only = {"run": "unbiased", "life_history": "fast", "rule": ["median", "median_75"]}
    >>> results = bm.run("data-poor", only=only, replicates=4, workers=1)
    >>> bm.metrics_table(results)["rule"].unique().tolist()
    ['median', 'median_75']
    """
    return metrics_of(from_tree(results, ExperimentResult))


def paired_differences(
    results: "xr.DataTree", baseline: str | None = None, factor: str = "rule"
) -> "pd.DataFrame":
    """Compare each rule, or each level of another factor, with one, replicate by replicate.

    All meet the same recruitments and errors, so these errors are smaller than the means' own suggest.

    Parameters
    ----------
    results : xarray.DataTree
        From `run`, `evaluate` or `load`.
    baseline : str, optional
        The level to subtract; the first by default.
    factor : str
        Such as ``"scenario"``, to see what better data would buy. The other factors are held alike.

    Returns
    -------
    pandas.DataFrame
        A column for each factor, then ``rule``, ``baseline``, ``metric``, ``difference``, ``mcse`` and
        ``replicates``. Metrics that pool replicates with weights are left out.

    Examples
    --------
    >>> only = {"run": "unbiased", "life_history": "fast", "rule": ["median", "median_75"]}
    >>> results = bm.run("data-poor", only=only, replicates=4, workers=1)
    >>> bm.paired_differences(results, baseline="median")["rule"].unique().tolist()
    ['median_75']
    """
    return differences_of(from_tree(results, ExperimentResult), baseline, factor)


def cells_of(result: ExperimentResult) -> "pd.DataFrame":
    """Return a row for each cell that was run: its levels, its ``case`` and its ``simulation``."""
    table = result.groups["summary"]["simulation"].to_dataframe().reset_index()
    columns = [*result.experiment["factors"], "case", "simulation"]
    return table.loc[table["simulation"] >= 0, columns].reset_index(drop=True)


def metrics_of(result: ExperimentResult) -> "pd.DataFrame":
    """Return `metrics_table`."""
    statistics = result.groups["summary"][list(STATISTICS)]
    table = statistics.to_dataframe(["case", "rule", "metric"]).reset_index()
    table = table[table["replicates"] > 0].astype({"replicates": int})
    return table[[*result.experiment["factors"], "metric", *STATISTICS]].reset_index(drop=True)


def differences_of(
    result: ExperimentResult, baseline: str | None = None, factor: str = "rule"
) -> "pd.DataFrame":
    """Return `paired_differences`."""
    import pandas as pd

    factors = result.experiment["factors"]
    if factor not in factors:
        raise unknown("factor", factor, factors)
    cells = cells_of(result)
    were_run = set(cells[factor])
    levels = [level for level in factors[factor] if level in were_run]
    baseline = levels[0] if baseline is None else level_name(baseline)
    if baseline not in levels:
        raise unknown(factor, baseline, levels)

    posterior = result.groups["posterior"]
    cells["row"] = pd.Index(posterior["case"].values).get_indexer(cells["case"])
    cells["column"] = pd.Index(posterior["rule"].values).get_indexer(cells["rule"])
    held = [name for name in factors if name != factor]
    pairs = _paired(cells, cells[factor] == baseline, held)

    parts = []
    for metric in posterior.data_vars:
        if metric in result.groups["weights"].data_vars:
            continue
        for start in range(0, len(pairs), _PAIRS_AT_ONCE):
            some = pairs.iloc[start : start + _PAIRS_AT_ONCE]
            differences = _differences(posterior[metric].variable, some)
            count = np.isfinite(differences).sum(axis=0)
            mean = np.nansum(differences, axis=0) / np.maximum(count, 1)
            squares = np.nansum((differences - mean) ** 2, axis=0)
            mcse = np.sqrt(squares / np.maximum(count * (count - 1), 1))
            part = some[list(factors)].assign(
                baseline=baseline, metric=metric, difference=mean, mcse=mcse, replicates=count
            )
            parts.append(part[count > 1])
    if not parts:
        return pd.DataFrame(columns=[*factors, "baseline", "metric", "difference", "mcse", "replicates"])
    return pd.concat(parts, ignore_index=True)


def _paired(cells: "pd.DataFrame", is_baseline: "pd.Series", held: list[str]) -> "pd.DataFrame":
    """Put beside each other cell the place of the baseline that has the same levels of the held factors."""
    others = cells[~is_baseline]
    baselines = cells.loc[is_baseline, [*held, "row", "column"]]
    if held:
        pairs = others.merge(baselines, on=held, suffixes=("", "_base"))
    else:
        pairs = others.merge(baselines, how="cross", suffixes=("", "_base"))
    return pairs.sort_values(["row", "column"])


def _differences(metric: "xr.Variable", pairs: "pd.DataFrame") -> Array:
    """Return differences by replicate and pair, reading from the file only the cases that are needed."""
    rows = np.unique(pairs[["row", "row_base"]].to_numpy())
    values = metric[0, :, rows].values
    own = values[:, np.searchsorted(rows, pairs["row"]), pairs["column"]]
    base = values[:, np.searchsorted(rows, pairs["row_base"]), pairs["column_base"]]
    return own - base
