"""The part of a pair that both images show, under a transform."""

from dataclasses import replace

import numpy as np

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.geometry import Array, Grid, Image, Transform
from elastix_pipeline.geometry.cache import remembered
from elastix_pipeline.geometry.shrinking import cropped, shrunk_to, thumbnail
from elastix_pipeline.geometry.splines import landed_indices

from .foreground import bounds, mask_on, occupied

_FEWEST_VOXELS = 16


def cropped_to_overlap(pair: ImagePair, start: Transform) -> ImagePair:
    """Each image cropped to what can be matched: without empty space, and to the other's neighbourhood."""
    linear = start.linearised(pair.source.grid)
    ours, theirs = remembered(pair, "boxes", lambda: _boxes(pair))
    source = _cropped_to(_cropped_to(pair.source, ours, 0), linear.inverse()(theirs), 0.1)
    return replace(pair, source=source, target=_cropped_to(pair.target, linear(source.grid.corners()), 0.25))


def _boxes(pair: ImagePair) -> tuple[Array, Array]:
    theirs = _box(pair.target_mask) if pair.target_mask else pair.target.grid.corners()
    return _box(pair.source_mask or occupied(thumbnail(pair.source, 64))), theirs


def _box(region: Image) -> Array:
    """The corners of a box that holds the non-zero voxels, with one to spare."""
    first, past = bounds(region.voxels != 0)
    return region.grid.window(first - 1, past - first + 2).corners()


def _cropped_to(image: Image, points: Array, margin: float) -> Image:
    """Round the points, with a share of their extent to spare; whole, if too little would be left."""
    index = image.grid.to_index(points)
    spare = 3 + margin * np.ptp(points, axis=0).max() / image.grid.spacing
    low = np.clip(np.floor(index.min(axis=0) - spare), 0, image.grid.size).astype(int)
    high = np.clip(np.ceil(index.max(axis=0) + spare) + 1, 0, image.grid.size).astype(int)
    return cropped(image, low, high) if (high - low >= np.minimum(4, image.grid.size)).all() else image


def warped(
    pair: ImagePair, transform: Transform, voxel_size: float, *, cubic: bool = False
) -> tuple[Image, Image, Array]:
    """The source shrunk to that voxel size, the target on its grid, and the voxels that count."""
    source, target = shrunk_to(pair.source, voxel_size), shrunk_to(pair.target, voxel_size)
    index = landed_indices(transform, source.grid, target.grid)
    values = target.at(index, cubic=cubic, fill=None).reshape(source.grid.shape)
    on_target = target.grid.holds(index)
    del index, target  # a mask needs as much memory again
    return source, source.with_voxels(values), counted(pair, transform, source.grid, on_target)


def counted(pair: ImagePair, transform: Transform, grid: Grid, on_target: Array) -> Array:
    """The voxels that are in the source's mask, and have landed on the target and in its mask.

    A mask on elastix's moving image would let it gain by pushing awkward samples out.
    """
    ours = mask_on(pair.source_mask, grid)
    both = ours & on_target.reshape(grid.shape) & mask_on(pair.target_mask, grid, transform)
    return both if both.sum() >= min(_FEWEST_VOXELS, ours.sum()) else ours
