"""FLIRT's matrices and FNIRT's warps. The source is FSL's reference, and the target its input."""

import logging
from pathlib import Path
from typing import Any

import numpy as np

from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.images.nifti import fsl_spacing
from elastix_pipeline.formats.writing import replacing, write_text
from elastix_pipeline.geometry import Affine, Array, Grid, ImageData, Transform
from elastix_pipeline.geometry.worlds import in_millimetres

from .fields import Field, rounded
from .lta import in_freesurfer
from .matrices import inverted, matrix_text, read_matrix

log = logging.getLogger(__name__)
MATRIX_SUFFIXES = (".mat", ".fsl", ".flirt")
_SHIFTS = 2006
"""The intent code of a FNIRT field. FSL takes such a file for relative, whatever it is told."""


def in_fsl(grid: Grid) -> Grid:
    """FSL counts voxels times their size, and along i from the far end if the axes are right-handed.

    >>> in_fsl(Grid.regular((10, 10, 10), spacing=2)).to_world([0, 1, 2]).tolist()
    [18.0, 2.0, 4.0]
    """
    steps = fsl_spacing(grid)
    if steps is None:
        steps = in_millimetres(grid).spacing * [-np.sign(np.linalg.det(grid.direction)), 1, 1]
    origin = np.maximum(-steps, 0) * np.subtract(grid.size, 1)
    return Grid(grid.size, np.abs(steps), origin, np.diag(np.sign(steps)))


def grids_in_fsl(path: Path, source: Grid, target: Grid) -> tuple[Grid, Grid]:
    """Return the source's and the target's grid, between which the file of FSL's at `path` maps."""
    if source.dim != 3:
        raise InputError("FSL's transforms are 3D, but the images are 2D. Give one of theirs.")
    if fsl_spacing(source) is None or fsl_spacing(target) is None:
        log.warning(
            "%s: FSL counts in a NIfTI file's voxels, and an image here is of another kind. "
            "The transform fits only if FSL's copy had the voxels in the same order.",
            path,
        )
    return in_fsl(source), in_fsl(target)


def read_flirt(path: Path) -> Transform:
    """Between the `grids_in_fsl`. The file itself takes the input's positions to the reference's."""
    matrix = inverted(read_matrix(path, 3))
    if path.suffix.lower() == ".mat" and "flirt" not in path.name.lower():
        log.warning(
            "%s: it is read as FLIRT's, which a name with 'flirt' in it would confirm. If greedy wrote it, "
            "it is in another space: convert it with c3d_affine_tool -oitk.",
            path,
        )
    return Transform((matrix,))


def write_flirt(path: Path, transform: Transform, source: Grid, target: Grid) -> None:
    fsl_source = in_fsl(source)
    transform = transform.restated(source=(source, fsl_source), target=(target, in_fsl(target)))
    write_text(path, matrix_text(transform.linearised(fsl_source).inverse().matrix))


def is_warp(data: ImageData) -> bool:
    return "nifti" in data.header and data.header["nifti"]["intent_code"] == _SHIFTS


def fnirt_field(path: Path, data: ImageData, source: Grid, target: Grid) -> Field:
    """From the `data` in the file at `path`, between the images as they are placed here."""
    in_file = grids_in_fsl(path, source, target)
    if data.voxels.shape[:2] != (3, 1):
        raise InputError("it is marked as FNIRT's, but is not three volumes. Write it with fnirt --fout.")
    is_placed = any(data.grid.matches(grid) for grid in (source, in_freesurfer(source)))
    if data.grid.size != source.size or (data.oriented and not is_placed):
        raise InputError(
            f"FNIRT's reference was {data.grid}, but the source is {source}. "
            "Make that image the source, or turn the warp round with invwarp."
        )
    if _are_positions(shifts := data.voxels[:, 0], source, target):
        raise InputError("it is marked as holding shifts, but seems to hold positions. Save it as relative.")
    values = shifts.astype(np.float32)
    _restate(np.moveaxis(values, 0, -1), in_file, (source, target))
    return Field(values, source, as_in_itk=False)


def _are_positions(values: Array, source: Grid, target: Grid) -> bool:
    """Whether they stretch the image clearly less as positions than as shifts. fslpy marks both alike."""
    fsl_source = in_fsl(source)
    onward = Affine.between(in_fsl(target), target)
    index = np.rint(fsl_source.to_index(fsl_source.coarse(8).points())).astype(int)
    sample = np.nan_to_num(values[(slice(None), *index.T[::-1])].T)

    def stretch(positions: Array) -> float:
        linear = Affine.fit(source.to_world(index), onward(positions)).linear
        return float(np.abs(np.log(np.linalg.svd(linear, compute_uv=False) + 1e-12)).sum())

    # Between units, the two are alike.
    return stretch(sample) + 0.1 < stretch(sample + fsl_source.to_world(index))


def write_fnirt(path: Path, shifts: Array, source: Grid, target: Grid, read_as: tuple[Grid, Grid]) -> None:
    """`shifts` are indexed ``[k, j, i, axis]``, and are for the two images `read_as` so.

    They are overwritten, as a second field of a large image would double the memory in use.
    """
    import nibabel as nib

    _restate(shifts, read_as, (in_fsl(source), in_fsl(target)), compact=True)
    with replacing(path) as partial:
        nib.save(nib.Nifti1Image(shifts.transpose(2, 1, 0, 3), None, _header(source)), partial)


def _restate(shifts: Array, old: tuple[Grid, Grid], new: tuple[Grid, Grid], *, compact: bool = False) -> None:
    """Change them in place, to the same pairing of voxels between the `new` grids."""
    first, onward = 0, Affine.between(old[1], new[1])
    for then, now in zip(old[0].slabs(), new[0].slabs(), strict=True):
        slab = shifts[first : first + then.shape[0]]
        moved = onward(then.points() + slab.reshape(-1, 3)) - now.points()
        slab[:] = (rounded(moved, new[1]) if compact else moved).reshape(slab.shape)
        first += then.shape[0]


def _header(source: Grid) -> Any:
    """From which FSL takes the same grid as from the source's own file, in that file's unit."""
    import nibabel as nib

    header = nib.Nifti1Header()
    fsl_source = in_fsl(source)
    placed = in_freesurfer(source)
    thousands = round(np.log10(fsl_source.spacing[0] / placed.spacing[0]) / 3)
    header.set_data_shape((*source.size, 3))
    header.set_zooms((*fsl_source.spacing, 1))
    header.set_xyzt_units({-1: "meter", 1: "micron"}.get(thousands, "mm"))
    header["intent_code"] = _SHIFTS
    if (
        np.linalg.det(placed.direction) * fsl_source.direction[0, 0] < 0
    ):  # or else the source states no orientation
        rows = np.column_stack([placed.matrix, placed.origin]) * [[-1], [-1], [1]] * 1000.0**thousands
        header.set_sform(np.vstack([rows, [0, 0, 0, 1]]), 1)
    return header
