"""The labels that a label map has lost on its way to another grid."""

import logging
import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from elastix_pipeline.core.datasets.loading import InputImage
from elastix_pipeline.formats.images.pyramids import Pyramid
from elastix_pipeline.geometry import Array, ImageData

log = logging.getLogger(__name__)
_NAMED = 50


def is_named_as_labels(name: str, data: ImageData) -> bool:
    """Whether a file has BIDS' suffix for a label map or a mask, and whole numbers as those do."""
    if not re.search(r"_(dseg|mask)(\.\w+)+$", name):
        return False
    return data.voxels.dtype.kind != "f" or np.array_equal(data.voxels, data.voxels.round())


def labels_in(voxels: Array) -> set[int]:
    return set(map(int, np.unique(voxels[(voxels != 0) & np.isfinite(voxels)]).round()))


def lost_labels(given: InputImage, moved: ImageData | Pyramid) -> list[str]:
    """Each frame and each layer has labels of its own. A colour is one label."""
    data, slide = given.data, given.file and given.file.pyramid(labels=True)
    before, after = _labels_by_layer(slide or data), _labels_by_layer(moved)
    lost = list[str]()
    for (frame, layer), labels in before.items():
        where = f" of frame {frame}" if data.time_points > 1 else ""
        if data.channels > 1 and not data.colour:
            where = f" of layer {layer}{where}"
        gone = sorted(labels - after[frame, layer])
        lost += [f"#{label:06x}{where}" if data.colour else f"{label}{where}" for label in gone]
    return lost


def _labels_by_layer(image: ImageData | Pyramid) -> dict[tuple[int, int], set[int]]:
    by_layer = defaultdict[tuple[int, int], set[int]](set)
    for part in image.parts() if isinstance(image, Pyramid) else [image]:
        for frame, layer in np.ndindex(part.time_points, 1 if part.colour else part.channels):
            by_layer[frame, layer] |= labels_in(_layer(part, frame, layer))
    return by_layer


def _layer(data: ImageData, frame: int, layer: int) -> Array:
    planes = data.voxels[frame]
    return np.tensordot([1 << 16, 1 << 8, 1], planes[:3], 1) if data.colour else planes[layer]


def warn_of_lost(name: str, lost: Sequence[str], or_else: str = "they lie outside it") -> None:
    if lost:
        named = ", ".join(lost[:_NAMED]) + (" and more" if len(lost) > _NAMED else "")
        log.warning(
            "%s: %d label(s) vanished: %s. They are too small for the new grid, or %s.",
            *(name, len(lost), named, or_else),
        )
