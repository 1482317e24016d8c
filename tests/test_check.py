"""The start search, the check that needs no answers, and the fallback."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data
from support import central_points, distance, moved, rotation, warped

import elastix_pipeline as ep
from elastix_pipeline.datasets import phantom

ALONE = {"fallback": None}


@pytest.mark.parametrize("degrees", [-45, 45])
def test_a_turned_slice_is_found_at_another_intensity_scale(brain_slice, degrees):
    source = np.pad(brain_slice[0], 24)
    target, motion = moved(source, rotation(degrees), np.array([20.0, -15]))
    points = central_points(source.shape)
    found = ep.register(source, target / 1000 + 5, spec="q2", overrides=ALONE)
    assert distance(found.map_points(points), motion(points)) < 0.15
    assert found.status == "ok"


@pytest.mark.parametrize("degrees", [[30, 0, 0], [0, -30, 0], [17, 17, -17]], ids=str)
def test_a_turned_volume_is_found(head, degrees):
    target, motion = moved(head.scans["PD"].voxels, rotation(degrees), np.array([6.0, -8, 4]))
    points = central_points(target.shape)
    found = ep.register(head.scans["T2"].voxels, target, spec="q3", overrides=ALONE)
    assert distance(found.map_points(points), motion(points)) < 0.3
    assert found.status == "ok"


def test_a_head_that_is_cut_off_is_found(head):
    target, motion = moved(head.scans["PD"].voxels, 1.04 * rotation([9, -7, 12]), np.array([5.0, -4, 3]))
    points, (depth, height, _) = central_points(target.shape), target.shape
    source = head.scans["T2"].voxels[:, : 2 * height // 3]
    points = points[points[:, 1] < source.shape[1]]
    found = ep.register(source, target[: 2 * depth // 3], spec="q3", overrides=ALONE)
    assert distance(found.map_points(points), motion(points)) < 0.5


@pytest.mark.parametrize("first", [6, 24, 42])
def test_a_noisy_tilted_slab_is_found_out_to_its_corners(head, first):
    rng, slab = np.random.default_rng(first), slice(first, first + 32)
    linear = rotation([14, -12, 10]) @ np.diag([1.04, 0.96, 1.05])
    target, motion = moved(head.scans["PD"].voxels[slab], linear, np.array([7.0, -6, 4]))
    source, target = (v + rng.normal(0, 20, v.shape) for v in (head.scans["T2"].voxels[slab], target))
    points = rng.uniform(0.1, 0.9, (40, 3)) * source.shape[::-1]
    found = ep.register(source, target, spec="q3", overrides=ALONE)
    assert distance(found.map_points(points), motion(points)) < 0.5


def test_a_volume_that_is_left_a_voxel_or_two_off_is_suspect(head):
    target, motion = moved(head.scans["PD"].voxels, np.diag([1.08, 0.94, 1]), np.zeros(3))
    points = central_points(target.shape)
    found = ep.register(head.scans["T2"].voxels, target, spec="rigid")
    assert 0.5 < distance(found.map_points(points), motion(points)) < 2
    assert "patches fit better" in found.message


def test_the_fallback_rescues_what_the_first_attempt_lost(brain_slice):
    source = np.pad(brain_slice[0], 24)
    target, motion = moved(source, rotation(85), np.zeros(2))
    points, narrow = central_points(source.shape), {"stages.search.degrees_2d": 10}
    lost = ep.register(source, target, spec="q2", overrides=narrow | ALONE)
    assert distance(lost.map_points(points), motion(points)) > 5 and lost.status == "suspect"
    rescued = ep.register(source, target, spec="q2", overrides=narrow)
    assert distance(rescued.map_points(points), motion(points)) < 0.2 and rescued.status == "ok"


@pytest.mark.parametrize("contrast", [0, 1])
def test_a_warp_that_was_left_is_suspect(brain_slice, contrast):
    found = ep.register(brain_slice[0], warped(brain_slice[contrast])[0], spec="rigid")
    assert found.status == "suspect"
    assert "patches fit better" in found.message or "look unlike" in found.message


@pytest.fixture(scope="module")
def sagittal():
    """Another head in another plane: the same tissues and a like outline, but no true match."""
    return phantom.head(5, (168, 192, 40)).scans["T1"].voxels[:, :, 60].repeat(4, 0)


@pytest.mark.parametrize("spec", ["q2", "rigid", "affine", "deformable"])
@pytest.mark.parametrize("kind", ["noise", "blobs", "a photograph", "another level"])
def test_unrelated_images_are_never_ok(brain_slice, sagittal, spec, kind):
    noise = np.random.default_rng(0).random(brain_slice[0].shape)
    others = {
        "noise": noise,
        "blobs": ndimage.gaussian_filter(noise, 3),
        "a photograph": data.camera()[::3, ::3],
        "another level": sagittal,
    }
    assert ep.register(brain_slice[0], others[kind], spec=spec).status == "suspect"


def test_noise_is_never_ok_in_3d(head):
    noise = np.random.default_rng(0).random(head.labels.voxels.shape)
    assert ep.register(head.scans["T2"].voxels, noise, spec="q3").status == "suspect"


def test_a_pair_that_cannot_be_checked_is_not_ok(head):
    slab = head.scans["T1"].voxels[40:42]
    noise, search = np.random.default_rng(0).random(slab.shape), {"stages": ["search"], "fallback": None}
    found = ep.register(slab, noise, spec="rigid", overrides=search)
    assert found.status == "suspect" and "could not be checked" in found.message
    assert ep.register(slab, noise, spec="rigid", overrides=search | {"check.enabled": False}).status == "ok"
