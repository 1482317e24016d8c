"""A slide seen through a transform. Each tile is resampled when it is asked for."""

import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from elastix_pipeline.formats.images.pyramids import ROUNDING, Level, Pyramid, blank_like
from elastix_pipeline.geometry import Affine, Array, Grid, Transform
from elastix_pipeline.geometry.resampling import MARGINS, Interpolation, as_type, pixel_type

from .pixels import block_values, sampled, sampled_straight

TILE = 512
_MOST_ERROR = 0.02
"""In pixels: how far a position may be off, as a warp is taken as straight between a lattice's points."""


def warped(
    slide: Pyramid, grid: Grid, through: Transform, interpolation: Interpolation, fills: Sequence[float]
) -> Pyramid:
    """As `resample` does it. `fills` has a value for each channel. Larger pixels draw on a smaller level."""
    between_pixels = np.linalg.solve(slide.blank.grid.matrix, through.linearised(grid).linear @ grid.matrix)
    level = _level_to_sample(slide, between_pixels, interpolation)
    own = slide.grid_of(level)
    sources = (
        Transform((Affine(grid.matrix, grid.origin),))
        .followed_by(through)
        .then(Affine(own.matrix, own.origin).inverse())
    )
    kind = np.result_type(*(pixel_type(slide.blank.voxels.dtype, fill) for fill in fills))
    tiles = _Tiles(level, sources, _lattice_step(sources, grid), interpolation, np.array(fills).astype(kind))
    moved = replace(Level.under(grid.size, grid.size, tiles.read), sources=sources)
    return replace(slide, blank=blank_like(slide.blank, grid, kind), levels=(moved,))


def _level_to_sample(slide: Pyramid, between_pixels: Array, interpolation: Interpolation) -> Level:
    """Return the nearest level, or its block means if the new pixels would skip some of its own.

    The columns of `between_pixels` are a new pixel's edges, in the slide's full-size pixels.
    """
    level = slide.level_for(np.linalg.svd(between_pixels, compute_uv=False).min())
    if interpolation == "nearest" or slide.blank.voxels.dtype == bool:
        return level
    widths = 1 / np.linalg.norm(np.linalg.pinv(between_pixels), axis=0)  # along the slide's x and y
    across, down = np.clip(ROUNDING * widths / level.factor, 1, level.size).astype(int).tolist()
    if across == down == 1:
        return level
    return level.reduced((across, down), block_values, nearest=False)


def _lattice_step(sources: Transform, grid: Grid) -> int:
    """The longest that keeps within the error, as measured all over the grid."""
    centres = np.random.default_rng(0).uniform(0, grid.size, (5000, 2))
    corners = list(itertools.product((-1, 1), repeat=2))
    exact = sources(centres)
    for step in (128, 64, 32, 16, 8, 4, 2):
        between = np.mean([sources(centres + np.multiply(corner, step / 2)) for corner in corners], axis=0)
        if np.abs(between - exact).max() <= _MOST_ERROR:
            return step
    return 1


@dataclass(frozen=True)
class _Tiles:
    level: Level
    sources: Transform
    step: int
    interpolation: Interpolation
    fills: Array

    @functools.cached_property
    def _empty(self) -> Array:
        return np.tile(self.fills, (TILE, TILE, 1))

    def read(self, rows: slice, columns: slice) -> Array:
        """Tiles lie on one lattice, so neighbours agree along their border."""
        height, width = rows.stop - rows.start, columns.stop - columns.start
        if height <= TILE and width <= TILE:
            return self._tile(rows.start, columns.start)[:height, :width]
        result = np.empty((height, width, len(self.fills)), self.fills.dtype)
        for top, left in itertools.product(range(0, height, TILE), range(0, width, TILE)):
            part = result[top : top + TILE, left : left + TILE]
            part[:] = self._tile(rows.start + top, columns.start + left)[: len(part), : part.shape[1]]
        return result

    def _tile(self, top: int, left: int) -> Array:
        lattice = Grid.regular((1, 1)).window((left, top), [TILE // self.step + 1] * 2, step=self.step)
        nodes, size = self.sources(lattice.points()), np.array(self.level.size)
        least, most, margin = nodes.min(axis=0), nodes.max(axis=0), MARGINS[self.interpolation]
        if (most < -0.5).any() or (least > size - 0.5).any():
            return self._empty
        low = np.clip(np.floor(least) - margin, 0, size - 1).astype(int)
        high = np.clip(np.floor(most) + margin + 1, 1, size).astype(int)
        near = self.level.read(slice(low[1], high[1]), slice(low[0], high[0]))
        nodes = (nodes - low).T.reshape(2, *lattice.shape)
        is_inside = (least >= 1).all() and (most <= size - 2).all()
        return self._inner(near, nodes) if is_inside else self._on_the_rim(near, nodes)

    def _inner(self, near: Array, nodes: Array) -> Array:
        pixels = None
        if self.sources.is_linear and self.interpolation == "linear":
            first, right, below = nodes[:, 0, 0], nodes[:, 0, -1], nodes[:, -1, 0]
            matrix = np.column_stack([(right - first) / TILE, (below - first) / TILE, first])
            pixels = sampled_straight(near, matrix, TILE)
        if pixels is None:
            x, y = _filled_in(nodes, self.step)
            pixels = sampled(near, x, y, self.interpolation)
        return as_type(pixels, self.fills.dtype)

    def _on_the_rim(self, near: Array, nodes: Array) -> Array:
        """The image reaches half a pixel beyond its last centres."""
        x, y = _filled_in(nodes, self.step)
        inner_x, inner_y = np.clip(x, 0, near.shape[1] - 1), np.clip(y, 0, near.shape[0] - 1)
        outside = (np.abs(x - inner_x) > 0.5) | (np.abs(y - inner_y) > 0.5)
        pixels = as_type(sampled(near, inner_x, inner_y, self.interpolation), self.fills.dtype)
        for channel, fill in enumerate(self.fills):
            pixels[..., channel][outside] = fill
        return pixels


def _filled_in(nodes: Array, step: int) -> Array:
    """From x and y at each point of a tile's lattice to those at each of its pixels."""
    shares = np.arange(step, dtype=np.float32) / step
    weights, nodes = np.stack([1 - shares, shares], axis=1), nodes.astype(np.float32)
    rows = (np.stack([nodes[..., :-1], nodes[..., 1:]], axis=3) @ weights.T).reshape(2, -1, TILE)
    return np.asarray(weights @ np.stack([rows[:, :-1], rows[:, 1:]], axis=2)).reshape(2, TILE, TILE)
