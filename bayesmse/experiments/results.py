"""Gather an experiment's chunks into ``results.nc``, one simulation at a time, and read tables from it."""

import json
from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesmse.arrays import Array
from bayesmse.errors import unknown
from bayesmse.experiments.chunks import Chunks
from bayesmse.experiments.experiment import Cell, Experiment, level_name
from bayesmse.identity import identity
from bayesmse.mse.metrics import Score
from bayesmse.store.components import describe
from bayesmse.store.results import provenance

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

STATISTICS = ("mean", "median", "cv", "mcse", "replicates", "mcse_median", "q10", "q90")
_FAILURES_KEPT = 20  # messages for each simulation; every failure is in the ``failed`` series


def summarise(score: Score) -> list[float]:
    """Return the `STATISTICS` of independent replicates."""
    weights = np.ones(len(score.values)) if score.weights is None else score.weights
    kept = np.isfinite(score.values) & (weights > 0)
    values, weights, count = score.values[kept], weights[kept], int(kept.sum())
    if not count:
        return [0 if name == "replicates" else np.nan for name in STATISTICS]
    mean = float(weights @ values / weights.sum())
    q10, median, q90 = np.nanquantile(values if score.pooled is None else score.pooled, [0.1, 0.5, 0.9])
    if count == 1:
        return [mean, median, np.nan, np.nan, 1, np.nan, q10, q90]
    mcse = np.sqrt(count / (count - 1) * ((weights * (values - mean)) ** 2).sum()) / weights.sum()
    # The share of replicates below the true median has an SD of 0.5 / √count. These are two SDs each way.
    step = min(1 / np.sqrt(count), 0.5)
    of_median = np.ptp(np.quantile(values, [0.5 - step, 0.5 + step])) / 4
    cv = values.std(ddof=1) / abs(mean) if mean else np.nan
    return [mean, median, cv, float(mcse), count, float(of_median), q10, q90]


def write_results(experiment: Experiment, chunks: Chunks, seed: int, path: Path) -> None:
    """Write every finished simulation. Memory holds one of them at a time."""
    import h5netcdf

    simulations: dict[str, list[Cell]] = defaultdict(list)
    for cell in experiment.cells:
        if chunks.count(cell.key):
            simulations[cell.key].append(cell)
    cells = [cell for cell in experiment.cells if cell.key in simulations]
    factors = list(experiment.factors)[:-1]
    cases = {case: at for at, case in enumerate(dict.fromkeys(tuple(c.levels.values())[:-1] for c in cells))}
    rules = [
        rule for rule in experiment.factors["rule"] if any(cell.levels["rule"] == rule for cell in cells)
    ]
    metrics = list(dict.fromkeys(name for cell in cells for name in cell.metrics))
    years = sorted({year for key in simulations for year in chunks.years(key)})
    draws = max(map(chunks.count, simulations))
    labels = [
        ", ".join(f"{name}={level}" for name, level in zip(factors, case, strict=True)) or "all"
        for case in cases
    ]
    design = {"case": labels, "rule": rules}
    summary = np.full((len(STATISTICS), len(cases), len(rules), len(metrics)), np.nan)
    simulation_of, failures, about = np.full((len(cases), len(rules)), -1), [], []
    observed: dict[str, str] = {}

    with h5netcdf.File(path, "w") as file:
        sample = {"chain": [0], "draw": range(draws)}
        posterior, weights = (
            _Group(file, "posterior", sample | design),
            _Group(file, "weights", sample | design),
        )
        paths = _Group(file, "trajectories", sample | {"simulation": range(len(simulations)), "year": years})
        reference = _Group(file, "reference_points", sample | {"simulation": range(len(simulations))})
        for number, (key, group) in enumerate(simulations.items()):
            outcome = chunks.read(key)
            count, first = chunks.count(key), years.index(outcome.years[0])
            # Users' names need not suit netCDF, so observed series are numbered.
            seen = {
                observed.setdefault(name, f"observed_{len(observed) + 1}"): values
                for name, values in outcome.observed.items()
            }
            for name, values in sorted((outcome.series | seen).items()):
                paths.variable(name, "f4")[0, :count, number, first : first + len(outcome.years)] = values
            for name, values in sorted(outcome.reference.items()):
                reference.variable(name)[0, :count, number] = values
            failures += [(number, *failure) for failure in outcome.failures[:_FAILURES_KEPT]]
            first_year = int(outcome.years[outcome.first_managed])
            about.append(
                [
                    first_year,
                    count,
                    len(outcome.failures),
                    outcome.branches,
                    describe(group[0].procedure.rule),
                ]
            )
            scores: dict[Any, tuple[Score, list[float]]] = {}
            for cell in group:
                case, rule = cases[tuple(cell.levels.values())[:-1]], rules.index(cell.levels["rule"])
                simulation_of[case, rule] = number
                for name, metric in cell.metrics.items():
                    key = identity(metric)
                    if key not in scores:
                        score = metric.score(outcome)
                        scores[key] = score, summarise(score)
                    score, summary[:, case, rule, metrics.index(name)] = scores[key]
                    if np.isfinite(score.values).any():
                        posterior.variable(name)[0, :count, case, rule] = score.values
                        if score.weights is not None:
                            weights.variable(name)[0, :count, case, rule] = score.weights

        table = _Group(file, "summary", design | {"metric": metrics})
        for name, values in zip(STATISTICS, summary, strict=True):
            table.put(name, ("case", "rule", "metric"), values)
        table.put("simulation", ("case", "rule"), simulation_of)
        for target in (posterior, table):
            for position, factor in enumerate(factors):
                target.put(factor, ("case",), [case[position] for case in cases])
            if factors:
                target.group.attrs["coordinates"] = " ".join(factors)
        runs = _Group(file, "simulations", {"simulation": range(len(simulations))})
        for name, column in zip(
            ("first_managed_year", "replicates", "failures", "branches", "rule"),
            zip(*about, strict=True),
            strict=True,
        ):
            runs.put(
                name,
                ("simulation",),
                [json.dumps(v) for v in column] if name in ("branches", "rule") else column,
            )
        if failures:
            events = _Group(file, "failures", {"event": range(len(failures))})
            for name, column in zip(
                ("simulation", "replicate", "year", "message"), zip(*failures, strict=True), strict=True
            ):
                events.put(name, ("event",), column)
        definitions = {
            name: describe(metric) for cell in cells[::-1] for name, metric in cell.metrics.items()
        }
        stored = {"factors": experiment.factors, "metrics": definitions, "replicates": experiment.replicates}
        stored["observed"] = observed
        for name, value in provenance("experiment", seed).items():
            file.attrs[name] = value
        file.attrs["name"], file.attrs["experiment"] = (
            experiment.name,
            json.dumps(stored | experiment.about, default=str),
        )


