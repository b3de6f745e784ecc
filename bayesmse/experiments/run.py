"""Run an experiment, from a file or from objects, and store its results."""

import shutil
import tempfile
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayesmse.advice.procedure import Procedure
from bayesmse.errors import InputError
from bayesmse.experiments.analysis.events import cautions
from bayesmse.experiments.analysis.verdicts import objectives_table, verdicts_table
from bayesmse.experiments.chunks import Chunks
from bayesmse.experiments.earlier import earlier_run
from bayesmse.experiments.experiment import Cell, Experiment, Selection, remarks, resolve_levels
from bayesmse.experiments.experiment_file import read_experiment
from bayesmse.experiments.published import compared
from bayesmse.experiments.results import paired_differences, write_results
from bayesmse.experiments.runner import connect, run_chunks
from bayesmse.identity import identity
from bayesmse.limits import check_limit
from bayesmse.mse.metrics import EVENT_METRICS, Metric, shares, usual_metrics
from bayesmse.mse.objectives import parse_objectives
from bayesmse.mse.operating.base import OperatingModel
from bayesmse.mse.robustness.changed import Changed, robustness_set
from bayesmse.store.folder import FORMAT, Folder
from bayesmse.store.results import in_memory, load

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

FILES = (
    "results.nc",
    "metrics.csv",
    "differences.csv",
    "scenario_differences.csv",
    "objectives.csv",
    "verdicts.csv",
    "report.html",
)
_MOST_PAIRED = 1000  # cells; `paired_differences` takes a larger design when asked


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
        Its ``posterior`` group has each metric by case and rule, with replicates as draws. Failed
        decisions, poorly converged fits and doubts about the design each give a ``UserWarning``.

    Examples
    --------
    >>> only = {"run": "unbiased", "life_history": "fast", "rule": ["median", "median_75"]}
    >>> results = bm.run("data-poor", only=only, replicates=4, workers=1)
    >>> results["posterior"].sizes["draw"]
    4
    """
    design = read_experiment(experiment)
    return _warned(run_experiment(design, out, only or {}, replicates, seed, workers, scheduler, progress))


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
    robustness: bool = False,
    objectives: str | Iterable[str] = (),
) -> "xr.DataTree":
    """Test procedures in the closed loop.

    Parameters
    ----------
    operating_model : OperatingModel or mapping
        Several, by name, become the levels of the factor ``scenario``, or with ``robustness`` of ``stock``.
    procedures : Procedure or mapping
        By name; the names become the levels of ``rule``.
    metrics : mapping of str to Metric, optional
        By default the usual ones, which ``bayesmse list metrics`` names.
    out, replicates, seed, workers, scheduler, progress
        As for `run`.
    robustness : bool
        Also test under each change that `Changed` can make to the model, alone and at its usual size. The
        first level of ``scenario`` is then ``reference``.
    objectives : str or list of str
        What a rule must achieve, such as ``"p_overfishing<=0.4"``; see `objectives_table`.

    Returns
    -------
    xarray.DataTree
        As from `run`.

    Examples
    --------
    >>> stock = bm.Conditioned(bm.assess("example:rockfish", years=1), years=5)
    >>> rules = {"half": bm.Procedure(rule=bm.CatchStatistic(multiplier=0.5))}
    >>> results = bm.evaluate(stock, procedures=rules, replicates=10, workers=1)
    >>> bm.metrics_table(results).query("metric == 'catch'")[["rule", "mean"]].round()
       rule   mean
    2  half  615.0
    """
    design = evaluation(operating_model, procedures, metrics, robustness, objectives, {})
    design = replace(design, replicates=replicates, seed=seed)
    return _warned(run_experiment(design, out, {}, None, None, workers, scheduler, progress))


def evaluation(
    operating_model: OperatingModel | Mapping[str, OperatingModel],
    procedures: Procedure | Mapping[str, Procedure],
    metrics: Mapping[str, Metric] | None,
    robustness: bool,
    objectives: str | Iterable[str],
    added: Mapping[str, Any],
) -> Experiment:
    """Make the design of `evaluate`. ``added`` gives the changes of further scenarios, by name."""
    models = operating_model if isinstance(operating_model, Mapping) else {"base": operating_model}
    rules = procedures if isinstance(procedures, Mapping) else {"procedure": procedures}
    if not models or not rules:
        raise InputError("evaluate needs an operating model and a procedure.")
    usual = usual_metrics(next(iter(models.values())).overfished_below())
    chosen = {**(metrics or usual)}
    known = usual | chosen | EVENT_METRICS
    wanted = parse_objectives(objectives, known, shares(known))
    scored = chosen | {objective.metric: known[objective.metric] for objective in wanted} | EVENT_METRICS
    scenarios = [({"scenario": name}, model) for name, model in models.items()]
    if robustness or added:
        scenarios = [
            ({"stock": stock, "scenario": name} if len(models) > 1 else {"scenario": name}, changed)
            for stock, model in models.items()
            for name, changed in (
                (robustness_set(model, rules.values()) if robustness else {"reference": model})
                | {name: Changed(model, changes) for name, changes in added.items()}
            ).items()
        ]
    cells = [
        Cell(levels | {"rule": rule}, model, procedure, scored, identity(levels, rule, model, procedure))
        for levels, model in scenarios
        for rule, procedure in rules.items()
    ]
    factors = {name: list(dict.fromkeys(cell.levels[name] for cell in cells)) for name in cells[0].levels}
    about: dict[str, Any] = {"title": "Which rule to adopt?", "description": "", "discussion": ""}
    about |= {"figures": [], "published": [], "objectives": list(map(str, wanted))}
    return Experiment("evaluation", factors, cells, 100, 1, about)


def _warned(results: "xr.DataTree") -> "xr.DataTree":
    from bayesmse.experiments.analysis.view import RunView

    for text in cautions(RunView(results)):
        warnings.warn(text, stacklevel=3)
    return results


def experiment_tables(results: "xr.DataTree") -> "dict[str, pd.DataFrame]":
    """Return an experiment's tables, by the name of their file."""
    from bayesmse.experiments.analysis.view import RunView

    view = RunView(results)
    made = {"metrics.csv": view.metrics, "differences.csv": paired_differences(results)}
    if "scenario" in view.varying(view.cells) and len(view.cells) <= _MOST_PAIRED:
        made["scenario_differences.csv"] = paired_differences(results, factor="scenario")
    if view.objectives:
        made |= {"objectives.csv": objectives_table(results), "verdicts.csv": verdicts_table(view)}
    return made


