"""Reading one pair into memory, and refusing what no method could use."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..formats.points import read_points
from ..geometry import Array, Grid, Image, Points, Space
from ..methods.scene import Scene
from .model import ImageFile, Pair

_SPACE_NAMES: dict[Space, str] = {"lps": "LPS mm", "ras": "RAS mm", "index": "voxel indices"}


def load_pair(pair: Pair) -> tuple[Scene, Points | None]:
    """The pair's scene, and its points as they were given."""
    if pair.problem:
        raise InputError(pair.problem)
    if not pair.images and isinstance(pair.points, Points):
        blank = Image(np.zeros((2, 2), np.float32), Grid.regular((2, 2)))
        return Scene(blank, blank, keypoints=pair.points.coordinates, id=pair.id), pair.points
    images = {role: file.read() for role, file in pair.images.items()}
    scene = replace(
        make_scene(images, {role: str(file.path) for role, file in pair.images.items()}), id=pair.id
    )
    source, target = scene.source.grid, scene.target.grid
    points = None if pair.points is None else load_points(pair.points, source, pair.space)
    if points:
        scene = replace(scene, keypoints=points.world(source))
    if pair.landmarks:
        here, there = (
            load_points(p, g, pair.space) for p, g in zip(pair.landmarks, (source, target), strict=True)
        )
        try:
            mine, theirs = here.match(there)
        except InputError as error:
            raise InputError(f"{pair.landmarks[0]} and {pair.landmarks[1]}: {error}") from None
        scene = replace(scene, landmarks=(here.world(source)[mine], there.world(target)[theirs]))
    return scene, points


def make_scene(images: Mapping[str, Image], names: Mapping[str, str]) -> Scene:
    """A scene from images by role; `names` says what to call each in messages."""
    source = images["source"]
    for role, image in images.items():
        if image.grid.dim != source.grid.dim:
            raise InputError(
                f"{names['source']} is {source.grid.dim}D but {names[role]} is {image.grid.dim}D. "
                "Register like with like; dataset.slice takes a slice from a volume."
            )
        if role.endswith("_mask"):
            _require_usable_mask(image, images[role.removesuffix("_mask")], names[role])
        elif (low := image.voxels.min()) == image.voxels.max():
            raise InputError(
                f"{names[role]}: the image is constant (all {low:g}), so nothing can be aligned. "
                "Export it again."
            )
    return Scene(source, images["target"], images.get("source_mask"), images.get("target_mask"))


def _require_usable_mask(mask: Image, image: Image, name: str) -> None:
    inside = np.argwhere(mask.voxels)[:, ::-1]
    if not len(inside):
        raise InputError(
            f"{name}: the mask is empty. Mark the region with non-zero values, or leave the mask out."
        )
    apart = not image.grid.contains(mask.grid.to_world(inside[:: len(inside) // 1000 + 1])).any()
    if apart or (not mask.grid.in_mm and not mask.grid.matches(image.grid)):
        raise InputError(
            f"{name}: the mask ({mask.grid}) does not lie on its image ({image.grid}). Save it on that grid."
        )


def load_points(given: Points | Path, grid: Grid, space: Space) -> Points:
    """Points on an image, refused if they lie far outside it."""
    points = read_points(given, grid.dim, space) if isinstance(given, Path) else given
    beyond = _beyond(points, grid)
    fitting = [
        s
        for s in _SPACE_NAMES
        if isinstance(given, Path) and not _beyond(replace(points, space=s), grid).any()
    ]
    far = beyond > grid.extent.max() / 4
    if far.any() or (fitting and np.mean(beyond > 0) > 0.5):
        remedy = "Check that they belong to this image, and their units."
        if fitting:
            remedy = (
                "They would fit as "
                + " or ".join(f"{_SPACE_NAMES[s]} (--set dataset.points={s})" for s in fitting)
                + "."
            )
        raise InputError(
            f"{given if isinstance(given, Path) else 'keypoints'}: read as {_SPACE_NAMES[points.space]}, "
            f"{np.count_nonzero(beyond)} of {len(beyond)} points lie outside the image, by up to "
            f"{beyond.max():.0f} {grid.unit}. {remedy}"
        )
    return points


def load_truth(points: Points, answers: Points | Path, target: Grid, space: Space) -> tuple[list[int], Array]:
    """The rows of `points` that have an answer, and those answers as LPS positions."""
    truth = read_points(answers, target.dim, space) if isinstance(answers, Path) else answers
    try:
        mine, theirs = points.match(truth)
    except InputError as error:
        raise InputError(f"{answers}: {error}") from None
    return mine, truth.world(target)[theirs]


def load_labels(file: ImageFile, grid: Grid) -> Image:
    """The label map of the image on `grid`. One with a geometry of its own may cover only a part."""
    labels = file.read(labels=True)
    if not labels.grid.in_mm and labels.grid.size == grid.size:
        return Image(labels.voxels, grid)  # a picture or a bare array has no place
    if not (labels.grid.in_mm and labels.grid.dim == grid.dim and grid.contains(labels.grid.centre)):
        raise InputError(
            f"{file.path}: the labels ({labels.grid}) do not lie on their image ({grid}). "
            "Save them on that grid."
        )
    return labels


def _beyond(points: Points, grid: Grid) -> Array:
    """How far outside the image each point lies."""
    index = grid.to_index(points.world(grid))
    return np.linalg.norm((index - np.clip(index, -0.5, np.array(grid.size) - 0.5)) * grid.spacing, axis=1)
