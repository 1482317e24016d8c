"""Running a map one level at a time, each on images that are filtered at that level's own scale.

elastix's pyramid blurs images that were filtered once, and local contrast or edges do not survive that.
Here each level also gets its own mask, and a warp's levels see the target as it has been warped so far.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from scipy import ndimage

from elastix_pipeline.geometry import Array, Grid, Image, Spline, Transform
from elastix_pipeline.geometry.splines import composed, landed_indices
from elastix_pipeline.imaging.agreement import agreement
from elastix_pipeline.imaging.foreground import occupied
from elastix_pipeline.imaging.overlap import counted, cropped_to_overlap, warped
from elastix_pipeline.imaging.pair import ImagePair
from elastix_pipeline.imaging.preprocess import prepare
from elastix_pipeline.imaging.pyramid import shrunk_to
from elastix_pipeline.registration.history import History
from elastix_pipeline.spec.filters import AnyFilter

from .plans import Level

Register = Callable[[ImagePair, Transform, Mapping[str, Any]], Transform]
"""elastix, on one map."""


def linear_by_level(
    pair: ImagePair,
    start: Transform,
    levels: Sequence[Level],
    filters: Sequence[AnyFilter],
    register: Register,
) -> Transform:
    pair, found = cropped_to_overlap(pair, start), start
    for level in levels:
        source, target = (shrunk_to(image, level.voxel_size) for image in (pair.source, pair.target))
        on_target = target.grid.holds(landed_indices(found, source.grid, target.grid))
        mask = _as_mask(counted(pair, found, source.grid, on_target), source.grid)
        seen = replace(prepare(ImagePair(source, target), filters), source_mask=mask)
        found = register(seen, found, level.parameters)
    return found


def warp_by_level(
    whole: ImagePair,
    start: Transform,
    levels: Sequence[Level],
    filters: Sequence[AnyFilter],
    setback: float | None,
    register: Register,
    history: History,
) -> Transform:
    """One spline, to go before `start`. A level that loses `setback` of the agreement is undone."""
    pair = cropped_to_overlap(whole, start)
    warp = None
    best = unwarped = 0 if setback is None else agreement(whole, start).found
    for number, level in enumerate(levels, 1):
        cubic = level is levels[-1] and number > 1
        further = _warped_further(pair, start, warp, level, filters, register, cubic=cubic)
        if setback is not None:
            reached = agreement(whole, Transform((further, *start.steps))).found
            # A map's own penalty gives up earlier levels' agreement on purpose.
            if reached < (1 - setback) * (unwarped if level.penalises_all else best):
                fall = f"the agreement fell from {best:.1f} to {reached:.1f}"
                history.note(f"level {number} is undone, as {fall}")
                continue
            history.note(f"level {number} is joined to the warp, and the agreement is {reached:.1f}")
            best = reached
        warp = further
    return Transform((warp, *start.steps)) if warp else start


def _warped_further(
    pair: ImagePair,
    start: Transform,
    warp: Spline | None,
    level: Level,
    filters: Sequence[AnyFilter],
    register: Register,
    *,
    cubic: bool,
) -> Spline:
    """elastix interpolates the target again, which blurs fine detail unless the first time is `cubic`."""
    assert level.grid_spacing is not None
    so_far, earlier = Transform((warp, *start.steps)) if warp else start, Transform()
    source, target, inside = warped(pair, so_far, level.voxel_size, cubic=cubic)
    telling = inside & ndimage.maximum_filter(occupied(source).voxels | occupied(target).voxels, 5)
    if warp and level.penalises_all:  # elastix must see the whole warp to penalise it
        earlier, target = Transform((warp,)), warped(pair, start, level.voxel_size, cubic=cubic)[1]
    mask = _as_mask(telling if telling.any() else inside, source.grid)
    seen = replace(prepare(ImagePair(source, target), filters), source_mask=mask)
    step = register(seen, earlier, level.parameters).steps[-1]
    assert isinstance(step, Spline)
    in_turn = (warp, step) if warp and earlier.steps else (step, warp)
    return composed(*in_turn, pair.source.grid, level.grid_spacing)


def _as_mask(inside: Array, grid: Grid) -> Image | None:
    return None if inside.all() else Image(inside, grid)
