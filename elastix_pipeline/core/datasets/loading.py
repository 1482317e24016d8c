"""Reading one pair into memory, and refusing what no method could use."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.errors import InputError, naming
from elastix_pipeline.formats.images.pyramids import LoadPyramidFormat
from elastix_pipeline.formats.points.files import read_points
from elastix_pipeline.geometry import Array, Grid, Image, ImageData, Points, Side, Space, cache
from elastix_pipeline.geometry.image import LARGE
from elastix_pipeline.geometry.worlds import in_one_world, placed, same_field

from .files import ImageFile, shared_stack
from .model import Dataset, Pair

_SPACE_NAMES: dict[Space, str] = {"lps": "LPS mm", "ras": "RAS mm", "index": "voxel indices"}


@dataclass(frozen=True, eq=False)
class InputImage:
    """An image as it was handed over, with what to call it in messages and what to take from it."""

    stack: ImageData
    name: str
    channel: int | str | None = None
    frame: int | None = None
    level: int | None = None
    file: ImageFile | None = None
    pyramids: LoadPyramidFormat | None = None

    @classmethod
    def read(cls, file: ImageFile, *, labels: bool = False) -> "InputImage":
        return cls(
            file.stack(labels=labels),
            str(file.path),
            file.channel,
            file.frame,
            file.level,
            file,
            file.pyramids,
        )

    @functools.cached_property
    def image(self) -> Image:
        with naming(self.name):
            return self.stack.image(channel=self.channel, frame=self.frame)


@functools.lru_cache(maxsize=1)
def shared_reference(file: ImageFile) -> InputImage:
    """The same object for every pair, so that what is worked out from it is remembered too."""
    given = InputImage.read(file)
    cache.share(given.image)
    return given


def _source(file: ImageFile) -> InputImage:
    """What is worked out from a large reference would take more memory than it saves time."""
    given = InputImage.read(file)
    return shared_reference(file) if file.shared and math.prod(given.stack.grid.size) <= LARGE else given


def require_usable_reference(dataset: Dataset) -> None:
    """What all pairs share is the call's fault if it is unusable, and not each pair's."""
    if dataset.reference:
        pair, grid = dataset.pairs[0], _source(dataset.reference).image.grid
        if isinstance(pair.points, Path):
            load_points(pair.points, grid, pair.space)
        if mask := pair.images.get("source_mask"):
            load_mask(InputImage.read(mask, labels=True), grid)
        if labels := dataset.source_labels.get(pair.id):
            load_labels(labels, grid)


def forget_shared() -> None:
    shared_reference.cache_clear()
    shared_stack.cache_clear()
    cache.forget()


def load_pair(pair: Pair) -> tuple[ImagePair, Points | None]:
    """The pair's images, and its points as they were given."""
    if pair.problem:
        raise InputError(pair.problem)
    if not pair.images and isinstance(pair.points, Points):
        blank = Image(np.zeros((2, 2), np.float32), Grid.regular((2, 2)))
        images = ImagePair(blank, blank, keypoints=pair.points.coordinates, id=pair.id, has_images=False)
        return images, pair.points
    given = {
        role: _source(file) if role == "source" else InputImage.read(file, labels=role.endswith("mask"))
        for role, file in pair.images.items()
    }
    images = replace(make_pair(given), id=pair.id)
    source, target = images.source.grid, images.target.grid
    points = None if pair.points is None else load_points(pair.points, source, pair.space)
    if points:
        images = replace(images, keypoints=points.world(source))
    if pair.landmarks:
        here = load_points(pair.landmarks[0], source, pair.space)
        there = load_points(pair.landmarks[1], target, pair.space, "target")
        with naming(f"{pair.landmarks[0]} and {pair.landmarks[1]}"):
            mine, theirs = here.match(there)
        images = replace(images, landmarks=(here.world(source)[mine], there.world(target)[theirs]))
    return images, points


def make_pair(given: Mapping[str, InputImage]) -> ImagePair:
    """A pair from images by role."""
    source, target = given["source"], given["target"]
    for other in given.values():
        if other.stack.grid.dim != source.stack.grid.dim:
            raise InputError(
                f"{source.name} is {source.stack.grid.dim}D but {other.name} is {other.stack.grid.dim}D. "
                "Register like with like; dataset.slice takes a slice from a volume."
            )
    _require_something_to_choose(source, target)
    here, there = in_one_world(source.stack.grid, target.stack.grid)
    volumes = _volume(source, here), _volume(target, there)
    masks = load_mask(given.get("source_mask"), here), load_mask(given.get("target_mask"), there)
    return ImagePair(*volumes, *masks)


