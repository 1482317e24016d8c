"""Finding a separate piece of tissue that has moved by itself, which no smooth transform follows."""

import numpy as np
import scipy

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.methods.imaging.foreground import THUMBNAIL_ACROSS, foreground, mask_on
from elastix_pipeline.geometry import Image, Transform
from elastix_pipeline.geometry.shrinking import thumbnail

_STRAY_SHARE = 0.5
"""A piece is stray if most of it lands on the other image's background."""
_MIN_PIECE_SHARE = 0.04
"""A piece with less of the foreground has too few edges to be placed by itself."""


def large_pieces(image: Image, mask: Image | None) -> Image:
    """Return a thumbnail that numbers the foreground's larger pieces from 1, each with its outline."""
    inside = _foreground_mask(image, mask)
    labels = scipy.ndimage.label(inside.voxels)[0]
    sizes = np.bincount(labels.ravel())
    sizes[0] = 0
    is_large = sizes > _MIN_PIECE_SHARE * sizes.sum()
    numbers = np.cumsum(is_large) * is_large
    return inside.with_voxels(scipy.ndimage.grey_dilation(numbers[labels], 3))


def stray_share(pair: ImagePair, transform: Transform) -> float:
    """Return the share of the foreground that is in stray pieces, in whichever image that is smaller.

    A piece that only one image shows, such as a scanner's table, thus counts for nothing.
    """
    source = _foreground_mask(pair.source, pair.source_mask)
    target = _foreground_mask(pair.target, pair.target_mask)
    inverse = Transform((transform.linearised(pair.source.grid).inverse(),))
    return min(_one_way_share(source, target, transform), _one_way_share(target, source, inverse))


def _foreground_mask(image: Image, mask: Image | None) -> Image:
    small = thumbnail(image, THUMBNAIL_ACROSS[image.grid.dim])
    inside = foreground(small) & mask_on(mask, small.grid)
    return small.with_voxels(inside.astype(np.float32))


def _one_way_share(source: Image, target: Image, transform: Transform) -> float:
    labels = scipy.ndimage.label(source.voxels)[0].ravel()
    inside = labels > 0
    mapped = transform(source.grid.points()[inside])
    on_background = target.sample(mapped, fill=1) == 0
    sizes = np.bincount(labels[inside])
    sizes_on_background = np.bincount(labels[inside], on_background)
    is_minor = sizes < sizes.max(initial=0)  # the largest piece is the main body
    is_stray = is_minor & (sizes_on_background > _STRAY_SHARE * sizes)
    return float(sizes[is_stray].sum() / max(sizes.sum(), 1))
