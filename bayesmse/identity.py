"""Tell components apart by what they hold and do, and not by their names."""

import dataclasses
import hashlib
import json
import pickle
import sys
from collections.abc import Mapping
from functools import cached_property, partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

_WRITTEN_BY_HAND = ("__init__", "__post_init__", "__call__")


def identity(*values: Any) -> str:
    """Return a short text that changes whenever these values could give another result.

    It is the same in every process. A user's function counts with its code and the values that it captures,
    and a user's object with its attributes and its class's code.
    """
    content = json.dumps(_content(values, (), set()), sort_keys=True)
    return hashlib.sha256(content.encode()).hexdigest()[:16]


def _content(value: Any, within: tuple[int, ...], read: set[Any]) -> Any:
    """Return plain data that stand for a value.

    ``within`` is what holds it, as it may hold them in turn. ``read`` is the code that has been met already.
    """
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Path):
        return str(value)
    if isinstance(value, ModuleType):
        return value.__name__
    if id(value) in within:
        return "itself"
    if isinstance(value, FunctionType | type):
        if value in read:
            return value.__qualname__
        read.add(value)
    within = (*within, id(value))
    if isinstance(value, Mapping):
        return {str(key): _content(item, within, read) for key, item in value.items()}
    if isinstance(value, set | frozenset):
        value = sorted(value, key=str)
    if isinstance(value, list | tuple):
        return [_content(item, within, read) for item in value]
    return _content(_parts(value), within, read)


def _parts(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, cached_property):
        return [value.func]
    if isinstance(value, CodeType):
        return [value.co_code.hex(), value.co_consts, value.co_names]
    if isinstance(value, FunctionType):
        return _function_parts(value)
    if isinstance(value, type):
        return _class_parts(value)
    if hasattr(value, "__wrapped__"):  # Compiled or cached.
        return [value.__wrapped__]
    is_component = any(map(_is_ours, type(value).__mro__)) or not _is_a_librarys(type(value))
    if dataclasses.is_dataclass(value) or (is_component and hasattr(value, "__dict__")):
        return [type(value), _attributes(value)]
    try:
        return hashlib.sha256(pickle.dumps(value)).hexdigest()
    except (pickle.PicklingError, TypeError, AttributeError):  # Such as an open file, or a local class.
        return [type(value).__qualname__, getattr(value, "__dict__", {})]


def _is_ours(origin: Any) -> bool:
    return str(getattr(origin, "__module__", "")).startswith("bayesmse.")


def _is_a_librarys(kind: type) -> bool:
    """A library's object, such as a table or a spline, is known by its state alone."""
    if kind.__module__.partition(".")[0] in sys.stdlib_module_names:
        return True
    return "site-packages" in str(getattr(sys.modules.get(kind.__module__), "__file__", ""))


def _names_in(code: CodeType) -> set[str]:
    inner = [_names_in(constant) for constant in code.co_consts if isinstance(constant, CodeType)]
    return set(code.co_names).union(*inner)


def _function_parts(function: FunctionType) -> list[Any]:
    parts: list[Any] = [function.__module__, function.__qualname__]
    parts.append([cell.cell_contents for cell in function.__closure__ or ()])
    if _is_ours(function):
        return parts
    # Another library's functions are known by their names, which the code holds.
    used = {}
    for name in sorted(_names_in(function.__code__) & function.__globals__.keys()):
        found = function.__globals__[name]
        if not isinstance(found, FunctionType | type) or found.__module__ == function.__module__:
            used[name] = found
    return [*parts, function.__code__, function.__defaults__, function.__kwdefaults__, used]


def _class_parts(kind: type) -> list[Any]:
    parts: list[Any] = [kind.__module__, kind.__qualname__]
    if _is_ours(kind) or kind.__module__ == "builtins":
        return parts
    written = {}
    for name, item in vars(kind).items():
        is_own_special = name in _WRITTEN_BY_HAND and getattr(item, "__module__", None) == kind.__module__
        if is_own_special or not name.startswith(("__", "_abc")):
            written[name] = item
    return [*parts, written, kind.__bases__]


def _attributes(value: Any) -> dict[str, Any]:
    """Leave out what is cached, what bears on no result, and our own settings that are at their defaults."""
    kind = type(value)
    attributes = {}
    if not (_is_ours(kind) and dataclasses.is_dataclass(value)):
        for name, item in getattr(value, "__dict__", {}).items():
            if not isinstance(getattr(kind, name, None), cached_property):
                attributes[name] = item
    if not dataclasses.is_dataclass(value):
        return attributes
    for field in dataclasses.fields(value):
        item = getattr(value, field.name)
        usual = _is_ours(kind) and type(item) is type(field.default) and item == field.default
        attributes.pop(field.name, None)
        if field.compare and not usual:
            attributes[field.name] = item
    return attributes
