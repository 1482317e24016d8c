"""Pictures that a page can embed."""

import base64
import io

import numpy as np
from PIL import Image as Pillow

from elastix_pipeline.geometry import Array

HEAT = ("#0b1030", "#3b4c9b", "#c2557a", "#f6a13a", "#fdf3b0")


def encoded(values: Array, *, lossless: bool = False) -> bytes:
    """Grey, RGB or RGBA values, as bytes or from 0 to 1, in a JPEG or a PNG."""
    file = io.BytesIO()
    picture = Pillow.fromarray(values if values.dtype == np.uint8 else np.rint(255 * values).astype(np.uint8))
    if lossless:
        picture.save(file, "PNG", compress_level=3)
    else:
        picture.save(file, "JPEG", quality=85, subsampling=0)
    return file.getvalue()


def embedded(values: Array, *, lossless: bool = False) -> str:
    """As `encoded`, in a data address."""
    text = base64.b64encode(encoded(values, lossless=lossless)).decode()
    return f"data:image/{'png' if lossless else 'jpeg'};base64,{text}"


def heated(grey: Array, shares: Array) -> Array:
    """Values from 0 to 1 in the colours of `HEAT`, with the image showing through."""
    stops = np.array([_rgb(colour) for colour in HEAT])
    colours = np.dstack([np.interp(shares, np.linspace(0, 1, len(stops)), band) for band in stops.T])
    return 0.75 * colours + 0.25 * grey[..., None]


def _rgb(colour: str) -> Array:
    return np.array(list(bytes.fromhex(colour[1:]))) / 255


def outlines(labels: Array, colours: dict[int, str]) -> Array:
    """Each label's edge in its colour, as RGBA bytes that are clear elsewhere."""
    padded, picture = np.pad(labels, 1, mode="edge"), np.zeros((*labels.shape, 4), np.uint8)
    neighbours = padded[2:, 1:-1], padded[:-2, 1:-1], padded[1:-1, 2:], padded[1:-1, :-2]
    edge = np.logical_or.reduce([labels != neighbour for neighbour in neighbours])
    values, rows = np.unique(labels[edge], return_inverse=True)
    table = b"".join(
        bytes.fromhex(f"{colours[v][1:]}ff") if v in colours else bytes(4) for v in values.tolist()
    )
    picture[edge] = np.frombuffer(table, np.uint8).reshape(-1, 4)[rows]
    return picture


def outlined(picture: Array, labels: Array, colours: dict[int, str]) -> Array:
    """The outlines over the dimmed picture."""
    lines = outlines(labels, colours) / 255
    return np.where(lines[..., 3:], lines[..., :3], 0.8 * np.atleast_3d(picture))
