"""Other programs' transforms: ITK's and ANTs' files, displacement fields and matrices."""

import logging
import re
from pathlib import Path
from typing import Any

import numpy as np

from elastix_pipeline.errors import InputError
from elastix_pipeline.geometry import Affine, Array, Grid, Spline, Transform
from elastix_pipeline.geometry.splines import through_samples
from elastix_pipeline.io.files import check_size
from elastix_pipeline.io.images import itk_images
from elastix_pipeline.io.images.arrays import read_array
from elastix_pipeline.io.text.decoding import read_parsed
from elastix_pipeline.io.text.tables import number

log = logging.getLogger(__name__)
FIELDS = (".nii", ".nii.gz", *itk_images.READERS)
_MOST_CONTROL_POINTS = 3_000_000


def is_itk_transform(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(256)
    binary = path.suffix.lower() == ".mat" and b"\0" in start
    return binary or start.startswith(b"\x89HDF") or b"Insight Transform File" in start


def read_itk_transform(path: Path, source: Grid) -> Transform:
    """`source` is where a kind that cannot be kept exactly is sampled."""
    sitk = itk_images.simple_itk()
    whole = sitk.CompositeTransform(sitk.ReadTransform(str(path)))
    whole.FlattenTransform()
    require_dimension(whole.GetDimension(), source)
    found = Transform()
    for at in reversed(range(whole.GetNumberOfTransforms())):  # ITK applies the last one first
        for step in _steps(whole.GetNthTransform(at).Downcast(), source, found, path):
            found = found.then(step)
    return found


def _steps(part: Any, source: Grid, before: Transform, path: Path) -> tuple[Affine | Spline, ...]:
    def mapped(points: Array) -> Array:
        return np.array([part.TransformPoint(point) for point in points.tolist()])

    if part.IsLinear() and "BSpline" not in part.GetName():
        return (Affine.fit(source.corners(), mapped(source.corners())),)
    if hasattr(part, "GetDisplacementField"):
        return _from_field(part.GetDisplacementField(), path).steps
    if part.GetName() == "BSplineTransform" and part.GetOrder() == 3:
        images = [itk_images.from_simple_itk(image) for image in part.GetCoefficientImages()]
        return (Spline.fading(images[0].grid, np.array([image.voxels[0, 0] for image in images])),)
    lattice = Grid.around(before(source.corners()), source.extent.max() / (256 if source.dim == 2 else 64))
    return through_samples(lattice, mapped(lattice.points())).steps


def read_field(path: Path, source: Grid) -> Transform:
    """Shifts in LPS millimetres, as ITK, ANTs, elastix and 3D Slicer write them."""
    sitk = itk_images.simple_itk()
    field = sitk.ReadImage(str(path))
    if field.GetNumberOfComponentsPerPixel() != field.GetDimension():
        raise InputError(
            "it is no vector image, so its shifts' axes and unit are unknown. Give a displacement field as "
            "ITK or ANTs writes it; convert one of FSL's first."
        )
    require_dimension(field.GetDimension(), source)
    return _from_field(field, path)


def _from_field(field: Any, path: Path) -> Transform:
    """A spline through every nth voxel: as few as keep it within a twentieth of a voxel."""
    check_size((*field.GetSize(), field.GetDimension()))
    stack = itk_images.from_simple_itk(field)
    grid, shifts = stack.grid, stack.voxels[0]
    if not np.isfinite(shifts).all():
        raise InputError("some of its shifts are not numbers. Export it again.")
    probes = np.random.default_rng(0).integers(0, grid.size, (20_000, grid.dim))
    points = grid.to_world(probes)
    wanted = points + shifts[(slice(None), *probes.T[::-1])].T
    least = int(np.ceil((np.prod(grid.size) / _MOST_CONTROL_POINTS) ** (1 / grid.dim)))
    for step in (step for step in (8, 4, 3, 2, 1) if step == least or least < step < min(grid.size) / 4):
        kept = shifts[(slice(None), *[slice(None, None, step)] * grid.dim)]
        lattice = grid.window(np.zeros(grid.dim), kept.shape[:0:-1], step=step)
        found = through_samples(lattice, lattice.points() + kept.reshape(grid.dim, -1).T)
        if (miss := np.linalg.norm(found(points) - wanted, axis=1).max()) < grid.spacing.min() / 20:
            return found
    log.warning("%s: the field is too large to keep whole, and is followed to within %.2g mm.", path, miss)
    return found


def read_matrix(path: Path, dim: int) -> Affine:
    """A homogeneous matrix, 4×4 or in 2D also 3×3."""
    rows = read_array(path) if path.suffix.lower() == ".npy" else read_parsed(path, _parse_matrix)
    if rows.shape not in ((4, 4), (dim + 1,) * 2) or not np.allclose(rows[-1], np.eye(len(rows))[-1]):
        raise InputError("it is no 4×4 matrix whose last row is 0 0 0 1. Is it transposed, or another kind?")
    if len(rows) > dim + 1 and not np.allclose([rows[2], rows[:, 2]], [0, 0, 1, 0]):
        raise InputError("it is a 3D matrix, but the images are 2D. Give one that leaves z alone.")
    return Affine(rows[:dim, :dim].astype(float), rows[:dim, -1].astype(float))


def _parse_matrix(text: str) -> Array:
    lines = [line for line in text.split("\n") if line.strip(",; \t[]") and not line.lstrip().startswith("#")]
    for marks in (r"\s;\[\]", r"\s;,\[\]"):  # a comma is a decimal mark only where it is no separator
        rows = [list(map(number, re.findall(f"[^{marks}]+", line))) for line in lines]
        if rows and all(len(row) == len(rows) and None not in row for row in rows):
            return np.array(rows)
    raise InputError(
        "not a transform. Give elastix's TransformParameters, ITK's .tfm, .mat or .h5, a displacement field, "
        "a 4×4 matrix or a run's folder."
    )


def require_dimension(dim: int, source: Grid) -> None:
    if dim != source.dim:
        raise InputError(f"it is a {dim}D transform, but the images are {source.dim}D. Give one of theirs.")
