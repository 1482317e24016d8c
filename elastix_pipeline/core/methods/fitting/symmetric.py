"""Treating two images alike, so that swapping them gives the inverse transform.

A map is run in both directions, and the result is the mean of the one and the inverse of the other. For a
warp, both images are first resampled halfway between their poses, so that interpolation blurs both alike.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Protocol, TypeVar

import numpy as np
import scipy

from elastix_pipeline.core.elastix.beside import beside
from elastix_pipeline.core.elastix.history import History
from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.methods.imaging.foreground import mask_on
from elastix_pipeline.core.spec.stages import Elastix
from elastix_pipeline.errors import RegistrationError
from elastix_pipeline.geometry import Affine, Array, Grid, Image, Spline, Transform
from elastix_pipeline.geometry.shrinking import shrunk_to
from elastix_pipeline.geometry.splines import composed, landed_indices


class Outcome(Protocol):
    @property
    def transform(self) -> Transform: ...


Output = TypeVar("Output", bound=Outcome)
OneWay = Callable[[ImagePair, Transform], Output]
"""A stage in one direction, from a pair and the transform so far. Its output has the whole new transform."""

_REFINEMENT = 2
"""The mean warp has control points this many times as dense as elastix's, whose axes it does not share."""
_MAX_INTERVALS = {2: 256, 3: 64}
"""It has no more intervals than this along the source, unless elastix's warp has."""


def register_symmetrically(
    stage: Elastix, pair: ImagePair, start: Transform, one_way: OneWay[Output], history: History
) -> tuple[Transform, Output, Output]:
    """Return the mean of the stage's two directions, and the forward and the backward output.

    What the mean adds to `start` comes first, on the source.
    """
    if start.is_linear and not stage.is_warp:
        forward, backward = _both_ways(pair, start, one_way, history)
        one = forward.transform.followed_by(start.inverse())
        other = backward.transform.inverse().followed_by(start.inverse())
    else:
        halfway = _Halfway(pair, start, stage.across)
        history.note("both images are resampled halfway between their poses")
        forward, backward = _both_ways(halfway.pair, Transform(), one_way, history)
        one = halfway.on_source(forward.transform)
        other = halfway.on_source(backward.transform.inverse())
    return _mean(one, other, pair.source.grid).followed_by(start), forward, backward


def _both_ways(
    pair: ImagePair, start: Transform, one_way: OneWay[Output], history: History
) -> tuple[Output, Output]:
    swapped = replace(pair, initial=start).reversed()  # `initial` carries a motion constraint over
    landmarks = pair.landmarks[::-1] if pair.landmarks else None
    with beside(partial(one_way, pair, start), history) as forward_output:
        backward = one_way(replace(swapped, landmarks=landmarks, contrasts=pair.contrasts), start.inverse())
        history.note("that was from the target to the source, and the other direction follows", mark="turned")
        forward = forward_output()
    history.note("the two directions are averaged")
    return forward, backward


def _mean(first: Transform, second: Transform, source: Grid) -> Transform:
    """Return one affine or one spline, midway between two transforms within the source's world."""
    if first.is_linear and second.is_linear:  # unlike the matrices' mean, this keeps a rotation rigid
        difference = second.followed_by(first.inverse()).linearised(source)
        return Transform((_square_root(difference),)).followed_by(first)
    splines = [step for step in first.steps + second.inverse().steps if isinstance(step, Spline)]
    given = min(spline.grid.spacing.min() for spline in splines)
    spacing = np.clip(source.extent.max() / _MAX_INTERVALS[source.dim], given / _REFINEMENT, given)

    def midway(points: Array) -> Array:
        return (first(points) + second(points)) / 2

    return Transform((composed(midway, None, source, np.full(source.dim, spacing)),))


