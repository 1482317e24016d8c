"""A TIFF whose pages differ in size or pixel type, and so make no one volume."""

import logging
import re
from collections import Counter
from pathlib import Path
from typing import Any

log = logging.getLogger(__name__)
PLAIN = ("shaped", "generic", "uniform")
"""tifffile's names for the files that have no layout of a microscope's or a program's."""
_EXTRA = re.compile(r'(?i)(^|"name": ")(label|macro|thumbnail|overview)\b')


def sections(file: Any) -> list[int]:
    """The numbers of the pages, if they are sections that can only be read one by one."""
    full, others = _sorted(file)
    if not others or _may_be_reduced(full, others):
        return []
    in_volumes = file.is_ome and any(len(series) > 1 for series in file.series)
    if in_volumes or any("C" in series.axes for series in file.series):
        return []
    return sorted(page.index for page in full + others)


def warn_of_others(file: Any, path: Path) -> None:
    """Name the pages that are not like the largest."""
    full, others = _sorted(file)
    if others and not (len(full) == 1 and _may_be_reduced(full, others)):
        listed = ", ".join(str(page.index) for page in others[:12]) + ", …" * (len(others) > 12)
        log.warning(
            "%s: its pages differ in size or pixel type, and only those of %d×%d %s are read. These are left "
            "out, counted from 0: %s. To use them, save each page as a file of its own.",
            *(path, full[0].imagewidth, full[0].imagelength, full[0].dtype, listed),
        )


def _sorted(file: Any) -> tuple[list[Any], list[Any]]:
    """The pages like the largest, and the others; without what is marked as a thumbnail, level or label."""
    pages = [page.aspage() for page in file.pages]
    if len({(page.shape, page.dtype) for page in pages}) == 1:
        return pages, []
    file.is_uniform = False  # tifffile judges that by a few pages
    if file.series[0].kind not in (*PLAIN, "ome", "imagej"):
        return pages, []
    largest = max(pages, key=lambda page: page.imagewidth * page.imagelength)
    full = [page for page in pages if (page.shape, page.dtype) == (largest.shape, largest.dtype)]
    named = {series.keyframe.index for series in file.series if _EXTRA.search(series.name)}
    known = named | {page.index for page in full}
    others = [page for page in pages if page.index not in known and not _EXTRA.search(page.description)]
    return full, [page for page in others if not (page.is_reduced or page.is_mask)]


def _may_be_reduced(full: list[Any], others: list[Any]) -> bool:
    """Whether the others look like thumbnails or levels that their writer did not mark."""
    width, height = full[0].imagewidth, full[0].imagelength
    scaled = all(
        2 * page.imagewidth <= width + 1
        and abs(page.imagewidth * height - page.imagelength * width) <= max(width, height)
        for page in others
    )
    among = any(full[0].index < page.index < full[-1].index for page in others)
    one_each = max(Counter(page.shape for page in others).values()) <= len(full)
    return scaled and one_each and (not among or len(others) % len(full) == 0)
