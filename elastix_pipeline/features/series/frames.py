"""The frames of a time series as they are registered: to a mean, and without what stays with the camera."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from elastix_pipeline.core.datasets.model import Dataset
from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.geometry import Array, Image, cache

from .layers import without


def with_layers(dataset: Dataset, folder: Path) -> Dataset:
    """The `folder` may hold `mean.npy`, to stand in for the reference frame, and `static.npy`."""
    mean, static = (path if path.is_file() else None for path in (folder / "mean.npy", folder / "static.npy"))
    return replace(dataset, pairs=tuple(replace(pair, mean=mean, static=static) for pair in dataset.pairs))


def as_registered(pair: ImagePair, mean: Path | None, static: Path | None) -> ImagePair:
    if not (mean or static):
        return pair
    source, pattern = _shared(pair.source, mean, static)
    return replace(pair, source=source, target=without(pair.target, pattern))


@cache.cached
def _shared(source: Image, mean: Path | None, static: Path | None) -> tuple[Image, Array | None]:
    pattern = np.load(static) if static else None
    return source.with_voxels(np.load(mean)) if mean else without(source, pattern), pattern
