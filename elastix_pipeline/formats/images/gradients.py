"""A diffusion series' directions, in FSL's `.bvec` and `.bval` beside the image or inherited as in BIDS."""

import contextlib
import logging
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import scipy

from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.files import existing, stem
from elastix_pipeline.formats.inheritance import applicable, inherited
from elastix_pipeline.formats.text.decoding import read_parsed
from elastix_pipeline.formats.text.documents import MAX_SPEC_BYTES
from elastix_pipeline.formats.text.endings import warn_of_open_end
from elastix_pipeline.formats.text.tables import number_rows
from elastix_pipeline.formats.writing import write_text
from elastix_pipeline.geometry import Array, Grid, ImageData

log = logging.getLogger(__name__)
_EXTENSIONS = (".bvec", ".bval")


@dataclass(frozen=True, eq=False)
class Gradients:
    directions: Array
    """A row for each volume, in LPS."""
    b_values: Array | None
    files: tuple[Path, ...]


def companions(image: Path) -> list[Path]:
    """Every file that its table may come from."""
    return [file for each in _EXTENSIONS for file in (_beside(image, each), *applicable(image, each))]


def with_gradients(data: ImageData, path: Path) -> ImageData:
    bvec, bval = (_table_of(path, extension) for extension in _EXTENSIONS)
    if not (bvec or bval):
        return data
    directions = _read(bvec, 3, path, data.time_points) if bvec else None
    if directions is None:
        return replace(data, header={**data.header, "diffusion": True})
    b_values = _read(bval, 1, path, data.time_points) if bval else None
    own = Gradients(directions @ _axes(data.grid).T, b_values, tuple(filter(None, (bvec, bval))))
    return replace(data, header={**data.header, "gradients": own})


def turned(data: ImageData, linears: Array) -> ImageData:
    """For a series that was resampled, and perhaps cut to its first volumes, as its table then is.

    `linears` take the new grid's world to each volume's. A single one stands for all.
    """
    if not (own := data.header.get("gradients")):
        return data
    if linears.shape[-1] != 3:
        return replace(data, header={**data.header, "gradients": None, "diffusion": True})
    turns = np.array([scipy.linalg.polar(linear)[0] for linear in linears])
    directions = (own.directions[: data.time_points, np.newaxis] @ turns)[:, 0]
    b_values = None if own.b_values is None else own.b_values[: data.time_points]
    return replace(data, header={**data.header, "gradients": Gradients(directions, b_values, own.files)})


def require_room_beside(image: Path, data: ImageData) -> None:
    own = data.header.get("gradients")
    for given in own.files if own else ():
        if (file := _beside(image, given.suffix)).exists() and file.samefile(given):
            raise InputError(f"its gradient table would overwrite {given.name}. Give it another name.")


def write_beside(image: Path, data: ImageData) -> None:
    own = data.header.get("gradients")
    if own and len(own.directions) == data.time_points:
        _write(_beside(image, ".bvec"), np.linalg.solve(_axes(data.grid), own.directions.T))
        if own.b_values is not None:
            _write(_beside(image, ".bval"), own.b_values.T)
    elif own or (data.header.get("diffusion") and data.time_points > 1):
        log.warning(
            "%s: the input's gradient directions do not fit this resampled series. To have them rotated, "
            "give a NIfTI volume with its .bvec beside it, as dcm2niix writes them.",
            image.name,
        )


def _beside(image: Path, extension: str) -> Path:
    return existing(image.with_name(stem(image) + extension))


def _table_of(image: Path, extension: str) -> Path | None:
    if (own := _beside(image, extension)).is_file():
        return own
    return next(reversed(inherited(image, extension)), None)


def _read(file: Path, width: int, image: Path, volumes: int) -> Array | None:
    """A row of `width` numbers for each volume. The file has them in columns, unless only rows fit."""
    table = read_parsed(file, _numbers, limit=MAX_SPEC_BYTES)
    if fitting := [rows for rows in (table.T, table) if rows.shape == (volumes, width)]:
        warn_of_open_end(file)
        return max(fitting, key=_are_directions)  # three volumes fit either way
    log.warning(
        "%s: it does not hold one %s for each of the %d volumes of %s, so the outputs get no %s.",
        *(file, "direction" if width == 3 else "b-value", volumes, image.name, file.suffix),
    )
    return None


def _numbers(text: str) -> Array:
    if not (rows := number_rows(text)).size and text.strip():
        with contextlib.suppress(ValueError):
            return np.loadtxt(text.splitlines(), ndmin=2)  # a single column
    return rows


def _are_directions(rows: Array) -> bool:
    lengths = np.linalg.norm(rows, axis=1)
    return np.allclose(lengths[lengths > 0], 1, atol=0.01)


def _write(file: Path, rows: Array) -> None:
    write_text(file, "".join(" ".join(f"{x:.8g}" for x in row) + "\n" for row in rows.round(8) + 0.0))


def _axes(grid: Grid) -> Array:
    """FSL counts along the voxel axes, with the first reversed where they are right-handed."""
    return np.asarray(grid.direction * [-np.sign(np.linalg.det(grid.direction)), 1, 1])
