"""The frames of a time series as they are registered: to a mean, and without what stays with the camera."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from elastix_pipeline.core.datasets.model import Dataset, Pair
from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.records import PairResult
from elastix_pipeline.core.spec import Spec
from elastix_pipeline.core.spec.stages import AnyStage
from elastix_pipeline.geometry import Array, Image, cache

from .layers import without


@dataclass(frozen=True)
class Frame:
    """The preparation that makes two frames of one series an ordinary pair."""

    mean: Path | None = None
    """An array that stands in for the source."""
    static: Path | None = None
    """An array that is taken out of both images."""

    def spec(self, spec: Spec) -> Spec:
        stages = [_for_ordinary_pair(stage) for stage in spec.stages]
        fallback = [_for_ordinary_pair(stage) for stage in spec.fallback]
        return spec.changed(stages=stages, fallback=fallback, series=None)

    def images(self, images: ImagePair) -> ImagePair:
        if not (self.mean or self.static):
            return images
        source, pattern = _shared(images.source, self.mean, self.static)
        return replace(images, source=source, target=without(images.target, pattern))

    def as_registered(self, pair: Pair, result: PairResult) -> Pair:
        """Of a frame that was placed through a nearer one, it is the last link that was registered."""
        through = result.choices.get("through")
        if not through:
            return pair
        source = replace(pair.images["source"], time_point=int(through))
        images = {"source": source, "target": pair.images["target"]}
        return Pair(pair.id, images, preparation=without_mean(pair))


def _for_ordinary_pair(stage: AnyStage) -> AnyStage:
    """Swap the marks, since the core passes over a stage that is marked as a series'.

    The stages keep their places, by which warnings find where their settings were written.
    """
    return stage if stage.series is None else stage.changed(series=not stage.series)


def is_onto_itself(dataset: Dataset) -> bool:
    """Whether the reference is one of the frames, and no separate image."""
    return isinstance(dataset.pairs[0].preparation, Frame)


def without_mean(pair: Pair) -> Frame:
    """Return the preparation for this frame where another frame is its source."""
    assert isinstance(pair.preparation, Frame)
    return replace(pair.preparation, mean=None)


def with_layers(dataset: Dataset, folder: Path) -> Dataset:
    """The `folder` may hold `mean.npy`, to stand in for the reference frame, and `static.npy`."""
    mean, static = (path if path.is_file() else None for path in (folder / "mean.npy", folder / "static.npy"))
    frame = Frame(mean, static)
    return replace(dataset, pairs=tuple(replace(pair, preparation=frame) for pair in dataset.pairs))


@cache.cached
def _shared(source: Image, mean: Path | None, static: Path | None) -> tuple[Image, Array | None]:
    pattern = np.load(static) if static else None
    return source.with_voxels(np.load(mean)) if mean else without(source, pattern), pattern
