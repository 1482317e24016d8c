"""Writing a tiled, compressed, pyramidal OME-TIFF, without ever holding a level.

Tiles are made in the order that suits their source, and each four make one of the next level. They wait,
compressed, in a file without a name until tifffile can be given them in its own order.
"""

import collections
import functools
import itertools
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np
from threadpoolctl import threadpool_limits

from elastix_pipeline.errors import naming
from elastix_pipeline.formats.images import tiff_writing
from elastix_pipeline.formats.images.narrowing import narrowed
from elastix_pipeline.formats.images.pyramids import Level, blank_like
from elastix_pipeline.formats.writing import replacing, stream
from elastix_pipeline.geometry import Array, ImageData
from elastix_pipeline.progress import progress

from .pixels import block_values
from .warping import TILE

_QUALITY = 90
THREADS = min(4, os.cpu_count() or 1)
_IN_A_ROW = 8
"""The tiles that a thread takes at once. Threads on neighbouring tiles would decode the same sources."""
Place = tuple[int, int, int]
"""A tile's level, row and column."""
Packed = tuple[list[bytes | bytearray], Array]
"""A tile's bytes for each page of the file, and its pixels at half the size."""


def write_pyramid(
    path: Path, blank: ImageData, sections: Iterable[Level], *, lossy: bool, labels: bool
) -> None:
    """`blank` describes the file, with a slice for each section if it is 3D. Only 8-bit colour is `lossy`."""
    is_jpeg = lossy and not labels and blank.colour and not blank.alpha and blank.voxels.dtype == np.uint8
    blank = blank_like(blank, blank.grid, tiff_writing.ome_type(blank.voxels.dtype))
    with replacing(path) as partial, tempfile.TemporaryFile(dir=partial.parent) as spool:
        pyramid = _Pyramid(path, blank, is_jpeg, labels, spool)
        count = np.prod([*blank.grid.size[2:], *pyramid.tiles_in(0)], dtype=int).item()
        steps = itertools.chain.from_iterable(itertools.starmap(pyramid.add, enumerate(sections)))
        collections.deque(progress(steps, todo=count, total=count, unit="tiles"), maxlen=0)
        pyramid.write(partial)


