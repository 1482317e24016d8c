"""Running a map one resolution level at a time, on images that are filtered at each level's own scale.

elastix's pyramid blurs images that were filtered once, and local contrast or edges do not survive that.
Here each level also gets its own mask, and a warp's levels see the target as it has been warped so far.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import scipy

from elastix_pipeline.core.elastix.beside import beside
from elastix_pipeline.core.elastix.history import History
from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.methods.imaging.agreement import CHANCE_SPREAD
from elastix_pipeline.core.methods.imaging.candidates import merit
from elastix_pipeline.core.methods.imaging.foreground import occupied
from elastix_pipeline.core.methods.imaging.overlap import cropped_to_overlap, overlap_mask, warped_each
from elastix_pipeline.core.methods.imaging.preprocess import prepare
from elastix_pipeline.core.records import Mark
from elastix_pipeline.core.spec.filters import AnyFilter
from elastix_pipeline.geometry import Array, Grid, Image, Spline, Transform
from elastix_pipeline.geometry.splines import composed, landed_indices, symmetrised

from .converging import Convergence, sampled_points
from .plans import Level

Register = Callable[[ImagePair, Transform, Mapping[str, Any]], Transform]
"""One call of elastix: from a pair, an initial transform and a parameter map to the whole new transform."""

_DILATION_WIDTH = 5
"""A warp also samples two voxels of background, so that it sees both sides of an outline. Chosen by trial."""


def linear_by_level(
    pair: ImagePair,
    start: Transform,
    levels: Sequence[Level],
    filters: Sequence[AnyFilter],
    register: Register,
) -> Transform:
    """Return the transform after each level of a linear map has refined `start` in turn."""
    pair = cropped_to_overlap(pair, start)
    transform = start
    for level in levels:
        masked = pair.shrunk_to(level.voxel_size).each(partial(_masked_to_overlap, transform=transform))
        level_pair = replace(prepare(masked, filters), constraint=pair.constraint)
        transform = register(level_pair, transform, level.parameters)
    return transform


def _masked_to_overlap(pair: ImagePair, transform: Transform) -> ImagePair:
    grid = pair.source.grid
    on_target = pair.target.grid.holds(landed_indices(transform, grid, pair.target.grid))
    mask = _as_mask(overlap_mask(pair, transform, grid, on_target), grid)
    return ImagePair(pair.source, pair.target, mask, weight=pair.weight)


@dataclass
class WarpByLevel:
    """Runs the levels of a B-spline map, and composes their updates into one spline."""

    pair: ImagePair
    filters: Sequence[AnyFilter]
    setback: float | None
    """A level that loses more than this share of the agreement is undone. With None, no level is."""
    register: Register
    history: History

    def run(self, start: Transform, levels: Sequence[Level], convergence: Convergence) -> Transform:
        """Return the spline followed by the rest of `start`, or `start` itself if every level is undone."""
        cropped = cropped_to_overlap(self.pair, start)
        transform = start
        last_ordinary = sum(not level.is_detail for level in levels)
        for number, level in enumerate(levels, 1):
            is_finest = number > 1 and number in (last_ordinary, len(levels))
            for parameters in convergence.calls(level.parameters):
                inputs = _LevelInputs(cropped, transform, level, self.filters, cubic=is_finest)
                update = self._update(inputs, level, dict(parameters))
                if update is not None:
                    candidate = inputs.composed_with(update)
                    # A map's own penalty gives up earlier levels' agreement on purpose.
                    baseline = start if level.penalises_whole_warp else transform
                    if self._accepts(candidate, baseline, level, number):
                        convergence.record_move(inputs.pair, inputs.initial, inputs.initial.then(update))
                        transform = candidate
                        continue
                if level.is_detail:
                    self.history.note("no further detail is sought")
                    return transform
        return transform

    def _update(self, inputs: "_LevelInputs", level: Level, parameters: Mapping[str, Any]) -> Spline | None:
        """Return the level's spline, or None for a detail level that is not inverse consistent."""
        register = partial(self._register_spline, initial=inputs.initial, parameters=parameters)
        if level.max_inconsistency is None:
            return register(inputs.pair)
        swapped = inputs.pair.each(lambda pair: replace(pair, source=pair.target, target=pair.source))
        with beside(partial(register, swapped), self.history) as backward_result:
            forward = register(inputs.pair)
            backward = backward_result()
        symmetric, inconsistency = symmetrised(forward, backward, sampled_points(inputs.pair))
        voxels = inconsistency / level.voxel_size
        self.history.note(f"its two directions are {voxels:.2f} voxels apart", mark="both ways")
        if inconsistency <= level.max_inconsistency * level.voxel_size:
            return symmetric
        return None

    def _register_spline(self, pair: ImagePair, initial: Transform, parameters: Mapping[str, Any]) -> Spline:
        spline = self.register(pair, initial, parameters).steps[-1]
        assert isinstance(spline, Spline)
        return spline

    def _accepts(self, candidate: Transform, baseline: Transform, level: Level, number: int) -> bool:
        """Return whether the level's result is kept, and note why."""
        if self.setback is None:
            return True
        before = merit(self.pair, baseline)
        after = merit(self.pair, candidate)
        # Detail must gain more than chance varies by, or it would only add noise to a smooth motion.
        required = before + CHANCE_SPREAD if level.is_detail else (1 - self.setback) * before
        if after < required:
            change = "fell" if after < before else "rose only"
            mark: Mark = "" if level.is_detail else "level undone"
            why = f"the agreement {change} from {before:.1f} to {after:.1f}"
            self.history.note(f"level {number} is undone, as {why}", mark=mark)
            return False
        mark = "detail joined" if level.is_detail else ""
        self.history.note(
            f"level {number} is joined to the warp, and the agreement is {after:.1f}", mark=mark
        )
        return True


