"""Inverse consistency: how far points end from themselves under the result and a backward registration."""

from dataclasses import replace

import numpy as np

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.methods.imaging.agreement import agreement
from elastix_pipeline.core.methods.imaging.foreground import source_points
from elastix_pipeline.geometry import Transform

from .fit import Measures, rounded

# These trade time for resolution.
_ACROSS = {2: 256, 3: 64}
"""The backward registration sees at most this many voxels along the source."""
BACKWARD_ITERATION_SHARE = 0.25
"""The share of a warp's iterations that the backward registration runs."""
_POINTS_ACROSS = 24
"""The error is measured on a lattice with this many points along the source."""


def backward_pair(pair: ImagePair) -> ImagePair:
    """Return smaller copies of the images in each other's roles, with any initial alignment reversed."""
    voxel_size = pair.working_voxel(_ACROSS[pair.source.grid.dim])
    initial = None
    if pair.initial:
        initial = Transform((pair.initial.linearised(pair.source.grid).inverse(),))
    landmarks = pair.landmarks[::-1] if pair.landmarks else None
    return replace(
        pair.reversed().shrunk_to(voxel_size),
        landmarks=landmarks,
        initial=initial,
        id=pair.id,
        contrasts=pair.contrasts,
    )


def round_trip(pair: ImagePair, forward: Transform, backward: Transform) -> Measures:
    """Return the mean inverse consistency error, its share of the foreground's width, and backward evidence.

    The error is measured on the part of the source's foreground that lands in the target. If none does,
    the result is empty.
    """
    points = source_points(pair, _POINTS_ACROSS)
    visible = points[pair.target.grid.contains(forward(points))]
    if not len(visible):
        return {}
    error = np.linalg.norm(backward(forward(visible)) - visible, axis=1).mean()
    width = max(np.ptp(points, axis=0).max(), pair.coarser_spacing)
    backward_inverted = Transform((backward.linearised(pair.target.grid).inverse(),))
    measures = {
        "round_trip": error,
        "round_trip_share": error / width,
        "backward_evidence": agreement(pair, backward_inverted).evidence,
    }
    return rounded(measures)
