"""Reading a map's schedules and per-level lists as their author meant them.

elastix takes a schedule for a flat list of its images' dimension, and a list that is too short from the left.
"""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from elastix_pipeline.errors import InputError
from elastix_pipeline.geometry import Array

from .parameters import is_per_level, values_of

_REMEDY = "Give one value a level, or one for each level and axis."
_BY_LEVEL_AND_AXIS = ("SampleRegionSize", "SampleGridSpacing")


Tell = Callable[[str, str], object]
"""Takes a key that is not read as it was written, and how it is read."""


def in_dimension(
    parameters: Mapping[str, Any], dim: int, *, adapted: bool, tell: Tell = lambda key, how: None
) -> dict[str, Any]:
    """The map with one value for each level and axis in every schedule.

    Under `adapt`, a schedule settles the number of levels where the map does not.
    """
    result, stated = dict(parameters), parameters.get("FixedImageDimension")
    for key, how in _replaced_dimensions(parameters, dim).items():
        tell(key, how)
    for key in filter(re.compile("Schedule$").search, parameters):
        if key == "GridSpacingSchedule" and "Stack" in parameters["Transform"]:
            continue  # its grid has one axis fewer
        values = np.array(values_of(parameters[key]), float)
        levels = result.get("NumberOfResolutions", None if adapted else 3)
        has = f"{len(values)} values for {levels} levels in {dim}D"
        if (rows := _rows(values, levels, dim, stated)) is not None:
            result |= {"NumberOfResolutions": len(rows), key: _tidy(_with_axes(key, rows, dim, tell))}
            if rows.size < len(values):
                tell(key, f"{has}, so only its first levels count. {_REMEDY}")
        elif adapted:
            raise InputError(f"{key} has {has}. {_REMEDY}")
        else:
            tell(key, f"{has}, so elastix takes its default schedule instead. {_REMEDY}")
    for key in _BY_LEVEL_AND_AXIS:
        values = np.array(values_of(parameters.get(key, [])), float)
        if stated in (2, 3) and stated != dim and len(values) > 1 and len(values) % stated == 0:
            result[key] = _tidy(_with_axes(key, values.reshape(-1, stated), dim, tell))
    return result


def misread_verbatim(parameters: Mapping[str, Any], dim: int) -> dict[str, str]:
    """Return what becomes of each key that does not suit the images, where elastix gets the map as it is."""
    told = _replaced_dimensions(parameters, dim)
    levels = parameters.get("NumberOfResolutions", 3)
    for key in filter(re.compile("Pyramid.*Schedule$").search, parameters):
        count = len(values_of(parameters[key]))
        if count != levels * dim:
            read = "takes its default schedule" if count < levels * dim else "reads only the first of them"
            told[key] = (
                f"{count} values for {levels} levels in {dim}D, so elastix {read}. Give {levels * dim}."
            )
    return told


def _replaced_dimensions(parameters: Mapping[str, Any], dim: int) -> dict[str, str]:
    keys = [key for key in ("FixedImageDimension", "MovingImageDimension") if parameters.get(key, dim) != dim]
    return dict.fromkeys(keys, f"replaced by {dim}, as the images are {dim}D. Leave it out.")


def at_level(parameters: Mapping[str, Any], at: int, count: int, dim: int) -> dict[str, Any]:
    """The map of one of `count` levels. Lists are read from the right: their last value is for the finest."""
    result = dict(parameters)
    for key, value in parameters.items():
        if isinstance(value, list) and is_per_level(key):
            result[key] = value[max(0, len(value) - count + at)]
        elif isinstance(value, list) and key in _BY_LEVEL_AND_AXIS:
            if len(value) % dim:
                raise InputError(f"{key} has {len(value)} values. Give {dim}, or {dim} for each level.")
            result[key] = value[max(0, len(value) - (count - at) * dim) :][:dim]
    return result


def _rows(values: Array, levels: int | None, dim: int, stated: Any) -> Array | None:
    """A row for each level, as wide as the author's images were; None if there are too few values."""
    if len(values) == levels:
        return values[:, None]
    if levels and len(values) == levels * dim and stated in (None, dim):
        return values.reshape(levels, dim)
    widths = [w for w in (2, 3) if len(values) % w == 0 and len(values) >= w * (levels or 1)]

    def doubt(width: int) -> tuple[int, bool, bool]:  # nearly everyone treats x and y alike
        return int(np.sum(values[::width] != values[1::width])), width != stated, width != dim

    width = min(widths, key=doubt, default=None)
    if levels is None and (width is None or doubt(width)[0] == len(values) // width):
        return values[:, None]
    if width is None:
        return values[: levels * dim].reshape(-1, dim) if levels and len(values) > levels * dim else None
    return values.reshape(-1, width)[:levels]


def _with_axes(key: str, rows: Array, dim: int, tell: Tell) -> Array:
    width = rows.shape[1]
    if width not in (1, dim):
        if width < dim and (rows[:, 0] != rows[:, 1]).any():
            raise InputError(
                f"{key} is for 2D images, and differs between their axes. Give it three a level."
            )
        tell(key, f"it is written for {width}D images, so its x and y values serve in {dim}D. {_REMEDY}")
    return rows[:, np.minimum(np.arange(dim), width - 1)]


def _tidy(rows: Array) -> list[float]:
    return [int(value) if value.is_integer() else value for value in rows.ravel().tolist()]
