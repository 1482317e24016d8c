"""Reading one pair into memory, and refusing what no method could use."""

import functools
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.errors import InputError, naming
from elastix_pipeline.formats.images.pyramids import LoadPyramidFormat
from elastix_pipeline.formats.points.files import read_points
from elastix_pipeline.geometry import Array, Grid, Image, ImageData, Points, Side, Space, cache
from elastix_pipeline.geometry.image import LARGE
from elastix_pipeline.geometry.worlds import as_volume, in_one_world, placed, same_field

from .drawn import is_drawn, read_drawn
from .files import ImageFile, shared_data
from .model import Dataset, Pair
from .roles import MASKS, SIDES, holds_labels, side_of

_SPACE_NAMES: dict[Space, str] = {"lps": "LPS mm", "ras": "RAS mm", "index": "voxel indices"}
_FAR_OUTSIDE = 0.25
"""How far outside its image a point may lie, as a share of the longest side. It was chosen by trial."""
_MOST_POINTS = 0.5
"""If more than this share of the points lie outside, and all fit in another space, theirs is mistaken."""


@dataclass(frozen=True, eq=False)
class InputImage:
    """An image as it was handed over, with what to call it in messages and what to take from it."""

    data: ImageData
    name: str
    channel: int | str | None = None
    time_point: int | None = None
    level: int | None = None
    file: ImageFile | None = None
    pyramids: LoadPyramidFormat | None = None
    channels: tuple[int | str, ...] = ()

    @classmethod
    def read(cls, file: ImageFile, *, labels: bool = False) -> "InputImage":
        """Return all that the file holds, with the file's choice of channel, time point and level."""
        data = file.read_data(labels=labels)
        return cls(
            data,
            str(file.path),
            file.channel,
            file.time_point,
            file.level,
            file,
            file.pyramids,
            file.channels,
        )

    @functools.cached_property
    def image(self) -> Image:
        """The chosen time point and channel, as float32."""
        with naming(self.name):
            _require_listed_channels(self.data, self.channels)
            return self.data.image(channel=self.channel, time_point=self.time_point)


def load_pair(pair: Pair) -> tuple[ImagePair, Points | None]:
    """Return the pair's first channel, with its keypoints and landmarks, and the keypoints as given.

    That is all that is drawn of a pair. `further.py` reads the rest of what is registered.
    """
    return assembled(pair, read_inputs(pair, (*SIDES, *MASKS)))


def read_inputs(pair: Pair, roles: Collection[str]) -> dict[str, InputImage]:
    """Return, by role, those of the pair's images that have one of these roles."""
    if pair.problem:
        raise InputError(pair.problem)
    files = {role: file for role, file in pair.images.items() if role in roles}
    drawn = {role: file.path for role, file in files.items() if is_drawn(role, file.path)}
    inputs = {role: _read_in_role(file, role) for role, file in files.items() if role not in drawn}
    return with_drawn(inputs, drawn)


def with_drawn(inputs: Mapping[str, InputImage], paths: Mapping[str, Path]) -> dict[str, InputImage]:
    """Return the inputs, and by role the outlines in these files as images on the source or the target."""
    grids = {side: inputs[side].data.grid for side in SIDES if side in inputs}
    drawn = {role: InputImage(data, str(paths[role])) for role, data in read_drawn(paths, grids).items()}
    return {**inputs, **drawn}


def assembled(pair: Pair, inputs: Mapping[str, InputImage]) -> tuple[ImagePair, Points | None]:
    """Return what `load_pair` does, from images that have been read."""
    if not pair.images and isinstance(pair.points, Points):
        blank = Image(np.zeros((2, 2), np.float32), Grid.regular((2, 2)))
        images = ImagePair(blank, blank, keypoints=pair.points.coordinates, id=pair.id, has_images=False)
        return images, pair.points
    images = replace(make_pair(inputs), id=pair.id)
    source, target = images.source.grid, images.target.grid
    points = None
    if pair.points is not None:
        points = load_points(pair.points, source, pair.space)
        images = replace(images, keypoints=points.world(source))
    if pair.landmarks:
        source_list, target_list = pair.landmarks
        on_source = load_points(source_list, source, pair.space)
        on_target = load_points(target_list, target, pair.space, "target")
        with naming(f"{source_list} and {target_list}"):
            source_rows, target_rows = on_source.match(on_target)
        landmarks = on_source.world(source)[source_rows], on_target.world(target)[target_rows]
        images = replace(images, landmarks=landmarks)
    return images, points


def _read_in_role(file: ImageFile, role: str) -> InputImage:
    if role == "source":
        return _read_source(file)
    return InputImage.read(file, labels=holds_labels(role))


