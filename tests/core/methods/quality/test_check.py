"""The check that needs no answers."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data
from support import APERTURES, central_points, chosen, distance, moved, slow, texture, warped

import elastix_pipeline as ep
from elastix_pipeline.features.simulate import phantom


@pytest.mark.slow
def test_a_volume_that_is_left_a_voxel_or_two_off_is_suspect(head):
    target, motion = moved(head.scans["PD"].voxels, np.diag([1.08, 0.94, 1]), np.zeros(3))
    points = central_points(target.shape)
    result = ep.register(head.scans["T2"].voxels, target, spec="rigid")
    assert 0.5 < distance(result.map_points(points), motion(points)) < 2
    assert "patches fit better" in result.message


@pytest.mark.parametrize("contrast", [0, *slow(1)])
def test_a_warp_that_was_left_is_suspect(brain_slice, contrast):
    result = ep.register(brain_slice[0], warped(brain_slice[contrast])[0], spec="rigid")
    assert result.status == "suspect"
    assert "patches fit better" in result.message or "look unlike" in result.message


@pytest.fixture(scope="module")
def sagittal():
    """Another head in another plane: the same tissues and a like outline, but no true match."""
    return phantom.head(5, (168, 192, 40)).scans["T1"].voxels[:, :, 60].repeat(4, 0)


@pytest.mark.parametrize("spec", ["rigid", *slow("q2", "affine", "deformable")])
@pytest.mark.parametrize("kind", ["a photograph", *slow("noise", "blobs", "another level")])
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
    result = ep.register(slab, noise, spec="rigid", overrides=search)
    assert result.status == "suspect" and "could not be checked" in result.message
    assert ep.register(slab, noise, spec="rigid", overrides=search | {"check.enabled": False}).status == "ok"


@pytest.mark.slow
def test_a_region_that_was_left_behind_exceeds_a_limit_on_misfit(brain_slice):
    source = ndimage.gaussian_filter(brain_slice[1], 1)
    y, x = np.indices(source.shape)
    distance = np.hypot(x - 84, y - 90)
    pinched = ndimage.map_coordinates(source, [y, x + 6 * np.exp(-((distance / 16) ** 2))])
    limit = {"check.max_misfit": 0.16}
    assert "one region" in ep.register(source, pinched, spec="rigid", overrides=limit).message
    only_if_identical = limit | {"check.alike": 1}
    assert "one region" not in ep.register(source, pinched, spec="rigid", overrides=only_if_identical).message
    assert ep.register(source, pinched, spec="deformable").status == "ok"


@pytest.mark.slow
def test_an_affine_between_two_people_is_ok_unless_it_is_off(scans):
    first, second = sorted((scans / "labelled/images").iterdir())[:2]
    result = ep.register(first, second, spec="affine", uncertainty=True)
    assert result.status == "ok" and result.uncertainty([[50, 50, 50]], space="index")[0] > 3
    np.savetxt("off.txt", result.matrix + 12 * np.eye(4, k=3))
    overrides = {"stages": [{"initial": "off.txt"}], "fallback": None}
    assert ep.register(first, second, spec="affine", overrides=overrides).status == "suspect"


@pytest.mark.parametrize("spec", ["rigid", "deformable"])
@pytest.mark.slow
def test_where_nothing_can_be_found_the_evidence_says_so(brain_slice, spec):
    speckle = np.abs(texture((256, 256), 1) * (3 + texture((256, 256), 12, 1))) * APERTURES["fan"]
    row, result = chosen(speckle, brain_slice[0], spec)
    assert row["status"] == "suspect" and "chance" in result.message
