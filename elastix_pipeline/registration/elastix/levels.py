"""Running a map one level at a time, each on images that are filtered at that level's own scale.

elastix's pyramid blurs images that were filtered once, and local contrast or edges do not survive that.
Here each level also gets its own mask, and a warp's levels see the target as it has been warped so far.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from scipy import ndimage

from elastix_pipeline.geometry import Array, Grid, Image, Spline, Transform
from elastix_pipeline.geometry.splines import composed
from elastix_pipeline.imaging.edges import parallelism
from elastix_pipeline.imaging.foreground import occupied
from elastix_pipeline.imaging.overlap import counted, warped
from elastix_pipeline.imaging.pair import ImagePair
from elastix_pipeline.imaging.preprocess import prepare
from elastix_pipeline.imaging.pyramid import shrunk_to
from elastix_pipeline.registration.history import History
from elastix_pipeline.spec.filters import AnyFilter
from elastix_pipeline.spec.parameters import has_penalty

from .plans import Level

_SETBACK = 0.05

Register = Callable[[ImagePair, Transform, Mapping[str, Any]], Transform]
"""elastix, on one map."""


def register_by_level(
    pair: ImagePair,
    start: Transform,
    levels: Sequence[Level],
    steps: Sequence[AnyFilter],
    register: Register,
    history: History,
) -> Transform:
    if levels[0].grid_spacing is not None:
        return _warp(pair, start, levels, steps, register, history)
    for level in levels:
        source, target = shrunk_to(pair.source, level.voxel_size), shrunk_to(pair.target, level.voxel_size)
        inside = counted(pair, source.grid, start(source.grid.points()))
        seen = replace(prepare(ImagePair(source, target), steps), source_mask=_as_mask(inside, source.grid))
        start = register(seen, start, level.parameters)
    return start


def _warp(
    pair: ImagePair,
    start: Transform,
    levels: Sequence[Level],
    steps: Sequence[AnyFilter],
    register: Register,
    history: History,
) -> Transform:
    """One spline, to go before `start`. A level that leaves the edges clearly less parallel is undone."""
    judged = pair.source.grid.extent.max() / (256 if pair.source.grid.dim == 2 else 64)

    def agreement(warp: Spline | None) -> float:
        return parallelism(*warped(pair, warp, start, judged))

    warp, best = None, (unwarped := agreement(None))
    for number, level in enumerate(levels, 1):
        assert level.grid_spacing is not None
        # elastix interpolates the target again, and twice linearly blurs away the last level's detail.
        source, target, inside = warped(pair, warp, start, level.voxel_size, cubic=level is levels[-1])
        telling = inside & ndimage.maximum_filter(occupied(source).voxels | occupied(target).voxels, 5)
        mask = _as_mask(telling if telling.any() else inside, source.grid)
        earlier = Transform()
        if warp and has_penalty(level.parameters):  # elastix must see the whole warp to penalise it
            earlier, target = (
                Transform((warp,)),
                warped(pair, None, start, level.voxel_size, cubic=level is levels[-1])[1],
            )
        seen = replace(prepare(ImagePair(source, target), steps), source_mask=mask)
        step = register(seen, earlier, level.parameters).steps[-1]
        assert isinstance(step, Spline)
        in_turn = (warp, step) if warp and earlier.steps else (step, warp)
        further = composed(*in_turn, pair.source.grid, level.grid_spacing)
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


def _as_mask(inside: Array, grid: Grid) -> Image | None:
    return None if inside.all() else Image(inside, grid)
