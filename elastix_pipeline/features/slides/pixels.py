"""Resampling and reducing a tile. OpenCV, where it is installed, gives the same values far sooner."""

import functools
from typing import Any

import numpy as np

from elastix_pipeline.geometry import Array
from elastix_pipeline.geometry.resampling import Interpolation, as_type, sample

_LONGEST = 2**15 - 2
"""OpenCV's limit on a side."""


def _opencv_for(pixels: Array) -> Any:
    """None if it cannot take them."""
    try:
        import cv2
    except ImportError:
        return None
    return cv2 if pixels.dtype in (np.uint8, np.uint16, np.int16) and max(pixels.shape) <= _LONGEST else None


def sampled(pixels: Array, x: Array, y: Array, interpolation: Interpolation) -> Array:
    """At fractional indices, from 0 to the last pixel's. The channels stay last."""
    if interpolation == "linear" and (cv2 := _opencv_for(pixels)):
        remap = functools.partial(cv2.remap, map1=x, map2=y, interpolation=cv2.INTER_LINEAR)
        if pixels.shape[2] == 3 and pixels.dtype == np.uint8:  # four bytes take less time than three
            padded = cv2.cvtColor(pixels, cv2.COLOR_RGB2RGBA)
            return np.asarray(cv2.cvtColor(remap(padded), cv2.COLOR_RGBA2RGB))
        return np.dstack([remap(plane) for plane in np.moveaxis(pixels, 2, 0)])
    index = np.stack([y.ravel(), x.ravel()])
    planes = [sample(plane, index, interpolation) for plane in np.moveaxis(pixels, 2, 0)]
    return np.stack(planes, axis=1).reshape(*x.shape, -1)


def sampled_straight(pixels: Array, matrix: Array, side: int) -> Array | None:
    """As `sampled` does it linearly, in half the time, for a square whose indices a 2×3 matrix gives.

    None if OpenCV cannot take them.
    """
    if pixels.shape[2] > 4 or not (cv2 := _opencv_for(pixels)):
        return None
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    return np.atleast_3d(cv2.warpAffine(pixels, matrix, (side, side), flags=flags))


def block_values(pixels: Array, block: tuple[int, int], *, nearest: bool) -> Array:
    """The mean of each block of that width and height, or the pixel in its middle."""
    across, down = block
    if nearest:
        return pixels[down // 2 :: down, across // 2 :: across].copy()
    if block == (2, 2) and pixels.shape[2] <= 4 and (cv2 := _opencv_for(pixels)):
        return np.atleast_3d(cv2.resize(pixels, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA))
    rows = pixels.reshape(-1, down, *pixels.shape[1:]).sum(axis=1, dtype=np.result_type(pixels, np.float32))
    sums = functools.reduce(np.add, (rows[:, at::across] for at in range(across)))
    return as_type(sums / (across * down), pixels.dtype)