@dataclass
class _Pyramid:
    path: Path
    blank: ImageData
    is_jpeg: bool
    labels: bool
    spool: IO[bytes]
    spooled: dict[tuple[int, Place], list[tuple[int, int]]] = field(default_factory=dict)
    """By section and tile: the offset and length of each page's bytes."""
    waiting: dict[Place, dict[tuple[int, int], Array]] = field(default_factory=dict)
    """The quarters of each tile that is not yet whole."""

    @functools.cached_property
    def shapes(self) -> list[tuple[int, ...]]:
        """Of each level, down to one that fits a tile."""
        shapes = [self.blank.grid.shape[-2:]]
        while max(shapes[-1]) > TILE:
            shapes.append(tuple(-(-count // 2) for count in shapes[-1]))
        return shapes

    @property
    def interleaved(self) -> bool:
        return self.blank.colour or self.blank.alpha

    def tiles_in(self, level: int) -> list[int]:
        return [-(-count // TILE) for count in self.shapes[level]]

    def add(self, section: int, level: Level) -> Iterator[None]:
        """Yields after each tile of the full size."""
        tiles = np.indices(self.tiles_in(0)).reshape(2, -1).T
        x, y = level.sources((tiles[:, ::-1] + 0.5) * TILE).T
        places = [(0, row, column) for row, column in tiles[np.lexsort((x, y // TILE))].tolist()]
        made = _ahead(functools.partial(self._full_size, level), places)
        for place, packed in zip(places, made, strict=True):
            self._keep(section, place, packed)
            yield

    def _full_size(self, level: Level, place: Place) -> Packed:
        spans = (
            slice(at * TILE, min((at + 1) * TILE, count))
            for at, count in zip(place[1:], self.shapes[0], strict=True)
        )
        pixels = level.read(*spans)
        kind = self.blank.voxels.dtype
        if pixels.dtype != kind:
            with naming(self.path):
                pixels = narrowed(pixels, kind.type, remedy="Renumber the labels from 1.")
        return self._packed(pixels)

    def _packed(self, pixels: Array) -> Packed:
        import imagecodecs

        if pixels.shape[:2] != (TILE, TILE):
            pixels = np.pad(pixels, [(0, TILE - len(pixels)), (0, TILE - pixels.shape[1]), (0, 0)], "edge")
        if self.is_jpeg:
            options: dict[str, Any] = {"colorspace": "RGB", "outcolorspace": "YCBCR", "subsampling": "420"}
            data = [imagecodecs.jpeg8_encode(pixels, _QUALITY, **options)]
        else:
            pages = [pixels] if self.interleaved else np.moveaxis(pixels, 2, 0)
            if pixels.dtype.kind != "f":
                pages = [imagecodecs.delta_encode(np.ascontiguousarray(each), axis=1) for each in pages]
            data = [imagecodecs.deflate_encode(each.tobytes(), 1) for each in pages]
        return data, block_values(pixels, (2, 2), nearest=self.labels)

    def _keep(self, section: int, place: Place, packed: Packed) -> None:
        """Store a tile, and the one above it if this was its last quarter."""
        self.spooled[section, place] = [(self.spool.tell(), self.spool.write(data)) for data in packed[0]]
        level, row, column = place
        if level + 1 == len(self.shapes):
            return
        above = level + 1, row // 2, column // 2
        quarters = self.waiting.setdefault(above, {})
        quarters[row % 2, column % 2] = packed[1]
        down, across = np.minimum(2, self.tiles_in(level) - 2 * np.array(above[1:]))
        if len(quarters) == down * across:
            del self.waiting[above]
            pixels = np.vstack([np.hstack([quarters[r, c] for c in range(across)]) for r in range(down)])
            self._keep(section, above, self._packed(pixels))

    def write(self, path: Path) -> None:
        import tifffile

        blank, sections = self.blank, self.blank.grid.size[2:]
        channels = (blank.channels,) if blank.channels > 1 else ()
        before, after = (sections, channels) if self.interleaved else (sections + channels, ())
        axes = "Z" * len(sections) + ("YXS" if self.interleaved else "CYX" if channels else "YX")
        sizes, unit = tiff_writing.pixel_sizes(blank.grid)
        own: dict[str, Any] = {
            "subifds": len(self.shapes) - 1,
            "metadata": tiff_writing.ome_options(blank, axes, sizes, unit)["metadata"],
        }
        with stream(path) as file, tifffile.TiffWriter(file, bigtiff=True, ome=True) as writer:
            for level, shape in enumerate(self.shapes):
                writer.write(
                    self._stored(level),
                    shape=(*before, *shape, *after),
                    **self._options(level),
                    **({"subfiletype": 1, "metadata": None} if level else own),
                )

    def _options(self, level: int) -> dict[str, Any]:
        blank, kind = self.blank, self.blank.voxels.dtype
        options: dict[str, Any] = {
            "dtype": kind,
            "tile": (TILE, TILE),
            "photometric": "rgb" if blank.colour else "minisblack",
        }
        if self.is_jpeg:
            options |= {"compression": "jpeg", "subsampling": (2, 2)}
        else:
            options |= {"compression": "zlib", "predictor": kind.kind != "f"}
        if blank.alpha:
            options["extrasamples"] = ["unassalpha"]
        if dots := tiff_writing.dots_per_centimetre(blank.grid):
            options |= {"resolution": tuple(each / 2**level for each in dots), "resolutionunit": "CENTIMETER"}
        return options

    def _stored(self, level: int) -> Iterator[bytes]:
        sections, pages = (*self.blank.grid.size, 1)[2], 1 if self.interleaved else self.blank.channels
        for section, page, row, column in np.ndindex(sections, pages, *self.tiles_in(level)):
            offset, length = self.spooled[section, (level, row, column)][page]
            self.spool.seek(offset)
            yield self.spool.read(length)


def _ahead(work: Callable[[Place], Packed], places: Sequence[Place]) -> Iterator[Packed]:
    """The results in order, while threads work on the next few."""
    with threadpool_limits(1), ThreadPoolExecutor(THREADS) as threads:
        started = collections.deque[Future[list[Packed]]]()
        for first in range(0, len(places), _IN_A_ROW):
            started.append(threads.submit(list, map(work, places[first : first + _IN_A_ROW])))
            if len(started) > THREADS:
                yield from started.popleft().result()
        for each in started:
            yield from each.result()
