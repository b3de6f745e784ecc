"""Extend a run that an earlier format holds. Its replicates are stale, so they are simulated again."""

import json
from pathlib import Path
from typing import NamedTuple

from bayesmse.experiments.experiment import Cell, Experiment
from bayesmse.store.folder import FORMAT, read_manifest
from bayesmse.store.results import load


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

    manifest = read_manifest(out) if out.is_dir() else None
    if not manifest or manifest["kind"] != "experiment" or manifest["identity"] == "saved":
        return None
    if not (out / "results.nc").is_file():
        return None
    with load(out / "results.nc") as results:
        about = results.attrs
        same = (about["name"], about["seed"]) == (experiment.name, seed)
        if about["bayesmse_format"] == FORMAT or not same:
            return None
        if json.loads(about["experiment"])["factors"] != experiment.factors:
            return None
        view = RunView(results)
        levels = view.cells[list(view.factors)].itertuples(index=False, name=None)
        counts = dict(zip(levels, view.simulations["replicates"].iloc[view.cells["simulation"]], strict=True))
    owed = {cell: counts[key] for cell in experiment.cells if (key := tuple(cell.levels.values())) in counts}
    return EarlierRun(manifest["identity"], int(about["bayesmse_format"]), owed)
