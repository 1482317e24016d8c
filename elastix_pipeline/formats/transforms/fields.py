"""Other programs' displacement fields."""

import logging
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy

from elastix_pipeline.errors import InputError
from elastix_pipeline.geometry import Array, Grid, ImageData, Spline, Transform
from elastix_pipeline.geometry.splines import through_samples

log = logging.getLogger(__name__)
SUFFIXES = (".nii", ".nii.gz", ".mha", ".mhd", ".nrrd", ".nhdr")
_MOST_CONTROL_POINTS = 3_000_000
_DISPLACEMENTS, _VECTORS = 1006, 1007
"""NIfTI's intent codes. The first is in RAS, and ITK writes its LPS shifts under the second."""
_NIFTYREG_POSITIONS, _NIFTYREG_SHIFTS = 0, 1


class Field(NamedTuple):
    shifts: Array
    """Indexed ``[world axis, k, j, i]``, in LPS."""
    grid: Grid
    as_in_itk: bool = True
    """Whether it is for images as ITK places them. It is not if it declares what ITK ignores."""


def field_of(data: ImageData) -> Field:
    grid, listed = data.grid, data.channels == 1 and "vectors" in data.header
    values = data.voxels[:, 0] if listed else data.voxels[0]
    if len(values) != grid.dim or (data.time_points > 1 and not listed):
        raise InputError(
            "it is no vector image, so its shifts' axes and unit are unknown. Give a displacement field as "
            "ITK, ANTs or fnirt --fout writes it. fnirtfileutils --withaff converts FNIRT's coefficients, "
            "and wb_command -convert-warpfield FSL's other warps."
        )
    if header := data.header.get("nifti"):
        return Field(_of_nifti(values, data, header), grid.in_itk or grid)
    return Field(_mapped(data.header.get("vectors", np.eye(grid.dim)), values), grid, not grid.in_itk)


def _of_nifti(values: Array, data: ImageData, header: Any) -> Array:
    code, grid = header["intent_code"], data.grid
    name = header["intent_name"].item().decode(errors="replace")
    from_ras = _mapped(np.diag([-1, -1, 1][: grid.dim]), values)
    if name == "NREG_TRANS":
        if header["intent_p1"] == _NIFTYREG_POSITIONS:
            return from_ras - grid.points().T.reshape(values.shape)
        if header["intent_p1"] == _NIFTYREG_SHIFTS:
            return from_ras
        raise InputError(
            "it holds NiftyReg's control points or velocities. Make a field of it with reg_transform -disp."
        )
    if code not in (_DISPLACEMENTS, _VECTORS) or name == "Mapping":
        raise InputError(
            "its intent is not that of a displacement field, so its vectors' meaning is unknown. Convert one "
            "of SPM's or FSL's to ITK's kind first, as wb_command -convert-warpfield does for FSL."
        )
    return from_ras if code == _DISPLACEMENTS else values


def _mapped(matrix: Array, vectors: Array) -> Array:
    return np.tensordot(matrix.astype(np.promote_types(vectors.dtype, np.float32)), vectors, 1)


def rounded(shifts: Array, grid: Grid) -> Array:
    """As float32, to within 1/200 of a voxel. The bits below that are zeros, which compress well."""
    unit = 2 ** np.floor(np.log2(grid.spacing.min() / 100))
    return np.asarray(np.rint(shifts / unit) * unit, np.float32)


def as_transform(field: Field, needed: Array, path: Path) -> Transform:
    """A spline through every nth voxel: as few as keep it within a twentieth of a voxel.

    `needed` are the points that it will be asked for. As in ITK, those beyond the field stay where they are.
    """
    shifts, grid, _ = field
    if not np.isfinite(shifts).all():
        raise InputError("some of its shifts are not numbers. Export it again.")
    if not (covers := grid.contains(needed, margin=1e-4).all()):
        log.warning("%s: the field does not cover the source. As in ITK, nothing moves outside it.", path)
        shifts = np.pad(shifts, [(0, 0)] + [(8, 8)] * grid.dim)
        grid = grid.window(np.full(grid.dim, -8), shifts.shape[:0:-1])
    probes = np.random.default_rng(0).integers(0, grid.size, (20_000, grid.dim))
    points = grid.to_world(probes)
    wanted = points + shifts[(slice(None), *probes.T[::-1])].T
    least = int(np.ceil((np.prod(grid.size) / _MOST_CONTROL_POINTS) ** (1 / grid.dim)))
    for step in (*(step for step in (8, 4, 3, 2) if least < step < min(grid.size) / 4), least):
        kept = shifts[(slice(None), *[slice(None, None, step)] * grid.dim)]
        lattice = grid.window(np.zeros(grid.dim), kept.shape[:0:-1], step=step)
        if covers:
            found = through_samples(lattice, lattice.points() + kept.reshape(grid.dim, -1).T)
        else:
            found = Transform(
                (Spline.fading(lattice, np.array(list(map(scipy.ndimage.spline_filter, kept)))),)
            )
        if (miss := np.linalg.norm(found(points) - wanted, axis=1).max()) < grid.spacing.min() / 20:
            return found
    log.warning("%s: the field is too large to keep whole, and is followed to within %.2g mm.", path, miss)
    return found
