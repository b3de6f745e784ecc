"""Build an experiment's operating models, procedures and metrics from TOML tables."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bayesmse.advice.procedure import Procedure
from bayesmse.advice.request import stages
from bayesmse.mse.metrics import METRICS, Metric
from bayesmse.mse.observation.monitoring import Monitoring
from bayesmse.mse.observation.shortcut import Shortcut
from bayesmse.mse.operating.age_structured import AgeStructured
from bayesmse.mse.operating.base import Observation, OperatingModel
from bayesmse.mse.operating.conditioned import Conditioned
from bayesmse.mse.robustness.changed import Changed
from bayesmse.settings import configure
from bayesmse.shipped_files import shipped_folder
from bayesmse.store.components import component, plugin

OPERATING_MODELS: dict[str, type[OperatingModel]] = {kind.name: kind for kind in (AgeStructured, Conditioned)}
OBSERVATIONS: dict[str, type[Observation]] = {kind.name: kind for kind in (Monitoring, Shortcut)}
# The papers' own operating models are plug-ins beside their experiments. They are found by name, so that a
# file which extends or copies one of those experiments can be in any folder.
_PAPERS_MODELS = {
    "bluefin": "bluefin/operating_model.py:Bluefin",
    "resampled": "menhaden/operating_model.py:Resampled",
}


def build_operating_model(spec: Mapping[str, Any], folder: Path, where: str) -> OperatingModel:
    """Build an operating model, with any ``changes``."""
    known = dict(OPERATING_MODELS)
    name = str(spec.get("name"))
    if name in _PAPERS_MODELS:
        known[name] = plugin(_PAPERS_MODELS[name], shipped_folder("experiments"), where)
    own = {key: value for key, value in spec.items() if key != "changes"}
    model = component("operating model", own, known, folder, where, "age-structured")
    if "changes" not in spec:
        return model
    return configure(Changed, {"operating_model": model, "changes": spec["changes"]}, f"{where}.changes")


def build_metric(spec: Mapping[str, Any] | str, folder: Path, where: str) -> Metric:
    """Build a metric."""
    return component("metric", spec, METRICS, folder, where, "mean")


def build_procedure(spec: Mapping[str, Any], folder: Path, where: str) -> Procedure:
    """Build a procedure for a simulated stock."""
    return stages.build_procedure(spec, folder, where, OBSERVATIONS)
