"""Images as Python callers hold them: NumPy's arrays, and those of nibabel, ANTsPy, ITK and SimpleITK."""

import contextlib
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from elastix_pipeline.core.elastix import library
from elastix_pipeline.errors import InputError, kind_of
from elastix_pipeline.formats.images import simple_itk
from elastix_pipeline.formats.images.ants_images import from_ants, to_ants
from elastix_pipeline.formats.images.arrays import bare
from elastix_pipeline.formats.images.nibabel_images import from_nibabel, to_nibabel
from elastix_pipeline.geometry import ImageData
from elastix_pipeline.geometry.worlds import in_millimetres

Library = Literal["numpy", "nibabel", "ants", "itk", "simpleitk"]
_SIGNS: dict[Library, str] = {
    "nibabel": "affine",
    "ants": "pixeltype",
    "itk": "GetBufferedRegion",
    "simpleitk": "GetPixelIDValue",
}
"""An attribute that tells each library's images from its meshes, headers and transforms."""


def library_of(image: Any) -> Library:
    """Found without importing any."""
    homes = {kind.__module__.partition(".")[0].lower() for kind in type(image).__mro__}
    return next((name for name, sign in _SIGNS.items() if name in homes and hasattr(image, sign)), "numpy")


def data_of(image: Any, name: str) -> ImageData:
    """Warnings call it `name`."""
    match library_of(image):
        case "nibabel":
            return from_nibabel(image, name)
        case "ants":
            return from_ants(image)
        case "simpleitk":
            return simple_itk.from_simple_itk(image)
        case "itk":
            (voxels, grid), dim = library.from_itk(image), image.GetImageDimension()
            data = simple_itk.itk_data(voxels, dim, grid)
            return replace(data, interval=image.GetSpacing()[3]) if dim == 4 else data
    voxels = np.empty((), object)
    with contextlib.suppress(TypeError, ValueError):
        voxels = np.asarray(image)
    if not voxels.ndim or voxels.dtype.kind in "OSU":
        raise InputError(
            f"it is {kind_of(image)}. Give a path, an array of numbers, or an image of nibabel, ANTsPy, ITK "
            "or SimpleITK."
        )
    return bare(voxels)


def image_of(data: ImageData, wanted: Library, given: Any, like: Any) -> Any:
    """`given` is what the data was resampled from, and `like` any path or image that gave its grid."""
    if wanted == "numpy":
        return data.channels_last()
    if wanted == "nibabel":
        return to_nibabel(data, given, like)
    grid = data.grid.volume if data.grid.volume and _keeps_its_volume(given) else data.grid
    voxels = data.voxels.reshape(data.time_points, data.channels, *grid.shape)
    voxels = voxels.astype(np.uint8 if voxels.dtype == bool else voxels.dtype.newbyteorder("="), copy=False)
    data = replace(data, voxels=voxels, grid=in_millimetres(grid))
    if wanted == "ants":
        return to_ants(data, given)
    return library.to_itk(data) if wanted == "itk" else simple_itk.data_to_simple_itk(data, data.grid)


def _keeps_its_volume(given: Any) -> bool:
    """Whether a 2D result goes back into its volume of one slice, as it does in a written file.

    Programs rely on getting a 2D image for one of ITK or SimpleITK.
    """
    kind = library_of(given)
    return 1 in given.shape[:3] if kind == "ants" else kind not in ("itk", "simpleitk")
