"""elastix's parameter files as their authors wrote them: each value acts as it was meant."""

import re
from pathlib import Path

import numpy as np
import pytest
from support import central_points, distance, warped

import elastix_pipeline as ep
from elastix_pipeline.core.spec import load_spec
from elastix_pipeline.core.spec.schedules import at_level, in_dimension

PLAIN = {
    "Transform": "TranslationTransform",
    "Metric": "AdvancedMeanSquares",
    "Optimizer": "AdaptiveStochasticGradientDescent",
    "ImageSampler": "RandomSparseMask",
    "NewSamplesEveryIteration": True,
    "NumberOfSpatialSamples": 500,
    "NumberOfSamplesForExactGradient": 1000,
    "NumberOfResolutions": 2,
    "MaximumNumberOfIterations": 60,
}
POINTS = central_points((192, 168), 8)


def mapped(image, changes, adapt=None, **options):
    stages = [{"elastix": {**PLAIN, **changes}, "adapt": adapt}]
    overrides = {"stages": stages, "fallback": None, "check.enabled": False, "apertures": False}
    return ep.register(image, np.roll(image, 3, 1), overrides=overrides, **options).map_points(POINTS)


@pytest.mark.parametrize(
    ("written", "stated", "dim", "meant"),
    [
        ("8 8 4 4 2 2 1 1", {"NumberOfResolutions": 2}, 2, "8 8 4 4"),
        ("8 8 2 4 4 1 2 2 1 1 1 1", {"NumberOfResolutions": 2}, 3, "8 8 2 4 4 1"),
        ("4 4 2 2 2 1", {"NumberOfResolutions": 2}, 2, "4 4 2 2"),
        ("4 4 2 2 1 1", {"NumberOfResolutions": 2}, 2, "4 4 2 2"),
        ("8 8 4 4 2 2", {"NumberOfResolutions": 2, "FixedImageDimension": 2}, 3, "8 8 8 4 4 4"),
        ("4 2 1 2 1 1", {"NumberOfResolutions": 2}, 3, "4 2 1 2 1 1"),
        ("8 4 2 1", {}, 2, "8 8 4 4 2 2 1 1"),
        ("2 2 1 1", {}, 3, "2 2 2 1 1 1"),
    ],
)
def test_a_schedule_is_read_as_it_was_meant(written, stated, dim, meant):
    found = in_dimension(
        {**stated, "ImagePyramidSchedule": list(map(int, written.split()))}, dim, adapted=not stated
    )
    assert found["ImagePyramidSchedule"] == list(map(int, meant.split()))
    assert found["NumberOfResolutions"] == len(meant.split()) / dim


def test_a_long_schedule_gives_what_its_first_levels_do(brain_slice, caplog):
    found = mapped(brain_slice[0], {"ImagePyramidSchedule": [4, 4, 2, 2, 1, 1, 1, 1]})
    assert np.array_equal(found, mapped(brain_slice[0], {"ImagePyramidSchedule": [4, 4, 2, 2]}))
    assert distance(found, POINTS + np.array([3, 0])) < 0.2 and "only its first levels" in caplog.text


@pytest.mark.parametrize("by_level", [False, True])
def test_under_adapt_every_per_level_list_is_read_from_the_right(brain_slice, by_level):
    short, right, left = (
        mapped(brain_slice[0], {"NumberOfResolutions": 3, "MaximumStepLength": steps}, {"by_level": by_level})
        for steps in ([2, 0.001], [2, 2, 0.001], [2, 0.001, 2])
    )
    assert np.array_equal(short, right) and not np.array_equal(short, left)
    assert at_level({"SampleRegionSize": [50, 40, 30, 20]}, 1, 3, 2) == {"SampleRegionSize": [50, 40]}


