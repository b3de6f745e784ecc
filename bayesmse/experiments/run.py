"""Run an experiment, from a file or from objects, and store its results."""

import tempfile
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayesmse.advice.procedure import Procedure
from bayesmse.errors import InputError
from bayesmse.experiments.chunks import Chunks
from bayesmse.experiments.experiment import Cell, Experiment, Selection, digest, resolve_levels
from bayesmse.experiments.experiment_file import read_experiment
from bayesmse.experiments.results import metrics_table, paired_differences, write_results
from bayesmse.experiments.runner import connect, run_chunks
from bayesmse.limits import check_limit
from bayesmse.mse.metrics import DEFAULT_METRICS, EVENT_METRICS, Metric
from bayesmse.mse.operating.base import OperatingModel
from bayesmse.store.components import describe
from bayesmse.store.folder import Folder
from bayesmse.store.results import in_memory, load

if TYPE_CHECKING:
    import xarray as xr

FILES = ("results.nc", "metrics.csv", "differences.csv", "report.html")


def run(
    experiment: str | Path,
    out: str | Path | None = None,
    *,
    only: Selection | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> "xr.DataTree":
    """Run an experiment file, or resume it.

    Parameters
    ----------
    experiment : str or Path
        A TOML file, or the name of a shipped experiment.
    out : str or Path, optional
        Folder for ``results.nc``, ``metrics.csv``, ``differences.csv`` and the finished chunks. Results
        cover all that has been finished there, by this call or earlier ones. Without it nothing is kept.
    only : mapping, optional
        Levels to run, by factor or ``"rule"``.
    replicates, seed : int, optional
        Override the file's.
    workers : int, optional
        Local processes; one for each core by default. Results do not depend on it.
    scheduler : str, optional
        Address of a Dask scheduler to use instead.
    progress : callable, optional
        Called with the replicates done and the number to do.

    Returns
    -------
    xarray.DataTree
        Its ``posterior`` group has each metric by case and rule, with replicates as draws.
    """
    design = read_experiment(experiment)
    return run_experiment(design, out, only or {}, replicates, seed, workers, scheduler, progress)


def evaluate(
    operating_model: OperatingModel | Mapping[str, OperatingModel],
    procedures: Procedure | Mapping[str, Procedure],
    out: str | Path | None = None,
    *,
    metrics: Mapping[str, Metric] | None = None,
    replicates: int = 100,
    seed: int = 1,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> "xr.DataTree":
    """Test procedures in the closed loop.

    Parameters
    ----------
    operating_model : OperatingModel or mapping
        Several, by name, become the levels of the factor ``scenario``.
    procedures : Procedure or mapping
        By name; the names become the levels of ``rule``.
    metrics : mapping of str to Metric, optional
        By default overfishing, being overfished, catch, C/MSY, S/S_MSY, AAV and closures.
    out, replicates, seed, workers, scheduler, progress
        As for `run`.

    Returns
    -------
    xarray.DataTree
        As from `run`.
    """
    models = operating_model if isinstance(operating_model, Mapping) else {"base": operating_model}
    rules = procedures if isinstance(procedures, Mapping) else {"procedure": procedures}
    if not models or not rules:
        raise InputError("evaluate needs an operating model and a procedure.")
    scored = {**(metrics or DEFAULT_METRICS), **EVENT_METRICS}
    cells = [
        # The names are in the key, because two functions can have the same description.
        Cell(
            {"scenario": scenario, "rule": rule},
            model,
            procedure,
            scored,
            digest([scenario, rule, describe([model, procedure], False)]),
        )
        for scenario, model in models.items()
        for rule, procedure in rules.items()
    ]
    remarks = dict.fromkeys(text for model in models.values() for text in model._remarks(rules.values()))
    about: dict[str, Any] = {"title": "Evaluation", "description": "\n\n".join(remarks)}
    about |= {"discussion": "", "figures": [], "published": []}
    design = Experiment(
        "evaluation", {"scenario": list(models), "rule": list(rules)}, cells, replicates, seed, about
    )
    return run_experiment(design, out, {}, replicates, seed, workers, scheduler, progress)


def run_experiment(
    experiment: Experiment,
    out: str | Path | None,
    only: Selection,
    replicates: int | None,
    seed: int | None,
    workers: int | None,
    scheduler: str | None,
    progress: Callable[[int, int], None] | None,
) -> "xr.DataTree":
    """Check everything, simulate what is missing, and gather the results."""
    from bayesmse.data.export import csv_text

    if out is None:
        with tempfile.TemporaryDirectory() as temporary:
            arguments = (only, replicates, seed, workers, scheduler, progress)
            return in_memory(run_experiment(experiment, temporary, *arguments))
    replicates = experiment.replicates if replicates is None else replicates
    seed = experiment.seed if seed is None else seed
    if replicates < 1 or (workers is not None and not 1 <= workers <= 1024) or not 0 <= seed < 2**63:
        raise InputError("replicates must be at least 1, workers from 1 to 1024, and the seed 0 or more.")
    cells = experiment.select(only)
    check_limit("scenarios × rules × replicates", len(cells) * replicates, experiment.name)
    check_limit("replicates", replicates, experiment.name)
    folder = Folder(out, "experiment", FILES, digest([experiment.identity, seed]))
    for cell in {cell.key: cell for cell in cells}.values():
        try:
            cell.check()
        except InputError as error:
            raise InputError(f"{experiment.name} ({cell}): {error}") from None

    with connect(scheduler) if scheduler else nullcontext() as client:
        folder.claim()
        chunks = Chunks(folder.path)
        run_chunks(cells, replicates, seed, chunks, workers, client, progress or (lambda done, total: None))
    shown = replace(experiment, cells=_selected_so_far(folder, experiment, only))
    with folder.staging() as staging:
        write_results(shown, chunks, seed, staging / "results.nc")
        with load(staging / "results.nc") as results:
            (staging / "metrics.csv").write_text(csv_text(metrics_table(results)), "utf-8")
            (staging / "differences.csv").write_text(csv_text(paired_differences(results)), "utf-8")
    return load(folder.path / "results.nc")


def _selected_so_far(folder: Folder, experiment: Experiment, only: Selection) -> list[Cell]:
    """Record this selection, and return the cells of every one made in this folder."""
    listed = {
        factor: sorted(levels)
        for factor, levels in resolve_levels(only, experiment.factors, "--only").items()
    }
    selections = folder.manifest.setdefault("selections", [])
    if listed not in selections:
        selections.append(listed)
    return [
        cell
        for cell in experiment.cells
        if any(all(cell.levels.get(factor) in levels for factor, levels in one.items()) for one in selections)
    ]
