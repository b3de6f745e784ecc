"""Find components by name, build them from TOML tables, and describe them as such tables."""

import copyreg
import dataclasses
import importlib
import importlib.util
import sys
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from bayesmse.errors import InputError, unknown
from bayesmse.priors.prior import Prior
from bayesmse.settings import configure, field_names

Table = Mapping[str, Any]

# A user's class goes to workers with its code, and on Python 3.11 a cached property's lock cannot.
copyreg.pickle(cached_property, lambda one: (cached_property, (one.func,), {"attrname": one.attrname}))


def as_table(value: Any, where: str) -> dict[str, Any]:
    """Return a copy of a TOML table, or refuse anything else."""
    if not isinstance(value, Mapping):
        raise InputError(f"{where} must be a table, not {value!r}.")
    return dict(value)


def named(text: str) -> dict[str, Any]:
    """Return the table for a built-in's name, or for a plug-in."""
    return {"plugin" if ":" in text else "name": text}


def component(what: str, spec: Any, known: Table, folder: Path | None, where: str, default: str = "") -> Any:
    """Build the built-in that ``name`` picks or the user's own ``plugin``, or change an ``object``.

    ``folder`` anchors relative paths. Without one, as for stored results, plug-ins are refused.
    """
    values: dict[str, Any] = {"name": spec} if isinstance(spec, str) else as_table(spec, where)
    if "object" in values:
        made = values.pop("object")
        own = {name: getattr(made, name) for name in field_names(made)} or getattr(made, "__dict__", {})
        if not values:
            return made
        return configure(type(made), own | values, where)
    if "plugin" in values:
        if folder is None:
            raise InputError(
                f"{where}: stored results run no code; pass your own {what}, {values['plugin']}."
            )
        made = plugin(str(values.pop("plugin")), folder, where)
        if isinstance(made, type):
            return configure(made, values, where)
        if values:
            raise InputError(f"{where}: the plug-in is not a class, so it takes no settings.")
        return made
    name = values.pop("name", default)
    if not isinstance(name, str) or name not in known:
        raise unknown(what, name, known, where)
    for field in dataclasses.fields(known[name]):
        if field.name in values and isinstance(field.type, type) and dataclasses.is_dataclass(field.type):
            place = f"{where}.{field.name}"
            values[field.name] = configure(field.type, as_table(values[field.name], place), place)
    # Paths in an experiment file are relative to it.
    if folder is not None and "folder" in known[name].__dataclass_fields__:
        values["folder"] = folder
    return configure(known[name], values, where)


def plugin(reference: str, folder: Path, where: str) -> Any:
    """Load what ``file.py:Name`` or ``package.module:Name`` refers to."""
    source, _, name = reference.rpartition(":")
    if not source or not name.isidentifier():
        raise InputError(f"{where}: write a plug-in as 'file.py:Name' or 'package.module:Name'.")
    try:
        if source.endswith(".py"):
            module = _load_file((folder / source).resolve())
        else:
            module = importlib.import_module(source)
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
