"""Dataclasses as JSON and back. It goes by their fields and annotations, so no field can be forgotten."""

import dataclasses
import functools
import types
import typing
from typing import Any

import numpy as np
from numpy.typing import NDArray

_hints = functools.cache(typing.get_type_hints)


def to_json(value: Any) -> Any:
    if hasattr(value, "to_json"):
        return value.to_json()
    if dataclasses.is_dataclass(value):
        return {field.name: to_json(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if isinstance(value, dict):
        return {key: to_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(to_json, value))
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist() if value.size else {"empty": value.shape}
    return value


def from_json(kind: Any, data: Any) -> Any:
    """A value of the annotated `kind`. A field that `data` lacks gets its default."""
    outer, inner = typing.get_origin(kind), typing.get_args(kind)
    if data is None:
        return None
    if kind == NDArray[Any]:
        return np.empty(data["empty"]) if isinstance(data, dict) else np.array(data)
    if outer in (typing.Union, types.UnionType):
        return from_json(inner[0], data)
    if outer in (list, tuple):
        kinds = inner if outer is tuple and inner[-1] is not ... else [inner[0]] * len(data)
        return outer(map(from_json, kinds, data))
    if outer is dict:
        return {key: from_json(inner[1], item) for key, item in data.items()}
    if hasattr(kind, "from_json"):
        return kind.from_json(data)
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        fields = {name: from_json(own, data[name]) for name, own in _hints(kind).items() if name in data}
        return kind(**fields)
    return data
