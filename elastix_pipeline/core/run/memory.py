"""How much memory a dataset's pairs take in a worker, going by their files' headers.

Large images are also kept out of the main process.
"""

import contextlib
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
"""For each value in the pair's files, in any frame or channel."""
_BYTES_A_VOXEL = 4
"""For each voxel of the two volumes that are registered."""
_BYTES_A_WORKING_VOXEL = 60
"""For each voxel of the finest level that elastix is given."""


def _size_of(file: ImageFile) -> Size:
    """Nothing for a file that cannot be read, as its own pair will say why."""
    with contextlib.suppress(InputError):
        if pyramid := file.pyramid():
            return Size(math.prod(pyramid.chosen(file.level, file.across).size), 1, pyramid.blank.channels)
        return Size(math.prod(file.raw_shape)) if file.raw_shape else read_size(file.path)
    return Size(0)


def reading(files: Iterable[ImageFile], call: Callable[[], Value]) -> Value:
    """The result of a call that reads these files. If any is large, it stays out of this process."""
    by_path = {file.path: file for file in files}
    return apart(call) if any(math.prod(_size_of(file)) > LARGE for file in by_path.values()) else call()


class Demand:
    """Each header is read once, when it is first needed."""

    def __init__(self, dataset: Dataset, spec: Spec) -> None:
        self._pairs, self._sizes = dataset.pairs, dict[Path, Size]()
        stages = [s for s in (*spec.stages, *spec.fallback) if isinstance(s, Elastix) and s.suits(3)]
        self._most_working = max((s.adapt.finest**3 if s.adapt else math.inf for s in stages), default=0)

    def __call__(self) -> list[float]:
        """In bytes, for each pair."""
        return [self._bytes(pair) for pair in self._pairs if pair.images]

    def _bytes(self, pair: Pair) -> float:
        """A member of a template or a stack has no source yet, and will get one like itself."""
        images = {"source": pair.images["target"], **pair.images}
        values = sum(
            math.prod(self._size(file)) for file in {f.path: f for f in pair.images.values()}.values()
        )
        voxels = [self._voxels(images[side]) for side in ("source", "target")]
        working = min(max(voxels), self._most_working)
        return _BYTES_A_VALUE * values + _BYTES_A_VOXEL * sum(voxels) + _BYTES_A_WORKING_VOXEL * working

    def _voxels(self, file: ImageFile) -> float:
        size = self._size(file)
        if file.page is not None and not file.pyramid():
            return size.voxels * size.frames / max(self._pages[file.path], 1)
        return float(size.voxels ** (2 / 3) if file.slice else size.voxels)

    def _size(self, file: ImageFile) -> Size:
        if file.path not in self._sizes:
            self._sizes[file.path] = _size_of(file)
        return self._sizes[file.path]

    @cached_property
    def _pages(self) -> Counter[Path]:
        return Counter(pair.images["target"].path for pair in self._pairs if pair.images)
