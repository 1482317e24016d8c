"""Images that have no source yet: a template's members, and serial sections. Their job makes the source."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

from elastix_pipeline.core.datasets.model import Dataset, ImageFile, Pair
from elastix_pipeline.core.spec.model import DatasetOptions
from elastix_pipeline.errors import InputError
from elastix_pipeline.features.sections.order import in_order, lies_among
from elastix_pipeline.formats.images.reading import sections_grid, unlike_pages
from elastix_pipeline.geometry import Grid

from .folders import warn_of_unread
from .reference import scans_in, shared


def open_members(folder: Path, options: DatasetOptions) -> Dataset:
    if not folder.is_dir():
        raise InputError(f"{folder}: it is a file. Give the folder that holds the cohort's images.")
    return _group("template", folder, scans_in(folder, options))


def open_sections(path: Path, options: DatasetOptions) -> Dataset:
    """A folder's images in natural order of name, or a file's pages, which are numbered from 0."""
    if path.is_dir():
        return _group("stack", path, _sections_in(path, options))
    return _pages_of(path, options, unlike_pages(path))


def reopen_sections(path: Path, options: DatasetOptions, release: str) -> Dataset:
    """For a stack that this `release` has stored. Its run knows the order, and what else lies there."""
    if path.is_dir():
        return _group("stack", path, scans_in(path, options, unread=lambda _: None))
    counts_every_page = not re.match(r"0\.(\d|1[01])\.", release)  # before 0.12.0, only those of one size
    return _pages_of(path, options, unlike_pages(path) if counts_every_page else [])


def _pages_of(path: Path, options: DatasetOptions, unlike: Sequence[int]) -> Dataset:
    if options.slice:
        raise InputError(f"{path}: each of its slices is a section. Unset dataset.slice.")
    file = shared(path, options, "target")
    if unlike:
        return _group(
            "stack", path, {str(at): replace(file, tiff_page=page) for at, page in enumerate(unlike)}
        )
    grid = pages_grid(file)
    count = grid.size[2] if grid.dim == 3 else file.stack().frames
    return _group("stack", path, {str(page): replace(file, page=page) for page in range(count)})


def pages_grid(file: ImageFile) -> Grid:
    """Of all the file's pages together."""
    return sections_grid(file.path) or replace(file, page=None).stack().grid


def _sections_in(folder: Path, options: DatasetOptions) -> dict[str, ImageFile]:
    unread = list[Path]()
    sections = scans_in(folder, options, unread=unread.append)
    if lost := [path for path in unread if lies_among(path, sections)]:
        raise InputError(
            f"{lost[0]}: it lies among the sections but cannot be read as an image, so the later ones would "
            f"move up. Save {len(lost)} such section(s) as TIFF or PNG, or move them out of the folder."
        )
    for path in unread:
        warn_of_unread(path)
    return {name: sections[name] for name in in_order(sections, folder)}


def _group(layout: str, path: Path, images: dict[str, ImageFile]) -> Dataset:
    pairs = tuple(Pair(name, {"target": file}, subject=name) for name, file in images.items())
    require_enough(dataset := Dataset(layout, path, pairs), len(pairs))
    return dataset


def require_enough(dataset: Dataset, count: int, kind: str = "image") -> None:
    if count < 2:
        raise InputError(
            f"{dataset.path}: it holds {count} {kind}{'s' * (count != 1)}, which is too few for a "
            f"{dataset.format}. Give at least 2."
        )


def with_source(dataset: Dataset, source: ImageFile) -> Dataset:
    pairs = tuple(replace(pair, images={**pair.images, "source": source}) for pair in dataset.pairs)
    return replace(dataset, pairs=pairs, reference=source)


def over_neighbours(
    sections: Dataset, volume: Path, good: Collection[str], stacked: Sequence[str] = ()
) -> Dataset:
    """Each section's source is the page of the `volume` that holds its nearest `good` neighbour.

    `stacked` are the ids of those pages. By default they are the sections, in their order.
    """
    by_id = {pair.id: pair for pair in sections.pairs}
    stacked = stacked or list(by_id)
    places, pairs = {at for at, name in enumerate(stacked) if name in good}, []
    whole = ImageFile(volume).as_shared()
    for at, name in enumerate(stacked):
        if pair := by_id.get(name):
            others = places - {at} or set(range(len(stacked))) - {at}
            nearest = min(sorted(others), key=lambda other: abs(other - at))
            source = replace(whole, channel=pair.images["target"].channel, page=nearest)
            pairs.append(replace(pair, images={**pair.images, "source": source}))
    if not pairs:
        raise InputError(f"{sections.path}: it has no '{stacked[0]}'. Give the data that the run used.")
    return replace(sections, pairs=tuple(pairs))
