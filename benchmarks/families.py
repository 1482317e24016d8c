"""Simulated mishaps and harmless changes to a real pair, each drawn at random.

A change gets the pair, the intact spec's transform and a random generator. It returns the changed pair, and
the score that the intact spec had on as much of the ground truth as is left.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.ndimage as ndi
from numpy.random import Generator
from scipy.spatial.transform import Rotation

from elastix_pipeline.core.methods.imaging.foreground import foreground, foreground_points
from elastix_pipeline.geometry import Affine, Array, Grid, Image, Transform
from elastix_pipeline.geometry.resampling import background
from elastix_pipeline.geometry.shrinking import cropped, thumbnail

from .cases import Case

Changed = tuple[Case, float]
Change = Callable[[Case, Transform, Generator], Changed]
_SIDES = ("source", "target")


def stripped(case: Case, intact: Transform, random: Generator) -> Changed:
    """One image keeps only its labelled organs, or else the inner part of its foreground."""
    side = random.choice(_SIDES)
    image = getattr(case, side)
    small = thumbnail(image, 96)
    spacing = small.grid.spacing[::-1]
    if case.target_labels is None:
        depth = ndi.distance_transform_edt(foreground(small), spacing)
        inside = depth > random.uniform(0.15, 0.4) * depth.max()
    else:
        marked = _on_side(case.marked_points, side, intact)
        index = np.rint(small.grid.to_index(marked[small.grid.contains(marked)])).astype(int)
        unmarked = np.ones(small.grid.shape, bool)
        unmarked[tuple(np.clip(index, 0, np.array(small.grid.size) - 1).T[::-1])] = False
        margin = random.uniform(0.02, 0.05) * small.grid.extent.max()
        inside = ndi.binary_fill_holes(ndi.distance_transform_edt(unmarked, spacing) < margin)
    kept = _on(image.grid, small.with_voxels(inside.astype(np.float32))) > 0.5
    case = case.with_image(side, image.with_voxels(np.where(kept, image.voxels, _air(image))))
    at = _on_side(case.points, side, intact)
    case = case.scored_at(image.with_voxels(kept).sample(at, nearest=True))
    return case, case.score(intact)


def crop(case: Case, intact: Transform, random: Generator) -> Changed:
    """One image keeps 30 to 70% of its length along one or two axes, round a point of the ground truth."""
    side = random.choice(_SIDES)
    image = getattr(case, side)
    at = _on_side(case.points, side, intact)
    marked = _on_side(case.marked_points, side, intact)
    size = np.array(image.grid.size)
    length = size.copy()
    axes = random.choice(_long_axes(image.grid), random.integers(1, 3), replace=False)
    length[axes] = size[axes] * random.uniform(0.3, 0.7, len(axes))
    start = np.clip(image.grid.to_index(random.choice(marked)[None])[0] - length / 2, 0, size - length)
    part = cropped(image, start.astype(int), start.astype(int) + length)
    case = case.with_image(side, part).scored_at(part.grid.contains(at))
    return case, case.score(intact)


def loose_piece(case: Case, intact: Transform, random: Generator) -> Changed:
    """A piece breaks off the target and drifts away. Half the time it is already apart in the source."""
    reference = case.score(intact)
    grid = case.target.grid
    along, across = (grid.direction[:, axis] for axis in random.permutation(_long_axes(grid))[:2])
    along = along * random.choice([-1, 1])
    cut = np.quantile(intact(case.marked_points) @ along, random.uniform(0.6, 0.8))
    width = _width(case.target)
    drift = width * (random.uniform(0.1, 0.25) * along + random.uniform(-0.25, 0.25) * across)

    def on_piece(points: Array) -> Array:
        return points @ along > cut

    torn = replace(case, target=_torn(case.target, on_piece, drift, float(_air(case.target))))
    if case.target_labels is None:
        torn = replace(torn, answers=case.answers + np.outer(on_piece(case.answers), drift))
    else:
        torn = replace(torn, target_labels=_torn(case.target_labels, on_piece, drift, 0))
    if random.random() < 0.5:
        affine = intact.linearised(case.source.grid)
        gap = np.linalg.solve(affine.linear, 0.05 * width * along)
        source = _torn(case.source, lambda points: on_piece(intact(points)), gap, float(_air(case.source)))
        torn = replace(torn, source=source, points=case.points + np.outer(on_piece(intact(case.points)), gap))
    return torn, reference


def twice(case: Case, intact: Transform, random: Generator) -> Changed:
    """One image shows its subject twice, side by side. The ground truth counts for both copies."""
    side = random.choice(_SIDES)
    image = getattr(case, side)
    axis = random.choice(_long_axes(image.grid))
    doubled = _doubled(image, axis)
    noise = random.normal(0, 0.02 * _range(image), doubled.voxels.shape).astype(np.float32)
    shift = image.grid.matrix[:, axis] * image.grid.size[axis]
    changed = case.with_image(side, doubled.with_voxels(doubled.voxels + noise))
    points = np.concatenate([case.points, case.points + shift * (side == "source")])
    other_answers = case.answers
    if side == "target" and case.target_labels is None:
        other_answers = case.answers + shift
    elif side == "target" and case.target_labels is not None:
        other_answers = np.where(case.answers != 0, case.answers + case.answers.max(), 0)
        labels = _doubled(case.target_labels, axis).voxels.astype(int)
        second = np.split(labels, 2, image.grid.dim - 1 - axis)[1]
        second[second != 0] += int(case.answers.max())
        changed = replace(changed, target_labels=doubled.with_voxels(labels))
    changed = replace(changed, points=points, answers=np.concatenate([case.answers, other_answers]))
    return changed, case.score(intact)


def camera_pattern(case: Case, intact: Transform, random: Generator) -> Changed:
    """Both images lie on one grid, 3 to 10% of their width apart, under the same offsets and dust."""
    grid = case.source.grid
    way = grid.direction[:, _long_axes(grid)[:2]] @ random.normal(size=2)
    shift = random.uniform(0.03, 0.1) * _width(case.source) * way / np.linalg.norm(way)
    to_target = Transform((Affine(np.eye(grid.dim), shift), intact.linearised(grid)))
    landed = to_target(grid.points())
    target = Image(case.target.sample(landed, fill=None).reshape(grid.shape), grid)

    dust = ndi.gaussian_filter(random.normal(size=grid.shape), random.uniform(1, 3))
    parts = [random.normal(size=grid.shape), random.normal(size=grid.shape[-1]), dust / dust.std()]
    pattern = np.tensordot(random.dirichlet([1, 1, 1]), np.broadcast_arrays(*parts), 1)
    pattern = (pattern / pattern.std() * np.exp(random.uniform(np.log(0.05), np.log(0.5)))).astype(np.float32)
    source, target = (
        each.with_voxels(each.voxels + pattern * _range(each)) for each in (case.source, target)
    )
    changed = replace(case, source=source, target=target)
    if case.target_labels is None:
        changed = replace(changed, answers=to_target.inverse()(case.answers))
        return changed, changed.score(intact.followed_by(to_target.inverse()))
    labels = case.target_labels.sample(landed, nearest=True).reshape(grid.shape)
    changed = replace(changed, target_labels=Image(labels, grid))
    return changed, changed.score(intact.followed_by(to_target.inverse()))


def debris(case: Case, intact: Transform, random: Generator) -> Changed:
    """Each image has its own specks, at 3 to 100 times its range, over 0.1 to 5% of it."""
    share = np.exp(random.uniform(np.log(0.001), np.log(0.05)))
    level = np.exp(random.uniform(np.log(3), np.log(100)))
    changed = {}
    for side in _SIDES:
        image = getattr(case, side)
        points = image.grid.points()
        centres = random.choice(points, random.integers(2, 9))
        distance = np.min([np.linalg.norm(points - centre, axis=1) for centre in centres], axis=0)
        specks = (distance < np.quantile(distance, share)).reshape(image.grid.shape)
        changed[side] = image.with_voxels(
            image.voxels + _softened(specks) * np.float32(level * _range(image))
        )
    return replace(case, **changed), case.score(intact)


def lesion(case: Case, intact: Transform, random: Generator) -> Changed:
    """A ball in one image's foreground turns brighter or darker."""
    return _with_ball(case, intact, random, random.uniform(0.03, 0.08), random.uniform(0.2, 1.2))


