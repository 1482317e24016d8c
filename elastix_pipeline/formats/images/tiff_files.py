"""Opening a TIFF, and telling whether all of it is there."""

import contextlib
import itertools
import logging
import math
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

log = logging.getLogger(__name__)
_WITHOUT_DESCRIPTION = dict.fromkeys(("is_shaped", "is_imagej", "is_ome", "is_svs", "is_scn"), False)
_NEEDED_TAGS = {258, 270, 273, 279, 282, 283, 320, 324, 325, 330, 339, 347, 529, 532, 50838, 50839}
"""Those that say where pixels lie, what they mean or how large they are. Their values may lie anywhere."""


@contextlib.contextmanager
def opened(path: Path) -> Iterator[Any]:
    """Yield tifffile's view of the file.

    vips copies its input's description to every level of a pyramid. That text lays out the pages of another
    file, so this one is read by its tags alone.
    """
    import tifffile

    with tifffile.TiffFile(path) as file, _without_note_on_stitching():
        if not _repeats_its_description(file):
            yield file
            return
    with tifffile.TiffFile(path, **_WITHOUT_DESCRIPTION) as file:
        first = file.pages.first
        if first.is_imagej and ("\nunit=" in first.description or "\ncf=" in first.description):
            log.warning(
                "%s: it was converted from a file of ImageJ's, whose pixel size and calibration of values do "
                "not carry over. Set dataset.spacing if you need the pixel size.",
                path,
            )
        yield file


@contextlib.contextmanager
def _without_note_on_stitching() -> Iterator[None]:
    """tifffile warns that it does not stitch Ventana's tiles. OpenSlide does that here."""

    def is_kept(record: logging.LogRecord) -> bool:
        return "not stitched" not in record.getMessage()

    logger = logging.getLogger("tifffile")
    logger.addFilter(is_kept)
    try:
        yield
    finally:
        logger.removeFilter(is_kept)


def _repeats_its_description(file: Any) -> bool:
    """Return whether the next level has the first page's text. In an OME-TIFF's SubIFD, that is valid."""
    first = file.pages.first
    below = first.pages if first.subifds and not first.is_ome else itertools.islice(file.pages, 1, 2)
    second = next((page.aspage() for page in below), None)
    if second is None:
        return False
    is_level = second.is_tiled and second.is_reduced and second.imagewidth < first.imagewidth
    return bool(is_level and first.description and second.description == first.description)


def require_whole(file: Any) -> None:
    """Raise if the file is cut short. tifffile reads as far as it goes, and makes do without the rest."""
    last = file.pages[-1]
    file.filehandle.seek(file.pages.next_page_offset)
    has_more_pages = any(file.filehandle.read(file.tiff.offsetsize))
    planes = math.prod(file.series[0].shape) // math.prod(file.series[0].keyframe.shape)
    lacks_planes = (
        file.is_imagej and planes < file.imagej_metadata.get("images", 1) // file.pages[0].samplesperpixel
    )
    ends = [file.pages.first, last.aspage()]
    if has_more_pages or lacks_planes or any(_is_cut(file, page) for page in ends):
        raise EOFError("it ends before its last page")


def _is_cut(file: Any, page: Any) -> bool:
    """Return whether a tag, a tile or a smaller level of the page lies beyond the file's end."""
    import tifffile

    size = file.filehandle.size
    if any(code not in page.tags for code in _NEEDED_TAGS.intersection(_listed_tags(file, page))):
        return True
    if max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))) > size:
        return True
    for number, offset in enumerate(filter(None, page.subifds or ())):
        if offset >= size:
            return True
        file.filehandle.seek(offset)
        if _is_cut(file, tifffile.TiffPage(file, (page.index, number))):
            return True
    return False


def _listed_tags(file: Any, page: Any) -> list[int]:
    """Return the codes in the page's directory, including those whose values tifffile could not read."""
    layout, handle = file.tiff, file.filehandle
    handle.seek(page.offset)
    (count,) = struct.unpack(layout.tagnoformat, handle.read(layout.tagnosize))
    entries = handle.read(count * layout.tagsize)
    return [
        struct.unpack_from(f"{layout.byteorder}H", entries, at * layout.tagsize)[0] for at in range(count)
    ]
