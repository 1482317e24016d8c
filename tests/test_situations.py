"""Placings and gaps that users report, and the safeguards that must not destroy a right result."""

import numpy as np
import pytest
from scipy import ndimage
from support import central_points, distance, moved, rotation, warped

import elastix_pipeline as ep


def texture(shape, sigma, seed=0):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), sigma)
    return noise / noise.std()


@pytest.fixture(scope="module")
def section():
    y, x = np.indices((150, 170))
    return np.where(
        np.hypot(x - 85, 1.2 * (y - 75)) < 66 + 5 * texture(x.shape, 14, 1), 5 + texture(x.shape, 2.5), 0
    )


@pytest.mark.parametrize("spec", ["rigid", "deformable"])
def test_a_section_that_lies_face_down_is_found_and_reported(section, spec):
    target, motion = moved(section, rotation(70) @ np.diag([-1, 1]), np.array([4.0, -3]))
    found, points = ep.register(section, target, spec=spec), central_points(section.shape)
    assert distance(found.map_points(points), motion(points)) < 0.3
    assert found.status == "ok" and "mirror" in found.message


def test_a_symmetric_slice_is_not_mirrored_and_a_volume_only_on_request(brain_slice, head):
    symmetric = brain_slice[0] + brain_slice[0][:, ::-1]
    found = ep.register(
        symmetric, np.roll(symmetric, 5, 0), spec="rigid", overrides={"stages.search.mirror_2d": True}
    )
    assert np.linalg.det(found.matrix) > 0
    volume = texture((28, 32, 36), 2)
    signs = [
        np.linalg.det(ep.register(volume, volume[..., ::-1], spec="rigid", overrides=more).matrix)
        for more in ({}, {"stages.search.mirror_3d": True})
    ]
    assert signs[0] > 0 > signs[1]


def test_another_magnification_is_found(section):
    target = section.reshape(75, 2, 85, 2).mean(axis=(1, 3))
    found, points = ep.register(section, target, spec="affine"), central_points(section.shape)
    assert distance(found.map_points(points), (points - 0.5) / 2) < 0.3


@pytest.mark.parametrize("degrees", [[0, 0, 177], [0, 178, 0]], ids=["prone", "feet first"])
def test_a_patient_who_lies_the_other_way_is_found(head, degrees):
    source, other = (head.scans[name].voxels[::2, ::2, ::2] for name in ("T2", "PD"))
    target, motion = moved(other, rotation(degrees), np.array([2.0, -1, 1]))
    points = central_points(source.shape)
    assert distance(ep.register(source, target, spec="rigid").map_points(points), motion(points)) < 0.5


@pytest.mark.parametrize("fill", [np.nan, 0])
@pytest.mark.parametrize("shape", ["blocks", "ragged"])
def test_data_that_is_missing_in_the_same_place_holds_nothing(fill, shape):
    source = 30 + texture((160, 160), 4)
    target, motion = moved(source, rotation(3), np.array([4.0, -3]))
    gaps = texture(source.shape, 9, 2) > 0.5
    if shape == "blocks":
        gaps[:] = False
        gaps[40:70, 30:130] = gaps[100:112] = True
    found = ep.register(*(np.where(gaps, fill, image) for image in (source, target)), spec="deformable")
    points = central_points(source.shape)
    assert distance(found.map_points(points), motion(points)) < 0.5


def test_two_binary_masks_meet():
    y, x = np.mgrid[-100:100, -100:100]
    disc, ellipse = np.hypot(x, y) < 50, np.hypot(x / 65, y / 40) < 1
    found = ep.register(disc.astype("f4"), ellipse.astype("f4"), spec="deformable")
    carried = found.resample(ellipse.astype(np.uint8), to="source", labels=True).astype(bool)
    assert 2 * (carried & disc).sum() / (carried.sum() + disc.sum()) > 0.97


def test_a_small_mask_across_contrasts(brain_slice):
    source, (target, motion) = brain_slice[0], moved(brain_slice[1], rotation(2), np.array([2.0, -2]))
    y, x = np.indices(source.shape)
    found = ep.register(source, target, spec="deformable", source_mask=np.hypot(x - 84, y - 96) < 28)
    points = np.array([[84.0, 96]]) + np.random.default_rng(0).uniform(-15, 15, (20, 2))
    assert distance(found.map_points(points), motion(points)) < 1


@pytest.mark.parametrize("spec", ["rigid", "affine", "deformable"])
def test_a_blurred_tracer_is_not_stretched_onto_the_scalp(head, spec):
    source, cortex = head.scans["T1"].voxels[44], head.labels.voxels[44]
    uptake = ndimage.gaussian_filter(np.isin(cortex, (3, 42)) + 0.3 * (cortex > 0), 1.5)
    target, motion = moved(uptake + 0.03 * texture(uptake.shape, 1), rotation(8), np.array([7.0, -5]))
    points = central_points(source.shape)
    assert distance(ep.register(source, target, spec=spec).map_points(points), motion(points)) < 1


def test_doubt_sets_the_status_and_keeps_the_result(brain_slice):
    source, back = warped(brain_slice[0])
    found = ep.register(source, brain_slice[0], spec="deformable", overrides={"check.min_similarity": 1})
    points = central_points(source.shape)
    assert found.status == "suspect" and distance(found.map_points(points), back(points)) < 0.3


def test_the_start_wins_where_it_agrees_clearly_better(section):
    spoilt = {"stages": [{"search": {}}, {"steps": {"all": [{"translate": [9, 0]}]}}], "fallback": None}
    found = ep.register(section, section + 1, spec="rigid", overrides=spoilt)
    assert found.status == "suspect" and "the start is kept" in found.message
    assert found.matrix == pytest.approx(np.eye(4))


def test_contrasts_that_start_aligned_are_not_bent(brain_slice):
    points = central_points(brain_slice[0].shape)
    assert distance(ep.register(*brain_slice, spec="deformable").map_points(points), points) < 0.3
