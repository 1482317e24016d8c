"""A 2D image that is read in parts, its levels, and the choice of one."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.files import MAX_VOXELS, check_size
from elastix_pipeline.geometry import Array, Grid, ImageData, Transform
from elastix_pipeline.geometry.image import LARGE
from elastix_pipeline.geometry.resampling import Interpolation

Read = Callable[[slice, slice], Array]
"""From rows and columns, which lie on the image, to their pixels as ``[row, column, channel]``."""
BlockValues = Callable[..., Array]
"""From pixels, the width and height of a block and `nearest`, to one value for each block."""
CACHE_BYTES = 2**28
ROUNDING = 1.01
"""A ratio of pixel sizes that is this near a whole number counts as that."""
_FEWEST_CACHED = 16
_BAND_PIXELS = 2**23
_PART = 1024


@dataclass(frozen=True, eq=False)
class Level:
    size: tuple[int, ...]
    """Its width and height."""
    factor: Array
    """How many of the full-size image's pixels one of its own is wide and high."""
    first: Array
    """Where its first pixel's centre lies, in the full-size image's indices."""
    read: Read
    sources: Callable[[Array], Array] = np.asarray
    """For a resampled level: from its indices to those of the stored level that it draws on."""

    @classmethod
    def under(cls, full: Sequence[int], size: Sequence[int], read: Read) -> Level:
        """Each pixel stands for a whole block if the sizes allow, or else the level runs from edge to edge.

        >>> Level.under((40000, 30000), (1250, 937), None).factor.tolist()
        [32.0, 32.0]
        """
        ratio = np.divide(full, size)
        whole = np.full(2, np.rint(ratio[np.argmax(size)]))
        factor = whole if (np.abs(np.divide(full, whole) - size) < 1).all() else ratio
        return cls(tuple(map(int, size)), factor, (factor - 1) / 2, read)

    def reduced(self, block: tuple[int, int], block_values: BlockValues, *, nearest: bool) -> Level:
        """The means of whole blocks, or one pixel from the middle of each; worked out a band at a time."""
        across, down = block

        def read(rows: slice, columns: slice) -> Array:
            width, bands = columns.stop - columns.start, []
            count = max(1, _BAND_PIXELS // (width * across * down))
            for row in range(rows.start, rows.stop, count):
                band = slice(row * down, min(row + count, rows.stop) * down)
                pixels = self.read(band, slice(columns.start * across, columns.stop * across))
                bands.append(block_values(pixels, block, nearest=nearest))
            return np.concatenate(bands)

        steps = np.array(block)
        first = self.first + self.factor * (steps // 2 if nearest else (steps - 1) / 2)
        return Level((self.size[0] // across, self.size[1] // down), self.factor * steps, first, read)


def from_tiles(fetch: Callable[[int, int], Array], shape: Sequence[int], pixel_bytes: int) -> Read:
    """`fetch` decodes the tile in a row and column of tiles. The latest are kept."""
    fetch = functools.lru_cache(max(_FEWEST_CACHED, CACHE_BYTES // (math.prod(shape) * pixel_bytes)))(fetch)

    def parts(span: slice, side: int) -> list[tuple[int, slice, slice]]:
        """Each tile's number, and its share of the span: as it lies in the tile, and in the result."""
        found = []
        for number in range(span.start // side, -(-span.stop // side)):
            low, high = max(span.start, number * side), min(span.stop, (number + 1) * side)
            own = slice(low - number * side, high - number * side)
            found.append((number, own, slice(low - span.start, high - span.start)))
        return found

    def read(rows: slice, columns: slice) -> Array:
        result = None
        for down, across in itertools.product(parts(rows, shape[0]), parts(columns, shape[1])):
            tile = fetch(down[0], across[0])
            if result is None:
                result = np.empty(
                    (rows.stop - rows.start, columns.stop - columns.start, tile.shape[2]), tile.dtype
                )
            result[down[2], across[2]] = tile[down[1], across[1]]
        assert result is not None
        return result

    return read


@dataclass(frozen=True, eq=False)
class Pyramid:
    blank: ImageData
    """The full-size image's grid, channels and pixel type. Its voxels take no memory, and mean nothing."""
    levels: tuple[Level, ...]
    """From the full size down."""
    lossy: bool = False
    """Whether its file was compressed with loss, as a copy may then be."""
    labels: bool = False
    format: PyramidFormat | None = None
    """What writes it, once it has been resampled."""

    @classmethod
    def holding(cls, data: ImageData) -> Pyramid:
        pixels, size = np.moveaxis(data.voxels[0], 0, -1), data.grid.size
        return cls(data, (Level.under(size, size, lambda rows, columns: pixels[rows, columns]),))

    def completed(self, block_values: BlockValues, *, labels: bool) -> Pyramid:
        """With levels that are worked out, where even the smallest is large.

        A file's own levels may hold means of labels, so those of a label map all come from its full size.
        """
        levels = list(self.levels[: 1 if labels else None])
        if math.prod(levels[-1].size) > LARGE:
            last = levels[-1]
            halvings = int(np.log2(max(1, min(max(last.size) / 256, min(last.size) / 4))))
            levels += [
                last.reduced((2**count, 2**count), block_values, nearest=labels)
                for count in range(1, halvings + 1)
            ]
        return replace(self, levels=tuple(levels), labels=labels)

    def grid_of(self, level: Level) -> Grid:
        return self.blank.grid.level(level.first, level.size, level.factor)

    def level_for(self, pixel: float) -> Level:
        """The smallest whose pixels are no wider than that many of the full-size image's."""
        return [self.levels[0], *(each for each in self.levels if each.factor.max() <= ROUNDING * pixel)][-1]

    def chosen(self, number: int | None, across: float) -> Level:
        """The level of that `number`, or else the smallest that is at least `across` pixels long."""
        if number is None:
            return self._spanning(across)
        fitting = [at for at, each in enumerate(self.levels) if math.prod(each.size) <= MAX_VOXELS]
        if self.labels:
            return self.levels[np.clip(number, fitting[0], fitting[-1])]
        if number not in fitting:
            listed = ", ".join(f"{at} ({'×'.join(map(str, self.levels[at].size))})" for at in fitting)
            problem = "it has no level {}" if number >= len(self.levels) else "its level {} is too large"
            raise InputError(f"{problem.format(number)}. Set dataset.level to one of {listed}.")
        return self.levels[number]

    def _spanning(self, across: float) -> Level:
        """If the image could not be read whole, no large level of it is chosen either."""
        is_readable = math.prod(self.levels[0].size) * self._planes <= MAX_VOXELS
        most = MAX_VOXELS if is_readable else LARGE
        usable = [each for each in self.levels if math.prod(each.size) <= most] or self.levels[-1:]
        long_enough = [each for each in usable if max(each.size) >= across]
        return long_enough[-1] if long_enough else usable[0]

    @property
    def _planes(self) -> int:
        """As the limit on sizes counts them."""
        return 1 if self.blank.colour else self.blank.channels

    def read_data(self, level: Level | None = None) -> ImageData:
        """All of a level, or of the full size."""
        level = level or self.levels[0]
        check_size([*level.size, self._planes] if self._planes > 1 else level.size)
        pixels = level.read(slice(0, level.size[1]), slice(0, level.size[0]))
        return self._of(pixels, self.grid_of(level))

    def parts(self) -> Iterator[ImageData]:
        """All of the full size, a square at a time."""
        for region, block in self.blank.grid.blocks(_PART):
            yield self._of(self.levels[0].read(*region), block)

    def around(self, points: Array, pixel: float) -> ImageData:
        """The part that holds these world points, on the smallest level with pixels no wider than that."""
        level = self.level_for(pixel / self.blank.grid.spacing.min())
        grid, size = self.grid_of(level), np.array(level.size)
        index = grid.to_index(points)
        low = np.clip(np.floor(index.min(axis=0)), 0, size - 1).astype(int)
        high = np.clip(np.floor(index.max(axis=0)) + 2, 1, size).astype(int)
        pixels = level.read(slice(low[1], high[1]), slice(low[0], high[0]))
        return self._of(pixels, grid.window(low, high - low))

    def _of(self, pixels: Array, grid: Grid) -> ImageData:
        return replace(self.blank, voxels=np.moveaxis(pixels, -1, 0)[np.newaxis], grid=grid)


def blank_like(data: ImageData, grid: Grid, kind: np.dtype | None = None) -> ImageData:
    zero = np.zeros((), data.voxels.dtype if kind is None else kind)
    return replace(
        data, voxels=np.broadcast_to(zero, (1, data.channels, *grid.shape)), grid=grid, former=None
    )


@dataclass(frozen=True)
class PyramidFormat:
    """What a feature supplies, so that large TIFF and OME-Zarr files are read and written in parts."""

    open: Callable[[Path, bool, int | None], Pyramid | None]
    """From a file, whether it holds labels, and a page. It returns None for a file that is read whole."""
    pages_grid: Callable[[Path], Grid | None]
    """The grid of all pages of a TIFF together, if they are pyramids."""
    warp: Callable[[Pyramid, Grid, Transform, Interpolation, Sequence[float]], Pyramid]
    write: Callable[..., None]
    """Takes the file, an image without voxels, a level for each of its pages, `lossy` and `labels`."""


LoadPyramidFormat = Callable[[], PyramidFormat]
"""It imports the feature, and so is called only for a file that may need it."""
