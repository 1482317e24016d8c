"""Plain matrices, as text or `.npy`."""

import re
from pathlib import Path

import numpy as np

from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.images.arrays import read_array
from elastix_pipeline.formats.text.decoding import read_parsed
from elastix_pipeline.formats.text.documents import MAX_SPEC_BYTES
from elastix_pipeline.formats.text.tables import number_rows
from elastix_pipeline.geometry import Affine, Array

NO_TRANSFORM = (
    "not a transform. Give elastix's TransformParameters, ITK's .tfm, .mat or .h5, FLIRT's .mat, an LTA, "
    "a displacement field, a 4×4 matrix or a run's folder."
)
_HEXADECIMAL = re.compile(r"0x[\da-f.]+p[-+]?\d+")
"""Some builds of FLIRT write their numbers so."""


def read_matrix(path: Path, dim: int) -> Affine:
    """A homogeneous matrix, 4×4 or in 2D also 3×3."""
    if path.stat().st_size > MAX_SPEC_BYTES:
        raise InputError(NO_TRANSFORM)
    rows = read_array(path) if path.suffix.lower() == ".npy" else read_parsed(path, _rows)
    if not rows.size or rows.shape != (len(rows),) * 2:
        raise InputError(NO_TRANSFORM)
    return as_affine(rows, dim)


def as_affine(rows: Array, dim: int) -> Affine:
    """From a homogeneous matrix, as in `read_matrix`."""
    if rows.shape not in ((4, 4), (dim + 1,) * 2) or not np.allclose(rows[-1], np.eye(len(rows))[-1]):
        raise InputError("it is no 4×4 matrix whose last row is 0 0 0 1. Is it transposed, or another kind?")
    if len(rows) > dim + 1 and not np.allclose([rows[2], rows[:, 2]], [0, 0, 1, 0]):
        raise InputError("it is a 3D matrix, but the images are 2D. Give one that leaves z alone.")
    return Affine(rows[:dim, :dim].astype(float), rows[:dim, -1].astype(float))


def _rows(text: str) -> Array:
    return number_rows(_HEXADECIMAL.sub(lambda found: repr(float.fromhex(found[0])), text))


def inverted(affine: Affine) -> Affine:
    if not np.isfinite(affine.matrix).all() or np.linalg.matrix_rank(affine.linear) < len(affine.linear):
        raise InputError("the transform cannot be inverted. Is it the right file?")
    return affine.inverse()


def matrix_text(matrix: Array) -> str:
    return "".join(" ".join(f"{value:.12g}" for value in row) + "\n" for row in matrix.tolist())