class _Halfway:
    """A pair resampled onto one grid, midway between the poses that `start` gives its two images."""

    def __init__(self, pair: ImagePair, start: Transform, across: float) -> None:
        """The grid covers what both images show, with at most `across` voxels along its longest side."""
        half = _half(start.linearised(pair.source.grid))
        self._to_source = Transform((half.inverse(),))
        self._to_target = self._to_source.followed_by(start)
        self._grid = self._shared_grid(pair, across)
        self.pair = replace(pair.each(self._resampled), contrasts=pair.contrasts)
        if pair.constraint:
            self.pair = replace(self.pair, constraint=pair.constraint.before(self._to_target, self._grid))
        if pair.landmarks:
            on_source, on_target = pair.landmarks
            self.pair = replace(self.pair, landmarks=(half(on_source), self._to_target.inverse()(on_target)))

    def on_source(self, transform: Transform) -> Transform:
        """Return a transform within the halfway space as the same motion within the source's world."""
        return self._to_source.inverse().followed_by(transform).followed_by(self._to_source)

    def _shared_grid(self, pair: ImagePair, across: float) -> Grid:
        """Return a grid along the world's axes, as fine along each as the finer image is."""
        lows, highs, spacings = [], [], []
        for grid, transform in ((pair.source.grid, self._to_source), (pair.target.grid, self._to_target)):
            from_image = transform.inverse().linearised(grid)
            corners = from_image(grid.corners())
            lows.append(corners.min(axis=0))
            highs.append(corners.max(axis=0))
            spacings.append(1 / np.linalg.norm(np.linalg.inv(from_image.linear @ grid.matrix), axis=0))
        low = np.max(lows, axis=0)
        high = np.min(highs, axis=0)
        if (high <= low).any():
            raise RegistrationError("the images do not overlap. Start with a 'search' stage.")
        spacing = np.maximum(np.min(spacings, axis=0), (high - low).max() / across)
        # Both orders of the scans must get the same grid to the last bit, since whole numbers of control
        # points are counted from it.
        spacing = spacing.astype(np.float32).astype(float)
        size = np.rint((high - low) / spacing).astype(int) + 1
        origin = (low + high - (size - 1) * spacing) / 2
        origin = origin.astype(np.float32).astype(float)
        return Grid(tuple(size.tolist()), spacing, origin, np.eye(len(size)), pair.source.grid.in_mm)

    def _resampled(self, pair: ImagePair) -> ImagePair:
        source, source_mask = self._on_grid(pair.source, pair.source_mask, self._to_source)
        target, target_mask = self._on_grid(pair.target, pair.target_mask, self._to_target)
        return ImagePair(source, target, source_mask, target_mask, weight=pair.weight)

    def _on_grid(self, image: Image, mask: Image | None, transform: Transform) -> tuple[Image, Image]:
        """Return the image on the shared grid, and the part of its mask that its field of view holds."""
        grid = self._grid
        image = shrunk_to(image, grid.spacing.min())
        index = landed_indices(transform, grid, image.grid)
        voxels = image.at(index, cubic=True, fill=None).reshape(grid.shape)
        inside = image.grid.holds(index).reshape(grid.shape) & mask_on(mask, grid, transform)
        if not inside.any():
            raise RegistrationError("a mask lies outside the images' overlap. Check the masks and the start.")
        return Image(voxels, grid), Image(inside, grid)


def _half(affine: Affine) -> Affine:
    """Return the first half of the affine. Mirrors and quarter turns, which blur nothing, are left out."""
    rows, columns = scipy.optimize.linear_sum_assignment(np.abs(affine.linear), maximize=True)
    axes = np.zeros_like(affine.linear)
    axes[rows, columns] = np.sign(affine.linear[rows, columns])
    return _square_root(Affine(axes.T @ affine.linear, axes.T @ affine.offset))


def _square_root(affine: Affine) -> Affine:
    """Return the affine that, applied twice, does the same."""
    linear = scipy.linalg.sqrtm(affine.linear).real
    return Affine(linear, np.linalg.solve(linear + np.eye(len(linear)), affine.offset))
