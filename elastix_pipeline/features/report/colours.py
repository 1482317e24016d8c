"""Colours for labels, which differ from each other and from all that an overlay can show."""

import functools
import itertools
from collections.abc import Iterable

import numpy as np
from skimage.color import rgb2lab

from elastix_pipeline.geometry import Array, Image

from .overlays import blended

_LEVELS = np.linspace(0, 1, 18)
"""The values tried for each of red, green and blue. Some 2,000 colours remain of these."""
_MIN_LIGHTNESS = 45
"""A thin line of a lower CIELAB lightness is lost on a dark background."""
_MIN_DISTANCE_FROM_OVERLAY = 30
"""In CIELAB, where 2 is just noticeable. It was chosen by eye, for lines that are one pixel wide."""
_MAX_COLOURS = 1024
"""Any more could not be told apart, so the colours then repeat."""


def label_colours(maps: Iterable[Image]) -> dict[int, str]:
    """Return a colour, as ``#rrggbb``, for each label of these maps but 0."""
    values = sorted({int(value) for labels in maps for value in np.unique(labels.voxels)} - {0})
    return dict(zip(values, itertools.cycle(_distinct(min(len(values), _MAX_COLOURS)))))


@functools.lru_cache(maxsize=16)
def _distinct(count: int) -> tuple[str, ...]:
    """Return colours of which each lies as far as it can from the overlay's and from those before it."""
    if not count:
        return ()
    rgb, lab, clearance = _candidates()
    colours = []
    for _ in range(count):
        best = int(clearance.argmax())
        colours.append("#" + np.rint(255 * rgb[best]).astype(np.uint8).tobytes().hex())
        clearance = np.minimum(clearance, np.linalg.norm(lab - lab[best], axis=1))
    return tuple(colours)


@functools.cache
def _candidates() -> tuple[Array, Array, Array]:
    """Return the usable colours in RGB and in CIELAB, and how far each is from the overlay's nearest."""
    rgb = np.array(list(itertools.product(_LEVELS, repeat=3)))
    lab = rgb2lab(rgb)
    clearance = np.full(len(lab), np.inf)
    for colour in rgb2lab(blended(*np.meshgrid(_LEVELS, _LEVELS))).reshape(-1, 3):
        clearance = np.minimum(clearance, np.linalg.norm(lab - colour, axis=1))
    usable = (lab[:, 0] >= _MIN_LIGHTNESS) & (clearance >= _MIN_DISTANCE_FROM_OVERLAY)
    return rgb[usable], lab[usable], clearance[usable]
