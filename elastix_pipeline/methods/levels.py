"""Running a map one level at a time, each on images that are filtered at that level's own scale.

elastix's pyramid blurs images that were filtered once, and local contrast or edges do not survive that.
Here each level also gets its own mask, and a warp's levels see the target as it has been warped so far.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage

from ..geometry import Array, Grid, Image, Spline, Transform
from ..geometry.warps import joined, shifts_on
from ..spec.filters import AnyFilter
from ..spec.parameters import has_penalty
from .edges import parallelism
from .foreground import bounds, mask_at, mask_on, occupied, thumbnail
from .history import History
from .level_plans import Level
from .preprocess import prepare
from .scene import Scene

_FEWEST_VOXELS = 16
_SETBACK = 0.05

Register = Callable[[Scene, Transform, Mapping[str, Any]], Transform]
"""elastix, on one map."""


def framed(scene: Scene, start: Transform) -> Scene:
    """Each image cropped to what can be matched: without empty space, and to the other's neighbourhood."""
    linear = start.linearised(scene.source.grid)
    ours = _box(scene.source_mask or occupied(thumbnail(scene.source, 64)))
    theirs = _box(scene.target_mask) if scene.target_mask else scene.target.grid.corners()
    source = _cropped_to(_cropped_to(scene.source, ours, 0), linear.inverse()(theirs), 0.1)
    return replace(
        scene, source=source, target=_cropped_to(scene.target, linear(source.grid.corners()), 0.25)
    )


def _box(region: Image) -> Array:
    """The corners of a box that holds the non-zero voxels, with one to spare."""
    first, past = bounds(region.voxels != 0)
    return region.grid.window(first - 1, past - first + 2).corners()


def _cropped_to(image: Image, points: Array, margin: float) -> Image:
    """Round the points, with a share of their extent to spare; whole, if too little would be left."""
    index = image.grid.to_index(points)
    spare = 3 + margin * np.ptp(points, axis=0).max() / image.grid.spacing
    low = np.clip(np.floor(index.min(axis=0) - spare), 0, image.grid.size).astype(int)
    high = np.clip(np.ceil(index.max(axis=0) + spare) + 1, 0, image.grid.size).astype(int)
    return image.cropped(low, high) if (high - low >= np.minimum(4, image.grid.size)).all() else image


def register_by_level(
    scene: Scene,
    start: Transform,
    levels: Sequence[Level],
    steps: Sequence[AnyFilter],
    register: Register,
    history: History,
) -> Transform:
    if levels[0].knots is not None:
        return _warp(scene, start, levels, steps, register, history)
    for level in levels:
        source, target = scene.source.shrunk_to(level.cell), scene.target.shrunk_to(level.cell)
        inside = _counted(scene, source.grid, start(source.grid.points()))
        seen = replace(prepare(Scene(source, target), steps), source_mask=_as_mask(inside, source.grid))
        start = register(seen, start, level.parameters)
    return start


def _warp(
    scene: Scene,
    start: Transform,
    levels: Sequence[Level],
    steps: Sequence[AnyFilter],
    register: Register,
    history: History,
) -> Transform:
    """One spline, to go before `start`. A level that leaves the edges clearly less parallel is undone."""
    judged = scene.source.grid.extent.max() / (256 if scene.source.grid.dim == 2 else 64)

    def agreement(warp: Spline | None) -> float:
        return parallelism(*warped(scene, warp, start, judged))

    warp, best = None, (unwarped := agreement(None))
    for number, level in enumerate(levels, 1):
        assert level.knots is not None
        # elastix interpolates the target again, and twice linearly blurs away the last level's detail.
        source, target, inside = warped(scene, warp, start, level.cell, cubic=level is levels[-1])
        telling = inside & ndimage.maximum_filter(occupied(source).voxels | occupied(target).voxels, 5)
        mask = _as_mask(telling if telling.any() else inside, source.grid)
        earlier = Transform()
        if warp and has_penalty(level.parameters):  # elastix must see the whole warp to penalise it
            earlier, target = (
                Transform((warp,)),
                warped(scene, None, start, level.cell, cubic=level is levels[-1])[1],
            )
        seen = replace(prepare(Scene(source, target), steps), source_mask=mask)
        step = register(seen, earlier, level.parameters).steps[-1]
        assert isinstance(step, Spline)
        in_turn = (warp, step) if warp and earlier.steps else (step, warp)
        further = joined(*in_turn, scene.source.grid, level.knots)
        if has_penalty(level.parameters):  # it gives up earlier levels' agreement on purpose
            best = unwarped
        if (reached := agreement(further)) >= best - _SETBACK * abs(best):
            warp, best = further, reached
            history.note(f"level {number} is joined to the warp, and the edges' agreement is {reached:.3f}")
        else:
            history.note(
                f"level {number} is undone, as the edges' agreement fell from {best:.3f} to {reached:.3f}"
            )
    return Transform((warp, *start.steps)) if warp else start


def warped(
    scene: Scene, warp: Spline | None, start: Transform, cell: float, *, cubic: bool = False
) -> tuple[Image, Image, Array]:
    """The source shrunk to that cell, the target on its grid, and the voxels that count."""
    source = scene.source.shrunk_to(cell)
    grid, points = source.grid, source.grid.points()
    landed = start(points + shifts_on(warp, grid).reshape(grid.dim, -1).T if warp else points)
    values = scene.target.shrunk_to(cell).sample(landed, cubic=cubic, fill=None)
    return source, source.with_voxels(values.reshape(grid.shape)), _counted(scene, grid, landed)


def _counted(scene: Scene, grid: Grid, landed: Array) -> Array:
    """The voxels that are in the source's mask, and have landed on the target and in its mask.

    A mask on elastix's moving image would let it gain by pushing awkward samples out.
    """
    ours = mask_on(scene.source_mask, grid)
    both = ours & scene.target.grid.contains(landed).reshape(grid.shape)
    if scene.target_mask:
        both &= mask_at(scene.target_mask, landed, grid.spacing.min()).reshape(grid.shape)
    return both if both.sum() >= min(_FEWEST_VOXELS, ours.sum()) else ours


def _as_mask(inside: Array, grid: Grid) -> Image | None:
    return None if inside.all() else Image(inside, grid)
