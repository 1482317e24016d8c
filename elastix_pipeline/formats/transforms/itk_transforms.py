"""ITK's transform files, as ANTs and 3D Slicer write them too."""

import mmap
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.files import MAX_VOXELS, check_size, in_utf8
from elastix_pipeline.formats.images import simple_itk
from elastix_pipeline.formats.text.decoding import read_parsed
from elastix_pipeline.formats.text.endings import warn_of_open_end
from elastix_pipeline.geometry import Affine, Array, Grid, Spline, Transform
from elastix_pipeline.geometry.splines import is_cut_off, through_samples
from elastix_pipeline.geometry.transform import Step

from .fields import Field, as_transform
from .itk_whole import require_whole_matlab, require_whole_text
from .matrices import NO_TRANSFORM

_KIND = re.compile(rb"(?<=Transform)(?:Base)?_(?:double|float)_\d_\d")
"""How a transform's name ends, in all three kinds of file."""
_HDF5 = b"\x89HDF"


def is_itk_transform(path: Path) -> bool:
    start = _start(path)
    binary = path.suffix.lower() == ".mat" and b"\0\0" in start  # UTF-16 text has only single zeros
    return binary or start.startswith(_HDF5) or _is_text(start)


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(256)


def _is_text(start: bytes) -> bool:
    return b"Insight Transform File" in start.replace(b"\0", b"")


def in_itk(grid: Grid) -> Grid:
    return grid.in_itk if grid.in_itk and not grid.in_itk.matches(grid) else grid


def read_itk_transform(path: Path, source: Grid) -> Transform:
    """`source` is where a kind that cannot be kept exactly is sampled."""
    found = Transform()
    for part in reversed(_parts(path)):  # ITK applies the last one first
        require_dimension(part.GetDimension(), source)
        for step in _steps(part, source, found, path):
            found = found.then(step)
    if _is_text(_start(path)):
        warn_of_open_end(path)
    return found


def _parts(path: Path) -> list[Any]:
    start = _start(path)
    is_plain = path.suffix in (".tfm", ".txt") and start.startswith(b"#I") and b"\r" not in start
    if _is_text(start) and not is_plain:  # ITK goes by a file's name, and knows no byte order mark
        with tempfile.TemporaryDirectory() as scratch:
            text = read_parsed(path, lambda text: text.partition("Insight Transform File")[2])
            Path(scratch, "plain.tfm").write_bytes(f"#Insight Transform File{text}".encode())
            return _parts(Path(scratch, "plain.tfm"))
    raw = simple_itk.library()._SimpleITK  # noqa: SLF001 (the public functions refuse kinds that have no class)
    whole = simple_itk.library().CompositeTransform(_read(path, raw.ReadTransform))
    whole.FlattenTransform()
    count = whole.GetNumberOfTransforms()
    return [raw.CompositeTransform_GetNthTransform(whole, at) for at in range(count)]


def _read(path: Path, reader: Callable[[str], Any]) -> Any:
    if path.stat().st_size > 8 * MAX_VOXELS:
        raise InputError(f"it is over the limit of {MAX_VOXELS:,} values. Downsample its field.")
    kinds = _kinds(path)
    if len(kinds) > 1 and "CompositeTransform" not in kinds:
        raise InputError(
            f"it lists {len(kinds)} transforms, and programs differ on whether to take the first or to chain "
            "them. Save one CompositeTransform, as antsApplyTransforms or 3D Slicer can."
        )
    start = _start(path)
    if kinds and _is_text(start):
        require_whole_text(path)
    elif kinds and not start.startswith(_HDF5):
        require_whole_matlab(path)
    try:
        with in_utf8(path) as name:
            return reader(name)
    except RuntimeError as error:
        if "Could not create an instance" in str(error) and kinds:
            raise InputError(
                f"it holds a kind of transform that cannot be read here ({', '.join(dict.fromkeys(kinds))}). "
                "Convert it to a displacement field, as 3D Slicer's Transforms module does."
            ) from None
        if not kinds and not path.read_bytes().startswith(b"#Insight"):
            raise InputError(f"it names no ITK transform, so it is cut short or {NO_TRANSFORM}") from None
        raise


def _kinds(path: Path) -> list[str]:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        starts = [found.start() for found in _KIND.finditer(data)]
        return [re.findall(rb"[A-Z]\w*$", data[max(0, at - 60) : at])[0].decode() for at in starts]


def _steps(part: Any, source: Grid, before: Transform, path: Path) -> tuple[Step, ...]:
    def mapped(points: Array) -> Array:
        return np.array([part.TransformPoint(point) for point in points.tolist()])

    if part.IsLinear() and "BSpline" not in part.GetName():
        return (Affine.fit(source.corners(), mapped(source.corners())),)
    part, needed = part.Downcast(), before(source.coarse(16).points())
    if hasattr(part, "GetDisplacementField"):
        check_size((*part.GetDisplacementField().GetSize(), source.dim))
        data = simple_itk.from_simple_itk(part.GetDisplacementField())
        return as_transform(Field(data.voxels[0], data.grid), needed, path).steps
    if part.GetName() == "BSplineTransform" and part.GetOrder() == 3:
        images = [simple_itk.from_simple_itk(image) for image in part.GetCoefficientImages()]
        spline = Spline.fading(images[0].grid, np.array([image.voxels[0, 0] for image in images]))
        if not is_cut_off(spline, needed):
            return (spline,)
    lattice = Grid.around(needed, source.extent.max() / (256 if source.dim == 2 else 64))
    return through_samples(lattice, mapped(lattice.points())).steps


def require_dimension(dim: int, source: Grid) -> None:
    if dim != source.dim:
        raise InputError(f"it is a {dim}D transform, but the images are {source.dim}D. Give one of theirs.")
