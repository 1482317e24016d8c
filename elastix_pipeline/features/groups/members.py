"""Images that have no source yet, as a template's members and serial sections. Their job makes the source."""

from dataclasses import replace
from pathlib import Path

from elastix_pipeline.core.datasets.files import ImageFile
from elastix_pipeline.core.datasets.model import Dataset, Pair
from elastix_pipeline.core.store import RunFolder
from elastix_pipeline.errors import InputError


def group_of(layout: str, path: Path, images: dict[str, ImageFile]) -> Dataset:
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


def written_image(folder: RunFolder, stem: str) -> Path:
    """Return the image that a run made of its group, whatever its format."""
    names = (name for name in folder.written.names() if name.startswith(f"{stem}."))
    return folder.path / next(names, stem)
