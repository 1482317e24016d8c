"""Bringing sections of different bit depths onto one scale."""

import itertools
import logging
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from elastix_pipeline.features.groups.survey import Outline

log = logging.getLogger(__name__)
Scales = list[tuple[float, float]]
_FULL_SCALES = [2**bits - 1 for bits in (1, 8, 10, 12, 14, 16)]
_GAINS = [one / other for other in _FULL_SCALES for one in _FULL_SCALES]
"""From one depth to another. Floats from 0 to 1 count as one bit."""
_JUMP = 8
"""Sections of one pixel type differ in depth if they are this many times darker: 12 bits are 16 times."""
_ALIKE = 0.15
"""By this share, neighbouring sections of one depth may well differ in contrast."""


def common_scale(sections: Mapping[str, Outline], good: Collection[int]) -> Scales:
    """Each section's gain and offset. All of one depth share them, so real differences in brightness stay."""
    names, outlines = list(sections), list(sections.values())
    groups = _by_depth(outlines, good)
    sound = [[at for at in group if at in good] or group for group in groups]
    finest = max(sound, key=lambda group: np.median([abs(outlines[at].contrast) for at in group]))
    scales = [(1.0, 0.0)] * len(outlines)
    for group, members in zip(groups, sound, strict=True):
        if members is not finest and (scale := _matched(outlines, members, finest)) != (1, 0):
            for at in group:
                scales[at] = scale
            log.warning(
                "%d section(s), from %s (%s) on, differ in bit depth from %s (%s). In the stack, their "
                "values are multiplied by %.5g, and %.5g is added.",
                *(len(group), names[group[0]], outlines[group[0]].pixel_type),
                *(names[finest[0]], outlines[finest[0]].pixel_type, *scale),
            )
    return scales


def _level(outline: Outline) -> float:
    return max(abs(outline.background), abs(outline.background + outline.contrast))


def _by_depth(outlines: Sequence[Outline], good: Collection[int]) -> list[list[int]]:
    """Only good sections show a depth within a type, as an empty one is dark too."""
    groups: dict[tuple[str, int], list[int]] = {}
    for kind in {outline.pixel_type for outline in outlines}:
        places = [at for at, outline in enumerate(outlines) if outline.pixel_type == kind]
        levels = sorted(_level(outlines[at]) for at in places if at in good and np.dtype(kind).itemsize > 1)
        bounds = [np.sqrt(low * high) for low, high in itertools.pairwise(levels) if high > _JUMP * low]
        for at in places:
            groups.setdefault((kind, int(np.searchsorted(bounds, _level(outlines[at])))), []).append(at)
    return sorted(groups.values())


def _matched(outlines: Sequence[Outline], group: Sequence[int], finest: Sequence[int]) -> tuple[float, float]:
    """By the sections of the two depths that lie nearest together; exactly, if full scales explain it."""
    apart = np.abs(np.subtract.outer(group, finest))
    pairs = [(outlines[group[a]], outlines[finest[b]]) for a, b in np.argwhere(apart == apart.min())]
    ratios = [
        abs(b.contrast / a.contrast) if a.contrast else abs(b.background / (a.background or np.inf))
        for a, b in pairs
    ]
    gain = float(np.median(ratios)) or 1.0
    nearest = min(_GAINS, key=lambda each: abs(each / gain - 1))
    gain = nearest if abs(nearest / gain - 1) < _ALIKE else gain
    offset = float(np.median([b.background - gain * a.background for a, b in pairs]))
    return gain, offset if abs(offset) > _ALIKE * abs(pairs[0][1].contrast) else 0.0
