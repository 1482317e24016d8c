"""A start that does not get lost: try rotations on thumbnails, and find each one's shift by FFT."""

import itertools
import operator
from dataclasses import dataclass

import numpy as np

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.methods.imaging.agreement import agreement
from elastix_pipeline.core.methods.imaging.candidates import challenge, is_beyond_luck
from elastix_pipeline.core.methods.imaging.edges import edge_direction, edge_strength
from elastix_pipeline.core.methods.imaging.foreground import foreground_points
from elastix_pipeline.core.spec.stages import Search
from elastix_pipeline.geometry import Affine, Array, Transform
from elastix_pipeline.geometry.constraint import MotionConstraint
from elastix_pipeline.geometry.shrinking import thumbnail

from .correlation import Correlator, Trial

_NEAR = 0.1
"""The share of the subject's width within which a placing is near the given one."""


@dataclass(frozen=True)
class _Plan:
    degrees: float
    """The first pass's step."""
    coarse: int
    fine: int
    """The cells across the subject in the first and second pass."""
    halvings: int
    """How often the second pass halves its step."""


_PLANS = {
    ("strength", 2): _Plan(10, 40, 80, 1),
    ("strength", 3): _Plan(15, 16, 32, 1),
    ("direction", 2): _Plan(7, 56, 128, 3),
    ("direction", 3): _Plan(15, 16, 32, 2),
}
_score = operator.attrgetter("score")


def search(pair: ImagePair, start: Transform, options: Search, given: Transform | None = None) -> Transform:
    """Follow `start` with the rotation, scale and shift under which the images' edges correlate best.

    By edge directions, `start` itself is returned if the images overlap there, unless the best placing is
    clearly better than it and than chance. A `start` that may itself be luck is only a rival, and the search
    sets out from the `given` position.
    """
    if pair.constraint:
        options = options.changed(scales=(1,), mirror_2d=False, mirror_3d=False, half_turns=False)
    if options.edges == "strength":
        return start.then(_best_move(pair, start, options))
    origin = start if given is None or is_beyond_luck(agreement(pair, start)) else given
    placed = origin.linearised(pair.source.grid)
    if _target_is_a_part(pair):
        back = _best_move(pair.reversed(), Transform((placed.inverse(),)), options)
        best = origin.then(placed.inverse()).then(back.inverse()).then(placed)
    else:
        best = origin.then(_best_move(pair, origin, options))
    apart = not pair.target.grid.contains(start(foreground_points(pair.source, pair.source_mask, 32))).any()
    found, chance = agreement(pair, best)
    wins = apart or (found > chance and challenge(pair, start, best, 1, searched=True).wins)
    return best if wins else start


def _target_is_a_part(pair: ImagePair) -> bool:
    """Whether the target shows so much less than the source that it is the one to look for in the other."""
    subjects = (foreground_points(side.source, side.source_mask, 32) for side in (pair, pair.reversed()))
    ours, theirs = (np.ptp(points, axis=0).max() for points in subjects)
    return bool(theirs < 0.6 * ours)


def _best_move(pair: ImagePair, start: Transform, options: Search) -> Affine:
    dim = pair.source.grid.dim
    plan, view = _PLANS[options.edges, dim], _View.of(pair, start, options.edges)
    coarse, fine = view.correlator(plan.coarse), view.correlator(plan.fine)
    shifts = fine.shifts_within(options.shift)

    def looked_at_closer(trials: list[Trial], within: Search) -> Trial:
        best = max((fine(trial.degrees, trial.scale, shifts, trial.flip) for trial in trials), key=_score)
        return _refined(best, fine, plan, within)

    plain = _candidates(coarse, dim, plan, options, ())
    winner = looked_at_closer(plain, options)
    # Flipped placings are rare, so a first look gives them one scale, and few turns in a volume.
    turns = {
        "degrees_2d": 90 if options.half_turns else options.degrees_2d,
        "degrees_3d": min(options.degrees_3d, plan.degrees),
    }
    few = options.changed(**turns, scales=(options.usual_scale,), candidates=1)
    rivals = [trial for flip in _flips(dim, options) for trial in _candidates(coarse, dim, plan, few, flip)]
    # Without a lead, they are as likely as any other, and the coarse look is too rough to rule them out.
    if rivals and ((rival := max(rivals, key=_score)).score > max(map(_score, plain)) or options.lead == 1):
        wider = options.changed(degrees_2d=few.degrees_2d)
        rival = looked_at_closer(_candidates(coarse, dim, plan, wider, rival.flip), wider)
        lead = options.lead ** (2 if np.prod(rival.flip) < 0 else 1)  # a mirror needs clearer evidence still
        winner = rival if rival.score > lead * winner.score else winner
    if options.edges == "strength" or not pair.target.grid.contains(view.subject).any():
        return winner.move
    reach = min(_NEAR * view.width, options.shift or np.inf)
    near = fine(np.zeros(len(fine.turn_axes)), 1, fine.shifts_within(reach))
    far = np.linalg.norm(winner.move(view.subject) - near.move(view.subject), axis=1).mean() > reach
    return (near if winner.score < near.score * (options.lead if far else 1) else winner).move