def speck(case: Case, intact: Transform, random: Generator) -> Changed:
    return _with_ball(case, intact, random, random.uniform(0.01, 0.03), random.uniform(1, 3))


def lost_tissue(case: Case, intact: Transform, random: Generator) -> Changed:
    return _with_ball(case, intact, random, random.uniform(0.05, 0.12), None)


def magnified(case: Case, intact: Transform, random: Generator) -> Changed:
    """The target is larger or smaller: a picture by up to 1.5 times, and a volume by up to 1.15."""
    grid = case.target.grid
    factor = {2: 1.5, 3: 1.15}[grid.dim] ** random.uniform(-1, 1)
    zoom = Affine.about(grid.centre, factor * np.eye(grid.dim))

    def zoomed(image: Image) -> Image:
        origin = zoom(image.grid.origin[None])[0]
        return Image(image.voxels, replace(image.grid, spacing=factor * image.grid.spacing, origin=origin))

    changed = replace(case, target=zoomed(case.target))
    if case.target_labels is None:
        changed = replace(changed, answers=zoom(case.answers))
    else:
        changed = replace(changed, target_labels=zoomed(case.target_labels))
    return changed, changed.score(intact.then(zoom))


def own_copy(case: Case, intact: Transform, random: Generator) -> Changed:
    """The target is the source with a lesion, a speck or lost tissue. Two times in three it has moved too."""
    grid = case.source.grid
    motion = turn(grid, random.choice([0, 1, 1]) * random.uniform(0, 6), random)
    moved = case.source.sample(motion.inverse()(grid.points()), fill=None).reshape(grid.shape)
    points = random.choice(foreground_points(case.source, None, 32), 100)
    copy = Case(case.source, Image(moved, grid), points, motion(points))
    changed, _ = one_of("harmless", random)(copy, motion, random)
    return changed, float(grid.spacing.mean() / 2)


