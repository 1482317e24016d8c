"""Saturated debris and the like are clipped, and nothing else is."""

import numpy as np
import pytest
from scipy import ndimage
from support import central_points, chosen, distance, grid_image, moved, rotation, slow, texture

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.methods.imaging.outliers import clip_outliers

Y, X = np.indices((160, 160))


def with_specks(image, level, radius, seed):
    centres = np.random.default_rng(seed).uniform(15, 145, (4, 2))
    specks = np.any([np.hypot(X - x, Y - y) < radius for x, y in centres], axis=0)
    return image + level * ndimage.gaussian_filter(specks.astype(float), 1)


@pytest.mark.parametrize("spec", ["rigid", *slow("affine", "deformable", "quick")])
@pytest.mark.parametrize(("level", "radius"), [(6e4, 4), *slow((-3e4, 5))], ids=["bright", "dark"])
def test_each_image_s_own_debris_leaves_the_result_right(spec, level, radius):
    scene = 500 + 80 * texture(X.shape, 3) / texture(X.shape, 3).std()
    target, motion = moved(scene - 500, rotation(3), np.array([7.0, -5]))
    row, result = chosen(
        with_specks(scene, level, radius, 1), with_specks(target + 500, level, radius, 2), spec
    )
    points = central_points(X.shape)
    assert distance(result.map_points(points), motion(points)) < 0.3
    assert row["clipped"] == "source and target"


def test_only_the_channel_with_outliers_changes():
    clean = grid_image(texture(X.shape, 3).astype("f4"))
    dirty = clean.with_voxels(with_specks(clean.voxels, 1e4, 4, 0).astype("f4"))
    pair, sides = clip_outliers(ImagePair(clean, clean, channels=(ImagePair(clean, dirty, weight=2),)))
    [further] = pair.channels
    assert sides == ["target"] and pair.target is clean and further.weight == 2
    assert clean.voxels.max() < further.target.voxels.max() < 6 * np.ptp(clean.voxels)


@pytest.mark.parametrize("noise", [0, 1], ids=["on black", "on noise"])
def test_a_sparse_foreground_is_no_outlier(noise):
    beads = with_specks(np.random.default_rng(0).normal(0, noise, X.shape), 50, 3, 0)
    image = grid_image(np.round(beads).astype("f4"))
    assert clip_outliers(ImagePair(image, image))[1] == []
