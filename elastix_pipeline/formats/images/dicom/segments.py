"""A binary segmentation as one label map. It has a frame for each segment on each slice that shows it."""

from dataclasses import replace

import numpy as np

from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.files import check_size
from elastix_pipeline.geometry import ImageData
from elastix_pipeline.geometry.image_data import merged_layers, whole_numbers

from .frames import Frame


def label_map(frames: list[Frame]) -> ImageData:
    plane = min((frame.plane for frame in frames), key=lambda plane: plane.direction[:, 2] @ plane.origin)
    offsets = np.array([frame.plane.origin - plane.origin for frame in frames]) @ plane.direction
    step = _slice_distance(offsets[:, 2], plane.spacing[2])
    slices = np.rint(offsets[:, 2] / step).astype(int)
    if (np.abs(offsets - np.outer(slices, [0, 0, step])) > 0.1 * np.append(plane.spacing[:2], step)).any():
        raise InputError("its segments' slices lie on no regular grid. Convert it with highdicom or dcmqi.")
    size = (*plane.size[:2], int(slices.max()) + 1)
    check_size(size)
    parts = sorted(zip(frames, slices, strict=True), key=lambda part: part[0].segment)
    labels = merged_layers(size[::-1], ((at, f.pixels[..., 0] != 0, f.segment) for f, at in parts))
    grid = replace(plane, size=size, spacing=np.append(plane.spacing[:2], step))
    return ImageData.of(whole_numbers(labels), "ZYX", grid, revised="its segments")


def _slice_distance(heights: np.ndarray, stated: float) -> float:
    """The stated one if every slice lies at a multiple of it, or else the least gap."""
    gaps = np.diff(np.unique(heights.round(3)))
    multiples = heights / stated
    return stated if np.abs(multiples - np.rint(multiples)).max() < 0.1 else float(gaps.min())
