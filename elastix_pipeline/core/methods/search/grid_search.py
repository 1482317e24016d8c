"""A search over rotations, scales and flips on thumbnails, in which each candidate's shift is found by FFT.

A coarse pass tries a grid over the whole range. A fine pass scores the best candidates again on larger
thumbnails, and refines the winner by shorter steps.
"""

import itertools
import operator
from dataclasses import dataclass

import numpy as np

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.methods.imaging.edges import EdgeMap, edge_direction, edge_strength, joined
from elastix_pipeline.core.methods.imaging.foreground import source_points
from elastix_pipeline.core.spec.stages import Search
from elastix_pipeline.geometry import Affine, Array, Image, Transform
from elastix_pipeline.geometry.constraint import MotionConstraint
from elastix_pipeline.geometry.shrinking import thumbnail

from .correlation import Candidate, Correlator, Flip


@dataclass(frozen=True)
class _Plan:
    step_degrees: float
    """The coarse pass's step."""
    coarse_across: int
    fine_across: int
    """The voxels across the foreground in each pass."""
    halvings: int
    """How often the fine pass halves its step."""


# These trade time for resolution.
_PLANS = {
    ("strength", 2): _Plan(step_degrees=10, coarse_across=40, fine_across=80, halvings=1),
    ("strength", 3): _Plan(step_degrees=15, coarse_across=16, fine_across=32, halvings=1),
    ("direction", 2): _Plan(step_degrees=7, coarse_across=56, fine_across=128, halvings=3),
    ("direction", 3): _Plan(step_degrees=15, coarse_across=16, fine_across=32, halvings=2),
}
"""By the kind of edges and the dimension."""
_POINTS_ACROSS = {2: 40, 3: 16}
"""The foreground is located on a lattice with this many points along the source."""
_STRENGTH_ACROSS = {2: 320, 3: 64}
"""Edge strength is computed on thumbnails of this size."""

_NEAR_SHARE = 0.1
"""A move within this share of the foreground's width is near, as elastix's coarse levels make up as much."""
_HALF_TURN_RANGE_DEGREES = 90
"""This range either way, with and without a half turn, covers the whole circle."""

# These were chosen by trial.
_SCALE_STEP = 1.1
"""The factor between scales, before the fine pass halves its step."""
_DISTINCT_LOG_SCALE = 0.15
"""Two candidates at neighbouring angles are distinct if their scales' logarithms differ by more."""
_MAX_TARGET_WIDTHS = {2: 6, 3: 4}
_MAX_SOURCE_WIDTHS = 4
"""A small foreground counts as so wide that the target, and an unmasked source, span at most this many."""

_score = operator.attrgetter("score")


def best_move(pair: ImagePair, start: Transform, options: Search) -> Affine:
    """Return the rotation, scale, flip and shift that, after `start`, make the edges correlate best."""
    grid_search = _GridSearch(pair, start, options)
    unflipped = grid_search.coarse_pass(options, flip=())
    winner = grid_search.fine_pass(unflipped, options)

    flipped = grid_search.best_flipped(score_to_beat=max(map(_score, unflipped)))
    if flipped is not None:
        is_mirror = np.prod(flipped.flip) < 0
        lead = options.lead**2 if is_mirror else options.lead  # a mirror needs clearer evidence still
        if flipped.score > lead * winner.score:
            winner = flipped

    if options.edges == "direction":
        winner = grid_search.prefer_small_shift(winner)
    return winner.move


