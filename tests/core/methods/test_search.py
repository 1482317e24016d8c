"""The search for a start: turns, mirror images, magnifications and partial views."""

import numpy as np
import pytest
from support import central_points, distance, moved, rotation, slow, texture

import elastix_pipeline as ep

ALONE = {"fallback": None}


@pytest.mark.parametrize("degrees", [-45, 45])
def test_a_turned_slice_is_found_at_another_intensity_scale(brain_slice, degrees):
    source = np.pad(brain_slice[0], 24)
    target, motion = moved(source, rotation(degrees), np.array([20.0, -15]))
    points = central_points(source.shape)
    result = ep.register(source, target / 1000 + 5, spec="q2", overrides=ALONE)
    assert distance(result.map_points(points), motion(points)) < 0.15
    assert result.status == "ok"


@pytest.mark.parametrize("degrees", [[17, 17, -17], *slow([30, 0, 0], [0, -30, 0])], ids=str)
def test_a_turned_volume_is_found(head, degrees):
    target, motion = moved(head.scans["PD"].voxels, rotation(degrees), np.array([6.0, -8, 4]))
    points = central_points(target.shape)
    result = ep.register(head.scans["T2"].voxels, target, spec="q3", overrides=ALONE)
    assert distance(result.map_points(points), motion(points)) < 0.3
    assert result.status == "ok"


def test_a_head_that_is_cut_off_is_found(head):
    target, motion = moved(head.scans["PD"].voxels, 1.04 * rotation([9, -7, 12]), np.array([5.0, -4, 3]))
    points, (depth, height, _) = central_points(target.shape), target.shape
    source = head.scans["T2"].voxels[:, : 2 * height // 3]
    points = points[points[:, 1] < source.shape[1]]
    result = ep.register(source, target[: 2 * depth // 3], spec="q3", overrides=ALONE)
    assert distance(result.map_points(points), motion(points)) < 0.5


@pytest.mark.parametrize("first", [6, *slow(24, 42)])
def test_a_noisy_tilted_slab_is_found_out_to_its_corners(head, first):
    rng, slab = np.random.default_rng(first), slice(first, first + 32)
    linear = rotation([14, -12, 10]) @ np.diag([1.04, 0.96, 1.05])
    target, motion = moved(head.scans["PD"].voxels[slab], linear, np.array([7.0, -6, 4]))
    source, target = (v + rng.normal(0, 20, v.shape) for v in (head.scans["T2"].voxels[slab], target))
    points = rng.uniform(0.1, 0.9, (40, 3)) * source.shape[::-1]
    result = ep.register(source, target, spec="q3", overrides=ALONE)
    assert distance(result.map_points(points), motion(points)) < 0.5


@pytest.mark.parametrize("spec", ["rigid", *slow("deformable")])
def test_a_section_that_lies_face_down_is_found_and_reported(section, spec):
    target, motion = moved(section, rotation(70) @ np.diag([-1, 1]), np.array([4.0, -3]))
    result, points = ep.register(section, target, spec=spec), central_points(section.shape)
    assert distance(result.map_points(points), motion(points)) < 0.3
    assert result.status == "ok" and "mirror" in result.message


@pytest.mark.slow
def test_a_symmetric_slice_is_not_mirrored_and_a_volume_only_on_request(brain_slice, head):
    symmetric = brain_slice[0] + brain_slice[0][:, ::-1]
    result = ep.register(
        symmetric, np.roll(symmetric, 5, 0), spec="rigid", overrides={"stages.search.mirror_2d": True}
    )
    assert np.linalg.det(result.matrix) > 0
    volume = texture((28, 32, 36), 2)
    signs = [
        np.linalg.det(ep.register(volume, volume[..., ::-1], spec="rigid", overrides=more).matrix)
        for more in ({}, {"stages.search.mirror_3d": True})
    ]
    assert signs[0] > 0 > signs[1]


@pytest.mark.slow
def test_another_magnification_is_found(section):
    target = section.reshape(75, 2, 85, 2).mean(axis=(1, 3))
    result, points = ep.register(section, target, spec="affine"), central_points(section.shape)
    assert distance(result.map_points(points), (points - 0.5) / 2) < 0.3


@pytest.mark.parametrize("degrees", [[0, 0, 177], [0, 178, 0]], ids=["prone", "feet first"])
@pytest.mark.slow
def test_a_patient_who_lies_the_other_way_is_found(head, degrees):
    source, other = (head.scans[name].voxels[::2, ::2, ::2] for name in ("T2", "PD"))
    target, motion = moved(other, rotation(degrees), np.array([2.0, -1, 1]))
    points = central_points(source.shape)
    assert distance(ep.register(source, target, spec="rigid").map_points(points), motion(points)) < 0.5