class _Group:
    """A netCDF group whose variables are made on first use and filled piece by piece."""

    def __init__(self, file: Any, name: str, coordinates: dict[str, Any]) -> None:
        self.group, self._datasets = file.create_group(name), dict[str, Any]()
        self._sizes = {dimension: len(values) for dimension, values in coordinates.items()}
        self.group.dimensions = self._sizes
        for dimension, values in coordinates.items():
            self.put(dimension, (dimension,), values)

    def put(self, name: str, dimensions: tuple[str, ...], values: Any) -> None:
        import h5py

        array: Array = np.asarray(values)
        text = array.dtype.kind == "U"
        kind = h5py.string_dtype() if text else array.dtype
        self.group.create_variable(name, dimensions, kind, data=array.astype(object) if text else array)

    def variable(self, name: str, kind: str = "f8") -> Any:
        if name not in self._datasets:
            piece = tuple(size if axis in ("draw", "year") else 1 for axis, size in self._sizes.items())
            packing = {"chunks": piece, "compression": "gzip", "compression_opts": 1, "shuffle": True}
            made = self.group.create_variable(name, tuple(self._sizes), kind, fillvalue=np.nan, **packing)
            self._datasets[name] = made._h5ds  # h5netcdf's own indexing costs milliseconds a write.
        return self._datasets[name]


def design_table(results: "xr.DataTree") -> "pd.DataFrame":
    """Return a row for each cell that was run: its levels, its ``case`` and its ``simulation``."""
    factors = list(json.loads(results.attrs["experiment"])["factors"])
    table = results["summary"]["simulation"].to_dataframe().reset_index()
    return table.loc[table["simulation"] >= 0, [*factors, "case", "simulation"]].reset_index(drop=True)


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
    factors = list(json.loads(results.attrs["experiment"])["factors"])
    table = (
        results["summary"]
        .to_dataset()[list(STATISTICS)]
        .to_dataframe(["case", "rule", "metric"])
        .reset_index()
    )
    table = table[table["replicates"] > 0].astype({"replicates": int})
    return table[[*factors, "metric", *STATISTICS]].reset_index(drop=True)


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
    import pandas as pd

    posterior, cells = results["posterior"].to_dataset(), design_table(results)
    order = json.loads(results.attrs["experiment"])["factors"]
    if factor not in order:
        raise unknown("factor", factor, order)
    levels = [level for level in order[factor] if level in set(cells[factor])]
    baseline = levels[0] if baseline is None else level_name(baseline)
    if baseline not in levels:
        raise unknown(factor, baseline, levels)
    cells["row"] = pd.Index(posterior["case"].values).get_indexer(cells["case"])
    cells["column"] = pd.Index(posterior["rule"].values).get_indexer(cells["rule"])
    held, is_base = [name for name in order if name != factor], cells[factor] == baseline
    joined = {"on": held} if held else {"how": "cross"}
    pairs = cells[~is_base].merge(
        cells.loc[is_base, [*held, "row", "column"]], suffixes=("", "_base"), **joined
    )
    pairs, parts = pairs.sort_values(["row", "column"]), []
    for name in [name for name in posterior.data_vars if name not in results["weights"].data_vars]:
        for start in range(0, len(pairs), 512):
            some = pairs.iloc[start : start + 512]
            rows, at = np.unique(some[["row", "row_base"]].to_numpy(), return_inverse=True)
            values, at = posterior[name].variable[0, :, rows].values, at.reshape(-1, 2)
            block = values[:, at[:, 0], some["column"]] - values[:, at[:, 1], some["column_base"]]
            count = np.isfinite(block).sum(axis=0)
            mean = np.nansum(block, axis=0) / np.maximum(count, 1)
            error = np.sqrt(np.nansum((block - mean) ** 2, axis=0) / np.maximum(count * (count - 1), 1))
            found = {
                "baseline": baseline,
                "metric": name,
                "difference": mean,
                "mcse": error,
                "replicates": count,
            }
            parts.append(some[list(order)].assign(**found)[count > 1])
    columns = [*order, "baseline", "metric", "difference", "mcse", "replicates"]
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=columns)
