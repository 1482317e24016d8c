"""Simulated motion with known answers."""

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from elastix_pipeline.geometry import Affine, Array, Grid, Image, Spline, Transform
from elastix_pipeline.geometry.resampling import resampled
from elastix_pipeline.imaging.foreground import foreground

from .phantom import smooth_noise

KEYPOINTS = 12


def simulate_case(rng: np.random.Generator, source: Array, aligned: Array, *, hard: bool) -> dict[str, Array]:
    """Move `aligned`, which matches `source` voxel for voxel: by an affine, and in 2D by a smooth warp too.

    Sizes follow the contest's two published pairs. `hard` more than doubles them, and adds noise and bias.
    `source` and `target` are indexed ``[z, y, x]``; `keypoints` and `truth` are matching (x, y[, z]) points.
    """
    grid = Grid.regular(source.shape[::-1])
    dim, size = grid.dim, max(grid.size) / 256
    degrees, shift = np.array((10, 12) if dim == 2 else (7, 10)) * (2.4 if hard else 1)
    angles = np.pad(rng.uniform(-degrees, degrees, 1 if dim == 2 else 3), (2 * (dim == 2), 0))
    linear = Rotation.from_rotvec(angles, degrees=True).as_matrix()[:dim, :dim] * rng.uniform(0.95, 1.05, dim)
    pull = Transform(
        (Affine.about(grid.centre, linear, rng.uniform(-shift, shift, dim) * grid.extent / 256),)
    )
    if dim == 2:
        lattice = Grid.around(grid.corners(), 32 * size, margin=2)
        pull = pull.then(
            Spline.fading(lattice, rng.normal(0, (4.5 if hard else 3) * size, (2, *lattice.shape)))
        )
    target = resampled(Image(aligned, grid), grid, pull).voxels * rng.uniform(0.9, 1.1)
    target += rng.uniform(-0.02, 0.02) * aligned.max() * (dim == 2)

    inside = np.argwhere(foreground(Image(ndimage.uniform_filter(source, 3), grid)))[:, ::-1]
    candidates = inside[rng.choice(len(inside), min(len(inside), 8 * KEYPOINTS), replace=False)]
    truth, miss = pull.invert(candidates.astype(float))
    keep = np.flatnonzero((miss < 1e-4) & grid.contains(truth))[:KEYPOINTS]
    if hard:
        source, target = _degraded(rng, source), _degraded(rng, target)
    return {"source": source, "target": target, "keypoints": candidates[keep], "truth": truth[keep]}


def _degraded(rng: np.random.Generator, voxels: Array) -> Array:
    bias = np.exp(0.1 * smooth_noise(rng, voxels.shape, max(voxels.shape) / 2))
    return voxels * bias + 0.02 * np.percentile(voxels, 99) * rng.standard_normal(voxels.shape, np.float32)
