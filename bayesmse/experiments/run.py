"""Run an experiment, from a file or from objects, and store its results."""

import shutil
import tempfile
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from bayesmse.advice.procedure import Procedure
from bayesmse.data.export import csv_text
from bayesmse.errors import InputError
from bayesmse.experiments.chunks import Chunks
from bayesmse.experiments.earlier import EarlierRun, earlier_run
from bayesmse.experiments.evaluation import evaluation
from bayesmse.experiments.experiment import Cell, Experiment, Selection, resolve_levels
from bayesmse.experiments.experiment_file import read_experiment
from bayesmse.experiments.gather import write_results
from bayesmse.experiments.published import compared
from bayesmse.experiments.results import differences_of
from bayesmse.experiments.runner import check_run, connect, run_chunks
from bayesmse.findings import caution
from bayesmse.identity import identity
from bayesmse.limits import check_limit
from bayesmse.mse.metrics import Metric
from bayesmse.mse.operating.base import OperatingModel
from bayesmse.store.folder import FORMAT, Folder
from bayesmse.store.replicates import write_attributes
from bayesmse.store.result import ExperimentResult
from bayesmse.store.results import in_memory, load
from bayesmse.store.tree import from_tree
from bayesmse.wording.options import option
from bayesmse.wording.sentences import sentence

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


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """How much of an experiment to run, and where. The replicates and seed default to the design's."""

    only: Selection = field(default_factory=dict)
    replicates: int | None = None
    # More replicates for the cells that have a published value.
    published_replicates: int = 0
    seed: int | None = None
    workers: int | None = None
    scheduler: str | None = None
    progress: Callable[[int, int], None] | None = None
    # Takes what the user must know before the work starts.
    tell: Callable[[str], None] = warnings.warn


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
    options = RunOptions(
        only=only or {},
        replicates=replicates,
        seed=seed,
        workers=workers,
        scheduler=scheduler,
        progress=progress,
    )
    return warned(run_experiment(read_experiment(experiment), out, options))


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
    options = RunOptions(
        replicates=replicates, seed=seed, workers=workers, scheduler=scheduler, progress=progress
    )
    return warned(run_experiment(replace(design, replicates=replicates), out, options))


def warned(results: "xr.DataTree") -> "xr.DataTree":
    """Give the caller of a public function a warning for each thing that it must not miss."""
    from bayesmse.experiments.analysis.events import cautions

    findings = from_tree(results, ExperimentResult).findings
    # An assessment's own doubts came with that assessment. They stay in the result and its report.
    news = [finding for finding in findings if not (finding.source and finding.level == "doubt")]
    for text in cautions(news):
        warnings.warn(text, stacklevel=3)
    return results


def experiment_tables(result: ExperimentResult) -> "dict[str, pd.DataFrame]":
    """Return an experiment's tables, by the name of their file."""
    from bayesmse.experiments.analysis.verdicts import judged, verdicts_table
    from bayesmse.experiments.analysis.view import RunView

    view = RunView(result)
    tables = {"metrics.csv": view.metrics, "differences.csv": differences_of(result)}
    if "scenario" in view.varying(view.cells) and len(view.cells) <= _MOST_PAIRED:
        tables["scenario_differences.csv"] = differences_of(result, factor="scenario")
    if view.objectives:
        tables["objectives.csv"] = judged(view, view.objectives).reset_index(drop=True)
        tables["verdicts.csv"] = verdicts_table(view)
    return tables


def run_experiment(experiment: Experiment, out: str | Path | None, options: RunOptions) -> "xr.DataTree":
    """Check everything, simulate what is missing, and gather the results."""
    if out is None:
        with tempfile.TemporaryDirectory() as temporary:
            return in_memory(run_experiment(experiment, temporary, options))

    seed = experiment.seed if options.seed is None else options.seed
    replicates = experiment.replicates if options.replicates is None else options.replicates
    check_run(replicates, options.workers, seed)
    asked = _replicates_asked(experiment, replicates, options)

    this_run = identity(experiment.identity, seed)
    earlier = earlier_run(Path(out), experiment, seed)
    folder = Folder(out, "experiment", FILES, earlier.identity if earlier else this_run)
    # What an earlier format held is simulated again, whether or not it was asked for.
    wanted = dict(earlier.replicates) if earlier else {}
    for cell, count in asked.items():
        wanted[cell] = max(count, wanted.get(cell, 0))
    _check_cells(wanted, experiment.name)

    with ExitStack() as stack:
        client = None
        if options.scheduler:
            client = stack.enter_context(connect(options.scheduler))
        chunks = Chunks(folder.path)
        if earlier or chunks.stale:
            _set_aside(earlier, folder, options.tell)
        folder.manifest |= {"format": FORMAT, "identity": this_run}
        folder.claim()
        run_chunks(wanted, seed, chunks, options.workers, client, options.progress)

    cells = _selected_so_far(folder, experiment, options.only)
    with folder.staging() as staging:
        _write_files(replace(experiment, cells=cells), chunks, seed, staging)
    for path in chunks.stale:
        path.unlink(missing_ok=True)
    return load(folder.path / "results.nc")


def _replicates_asked(experiment: Experiment, replicates: int, options: RunOptions) -> dict[Cell, int]:
    cells = experiment.select(options.only)
    asked = dict.fromkeys(cells, replicates)
    if options.published_replicates > replicates:
        for cell in compared(cells, experiment.about["published"]):
            asked[cell] = options.published_replicates
    check_limit("scenarios × rules × replicates", sum(asked.values()), experiment.name)
    check_limit("replicates", max(asked.values()), experiment.name)
    return asked


def _check_cells(cells: Iterable[Cell], name: str) -> None:
    simulations = {cell.key: cell for cell in cells}
    for cell in simulations.values():
        try:
            cell.check()
        except InputError as error:
            raise InputError(f"{name} ({cell}): {error}") from None


def _set_aside(earlier: EarlierRun | None, folder: Folder, tell: Callable[[str], None]) -> None:
    """Say that a folder's replicates are stale, and keep a copy of any results that were made of them."""
    kept_as = earlier.kept_as if earlier else None
    tell(sentence(caution("stale_replicates", folder=str(folder.path), kept_as=kept_as)))
    if kept_as:
        shutil.copyfile(folder.path / "results.nc", folder.path / kept_as)


def _selected_so_far(folder: Folder, experiment: Experiment, only: Selection) -> list[Cell]:
    """Record this selection, and return the cells of every one made in this folder."""
    wanted = resolve_levels(only, experiment.factors, option("only"))
    selection = {factor: sorted(levels) for factor, levels in wanted.items()}
    selections = folder.manifest.setdefault("selections", [])
    if selection not in selections:
        selections.append(selection)

    def is_in(cell: Cell, selection: dict[str, list[str]]) -> bool:
        return all(cell.levels.get(factor) in levels for factor, levels in selection.items())

    return [cell for cell in experiment.cells if any(is_in(cell, one) for one in selections)]


def _write_files(experiment: Experiment, chunks: Chunks, seed: int, folder: Path) -> None:
    """Write the results, and then what is read from them: the findings of the run, and the tables."""
    from bayesmse.experiments.analysis.events import run_findings
    from bayesmse.experiments.analysis.view import RunView

    path = folder / "results.nc"
    write_results(experiment, chunks, seed, path)
    with load(path) as tree:
        result = from_tree(tree, ExperimentResult)
        findings = (*result.findings, *run_findings(RunView(result)))
        for name, table in experiment_tables(result).items():
            (folder / name).write_text(csv_text(table), "utf-8")
    write_attributes(replace(result, findings=findings), path)
