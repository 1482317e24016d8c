"""Reading a map's schedules and per-level lists as their author meant them.

elastix takes a schedule for a flat list of its images' dimension, and a list that is too short from the left.
"""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from elastix_pipeline.errors import InputError
from elastix_pipeline.geometry import Array

from .parameters import DEFAULT_LEVELS, values_of
from .vocabulary import is_per_level

_REMEDY = "Give one value a level, or one for each level and axis."
_BY_LEVEL_AND_AXIS = ("SampleRegionSize", "SampleGridSpacing")
_DIMENSION_KEYS = ("FixedImageDimension", "MovingImageDimension")
_PYRAMID_SCHEDULE = re.compile("Pyramid.*Schedule$")

Tell = Callable[[str, str], object]
"""Takes a key that is not read as it was written, and a sentence that says how it is read."""


def _tell_nobody(key: str, how: str) -> None:
    pass


def in_dimension(
    parameters: Mapping[str, Any], dim: int, *, adapted: bool, tell: Tell = _tell_nobody
) -> dict[str, Any]:
    """Return the map for images of this dimension, with one value for each level and axis in every schedule.

    Under `adapt`, a schedule settles the number of levels where the map does not.

    >>> in_dimension({"ImagePyramidSchedule": [4, 1]}, 2, adapted=True)
    {'ImagePyramidSchedule': [4, 4, 1, 1], 'NumberOfResolutions': 2}
    """
    for key, how in _replaced_dimensions(parameters, dim).items():
        tell(key, how)

    result = dict(parameters)
    stated_dim = parameters.get("FixedImageDimension")
    default_levels = None if adapted else DEFAULT_LEVELS
    for key in parameters:
        if not key.endswith("Schedule"):
            continue
        if key == "GridSpacingSchedule" and "Stack" in parameters["Transform"]:
            continue  # its grid has one axis fewer
        values = np.array(values_of(parameters[key]), float)
        levels = result.get("NumberOfResolutions", default_levels)
        mismatch = f"{len(values)} values for {levels} levels in {dim}D"
        rows = _rows(values, levels, dim, stated_dim)
        if rows is None:
            if adapted:
                raise InputError(f"{key} has {mismatch}. {_REMEDY}")
            tell(key, f"{mismatch}, so elastix takes its default schedule instead. {_REMEDY}")
            continue
        result["NumberOfResolutions"] = len(rows)
        result[key] = _flat_schedule(key, rows, dim, tell)
        if rows.size < len(values):
            tell(key, f"{mismatch}, so only its first levels count. {_REMEDY}")

    if stated_dim in (2, 3) and stated_dim != dim:
        for key in _BY_LEVEL_AND_AXIS:
            values = np.array(values_of(parameters.get(key, [])), float)
            if len(values) > 1 and len(values) % stated_dim == 0:
                result[key] = _flat_schedule(key, values.reshape(-1, stated_dim), dim, tell)
    return result


def at_level(parameters: Mapping[str, Any], level: int, levels: int, dim: int) -> dict[str, Any]:
    """Return the map for one of so many levels, which are counted from 0 for the coarsest.

    Lists are read from the right, so that their last value is for the finest level.

    >>> [at_level({"MaximumNumberOfIterations": [200, 50]}, level, 3, 2) for level in (1, 2)]
    [{'MaximumNumberOfIterations': 200}, {'MaximumNumberOfIterations': 50}]
    """
    levels_left = levels - level
    result = dict(parameters)
    for key, values in parameters.items():
        if not isinstance(values, list):
            continue
        if is_per_level(key):
            result[key] = values[max(0, len(values) - levels_left)]
        elif key in _BY_LEVEL_AND_AXIS:
            if len(values) % dim:
                raise InputError(f"{key} has {len(values)} values. Give {dim}, or {dim} for each level.")
            first = max(0, len(values) - levels_left * dim)
            result[key] = values[first : first + dim]
    return result