def _read_source(file: ImageFile) -> InputImage:
    given = InputImage.read(file)
    # To keep what is worked out from a large reference would take more memory than it saves time.
    if file.shared and math.prod(given.data.grid.size) <= LARGE:
        return shared_reference(file)
    return given


@functools.lru_cache(maxsize=1)
def shared_reference(file: ImageFile) -> InputImage:
    """Return the same object for every pair, so that what is worked out from it is remembered too."""
    given = InputImage.read(file)
    cache.share(given.image)
    return given


def forget_shared() -> None:
    """Free the images that pairs share, and all that was worked out from them."""
    shared_reference.cache_clear()
    shared_data.cache_clear()
    cache.forget()


def require_usable_reference(dataset: Dataset) -> None:
    """Refuse an unusable reference, or its points, mask or labels, once and not as each pair's failure."""
    if not dataset.reference:
        return
    pair = dataset.pairs[0]
    reference = _read_source(dataset.reference)
    grid = reference.image.grid
    if isinstance(pair.points, Path):
        load_points(pair.points, grid, pair.space)
    if "source_mask" in pair.images:
        load_mask(_read_mask(pair.images["source_mask"], reference), grid)
    if pair.id in dataset.source_labels:
        load_labels(dataset.source_labels[pair.id], grid)


def _read_mask(file: ImageFile, source: InputImage) -> InputImage:
    if is_drawn("source_mask", file.path):
        return with_drawn({"source": source}, {"source_mask": file.path})["source_mask"]
    return InputImage.read(file, labels=True)


def make_pair(inputs: Mapping[str, InputImage]) -> ImagePair:
    """Return the first channel of these images, with its masks, in one world. The keys are roles."""
    source, target = inputs["source"], inputs["target"]
    dim = source.data.grid.dim
    for role, other in inputs.items():
        data = as_volume(other.data, inputs[side_of(role)].data.grid) if holds_labels(role) else other.data
        if data.grid.dim != dim:
            raise InputError(
                f"{source.name} is {dim}D but {other.name} is {other.data.grid.dim}D. "
                "Register like with like; dataset.slice takes a slice from a volume."
            )
    for require in (_require_channels, _require_time_points, _require_levels):
        require(source, target)
        require(target, source)
    source_grid, target_grid = in_one_world(source.data.grid, target.data.grid)
    return ImagePair(
        image_on(source, source_grid),
        image_on(target, target_grid),
        load_mask(inputs.get("source_mask"), source_grid),
        load_mask(inputs.get("target_mask"), target_grid),
    )


def _require_listed_channels(data: ImageData, channels: Sequence[int | str]) -> None:
    known = [*range(data.channels), *data.names_of_channels]
    for channel in channels:
        if channel not in known:
            raise InputError(
                f"it has no channel {channel!r}, only {', '.join(map(str, known))}. "
                "List only what both images have in dataset.channels."
            )


# A choice that is made for both images may concern only one of them, but it must concern one.


def _require_channels(given: InputImage, other: InputImage) -> None:
    concerns_other = given.channel == other.channel and other.data.channels > 1
    if given.channels:  # those are checked as the image is taken
        return
    if given.channel not in (None, 0) and given.data.channels == 1 and not concerns_other:
        raise InputError(
            f"{given.name}: it has one channel, so none is {given.channel!r}. Unset dataset.channel."
        )


def _require_time_points(given: InputImage, other: InputImage) -> None:
    concerns_other = given.time_point == other.time_point and other.data.time_points > 1
    if given.time_point and given.data.time_points == 1 and not concerns_other:
        raise InputError(
            f"{given.name}: it has one time point, so none is {given.time_point}. Unset dataset.frame."
        )


def _require_levels(given: InputImage, other: InputImage) -> None:
    concerns_other = given.level == other.level and other.data.grid.full
    if given.level and not given.data.grid.full and not concerns_other:
        raise InputError(
            f"{given.name}: it is no pyramid, so it has no level {given.level}. Unset dataset.level."
        )


def image_on(given: InputImage, grid: Grid) -> Image:
    """Return the chosen volume as it lies on `grid`, which has its size. A constant one is refused."""
    image = given.image
    low = image.voxels.min()
    if low == image.voxels.max():
        raise InputError(
            f"{given.name}: the image is constant (all {low:g}), so nothing can be aligned. Export it again."
        )
    if grid is image.grid:
        return image
    return Image(image.voxels, grid)


