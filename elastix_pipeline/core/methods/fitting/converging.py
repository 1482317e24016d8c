"""Repeating a call of elastix for as long as its result still moves."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from elastix_pipeline.core.elastix.history import History
from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.spec.stages import Converge
from elastix_pipeline.geometry import Array, Transform

_SEED_LIMIT = 2**31
"""Seeds wrap round here, to stay within a signed 32-bit integer."""
_LATTICE_ACROSS = {2: 32, 3: 10}
"""Motion is averaged over this many points an axis, which makes about a thousand in all."""


@dataclass
class Convergence:
    """Decides how often each level is run. After every call of elastix, `record_move` is told its result."""

    options: Converge | None
    seed: int
    history: History
    still_moving: float = field(default=0.0, init=False)
    """By how many voxels the latest call moved the points on average, or 0 if it has converged."""

    def calls(self, parameters: Mapping[str, Any]) -> Iterator[Mapping[str, Any]]:
        """Yield the parameter map of each call, until one has converged or the limit is reached.

        Each further call gets another seed, or it would only fit the same samples again.
        """
        seed = parameters.get("RandomSeed", self.seed)
        max_calls = self.options.calls if self.options else 1
        for number in range(max_calls):
            self.still_moving = 0.0
            if number == 0:
                yield parameters
            else:
                yield {**parameters, "RandomSeed": (seed + number) % _SEED_LIMIT}
            if not self.still_moving:
                return

    def record_move(self, pair: ImagePair, before: Transform, after: Transform) -> None:
        """Note how far a call has moved the points, in the voxels of the `pair` that elastix saw."""
        if not self.options:
            return
        points = sampled_points(pair)
        voxels = np.linalg.norm(after(points) - before(points), axis=1).mean() / pair.coarser_spacing
        self.history.note(f"it moves the subject by {voxels:.2f} voxels")
        self.still_moving = float(voxels) if voxels > self.options.within else 0.0


def sampled_points(pair: ImagePair) -> Array:
    """Return world points on a lattice over the part of the source that elastix samples."""
    grid = pair.source.grid
    points = grid.coarse(_LATTICE_ACROSS[grid.dim]).points()
    if not pair.source_mask:
        return points
    inside = points[pair.source_mask.sample(points, nearest=True) != 0]
    return inside if len(inside) else points
