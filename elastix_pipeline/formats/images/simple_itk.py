"""SimpleITK's readers, writers and images. It loads in a thirtieth of ITK's time."""

import contextlib
import re
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.files import in_utf8
from elastix_pipeline.formats.writing import cut_short
from elastix_pipeline.geometry import Array, Grid, ImageData

_ROUNDING = 1e-3
"""The share of a voxel within which two readings of a header differ only by rounding."""


def library() -> Any:
    import SimpleITK

    SimpleITK.ProcessObject.SetGlobalWarningDisplay(False)
    return SimpleITK


@contextlib.contextmanager
def opened(path: Path, kind: str = "", parts: Sequence[Path] = ()) -> Iterator[Any]:
    """A reader that has read the header. `kind` names one of ITK's ImageIO classes, or else ITK chooses."""
    with in_utf8(path, parts) as name:
        reader = library().ImageFileReader()
        reader.SetImageIO(kind and f"{kind}ImageIO")
        reader.SetFileName(name)
        reader.ReadImageInformation()
        yield reader


def read_voxels(path: Path, kind: str) -> Array:
    with opened(path, kind) as reader:
        return np.asarray(library().GetArrayFromImage(reader.Execute()))


def grid_of(image: Any) -> Grid:
    """Of an image or a reader, without any axes past the third."""
    direction = np.reshape(image.GetDirection(), (image.GetDimension(), -1))[:3, :3]
    spacing, origin = np.array(image.GetSpacing()[:3]), np.array(image.GetOrigin()[:3])
    return Grid(image.GetSize()[:3], spacing, origin, direction)


def with_itk_digits(grid: Grid, path: Path) -> Grid:
    """Return the grid of this file as ITK rounds it, or unchanged if ITK places the image otherwise."""
    with contextlib.suppress(RuntimeError), opened(path) as reader:
        rounded = grid_of(reader)
        if grid.in_mm and grid.matches(rounded, within=_ROUNDING):
            return replace(grid, spacing=rounded.spacing, origin=rounded.origin, direction=rounded.direction)
    return grid


def picture_in_itk(path: Path, kind: str, pixels: Grid) -> Grid:
    """Where ITK, and so transformix and 3D Slicer, put a picture: they take its DPI for a spacing."""
    spacing: tuple[float, ...] = (1.0,)
    with contextlib.suppress(RuntimeError), opened(path, kind) as reader:
        spacing = (*reader.GetSpacing(), 1.0)[: pixels.dim]
    return Grid.regular(pixels.size, spacing=spacing)


def from_simple_itk(image: Any) -> ImageData:
    dim = image.GetDimension()
    data = itk_data(library().GetArrayFromImage(image), dim, grid_of(image))
    return replace(data, interval=image.GetSpacing()[3]) if dim == 4 else data


def itk_data(voxels: Array, dim: int, grid: Grid) -> ImageData:
    """From the array of an ITK image: a fourth dimension is time, and 3 or 4 components are colour."""
    if dim > 4:
        raise InputError(f"it is {dim}D, and does not say what its axes are. Save one volume or series.")
    components = voxels.shape[-1] if voxels.ndim > dim else 0
    colour = components in (3, 4) and (dim == 2 or voxels.dtype.kind == "u")
    axes = "TZYX"[-dim:] + ("C" if components else "")
    return ImageData.of(voxels, axes, grid, colour=colour, alpha=colour and components == 4)


def to_simple_itk(voxels: Array, grid: Grid) -> Any:
    image = library().GetImageFromArray(voxels, isVector=voxels.ndim > grid.dim)
    image.SetSpacing(grid.spacing.tolist())
    image.SetOrigin(grid.origin.tolist())
    image.SetDirection(grid.direction.ravel().tolist())
    return image


def data_to_simple_itk(data: ImageData, grid: Grid) -> Any:
    """`grid` is the image's own, or the one-slice volume that it lies in."""
    if data.time_points > 1 and grid.dim == 2:  # time must be the fourth dimension
        direction = np.eye(3)
        direction[:2, :2] = grid.direction
        grid = Grid((*grid.size, 1), np.append(grid.spacing, 1), np.append(grid.origin, 0), direction)
    shape = grid.shape + (data.channels,) * (data.channels > 1)
    volumes = [to_simple_itk(np.moveaxis(volume, 0, -1).reshape(shape), grid) for volume in data.voxels]
    return library().JoinSeries(volumes, 0.0, data.interval or 1.0) if data.time_points > 1 else volumes[0]


def write_image(path: Path, image: Any, *, compressed: bool) -> None:
    """As `.mha` or `.nrrd`. ITK overlooks a failure in a file's last block, so its voxels are counted."""
    pixel_bytes = image.GetNumberOfComponentsPerPixel() * image.GetSizeOfPixelComponent()
    wanted = image.GetNumberOfPixels() * pixel_bytes
    with contextlib.suppress(RuntimeError, zlib.error), in_utf8(path) as name:
        library().WriteImage(image, name, compressed)
        if _voxel_bytes(path, compressed=compressed) == wanted:
            return
    raise cut_short(path)


def _voxel_bytes(path: Path, *, compressed: bool) -> int | None:
    with path.open("rb") as file:
        while not re.fullmatch(rb"(ElementDataFile = LOCAL)?\n?", file.readline()):
            pass
        if not compressed:
            return path.stat().st_size - file.tell()
        stream, count = zlib.decompressobj(zlib.MAX_WBITS | 32), 0
        while block := file.read(2**14):
            count += len(stream.decompress(block))
        return count if stream.eof else None


def write_transform(path: Path, transform: Any, parts: int) -> None:
    """As `.tfm`, which is whole if the last line of each of its `parts` is."""
    with contextlib.suppress(RuntimeError), in_utf8(path) as name:
        library().WriteTransform(transform, name)
        if len(re.findall(rb"(?m)^FixedParameters:.*\n", path.read_bytes())) == parts:
            return
    raise cut_short(path)
