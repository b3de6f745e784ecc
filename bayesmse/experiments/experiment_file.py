"""Read an experiment from TOML, and validate all of it."""

import itertools
import json
import math
from collections.abc import Iterator
from dataclasses import field
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from bayesmse.advice.procedure import Procedure
from bayesmse.data.tables.text import read_toml
from bayesmse.errors import InputError, unknown
from bayesmse.experiments import components
from bayesmse.experiments.experiment import (
    Cell,
    Experiment,
    level_name,
    matches,
    metric_names,
    resolve_levels,
)
from bayesmse.experiments.published import read_published
from bayesmse.identity import identity
from bayesmse.limits import check_limit
from bayesmse.mse.metrics import EVENT_METRICS, Metric, shares, usual_metrics
from bayesmse.mse.objectives import parse_objectives
from bayesmse.mse.operating.base import OperatingModel
from bayesmse.settings import configure, settings
from bayesmse.shipped_files import shipped
from bayesmse.store.components import as_table

Table = dict[str, Any]
_SECTIONS = ("operating_model", "procedure", "metrics")
_INHERITED = (*_SECTIONS, "factors", "rules", "override", "include", "exclude", "objectives")
_RESERVED = ("rule", "metric", "mean", "median", "cv", "mcse", "replicates", "chain", "draw", "case", "year")


@settings
class ExperimentFile:
    operating_model: Table = field(default_factory=dict)
    procedure: Table = field(default_factory=dict)
    metrics: Table = field(default_factory=dict)
    factors: dict[str, Table] = field(default_factory=dict)
    rules: dict[str, Table] = field(default_factory=dict)
    override: list[Table] = field(default_factory=list)
    include: list[Table] = field(default_factory=list)
    exclude: list[Table] = field(default_factory=list)
    published: list[Table] = field(default_factory=list)
    figures: list[Table] = field(default_factory=list)
    objectives: list[str] = field(default_factory=list)
    extends: str | None = None
    title: str = ""
    description: str = ""
    discussion: str = ""
    replicates: Annotated[int, Field(ge=1)] = 100
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    format: int = 1


class _Override(NamedTuple):
    when: dict[str, set[str]]
    patch: Table


