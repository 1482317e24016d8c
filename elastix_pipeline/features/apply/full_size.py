"""Using a transform on full-size images, where it was found on their pyramids' levels or on thumbnails."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from elastix_pipeline.core.datasets.loading import InputImage
from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.files import MAX_VOXELS
from elastix_pipeline.formats.images.pyramids import LoadPyramidFormat, Pyramid
from elastix_pipeline.formats.images.qupath import without_qupath_origin
from elastix_pipeline.formats.images.reading import open_pyramid, read_data
from elastix_pipeline.geometry import Grid, ImageData, Side, Transform
from elastix_pipeline.geometry.resampling import background
from elastix_pipeline.geometry.units import Calibration
from elastix_pipeline.geometry.worlds import enlarged, mm_per_unit, placed, same_field

from .filling import require_room_for
from .moving import Alignment, Resampling


def move_whole(
    alignment: Alignment,
    given: InputImage,
    to: Side,
    how: Resampling,
    grid: Grid | None = None,
    *,
    tiled: bool = False,
) -> tuple[ImageData | Pyramid, float]:
    """As `Alignment.move_image`, at the full size. What comes from a slide or goes onto one is `tiled`."""
    from_grid, to_grid = alignment.ends(to)
    data, onto = alignment.in_worlds(given, to, how, grid and grid.whole)
    through, residual = alignment.pulling(to, onto)
    if not mm_per_unit(onto) and given.data.grid.whole.size != from_grid.whole.size:
        onto = replace(onto, calibration=_carried(given.data.grid, data.grid, through, onto))
    slide = given.file and given.file.pyramid(labels=how.labels)
    side = grid or to_grid
    is_slide = (side.full and side.full.size == onto.size) or math.prod(onto.size) > MAX_VOXELS
    in_parts = slide or tiled or (is_slide and onto.dim == 2 and data.time_points == 1)
    if not (in_parts and given.pyramids):
        return alignment.move_image(given, to, how, onto)
    slide = replace(slide, blank=placed(slide.blank, from_grid)) if slide else Pyramid.holding(data)
    interpolation, fill = alignment.settled(replace(given, data=data), to, how, through, onto)
    require_room_for(fill, given, slide.parts())
    fills = [background(plane) if fill is None else fill for plane in data.voxels[0]]
    slide = replace(slide, labels=interpolation == "nearest")
    return given.pyramids().warp(slide, onto, through, interpolation, fills), residual


def _carried(in_file: Grid, in_world: Grid, through: Transform, onto: Grid) -> Calibration | None:
    """A thumbnail states no pixel size, but the moved tissue keeps its own."""
    if not in_file.calibration:
        return None
    scale = abs(np.linalg.det(through.linearised(onto).linear)) ** (1 / onto.dim)
    return replace(
        in_file.calibration,
        size=float(in_file.calibration.size * in_file.spacing[0] / in_world.spacing[0] * scale),
    )


def between_files(
    alignment: Alignment, source: Path | None, target: Path | None, pyramids: LoadPyramidFormat | None
) -> Alignment:
    """The same registration, between the full-size images whose thumbnails were registered.

    A stack's frame is no file, and so is enlarged as much as the section is.
    """
    then: dict[Side, Grid] = {"source": alignment.source.whole, "target": alignment.target.whole}
    files = zip(then, (source, target), strict=True)
    now = {side: _as_level(then[side], path, side, pyramids) for side, path in files if path}
    if target and not source and _source_is_a_stack(alignment):
        size = enlarged(then["source"], now["target"], then["target"]).size
        frame = replace(without_qupath_origin(now["target"].whole), size=size, in_itk=None)
        now["source"] = _edge_to_edge(then["source"], frame)
    for side in then.keys() - now.keys():
        raise InputError(
            f"the {side}'s full size is not known, and is not guessed. Name its file with --full-{side}."
        )
    transform = alignment.transform.restated(
        source=(then["source"], now["source"]), target=(then["target"], now["target"])
    )
    result = replace(alignment.result, radius=None)
    return replace(alignment, result=result, transform=transform, source=now["source"], target=now["target"])


def _source_is_a_stack(alignment: Alignment) -> bool:
    """Of a stored registration, only the options of its dataset say so."""
    options, _ = alignment.file_options("source")
    return options.format == "stack"


def _as_level(thumbnail: Grid, path: Path, side: Side, pyramids: LoadPyramidFormat | None) -> Grid:
    """A thumbnail of the very size of one of the file's levels is that level."""
    slide = open_pyramid(path, pyramids)
    whole = slide.blank if slide else read_data(path)
    if whole.placed or (whole.grid.dim, thumbnail.dim) != (2, 2):
        raise InputError(
            f"{path}: only a 2D picture has thumbnails, as any other image says where it lies. "
            f"Leave out --full-{side}."
        )
    if not same_field(whole.grid, thumbnail):
        raise InputError(
            f"{path}: it ({whole.grid}) cannot be the full size of the registered {side} ({thumbnail}), as "
            "their proportions or pixel sizes differ. Check which side it belongs to, and that the thumbnail "
            "was not cropped."
        )
    if slide and not thumbnail.in_mm:
        for level in slide.levels:
            if level.size == thumbnail.size:
                return slide.grid_of(level)
    return _edge_to_edge(thumbnail, whole.grid)


def _edge_to_edge(thumbnail: Grid, full: Grid) -> Grid:
    """Millimetres that the user gave the thumbnail stay as they are."""
    full = thumbnail.resized(full.size) if thumbnail.in_mm else full
    step = np.divide(full.size, thumbnail.size)
    return full.level((step - 1) / 2, thumbnail.size, step)