def load_mask(given: InputImage | None, grid: Grid) -> Image | None:
    """Return the mask of the image on `grid` as booleans in that image's world, or None if none is given."""
    if given is None:
        return None
    with naming(given.name):
        values = laid_on(given.data, grid, "the mask").image(time_point=given.time_point)
        mask = values.with_voxels(values.voxels != 0)
        if not mask.voxels.any():
            raise InputError(
                "the mask is empty. Mark the region with non-zero values, or leave the mask out."
            )
        if not _marks_part_of(mask, grid):
            raise _not_on_its_image("the mask", mask.grid, grid)
    return mask


def _marks_part_of(mask: Image, grid: Grid) -> bool:
    """Return whether any voxel of the mask lies on the grid. It looks at one slice or row at a time."""
    for at, layer in enumerate(mask.voxels):
        if not layer.any():
            continue
        array_indices = np.insert(np.argwhere(layer), 0, at, axis=1)
        if grid.contains(mask.grid.to_world(array_indices[:, ::-1])).any():
            return True
    return False


def load_labels(file: ImageFile, grid: Grid) -> Image:
    """Return the label map of the image on `grid`. One with a geometry of its own may cover only a part."""
    given = InputImage.read(file, labels=True)
    with naming(given.name):
        labels = laid_on(given.data, grid, "the labels' grid").labels(time_point=file.time_point)
        if not grid.contains(labels.grid.centre):
            raise _not_on_its_image("the labels' grid", labels.grid, grid)
    return labels


def laid_on(data: ImageData, grid: Grid, what: str) -> ImageData:
    """Return a mask or a label map in the world of its image. On a pyramid, it may be a thumbnail's size."""
    data = as_volume(data, grid)
    has_same_size = data.grid.whole.size == grid.whole.size
    is_thumbnail = grid.full and data.grid.dim == 2 and same_field(data.grid, grid)
    if data.grid.dim != grid.dim or not (data.placed or has_same_size or is_thumbnail):
        raise _not_on_its_image(what, data.grid, grid)
    return placed(data, grid)


def _not_on_its_image(what: str, grid: Grid, image_grid: Grid) -> InputError:
    return InputError(
        f"{what} ({grid.whole}) does not lie on its image ({image_grid.whole}). Save it on that grid."
    )


def load_points(
    given: Points | Path,
    grid: Grid,
    space: Space,
    side: Side = "source",
    *,
    option: str = "--set dataset.points=",
) -> Points:
    """Return the points on one side's image, and refuse them if they lie far outside it.

    `space` counts for a file that states none. A refusal names `option` as the way to choose another.
    """
    grid = grid.whole
    if isinstance(given, Path):
        name = str(given)
        points = read_points(given, grid, space, side)
        fitting_spaces = _spaces_that_fit(points, grid)
    else:
        name = "keypoints"
        points = given
        fitting_spaces = []
    distances = _distances_outside(points, grid)
    some_lie_far = (distances > grid.extent.max() * _FAR_OUTSIDE).any()
    space_is_mistaken = fitting_spaces and np.mean(distances > 0) > _MOST_POINTS
    if not (some_lie_far or space_is_mistaken):
        return points
    remedy = "Check that they belong to this image, and their units."
    if fitting_spaces:
        choices = [f"{_SPACE_NAMES[each]} ({option}{each})" for each in fitting_spaces]
        remedy = f"They would fit as {' or '.join(choices)}."
    read_as = "pixels" if grid.unit == "px" and points.space == "lps" else _SPACE_NAMES[points.space]
    raise InputError(
        f"{name}: read as {read_as}, {np.count_nonzero(distances)} of {len(distances)} points lie outside "
        f"the image, by up to {distances.max():.0f} {grid.unit}. {remedy}"
    )


def _spaces_that_fit(points: Points, grid: Grid) -> list[Space]:
    """Return the spaces in which these coordinates would all lie on the image."""
    return [each for each in _SPACE_NAMES if not _distances_outside(replace(points, space=each), grid).any()]


def _distances_outside(points: Points, grid: Grid) -> Array:
    """Return how far outside the image each point lies, in the grid's unit."""
    index = grid.to_index(points.world(grid))
    nearest_inside = np.clip(index, -0.5, np.array(grid.size) - 0.5)
    return np.linalg.norm((index - nearest_inside) * grid.spacing, axis=1)


def load_truth(points: Points, listed: Points | Path, target: Grid, space: Space) -> tuple[list[int], Array]:
    """Return the rows of `points` that have ground truth, and that truth as LPS positions."""
    truth = read_points(listed, target.whole, space, "target") if isinstance(listed, Path) else listed
    with naming(listed):
        point_rows, truth_rows = points.match(truth)
    return point_rows, truth.world(target)[truth_rows]
