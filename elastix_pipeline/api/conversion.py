"""Images as Python callers hold them: paths, NumPy arrays, and ITK or SimpleITK images."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..datasets.model import ImageFile
from ..errors import InputError
from ..formats import itk_images
from ..formats.images import as_image
from ..geometry import Grid, Image
from ..methods import elastix
from ..spec.model import DatasetOptions


def to_image(given: Any, role: str, options: DatasetOptions, *, labels: bool = False) -> Image:
    if isinstance(given, str | PathLike):
        return ImageFile(Path(given), options.spacing, options.slice).read(labels=labels)
    grid: Grid | None = None
    if _library(given) == "SimpleITK":
        given, grid = itk_images.from_simple_itk(given)
    elif _library(given) == "itk":
        given, grid = elastix.from_itk(given)
    try:
        return as_image(np.asarray(given), grid, spacing=options.spacing, labels=labels)
    except InputError as error:
        raise InputError(f"the {role}: {error}") from None


def like(given: Any, image: Image) -> Any:
    """`image` as the kind of object that `given` is; for a path, an array."""
    if _library(given) == "SimpleITK":
        return itk_images.to_simple_itk(image.voxels, image.grid)
    return elastix.to_itk(image) if _library(given) == "itk" else image.voxels


def _library(given: Any) -> str:
    return type(given).__module__.split(".")[0]
