"""The uncertainty radius round each mapped point, which holds its true position nine times in ten."""

from dataclasses import dataclass

import numpy as np

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.geometry import Array, Grid, Image, Transform

from .features import Features, affine_features, warp_features

_LATTICE_ACROSS = {2: 96, 3: 36}
"""The radii are computed at this many points along the source. It trades time for resolution."""
_FEATURE_FLOOR = 0.03
"""This is added to each feature, so that none can predict an error of zero."""
_POOR_FIT_VOXELS = 2
"""This is added where the check saw a poor fit, since all the registrations may then share one mistake."""


@dataclass(frozen=True)
class ErrorModel:
    """A power law that predicts a radius: a factor, times each feature to its power."""

    factor: float
    powers: dict[str, float]

    def __call__(self, features: Features) -> Array:
        """Return the radius at each point of the features, in working voxels."""
        terms = [(features[name] + _FEATURE_FLOOR) ** power for name, power in self.powers.items()]
        return self.factor * np.prod(terms, axis=0)


# Fitted by: python -m benchmarks.radii
MODELS = {
    "warp": ErrorModel(
        3.48, {"inconsistency": 0.63, "median_inconsistency": 0.28, "shift": 0.36, "shift_error": 0.28}
    ),
    "affine": ErrorModel(0.1, {"inconsistency": 0.27, "leverage": 0.91}),
}


@dataclass(frozen=True)
class Repeats:
    """A pair's result, and those of a backward and a repeated registration. One that failed is None."""

    result: Transform
    backward: Transform | None
    repeat: Transform | None


def radius_map(pair: ImagePair, repeats: Repeats, voxel: float, *, fits_poorly: bool) -> Image:
    """Return the radii in world units, as an image on a coarse lattice over the source.

    `voxel` is the size of a working voxel. Where two models apply, the larger radius counts.
    """
    lattice = radius_lattice(pair.source.grid)
    predictions = [MODELS[name](features) for name, features in gather(pair, repeats, voxel).items()]
    radii = np.max(predictions, axis=0)
    if fits_poorly:
        radii = radii + _POOR_FIT_VOXELS
    return Image((radii * voxel).reshape(lattice.shape).astype(np.float32), lattice)


def radius_lattice(grid: Grid) -> Grid:
    """Return the coarse grid on which the radii of a source with this grid are computed."""
    return grid.coarse(_LATTICE_ACROSS[grid.dim])


def gather(pair: ImagePair, repeats: Repeats, voxel: float) -> dict[str, Features]:
    """Return the features for each model that applies to the result, by the model's name.

    Two 2D images seldom differ by just an affine, so a linear result in 2D gets both models.
    """
    result = repeats.result
    lattice = radius_lattice(pair.source.grid)
    if not result.is_linear:
        return {"warp": warp_features(pair, result, repeats.backward, lattice, voxel)}

    estimates = []
    if repeats.backward:
        estimates.append(Transform((repeats.backward.linearised(pair.target.grid).inverse(),)))
    if repeats.repeat:
        estimates.append(repeats.repeat)
    features = {"affine": affine_features(pair, result, estimates, lattice, voxel)}
    if lattice.dim == 2:
        # The backward result is of no use here, as two affines agree on what neither can fit.
        features["warp"] = warp_features(pair, result, None, lattice, voxel)
    return features
