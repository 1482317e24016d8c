"""The poses of many 2D images in one frame, from the transforms between pairs of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from elastix_pipeline.features.groups.means import rigid_fit
from elastix_pipeline.geometry.grid import Array, Grid
from elastix_pipeline.geometry.splines import through_samples
from elastix_pipeline.geometry.transform import Affine, Transform

_STEPS = 12
_GROSS = 0.1
"""The share of the foreground's radius past which a link is contradicted, and not merely imprecise."""


@dataclass(frozen=True, eq=False)
class Link:
    """A registration from the image `first` to a later one."""

    first: int
    second: int
    transform: Transform
    points: Array
    """Spread over the first image's foreground."""
    doubt: float
    """The lower it is, the sooner the link is believed."""

    @cached_property
    def pose(self) -> Affine:
        return rigid_fit(self.points, self.transform(self.points))

    @property
    def span(self) -> int:
        return self.second - self.first

    @cached_property
    def tolerance(self) -> float:
        return _GROSS * _length(self.points - self.points.mean(axis=0)) * self.span**0.5

    def miss(self, poses: dict[int, Affine]) -> float:
        """How far the link is from what these poses imply."""
        implied = poses[self.second](poses[self.first].inverse()(self.points))
        return _length(implied - self.pose(self.points))


def rigid_poses(
    links: Sequence[Link], anchor: int, start: dict[int, Affine] | None = None
) -> dict[int, Affine]:
    """From the anchor to each image that links reach: the rigid fit to all uncontradicted links."""
    poses = dict(start or _along_a_tree(links, anchor))
    if not (links := [link for link in links if link.first in poses]):
        return poses
    points = poses[links[0].first].inverse()(links[0].points)
    for _ in range(_STEPS):
        gaps = [poses[k.second].inverse()(k.pose(poses[k.first](points))) - points for k in links]
        shifts = _balanced(links, _weights(links, poses), np.array(gaps), ridge=0)
        for at, pose in poses.items():
            poses[at] = _joined(rigid_fit(points, points + shifts[at] - shifts[anchor]), pose)
    return poses


def with_warps(
    links: Sequence[Link], poses: dict[int, Affine], frame: Grid, reach: int
) -> dict[int, Transform]:
    """The poses, and whatever the links add beyond them.

    That part is evened out over about `reach` images. To undo all of it would give every image one shape.
    """
    links = [link for link in links if link.first in poses]
    if all(_length(k.transform(k.points) - k.pose(k.points)) < 1e-3 * k.tolerance for k in links):
        return {at: Transform((pose,)) for at, pose in poses.items()}
    lattice, weights = frame.coarse(96), _weights(links, poses)
    points = lattice.points()
    gaps = [poses[k.second].inverse()(k.transform(poses[k.first](points))) - points for k in links]
    stiffness = weights @ [k.span**2 for k in links] / len(poses)
    shifts = _balanced(links, weights, np.array(gaps), ridge=stiffness / reach**2)
    return {at: through_samples(lattice, points + shifts[at]).then(pose) for at, pose in poses.items()}


def _along_a_tree(links: Sequence[Link], anchor: int) -> dict[int, Affine]:
    """A first guess, through the best links that a triangle confirms. It settles each image's face."""
    by_ends = {(link.first, link.second): link for link in links}
    support, count = dict.fromkeys(by_ends, 0), max((link.second for link in links), default=anchor) + 1
    for (first, last), direct in by_ends.items():
        for middle in range(first + 1, last):
            if (one := by_ends.get((first, middle))) and (two := by_ends.get((middle, last))):
                gap = _length(two.pose(one.pose(direct.points)) - direct.pose(direct.points))
                closes = gap < direct.tolerance
                for ends in ((first, middle), (middle, last), (first, last)):
                    support[ends] += closes
    graph = sparse.lil_array((max(count, anchor + 1),) * 2)
    for rank, ends in enumerate(
        sorted(by_ends, key=lambda ends: (not support[ends], by_ends[ends].doubt)), 1
    ):
        graph[ends] = rank
    order, parents = csgraph.breadth_first_order(csgraph.minimum_spanning_tree(graph.tocsr()), anchor, False)
    poses = {anchor: Affine(np.eye(2), np.zeros(2))}
    for at, parent in ((int(at), int(parents[at])) for at in order[1:]):
        step = by_ends[parent, at].pose if parent < at else by_ends[at, parent].pose.inverse()
        poses[at] = _joined(poses[parent], step)
    return poses


def _weights(links: Sequence[Link], poses: dict[int, Affine]) -> Array:
    """Errors add up with a link's span. Among links of like span, Cauchy's weights discount the outliers."""
    by_link = [(link.miss(poses), link.tolerance, link.span) for link in links]
    misses, tolerances, spans = np.transpose(by_link)
    octaves = np.rint(np.log2(spans))
    usual = np.empty(len(links))
    for octave in np.unique(octaves):
        usual[octaves == octave] = max(np.median(misses[octaves == octave]), np.median(tolerances) / 100)
    return np.asarray((misses < tolerances) / spans / (1 + (misses / (3 * usual)) ** 2))


def _balanced(links: Sequence[Link], weights: Array, gaps: Array, ridge: float) -> Array:
    """Each image's shifts, such that the second's less the first's come nearest to every link's `gaps`."""
    ends = np.array([(link.first, link.second) for link in links])
    rows = np.repeat(np.arange(len(links)), 2)
    differences = sparse.csr_array((np.tile([-1.0, 1], len(links)), (rows, ends.ravel())))
    weighted = differences.T @ sparse.diags_array(weights)
    system = weighted @ differences + (ridge + 1e-9) * sparse.eye_array(ends.max() + 1)
    solved = linalg.splu(system.tocsc()).solve(weighted @ gaps.reshape(len(links), -1))
    return np.asarray(solved.reshape(-1, *gaps.shape[1:]))


def _joined(first: Affine, second: Affine) -> Affine:
    return Affine(second.linear @ first.linear, second(first.offset))


def _length(vectors: Array) -> float:
    return float(np.sqrt((vectors**2).sum(axis=1).mean()))
