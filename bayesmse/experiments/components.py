"""Build an experiment's operating models, procedures and metrics from TOML tables."""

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
from bayesmse.store.components import component
from bayesmse.studies.age_production import AgeProduction
from bayesmse.studies.bluefin import Bluefin
from bayesmse.studies.resampled import Resampled

OPERATING_MODELS: dict[str, type[OperatingModel]] = {
    kind.name: kind for kind in (AgeStructured, AgeProduction, Bluefin, Resampled, Conditioned)
}
OBSERVATIONS: dict[str, type[Observation]] = {kind.name: kind for kind in (Monitoring, Shortcut)}


def build_operating_model(spec: Any, folder: Path, where: str) -> OperatingModel:
    """Build an operating model, with any ``changes``."""
    own = {key: value for key, value in spec.items() if key != "changes"}
    model = component("operating model", own, OPERATING_MODELS, folder, where, "age-structured")
    if "changes" not in spec:
        return model
    return configure(Changed, {"operating_model": model, "changes": spec["changes"]}, f"{where}.changes")


def build_metric(spec: Any, folder: Path, where: str) -> Metric:
    """Build a metric."""
    return component("metric", spec, METRICS, folder, where, "mean")


def build_procedure(spec: Any, folder: Path, where: str) -> Procedure:
    """Build a procedure for a simulated stock."""
    return stages.build_procedure(spec, folder, where, OBSERVATIONS)
