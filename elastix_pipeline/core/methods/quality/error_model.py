"""The radius round each mapped point that holds its true position nine times in ten."""

from dataclasses import dataclass

import numpy as np

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.geometry import Array, Grid, Image, Transform

from . import features
from .features import Features

_LATTICE = {2: 96, 3: 36}
_FLOOR = 0.03
"""Added to each feature, so that none can promise no error at all."""
_MISFIT_VOXELS = 2
"""Added where the check saw a poor fit, since all the attempts may then share one mistake."""


@dataclass(frozen=True)
class ErrorModel:
    """A radius in working voxels: a factor, times each feature to its power."""

    factor: float
    powers: dict[str, float]

    def __call__(self, found: Features) -> Array:
        terms = [(found[name] + _FLOOR) ** power for name, power in self.powers.items()]
        return self.factor * np.prod(terms, axis=0)


# Fitted by: python -m benchmarks.radii
MODELS = {
    "warp": ErrorModel(3.48, {"miss": 0.63, "usual_miss": 0.28, "shift": 0.36, "doubt": 0.28}),
    "affine": ErrorModel(0.1, {"miss": 0.27, "leverage": 0.91}),
}


@dataclass(frozen=True)
class Repeats:
    """A pair's result, and what further registrations made of the pair. Those that failed are None."""

    result: Transform
    backward: Transform | None
    repeat: Transform | None


def radius_map(pair: ImagePair, repeats: Repeats, voxel: float, *, fits_poorly: bool) -> Image:
    """In world units, on a lattice over the source. `voxel` is the size of a working voxel."""
    lattice = lattice_of(pair.source.grid)
    radii = np.max([MODELS[model](found) for model, found in gather(pair, repeats, voxel).items()], axis=0)
    radii = (radii + _MISFIT_VOXELS * fits_poorly) * voxel
    return Image(radii.reshape(lattice.shape).astype(np.float32), lattice)


def lattice_of(grid: Grid) -> Grid:
    return grid.coarse(_LATTICE[grid.dim])


def gather(pair: ImagePair, repeats: Repeats, voxel: float) -> dict[str, Features]:
    """By the model that they serve. Two pictures seldom differ by just an affine, so they get both."""
    grid, result, found = pair.source.grid, repeats.result, {}
    lattice = lattice_of(grid)
    if result.is_linear:
        turned = repeats.backward and Transform((repeats.backward.linearised(pair.target.grid).inverse(),))
        others = list(filter(None, (turned, repeats.repeat)))
        found["affine"] = features.of_an_affine(pair, result, others, lattice, voxel)
    if grid.dim == 2 or not result.is_linear:
        backward = None if result.is_linear else repeats.backward  # two affines agree on what neither can fit
        found["warp"] = features.of_a_warp(pair, result, backward, lattice, voxel)
    return found
