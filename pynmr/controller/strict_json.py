"""Typed values to and from readable, strict JSON."""

from __future__ import annotations

import json
import math
import reprlib
from dataclasses import MISSING, fields, is_dataclass
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

import numpy as np

from pynmr.core.errors import InputError

_NOT_FINITE = ("inf", "-inf", "nan")  # strict JSON has no such numbers, so they are strings
_KINDS = {str: "text", int: "a whole number", bool: "true or false"}


def to_plain(value: Any) -> Any:
    """`value` in JSON's own types. A dataclass keeps the fields that count in comparisons."""
    if is_dataclass(value):
        value = {each.name: getattr(value, each.name) for each in fields(value) if each.compare}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: to_plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    return value


def dumps(value: Any, indent: str = "") -> str:
    """Plain values as text, with each list of numbers on a line of its own."""
    inner = indent + "  "
    if isinstance(value, dict):
        lines = [f"{json.dumps(key)}: {dumps(item, inner)}" for key, item in value.items()]
        return "{\n" + ",\n".join(inner + line for line in lines) + f"\n{indent}}}"
    if isinstance(value, list) and any(isinstance(item, dict | list) for item in value):
        return "[\n" + ",\n".join(inner + dumps(item, inner) for item in value) + f"\n{indent}]"
    return json.dumps(value, allow_nan=False, ensure_ascii=False)


def from_plain(kind: Any, value: Any, where: str) -> Any:
    """`value` as the annotated type `kind`. `where` names it in messages."""
    origin, arguments = get_origin(kind), get_args(kind)
    if origin in (Union, UnionType):
        (present,) = (each for each in arguments if each is not NoneType)
        return None if value is None else from_plain(present, value, where)
    if origin is tuple:
        return _tuple(arguments, value, where)
    if origin is Literal:
        _expect(value in arguments, "one of " + ", ".join(arguments), value, where)
        return value
    if is_dataclass(kind):
        return _dataclass(kind, value, where)
    if kind is float:
        fits = type(value) is float or (type(value) is int and abs(value) < 1e308)
        _expect(fits or value in _NOT_FINITE, "a number", value, where)
        return float(value)
    _expect(type(value) is kind, _KINDS[kind], value, where)
    return value


def _tuple(kinds: tuple[Any, ...], value: Any, where: str) -> tuple[Any, ...]:
    _expect(isinstance(value, list), "a list", value, where)
    if kinds[-1] is ...:
        kinds = kinds[:1] * len(value)
    _expect(len(value) == len(kinds), f"a list of {len(kinds)}", value, where)
    return tuple(from_plain(kind, value[i], f"{where}[{i}]") for i, kind in enumerate(kinds))


def _dataclass(kind: Any, value: Any, where: str) -> Any:
    _expect(isinstance(value, dict), "an object", value, where)
    saved = [each for each in fields(kind) if each.compare]
    # The fields that are not saved may name types that cannot be imported here.
    stand_in = type("Saved", (), {"__annotations__": {each.name: each.type for each in saved}})
    stand_in.__module__ = kind.__module__
    hints, members = get_type_hints(stand_in), {}
    for each in saved:
        name = f"{where}.{each.name}".lstrip(".")
        if each.name in value:
            members[each.name] = from_plain(hints[each.name], value[each.name], name)
        elif each.default is MISSING and each.default_factory is MISSING:
            raise InputError(f"{name} is missing.")
    return kind(**members)


def _expect(holds: bool, expected: str, value: Any, where: str) -> None:
    if not holds:
        raise InputError(f"{where} must be {expected}, but is {reprlib.repr(value)}.")
