"""elastix's parameter files, `.txt` and `.toml`, and transforms in elastix's terms."""

import contextlib
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.images.data_files import data_files
from elastix_pipeline.formats.text.decoding import read_parsed
from elastix_pipeline.formats.text.documents import MAX_SPEC_BYTES
from elastix_pipeline.formats.text.origins import Key, Origin, located
from elastix_pipeline.geometry import Affine, Array, Grid, Spline, Transform

INITIAL_KEYS = ("InitialTransformParameterFileName", "InitialTransformParametersFileName")
"""Up to elastix 5.1, only the second."""
_TOKEN = re.compile(r'"[^"]*"|//.*|[()]|(?:(?!//)[^\s()"])+|"')
_NUMBER = re.compile(r"[-+.\d][-+.\de]*")


def read_parameter_file(path: Path, *, limit: int = MAX_SPEC_BYTES) -> dict[str, Any]:
    parse = _parse_toml if path.suffix.lower() == ".toml" else parse_parameters
    return read_parsed(path, lambda text: located(parse(text), file=path), limit=limit)


def _parse_toml(text: str) -> dict[str, Any]:
    try:
        found = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}. Write each line as Key = value.") from None
    lines = {
        line.partition("=")[0].strip(" \t\"'"): number for number, line in enumerate(text.split("\n"), 1)
    }
    return {Key(key, Origin(line=lines.get(key))): value for key, value in found.items()}


def parse_parameters(text: str) -> dict[str, Any]:
    """Parse lines of ``(Key value ...)`` with ``//`` comments."""
    found: dict[str, Any] = {}
    for number, line in enumerate(text.split("\n"), 1):
        tokens = [token for token in _TOKEN.findall(line) if not token.startswith("//")]
        if not tokens:
            continue
        if len(tokens) < 4 or (tokens[0], tokens[-1]) != ("(", ")") or {"(", ")", '"'} & set(tokens[1:-1]):
            raise InputError(f"line {number} is not a parameter: {line.strip()[:60]!r}. Write (Key value).")
        key, *values = (token.strip('"') for token in tokens[1:-1])
        if key in found:
            raise InputError(f"line {number}: the key '{key}' is a duplicate. Keep one of them.")
        found[Key(key, Origin(line=number))] = values[0] if len(values) == 1 else values
    return found


def words(value: Any) -> list[str]:
    """A value or several, as the strings that elastix reads."""
    if isinstance(value, np.ndarray):
        return list(map(repr, value.ravel().tolist()))
    items = value if isinstance(value, list | tuple) else [value]
    return [str(item).lower() if isinstance(item, bool) else str(item) for item in items]


def named_files(parameters: Mapping[str, Any]) -> list[Path]:
    """The files that a map's values name, such as a rigidity image, and those that they name in turn."""
    found: list[Path] = []
    waiting = [(parameters, Path())]
    for values, folder in waiting:
        names = {word for value in values.values() for word in words(value) if not _NUMBER.fullmatch(word)}
        places = {place for name in names for place in (name, f"{folder}/{name}")}
        for path in sorted(set(map(Path, filter(os.path.isfile, places))) - {*found}):
            found += [path, *data_files(path)]
            if path.suffix.lower() in (".txt", ".toml"):
                with contextlib.suppress(InputError):
                    waiting.append((read_parameter_file(path), path.parent))
    return found


def parameter_text(parameters: Mapping[str, Any]) -> str:
    def quoted(word: str) -> str:
        return word if _NUMBER.fullmatch(word) else f'"{word}"'

    return "".join(f"({key} {' '.join(map(quoted, words(value)))})\n" for key, value in parameters.items())


def transform_maps(transform: Transform, grid: Grid) -> list[dict[str, Any]]:
    """One transform parameter map for each step, which resample onto `grid`."""
    common = {"HowToCombineTransforms": "Compose", **resampling_keys(grid)}
    maps = []
    for step in transform.steps or (Affine(np.eye(grid.dim), np.zeros(grid.dim)),):
        own: dict[str, Any]
        if isinstance(step, Affine):
            values = np.concatenate([step.linear.ravel(), step.offset])
            own = {"Transform": "AffineTransform", "CenterOfRotationPoint": np.zeros(grid.dim)}
        else:
            assert isinstance(step, Spline)
            values = step.coefficients
            own = {"Transform": "RecursiveBSplineTransform", "BSplineTransformSplineOrder": 3}
            own |= _grid_keys(step.grid, "Grid")
        maps.append(own | common | {"NumberOfParameters": values.size, "TransformParameters": values})
    return maps


def resampling_keys(grid: Grid) -> dict[str, Any]:
    return {
        "FixedImageDimension": grid.dim,
        "MovingImageDimension": grid.dim,
        "FixedInternalImagePixelType": "float",
        "MovingInternalImagePixelType": "float",
        **_grid_keys(grid, ""),
        "UseDirectionCosines": True,
        "Resampler": "DefaultResampler",
        "ResampleInterpolator": "FinalBSplineInterpolator",  # some builds lack FinalLinearInterpolator
        "FinalBSplineInterpolationOrder": 1,
        "ResultImageFormat": "nii",
        "ResultImagePixelType": "float",
    }


def _grid_keys(grid: Grid, prefix: str) -> dict[str, Any]:
    keys = {"Size": grid.size, "Index": [0] * grid.dim, "Spacing": grid.spacing, "Origin": grid.origin}
    keys["Direction"] = grid.direction.T  # elastix lists the matrix by columns
    return {prefix + key: value for key, value in keys.items()}


def spline_from_map(parameters: Mapping[str, Any]) -> Spline:
    def numbers(key: str, default: Array | None = None) -> Array:
        return np.array(parameters[key] if default is None else parameters.get(key, default), float)

    size = tuple(map(int, parameters["GridSize"]))
    direction = numbers("GridDirection", np.eye(len(size))).reshape(len(size), -1).T
    grid = Grid(size, numbers("GridSpacing"), numbers("GridOrigin"), direction)
    grid = grid.window(numbers("GridIndex", np.zeros(len(size))), size)
    return Spline.fading(grid, numbers("TransformParameters").reshape(grid.dim, *grid.shape))
