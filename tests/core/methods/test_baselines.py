"""Template matching, Lucas–Kanade and squared differences."""

import numpy as np
import pytest
from support import central_points, distance, moved, rotation, slow

import elastix_pipeline as ep


@pytest.mark.parametrize("mend", ["ransac", "least_squares"])
@pytest.mark.slow
def test_mending_lowers_template_matching_s_error(q2_set, mend):
    plain = ep.run("q2-ncc", data=q2_set, report=False).summary["mean_error"]
    mended = ep.run("q2-ncc-ransac", data=q2_set, overrides={"stages.template.mend": mend}, report=False)
    assert mended.summary["mean_error"] < min(plain, 3)


def test_flat_and_border_keypoints_follow_the_others(brain_slice):
    source = np.where(brain_slice[0] > 40, brain_slice[0], 0)
    points = np.vstack([np.rint(central_points(source.shape)), [[0, 0], [167, 191]]])
    result = ep.register(source, np.roll(source, (2, 3), (0, 1)), spec="q2-ncc", points=points)
    assert result.map_points(points) == pytest.approx(points + np.array([3, 2]), abs=1e-3)


@pytest.mark.parametrize(
    "feature", ["gradient", *slow("gradient_3d", "intensity", "dx", "dy", "harris", "shi_tomasi")]
)
def test_lucas_kanade_recovers_a_shift_on_every_feature(head, feature):
    source = head.scans["T2"].voxels[16:64]
    target, motion = moved(source, np.eye(3), np.array([3.0, -3, 0]))
    settings = {"preprocess": [{"feature": {"name": feature}}], "stages.lucas_kanade.factors": [6, 3]}
    points = central_points(source.shape)
    result = ep.register(source, target, spec="q3-paper", overrides=settings)
    assert distance(result.map_points(points), motion(points)) < 0.5


def test_corrected_block_centres_take_out_lucas_kanade_s_bias(brain_slice):
    source, points = brain_slice[0], central_points(brain_slice[0].shape)
    target, motion = moved(source, rotation(8), np.zeros(2))
    errors = []
    for correct in (False, True):
        settings = {
            "preprocess": None,
            "stages.lucas_kanade": {"factors": [8, 4], "correct_centres": correct},
        }
        result = ep.register(source, target, spec="q3-paper", overrides=settings)
        errors.append(distance(result.map_points(points), motion(points)))
    assert errors[1] < 0.1 < 0.2 < errors[0]


@pytest.mark.parametrize(("model", "optimiser"), [("affine", "powell"), ("similarity", "nelder-mead")])
def test_the_course_s_registration_recovers_a_motion(brain_slice, model, optimiser):
    source = brain_slice[0][::2, ::2]
    target, motion = moved(source, 1.04 * rotation(6), np.array([2.0, -1.5]))
    settings, points = {"stages.ssd": {"model": model, "optimiser": optimiser}}, central_points(source.shape)
    result = ep.register(source, target, spec="atlas-course", overrides=settings)
    assert distance(result.map_points(points), motion(points)) < 0.3
