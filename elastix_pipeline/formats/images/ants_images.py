"""ANTsPy's images in memory. They are ITK's, with arrays indexed ``[i, j, k]``."""

from dataclasses import replace
from typing import Any

import numpy as np

from elastix_pipeline.errors import InputError
from elastix_pipeline.geometry import Array, Grid, ImageData

from .narrowing import narrowed
from .simple_itk import itk_data

_EXACT_IN_FLOAT32 = 2**24


def from_ants(image: Any) -> ImageData:
    image = image.rgb_to_vector() if image.is_rgb else image  # its own view of RGB outlives the pixels
    dim, voxels = image.dimension, image.view().T.copy()
    spacing, origin = np.array(image.spacing[:3], float), np.array(image.origin[:3], float)
    grid = Grid(tuple(image.shape[:3]), spacing, origin, np.array(image.direction, float)[:3, :3])
    data = itk_data(voxels, dim, grid)
    return replace(data, interval=float(image.spacing[3])) if dim == 4 else data


def to_ants(data: ImageData, given: Any) -> Any:
    """If the `given` image is ANTsPy's too, its pixel type and its time axis stay."""
    try:
        import ants
    except ImportError:
        raise InputError("ANTsPy is not installed. Add it with: pip install antspyx") from None

    grid, own = data.grid, isinstance(given, ants.core.ants_image.ANTsImage)
    dim = 4 if data.time_points > 1 or (own and given.dimension == 4) else grid.dim
    spacing, origin, direction = np.array([1, 1, 1, data.interval or 1.0])[:dim], np.zeros(dim), np.eye(dim)
    spacing[: grid.dim], origin[: grid.dim] = grid.spacing, grid.origin
    direction[: grid.dim, : grid.dim] = grid.direction
    if own and given.dimension == 4:
        origin[3] = given.origin[3]
    size = (*(*grid.size, 1)[:3], data.time_points)[:dim]
    voxels = data.voxels.T.swapaxes(-1, -2).reshape(size + (data.channels,) * (data.channels > 1))
    voxels = in_ants_type(voxels)
    image = ants.from_numpy(
        voxels, tuple(origin.tolist()), tuple(spacing.tolist()), direction, has_components=data.channels > 1
    )
    if own and given.is_rgb:
        return ants.vector_to_rgb(image)
    return image.clone("double") if voxels.dtype == np.float64 else image


def in_ants_type(voxels: Array) -> Array:
    """Return the same values in a type that ANTsPy has. Its integers are unsigned, and of up to 32 bits."""
    if voxels.dtype.kind != "i" and voxels.dtype != np.uint64:
        return voxels
    if max(-int(voxels.min()), int(voxels.max())) <= _EXACT_IN_FLOAT32:
        return voxels.astype(np.float32)
    return narrowed(voxels, np.uint32, remedy="Ask for an array, or renumber the labels.")