@pytest.mark.parametrize(
    "changes",
    [
        {
            "Registration": "MultiMetricMultiResolutionRegistration",
            "Metric": ["AdvancedNormalizedCorrelation", "CorrespondingPointsEuclideanDistanceMetric"],
            "Metric0Weight": 0.01,
        },
        {
            "Transform": "SplineKernelTransform",
            "SplineKernelType": "ThinPlateSpline",
            "MaximumNumberOfIterations": 0,
        },
    ],
)
def test_the_landmarks_reach_elastix(brain_slice, changes):
    goal = POINTS + np.array([0, 5])  # not where the images would lead
    assert distance(mapped(brain_slice[0], changes, landmarks=(POINTS, goal)), goal) < 0.3
    with pytest.raises(ep.RegistrationError, match="no landmarks"):
        mapped(brain_slice[0], changes)


def test_elastix_s_message_arrives_whole(brain_slice):
    changes = {
        "ImageSampler": "RandomCoordinate",
        "UseRandomSampleRegion": True,
        "SampleRegionSize": [900, 900],
    }
    with pytest.raises(
        ep.RegistrationError, match=r"you selected SampleRegionSize.*smaller SampleRegionSize"
    ):
        mapped(brain_slice[0], changes)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("(FixedImageDimension 4)\n(ImagePyramidSchedule 2 2 2 0 1 1 1 0)", "4D"),
        ('(Metric "MattesMutualInformation")', "obsolete"),
        ('(Optimizer "AdaGrad")', "not built into"),
        ('(InitialTransformParametersFileName "t.txt")', "initial: t.txt"),
    ],
)
def test_what_cannot_run_is_refused_for_its_reason(text, reason):
    Path("m.txt").write_text(text)
    with pytest.raises(ep.InputError, match=f"m.txt: .*{reason}"):
        load_spec("rigid", {"stages": [{"elastix": "./m.txt"}]})


def test_the_metric_of_features_is_refused_where_the_elastix_program_is_absent(monkeypatch):
    monkeypatch.setenv("PATH", "")
    Path("m.txt").write_text('(Metric "KNNGraphAlphaMutualInformation")')
    with pytest.raises(ep.InputError, match=r"m\.txt: .*not on the PATH"):
        load_spec("rigid", {"stages": [{"elastix": "./m.txt"}]})


def test_closest_acts_under_a_map_s_own_pyramid(cli, brain_slice):
    np.save("a.npy", brain_slice[0])
    settings = ["stages.bspline-2d.ImagePyramidSchedule=[2, 1]", "stages.bspline-2d.adapt.closest=30"]
    said = cli(
        "show",
        "deformable",
        "a.npy",
        "a.npy",
        "--all",
        *(word for each in settings for word in ("--set", each)),
    )
    assert re.search(r"FinalGridSpacingInPhysicalUnits +30 +adapt", said)


@pytest.mark.parametrize(
    "penalty",
    ["TransformBendingEnergyPenalty", pytest.param("DisplacementMagnitudePenalty", marks=pytest.mark.slow)],
)
@pytest.mark.slow
def test_a_penalty_acts_on_the_whole_warp(brain_slice, penalty):
    source, back = warped(brain_slice[0])
    points = central_points(source.shape, 200)

    def found(weights):
        changes = {
            "Registration": "MultiMetricMultiResolutionRegistration",
            "Metric": ["AdvancedNormalizedCorrelation", penalty],
            "Metric1Weight": weights,
        }
        overrides = {"stages.bspline-2d.with": changes, "check.enabled": False}
        return ep.register(source, brain_slice[0], spec="deformable", overrides=overrides).map_points(points)

    def bend(landed):
        design = np.column_stack([points, np.ones(len(points))])
        return distance(design @ np.linalg.lstsq(design, landed)[0], landed)

    free = found(0)
    assert distance(free, back(points)) < 0.3
    # Only the last two levels are penalised. If each saw just its increment, the earlier warp would stay.
    assert bend(found([0, 1e5, 1e5])) < 0.7 * bend(free)
