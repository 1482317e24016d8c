"""The one measure by which placings of a pair are compared. No stage's metric optimises it.

It is the correlation of the directions of edges, which any two contrasts share. It is counted in units of
chance: the spread of that same correlation over all shifts, nearly all of which are wrong.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.geometry import Array, Image, Transform
from elastix_pipeline.geometry.cache import remembered
from elastix_pipeline.geometry.shrinking import shrunk_to

from .edges import direction_channels
from .foreground import mask_on
from .overlap import cropped_to_overlap, warped

_ACROSS = {2: (256, 128, 64, 32), 3: (64, 32, 16)}
"""Voxels along the subject. Two people agree only coarsely, and a photograph and an angiogram only finely."""
_WINDOW = 7
"""Directions that prevail within this many voxels are taken out: rings round a head match under any shift."""


class Agreement(NamedTuple):
    found: float
    chance: float
    """What the luckiest of the shifts by over an eighth of the image reaches."""


def agreement(pair: ImagePair, transform: Transform, *, coarsely: bool = False) -> Agreement:
    source = cropped_to_overlap(pair, transform).source
    across = _ACROSS[source.grid.dim][-2 if coarsely else 0 :]
    # Stage after stage measures the same part of the same images.
    part = replace(pair, source=source)
    scales = remembered(pair, (str(source.grid), across), lambda: _Scales(part, across))
    return scales.measure(transform)


class _Scales:
    def __init__(self, pair: ImagePair, across: Sequence[int]) -> None:
        self._sizes = sorted({pair.working_voxel(count) for count in across})
        source, target = (shrunk_to(image, self._sizes[0]) for image in (pair.source, pair.target))
        self._pair = ImagePair(source, target, target_mask=pair.target_mask)
        self._marked = mask_on(pair.source_mask, source.grid)
        self._ours = [_details(*self._at(size, source, self._marked)) for size in self._sizes]
        self._known: dict[str, Agreement] = {}

    def measure(self, transform: Transform) -> Agreement:
        if (key := repr(transform.to_json())) not in self._known:
            _, target, inside = warped(self._pair, transform, self._sizes[0])
            seen = (self._at(size, target, inside & self._marked) for size in self._sizes)
            by_scale = zip(self._ours, seen, strict=True)
            scores = [_scores(ours * part[1], _details(*part)) for ours, part in by_scale]
            self._known[key] = Agreement(*np.sqrt(np.mean(np.maximum(scores, 0) ** 2, axis=0)).tolist())
        return self._known[key]

    @staticmethod
    def _at(size: float, image: Image, inside: Array) -> tuple[Image, Array]:
        return shrunk_to(image, size), shrunk_to(image.with_voxels(inside), size).voxels > 0.5


def _details(image: Image, inside: Array) -> Array:
    spacing, weights = image.grid.spacing[::-1], inside.astype(np.float32)
    window = 2 * np.rint(_WINDOW * spacing.min() / spacing).astype(int) + 1
    share = weights / (ndimage.uniform_filter(weights, window) + 1e-6)
    field = direction_channels(image, inside)
    return np.asarray(field - share * ndimage.uniform_filter(field, (1, *window)))


def _scores(ours: Array, theirs: Array) -> tuple[float, float]:
    shape = [fft.next_fast_len(count, real=True) for count in ours.shape[1:]]
    products = (fft.rfftn(ours, shape) * fft.rfftn(theirs, shape).conj()).sum(axis=0)
    by_shift = fft.irfftn(products, shape) / (np.linalg.norm(ours) * np.linalg.norm(theirs) + 1e-20)
    spread, found = by_shift.std() + 1e-9, by_shift.flat[0]
    by_shift[np.ix_(*[np.arange(-(count // 8), count // 8 + 1) for count in shape])] = 0
    # Fisher's transform, under which a gain counts for more the less there is left to gain.
    return np.arctanh(np.clip(found, -0.999, 0.999)) / spread, by_shift.max() / spread
