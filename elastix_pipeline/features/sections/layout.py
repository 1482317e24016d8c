"""Serial sections, as a folder of images or as the pages of one file."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

from elastix_pipeline.core.datasets.files import ImageFile, Reader
from elastix_pipeline.core.datasets.model import Dataset
from elastix_pipeline.core.records import RunResult
from elastix_pipeline.core.store import RunFolder
from elastix_pipeline.errors import InputError
from elastix_pipeline.features.groups.folders import warn_of_unread
from elastix_pipeline.features.groups.members import group_of, written_image
from elastix_pipeline.features.groups.reference import scans_in, shared
from elastix_pipeline.formats.images.reading import pyramid_pages_grid, unlike_pages
from elastix_pipeline.geometry import Grid

from .order import in_order, lies_among


def open_sections(path: Path, reader: Reader) -> Dataset:
    """A folder's images in natural order of name, or a file's pages, which are numbered from 0."""
    if path.is_dir():
        return group_of("stack", path, _sections_in(path, reader))
    return _pages_of(path, reader, unlike_pages(path))


def reopen_sections(path: Path, reader: Reader, run: RunResult) -> Dataset:
    """Return the sections of a stored run, which knows their order, and what else lies there."""
    if path.is_dir():
        return group_of("stack", path, scans_in(path, reader, unread=lambda _: None))
    counts_every_page = not re.match(r"0\.(\d|1[01])\.", run.release)  # before 0.12.0, only those of one size
    return _pages_of(path, reader, unlike_pages(path) if counts_every_page else [])


def _pages_of(path: Path, reader: Reader, unlike: Sequence[int]) -> Dataset:
    if reader.options.slice:
        raise InputError(f"{path}: each of its slices is a section. Unset dataset.slice.")
    file = shared(path, reader, "target")
    if unlike:
        return group_of(
            "stack", path, {str(at): replace(file, tiff_page=page) for at, page in enumerate(unlike)}
        )
    grid = pages_grid(file)
    count = grid.size[2] if grid.dim == 3 else file.read_data().time_points
    return group_of("stack", path, {str(page): replace(file, page=page) for page in range(count)})


def pages_grid(file: ImageFile) -> Grid:
    """Of all the file's pages together."""
    return pyramid_pages_grid(file.path, file.pyramids) or replace(file, page=None).read_data().grid


def _sections_in(folder: Path, reader: Reader) -> dict[str, ImageFile]:
    unread = list[Path]()
    sections = scans_in(folder, reader, unread=unread.append)
    if lost := [path for path in unread if lies_among(path, sections)]:
        raise InputError(
            f"{lost[0]}: it lies among the sections but cannot be read as an image, so the later ones would "
            f"move up. Save {len(lost)} such section(s) as TIFF or PNG, or move them out of the folder."
        )
    for path in unread:
        warn_of_unread(path)
    return {name: sections[name] for name in in_order(sections, folder)}


def over_neighbours(
    sections: Dataset, volume: Path, good: Collection[str], stacked: Sequence[str] = ()
) -> Dataset:
    """Each section's source is the page of the `volume` that holds its nearest `good` neighbour.

    `stacked` are the ids of those pages. By default they are the sections, in their order.
    """
    by_id = {pair.id: pair for pair in sections.pairs}
    stacked = stacked or list(by_id)
    places, pairs = {at for at, name in enumerate(stacked) if name in good}, []
    whole = ImageFile(volume, pyramids=sections.pairs[0].images["target"].pyramids).as_shared()
    for at, name in enumerate(stacked):
        if pair := by_id.get(name):
            others = places - {at} or set(range(len(stacked))) - {at}
            nearest = min(sorted(others), key=lambda other: abs(other - at))
            source = replace(whole, channel=pair.images["target"].channel, page=nearest)
            pairs.append(replace(pair, images={**pair.images, "source": source}))
    if not pairs:
        raise InputError(f"{sections.path}: it has no '{stacked[0]}'. Give the data that the run used.")
    return replace(sections, pairs=tuple(pairs))


def as_drawn(folder: RunFolder, run: RunResult, sections: Dataset) -> Dataset:
    """Return each section over its nearest good neighbour in the stack that the run wrote."""
    good = {result.id for result in run.pairs if result.status == "ok"} - run.spec.pairs.keys()
    return over_neighbours(sections, written_image(folder, "stack"), good, list(run.by_id))
