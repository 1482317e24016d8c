"""The radius round each mapped point that holds its true position nine times in ten."""

from dataclasses import dataclass

import numpy as np

from ..geometry import Array, Grid, Image, Transform
from ..methods.scene import Scene
from . import clues
from .clues import Clues

_LATTICE = {2: 96, 3: 36}
_FLOOR = 0.03
"""Added to each clue, so that none can promise no error at all."""
_MISFIT_VOXELS = 2
"""Added where the check saw a poor fit, since all the attempts may then share one mistake."""


@dataclass(frozen=True)
class Law:
    """A radius in working voxels: a factor, times each clue to its power."""

    factor: float
    powers: dict[str, float]

    def __call__(self, found: Clues) -> Array:
        return self.factor * np.prod(
            [(found[name] + _FLOOR) ** power for name, power in self.powers.items()], axis=0
        )


# Fitted by: python -m benchmarks.radii
LAWS = {
    "warp": Law(3.48, {"miss": 0.63, "usual_miss": 0.28, "shift": 0.36, "doubt": 0.28}),
    "affine": Law(0.08, {"miss": 0.27, "leverage": 0.91}),
}


@dataclass(frozen=True)
class Attempts:
    """A pair's result, and what further registrations made of the pair. Those that failed are None."""

    result: Transform
    backward: Transform | None
    repeat: Transform | None


def radius_map(scene: Scene, attempts: Attempts, voxel: float, *, fits_poorly: bool) -> Image:
    """In world units, on a lattice over the source. `voxel` is the size of a working voxel."""
    lattice = lattice_of(scene.source.grid)
    radii = np.max([LAWS[law](found) for law, found in gather(scene, attempts, voxel).items()], axis=0)
    radii = (radii + _MISFIT_VOXELS * fits_poorly) * voxel
    return Image(radii.reshape(lattice.shape).astype(np.float32), lattice)


def lattice_of(grid: Grid) -> Grid:
    return grid.coarse(_LATTICE[grid.dim])


def gather(scene: Scene, attempts: Attempts, voxel: float) -> dict[str, Clues]:
    """By the law that they serve. Two pictures seldom differ by just an affine, so they get both."""
    grid, result, found = scene.source.grid, attempts.result, {}
    lattice = lattice_of(grid)
    if result.is_linear:
        turned = attempts.backward and Transform((attempts.backward.linearised(scene.target.grid).inverse(),))
        found["affine"] = clues.of_an_affine(
            scene, result, list(filter(None, (turned, attempts.repeat))), lattice, voxel
        )
    if grid.dim == 2 or not result.is_linear:
        backward = (
            None if result.is_linear else attempts.backward
        )  # two affines agree on what neither can fit
        found["warp"] = clues.of_a_warp(scene, result, backward, lattice, voxel)
    return found