def misread_verbatim(parameters: Mapping[str, Any], dim: int) -> dict[str, str]:
    """Return what becomes of each key that does not suit the images, where elastix gets the map as it is."""
    how_by_key = _replaced_dimensions(parameters, dim)
    levels = parameters.get("NumberOfResolutions", DEFAULT_LEVELS)
    needed = levels * dim
    for key, value in parameters.items():
        count = len(values_of(value))
        if not _PYRAMID_SCHEDULE.search(key) or count == needed:
            continue
        outcome = "takes its default schedule" if count < needed else "reads only the first of them"
        how_by_key[key] = (
            f"{count} values for {levels} levels in {dim}D, so elastix {outcome}. Give {needed}."
        )
    return how_by_key


def uneven_lists(parameters: Mapping[str, Any]) -> dict[str, str]:
    """Return how elastix reads each per-level list that does not have one value for each level."""
    levels = parameters.get("NumberOfResolutions", DEFAULT_LEVELS)
    how_by_key = {}
    for key, values in parameters.items():
        if not isinstance(values, list) or not is_per_level(key) or len(set(values)) <= 1:
            continue
        mismatch = f"{len(values)} values for {levels} levels"
        if len(values) > levels:
            how_by_key[key] = f"{mismatch}, so only the first count. Give one each."
        elif len(values) < levels and values[-1] != values[0]:
            how_by_key[key] = f"{mismatch}, so the last levels take the first value. Give one each."
    return how_by_key


def _replaced_dimensions(parameters: Mapping[str, Any], dim: int) -> dict[str, str]:
    keys = [key for key in _DIMENSION_KEYS if parameters.get(key, dim) != dim]
    return dict.fromkeys(keys, f"replaced by {dim}, as the images are {dim}D. Leave it out.")


def _rows(values: Array, levels: int | None, dim: int, stated_dim: Any) -> Array | None:
    """Return a schedule with a row for each level, or None if it has too few values.

    A row has one value for all axes, or one for each axis of the images that it was written for.
    """
    one_value_a_level = values[:, None]
    if len(values) == levels:
        return one_value_a_level
    if levels and len(values) == levels * dim and stated_dim in (None, dim):
        return values.reshape(levels, dim)

    written_dim = _likeliest_dimension(values, levels, dim, stated_dim)
    if levels is None:
        if written_dim is None:
            return one_value_a_level
        rows = values.reshape(-1, written_dim)
        if _count_anisotropic(rows) == len(rows):
            return one_value_a_level
        return rows

    if written_dim is not None:
        return values.reshape(-1, written_dim)[:levels]
    if len(values) > levels * dim:
        return values[: levels * dim].reshape(-1, dim)
    return None


def _likeliest_dimension(values: Array, levels: int | None, dim: int, stated_dim: Any) -> int | None:
    """Return the dimension that a schedule was written for, or None if its length suits neither.

    Nearly everyone treats x and y alike, so that counts first. The dimension that the map states comes next,
    and that of the images last.
    """
    least_rows = levels or 1
    possible = [width for width in (2, 3) if len(values) % width == 0 and len(values) >= width * least_rows]

    def implausibility(width: int) -> tuple[int, bool, bool]:
        return _count_anisotropic(values.reshape(-1, width)), width != stated_dim, width != dim

    return min(possible, key=implausibility, default=None)


def _count_anisotropic(rows: Array) -> int:
    """Return the number of levels whose values for x and y differ."""
    return int(np.sum(rows[:, 0] != rows[:, 1]))


def _flat_schedule(key: str, rows: Array, dim: int, tell: Tell) -> list[float]:
    """Return the rows as elastix takes them, with `dim` values each. A short row repeats its last value."""
    width = rows.shape[1]
    if width not in (1, dim):
        if width < dim and _count_anisotropic(rows):
            raise InputError(
                f"{key} is for 2D images, and differs between their axes. Give it three a level."
            )
        tell(key, f"it is written for {width}D images, so its x and y values serve in {dim}D. {_REMEDY}")
    columns = np.minimum(np.arange(dim), width - 1)
    values = rows[:, columns].ravel().tolist()
    return [int(value) if value.is_integer() else value for value in values]
