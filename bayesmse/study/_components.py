"""Build procedures and operating models from TOML tables, and describe them as such tables."""

import dataclasses
import importlib
import importlib.util
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bayesmse._errors import InputError, unknown
from bayesmse._settings import configure
from bayesmse.inference._assessment import Assessment
from bayesmse.loop._builtin import OBSERVATIONS, OPERATING_MODELS
from bayesmse.loop._expert import Belief, Expert
from bayesmse.loop._metrics import METRICS, Metric
from bayesmse.loop._operating_model import Implementation, OperatingModel
from bayesmse.loop._procedure import Procedure
from bayesmse.models._builtin import MODELS
from bayesmse.population._life_history import LifeHistory
from bayesmse.priors._prior import Prior
from bayesmse.priors._sets import gather_priors
from bayesmse.rules._builtin import RULES

Table = Mapping[str, Any]


def as_table(value: Any, where: str) -> dict[str, Any]:
    """Return a copy of a TOML table, or refuse anything else."""
    if not isinstance(value, Mapping):
        raise InputError(f"{where} must be a table, not {value!r}.")
    return dict(value)


def component(what: str, spec: Any, known: Table, folder: Path | None, where: str, default: str = "") -> Any:
    """Build the built-in that ``name`` picks, or the user's own that ``plugin`` refers to.

    ``folder`` anchors relative paths. Without one, as for stored results, plug-ins are refused.
    """
    values: dict[str, Any] = {"name": spec} if isinstance(spec, str) else as_table(spec, where)
    if "plugin" in values:
        if folder is None:
            raise InputError(
                f"{where}: stored results run no code; pass your own {what}, {values['plugin']}."
            )
        made = _plugin(str(values.pop("plugin")), folder, where)
        if not isinstance(made, type) and values:
            raise InputError(f"{where}: the plug-in is not a class, so it takes no settings.")
        return configure(made, values, where) if isinstance(made, type) else made
    name = values.pop("name", default)
    if not isinstance(name, str) or name not in known:
        raise unknown(what, name, known, where)
    for key, kind in (("life_history", LifeHistory), ("implementation", Implementation)):
        if key in values:
            values[key] = configure(kind, as_table(values[key], f"{where}.{key}"), f"{where}.{key}")
    # Paths in an experiment file are relative to it.
    if folder is not None and "folder" in known[name].__dataclass_fields__:
        values["folder"] = folder
    return configure(known[name], values, where)


def _plugin(reference: str, folder: Path, where: str) -> Any:
    source, _, name = reference.rpartition(":")
    if not source or not name.isidentifier():
        raise InputError(f"{where}: write a plug-in as 'file.py:Name' or 'package.module:Name'.")
    try:
        module = (
            _load_file((folder / source).resolve())
            if source.endswith(".py")
            else importlib.import_module(source)
        )
        return getattr(module, name)
    except Exception as error:  # The user's code may raise anything.
        raise InputError(f"{where}: cannot load {reference}: {type(error).__name__}: {error}") from None


def _load_file(path: Path) -> Any:
    import hashlib

    import cloudpickle

    # Named by its text, so that an edited plug-in is a different experiment.
    name = f"{path.stem}_{hashlib.sha256(path.read_bytes()).hexdigest()[:12]}"
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, path)
        assert spec is not None and spec.loader is not None
        module = sys.modules[name] = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(module)
        except BaseException:
            del sys.modules[name]
            raise
        cloudpickle.register_pickle_by_value(module)  # Workers may not have the file.
    return sys.modules[name]


def build_assessment(spec: Any, folder: Path | None, where: str) -> Assessment:
    """Build the assessment stage from a model's name or a table."""
    values: dict[str, Any] = {"model": spec} if isinstance(spec, str) else as_table(spec, where)
    if "model" in values:
        values["model"] = component("model", values["model"], MODELS, folder, f"{where}.model")
    sets, priors = values.pop("prior_sets", []), as_table(values.get("priors", {}), f"{where}.priors")
    try:
        sets = [str(name) for name in (sets if isinstance(sets, list) else [sets])]
        values["priors"] = gather_priors(
            sets, {name: str(text) for name, text in priors.items()}, folder or Path()
        )
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    return configure(Assessment, values, where)


def build_procedure(spec: Any, folder: Path | None, where: str) -> Procedure:
    """Build a procedure; ``false`` leaves out a stage."""
    values = {key: value for key, value in as_table(spec, where).items() if value is not False}
    if "assessment" in values:
        values["assessment"] = build_assessment(values["assessment"], folder, f"{where}.assessment")
    if "rule" in values:
        values["rule"] = component("rule", values["rule"], RULES, folder, f"{where}.rule", "pstar")
    if "observation" in values:
        place = f"{where}.observation"
        values["observation"] = component(
            "observation", values["observation"], OBSERVATIONS, folder, place, "monitoring"
        )
    if "expert" in values:
        expert, place = as_table(values["expert"], f"{where}.expert"), f"{where}.expert.beliefs"
        expert["beliefs"] = {
            name: configure(Belief, as_table(belief, f"{place}.{name}"), f"{place}.{name}")
            for name, belief in as_table(expert.get("beliefs", {}), place).items()
        }
        values["expert"] = configure(Expert, expert, f"{where}.expert")
    return configure(Procedure, values, where)


def build_operating_model(spec: Any, folder: Path, where: str) -> OperatingModel:
    """Build an operating model."""
    from bayesmse.study._conditioned import Conditioned  # It rebuilds assessments with this module.

    known = OPERATING_MODELS | {Conditioned.name: Conditioned}
    return component("operating model", spec, known, folder, where, "age-structured")


def build_metric(spec: Any, folder: Path, where: str) -> Metric:
    """Build a metric."""
    return component("metric", spec, METRICS, folder, where, "mean")


def describe(value: Any, defaults: bool = True) -> Any:
    """Return the table that builds a component, with or without the settings left at their defaults.

    A field with ``compare=False`` is left out: it does not bear on results.
    """
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Prior | Path):
        return str(value)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {str(key): describe(item, defaults) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [describe(item, defaults) for item in value]
    origin = value if hasattr(value, "__qualname__") else type(value)
    table: dict[str, Any] = {}
    if not origin.__module__.startswith("bayesmse."):
        table["plugin"] = f"{origin.__module__}:{origin.__qualname__}"
    elif isinstance(getattr(origin, "name", None), str):
        table["name"] = origin.name
    if not dataclasses.is_dataclass(value):
        plain = {
            key: item
            for key, item in getattr(value, "__dict__", {}).items()
            if isinstance(item, str | int | float)
        }
        return table | plain
    for field in dataclasses.fields(value):
        item = getattr(value, field.name)
        usual = type(item) is type(field.default) and item == field.default
        if field.compare and item is not None and (defaults or not usual):
            table[field.name] = describe(item, defaults)
    return table
