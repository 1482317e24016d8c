"""longitudinal and the stage key `symmetric`, on a known local loss of tissue."""

from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage
from support import central_points, distance, itk_image, moved, rotation, slow, texture

import elastix_pipeline as ep

QUICK = {"stages.bspline.MaximumNumberOfIterations": 60, "stages.bspline.NumberOfSpatialSamples": 1000}


def later_visit(voxels, place, width, linear):
    """The voxels after a loss round `place` and a new pose, and the way from there back to the first."""
    centre = (np.array(voxels.shape[::-1]) - 1) / 2

    def back(points):
        points = (points - centre) @ linear.T + centre + 1.3
        offsets = points - place
        return points + 0.04 * offsets * np.exp(-(offsets**2).sum(axis=1, keepdims=True) / (2 * width**2))

    where = back(np.indices(voxels.shape).reshape(voxels.ndim, -1)[::-1].T.astype(float))
    return ndimage.map_coordinates(voxels, where.T[::-1]).reshape(voxels.shape), back


def log_jacobian(move, points):
    steps = [move(points + step) - move(points - step) for step in np.eye(points.shape[1]) / 2]
    return np.log(np.linalg.det(np.stack(steps, axis=-1))).mean()


def assert_loss_and_inverse(first, second, back, region, overrides=None):
    """`region` is where the loss lies in the second image."""
    forward = ep.register(first, second, spec="longitudinal", overrides=overrides)
    backward = ep.register(second, first, spec="longitudinal", overrides=overrides)
    assert forward.status == backward.status == "ok"
    assert log_jacobian(forward.map_points, back(region)) == pytest.approx(-log_jacobian(back, region), 0.2)
    assert distance(forward.map_points(backward.map_points(region)), region) < 0.01


def test_a_loss_in_a_slice_is_found_and_swapping_gives_the_inverse(section):
    place = np.array([100, 70])
    second, back = later_visit(section, place, 14, rotation(4))
    region = place + np.random.default_rng(0).uniform(-8, 8, (200, 2))
    assert_loss_and_inverse(section, second, back, region, QUICK)


@pytest.mark.slow
def test_a_loss_in_a_head_is_found_and_swapping_gives_the_inverse(head):
    first = head.scans["T1"].voxels
    place = np.array(first.shape[::-1]) / 2 + [10, 0, 0]
    second, back = later_visit(first, place, 9, rotation([2, -1, 3]))
    region = place + np.random.default_rng(0).uniform(-5, 5, (300, 3))
    assert_loss_and_inverse(itk_image(first, (1, 1, 1)), itk_image(second, (1, 1, 1)), back, region)


@pytest.mark.parametrize("linear", slow(rotation(180), rotation(70), np.diag([-1.0, 1])))
def test_halfway_from_a_half_turn_or_a_mirror_image(section, linear):
    target, motion = moved(section, linear, np.array([2, -1]))
    points = central_points(section.shape)
    overrides = QUICK | {"stages.search.degrees_2d": 180, "stages.search.mirror_2d": True}
    found = ep.register(section, target, spec="longitudinal", overrides=overrides)
    assert distance(found.map_points(points), motion(points)) < 0.1


@pytest.mark.slow
def test_with_masks_channels_guides_and_landmarks(cli, section):
    def both(name, voxels, order=3):
        np.save(f"{name}0.npy", voxels)
        np.save(f"{name}1.npy", ndimage.shift(voxels, (-3, 5), order=order))
        return f"{name}0.npy", f"{name}1.npy"

    images = both("image", section)
    channels = both("channel", texture(section.shape, 3, 2))
    masks = both("mask", (section > 0).astype("u1"), 0)
    guides = both("guide", (texture(section.shape, 9, 3) > 1).astype("u1"), 0)
    Path("here.csv").write_text("x,y\n60,60\n110,70\n80,100\n")
    Path("there.csv").write_text("x,y\n66,57\n115,68\n85,97\n")
    options = ["--also", *channels, "--source-landmarks", "here.csv", "--target-landmarks", "there.csv"]
    options += ["--source-mask", masks[0], "--target-mask", masks[1]]
    options += ["--source-guide", guides[0], "--target-guide", guides[1]]
    for key, value in QUICK.items():
        options += ["--set", f"{key}={value}"]
    options += ["--write", "replay", "--write", "transforms", "--no-report"]
    cli("register", *images, "--spec", "longitudinal", *options, "--out", "out")
    points = central_points(section.shape)
    assert distance(ep.load("out").map_points(points), points + np.array([5, -3])) < 0.1
    methods = " ".join(Path("out/methods.md").read_text("utf-8").split())
    assert "halfway between their poses" in methods
    assert "over 3 resolution levels" in methods


@pytest.mark.slow
def test_a_restricted_motion_stays_so(section):
    target, motion = moved(section, np.eye(2), np.array([0, 3.4]))
    points = central_points(section.shape)
    found = ep.register(section, target, spec="longitudinal", overrides=QUICK | {"motion": "y"})
    assert found.map_points(points)[:, 0] == pytest.approx(points[:, 0], abs=1e-3)
    assert distance(found.map_points(points), motion(points)) < 0.1