def _flips(dim: int, options: Search) -> list[tuple[int, ...]]:
    """The axes' signs under each half turn and mirroring that is to be tried."""
    mirror = options.mirror_2d if dim == 2 else options.mirror_3d
    wanted = {1: mirror, 2: options.half_turns, 3: mirror and options.half_turns}
    return [signs for signs in itertools.product((1, -1), repeat=dim) if wanted.get(signs.count(-1))]


def _candidates(
    coarse: Correlator, dim: int, plan: _Plan, options: Search, flip: tuple[int, ...]
) -> list[Trial]:
    """The first pass, over the whole range."""
    shifts, turns = (
        coarse.shifts_within(options.shift),
        _turns(len(coarse.turn_axes), options.degrees(dim), plan),
    )
    if dim == 2:
        trials = [coarse(turn, scale, shifts, flip) for turn in turns for scale in options.scales]
        return _distinct(trials, plan, options.candidates)
    # Turns are too many to try at every scale, and coarse volumes mind the scale less.
    tried = [coarse(turn, options.usual_scale, shifts, flip) for turn in turns]
    best = _distinct(tried, plan, options.candidates)
    if len(options.scales) == 1:
        return best
    return [
        max((coarse(t.degrees, scale, shifts, flip) for scale in options.scales), key=_score) for t in best
    ]


def _refined(winner: Trial, fine: Correlator, plan: _Plan, options: Search) -> Trial:
    """The second pass: climb along each angle and the scale by shorter steps."""
    shifts, flip = fine.shifts_within(options.shift), winner.flip
    limit = options.degrees(len(winner.move.offset))
    for halving in range(1, plan.halvings + 1):
        steps = np.array([-1, 1]) / 2**halving
        for axis in np.eye(len(winner.degrees)):
            turns = np.clip(winner.degrees + np.outer(steps * plan.degrees, axis), -limit, limit)
            winner = max(winner, *(fine(turn, winner.scale, shifts, flip) for turn in turns), key=_score)
        if len(options.scales) > 1:
            scales = np.clip(winner.scale * 1.1**steps, min(options.scales), max(options.scales)).tolist()
            winner = max(winner, *(fine(winner.degrees, scale, shifts, flip) for scale in scales), key=_score)
    return winner


@dataclass(frozen=True)
class _View:
    """The pair at the scale of the source's subject."""

    pair: ImagePair
    start: Transform
    edges: str
    subject: Array
    """Points on it, where `start` takes them."""
    width: float

    @classmethod
    def of(cls, pair: ImagePair, start: Transform, edges: str) -> "_View":
        source, target = pair.source.grid, pair.target.grid
        own = foreground_points(pair.source, pair.source_mask, _PLANS["strength", source.dim].coarse)
        subject = start.linearised(source)(own)
        of_source = 0 if pair.source_mask else source.extent.max() / 4
        least = max(target.extent.max() / (6 if target.dim == 2 else 4), of_source)
        return cls(pair, start, edges, subject, max(np.ptp(subject, axis=0).max(), least))

    def correlator(self, cells: int) -> Correlator:
        pair, voxel_size = self.pair, self.width / cells
        sides = (pair.source, pair.source_mask), (pair.target, pair.target_mask)
        if self.edges == "strength":
            across = 320 if pair.source.grid.dim == 2 else 64
            ours, theirs = (
                edge_strength(thumbnail(image, across), mask, voxel_size) for image, mask in sides
            )
        else:
            # No detail is finer than the voxels.
            voxel_size = max(voxel_size, *(image.grid.spacing.min() for image, _ in sides))
            ours, theirs = (edge_direction(image, mask, voxel_size) for image, mask in sides)
        placed, constraint = (
            self.start.linearised(pair.source.grid),
            MotionConstraint(np.eye(pair.source.grid.dim)),
        )
        return Correlator(ours, theirs, placed, self.subject, voxel_size, pair.constraint or constraint)


def _turns(axes: int, limit: float, plan: _Plan) -> Array:
    angles = np.linspace(-limit, limit, 2 * int(np.ceil(limit / plan.degrees)) + 1)
    if axes < 2:
        return angles[:, None] if axes else np.zeros((1, 0))
    # Every other point of the lattice covers the range almost as closely as all do.
    lattice = itertools.product(range(len(angles)), repeat=3)
    return angles[[at for at in lattice if (sum(at) + len(angles) // 2) % 2 == 0]]


def _distinct(trials: list[Trial], plan: _Plan, count: int) -> list[Trial]:
    """The best trials that are no neighbours of a better one."""
    best: list[Trial] = []
    for trial in sorted(trials, key=_score, reverse=True):
        if len(best) < count and all(
            np.abs(trial.degrees - b.degrees).max() > plan.degrees
            or abs(np.log(trial.scale / b.scale)) > 0.15
            for b in best
        ):
            best.append(trial)
    return best
