"""The key `motion`: what is free is recovered, and nothing moves along what is not."""

import numpy as np
import pytest
from scipy import ndimage
from support import central_points, distance, itk_image, moved, reposed, rotation, slow, texture, world

import elastix_pipeline as ep

QUICK = {"check.enabled": False, "fallback": None}


def displacements(source, target, spec, points, **overrides):
    return ep.register(source, target, spec=spec, overrides=QUICK | overrides).map_points(points) - points


@pytest.mark.parametrize("spec", ["rigid", *slow("affine", "deformable")])
def test_shifts_make_no_turn(brain_slice, spec):
    source = brain_slice[0]
    target, _ = moved(source, rotation(2), np.array([24.0, -17]))
    shifts = displacements(source, target, spec, central_points(source.shape), motion="shifts")
    assert np.ptp(shifts, axis=0).max() < 1e-4
    assert shifts[0] == pytest.approx([24, -17], abs=1)


@pytest.mark.parametrize(
    "stage", ["search", {"elastix": "euler"}, {"elastix": "affine"}, *slow("ssd", "lucas_kanade")]
)
def test_each_stage_keeps_to_the_axis(brain_slice, stage):
    source, shift = brain_slice[0][::2, ::2], 20.0 if stage == "search" else 3.0
    target, _ = moved(source, np.eye(2), np.array([1, shift]))
    shifts = displacements(source, target, "rigid", central_points(source.shape), motion="y", stages=[stage])
    assert np.abs(shifts[:, 0]).max() < 1e-4
    assert shifts[:, 1].mean() == pytest.approx(shift, abs=1)


@pytest.mark.parametrize("dim", [2, *slow(3)])
def test_a_distortion_along_an_oblique_voxel_axis_is_undone(dim):
    shape, spacing = (64, 72) if dim == 2 else (36, 48, 44), (1.5, 1.0, 2.0)[:dim]
    direction = rotation(25) * [1, -1] if dim == 2 else rotation([15, -10, 25]) * [1, -1, 1]

    def back(index):
        return index + np.outer(2 + 2 * np.sin(index[:, 0] / 9) * np.cos(index[:, 1] / 14), np.eye(dim)[1])

    voxels, index = texture(shape, 2), np.indices(shape).reshape(dim, -1)[::-1].T.astype(float)
    distorted = ndimage.map_coordinates(voxels, back(index).T[::-1], mode="nearest").reshape(shape)
    source, target = (itk_image(v, spacing, [7, -30, 4][:dim], direction) for v in (voxels, distorted))
    there = central_points(shape)
    here = world(source, back(there))
    shifts = displacements(source, target, "deformable", here, motion="j-")
    assert np.abs(np.delete(shifts @ direction, 1, axis=1)).max() < 1e-3
    assert distance(here + shifts, world(target, there)) < 0.3


@pytest.mark.slow
def test_a_volume_turns_only_within_its_plane():
    direction = rotation([20, 10, 0])
    source = itk_image(texture((30, 48, 48), 2.5), (2, 2, 3), direction=direction)
    target, motion = reposed(source, rotation(22 * direction[:, 2]), direction @ [9, -6, 1])
    points = world(source, central_points((30, 48, 48)))
    shifts = displacements(source, target, "rigid", points, motion=["i", "j"])
    assert np.abs(shifts @ direction[:, 2]).max() < 1e-3
    assert distance(points + shifts + direction[:, 2], motion(points)) < 0.3
    assert np.linalg.norm(np.diff(points + shifts, axis=0), axis=1) == pytest.approx(
        np.linalg.norm(np.diff(points, axis=0), axis=1), abs=1e-3
    )


def test_landmarks_are_fitted_as_far_as_they_may_move():
    voxels, here = texture((9, 9, 9), 1), np.array([[1.0, 1, 1], [7, 1, 3], [4, 7, 7]])
    turned = here @ rotation([0, 0, 10]).T
    landmarks = {"source": here.tolist(), "target": (turned + np.outer([1, -1, 2], [0, 0, 1])).tolist()}
    shifts = displacements(
        voxels, voxels, "rigid", here, motion="x,y", stages=["landmarks"], landmarks=landmarks
    )
    assert here + shifts == pytest.approx(turned)


@pytest.mark.parametrize(
    ("motion", "said"), [("z", "has the axes x, y, i, j"), ("x,j", "not some of each"), ("ap", "'shifts'")]
)
def test_an_axis_that_is_not_there_is_refused(motion, said):
    with pytest.raises(ep.InputError, match=said):
        ep.register(*[texture((20, 20), 1)] * 2, spec="rigid", overrides={"motion": motion})


def test_all_axes_restrict_nothing(caplog):
    ep.register(
        *[texture((30, 30), 1)] * 2, spec="rigid", overrides=QUICK | {"motion": "x,y", "stages": ["search"]}
    )
    assert "the images have no other axis" in caplog.text
