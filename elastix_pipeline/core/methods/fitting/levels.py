"""Running a map one level at a time, each on images that are filtered at that level's own scale.

elastix's pyramid blurs images that were filtered once, and local contrast or edges do not survive that.
Here each level also gets its own mask, and a warp's levels see the target as it has been warped so far.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import ndimage

from elastix_pipeline.core.elastix.history import History
from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.methods.imaging.agreement import agreement
from elastix_pipeline.core.methods.imaging.foreground import occupied
from elastix_pipeline.core.methods.imaging.overlap import counted, cropped_to_overlap, warped
from elastix_pipeline.core.methods.imaging.preprocess import prepare
from elastix_pipeline.core.spec.filters import AnyFilter
from elastix_pipeline.geometry import Array, Grid, Image, Spline, Transform
from elastix_pipeline.geometry.shrinking import shrunk_to
from elastix_pipeline.geometry.splines import agreed, composed, landed_indices

from .converging import Convergence, points_within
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
        seen = replace(
            prepare(ImagePair(source, target), filters), source_mask=mask, constraint=pair.constraint
        )
        found = register(seen, found, level.parameters)
    return found


@dataclass
class WarpByLevel:
    """One spline before the rest of the start. A level that loses `setback` of the agreement is undone."""

    whole: ImagePair
    filters: Sequence[AnyFilter]
    setback: float | None
    register: Register
    history: History

    def run(self, start: Transform, levels: Sequence[Level], convergence: Convergence) -> Transform:
        pair, found = cropped_to_overlap(self.whole, start), start
        last_plain = sum(level.within is None for level in levels)
        for number, level in enumerate(levels, 1):
            for own in convergence.calls(level.parameters):
                cubic = number > 1 and number in (last_plain, len(levels))
                view = _View(pair, found, replace(level, parameters=dict(own)), self.filters, cubic=cubic)
                step = self._step(view, level)
                further = step and view.after(step)
                # A map's own penalty gives up earlier levels' agreement on purpose.
                if (
                    step
                    and further
                    and self._holds(further, start if level.penalises_all else found, level, number)
                ):
                    convergence.moved(view.seen, view.earlier, view.earlier.then(step))
                    found = further
                elif level.within:
                    self.history.note("no further detail is sought")
                    return found
        return found

    def _step(self, view: "_View", level: Level) -> Spline | None:
        """None if it is to be found both ways, and the two disagree."""
        step = view.step(self.register)
        if level.within is None:
            return step
        step, apart = agreed(step, view.step(self.register, backward=True), points_within(view.seen))
        self.history.note(
            f"its two directions are {apart / level.voxel_size:.2f} voxels apart", mark="both ways"
        )
        return step if apart <= level.within * level.voxel_size else None

    def _holds(self, further: Transform, before: Transform, level: Level, number: int) -> bool:
        """Detail must gain more than chance varies by, or it would only add noise to a smooth motion."""
        if self.setback is None:
            return True
        was, now = (agreement(self.whole, each).found for each in (before, further))
        if now < (was + 1 if level.within else (1 - self.setback) * was):
            went = "fell" if now < was else "rose only"
            self.history.note(
                f"level {number} is undone, as the agreement {went} from {was:.1f} to {now:.1f}",
                mark="" if level.within else "level undone",
            )
            return False
        self.history.note(
            f"level {number} is joined to the warp, and the agreement is {now:.1f}",
            mark="detail joined" if level.within else "",
        )
        return True


class _View:
    """What one level of a warp sees: the source, and the target as it has been warped so far."""

    def __init__(
        self, pair: ImagePair, so_far: Transform, level: Level, filters: Sequence[AnyFilter], *, cubic: bool
    ) -> None:
        """elastix interpolates the target again, which blurs fine detail unless the first time is `cubic`."""
        first, self._region, self._level = next(iter(so_far.steps), None), pair.source.grid, level
        is_ours = isinstance(first, Spline) and np.allclose(first.grid.direction, self._region.direction)
        self._warp = first if isinstance(first, Spline) and is_ours else None
        self._rest, self.earlier = Transform(so_far.steps[is_ours:]), Transform()
        source, target, inside = warped(pair, so_far, level.voxel_size, cubic=cubic)
        telling = inside & ndimage.maximum_filter(occupied(source).voxels | occupied(target).voxels, 5)
        if self._warp and level.penalises_all:  # elastix must see the whole warp to penalise it
            self.earlier = Transform((self._warp,))
            target = warped(pair, self._rest, level.voxel_size, cubic=cubic)[1]
        mask = _as_mask(telling if telling.any() else inside, source.grid)
        constraint = pair.constraint and pair.constraint.before(self._rest, self._region)
        self.seen = replace(
            prepare(ImagePair(source, target), filters), source_mask=mask, constraint=constraint
        )

    def step(self, register: Register, *, backward: bool = False) -> Spline:
        seen = replace(self.seen, source=self.seen.target, target=self.seen.source) if backward else self.seen
        step = register(seen, self.earlier, self._level.parameters).steps[-1]
        assert isinstance(step, Spline)
        return step

    def after(self, step: Spline) -> Transform:
        """The whole transform, with this level's step joined to the warp."""
        warp, spacing = self._warp, self._level.grid_spacing
        assert spacing is not None
        in_turn = (warp, step) if warp and self.earlier.steps else (step, warp)
        joined = composed(*in_turn, self._region, np.minimum(spacing, warp.grid.spacing) if warp else spacing)
        return Transform((joined, *self._rest.steps))


def _as_mask(inside: Array, grid: Grid) -> Image | None:
    return None if inside.all() else Image(inside, grid)