class _CellBuilder:
    """Builds each distinct component once, as a large design has thousands of cells and few of them."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        # Each with its identity, by its table as JSON.
        self.models: dict[str, tuple[OperatingModel, str]] = {}
        self.procedures: dict[str, tuple[Procedure, str]] = {}
        self.metrics: dict[tuple[str, float], dict[str, Metric]] = {}

    def cell(self, levels: dict[str, str], spec: Table) -> Cell:
        model, model_identity = self._model(spec["operating_model"])
        procedure, procedure_identity = self._procedure(spec["procedure"])
        metrics = self._metrics(spec["metrics"], model.overfished_below())
        return Cell(levels, model, procedure, metrics, key=model_identity[:10] + procedure_identity[:10])

    def _model(self, spec: Table) -> tuple[OperatingModel, str]:
        key = json.dumps(spec, default=str)
        if key not in self.models:
            model = components.build_operating_model(spec, self.folder, "operating_model")
            self.models[key] = (model, identity(model))
        return self.models[key]

    def _procedure(self, spec: Table) -> tuple[Procedure, str]:
        key = json.dumps(spec, default=str)
        if key not in self.procedures:
            procedure = components.build_procedure(spec, self.folder, "procedure")
            self.procedures[key] = (procedure, identity(procedure))
        return self.procedures[key]

    def _metrics(self, spec: Table, overfished: float) -> dict[str, Metric]:
        key = (json.dumps(spec, default=str), overfished)
        if key not in self.metrics:
            self.metrics[key] = _build_metrics(spec, self.folder, overfished)
        return self.metrics[key]


def read_experiment(source: str | Path) -> Experiment:
    """Read a TOML file or a shipped experiment."""
    path = _locate(source, Path())
    file = configure(ExperimentFile, _read(path, ()), str(path))
    patches = {name: _levels(name, table, f"{path}: factors.{name}") for name, table in file.factors.items()}
    rules = file.rules or {"default": {}}
    patches["rule"] = {level_name(name): {"procedure": table} for name, table in rules.items()}
    factors = {name: list(levels) for name, levels in patches.items()}
    cells = _cells(file, factors, patches, path)

    names = metric_names(cells)
    for name in names:
        if name in factors or name in _RESERVED:
            raise InputError(f"{path}: '{name}' cannot be the name of a metric.")
    metrics: dict[str, Metric] = {}
    for cell in cells:
        metrics |= cell.metrics
    try:
        objectives = parse_objectives(file.objectives, names, shares(metrics))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    about = {
        "objectives": list(map(str, objectives)),
        "title": file.title or path.stem,
        "description": file.description,
        "discussion": file.discussion,
        "figures": file.figures,
        "published": [
            read_published(table, path.parent, factors, names, f"{path}: published {number}")
            for number, table in enumerate(file.published, 1)
        ],
    }
    return Experiment(path.stem, factors, cells, file.replicates, file.seed, about)


def _cells(
    file: ExperimentFile, factors: dict[str, list[str]], patches: dict[str, dict[str, Table]], path: Path
) -> list[Cell]:
    """Lay each level's changes, and then the overrides, over the file's own sections."""
    overrides = [
        _override(table, factors, f"{path}: override {number}")
        for number, table in enumerate(file.override, 1)
    ]
    builder = _CellBuilder(path.parent)
    cells = []
    for levels in _combinations(file, factors, path):
        spec = {section: getattr(file, section) for section in _SECTIONS}
        # A rule says what kind of procedure it is; factors then adjust it.
        for factor in ("rule", *file.factors):
            spec = merged(spec, patches[factor][levels[factor]])
        for override in overrides:
            if matches(levels, override.when):
                spec = merged(spec, override.patch)
        try:
            cells.append(builder.cell(levels, spec))
        except InputError as error:
            scenario = ", ".join(f"{factor}={level}" for factor, level in levels.items())
            raise InputError(f"{path} ({scenario}): {error}") from None
    if not cells:
        raise InputError(f"{path}: include and exclude leave no scenario.")
    return cells


def _override(table: Table, factors: dict[str, list[str]], where: str) -> _Override:
    patch = dict(table)
    when = as_table(patch.pop("when", {}), f"{where}: when")
    return _Override(resolve_levels(when, factors, where), _checked_patch(patch, where))


def _locate(source: str | Path, folder: Path) -> Path:
    known = shipped("experiments")
    path = folder / source
    if str(source) in known and not path.is_file():
        return known[str(source)]
    if not path.is_file() and not path.suffix:
        raise unknown("experiment", source, known)
    return path


def _read(path: Path, seen: tuple[Path, ...]) -> Table:
    """Read a file on top of the simulation settings of the one that it extends."""
    table = read_toml(path)
    if table.get("format", 1) != 1:
        raise InputError(f"{path}: format {table['format']!r} needs a newer bayesmse.")
    if "extends" not in table:
        return table
    parent = _locate(str(table["extends"]), path.parent)
    if parent.resolve() in seen:
        raise InputError(f"{path}: extends itself.")
    inherited = _read(parent, (*seen, parent.resolve()))
    joined = merged({key: inherited[key] for key in _INHERITED if key in inherited}, table)
    # An inherited factor may have no effect but through its overrides, so they are added to, never replaced.
    if isinstance(inherited.get("override"), list) and isinstance(table.get("override"), list):
        joined["override"] = inherited["override"] + table["override"]
    return joined


def merged(base: Table, patch: Table) -> Table:
    """Lay one table over another. One that names a different component replaces it; ``*`` means every key."""
    old = base.get("name", base.get("plugin"))
    new = patch.get("name", patch.get("plugin"))
    if old is not None and new is not None and old != new:
        return patch
    result = dict(base)
    for key, value in patch.items():
        targets = list(base) if key == "*" else [key]
        for target in targets:
            result[target] = _laid_over(result.get(target), value)
    return result


def _laid_over(old: object, new: object) -> object:
    if not isinstance(new, dict):
        return new
    if isinstance(old, dict):
        return merged(old, new)
    # A stage that a rule has switched off stays off, whatever a factor would adjust in it.
    if old is False:
        return False
    return new


def _levels(name: str, table: Table, where: str) -> dict[str, Table]:
    """Return each level's changes, from a table per level or from ``set`` and ``values``."""
    if name in _RESERVED or not name.isidentifier():
        raise InputError(f"{where}: '{name}' cannot be the name of a factor.")
    if "values" in table or "set" in table:
        if set(table) != {"set", "values"} or not isinstance(table["values"], list):
            raise InputError(f"{where}: give 'set' and a list of 'values', or else one table for each level.")
        paths = table["set"]
        if not isinstance(paths, list):
            paths = [paths]
        table = {level_name(value): _setting(paths, value) for value in table["values"]}
    if not table:
        raise InputError(f"{where} has no levels.")
    return {level_name(level): _checked_patch(patch, f"{where}.{level}") for level, patch in table.items()}


def _setting(paths: list[str], value: object) -> Table:
    """Return the nested tables that set each dotted path to a value."""
    patch: Table = {}
    for path in paths:
        *parents, last = str(path).split(".")
        target = patch
        for key in parents:
            target = target.setdefault(key, {})
        target[last] = value
    return patch


def _checked_patch(patch: Table, where: str) -> Table:
    for section, table in as_table(patch, where).items():
        if section not in _SECTIONS:
            raise unknown("section", section, _SECTIONS, where)
        as_table(table, f"{where}.{section}")
    return patch


def _combinations(
    file: ExperimentFile, factors: dict[str, list[str]], path: Path
) -> Iterator[dict[str, str]]:
    included = [resolve_levels(table, factors, f"{path}: include") for table in file.include] or [{}]
    excluded = [resolve_levels(table, factors, f"{path}: exclude") for table in file.exclude]
    # Each block is the levels that one table of ``include`` allows, by factor.
    blocks = []
    for wanted in included:
        block = []
        for factor, known in factors.items():
            block.append([level for level in known if level in wanted.get(factor, known)])
        blocks.append(block)
    check_limit("scenarios × rules", sum(math.prod(map(len, block)) for block in blocks), str(path))
    combinations: list[tuple[str, ...]] = []
    for block in blocks:
        combinations += itertools.product(*block)
    for combination in dict.fromkeys(combinations):
        levels = dict(zip(factors, combination, strict=True))
        if not any(matches(levels, wanted) for wanted in excluded):
            yield levels


def _build_metrics(spec: Table, folder: Path, overfished: float) -> dict[str, Metric]:
    usual = usual_metrics(overfished)
    chosen = {}
    for name, table in spec.items():
        if not name.isidentifier() or name in EVENT_METRICS:
            raise InputError(f"metrics: '{name}' cannot be the name of a metric.")
        if table is True and name in usual:
            chosen[name] = usual[name]
        else:
            chosen[name] = components.build_metric(table, folder, f"metrics.{name}")
    return (chosen or usual) | EVENT_METRICS
