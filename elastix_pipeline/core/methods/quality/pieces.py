"""A separate piece of tissue that has moved by itself, which no smooth transform follows."""

import numpy as np
from scipy import ndimage

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.methods.imaging.foreground import foreground, mask_on
from elastix_pipeline.geometry import Image, Transform
from elastix_pipeline.geometry.shrinking import thumbnail


def stray_share(pair: ImagePair, transform: Transform) -> float:
    """The share of the subject in pieces that mostly land on nothing: the lesser of the two images' shares.

    A piece that only one image shows, such as a scanner's table, thus counts for nothing.
    """
    ours, theirs = _subject(pair.source, pair.source_mask), _subject(pair.target, pair.target_mask)
    back = Transform((transform.linearised(pair.source.grid).inverse(),))
    return min(_stray(ours, theirs, transform), _stray(theirs, ours, back))


def _subject(image: Image, mask: Image | None) -> Image:
    small = thumbnail(image, 64 if image.grid.dim == 2 else 32)
    return small.with_voxels((foreground(small) & mask_on(mask, small.grid)).astype(np.float32))


def _stray(own: Image, other: Image, through: Transform) -> float:
    pieces = ndimage.label(own.voxels)[0].ravel()
    inside = pieces > 0
    on_nothing = other.sample(through(own.grid.points()[inside]), fill=1) == 0
    sizes, lost = np.bincount(pieces[inside]), np.bincount(pieces[inside], on_nothing)
    is_stray = (lost > sizes / 2) & (sizes < sizes.max(initial=0))  # the largest is the subject itself
    return float(sizes[is_stray].sum() / max(sizes.sum(), 1))
