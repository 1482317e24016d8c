"""Pictures that a page can embed."""

import base64
import io

import numpy as np
from PIL import Image as Pillow

from elastix_pipeline.geometry import Array

PALETTE = ("#e69f00", "#56b4e9", "#009e73", "#f0e442", "#cc79a7", "#d55e00", "#0072b2")
"""Okabe and Ito's colours, which stay distinct to the colour-blind."""
HEAT = ("#0b1030", "#3b4c9b", "#c2557a", "#f6a13a", "#fdf3b0")


def embedded(values: Array) -> str:
    """Grey or RGB values from 0 to 1, as a data address."""
    file = io.BytesIO()
    Pillow.fromarray(np.rint(255 * values).astype(np.uint8)).save(file, "JPEG", quality=85, subsampling=0)
    return "data:image/jpeg;base64," + base64.b64encode(file.getvalue()).decode()


def blended(source: Array, target: Array) -> Array:
    """The source in orange and the target in blue, which add up to grey where they agree."""
    return np.dstack([source, (source + target) / 2, target])


def heated(grey: Array, shares: Array) -> Array:
    """Values from 0 to 1 in the colours of `HEAT`, with the image showing through."""
    stops = np.array([_rgb(colour) for colour in HEAT])
    colours = np.dstack([np.interp(shares, np.linspace(0, 1, len(stops)), band) for band in stops.T])
    return 0.75 * colours + 0.25 * grey[..., None]


def _rgb(colour: str) -> Array:
    return np.array(list(bytes.fromhex(colour[1:]))) / 255


def outlined(grey: Array, labels: Array, colours: dict[int, str]) -> Array:
    """Each label's edge in its colour, over the dimmed image."""
    padded, picture = np.pad(labels, 1), np.dstack([0.8 * grey] * 3)
    neighbours = padded[2:, 1:-1], padded[:-2, 1:-1], padded[1:-1, 2:], padded[1:-1, :-2]
    edge = np.logical_or.reduce([labels != neighbour for neighbour in neighbours])
    for label in colours.keys() & np.unique(labels).tolist():
        picture[edge & (labels == label)] = _rgb(colours[label])
    return picture