class _LevelInputs:
    """What elastix gets at one level of a warp.

    `pair` holds the source, and the target as it has been warped so far. `initial` is the identity, unless
    the map has a penalty of its own. elastix must then see the whole warp in order to penalise it, so the
    warp so far is its initial transform, and is not applied to the target.
    """

    def __init__(
        self, pair: ImagePair, so_far: Transform, level: Level, filters: Sequence[AnyFilter], *, cubic: bool
    ) -> None:
        """elastix interpolates the target again, which blurs fine detail unless the first time is `cubic`."""
        self._region = pair.source.grid
        self._level = level
        self._warp, self._rest = _split_off_warp(so_far, self._region)

        self.initial = Transform()
        applied = so_far
        if self._warp and level.penalises_whole_warp:
            self.initial = Transform((self._warp,))
            applied = self._rest
        channels = _on_source_grid(pair.by_channel, so_far, applied, level.voxel_size, cubic=cubic)
        channels = [replace(each, source_mask=_without_background(each)) for each in channels]
        guides = _on_source_grid(pair.guides, so_far, applied, level.voxel_size) if pair.guides else []
        constraint = pair.constraint.before(self._rest, self._region) if pair.constraint else None
        resampled = replace(channels[0], channels=tuple(channels[1:]), guides=tuple(guides))
        self.pair = replace(prepare(resampled, filters), constraint=constraint)

    def composed_with(self, update: Spline) -> Transform:
        """Return the whole transform, in which the update and the warp so far have become one spline."""
        spacing = self._level.grid_spacing
        assert spacing is not None
        if self._warp:
            spacing = np.minimum(spacing, self._warp.grid.spacing)
        if self._warp and self.initial.steps:  # elastix applies its initial transform first
            spline = composed(self._warp, update, self._region, spacing)
        else:
            spline = composed(update, self._warp, self._region, spacing)
        return Transform((spline, *self._rest.steps))


def _split_off_warp(transform: Transform, grid: Grid) -> tuple[Spline | None, Transform]:
    """Return the transform's first step, if that is a spline along the grid's axes, and the other steps."""
    first = transform.steps[0] if transform.steps else None
    if isinstance(first, Spline) and np.allclose(first.grid.direction, grid.direction):
        return first, Transform(transform.steps[1:])
    return None, Transform(transform.steps)


def _on_source_grid(
    pairs: Sequence[ImagePair],
    so_far: Transform,
    applied: Transform,
    voxel_size: float,
    *,
    cubic: bool = False,
) -> list[ImagePair]:
    """Return each pair with its target resampled through `applied`, and masked to the overlap `so_far`."""
    overlapping = warped_each(pairs, so_far, voxel_size, cubic=cubic)
    resampled = overlapping if applied is so_far else warped_each(pairs, applied, voxel_size, cubic=cubic)
    return [
        ImagePair(source, moved.target, _as_mask(overlap, source.grid), weight=pair.weight)
        for pair, (source, _, overlap), moved in zip(pairs, overlapping, resampled, strict=True)
    ]


def _without_background(pair: ImagePair) -> Image | None:
    """Return the part of the source's mask in or near either image's content, or else all of it."""
    content = occupied(pair.source).voxels | occupied(pair.target).voxels
    informative = scipy.ndimage.maximum_filter(content, _DILATION_WIDTH)
    if pair.source_mask:
        informative &= pair.source_mask.voxels
    return _as_mask(informative, pair.source.grid) if informative.any() else pair.source_mask


def _as_mask(inside: Array, grid: Grid) -> Image | None:
    return None if inside.all() else Image(inside, grid)
