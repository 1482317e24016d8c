"""Keys that a map's components do not read: the vocabulary against elastix itself, and who is told."""

from pathlib import Path

import numpy as np
import pytest
import yaml
from support import ROOT, grid_image, texture

import elastix_pipeline as ep
from elastix_pipeline.core.elastix import calls
from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.spec.idle_keys import why_idle
from elastix_pipeline.core.spec.load import load_spec, spec_text
from elastix_pipeline.geometry import Transform

VOCABULARY = yaml.safe_load((ROOT / "elastix_pipeline/core/spec/elastix_vocabulary.yaml").read_text())
ODD = {"count": 2, "number": 0.37, "switch": True, "text": "x"}
VALUES = {key: ODD[kind] for kind, keys in VOCABULARY["keys"].items() for key in keys.split()}
PLAIN = {
    "Transform": "EulerTransform",
    "Metric": "AdvancedMattesMutualInformation",
    "Optimizer": "AdaptiveStochasticGradientDescent",
    "ImageSampler": "RandomCoordinate",
    "NumberOfResolutions": 1,
    "MaximumNumberOfIterations": 4,
    "NumberOfSpatialSamples": 200,
    "NewSamplesEveryIteration": True,
    "MaximumStepLength": 0.6,
    "StepLength": 0.01,
    "SP_a": 0.1,
    "RequiredRatioOfValidSamples": 0.01,
    "AutomaticScalesEstimation": True,
}
UNFIT = {"FullSearch", "ConjugateGradientFRPR", "SimultaneousPerturbation"}
"""The first needs a search space, the second leaves so small an image, and the third does not repeat."""
CHANGES = {
    "Optimizer": set(VOCABULARY["choices"]["Optimizer"].split()) - UNFIT,
    "Metric": {"AdvancedMeanSquares", "AdvancedNormalizedCorrelation", "NormalizedMutualInformation"},
    "Transform": VOCABULARY["choices"]["Transform"].split()[:8],
    "ImageSampler": {"Random", "Grid", "Full"},
    "Interpolator": {"LinearInterpolator"},
    "FixedImagePyramid": {"FixedGenericImagePyramid"},
    "Registration": {"MultiMetricMultiResolutionRegistration"},
    "ASGDParameterEstimationMethod": {"DisplacementDistribution", "OriginalButSigmoidToDefault"},
    "AutomaticParameterEstimation": {False},
}


@pytest.mark.parametrize("component", CHANGES)
def test_no_key_that_is_called_idle_changes_elastix_s_result(component):
    voxels = texture((32, 32), 2)
    pair = ImagePair(grid_image(voxels), grid_image(np.roll(voxels, 1, 0)))

    def result(parameters):
        return calls.register(pair, Transform(), parameters, 1)(np.array([[5.0, 9]])).tolist()

    for choice in CHANGES[component]:
        parameters = PLAIN | {component: choice}
        idle = {key: value for key, value in VALUES.items() if why_idle(key, parameters)}
        assert len(idle) > 100
        assert result(parameters | idle) == result(parameters) != [[5, 9]], choice


def said(caplog, spec, stage, keys):
    load_spec(spec, {f"stages.{stage}.{key}": value for key, value in keys.items()})
    return caplog.text


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({"SP_a": 9}, "SP_a: it acts only where AutomaticParameterEstimation is false"),
        ({"NumberOfHistogramBins": 32}, "Bins: it does nothing under AdvancedNormalizedCorrelation"),
        ({"ImageSampler": "Full", "NumberOfSpatialSamples": 9}, "NumberOfSpatialSamples: it acts only"),
        ({"BSplineInterpolationOrder": 3}, "where Interpolator is BSplineInterpolator"),
        ({"FinalGridSpacingInVoxels": 3}, "nothing under EulerTransform"),
        ({"ImagePyramidSmoothingSchedule": 3}, "FixedGenericImagePyramid"),
        ({"Metric1Weight": 3}, "Metric lists 1"),
        ({"NumberOfSamplesForSelfHessian": 3}, "not a known elastix key"),
    ],
)
def test_an_idle_key_is_named(caplog, keys, warning):
    assert warning in said(caplog, "q2", "euler", keys)


@pytest.mark.parametrize(
    ("spec", "stage", "keys"),
    [
        ("q2", "euler", {"SP_a": 9, "AutomaticParameterEstimation": False}),
        ("q2", "euler", {"Optimizer": "Simplex"}),
        ("rigid", "rigid", {"SP_a": 9, "AutomaticParameterEstimation": [True, False]}),
        ("q2", "euler", {"ImageSampler": "Full", "NewSamplesEveryIteration": False}),
        ("deformable", "bspline-3d", {"Metric1Weight": 3}),
    ],
)
def test_keys_that_act_and_bundled_ones_draw_no_warning(caplog, spec, stage, keys):
    assert not said(caplog, spec, stage, keys)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(path.stem, marks=() if path.stem == "q2" else pytest.mark.slow)
        for path in sorted((ROOT / "experiments").rglob("*.yaml"))
    ],
)
def test_the_spec_that_a_run_stores_draws_no_warning(caplog, name):
    Path("spec.yaml").write_text(spec_text(load_spec(name)))
    load_spec("spec.yaml")
    assert not caplog.text


def test_a_component_that_is_not_built_is_refused_by_name():
    with pytest.raises(ep.InputError, match="Impact is not built"):
        load_spec("q2", {"stages.euler.Metric": "Impact"})
