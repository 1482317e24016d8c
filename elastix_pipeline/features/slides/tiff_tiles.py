"""Reading a part of one of a TIFF's levels, from the tiles or strips that it touches."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from elastix_pipeline.formats.images.pyramids import Read, from_tiles
from elastix_pipeline.formats.images.tiff_values import as_shown
from elastix_pipeline.geometry import Array, ImageData

_RAW_ROWS = 64
_TILES_LOOKED_AT = 16
_DARK = 64
"""Of 255. The median of a fluorescence image lies far below this, and that of a stained section above."""


def has_gaps(series: Any) -> bool:
    """Return whether a level lacks tiles, as when a scanner leaves out empty glass."""
    return not all(series.keyframe.databytecounts)


def is_covered(series: Any) -> bool:
    """Return whether a level lists tiles for all of its size. Philips' may end sooner."""
    key = series.keyframe
    if not key.is_tiled:
        return True
    across, down = math.ceil(key.imagewidth / key.tilewidth), math.ceil(key.imagelength / key.tilelength)
    return len(key.databytecounts) >= across * down


def first_stored(series: Any) -> tuple[int, int]:
    """Return the x and y at which the tiles that a level has begin."""
    key = series.keyframe
    if not key.is_tiled or not any(key.databytecounts):
        return 0, 0
    rows, columns = np.divmod(np.flatnonzero(key.databytecounts), math.ceil(key.imagewidth / key.tilewidth))
    rows %= math.ceil(key.imagelength / key.tilelength)
    return columns.min() * key.tilewidth, rows.min() * key.tilelength


def is_bright_field(series: Any) -> bool:
    """Return whether the tiles that a level in 8-bit colour has are light, as under transmitted light."""
    key = series.keyframe
    page = _Page(key)
    across = math.ceil(key.imagewidth / page.shape[1])
    stored = np.flatnonzero(np.reshape(key.databytecounts, (page.planes, -1))[0])
    chosen = stored[:: len(stored) // _TILES_LOOKED_AT + 1].tolist()
    medians = [np.median(page.tile(0, *divmod(index, across))) for index in chosen]
    return bool(medians and np.median(medians) > _DARK)


def reader(
    series: Any, section: int, blank: ImageData, *, labels: bool, glass: Sequence[int] | None = None
) -> Read:
    """For one level as tifffile lists it, and for one `section` if it has several.

    `glass` is the colour of the tiles that it lacks. Without that, they hold the file's value for no data.
    """
    key, outer = series.keyframe, re.sub("[YXS]", "", series.axes)
    numbers = np.arange(len(series)).reshape(series.shape[: len(outer)])
    if "Z" in outer:
        numbers = numbers.take(section, outer.index("Z"))
    pages = [_Page(series[int(number)]) for number in np.ravel(numbers)]
    as_stored = (labels or key.parent.is_imagej) and key.samplesperpixel == 1

    def fetch(row: int, column: int) -> Array:
        if glass and pages[0].lacks(row, column):
            return np.broadcast_to(np.array(glass, np.uint8), (*pages[0].shape, len(glass)))
        parts = [page.tile(plane, row, column) for page in pages for plane in range(page.planes)]
        pixels = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=2)
        if as_stored:
            return pixels
        if pixels.shape[2] == 1:
            return np.atleast_3d(as_shown(pixels[..., 0], "YX", key)[0])
        return np.atleast_3d(as_shown(pixels, "YXS", key)[0])

    return from_tiles(fetch, pages[0].shape, blank.channels * blank.voxels.itemsize)


class _Page:
    """Where a page's tiles lie. It outlives the open file, and serves any thread.

    A strip counts as a tile. Uncompressed pixels are read a few rows at a time, even from one huge strip.
    """

    def __init__(self, page: Any) -> None:
        if page is None:
            raise EOFError("a plane is missing")
        key, handle = page.keyframe, page.parent.filehandle
        self._offsets, self._counts = np.array(page.dataoffsets), np.array(page.databytecounts)
        if (self._offsets + self._counts).max() > handle.size:
            raise EOFError("it ends before its last tile")
        self._path, self._key = Path(handle.path), key
        self._decode, self._tables = key.decode, page.jpegtables
        self._is_raw = key.is_final and not key.is_tiled
        self.planes, _, self._height, self._width, self._samples = key.shaped
        if key.is_tiled:
            self.shape = key.tilelength, key.tilewidth
        else:
            self.shape = _RAW_ROWS if self._is_raw else key.rowsperstrip, self._width

    def _index(self, plane: int, row: int, column: int) -> int:
        down, across = math.ceil(self._height / self.shape[0]), math.ceil(self._width / self.shape[1])
        return (plane * down + row) * across + column

    def lacks(self, row: int, column: int) -> bool:
        if self._is_raw:
            return False
        return not any(self._counts[self._index(plane, row, column)] for plane in range(self.planes))

    def tile(self, plane: int, row: int, column: int) -> Array:
        """As ``[row, column, sample]``."""
        key, (height, width) = self._key, self.shape
        rows = min(height, self._height - row * height)
        if self._is_raw:
            return self._raw_rows(plane * self._height + row * height, rows)
        index = self._index(plane, row, column)
        if not self._counts[index]:
            return np.full((rows, width, self._samples), key.nodata, key.dtype)
        data = self._bytes(self._offsets[index], self._counts[index])
        decoded = self._decode(data, index, jpegtables=self._tables, jpegheader=key.jpegheader)[0]
        return np.asarray(decoded[0, :rows])

    def _raw_rows(self, first: int, count: int) -> Array:
        stored = self._key.dtype.newbyteorder(self._key.parent.byteorder)
        row_bytes = self._width * self._samples * stored.itemsize
        values = np.frombuffer(self._bytes(self._offsets[0] + first * row_bytes, count * row_bytes), stored)
        return values.reshape(count, self._width, self._samples).astype(self._key.dtype, copy=False)

    def _bytes(self, offset: int, count: int) -> bytes:
        with self._path.open("rb") as file:
            file.seek(offset)
            return file.read(count)
