"""Finding an image's field of view, and masking what lies outside it.

A camera's aperture, an ultrasound fan, CT's round field of view and a padded border all leave a flat
surround, as skull stripping does. What distinguishes them is the outline: theirs is made of one circle and
long straight lines, and no anatomy's is.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.geometry import Array, Image
from elastix_pipeline.geometry.cache import cached
from elastix_pipeline.geometry.image import spread_sample
from elastix_pipeline.geometry.shrinking import thumbnail

from .foreground import mask_on
from .gaps import shared_gaps
from .outline import regular_share, solid_body

# All of these were chosen by trial: the flatness and regularity on retinas, CT and ultrasound.
# Voxels are those of the thumbnail.
_ACROSS = {2: 320, 3: 112}
"""The thumbnail's longest side."""
_RANGE_PERCENTILES = (0.5, 99.5)
"""The intensity range lies between these."""
_FLATNESS = (1e-5, 0.02, 0.06, 0.12, 0.2)
"""How far the surround may differ from its value, as shares of the range. JPEG is never quite flat."""
_MIN_CORNER_SHARE = 0.75
"""A surround that is not exactly flat must hold this share of the image's corners."""
_MAX_MEDIAN_DEVIATION = 0.025
"""Half of the surround must lie within this share of the range from its value."""
_MIN_REGULAR_SHARE = 0.74
"""The share of the outline that must lie on the circle and the lines."""
_MARGIN_SHARE = 0.02
_MIN_MARGIN_VOXELS = 1.5
"""The field is eroded by that share of the longest side, or by this, to clear its edge's blur and glow."""
_SMOOTHING_WIDTH = 5
"""The width of the box that smooths the content and the inpainting."""
_GAP_DILATION_WIDTH = 5
"""The width of the box by which missing data is dilated before it is masked."""
_MIN_CONTENT_VOXELS = 100
_CONTENT_PERCENTILES = (2, 98)
_MIN_CONTENT_SHARE = 0.08
"""A field needs that many voxels, which between those percentiles span this share of the range."""


def mask_apertures(pair: ImagePair, *, shared: bool = False) -> tuple[ImagePair, list[str]]:
    """Return the pair with each aperture's surround masked and inpainted, and the sides that have one.

    The sides are named "source" and "target". If `shared` is set, the source's aperture serves both.
    """
    first, *channels = [_masked(each, shared=shared) for each in pair.by_channel]
    sides = []
    for side in ("source", "target"):
        both = zip((first, *channels), pair.by_channel, strict=True)
        if any(getattr(masked, side) is not getattr(given, side) for masked, given in both):
            sides.append(side)
    guides = pair.guides
    if not channels:  # a structure that the one channel's aperture cuts has no outline there
        guides = tuple(
            replace(each, source_mask=first.source_mask, target_mask=first.target_mask) for each in guides
        )
    return replace(first, channels=tuple(channels), guides=guides), sides


def _masked(pair: ImagePair, *, shared: bool) -> ImagePair:
    source_field = find_field_of_view(pair.source)
    if shared:
        target_field = source_field
    else:
        target_field = find_field_of_view(pair.target)
        gaps = shared_gaps(pair.source, pair.target)
        if gaps is not None:
            source_field = _without_gaps(pair.source, source_field, gaps)
            target_field = _without_gaps(pair.target, target_field, gaps)
    source, source_mask = _restricted_to_field(pair.source, pair.source_mask, source_field)
    target, target_mask = _restricted_to_field(pair.target, pair.target_mask, target_field)
    return replace(pair, source=source, target=target, source_mask=source_mask, target_mask=target_mask)


def _without_gaps(image: Image, field: Image | None, gaps: Array) -> Image | None:
    """Return the field less the gaps, unless those leave nothing to align by."""
    small = _thumbnail(image)
    has_data = _thumbnail(image.with_voxels(gaps)).voxels == 0
    remaining = scipy.ndimage.minimum_filter(has_data, _GAP_DILATION_WIDTH)
    if field:
        remaining = remaining & field.voxels
    smaller_field = small.with_voxels(remaining)
    return smaller_field if _has_content(small, smaller_field, float(np.ptp(small.voxels))) else field


