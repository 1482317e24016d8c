"""The part of a pair that both images show, under a transform."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.geometry import Array, Grid, Image, Transform
from elastix_pipeline.geometry.cache import remembered
from elastix_pipeline.geometry.shrinking import cropped, shrunk_to, thumbnail
from elastix_pipeline.geometry.splines import landed_indices

from .foreground import bounds, mask_on, occupied

# All of these were chosen by trial.
_BOX_ACROSS = 64
"""The source's content is located on a thumbnail of this size."""
_SOURCE_MARGIN = 0.1
_TARGET_MARGIN = 0.25
"""Each image keeps this share of the other's extent round it, since the alignment is still to change."""
_MARGIN_VOXELS = 3
"""Every crop keeps this many voxels more."""
_MIN_CROP_VOXELS = 4
"""An image is left whole if a crop would leave fewer voxels along an axis."""
_MIN_OVERLAP_VOXELS = 16
"""If fewer voxels overlap, the source's mask alone says which ones count."""


class WarpedPair(NamedTuple):
    source: Image
    target: Image
    """The target, resampled onto the source's grid."""
    overlap: Array
    """The voxels that count, as `overlap_mask` gives them."""


def cropped_to_overlap(pair: ImagePair, start: Transform) -> ImagePair:
    """Return the pair with the source's empty space cropped, and each image cropped to round the other."""
    affine = start.linearised(pair.source.grid)
    source_box, target_box = remembered(pair, "boxes", lambda: _content_boxes(pair))

    def crop(images: ImagePair) -> ImagePair:
        source = _cropped_to(images.source, source_box, margin=0)
        source = _cropped_to(source, affine.inverse()(target_box), _SOURCE_MARGIN)
        target = _cropped_to(images.target, affine(source.grid.corners()), _TARGET_MARGIN)
        return replace(images, source=source, target=target)

    return pair.each(crop)


def _content_boxes(pair: ImagePair) -> tuple[Array, Array]:
    """Return the corners of the parts that can be matched in any channel, on the source and on the target."""
    on_source, on_target = [], []
    for each in pair.by_channel:
        on_source.append(_bounding_box(each.source_mask or occupied(thumbnail(each.source, _BOX_ACROSS))))
        on_target.append(_bounding_box(each.target_mask) if each.target_mask else each.target.grid.corners())
    return np.vstack(on_source), np.vstack(on_target)


def _bounding_box(region: Image) -> Array:
    """Return the corners of a box that holds the non-zero voxels, with one to spare on each side."""
    start, stop = bounds(region.voxels != 0)
    return region.grid.window(start - 1, stop - start + 2).corners()


def _cropped_to(image: Image, points: Array, margin: float) -> Image:
    """Return the part of the image round the points, with the share `margin` of their extent to spare."""
    grid = image.grid
    index = grid.to_index(points)
    spare = _MARGIN_VOXELS + margin * np.ptp(points, axis=0).max() / grid.spacing
    start = np.clip(np.floor(index.min(axis=0) - spare), 0, grid.size).astype(int)
    stop = np.clip(np.ceil(index.max(axis=0) + spare) + 1, 0, grid.size).astype(int)
    if (stop - start < np.minimum(_MIN_CROP_VOXELS, grid.size)).any():
        return image
    return cropped(image, start, stop)


def warped(pair: ImagePair, transform: Transform, voxel_size: float, *, cubic: bool = False) -> WarpedPair:
    """Return the source shrunk to that voxel size, the target on its grid, and the voxels that count."""
    return warped_each([pair], transform, voxel_size, cubic=cubic)[0]


def warped_each(
    pairs: Sequence[ImagePair], transform: Transform, voxel_size: float, *, cubic: bool = False
) -> list[WarpedPair]:
    """Return `warped` for pairs that lie on the same grids. Where each voxel lands is worked out once."""
    sources = [shrunk_to(pair.source, voxel_size) for pair in pairs]
    targets = [shrunk_to(pair.target, voxel_size) for pair in pairs]
    grid = sources[0].grid
    index = landed_indices(transform, grid, targets[0].grid)
    values = [target.at(index, cubic=cubic, fill=None).reshape(grid.shape) for target in targets]
    on_target = targets[0].grid.holds(index)
    del index, targets  # a mask needs as much memory again
    by_masks = {(pair.source_mask, pair.target_mask): pair for pair in pairs}
    overlaps = {masks: overlap_mask(pair, transform, grid, on_target) for masks, pair in by_masks.items()}
    return [
        WarpedPair(source, source.with_voxels(warped_values), overlaps[pair.source_mask, pair.target_mask])
        for pair, source, warped_values in zip(pairs, sources, values, strict=True)
    ]


def overlap_mask(pair: ImagePair, transform: Transform, grid: Grid, on_target: Array) -> Array:
    """Return which voxels of `grid` are in the source's mask, and land on the target and in its mask.

    The target's mask is applied on the source's side because, as a mask on elastix's moving image, it would
    let the metric gain by pushing awkward samples out.
    """
    in_source = mask_on(pair.source_mask, grid)
    in_both = in_source & on_target.reshape(grid.shape) & mask_on(pair.target_mask, grid, transform)
    if in_both.sum() < min(_MIN_OVERLAP_VOXELS, in_source.sum()):
        return in_source
    return in_both
