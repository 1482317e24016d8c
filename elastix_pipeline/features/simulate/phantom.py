"""A procedural head with T1, T2 and PD contrasts and labels, for trying things without scans."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from elastix_pipeline.geometry import Array, Grid, Image

# Air, scalp, skull, fluid, cortex, white matter, deep grey matter.
_CONTRASTS = {
    "T1": (0, 900, 90, 160, 480, 700, 580),
    "T2": (0, 420, 50, 1000, 560, 360, 470),
    "PD": (0, 760, 90, 800, 920, 700, 840),
}


@dataclass(frozen=True)
class Head:
    scans: dict[str, Image]
    labels: Image
    """FreeSurfer's numbers: 2 and 41 are left and right white matter, 3 and 42 left and right cortex."""


def smooth_noise(rng: np.random.Generator, shape: tuple[int, ...], cell: float) -> Array:
    """Noise of unit spread that varies over about `cell` voxels."""
    field = rng.normal(size=[int(n / cell) + 3 for n in shape]).astype(np.float32)
    for axis, count in enumerate(shape):  # one axis at a time, which is far cheaper than all at once
        identity = np.eye(field.shape[axis], dtype=np.float32)
        weights = ndimage.zoom(identity, (count / field.shape[axis], 1), order=3)
        field = np.moveaxis(np.tensordot(weights, field, (1, axis)), 0, axis)
    return field / field.std()


def head(seed: int, size: tuple[int, int, int] = (112, 128, 80)) -> Head:
    """One head in a box of 224×256×160 mm. Heads share a plan, and differ in shape and in their folds."""
    individual, plan = np.random.default_rng([seed, 1]), np.random.default_rng(0)
    grid = Grid.regular(size, spacing=np.divide((224, 256, 160), size))
    mm = 1 / float(grid.spacing.mean())

    def noise(rng: np.random.Generator, cell_mm: float) -> Array:
        return smooth_noise(rng, grid.shape, cell_mm * mm)

    lines = [np.linspace(-1, 1, n, dtype=np.float32) for n in grid.shape]
    axes = np.meshgrid(*lines, indexing="ij", sparse=True)
    z, y, x = (axis * individual.uniform(0.96, 1.04) + 0.012 * noise(individual, 50) for axis in axes)

    def ball(centre: tuple[float, float, float], radii: tuple[float, float, float]) -> Array:
        along = zip((np.abs(x), y, z), centre, radii, strict=True)
        return np.sqrt(sum(((a - c) / r) ** 2 for a, c, r in along))

    depth = 1 - np.sqrt((x / (0.7 + 0.07 * y)) ** 2 + (y / 0.78) ** 2 + (z / 0.86) ** 2)
    folds = np.abs(0.92 * noise(plan, 13) + 0.4 * noise(individual, 13)) + 4 * np.maximum(depth - 0.36, 0)
    folds = np.minimum(folds, np.abs(x) * 14 + 6 * np.maximum(depth - 0.6, 0))
    regions = {
        0: depth < 0,
        1: depth < 0.06,
        2: depth < 0.12,
        3: (depth < 0.15) | (folds < 0.13) | (ball((0.09, 0.03, 0.08), (0.06, 0.26, 0.16)) < 1),
        4: (depth < 0.19) | (folds < 0.55),
        6: ball((0.22, -0.1, -0.08), (0.08, 0.13, 0.18)) < 1,
    }
    tissue = np.select(list(regions.values()), list(regions), 5)
    texture, scans = 1 + 0.04 * noise(individual, 7), {}
    for name, levels in _CONTRASTS.items():
        clean = ndimage.gaussian_filter(np.array(levels, np.float32)[tissue] * texture, 0.7)
        scans[name] = Image(np.abs(clean + 5 * individual.standard_normal(grid.shape, np.float32)), grid)
    labels = np.select([tissue == 5, tissue == 4], [np.where(x > 0, 2, 41), np.where(x > 0, 3, 42)], 0)
    return Head(scans, Image(labels.astype(np.uint8), grid))