class _GridSearch:
    """The passes of one search, on edge maps whose resolution follows the width of the foreground."""

    def __init__(self, pair: ImagePair, start: Transform, options: Search) -> None:
        self._pair = pair
        self._options = options
        self._dim = pair.source.grid.dim
        self._plan = _PLANS[options.edges, self._dim]
        self._start = start.linearised(pair.source.grid)
        self._points = self._start(source_points(pair, _POINTS_ACROSS[self._dim]))
        self._width = max(np.ptp(self._points, axis=0).max(), _min_width(pair))
        self._coarse = self._correlator(self._plan.coarse_across)
        self._fine = self._correlator(self._plan.fine_across)

    def _correlator(self, across: int) -> Correlator:
        pair = self._pair
        voxel_size = self._width / across
        if self._options.edges == "direction":  # no detail is finer than the voxels
            voxel_size = max(voxel_size, pair.source.grid.spacing.min(), pair.target.grid.spacing.min())
        channels = pair.by_channel
        weights = [each.weight for each in channels]
        source = joined(
            [self._edges(each.source, each.source_mask, voxel_size) for each in channels], weights
        )
        target = joined(
            [self._edges(each.target, each.target_mask, voxel_size) for each in channels], weights
        )
        constraint = pair.constraint or MotionConstraint(np.eye(self._dim))
        return Correlator(source, target, self._start, self._points, voxel_size, constraint)

    def _edges(self, image: Image, mask: Image | None, voxel_size: float) -> EdgeMap:
        if self._options.edges == "strength":
            return edge_strength(thumbnail(image, _STRENGTH_ACROSS[self._dim]), mask, voxel_size)
        return edge_direction(image, mask, voxel_size)

    def coarse_pass(self, options: Search, flip: Flip) -> list[Candidate]:
        """Return the best distinct candidates over the whole range that `options` allows."""
        coarse = self._coarse
        step = self._plan.step_degrees
        shifts = coarse.shifts_within(options.shift)
        rotations = _rotation_grid(len(coarse.rotation_axes), options.degrees(self._dim), step)
        if self._dim == 2:
            grid = itertools.product(rotations, options.scales)
            candidates = [coarse(degrees, scale, shifts, flip) for degrees, scale in grid]
            return _best_distinct(candidates, step, options.candidates)

        # Rotations in 3D are too many to try at every scale, and coarse volumes mind the scale less.
        candidates = [coarse(degrees, options.usual_scale, shifts, flip) for degrees in rotations]
        candidates = _best_distinct(candidates, step, options.candidates)
        if len(options.scales) == 1:
            return candidates
        at_best_scales = []
        for candidate in candidates:
            by_scale = [coarse(candidate.degrees, scale, shifts, flip) for scale in options.scales]
            at_best_scales.append(max(by_scale, key=_score))
        return at_best_scales

    def fine_pass(self, candidates: list[Candidate], options: Search) -> Candidate:
        """Return the best candidate, after climbing along each angle and the scale by ever shorter steps."""
        fine = self._fine
        shifts = fine.shifts_within(options.shift)
        rescored = [fine(each.degrees, each.scale, shifts, each.flip) for each in candidates]
        best = max(rescored, key=_score)
        limit = options.degrees(self._dim)
        for halving in range(1, self._plan.halvings + 1):
            steps = np.array([-1, 1]) / 2**halving
            for axis in np.eye(len(best.degrees)):
                offsets = np.outer(steps * self._plan.step_degrees, axis)
                rotations = np.clip(best.degrees + offsets, -limit, limit)
                neighbours = [fine(degrees, best.scale, shifts, best.flip) for degrees in rotations]
                best = max([best, *neighbours], key=_score)
            if len(options.scales) > 1:
                scales = np.clip(best.scale * _SCALE_STEP**steps, min(options.scales), max(options.scales))
                neighbours = [fine(best.degrees, scale, shifts, best.flip) for scale in scales.tolist()]
                best = max([best, *neighbours], key=_score)
        return best

    def best_flipped(self, score_to_beat: float) -> Candidate | None:
        """Return the best half-turned or mirrored candidate, or None if a first look finds none promising."""
        options = self._options
        flips = _flips(self._dim, options)
        if not flips:
            return None
        degrees_2d = _HALF_TURN_RANGE_DEGREES if options.half_turns else options.degrees_2d
        full_range = options.changed(degrees_2d=degrees_2d)
        # Flipped images are rare, so the first look gives them one scale, and few rotations in 3D.
        first_look = options.changed(
            degrees_2d=degrees_2d,
            degrees_3d=min(options.degrees_3d, self._plan.step_degrees),
            scales=(options.usual_scale,),
            candidates=1,
        )
        candidates = [candidate for flip in flips for candidate in self.coarse_pass(first_look, flip)]
        best = max(candidates, key=_score)
        # Without a lead, a flip is as likely as none, and the first look is too rough to rule it out.
        if best.score > score_to_beat or options.lead == 1:
            return self.fine_pass(self.coarse_pass(full_range, best.flip), full_range)
        return None

    def prefer_small_shift(self, winner: Candidate) -> Candidate:
        """Return the best small shift instead of the winner, unless that outscores it: by `lead`, if far."""
        if not self._pair.target.grid.contains(self._points).any():
            return winner
        reach = min(_NEAR_SHARE * self._width, self._options.shift or np.inf)
        no_rotation = np.zeros(len(self._fine.rotation_axes))
        small_shift = self._fine(no_rotation, 1, self._fine.shifts_within(reach))
        distance = np.linalg.norm(winner.move(self._points) - small_shift.move(self._points), axis=1).mean()
        lead = self._options.lead if distance > reach else 1
        return small_shift if winner.score < small_shift.score * lead else winner


def _min_width(pair: ImagePair) -> float:
    """Return the least width that the foreground counts as, which bounds the size of the edge maps."""
    target = pair.target.grid
    width = target.extent.max() / _MAX_TARGET_WIDTHS[target.dim]
    if pair.source_mask:
        return width
    return max(width, pair.source.grid.extent.max() / _MAX_SOURCE_WIDTHS)


def _flips(dim: int, options: Search) -> list[Flip]:
    """Return the axes' signs under each half turn and mirroring that is to be tried."""
    mirror = options.mirror_2d if dim == 2 else options.mirror_3d
    by_reversed_axes = {0: False, 1: mirror, 2: options.half_turns, 3: mirror and options.half_turns}
    return [signs for signs in itertools.product((1, -1), repeat=dim) if by_reversed_axes[signs.count(-1)]]


def _rotation_grid(axis_count: int, limit: float, step: float) -> Array:
    """Return a row of angles for each rotation, at most `step` apart and up to `limit` either way."""
    if axis_count == 0:
        return np.zeros((1, 0))
    angles = np.linspace(-limit, limit, 2 * int(np.ceil(limit / step)) + 1)
    if axis_count == 1:
        return angles[:, None]
    # Every other point of the lattice covers the range almost as closely as all do.
    middle = len(angles) // 2
    lattice = itertools.product(range(len(angles)), repeat=3)
    return angles[[index for index in lattice if (sum(index) + middle) % 2 == 0]]


def _best_distinct(candidates: list[Candidate], step_degrees: float, count: int) -> list[Candidate]:
    """Return up to `count` of the best candidates, by non-maximum suppression."""

    def are_distinct(first: Candidate, second: Candidate) -> bool:
        if np.abs(first.degrees - second.degrees).max() > step_degrees:
            return True
        return abs(np.log(first.scale / second.scale)) > _DISTINCT_LOG_SCALE

    kept: list[Candidate] = []
    for candidate in sorted(candidates, key=_score, reverse=True):
        if len(kept) < count and all(are_distinct(candidate, better) for better in kept):
            kept.append(candidate)
    return kept
