"""Signs of how far off a transform is at each place. Lengths are in working voxels."""

import numpy as np
from scipy import ndimage

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.methods.imaging.foreground import foreground_points, mask_on
from elastix_pipeline.core.methods.imaging.overlap import warped
from elastix_pipeline.geometry import Array, Grid, Image, Transform
from elastix_pipeline.geometry.shrinking import thumbnail

Features = dict[str, Array]
"""By name: a value at each point of a lattice."""


def of_a_warp(
    pair: ImagePair, forward: Transform, backward: Transform | None, lattice: Grid, voxel: float
) -> Features:
    """`miss` is how far a point ends from itself after going there and back, and `usual_miss` its median."""
    shift, doubt = _local_fit(pair, forward, lattice, voxel)
    if backward is None:
        return {
            "miss": shift,
            "usual_miss": np.full_like(shift, np.median(shift)),
            "shift": shift,
            "doubt": doubt,
        }
    points = lattice.points()
    squares = (((backward(forward(points)) - points) / voxel) ** 2).sum(axis=1).reshape(lattice.shape)
    subject = foreground_points(pair.source, pair.source_mask, 32)
    usual = Image(np.sqrt(squares), lattice).sample(subject, fill=None)
    miss = np.sqrt(ndimage.gaussian_filter(squares, 0.02 * lattice.extent.max() / lattice.spacing[::-1]))
    return {
        "miss": miss.ravel(),
        "usual_miss": np.full(len(points), np.median(usual)),
        "shift": shift,
        "doubt": doubt,
    }


def of_an_affine(
    pair: ImagePair, forward: Transform, others: list[Transform], lattice: Grid, voxel: float
) -> Features:
    """`miss` is the distance from where other attempts put a point. Errors also grow with `leverage`."""
    points = lattice.points()
    consensus = np.mean([other(points) for other in others], axis=0) if others else forward(points)
    miss = np.linalg.norm(consensus - forward(points), axis=1) / voxel
    return {"miss": miss if others else miss + 0.3, "leverage": _leverage(pair, points)}


def _leverage(pair: ImagePair, points: Array) -> Array:
    """How loosely the source's edges hold an affine at each point: the farther from them, the more so."""
    small = thumbnail(pair.source, 128 if pair.source.grid.dim == 2 else 48)
    grid, inside = small.grid, mask_on(pair.source_mask, small.grid).ravel()
    slopes = np.reshape(np.gradient(small.voxels.astype(float))[::-1], (grid.dim, -1)).T[inside]
    slopes = slopes @ np.linalg.inv(grid.matrix)

    def arms(at: Array) -> Array:
        return np.column_stack([np.ones(len(at)), (at - grid.centre) / grid.extent.max()])

    design = (slopes[:, :, None] * arms(grid.points()[inside])[:, None]).reshape(len(slopes), -1)
    information = design.T @ design / (np.sum(slopes**2) or 1) + 1e-6 * np.eye(design.shape[1])
    spread = np.einsum("iaib->ab", np.linalg.inv(information).reshape((grid.dim, grid.dim + 1) * 2))
    return np.sqrt(((arms(points) @ spread) * arms(points)).sum(axis=1))


def _local_fit(pair: ImagePair, transform: Transform, lattice: Grid, voxel: float) -> tuple[Array, Array]:
    """By least squares round each point: the shift that would fit better, and that estimate's own doubt.

    The doubt is large where the images differ, or where they share no edges that run two ways.
    """
    flat = lattice.dim == 2
    voxel_size = voxel if flat else max(voxel, lattice.extent.max() / 96)
    source, target, inside = warped(pair, transform, voxel_size, cubic=flat)
    cells, points = source.grid.spacing.min() / source.grid.spacing[::-1], lattice.points()

    def mean(values: Array, sigma: float) -> Array:
        return ndimage.gaussian_filter(values, sigma * cells, truncate=3)

    def detail(image: Image) -> Array:
        smooth = mean(image.voxels / (np.ptp(image.voxels) or 1), 0.6)
        fine = smooth - mean(smooth, 3)
        energy = mean(fine**2, 4)
        return fine / np.sqrt(energy + 0.01 * energy.mean() + 1e-20)

    def near(values: Array, sigma: float = 3) -> Array:
        return source.with_voxels(mean(values, sigma)).sample(points, fill=None)

    ours, theirs = detail(source), detail(target)
    theirs *= np.sign(mean(ours * theirs, 4))  # what is bright in one contrast may be dark in the other
    a, b = (np.array(np.gradient(values, *(1 / cells).tolist())) for values in (ours, theirs))
    difference, shared = (ours - theirs) * inside, np.zeros((len(points), len(a), len(a)))
    for i, j in zip(*np.tril_indices(len(a)), strict=True):
        shared[:, i, j] = near((a[i] * b[j] + a[j] * b[i]) / 2)
    strengths, axes = np.linalg.eigh(shared)
    strengths = np.maximum(strengths, 0) + 0.02
    pull = np.einsum("nij,in->nj", axes, [near(slope * difference) for slope in (a + b) / 2])
    shift = np.minimum(np.linalg.norm(pull / strengths, axis=1), 3)  # no gradient tells of more cells
    unexplained = near(difference**2 + ~inside) + 0.02  # what is unseen or blank is no proof of a fit
    return shift * source.grid.spacing.min() / voxel, np.sqrt(unexplained * (1 / strengths).sum(axis=1))
