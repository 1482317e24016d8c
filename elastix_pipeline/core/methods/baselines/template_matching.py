"""Template matching by normalised cross-correlation, and its mending by an affine fit."""

import warnings

import numpy as np
from scipy import ndimage

from elastix_pipeline.core.methods.imaging.foreground import foreground
from elastix_pipeline.core.spec.stages import TemplateMatching
from elastix_pipeline.geometry import Affine, Array, Grid, Image, Spline, Transform


def match_keypoints(
    source: Image, target: Image, keypoints: Array, options: TemplateMatching, seed: int
) -> Transform:
    """A transform through each keypoint's match, for two images on one grid.

    Beyond the border the edge pixels repeat. A keypoint on a flat patch has no match: it takes the
    affine's prediction when mending, and otherwise the median shift of the other keypoints.
    """
    found, matched = _matches(source, target, keypoints, options.radius)
    shift = np.median((found - keypoints)[matched], axis=0) if matched.any() else np.zeros(source.grid.dim)
    trend = Affine(np.eye(source.grid.dim), shift)
    if options.mend != "none":
        inside = np.argwhere(foreground(source))[:, ::-1]
        extra = source.grid.to_world(np.random.default_rng(seed).permutation(inside)[: options.samples])
        landed, valid = _matches(source, target, extra, options.radius)
        tolerance = options.tolerance * source.grid.spacing.min()
        trend = _consensus(extra[valid], landed[valid], options.mend, tolerance, seed) or trend
        matched &= np.linalg.norm(found - trend(keypoints), axis=1) <= tolerance
    found = np.where(matched[:, None], found, trend(keypoints))
    return Transform((_through(keypoints, trend.inverse()(found) - keypoints, source.grid), trend))


def _matches(source: Image, target: Image, points: Array, radius: int) -> tuple[Array, Array]:
    from skimage.feature import match_template

    padded, field = (np.pad(image.voxels.astype(float), radius, "edge") for image in (source, target))
    centres = np.clip(np.rint(source.grid.to_index(points)).astype(int), 0, np.array(source.grid.size) - 1)
    found, matched = points.copy(), np.zeros(len(points), bool)
    flat = 1e-6 * np.ptp(source.voxels)
    for at, centre in enumerate(centres):
        patch = padded[tuple(slice(c, c + 2 * radius + 1) for c in centre[::-1])]
        if patch.std() > flat:
            scores = match_template(field, patch)
            scores[scores > 1 + 1e-6] = 0  # rounding error over flat parts of the target
            best = np.unravel_index(np.argmax(scores), scores.shape)[::-1]
            found[at] += source.grid.matrix @ (best - centre)
            matched[at] = True
    return found, matched


def _consensus(points: Array, matches: Array, method: str, tolerance: float, seed: int) -> Affine | None:
    """The affine that most matches agree on, or None if there is none."""
    from skimage import measure, transform

    needed = points.shape[1] + 1
    if len(points) <= needed:
        return None
    keep = np.ones(len(points), bool)
    if method == "ransac":
        with warnings.catch_warnings(action="ignore"):
            _, keep = measure.ransac(
                (points, matches), transform.AffineTransform, needed, tolerance / 2, max_trials=300, rng=seed
            )
    else:
        for _ in range(10):  # refit without the worst matches, which would drag the fit along
            misses = np.linalg.norm(Affine.fit(points[keep], matches[keep])(points) - matches, axis=1)
            keep = misses <= max(np.median(misses), tolerance / 2)
    fit = None if keep is None else Affine.fit(points[keep], matches[keep])
    return fit if fit and np.linalg.det(fit.linear) > 0.01 else None


def _through(points: Array, shifts: Array, grid: Grid) -> Spline:
    """A smooth spline that has exactly these shifts at these points."""
    from scipy.interpolate import BSpline

    spacing = grid.extent.max() / (64 if grid.dim == 2 else 32)
    lattice = Grid.around(np.vstack([grid.corners(), points]), spacing, margin=2)
    cubic = BSpline.basis_element(np.arange(-2.0, 3), extrapolate=False)
    basis = np.ones((len(points), 1))
    for position, count in zip(lattice.to_index(points).T[::-1], lattice.shape, strict=True):
        along = np.nan_to_num(cubic(position[:, None] - np.arange(count)))
        basis = (basis[:, :, None] * along[:, None, :]).reshape(len(points), -1)
    on_lattice = basis.reshape(-1, *lattice.shape)
    wide = ndimage.gaussian_filter(on_lattice, (0, *[4] * grid.dim)).reshape(basis.shape)
    bumps = wide / wide.max() + 0.05 * basis  # the narrow part lets close points disagree
    weights = np.linalg.lstsq(basis @ bumps.T, shifts, rcond=1e-9)[0]
    return Spline.fading(lattice, (weights.T @ bumps).reshape(grid.dim, *lattice.shape))
