"""Template matching by normalised cross-correlation, with outliers replaced by a robust affine fit."""

import warnings

import numpy as np
from scipy import ndimage

from elastix_pipeline.core.methods.imaging.foreground import foreground
from elastix_pipeline.core.spec.stages import TemplateMatching
from elastix_pipeline.geometry import Affine, Array, Grid, Image, Spline, Transform

_ROUNDING_ERROR = 1e-6
"""A patch that varies by less than this share of the range is flat, and no true score exceeds 1 by more."""

# These were chosen by trial.
_INLIER_SHARE = 0.5
"""The affine is fitted to the matches that lie within this share of the `tolerance`."""
_RANSAC_TRIALS = 300
_REFITS = 10
"""How often the least-squares fit is repeated without its worst matches."""
_MIN_DETERMINANT = 0.01
"""An affine with a smaller determinant has collapsed or is a reflection."""
_SPLINE_INTERVALS = {2: 64, 3: 32}
"""The interpolating spline has this many intervals along the image's longest side."""
_WIDE_KERNEL_SIGMA = 4
"""Each keypoint's shift spreads over about this many control points."""
_NARROW_KERNEL_WEIGHT = 0.05
"""A narrow kernel of this weight lets close keypoints have different shifts."""


def match_keypoints(
    source: Image, target: Image, keypoints: Array, options: TemplateMatching, seed: int
) -> Transform:
    """Return a transform that takes each keypoint to its match, for two images on one grid.

    Beyond the border the edge pixels repeat. A keypoint on a flat patch has no match: it takes the
    affine's prediction if `mend` is set, and otherwise the median shift of the other keypoints.
    """
    grid = source.grid
    matches, is_matched = _matches(source, target, keypoints, options.radius)
    shift = np.zeros(grid.dim)
    if is_matched.any():
        shift = np.median((matches - keypoints)[is_matched], axis=0)
    affine = Affine(np.eye(grid.dim), shift)
    if options.mend != "none":
        inside = np.argwhere(foreground(source))[:, ::-1]
        samples = grid.to_world(np.random.default_rng(seed).permutation(inside)[: options.samples])
        sample_matches, valid = _matches(source, target, samples, options.radius)
        tolerance = options.tolerance * grid.spacing.min()
        affine = (
            _robust_affine(samples[valid], sample_matches[valid], options.mend, tolerance, seed) or affine
        )
        is_matched &= np.linalg.norm(matches - affine(keypoints), axis=1) <= tolerance
    matches = np.where(is_matched[:, None], matches, affine(keypoints))
    residuals = affine.inverse()(matches) - keypoints
    return Transform((_interpolating_spline(keypoints, residuals, grid), affine))


def _matches(source: Image, target: Image, points: Array, radius: int) -> tuple[Array, Array]:
    """Return each point's best match in the target, and whether it has one."""
    from skimage.feature import match_template

    padded_source = np.pad(source.voxels.astype(float), radius, "edge")
    padded_target = np.pad(target.voxels.astype(float), radius, "edge")
    centres = np.clip(np.rint(source.grid.to_index(points)).astype(int), 0, np.array(source.grid.size) - 1)
    matches = points.copy()
    is_matched = np.zeros(len(points), bool)
    min_spread = _ROUNDING_ERROR * np.ptp(source.voxels)
    for number, centre in enumerate(centres):
        patch = padded_source[tuple(slice(start, start + 2 * radius + 1) for start in centre[::-1])]
        if patch.std() > min_spread:
            scores = match_template(padded_target, patch)
            scores[scores > 1 + _ROUNDING_ERROR] = 0  # these arise over flat parts of the target
            best = np.unravel_index(np.argmax(scores), scores.shape)[::-1]
            matches[number] += source.grid.matrix @ (best - centre)
            is_matched[number] = True
    return matches, is_matched


def _robust_affine(points: Array, matches: Array, method: str, tolerance: float, seed: int) -> Affine | None:
    """Return the affine that most matches agree on, or None if there is none."""
    from skimage import measure, transform

    needed = points.shape[1] + 1
    if len(points) <= needed:
        return None
    threshold = _INLIER_SHARE * tolerance
    inliers = np.ones(len(points), bool)
    if method == "ransac":
        with warnings.catch_warnings(action="ignore"):
            _, inliers = measure.ransac(
                (points, matches),
                transform.AffineTransform,
                needed,
                threshold,
                max_trials=_RANSAC_TRIALS,
                rng=seed,
            )
    else:
        for _ in range(_REFITS):  # refit without the worst matches, which would drag the fit along
            residuals = np.linalg.norm(
                Affine.fit(points[inliers], matches[inliers])(points) - matches, axis=1
            )
            inliers = residuals <= max(np.median(residuals), threshold)
    if inliers is None:
        return None
    fit = Affine.fit(points[inliers], matches[inliers])
    return fit if np.linalg.det(fit.linear) > _MIN_DETERMINANT else None


def _interpolating_spline(points: Array, shifts: Array, grid: Grid) -> Spline:
    """Return a smooth spline that has exactly these shifts at these points."""
    from scipy.interpolate import BSpline

    spacing = grid.extent.max() / _SPLINE_INTERVALS[grid.dim]
    lattice = Grid.around(np.vstack([grid.corners(), points]), spacing, margin=2)
    cubic = BSpline.basis_element(np.arange(-2.0, 3), extrapolate=False)
    basis = np.ones((len(points), 1))
    for position, count in zip(lattice.to_index(points).T[::-1], lattice.shape, strict=True):
        along = np.nan_to_num(cubic(position[:, None] - np.arange(count)))
        basis = (basis[:, :, None] * along[:, None, :]).reshape(len(points), -1)
    on_lattice = basis.reshape(-1, *lattice.shape)
    wide = ndimage.gaussian_filter(on_lattice, (0, *[_WIDE_KERNEL_SIGMA] * grid.dim)).reshape(basis.shape)
    kernels = wide / wide.max() + _NARROW_KERNEL_WEIGHT * basis
    weights = np.linalg.lstsq(basis @ kernels.T, shifts, rcond=1e-9)[0]
    return Spline.fading(lattice, (weights.T @ kernels).reshape(grid.dim, *lattice.shape))
