"""Dataclasses as JSON and back. It goes by their fields and annotations, so no field can be forgotten."""

import dataclasses
import functools
import types
import typing
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

OTHER_KEYS = {"other_keys": True}
"""The metadata of a field that holds, still as JSON, the keys for which its dataclass has no field.

They are stored beside the fields, and a key whose value is null counts as absent.
"""


def to_json(value: Any) -> Any:
    """Return the value as dicts, lists, numbers and strings."""
    if hasattr(value, "to_json"):
        return value.to_json()
    if dataclasses.is_dataclass(value):
        return _record_to_json(value)
    if isinstance(value, dict):
        return {key: to_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(to_json, value))
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist() if value.size else {"empty": value.shape}
    return value


def _record_to_json(record: Any) -> dict[str, Any]:
    contents: dict[str, Any] = {}
    for field in dataclasses.fields(record):
        value = getattr(record, field.name)
        if field.metadata == OTHER_KEYS:
            contents.update(value)
        else:
            contents[field.name] = to_json(value)
    return contents


def from_json(kind: Any, data: Any) -> Any:
    """Return a value of the annotated `kind`. A field that `data` lacks gets its default."""
    return None if data is None else _decoder(kind)(data)


@functools.cache
def _decoder(kind: Any) -> Callable[[Any], Any]:
    """Return the function that makes this kind of value. To look at an annotation takes longer than that."""
    outer = typing.get_origin(kind)
    inner = typing.get_args(kind)
    if kind == NDArray[Any]:
        return _array
    if outer in (typing.Union, types.UnionType):
        return _decoder(inner[0])
    if outer is tuple and inner[-1] is not ...:
        return lambda data: tuple(map(from_json, inner, data))
    if outer in (list, tuple):
        return lambda data: outer([from_json(inner[0], item) for item in data])
    if outer is dict:
        return lambda data: {key: from_json(inner[1], item) for key, item in data.items()}
    if hasattr(kind, "from_json"):
        return kind.from_json
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        return functools.partial(_record, kind)
    return lambda data: data


def _array(data: Any) -> NDArray[Any]:
    return np.empty(data["empty"]) if isinstance(data, dict) else np.array(data)


def _record(kind: type, data: dict[str, Any]) -> Any:
    decoders = _field_decoders(kind)
    values: dict[str, Any] = {}
    other_keys = {}
    for name, value in data.items():
        if name in decoders:
            values[name] = None if value is None else decoders[name](value)
        elif value is not None:
            other_keys[name] = value
    holder = _field_for_other_keys(kind)
    if holder:
        values[holder] = other_keys
    return kind(**values)


@functools.cache
def _field_for_other_keys(kind: type) -> str | None:
    for field in dataclasses.fields(kind):
        if field.metadata == OTHER_KEYS:
            return field.name
    return None


@functools.cache
def _field_decoders(kind: type) -> dict[str, Callable[[Any], Any]]:
    return {name: _decoder(annotation) for name, annotation in typing.get_type_hints(kind).items()}