@cached
def _restricted_to_field(image: Image, mask: Image | None, field: Image | None) -> tuple[Image, Image | None]:
    """Return the inpainted image, and the part of its mask that lies within the field."""
    if not field:
        return image, mask
    combined = field
    if mask:
        combined = mask.with_voxels((mask.voxels != 0) & mask_on(field, mask.grid))
    if not combined.voxels.any():  # what the user marked counts for more
        return image, mask
    return _inpainted(image, field), combined


@cached
def find_field_of_view(image: Image) -> Image | None:
    """Return a coarse mask of what lies well inside the image's aperture, or None if it has none."""
    small = _thumbnail(image)
    intensity_range = float(np.ptp(np.percentile(spread_sample(small.voxels), _RANGE_PERCENTILES)))
    for candidate in _candidate_fields(small.voxels, intensity_range):
        if regular_share(small.with_voxels(candidate)) >= _MIN_REGULAR_SHARE:
            field = _eroded(small.with_voxels(solid_body(candidate)))
            return field if _has_content(small, field, intensity_range) else None
    return None


def _candidate_fields(voxels: Array, intensity_range: float) -> Iterator[Array]:
    """Yield the voxels that differ from the surround, under ever looser tolerances."""
    corners = np.sort(voxels[np.ix_(*[[0, -1]] * voxels.ndim)], axis=None)
    # Some corners may be in the field, so both the darkest and the median one are tried as the surround.
    surround_values = dict.fromkeys(corners[[0, len(corners) // 2]].tolist())
    for flatness, value in itertools.product(_FLATNESS, surround_values):
        tolerance = flatness * intensity_range
        # Noisy air beside a part of the scalp is nearly flat and round too, but does not lie on all sides.
        corner_share = np.mean(np.abs(corners - value) <= tolerance)
        if flatness != _FLATNESS[0] and corner_share < _MIN_CORNER_SHARE:
            continue
        deviation = np.abs(voxels - value)
        differs = deviation > tolerance
        # Tissue round a bright disc may stay within the tolerance, but not mostly near one value.
        if np.median(deviation[~differs]) < _MAX_MEDIAN_DEVIATION * intensity_range:
            yield differs


def _thumbnail(image: Image) -> Image:
    return thumbnail(image, _ACROSS[image.grid.dim])


def _eroded(field: Image) -> Image:
    grid = field.grid
    depth = scipy.ndimage.distance_transform_edt(field.voxels, grid.spacing[::-1])
    margin = max(_MARGIN_SHARE * grid.extent.max(), _MIN_MARGIN_VOXELS * grid.spacing.min())
    return field.with_voxels(depth > margin)


def _has_content(small: Image, field: Image, intensity_range: float) -> bool:
    """A plain disc or box has nothing but its outline to be aligned by, so that must not be masked."""
    off_the_rim = scipy.ndimage.minimum_filter(field.voxels, size=3)
    values = scipy.ndimage.uniform_filter(small.voxels, _SMOOTHING_WIDTH)[off_the_rim]
    if len(values) < _MIN_CONTENT_VOXELS:
        return False
    return np.ptp(np.percentile(values, _CONTENT_PERCENTILES)) > _MIN_CONTENT_SHARE * intensity_range


def _inpainted(image: Image, field: Image) -> Image:
    """Return the image with its surround filled from the nearest values, so that no filter finds an edge."""
    small = _thumbnail(image)
    nearest = scipy.ndimage.distance_transform_edt(
        ~field.voxels, field.grid.spacing[::-1], return_distances=False, return_indices=True
    )
    filling = small.with_voxels(scipy.ndimage.uniform_filter(small.voxels[tuple(nearest)], _SMOOTHING_WIDTH))
    voxels = _upsampled(filling, image)
    np.copyto(voxels, image.voxels, where=_upsampled(field, image))
    return image.with_voxels(voxels)


def _upsampled(coarse: Image, image: Image) -> Array:
    """Return a thumbnail's values on the voxels of its image, by nearest neighbours along each axis."""
    starts = coarse.grid.to_index(image.grid.origin)
    steps = image.grid.spacing / coarse.grid.spacing
    indices = []
    for axis, count in enumerate(image.grid.size):
        nearest = np.rint(starts[axis] + steps[axis] * np.arange(count)).astype(int)
        indices.append(np.clip(nearest, 0, coarse.grid.size[axis] - 1))
    return coarse.voxels[np.ix_(*indices[::-1])]
