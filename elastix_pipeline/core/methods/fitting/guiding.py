"""A pair's guides as one call of elastix gets them: smoothed, masked to their outlines, and weighted."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.methods.imaging.foreground import bounds, mask_on
from elastix_pipeline.core.methods.imaging.guides import soft_dice
from elastix_pipeline.core.spec.parameters import DEFAULT_LEVELS, is_bspline
from elastix_pipeline.geometry import Array, Image, Transform
from elastix_pipeline.geometry.shrinking import cropped
from elastix_pipeline.geometry.splines import landed_indices

from .levels import Register

# The sigmas and weights were chosen by trial, on abdomens, hearts and chests of different people.
_WARP_SIGMA = 1.5
_LINEAR_SIGMA = 3
"""The layers are smoothed over this many voxels, which gives their outlines a slope to descend."""
_WARP_WEIGHT = 60
"""In a warp, a voxel near an outline counts this many times as much as a voxel of the images."""
_LINEAR_WEIGHT = 600
"""In a linear fit, the layers together have this weight while they do not overlap, whatever their size."""
_TRUNCATE_SIGMAS = 2.5
_FLAT = 0.03
"""Where both smoothed layers are this close to one and the same whole number, no sample is drawn."""
_MIN_BAND_VOXELS = 16
"""A layer with fewer voxels near its outlines sits this call out."""
_CROP_MARGIN = 2


def register_guided(
    register: Register, pair: ImagePair, start: Transform, parameters: Mapping[str, Any]
) -> Transform:
    """Return the result of `register`, with the guides made ready for it."""
    return register(with_ready_guides(pair, start, parameters), start, parameters)


def with_ready_guides(pair: ImagePair, start: Transform, parameters: Mapping[str, Any]) -> ImagePair:
    """Return the pair with its guides as they enter a call of this map, which begins at `start`."""
    if not pair.guides:
        return pair
    grid = pair.source.grid
    is_warp = is_bspline(parameters)
    sigma = _WARP_SIGMA if is_warp else _LINEAR_SIGMA
    has_pyramid = parameters.get("NumberOfResolutions", DEFAULT_LEVELS) > 1  # it reaches beyond any band
    image_volume = mask_on(pair.source_mask, grid).sum() * grid.spacing.prod()
    guides = []
    for layer in pair.guides:
        smooth = replace(layer, source=_smoothed(layer.source, sigma), target=_smoothed(layer.target, sigma))
        here = smooth.source.voxels
        there, inside = _aligned_target(smooth, start)
        band = inside & (_slopes(here) | _slopes(there) | (np.abs(here - there) > _FLAT))
        if band.sum() < _MIN_BAND_VOXELS:
            continue
        sampled = inside if has_pyramid else band
        if is_warp:
            weight = _WARP_WEIGHT * sampled.sum() * layer.source.grid.spacing.prod() / image_volume
        else:  # outlines that nearly meet leave the last voxel to the images, since they are seldom so exact
            mismatch = 1 - soft_dice(here[inside], there[inside])
            weight = _LINEAR_WEIGHT * mismatch**2 * sampled.sum() / band.sum() / len(pair.guides)
        smooth = replace(smooth, weight=layer.weight * float(weight))
        guides.append(smooth if has_pyramid else _within(smooth, band))
    return replace(pair, guides=tuple(guides))


def _smoothed(layer: Image, sigma: float) -> Image:
    """Beyond the field of view, a structure is taken to go on as it was cut, so the cut is no outline."""
    spacing = layer.grid.spacing[::-1]
    sigmas = sigma * spacing.min() / spacing
    voxels = scipy.ndimage.gaussian_filter(
        layer.voxels, sigmas, output=np.float32, mode="nearest", truncate=_TRUNCATE_SIGMAS
    )
    return layer.with_voxels(voxels)


def _slopes(values: Array) -> Array:
    return np.abs(values - np.rint(values)) > _FLAT


def _aligned_target(layer: ImagePair, start: Transform) -> tuple[Array, Array]:
    """Return the target's values on the source's grid, and which voxels of the source's mask land on it."""
    grid = layer.source.grid
    inside = mask_on(layer.source_mask, grid)
    if not start.steps and grid.matches(layer.target.grid):
        return layer.target.voxels, inside
    index = landed_indices(start, grid, layer.target.grid)
    lands = layer.target.grid.holds(index).reshape(grid.shape)
    return layer.target.at(index).reshape(grid.shape), inside & lands


def _within(layer: ImagePair, band: Array) -> ImagePair:
    """Crop the source too, since elastix estimates its steps on a lattice over the whole of it."""
    start, stop = bounds(band)
    source = cropped(layer.source, start - _CROP_MARGIN, stop + _CROP_MARGIN)
    mask = cropped(layer.source.with_voxels(band), start - _CROP_MARGIN, stop + _CROP_MARGIN)
    return replace(layer, source=source, source_mask=mask)
