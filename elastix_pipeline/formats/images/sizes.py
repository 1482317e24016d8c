"""How much an image file holds, as its header tells."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple


class Size(NamedTuple):
    voxels: int
    """Of one volume."""
    time_points: int = 1
    channels: int = 1

    @classmethod
    def of(cls, shape: Sequence[int], axes: str) -> "Size":
        """An axis that is neither T nor C runs through space.

        >>> Size.of((5, 20, 30, 3), "TYXC")
        Size(voxels=600, time_points=5, channels=3)
        """
        sizes = list(zip(map(int, shape), axes, strict=False))
        time_points, channels = (math.prod(n for n, axis in sizes if axis == own) for own in "TC")
        return cls(math.prod(n for n, axis in sizes if axis not in "TC"), time_points, channels)


def unknown_size(path: Path) -> Size:
    """Return one time point of no size, for a slide of which only its pyramid can tell more."""
    return Size(0)
