"""A second witness: how far points end from themselves, by the result and by a registration backward."""

from dataclasses import replace

import numpy as np

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.methods.imaging.agreement import agreement
from elastix_pipeline.core.methods.imaging.foreground import foreground_points
from elastix_pipeline.geometry import Transform
from elastix_pipeline.geometry.shrinking import shrunk_to

_ACROSS = {2: 256, 3: 64}
EFFORT = 0.25
"""The share of a warp's iterations that the backward registration runs."""


def backward_pair(pair: ImagePair) -> ImagePair:
    """Smaller copies in each other's roles, with any start that the user gave."""
    size, grid = pair.working_voxel(_ACROSS[pair.source.grid.dim]), pair.source.grid
    return replace(
        pair.reversed(),
        source=shrunk_to(pair.target, size),
        target=shrunk_to(pair.source, size),
        landmarks=pair.landmarks and pair.landmarks[::-1],
        initial=pair.initial and Transform((pair.initial.linearised(grid).inverse(),)),
        id=pair.id,
        contrasts=pair.contrasts,
    )


def round_trip(pair: ImagePair, forward: Transform, backward: Transform) -> dict[str, float]:
    """The mean miss where both images show the subject, and the backward result's evidence."""
    points = foreground_points(pair.source, pair.source_mask, 24)
    seen = points[pair.target.grid.contains(forward(points))]
    if not len(seen):
        return {}
    miss = np.linalg.norm(backward(forward(seen)) - seen, axis=1).mean()
    found, chance = agreement(pair, Transform((backward.linearised(pair.target.grid).inverse(),)))
    measures = {
        "round_trip": miss,
        "round_trip_share": miss / max(np.ptp(points, axis=0).max(), pair.coarser_spacing),
        "backward_evidence": found / (chance or 1),
    }
    return {name: round(float(value), 4) for name, value in measures.items()}