def _require_something_to_choose(source: InputImage, target: InputImage) -> None:
    """One choice for both images may concern only one of them, but it must concern one."""
    for key, count in (("channel", "channels"), ("frame", "frames")):
        for one, other in ((source, target), (target, source)):
            choice = getattr(one, key)
            shared = choice == getattr(other, key) and getattr(other.stack, count) > 1
            if choice not in (None, 0) and getattr(one.stack, count) == 1 and not shared:
                raise InputError(f"{one.name}: it has one {key}, so none is {choice!r}. Unset dataset.{key}.")
    for one, other in ((source, target), (target, source)):
        if one.level and not (one.stack.grid.full or (one.level == other.level and other.stack.grid.full)):
            raise InputError(
                f"{one.name}: it is no pyramid, so it has no level {one.level}. Unset dataset.level."
            )


def _volume(given: InputImage, grid: Grid) -> Image:
    image = given.image
    if (low := image.voxels.min()) == image.voxels.max():
        raise InputError(
            f"{given.name}: the image is constant (all {low:g}), so nothing can be aligned. Export it again."
        )
    return image if grid is image.grid else Image(image.voxels, grid)


def load_mask(given: InputImage | None, grid: Grid) -> Image | None:
    if given is None:
        return None
    with naming(given.name):
        mask = _laid_on(given.stack, grid, "the mask").image(frame=given.frame)
        mask = mask.with_voxels(mask.voxels != 0)
        if not mask.voxels.any():
            raise InputError(
                "the mask is empty. Mark the region with non-zero values, or leave the mask out."
            )
        layers = (
            np.insert(np.argwhere(layer), 0, at, axis=1)
            for at, layer in enumerate(mask.voxels)
            if layer.any()
        )
        if not any(grid.contains(mask.grid.to_world(inside[:, ::-1])).any() for inside in layers):
            raise _not_on_its_image("the mask", mask.grid, grid)
    return mask


def load_labels(file: ImageFile, grid: Grid) -> Image:
    """The label map of the image on `grid`. One with a geometry of its own may cover only a part."""
    given = InputImage.read(file, labels=True)
    with naming(given.name):
        labels = _laid_on(given.stack, grid, "the labels' grid").labels(frame=file.frame)
        if not grid.contains(labels.grid.centre):
            raise _not_on_its_image("the labels' grid", labels.grid, grid)
    return labels


def _laid_on(stack: ImageData, grid: Grid, what: str) -> ImageData:
    """What lies on a pyramid may have been drawn on its thumbnail."""
    fits = stack.grid.whole.size == grid.whole.size or (
        grid.full and stack.grid.dim == 2 and same_field(stack.grid, grid)
    )
    if stack.grid.dim != grid.dim or not (stack.placed or fits):
        raise _not_on_its_image(what, stack.grid, grid)
    return placed(stack, grid)


def _not_on_its_image(what: str, own: Grid, grid: Grid) -> InputError:
    return InputError(f"{what} ({own.whole}) does not lie on its image ({grid.whole}). Save it on that grid.")


def load_points(
    given: Points | Path,
    grid: Grid,
    space: Space,
    side: Side = "source",
    *,
    option: str = "--set dataset.points=",
) -> Points:
    """Points on one side's image, refused if they lie far outside it. `option` is how users name a space."""
    grid = grid.whole
    points = read_points(given, grid, space, side) if isinstance(given, Path) else given
    beyond = _beyond(points, grid)
    others = _SPACE_NAMES if isinstance(given, Path) else {}
    fitting = [other for other in others if not _beyond(replace(points, space=other), grid).any()]
    far = beyond > grid.extent.max() / 4
    if far.any() or (fitting and np.mean(beyond > 0) > 0.5):
        remedy = "Check that they belong to this image, and their units."
        if fitting:
            spaces = (f"{_SPACE_NAMES[s]} ({option}{s})" for s in fitting)
            remedy = f"They would fit as {' or '.join(spaces)}."
        read_as = "pixels" if grid.unit == "px" and points.space == "lps" else _SPACE_NAMES[points.space]
        raise InputError(
            f"{given if isinstance(given, Path) else 'keypoints'}: read as {read_as}, "
            f"{np.count_nonzero(beyond)} of {len(beyond)} points lie outside the image, by up to "
            f"{beyond.max():.0f} {grid.unit}. {remedy}"
        )
    return points


def load_truth(points: Points, listed: Points | Path, target: Grid, space: Space) -> tuple[list[int], Array]:
    """The rows of `points` that have ground truth, and that truth as LPS positions."""
    truth = read_points(listed, target.whole, space, "target") if isinstance(listed, Path) else listed
    with naming(listed):
        mine, theirs = points.match(truth)
    return mine, truth.world(target)[theirs]


def _beyond(points: Points, grid: Grid) -> Array:
    """How far outside the image each point lies."""
    index = grid.to_index(points.world(grid))
    return np.linalg.norm((index - np.clip(index, -0.5, np.array(grid.size) - 0.5)) * grid.spacing, axis=1)
