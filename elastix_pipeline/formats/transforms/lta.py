"""FreeSurfer's linear transform array, whose matrix takes positions in its `src` to those in its `dst`."""

import logging
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.images.nifti import sform_grid
from elastix_pipeline.formats.text.decoding import read_parsed
from elastix_pipeline.formats.text.documents import MAX_SPEC_BYTES
from elastix_pipeline.formats.text.endings import warn_of_open_end
from elastix_pipeline.formats.writing import write_text
from elastix_pipeline.geometry import Affine, Array, Grid, Transform
from elastix_pipeline.geometry.worlds import in_millimetres

from .matrices import inverted, matrix_text

log = logging.getLogger(__name__)
_VOX_TO_VOX, _RAS_TO_RAS = 0, 1
_FLIP = np.array([-1.0, -1.0, 1.0])
"""Between RAS and LPS."""
_MADE_BY_NITRANSFORMS = re.compile(r"(?s)# LTA file created by NiTr|created by NiTr.*\nsubject unset")
"""It lists the volumes of a new transform the other way round, and keeps those of one that it has read."""


def in_freesurfer(grid: Grid) -> Grid:
    """Return the same voxels as FreeSurfer places them, which goes by a NIfTI file's sform."""
    return sform_grid(grid) or in_millimetres(grid)


def write_lta(path: Path, transform: Transform, source: Grid, target: Grid) -> None:
    """The target is its `src`, the moving image."""
    dst, src = in_freesurfer(source), in_freesurfer(target)
    matrix = transform.restated(source=(source, dst), target=(target, src)).linearised(dst).matrix
    flip = np.append(_FLIP, 1)
    text = "type      = 1 # LINEAR_RAS_TO_RAS\nnxforms   = 1\nmean      = 0 0 0\nsigma     = 1\n1 4 4\n"
    text += matrix_text(np.linalg.inv(matrix) * np.outer(flip, flip))
    for name, role, grid in (("src", "target", src), ("dst", "source", dst)):
        rows = {"volume": grid.size, "voxelsize": grid.spacing}
        rows |= dict(zip(("xras", "yras", "zras"), grid.direction.T * _FLIP, strict=True))
        rows["cras"] = _centre(grid) * _FLIP
        text += f"{name} volume info\nvalid = 1  # volume info valid\nfilename = {role}\n"
        text += "".join(f"{key} = {matrix_text(np.array([row]))}" for key, row in rows.items())
    write_text(path, text)


def read_lta(path: Path, source: Grid, target: Grid) -> Transform:
    """From the source to the target, whichever way round its volumes say that it is."""
    if source.dim != 3:
        raise InputError("an LTA is 3D, but the images are 2D. Give one of theirs.")
    matrix, src, dst = read_parsed(path, _parse, limit=MAX_SPEC_BYTES)
    warn_of_open_end(path)
    ways = [
        (_fit(dst, source), _fit(src, target), inverted(matrix)),
        (_fit(src, source), _fit(dst, target), matrix),
    ]
    scores = [here[0] * there[0] for here, there, _ in ways]
    if not any(scores):
        raise InputError(
            f"it is between {src} and {dst}, but the images are {target} and {source}. "
            "Give the images that FreeSurfer registered, or their own LTA."
        )
    if scores[0] == scores[1]:
        log.warning("%s: its volumes do not tell which way it runs, so the target counts as moving.", path)
    (_, lta_source), (_, lta_target), affine = ways[int(np.argmax(scores))]
    return Transform((affine,)).restated(source=(lta_source, source), target=(lta_target, target))


def _fit(volume: Grid | None, grid: Grid) -> tuple[int, Grid]:
    """How surely an LTA's volume is this image, from 0 to 3, and how it then places the image."""
    usual = in_freesurfer(grid)
    if volume is None:
        return 1, usual
    # Other programs that write LTAs may leave a NIfTI file's metres or microns as they are.
    unscaled = [replace(usual, spacing=usual.spacing * by, origin=usual.origin * by) for by in (1e3, 1e-3)]
    for candidate in (usual, grid, *unscaled):
        if volume.matches(candidate):
            return 3, candidate
    apart = np.linalg.norm(_centre(volume) - _centre(usual))  # conforming an image keeps its centre
    return 2 if apart <= np.linalg.norm(usual.spacing) else 0, usual


def _centre(grid: Grid) -> Array:
    return grid.to_world(np.divide(grid.size, 2))


def _parse(text: str) -> tuple[Affine, Grid | None, Grid | None]:
    """The matrix between LPS positions, and the volumes that it maps from and to."""
    head, *parts = re.split(r"(?:src|dst) volume info", re.sub(r"#.*", "", text))
    kind, count = _numbers(head, "type", 1)[0], _numbers(head, "nxforms", 1)[0]
    if kind not in (_VOX_TO_VOX, _RAS_TO_RAS) or count != 1:
        raise InputError(
            "it is not one RAS-to-RAS or vox-to-vox matrix. Convert it with lta_convert --outlta."
        )
    rows = _numbers(re.sub(r"(?m)^\s*1\s+4\s+4\s*$", "matrix =", head), "matrix", 16).reshape(4, 4)
    if not np.allclose(rows[3], [0, 0, 0, 1], atol=1e-4) or len(parts) not in (0, 2):
        raise InputError("its matrix or its volumes are damaged. Copy or export it again.")
    src, dst = map(_volume, parts) if parts else (None, None)
    if kind == _RAS_TO_RAS:
        matrix = Affine(rows[:3, :3] * np.outer(_FLIP, _FLIP), rows[:3, 3] * _FLIP)
        return (matrix, dst, src) if _MADE_BY_NITRANSFORMS.search(text) else (matrix, src, dst)
    if not (src and dst):
        raise InputError("it maps voxels, but does not describe its volumes. Add them with lta_convert.")
    moved = dst.to_world(Affine(rows[:3, :3], rows[:3, 3])(src.to_index(src.corners())))
    return Affine.fit(src.corners(), moved), src, dst


def _volume(text: str) -> Grid | None:
    if not _numbers(text, "valid", 1)[0]:
        return None
    size, spacing = _numbers(text, "volume", 3), _numbers(text, "voxelsize", 3)
    axes = np.transpose([_numbers(text, key, 3) * _FLIP for key in ("xras", "yras", "zras")])
    origin = _numbers(text, "cras", 3) * _FLIP - axes @ (spacing * size / 2)
    return Grid(tuple(map(int, size)), spacing, origin, axes)


def _numbers(text: str, key: str, count: int) -> Array:
    found = re.search(rf"(?m)^\s*{key}\s*=((?:\s*[-+]?\.?\d[-+.\deE]*){{{count}}})", text)
    if not found or len(words := found[1].split()) != count:
        raise InputError(
            f"its '{key}' is missing or cut short, so it is no whole LTA. Copy or export it again."
        )
    return np.array(words, float)
