"""Repeating a call of elastix for as long as its result still moves."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from elastix_pipeline.core.elastix.history import History
from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.spec.stages import Converge
from elastix_pipeline.geometry import Array, Transform


@dataclass
class Convergence:
    """Counts off the calls of one level after another. `moved` is told what each call did."""

    options: Converge | None
    seed: int
    history: History
    still_moving: float = field(default=0.0, init=False)
    """By how many voxels the latest call moved the subject, if that was too many for a last call."""

    def calls(self, parameters: Mapping[str, Any]) -> Iterator[Mapping[str, Any]]:
        """Each call's map. A further call draws other samples, or it would only fit the same ones again."""
        seed = parameters.get("RandomSeed", self.seed)
        for number in range(self.options.calls if self.options else 1):
            self.still_moving = 0.0
            yield {**parameters, "RandomSeed": (seed + number) % 2**31} if number else parameters
            if not self.still_moving:
                return

    def moved(self, seen: ImagePair, before: Transform, after: Transform) -> None:
        if self.options:
            points = points_within(seen)
            voxels = np.linalg.norm(after(points) - before(points), axis=1).mean() / seen.coarser_spacing
            self.history.note(f"it moves the subject by {voxels:.2f} voxels")
            self.still_moving = float(voxels) if voxels > self.options.within else 0.0


def points_within(pair: ImagePair) -> Array:
    """A lattice over the part of the source that elastix samples."""
    points = pair.source.grid.coarse(32 if pair.source.grid.dim == 2 else 10).points()
    inside = points[pair.source_mask.sample(points, nearest=True) != 0] if pair.source_mask else points
    return inside if len(inside) else points
