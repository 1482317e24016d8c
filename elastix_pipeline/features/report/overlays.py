"""Two images in one picture: the source's tissue in orange and the target's in blue."""

import numpy as np

from elastix_pipeline.geometry import Array, Image, Side, Transform
from elastix_pipeline.geometry.image import spread_sample
from elastix_pipeline.geometry.planes import Plane
from elastix_pipeline.geometry.resampling import background

_BRIGHT_BACKGROUND = 0.75
"""Glass lies above this share of the way from black to white, even where it is unevenly lit."""
_MOSTLY_LIGHT = 0.5
"""A bright-field image's median lies above this share, even where tissue hides its background."""


def blended(source: Array, target: Array) -> Array:
    """The source in orange and the target in blue, which add up to grey where they agree."""
    return np.dstack([source, (source + target) / 2, target])


def bright_field_sides(source: Image, target: Image) -> set[Side]:
    """Return the sides whose tissue is darker than its background, which an overlay must invert.

    Otherwise each image's tissue would take the other's colour. An image that shows no background follows
    its partner if it is mostly light, so that two of one kind are not drawn as opposites.
    """
    levels: dict[Side, tuple[float, float]] = {"source": _levels(source), "target": _levels(target)}
    bright = {side for side, (behind, _) in levels.items() if behind > _BRIGHT_BACKGROUND}
    if not bright:
        return set()
    return bright | {side for side, (_, median) in levels.items() if median > _MOSTLY_LIGHT}


def _levels(image: Image) -> tuple[float, float]:
    """Return the background and the median, where 0 is black and 1 is white."""
    black, median, white = np.percentile(spread_sample(image.voxels), [0.5, 50, 99.7])
    span = white - black or np.inf
    return float((background(image.voxels) - black) / span), float((median - black) / span)


def before_and_after(plane: Plane, source: Image, target: Image, transform: Transform) -> tuple[Array, Array]:
    """Return the overlays on a plane of the source, without the transform and with it."""
    inverted = bright_field_sides(source, target)

    def tissue(side: Side, image: Image, through: Transform | None = None) -> Array:
        if side in inverted:
            return 1 - plane.grey(image, through, outside=1)
        return plane.grey(image, through)

    in_source = tissue("source", source)
    before = blended(in_source, tissue("target", target))
    after = blended(in_source, tissue("target", target, transform))
    return before, after
