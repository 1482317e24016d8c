"""How much memory a dataset's pairs take in a worker, going by their files' headers.

Large images are also kept out of the main process.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from functools import cached_property
from pathlib import Path
from typing import TypeVar

from elastix_pipeline.core.datasets.files import ImageFile
from elastix_pipeline.core.datasets.model import Dataset, Pair
from elastix_pipeline.core.spec import Spec
from elastix_pipeline.core.spec.stages import Elastix
from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.images.reading import read_size
from elastix_pipeline.formats.images.sizes import Size
from elastix_pipeline.geometry.image import LARGE

from .workers.local import apart

Value = TypeVar("Value")
# docs/measurements/speed.md compares these with measurements.
_BYTES_A_VALUE = 4
"""For each value in the pair's files, at any time point and in any channel."""
_BYTES_A_VOXEL = 4
"""For each voxel of the two volumes that are registered."""
_BYTES_A_WORKING_VOXEL = 60
"""For each voxel of the finest level that elastix is given."""
_BYTES_A_FURTHER_WORKING_VOXEL = 40
"""For each of those again in each further channel and guide layer. It is an estimate, and not measured."""
_GUIDE_LAYERS = 2
"""The most that guides can make. Their headers do not say how many labels they hold."""


def _size_of(file: ImageFile) -> Size:
    """Return the size that the header states. An unreadable file has none, and its pair will say why."""
    try:
        pyramid = file.pyramid()
        if pyramid:
            level = pyramid.chosen(file.level, file.across)
            return Size(math.prod(level.size), channels=pyramid.blank.channels)
        if file.raw_shape:
            return Size(math.prod(file.raw_shape))
        return read_size(file.path)
    except InputError:
        return Size(0)


def _one_for_each_path(files: Iterable[ImageFile]) -> Iterable[ImageFile]:
    return {file.path: file for file in files}.values()


def reading(files: Iterable[ImageFile], call: Callable[[], Value]) -> Value:
    """Return the result of a call that reads these files. If any is large, it runs in another process."""
    if any(math.prod(_size_of(file)) > LARGE for file in _one_for_each_path(files)):
        return apart(call)
    return call()


def _max_working_voxels(spec: Spec) -> float:
    """Return the most voxels that any stage hands to elastix, which is infinite if one shrinks nothing."""
    limits: list[float] = []
    for stage in (*spec.stages, *spec.fallback):
        if isinstance(stage, Elastix) and stage.suits(3):
            limits.append(stage.adapt.finest**3 if stage.adapt else math.inf)
    return max(limits, default=0)


class Demand:
    """The memory that a dataset's pairs need. Each header is read once, when it is first needed."""

    def __init__(self, dataset: Dataset, spec: Spec) -> None:
        self._pairs = dataset.pairs
        self._sizes: dict[Path, Size] = {}
        self._max_working_voxels = _max_working_voxels(spec)

    def __call__(self) -> list[float]:
        """Return the bytes that each pair with images takes."""
        return [self._bytes(pair) for pair in self._pairs if pair.images]

    def _bytes(self, pair: Pair) -> float:
        target = pair.images["target"]
        # A member of a template or a stack has no source yet, and will get one like itself.
        source = pair.images.get("source", target)
        values = sum(math.prod(self._size(file)) for file in _one_for_each_path(pair.images.values()))
        voxels = [self._voxels(source), self._voxels(target)]
        working = min(max(voxels), self._max_working_voxels)
        further = pair.channels - 1 + (_GUIDE_LAYERS if pair.is_guided else 0)
        return (
            _BYTES_A_VALUE * values
            + _BYTES_A_VOXEL * sum(voxels) * (pair.channels + pair.is_guided)
            + (_BYTES_A_WORKING_VOXEL + _BYTES_A_FURTHER_WORKING_VOXEL * further) * working
        )

    def _voxels(self, file: ImageFile) -> float:
        """Return about how many of the file's voxels are registered."""
        size = self._size(file)
        if file.page is not None and not file.pyramid():
            return size.voxels * size.time_points / max(self._page_counts[file.path], 1)
        if file.slice:
            return float(size.voxels ** (2 / 3))  # as if the volume were a cube
        return float(size.voxels)

    def _size(self, file: ImageFile) -> Size:
        if file.path not in self._sizes:
            self._sizes[file.path] = _size_of(file)
        return self._sizes[file.path]

    @cached_property
    def _page_counts(self) -> Counter[Path]:
        """How many pairs take their target from each file."""
        return Counter(pair.images["target"].path for pair in self._pairs if pair.images)
