"""A diffusion series' directions, in FSL's `.bvec` and `.bval` beside the image."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import linalg

from elastix_pipeline.errors import InputError
from elastix_pipeline.geometry import Array, Grid, Stack
from elastix_pipeline.io.files import existing, stem
from elastix_pipeline.io.text.decoding import read_parsed
from elastix_pipeline.io.text.documents import MAX_SPEC_BYTES
from elastix_pipeline.io.text.tables import number_rows
from elastix_pipeline.io.writing import write_bytes, write_text

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Gradients:
    directions: Array
    """A row for each volume, in LPS."""
    file: Path


def beside(image: Path) -> list[Path]:
    return [existing(image.with_name(stem(image) + suffix)) for suffix in (".bvec", ".bval")]


def with_gradients(stack: Stack, path: Path) -> Stack:
    file = beside(path)[0]
    if stack.frames == 1 or not file.is_file():
        return stack
    rows = read_parsed(file, number_rows, limit=MAX_SPEC_BYTES)
    rows = rows.T if rows.shape == (3, stack.frames) else rows
    if rows.shape != (stack.frames, 3):
        log.warning("%s: it does not hold one direction for each of the %d volumes.", file, stack.frames)
        return replace(stack, header={**stack.header, "diffusion": True})
    return replace(stack, header={**stack.header, "gradients": Gradients(rows @ _axes(stack.grid).T, file)})


def turned(stack: Stack, linears: Array) -> Stack:
    """For a series that was resampled. `linears` take the new grid's world to each volume's."""
    if not (own := stack.header.get("gradients")):
        return stack
    if linears.shape[-1] != 3:
        return replace(stack, header={**stack.header, "gradients": None, "diffusion": True})
    turns = np.array([linalg.polar(linear)[0] for linear in linears])
    directions = (own.directions[:, np.newaxis] @ turns)[:, 0]
    return replace(stack, header={**stack.header, "gradients": replace(own, directions=directions)})


def require_room_beside(image: Path, stack: Stack) -> None:
    own, file = stack.header.get("gradients"), beside(image)[0]
    if own and file.exists() and file.samefile(own.file):
        raise InputError(f"its directions would overwrite {own.file.name}. Give it another name.")


def write_beside(image: Path, stack: Stack) -> None:
    if own := stack.header.get("gradients"):
        rows = np.linalg.solve(_axes(stack.grid), own.directions.T).round(8) + 0.0
        directions, weights = beside(image)
        write_text(directions, "".join(" ".join(f"{value:.8g}" for value in row) + "\n" for row in rows))
        if (given := beside(own.file)[1]).is_file():
            write_bytes(weights, given.read_bytes())
    elif stack.header.get("diffusion") and stack.frames > 1:
        log.warning(
            "%s: the input's gradient directions do not fit this resampled series. To have them rotated, "
            "give a NIfTI volume with its .bvec beside it, as dcm2niix writes them.",
            image.name,
        )


def _axes(grid: Grid) -> Array:
    """FSL counts along the voxel axes, with the first reversed where they are right-handed."""
    return np.asarray(grid.direction * [-np.sign(np.linalg.det(grid.direction)), 1, 1])
