"""Extend a run that an earlier format holds. Its replicates are stale, so they are simulated again."""

from pathlib import Path
from typing import NamedTuple

from bayesmse.experiments.experiment import Cell, Experiment
from bayesmse.store.folder import FORMAT, read_manifest
from bayesmse.store.result import ExperimentResult
from bayesmse.store.results import load
from bayesmse.store.tree import from_tree


class EarlierRun(NamedTuple):
    """A folder's recorded identity, its format, and the replicates that its results have of each cell."""

    identity: str
    format: int
    replicates: dict[Cell, int]

    @property
    def kept_as(self) -> str:
        return f"results-format-{self.format}.nc"


def earlier_run(out: Path, experiment: Experiment, seed: int) -> EarlierRun | None:
    """Recognise this experiment's results in an earlier format, by their name, seed and design.

    The folder's identity cannot be used, as it changes when a correction gives a component a new setting.
    """
    from bayesmse.experiments.analysis.view import RunView

    if not (out / "results.nc").is_file():
        return None
    manifest = read_manifest(out)
    if not manifest or manifest["kind"] != "experiment" or manifest["identity"] == "saved":
        return None
    with load(out / "results.nc") as tree:
        result = from_tree(tree, ExperimentResult)
        if result.bayesmse_format == FORMAT or result.name != experiment.name or result.seed != seed:
            return None
        if result.experiment["factors"] != experiment.factors:
            return None
        view = RunView(result)
    levels = view.cells[list(view.factors)].itertuples(index=False, name=None)
    counts = dict(zip(levels, view.replicates(view.cells), strict=True))
    owed = {}
    for cell in experiment.cells:
        key = tuple(cell.levels.values())
        if key in counts:
            owed[cell] = counts[key]
    return EarlierRun(manifest["identity"], result.bayesmse_format, owed)