def run_experiment(
    experiment: Experiment,
    out: str | Path | None,
    only: Selection,
    replicates: int | None,
    seed: int | None,
    workers: int | None,
    scheduler: str | None,
    progress: Callable[[int, int], None] | None,
    tell: Callable[[str], None] = warnings.warn,
    published_replicates: int = 0,
) -> "xr.DataTree":
    """Check everything, simulate what is missing, and gather the results."""
    from bayesmse.data.export import csv_text

    if out is None:
        with tempfile.TemporaryDirectory() as temporary:
            arguments = (only, replicates, seed, workers, scheduler, progress, tell)
            return in_memory(run_experiment(experiment, temporary, *arguments))
    replicates = experiment.replicates if replicates is None else replicates
    seed = experiment.seed if seed is None else seed
    if replicates < 1 or (workers is not None and not 1 <= workers <= 1024) or not 0 <= seed < 2**63:
        raise InputError("replicates must be at least 1, workers from 1 to 1024, and the seed 0 or more.")
    cells = experiment.select(only)
    asked = dict.fromkeys(cells, replicates)
    if published_replicates > replicates:
        asked |= dict.fromkeys(compared(cells, experiment.about["published"]), published_replicates)
    check_limit("scenarios × rules × replicates", sum(asked.values()), experiment.name)
    check_limit("replicates", max(asked.values()), experiment.name)
    this_run = identity(experiment.identity, seed)
    earlier = earlier_run(Path(out), experiment, seed)
    folder = Folder(out, "experiment", FILES, earlier.identity if earlier else this_run)
    wanted = dict(earlier.replicates if earlier else {})
    wanted |= {cell: max(count, wanted.get(cell, 0)) for cell, count in asked.items()}
    for cell in {cell.key: cell for cell in wanted}.values():
        try:
            cell.check()
        except InputError as error:
            raise InputError(f"{experiment.name} ({cell}): {error}") from None

    with connect(scheduler) if scheduler else nullcontext() as client:
        chunks = Chunks(folder.path)
        if earlier or chunks.stale:
            tell(
                f"{out} holds replicates from an earlier bayesmse. Corrections have since changed what a "
                "simulation does, so they are stale and will be simulated again."
                + (f" The old results are kept as {earlier.kept_as}." if earlier else "")
            )
        if earlier:
            shutil.copyfile(folder.path / "results.nc", folder.path / earlier.kept_as)
        folder.manifest |= {"format": FORMAT, "identity": this_run}
        folder.claim()
        run_chunks(wanted, seed, chunks, workers, client, progress or (lambda done, total: None))
    cells = _selected_so_far(folder, experiment, only)
    shown = replace(experiment, cells=cells, about=experiment.about | remarks(cells))
    with folder.staging() as staging:
        write_results(shown, chunks, seed, staging / "results.nc")
        with load(staging / "results.nc") as results:
            for name, table in experiment_tables(results).items():
                (staging / name).write_text(csv_text(table), "utf-8")
    for path in chunks.stale:
        path.unlink(missing_ok=True)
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
