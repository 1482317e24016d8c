"""Scanners' colour slides, through OpenSlide (Goode et al., Journal of Pathology Informatics 4, 2013)."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.images import scanner_folders
from elastix_pipeline.formats.images.pyramids import Level, Pyramid, Read, blank_like, from_tiles
from elastix_pipeline.formats.images.tiff import calibrated
from elastix_pipeline.geometry import Array, Grid, ImageData

_BLOCK = 512
"""The fewest pixels along a side that are asked of OpenSlide at once, as each call has a cost of its own."""


def library() -> Any:
    try:
        import openslide
    except ImportError:
        raise InputError(
            "a scanner's slide is read by OpenSlide, which is in the extra 'slides'. In the clone, run: "
            "pip install '.[slides]'"
        ) from None
    return openslide


class Scan:
    """What OpenSlide knows of a slide. Positions are x and y in the pixels of its level 0."""

    def __init__(self, path: Path) -> None:
        self._slide = library().OpenSlide(path)
        self.properties: dict[str, str] = dict(self._slide.properties)
        self.vendor = self.properties["openslide.vendor"]
        self.size: tuple[int, int] = self._slide.dimensions

    @property
    def micrometres(self) -> list[float]:
        """A pixel's width and height, or nothing if the file states none."""
        sizes = [float(self.properties.get(f"openslide.mpp-{axis}", 0)) for axis in "xy"]
        return sizes if all(0 < size < math.inf for size in sizes) else []

    @property
    def background(self) -> tuple[int, ...]:
        """The red, green and blue of what was not scanned. That is white unless the file states another."""
        return tuple(bytes.fromhex(self.properties.get("openslide.background-color", "FFFFFF")))

    @property
    def bounds(self) -> tuple[Array, tuple[int, int]]:
        """The corner and the size of the rectangle that holds all that was scanned."""
        return self._rectangle("openslide.bounds-") or (np.zeros(2, int), self.size)

    @property
    def regions(self) -> list[tuple[Array, tuple[int, int]]]:
        """The corner and the size of each area that was scanned on its own."""
        regions = list[tuple[Array, tuple[int, int]]]()
        while region := self._rectangle(f"openslide.region[{len(regions)}]."):
            regions.append(region)
        return regions

    def _rectangle(self, prefix: str) -> tuple[Array, tuple[int, int]] | None:
        if f"{prefix}x" not in self.properties:
            return None
        x, y, width, height = (int(self.properties[prefix + key]) for key in ("x", "y", "width", "height"))
        return np.array([x, y]), (width, height)

    def levels(self) -> list[Level]:
        """Return every level of the whole canvas."""
        levels = []
        for number, size in enumerate(self._slide.level_dimensions):
            level = Level.under(self.size, size, self._reader(number, np.zeros(2, int)))
            downsample = self._slide.level_downsamples[number]
            if downsample.is_integer():  # the file states it, and may have padded the level to whole tiles
                level = _scaled(level.size, downsample, level.read)
            levels.append(level)
        return levels

    def within_bounds(self, *, lossy: bool) -> Pyramid:
        """Return the scanned area, as QuPath shows it. The canvas around that can be the whole glass."""
        corner, size = self.bounds
        levels = self.levels()
        if size != self.size:
            levels = [
                _scaled((int(size[0] / factor), int(size[1] / factor)), factor, self._reader(number, corner))
                for number, factor in enumerate(self._slide.level_downsamples)
                if min(size) >= 2 * factor
            ]
        pixel = ImageData.of(np.zeros((3, 1, 1), np.uint8), "CYX", colour=True)
        blank = blank_like(pixel, Grid.regular(size))
        if self.micrometres:
            blank = calibrated(blank, [(each, "um") for each in self.micrometres])
        return Pyramid(blank, tuple(levels), lossy=lossy)

    def _reader(self, number: int, corner: Array) -> Read:
        import PIL.Image

        downsample = self._slide.level_downsamples[number]
        width = self._block(f"openslide.level[{number}].tile-width")
        height = self._block(f"openslide.level[{number}].tile-height")
        background = self.background

        def fetch(row: int, column: int) -> Array:
            start = corner + np.rint(downsample * np.array([column * width, row * height])).astype(int)
            region = self._slide.read_region(start.tolist(), number, (width, height))
            opaque = PIL.Image.new("RGB", region.size, background)
            opaque.paste(region, mask=region)
            return np.asarray(opaque)

        return from_tiles(fetch, (height, width), pixel_bytes=3)

    def _block(self, key: str) -> int:
        """Return a side of whole tiles, so that none is decoded twice."""
        tile = int(self.properties.get(key, _BLOCK))
        return tile * math.ceil(_BLOCK / tile)


def _scaled(size: tuple[int, ...], downsample: float, read: Read) -> Level:
    factor = np.full(2, downsample)
    return Level(size, factor, (factor - 1) / 2, read)


def open_mirax(path: Path) -> Pyramid:
    folder = scanner_folders.mirax_folder(path)
    if not (folder / "Slidedat.ini").is_file():
        raise InputError(
            f"its pixels lie in a folder {folder.name} with a Slidedat.ini, which is missing. Copy that "
            "folder to beside it."
        )
    scan = Scan(path)
    formats = {value for key, value in scan.properties.items() if key.endswith(".IMAGE_FORMAT")}
    return scan.within_bounds(lossy="JPEG" in formats)


def open_dicom(folder: Path) -> Pyramid:
    file, size = scanner_folders.dicom_full_size(folder)
    scan = Scan(file)
    if scan.size != size:
        raise EOFError(f"{file.name} cannot be read")
    return scan.within_bounds(lossy=scan.properties.get("dicom.LossyImageCompression") == "01")