def turn(grid: Grid, degrees: float, random: Generator) -> Transform:
    """Return a turn about a nearly upright axis, with a shift of 0.4% of the image for each degree."""
    axis, way = random.normal(size=3), random.normal(size=grid.dim)
    axis[:2] *= 0.2 * (grid.dim == 3)
    matrix = Rotation.from_rotvec(degrees * axis / np.linalg.norm(axis), degrees=True).as_matrix()
    shift = 0.004 * degrees * grid.extent * way / np.linalg.norm(way)
    return Transform((Affine.about(grid.centre, matrix[: grid.dim, : grid.dim], shift),))


def _with_ball(
    case: Case, intact: Transform, random: Generator, radius: float, level: float | None
) -> Changed:
    """The radius is a share of the width, and the level one of the range. Without one, the ball is empty."""
    side = random.choice(_SIDES)
    image = getattr(case, side)
    centre = random.choice(foreground_points(image, None, 32))
    radius *= _width(image)
    ball = _softened(
        (np.linalg.norm(image.grid.points() - centre, axis=1) < radius).reshape(image.grid.shape)
    )
    value = _air(image) if level is None else np.float32(image.voxels.min() + level * _range(image))
    case = case.with_image(side, image.with_voxels(image.voxels * (1 - ball) + value * ball))
    at = _on_side(case.points, side, intact)
    case = case.scored_at(np.linalg.norm(at - centre, axis=1) > radius)
    return case, case.score(intact)


def _on_side(points: Array, side: str, intact: Transform) -> Array:
    """Return where the source's points lie in that image."""
    return points if side == "source" else intact(points)


def _torn(image: Image, on_piece: Callable[[Array], Array], drift: Array, fill: float) -> Image:
    """Return the image on a grid that is wide enough, with the piece moved."""
    steps = np.linalg.solve(image.grid.matrix, drift)
    start = np.floor(np.minimum(steps + 0.01, 0))
    grid = image.grid.window(start, np.array(image.grid.size) + np.ceil(np.abs(steps) - 0.01))
    points = grid.points()
    body = np.where(on_piece(points), fill, image.sample(points, nearest=True, fill=fill))
    piece = image.sample(points - drift, nearest=True, fill=fill)
    return Image(np.where(on_piece(points - drift), piece, body).reshape(grid.shape), grid)


def _doubled(image: Image, axis: int) -> Image:
    voxels = np.concatenate([image.voxels] * 2, image.grid.dim - 1 - axis)
    return Image(voxels, image.grid.window(np.zeros(image.grid.dim), voxels.shape[::-1]))


def _on(grid: Grid, image: Image) -> Array:
    return image.sample(grid.points(), fill=None).reshape(grid.shape)


def _softened(region: Array) -> Array:
    return ndi.gaussian_filter(region.astype(np.float32), 0.7)


def _long_axes(grid: Grid) -> Array:
    """Return the two axes with the most voxels."""
    return np.argsort(grid.size)[::-1][:2]


def _width(image: Image) -> float:
    return float(np.ptp(foreground_points(image, None, 32), axis=0).max())


def _range(image: Image) -> np.float32:
    return np.float32(np.ptp(np.percentile(image.voxels, [0.5, 99.5])))


def _air(image: Image) -> np.float32:
    return np.float32(background(image.voxels))


CHANGES: dict[str, tuple[Change, ...]] = {
    "stripped or cropped": (stripped, crop),
    "loose piece": (loose_piece,),
    "subject twice": (twice,),
    "camera pattern": (camera_pattern,),
    "debris": (debris,),
    "harmless": (lesion, speck, lost_tissue),
    "magnified": (magnified,),
    "own copy": (own_copy,),
}
"""By family."""


def one_of(family: str, random: Generator) -> Change:
    return CHANGES[family][random.integers(len(CHANGES[family]))]
