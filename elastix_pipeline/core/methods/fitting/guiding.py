"""A pair's guides as one call of elastix gets them: smoothed, masked to their outlines, and weighted."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.methods.imaging.foreground import bounds, mask_on
from elastix_pipeline.core.spec.parameters import DEFAULT_LEVELS, is_bspline
from elastix_pipeline.geometry import Array, Image, Transform
from elastix_pipeline.geometry.shrinking import cropped
from elastix_pipeline.geometry.splines import landed_indices

from .levels import Register

_SIGMA = float(os.environ.get("SIGMA", 1.5))
"""The indicators are smoothed over this many voxels, which gives their outlines a slope to descend."""
_TRUNCATE_SIGMAS = 2.5
_FLAT = 0.03
"""Where both smoothed indicators are this close to 0, or both to 1, no sample is drawn."""
_MIN_BAND_VOXELS = 16
"""A layer with fewer voxels near its outlines sits this call out."""
_LINEAR_WEIGHT = float(os.environ.get("LINW", 4))
"""All layers' weight together in a linear fit, whatever their size."""
_WARP_WEIGHT = float(os.environ.get("WARPW", 30))
"""In a warp, a voxel near an outline counts this many times as much as a voxel of the images."""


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
    image_volume = mask_on(pair.source_mask, grid).sum() * grid.spacing.prod()
    guides = []
    for layer in pair.guides:
        smooth = replace(layer, source=_smoothed(layer.source), target=_smoothed(layer.target))
        inside = mask_on(layer.source_mask, layer.source.grid)
        band = inside & _near_outlines(smooth, start)
        if band.sum() < _MIN_BAND_VOXELS:
            continue
        # elastix's own pyramids reach further than the band does.
        has_pyramid = parameters.get("NumberOfResolutions", DEFAULT_LEVELS) > 1
        sampled = inside if has_pyramid else band
        if is_bspline(parameters):
            weight = _WARP_WEIGHT * sampled.sum() * layer.source.grid.spacing.prod() / image_volume
        else:
            weight = _LINEAR_WEIGHT * sampled.sum() / band.sum() / len(pair.guides)
        smooth = replace(smooth, weight=layer.weight * float(weight))
        guides.append(smooth if has_pyramid else _within(smooth, band))
    return replace(pair, guides=tuple(guides))


def _smoothed(layer: Image) -> Image:
    """Beyond the field of view, a structure is taken to go on as it was cut, so the cut is no outline."""
    spacing = layer.grid.spacing[::-1]
    sigmas = _SIGMA * spacing.min() / spacing
    voxels = scipy.ndimage.gaussian_filter(
        layer.voxels, sigmas, output=np.float32, mode="nearest", truncate=_TRUNCATE_SIGMAS
    )
    return layer.with_voxels(voxels)


def _near_outlines(layer: ImagePair, start: Transform) -> Array:
    """Return the source's voxels that land on the target, and lie near either outline or between the two."""
    here = layer.source.voxels
    there = layer.target.voxels
    lands = np.ones(here.shape, bool)
    if start.steps or not layer.source.grid.matches(layer.target.grid):
        index = landed_indices(start, layer.source.grid, layer.target.grid)
        there = layer.target.at(index).reshape(here.shape)
        lands = layer.target.grid.holds(index).reshape(here.shape)
    return lands & (np.maximum(here, there) > _FLAT) & (np.minimum(here, there) < 1 - _FLAT)


def _within(layer: ImagePair, band: Array) -> ImagePair:
    """Crop the source too, since elastix estimates its steps on a lattice over the whole of it."""
    start, stop = bounds(band)
    source = cropped(layer.source, start - 2, stop + 2)
    mask = cropped(layer.source.with_voxels(band), start - 2, stop + 2)
    return replace(layer, source=source, source_mask=mask)
