"""Reading a part of one of a TIFF's levels, from the tiles or strips that it touches."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from elastix_pipeline.formats.images.pyramids import Read, from_tiles
from elastix_pipeline.formats.images.tiff_values import as_shown
from elastix_pipeline.geometry import Array, ImageData

_RAW_ROWS = 64


def reader(series: Any, section: int, blank: ImageData, *, labels: bool) -> Read:
    """For one level as tifffile lists it, and for one `section` if it has several."""
    key, outer = series.keyframe, re.sub("[YXS]", "", series.axes)
    numbers = np.arange(len(series)).reshape(series.shape[: len(outer)])
    if "Z" in outer:
        numbers = numbers.take(section, outer.index("Z"))
    pages = [_Page(series[int(number)]) for number in np.ravel(numbers)]
    as_stored = (labels or key.parent.is_imagej) and key.samplesperpixel == 1

    def fetch(row: int, column: int) -> Array:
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

    def tile(self, plane: int, row: int, column: int) -> Array:
        """As ``[row, column, sample]``."""
        key, (height, width) = self._key, self.shape
        rows = min(height, self._height - row * height)
        if self._is_raw:
            return self._raw_rows(plane * self._height + row * height, rows)
        down, across = math.ceil(self._height / height), math.ceil(self._width / width)
        index = (plane * down + row) * across + column
        if not self._counts[index]:  # a scanner may leave out empty glass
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
