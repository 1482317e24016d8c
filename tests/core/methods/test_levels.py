"""Stages that run level by level, and their choice between one contrast and two."""

import numpy as np
import pytest
from support import central_points, chosen, distance, slow, warped

import elastix_pipeline as ep
from elastix_pipeline.features.simulate import phantom


@pytest.mark.slow
def test_two_people_s_brains_count_as_one_contrast_and_meet_closely():
    heads = [phantom.head(seed, (70, 80, 50)) for seed in (2, 3)]
    row, result = chosen(*(head.scans["T1"].voxels for head in heads), "deformable")
    labels, carried = (
        heads[0].labels.voxels,
        result.resample(heads[1].labels.voxels, to="source", labels=True),
    )
    agreement = [np.mean((labels == other)[labels > 0]) for other in (heads[1].labels.voxels, carried)]
    assert agreement[1] > agreement[0] + 0.1
    assert (row["status"], row["contrast"], row["start"], row["folded"]) == ("ok", "same", "as given", "0.0")


@pytest.mark.slow
def test_the_user_may_say_how_many_contrasts_there_are(brain_slice):
    assert chosen(*brain_slice, "affine")[0]["contrast"] == "different"
    assert (
        chosen(*brain_slice, "affine", contrasts=1, fallback=None, check={"enabled": False})[0]["contrast"]
        == "same"
    )
    for idle in ({"contrasts": 1}, {"preprocess.rescale.contrasts": 1}):
        with pytest.raises(ep.InputError, match="contrasts"):
            ep.register(*brain_slice, spec="rigid", overrides=idle)


@pytest.mark.parametrize(
    "change",
    [
        {"FinalGridSpacingInPhysicalUnits": 40},
        *slow(
            {"FinalGridSpacingInVoxels": 40},
            {"NumberOfResolutions": 2, "GridSpacingSchedule": [3, 2]},
            {"NumberOfResolutions": 2, "ImagePyramidSchedule": [2, 1]},
            {"FixedImagePyramid": "FixedSmoothingImagePyramid"},
            {"BSplineTransformSplineOrder": 2},
        ),
    ],
    ids=lambda change: list(change)[-1],
)
@pytest.mark.slow
def test_a_map_s_own_settings_act_on_a_stage_that_runs_by_level(brain_slice, change):
    (target, back), points = warped(brain_slice[0]), central_points(brain_slice[0].shape)
    quick = {"stages.bspline-2d.NumberOfSpatialSamples": 1000, "fallback": None}
    usual, changed = (
        ep.register(brain_slice[0], target, spec="deformable", overrides=quick | more).map_points(
            back(points)
        )
        for more in ({}, {"stages.bspline-2d.with": change})
    )
    assert distance(usual, changed) > 0.01 and distance(changed, points) < 1
