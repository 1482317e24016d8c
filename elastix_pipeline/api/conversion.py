"""Paths and images in memory alike, as a pair to register or as an image to move."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from elastix_pipeline.core.datasets.drawn import is_drawn
from elastix_pipeline.core.datasets.files import Reader
from elastix_pipeline.core.datasets.further import InputRecord, with_further
from elastix_pipeline.core.datasets.loading import InputImage, make_pair, with_drawn
from elastix_pipeline.core.datasets.roles import channel_count, holds_labels
from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.spec import Spec
from elastix_pipeline.core.spec.base import Use
from elastix_pipeline.core.spec.channels import require_spec_fits
from elastix_pipeline.core.spec.dataset import DatasetOptions
from elastix_pipeline.core.spec.ignored import warn_of_ignored
from elastix_pipeline.errors import InputError, naming
from elastix_pipeline.features.apply.full_size import move_whole
from elastix_pipeline.features.apply.labels import lost_labels, warn_of_lost
from elastix_pipeline.features.apply.moving import Alignment, Resampling, opposite
from elastix_pipeline.formats.images.pyramids import Pyramid
from elastix_pipeline.formats.images.reading import checked, reading
from elastix_pipeline.geometry import Grid, ImageData, Side
from elastix_pipeline.geometry.worlds import in_units_of, placed

from .features import FEATURES
from .image_kinds import data_of, library_of

log = logging.getLogger(__name__)


def as_input(
    image: Any, name: str, role: str, options: DatasetOptions, *, labels: bool = False
) -> InputImage:
    is_path = isinstance(image, str | PathLike)
    file = Reader(options, FEATURES.pyramids).file(Path(image if is_path else ""), role)
    if is_path:
        return InputImage.read(file, labels=labels)
    with reading(f"the {name}"):
        data = file.sliced(checked(data_of(image, f"the {name}"), options.spacing))
        return InputImage(
            data,
            f"the {name}",
            file.channel,
            file.time_point,
            file.level,
            pyramids=file.pyramids,
            channels=file.channels,
        )


def as_inputs(options: DatasetOptions, by_role: Mapping[str, Any]) -> dict[str, InputImage]:
    """Return the images by role. A mask or a guide may be None, which leaves it out."""
    inputs = {}
    drawn = {}
    for role, image in by_role.items():
        if isinstance(image, str | PathLike) and is_drawn(role, Path(image)):
            drawn[role] = Path(image)
        elif image is not None or not holds_labels(role):
            inputs[role] = as_input(image, role, role, options, labels=holds_labels(role))
    return with_drawn(inputs, drawn)


def as_pair(options: DatasetOptions, **by_role: Any) -> ImagePair:
    """Return the first channel of these images."""
    return make_pair(as_inputs(options, by_role))


def as_whole_pair(spec: Spec, by_role: Mapping[str, Any]) -> tuple[ImagePair, InputRecord]:
    """Return the pair of these images, with all its channels and guides."""
    channels = channel_count(by_role, spec.dataset.channels)
    guided = by_role.get("source_guide") is not None
    require_spec_fits(spec, channels, guided=guided)
    warn_of_ignored(spec, Use(has_channels=channels > 1, has_guides=guided))
    inputs = as_inputs(spec.dataset, by_role)
    return with_further(make_pair(inputs), inputs, spec)


def move_image(
    alignment: Alignment, image: Any, to: Side | None, how: Resampling, onto: Any = None
) -> tuple[ImageData | Pyramid, float]:
    """At the full size. `onto` is another image of the side `to`, whose grid to take.

    Without `to`, the pair's own target goes to the source, and anything else to the target.
    """
    options, side = alignment.file_options(opposite(to or "target"))
    given = as_input(image, "image", side, options.changed(level=None), labels=how.labels)
    if to is None:
        is_target = _is_registered("target", given, alignment)
        to = "source" if is_target and not _is_registered("source", given, alignment) else "target"
    grid = None
    if onto is not None:
        options, side = alignment.file_options(to)
        other = as_input(onto, "image 'like'", side, options.changed(level=None))
        with naming(other.name):
            grid = placed(other.data, alignment.ends(to)[1]).grid
    if _belongs_to(to, given, alignment):
        log.warning(
            "%s seems to belong to the %s, but is taken as the %s's. To move it the other way, give --to %s.",
            *(given.name, to, opposite(to), opposite(to)),
        )
    moved, residual = move_whole(alignment, given, to, how, grid)
    if how.labels:
        warn_of_lost(given.name, lost_labels(given, moved))
        is_float = given.data.voxels.dtype.kind == "f"  # as nibabel and ANTsPy often keep labels
        if is_float and isinstance(moved, ImageData) and library_of(image) in ("nibabel", "ants"):
            moved = replace(moved, voxels=moved.voxels.astype(given.data.voxels.dtype))
    return moved, residual


def _belongs_to(side: Side, given: InputImage, alignment: Alignment) -> bool:
    """Whether it lies on that side's grid alone, or is the very image that was registered there alone."""
    on_other, on_side = (_lies_on(grid, given.data) for grid in alignment.ends(side))
    if not (on_side and on_other):
        return on_side
    return _is_registered(side, given, alignment) and not _is_registered(opposite(side), given, alignment)


def _lies_on(grid: Grid, data: ImageData) -> bool:
    if not data.placed:
        return data.grid.whole.size == grid.whole.size
    return data.grid.dim == grid.dim and in_units_of(data.grid, grid).whole.matches(grid.whole)


def _is_registered(side: Side, given: InputImage, alignment: Alignment) -> bool:
    """Whether it has the grid and the voxels of the image that was registered on that side."""
    grid, _ = alignment.ends(opposite(side))
    if not _lies_on(grid, given.data):
        return False
    options, role = alignment.file_options(side)
    file = Reader(options, FEATURES.pyramids).file(given.file.path if given.file else Path(), role)
    try:
        is_other_level = given.file and file.level is not None
        data = file.read_data() if is_other_level else given.data
        image = data.image(channel=file.channel, time_point=file.time_point)
    except InputError:  # it lacks the level, the channel or the time point that was registered
        return False
    source_digest, target_digest = alignment.result.digests
    return image.digest == (source_digest if side == "source" else target_digest)
