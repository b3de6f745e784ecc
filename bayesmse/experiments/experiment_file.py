"""Read an experiment from TOML, and validate all of it."""

import itertools
import json
import math
from collections.abc import Callable, Iterator
from dataclasses import field
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from bayesmse.data.tables.text import read_toml
from bayesmse.errors import InputError, unknown
from bayesmse.experiments import components
from bayesmse.experiments.experiment import Cell, Experiment, level_name, matches, resolve_levels
from bayesmse.experiments.published import read_published
from bayesmse.identity import identity
from bayesmse.limits import check_limit
from bayesmse.mse.metrics import EVENT_METRICS, shares, usual_metrics
from bayesmse.mse.objectives import parse_objectives
from bayesmse.settings import configure, settings
from bayesmse.shipped_files import shipped
from bayesmse.store.components import as_table

Table = dict[str, Any]
_SECTIONS = ("operating_model", "procedure", "metrics")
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


def read_experiment(source: str | Path) -> Experiment:
    """Read a TOML file or a shipped experiment."""
    path = _locate(source, Path())
    file, folder = configure(ExperimentFile, _read(path, ()), str(path)), path.parent
    patches = {name: _levels(name, table, f"{path}: factors.{name}") for name, table in file.factors.items()}
    patches["rule"] = {
        level_name(name): {"procedure": table} for name, table in (file.rules or {"default": {}}).items()
    }
    factors = {name: list(levels) for name, levels in patches.items()}
    if not file.include:
        check_limit("scenarios × rules", math.prod(map(len, factors.values())), str(path))
    overrides = []
    for number, table in enumerate(file.override, 1):
        place, patch = f"{path}: override {number}", dict(table)
        when = resolve_levels(as_table(patch.pop("when", {}), f"{place}: when"), factors, place)
        overrides.append((when, _checked_patch(patch, place)))

    built: dict[tuple[str, str], tuple[Any, str]] = {}

    def build(
        section: str, spec: Table, make: Callable[..., Any], levels: dict[str, str], *more: Any
    ) -> tuple[Any, str]:
        key = (section, json.dumps([spec, *more], default=str))
        if key not in built:
            try:
                made = make(spec, folder, section, *more)
            except InputError as error:
                scenario = ", ".join(f"{factor}={level}" for factor, level in levels.items())
                raise InputError(f"{path} ({scenario}): {error}") from None
            built[key] = made, "" if section == "metrics" else identity(made)
        return built[key]

    cells = []
    for levels in _combinations(file, factors, path):
        spec = {section: getattr(file, section) for section in _SECTIONS}
        # A rule says what kind of procedure it is; factors then adjust it.
        for factor in ("rule", *file.factors):
            spec = merged(spec, patches[factor][levels[factor]])
        for when, patch in overrides:
            spec = merged(spec, patch) if matches(levels, when) else spec
        model, first = build(
            "operating_model", spec["operating_model"], components.build_operating_model, levels
        )
        procedure, second = build("procedure", spec["procedure"], components.build_procedure, levels)
        overfished = model.overfished_below()
        metrics = build("metrics", spec["metrics"], _metrics, levels, overfished)[0]
        cells.append(Cell(levels, model, procedure, metrics, first[:10] + second[:10]))
    if not cells:
        raise InputError(f"{path}: include and exclude leave no scenario.")
    names = list(dict.fromkeys(name for cell in cells for name in cell.metrics))
    for clash in set(names) & {*factors, *_RESERVED}:
        raise InputError(f"{path}: '{clash}' cannot be the name of a metric.")
    try:
        bounded = shares({name: metric for cell in cells for name, metric in cell.metrics.items()})
        objectives = parse_objectives(file.objectives, names, bounded)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    about = {
        "objectives": list(map(str, objectives)),
        "title": file.title or path.stem,
        "description": file.description,
        "discussion": file.discussion,
        "figures": file.figures,
        "published": [
            read_published(table, folder, factors, names, f"{path}: published {number}")
            for number, table in enumerate(file.published, 1)
        ],
    }
    return Experiment(path.stem, factors, cells, file.replicates, file.seed, about)


def _locate(source: str | Path, folder: Path) -> Path:
    known, path = shipped("experiments"), folder / source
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
    kept = (*_SECTIONS, "factors", "rules", "override", "include", "exclude", "objectives")
    joined = merged({key: inherited[key] for key in kept if key in inherited}, table)
    # An inherited factor may have no effect but through its overrides, so they are added to, never replaced.
    if isinstance(inherited.get("override"), list) and isinstance(table.get("override"), list):
        joined["override"] = inherited["override"] + table["override"]
    return joined


def merged(base: Table, patch: Table) -> Table:
    """Lay one table over another. One that names a different component replaces it; ``*`` means every key."""
    old, new = (table.get("name", table.get("plugin")) for table in (base, patch))
    if old is not None and new is not None and old != new:
        return patch
    result = dict(base)
    for key, value in patch.items():
        for target in base if key == "*" else (key,):
            nested = isinstance(value, dict) and isinstance(result.get(target), dict)
            # A stage that a rule has switched off stays off, whatever a factor would adjust in it.
            if not (result.get(target) is False and isinstance(value, dict)):
                result[target] = merged(result[target], value) if nested else value
    return result


def _levels(name: str, table: Table, where: str) -> dict[str, Table]:
    """Return each level's changes, from a table per level or from ``set`` and ``values``."""
    if name in _RESERVED or not name.isidentifier():
        raise InputError(f"{where}: '{name}' cannot be the name of a factor.")
    if "values" in table or "set" in table:
        if set(table) != {"set", "values"} or not isinstance(table["values"], list):
            raise InputError(f"{where}: give 'set' and a list of 'values', or else one table for each level.")
        paths = table["set"] if isinstance(table["set"], list) else [table["set"]]
        levels: Table = {}
        for value in table["values"]:
            patch: Table = {}
            for path in paths:
                *parents, last = str(path).split(".")
                target = patch
                for key in parents:
                    target = target.setdefault(key, {})
                target[last] = value
            levels[level_name(value)] = patch
        table = levels
    if not table:
        raise InputError(f"{where} has no levels.")
    return {level_name(level): _checked_patch(patch, f"{where}.{level}") for level, patch in table.items()}


def _checked_patch(patch: Any, where: str) -> Table:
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
    blocks = [
        [[level for level in levels if level in wanted.get(name, levels)] for name, levels in factors.items()]
        for wanted in included
    ]
    check_limit("scenarios × rules", sum(math.prod(map(len, block)) for block in blocks), str(path))
    for combination in dict.fromkeys(itertools.chain(*(itertools.product(*block) for block in blocks))):
        levels = dict(zip(factors, combination, strict=True))
        if not any(matches(levels, wanted) for wanted in excluded):
            yield levels


def _metrics(spec: Table, folder: Path, where: str, overfished: float) -> Table:
    usual = usual_metrics(overfished)
    for name in spec:
        if not name.isidentifier() or name in EVENT_METRICS:
            raise InputError(f"{where}: '{name}' cannot be the name of a metric.")
    chosen = {
        name: usual[name]
        if table is True and name in usual
        else components.build_metric(table, folder, f"{where}.{name}")
        for name, table in spec.items()
    }
    return (chosen or usual) | EVENT_METRICS
