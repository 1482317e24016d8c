"""Images that have no source yet: a template's members, and serial sections. Their job makes the source."""

import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from elastix_pipeline.errors import InputError
from elastix_pipeline.spec.model import DatasetOptions

from .model import Dataset, ImageFile, Pair
from .reference import scans_in, shared


def open_members(folder: Path, options: DatasetOptions) -> Dataset:
    if not folder.is_dir():
        raise InputError(f"{folder}: it is a file. Give the folder that holds the cohort's images.")
    return _group("template", folder, scans_in(folder, options))


def open_sections(path: Path, options: DatasetOptions) -> Dataset:
    """A folder's images in natural order of name, or a file's pages, which are numbered from 0."""
    if path.is_dir():
        sections = scans_in(path, options)
        return _group("stack", path, {name: sections[name] for name in sorted(sections, key=_natural)})
    if options.slice:
        raise InputError(f"{path}: each of its slices is a section. Unset dataset.slice.")
    file = shared(path, options, "target")
    whole = file.stack()
    count = whole.grid.size[2] if whole.grid.dim == 3 else whole.frames
    return _group("stack", path, {str(page): replace(file, page=page) for page in range(count)})


def _natural(name: str) -> list[str | int]:
    """
    >>> sorted(["s10", "S9", "s9b"], key=_natural)
    ['S9', 's9b', 's10']
    """
    return [int(part) if at % 2 else part.casefold() for at, part in enumerate(re.split(r"(\d+)", name))]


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


def over_neighbours(sections: Dataset, volume: Path, good: Collection[str]) -> Dataset:
    """Each section's source is the page of the stacked `volume` that holds its nearest `good` neighbour."""
    places, pairs = {at for at, pair in enumerate(sections.pairs) if pair.id in good}, []
    whole = ImageFile(volume).as_shared()
    for at, pair in enumerate(sections.pairs):
        others = places - {at} or set(range(len(sections.pairs))) - {at}
        nearest = min(sorted(others), key=lambda other: abs(other - at))
        source = replace(whole, channel=pair.images["target"].channel, page=nearest)
        pairs.append(replace(pair, images={**pair.images, "source": source}))
    return replace(sections, pairs=tuple(pairs))
