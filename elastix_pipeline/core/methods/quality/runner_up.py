"""The runner-up: how well the foreground, or a piece of it, fits another place than the result's."""

from typing import NamedTuple

import numpy as np
import scipy

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.methods.imaging.agreement import local_directions
from elastix_pipeline.core.methods.imaging.foreground import POINTS_ACROSS, foreground_points, mask_on
from elastix_pipeline.geometry import Array, Grid, Image, Transform
from elastix_pipeline.geometry.shrinking import shrunk_to
from elastix_pipeline.geometry.splines import landed_indices

from .pieces import large_pieces

# These trade time for resolution.
_ACROSS = {2: 96, 3: 32}
"""The edges are correlated with this many voxels along the source's foreground."""
_REACH = 1.3
"""The target counts up to this many widths from the source, which holds a second copy beside the first."""
_MARGIN_VOXELS = 3

_PEAK_RADIUS = 2.5
"""A shift of fewer voxels than this belongs to the result's own peak."""


class _Edges(NamedTuple):
    """The directions of both images' edges, on one grid in the source's space."""

    grid: Grid
    source: Array
    target: Array


class _Scores(NamedTuple):
    """Correlations, in standard deviations over all shifts."""

    in_place: float
    runner_up: float


def runner_up(pair: ImagePair, transform: Transform) -> float:
    """Return the best score of the edges under a distinct further shift, in standard deviations.

    It is taken in both directions, because a second copy in one image scores as well as the first only
    against the other image as that was warped.
    """
    return max(_one_way(pair, transform), _one_way(pair.reversed(), transform.inverse()))


def _one_way(pair: ImagePair, transform: Transform) -> float:
    """Return the runner-up of the whole source, or of a separate piece that fits better elsewhere."""
    edges = _edges_on_one_grid(pair, transform)
    highest = _scores(edges).runner_up
    pieces = large_pieces(pair.source, pair.source_mask)
    count = pieces.voxels.max()
    if count < 2:
        return highest
    labels = pieces.sample(edges.grid.points(), nearest=True).reshape(edges.grid.shape)
    for label in range(1, count + 1):
        piece = _scores(edges._replace(source=edges.source * (labels == label)))
        if piece.runner_up > piece.in_place:  # or else it merely resembles another, as round cores do
            highest = max(highest, piece.runner_up)
    return highest


def _scores(edges: _Edges) -> _Scores:
    """Correlate the edges under every further shift.

    An image that resembles itself, as ribs do, scores alike under a shift and its opposite. So a shift counts
    only by its excess over the opposite one, which a second copy or a loose piece does not raise.
    """
    grid = edges.grid
    spectra = scipy.fft.rfftn(edges.source, grid.shape) * scipy.fft.rfftn(edges.target, grid.shape).conj()
    by_shift = scipy.fft.irfftn(spectra.sum(axis=0), grid.shape)
    by_shift /= by_shift.std() + 1e-20
    opposite = np.roll(np.flip(by_shift), 1, range(grid.dim))
    excess = by_shift - np.maximum(opposite, 0)
    axes = zip(np.indices(grid.shape, sparse=True), grid.shape, grid.spacing[::-1], strict=True)
    squared_shifts = sum((np.minimum(index, count - index) * step) ** 2 for index, count, step in axes)
    is_distinct = squared_shifts > (_PEAK_RADIUS * grid.spacing.min()) ** 2
    return _Scores(in_place=by_shift.flat[0], runner_up=excess[is_distinct].max(initial=0))


def _edges_on_one_grid(pair: ImagePair, transform: Transform) -> _Edges:
    """Return the edges on a coarse grid that holds both foregrounds, and not just their overlap."""
    affine = transform.linearised(pair.source.grid)
    on_source = foreground_points(pair.source, pair.source_mask, POINTS_ACROSS)
    on_target = affine.inverse()(foreground_points(pair.target, pair.target_mask, POINTS_ACROSS))
    width = np.ptp(on_source, axis=0).max()
    voxel_size = max(width / _ACROSS[pair.source.grid.dim], pair.coarser_spacing)
    source = shrunk_to(pair.source, voxel_size)
    magnification = abs(np.linalg.det(affine.linear)) ** (1 / source.grid.dim)
    target = shrunk_to(pair.target, voxel_size * magnification)

    own = source.grid.to_index(on_source)
    reach = _REACH * width / source.grid.spacing
    other = np.clip(source.grid.to_index(on_target), own.min(axis=0) - reach, own.max(axis=0) + reach)
    both = np.vstack([own, other])
    counts = np.ceil(np.ptp(both, axis=0)).astype(int) + 2 * _MARGIN_VOXELS + 1
    size = [scipy.fft.next_fast_len(count, real=True) for count in counts]
    grid = source.grid.window(np.floor(both.min(axis=0)) - _MARGIN_VOXELS, size)

    def edges(image: Image, mask: Image | None, through: Transform) -> Array:
        index = landed_indices(through, grid, image.grid)
        inside = image.grid.holds(index).reshape(grid.shape) & mask_on(mask, grid, through)
        return local_directions(Image(image.at(index, fill=None).reshape(grid.shape), grid), inside)

    return _Edges(
        grid, edges(source, pair.source_mask, Transform()), edges(target, pair.target_mask, transform)
    )
