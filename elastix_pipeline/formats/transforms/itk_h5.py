"""A transform as ITK's HDF5 composite, laid out as ANTs writes it and as fMRIPrep reads it."""

import io
import itertools
from pathlib import Path

import numpy as np

from elastix_pipeline.formats.writing import write_bytes
from elastix_pipeline.geometry import Affine, Array, Grid, Transform

from .fields import rounded
from .itk_transforms import in_itk

_TOLERANCE_IN_VOXELS = 1 / 20
_MARGIN = 4
"""Samples beyond the source's edge. nitransforms interpolates with cubic splines, which sag near theirs."""


def write_h5(
    path: Path, transform: Transform, source: Grid, target: Grid, shifts: Array | None = None
) -> None:
    """For the two images as ITK reads their files. A warp is a displacement field, and then an affine.

    `shifts` at the source's voxels, indexed ``[k, j, i, axis]``, save working those out again.
    """
    import h5py

    transform = transform.restated(source=(source, in_itk(source)), target=(target, in_itk(target)))
    source, dim = in_itk(source), source.dim
    affine = transform.linearised(source.window(np.zeros(dim), np.maximum(source.size, 2)))
    parts = {"Composite": (), "Affine": (np.zeros(dim), np.append(affine.linear, affine.offset))}
    if not transform.is_linear:  # ITK applies the last one first
        grid = _lattice(transform, source)
        fixed = np.concatenate([grid.size, grid.origin, grid.spacing, grid.direction.ravel()])
        parts["DisplacementField"] = fixed, _field(transform, affine.inverse(), grid, source, shifts)
    content = io.BytesIO()  # HDF5 crashes the process once a disk is full
    with h5py.File(content, "w") as file:
        for number, (kind, values) in enumerate(parts.items()):
            group = file.create_group(f"TransformGroup/{number}")
            name = f"{kind}Transform_double_{dim}_{dim}"
            group.create_dataset("TransformType", data=[name], dtype=h5py.string_dtype("ascii"))
            for key, data in zip(("TransformFixedParameters", "TransformParameters"), values, strict=False):
                group.create_dataset(key, data=data, compression="gzip", compression_opts=1, shuffle=True)
    write_bytes(path, content.getvalue())


def _lattice(transform: Transform, source: Grid) -> Grid:
    """Every nth voxel: as few as let ITK's linear interpolation between them follow the transform."""
    probes = source.to_world(np.random.default_rng(0).integers(0, source.size, (5000, source.dim)))
    corners = np.array(list(itertools.product((-0.5, 0.5), repeat=source.dim))) @ source.matrix.T

    def follows(step: int) -> bool:
        misses = np.mean([transform(probes + step * corner) for corner in corners], 0) - transform(probes)
        return bool(np.linalg.norm(misses, axis=1).max() < _TOLERANCE_IN_VOXELS * source.spacing.min())

    step = next(filter(follows, (4, 3, 2)), 1)
    size = np.ceil(np.divide(source.size, step)) + 1 + 2 * _MARGIN
    return source.window(np.full(source.dim, -_MARGIN * step), size, step=step)


def _field(transform: Transform, back: Affine, grid: Grid, source: Grid, known: Array | None) -> Array:
    """The shifts on `grid` of the transform followed by `back`, in one row."""
    shifts, first = np.full((*grid.shape, grid.dim), np.nan, np.float32), 0
    if known is not None:
        kept = known[(slice(None, None, round(grid.spacing[0] / source.spacing[0])),) * grid.dim]
        shifts[tuple(slice(_MARGIN, _MARGIN + count) for count in kept.shape[:-1])] = kept
    rows = shifts.reshape(-1, grid.dim)
    for points in map(Grid.points, grid.slabs()):
        own = rows[first : (first := first + len(points))]
        moved, unknown = points + own, np.isnan(own[:, 0])
        moved[unknown] = transform(points[unknown])
        own[:] = rounded(back(moved) - points, source)
    return rows.ravel()
