"""Further images of a pair in elastix's cost: what is recovered with them, and what must not pull."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk
from scipy import ndimage
from support import distance, grid_image, moved, rotation, slow, texture, warped

import elastix_pipeline as ep
from elastix_pipeline.core.elastix.terms import with_terms
from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.methods.imaging.guides import guide_layers

SHAPE = (110, 130)
Y, X = np.indices(SHAPE)
POINTS = np.array([[x, y] for x in (25, 45, 85, 105) for y in (30, 55, 80)], float)
LEFT = X < 65
TISSUE = 5 + texture(SHAPE, 2.5)
ONE_LEVEL = {
    "Transform": "TranslationTransform",
    "Optimizer": "AdaptiveStochasticGradientDescent",
    "ImageSampler": "RandomCoordinate",
    "Interpolator": "LinearInterpolator",
    "NewSamplesEveryIteration": True,
    "NumberOfResolutions": 1,
    "NumberOfSpatialSamples": 500,
    "MaximumNumberOfIterations": 200,
    "ImagePyramidSchedule": [1, 1],
}


def disc(x, y, radius):
    return np.hypot(X - x, Y - y) < radius


def dice(found, source_labels, target_labels):
    carried = found.resample(target_labels, to="source", labels=True)
    values = np.unique(source_labels)[1:]
    masks = [(carried == value, source_labels == value) for value in values]
    return np.mean([2 * (a & b).sum() / (a.sum() + b.sum()) for a, b in masks])


def plain(**parameters):
    return {"stages": [{"elastix": ONE_LEVEL | parameters}], "check": {"enabled": False}}


@pytest.mark.parametrize("spec", ["deformable", *slow("q2", "atlas")])
def test_two_channels_that_each_show_a_half_do_as_well_as_the_whole(spec):
    halves = [TISSUE * LEFT, (10 - TISSUE) * ~LEFT]
    (source, back), second = warped(halves[0]), warped(halves[1])[0]
    whole = distance(ep.register(warped(TISSUE)[0], TISSUE, spec=spec).map_points(POINTS), back(POINTS))
    both = ep.register(source, halves[0], also=[(second, halves[1])], spec=spec)
    assert distance(both.map_points(POINTS), back(POINTS)) < 1.5 * whole + 0.1 and both.status == "ok"
    one = ep.register(source, halves[0], spec=spec)
    assert distance(one.map_points(POINTS), back(POINTS)) > 3 * whole


def test_the_search_finds_a_turn_that_only_the_second_channel_shows(section):
    y, x = np.indices(section.shape)
    ring = ndimage.gaussian_filter(np.float32(np.hypot(x - 84.5, y - 74.5) < 40), 1)
    turned, motion = moved(section, rotation(40), np.zeros(2))
    found = ep.register(ring, ring, also=[(section, turned)], spec="rigid")
    assert distance(found.map_points(POINTS), motion(POINTS)) < 0.1 and found.status == "ok"


@pytest.mark.parametrize(
    ("weights", "parameters", "shift"),
    [
        ([1, 1], {"Metric": "AdvancedMeanSquares"}, 0),
        ([3, 1], {"Metric": "AdvancedMeanSquares"}, 0.5),
        ([1, 1], {"Metric": ["AdvancedMeanSquares"] * 2, "Metric0Weight": 1, "Metric1Weight": 3}, -0.5),
    ],
)
def test_two_channels_that_disagree_meet_where_their_weights_say(weights, parameters, shift):
    smooth = texture(SHAPE, 6)
    right, left = (moved(smooth, np.eye(2), np.array([step, 0]))[0] for step in (1, -1))
    spec = plain(Registration="MultiMetricMultiResolutionRegistration", **parameters)
    mask = (abs(X - 65) < 55) & (abs(Y - 55) < 45)
    overrides = {"weights.channels": weights}
    found = ep.register(
        smooth, right, also=[(smooth, left)], source_mask=mask, spec=spec, overrides=overrides
    )
    assert found.matrix[:2, 3] == pytest.approx([shift, 0], abs=0.1)


@pytest.mark.parametrize("listed", [2, *slow(1)])
def test_a_metric_of_features_takes_all_channels_at_once(listed):
    if not shutil.which("elastix"):
        pytest.skip("elastix is not on the PATH")
    across, down = (np.broadcast_to(texture(shape, 4), SHAPE) for shape in ((1, 130), (110, 1)))
    shifted = [moved(each, np.eye(2), np.array([2, -1]))[0] for each in (across, down)]
    spec = plain(
        Registration="MultiResolutionRegistrationWithFeatures",
        Metric="KNNGraphAlphaMutualInformation",
        ImageSampler="MultiInputRandomCoordinate",
        Interpolator=["BSplineInterpolator"] * listed,
        Optimizer="StandardGradientDescent",
        SP_a=20,
        MaximumNumberOfIterations=100,
    )
    found = ep.register(across, shifted[0], also=[(down, shifted[1])], spec=spec)
    assert found.matrix[:2, 3] == pytest.approx([2, -1], abs=0.2)


def test_the_map_s_numbered_keys_follow_their_metrics():
    image = grid_image(TISSUE)
    pair = ImagePair(image, image, channels=(ImagePair(image, image),), guides=(ImagePair(image, image),))
    metrics = ["AdvancedMattesMutualInformation", "CorrespondingPointsEuclideanDistanceMetric"]
    stated = {"Metric": metrics, "Metric0NumberOfHistogramBins": 8, "Metric0Weight": 4, "Metric1Weight": 9}
    parameters, _ = with_terms(stated, pair)
    assert parameters["Metric"] == [metrics[0], metrics[0], "AdvancedMeanSquares", metrics[1]]
    assert [parameters[f"Metric{at}Weight"] for at in range(4)] == [[2], [2], [4], [9]]
    assert (
        parameters["Metric1NumberOfHistogramBins"] == 8 and "Metric2NumberOfHistogramBins" not in parameters
    )


def test_landmarks_and_channels_share_one_cost():
    smooth = texture(SHAPE, 6)
    target, motion = moved(smooth, np.eye(2), np.array([2.0, 1]))
    metrics = ["AdvancedNormalizedCorrelation", "CorrespondingPointsEuclideanDistanceMetric"]
    spec = plain(Registration="MultiMetricMultiResolutionRegistration", Metric=metrics, Metric1Weight=0.001)
    found = ep.register(
        smooth, target, also=[(-smooth, -target)], landmarks=(POINTS, motion(POINTS)), spec=spec
    )
    assert distance(found.map_points(POINTS), motion(POINTS)) < 0.1


def two_people():
    """Images that share only a body's outline, and the outlines of organs that differ in place and size."""
    body = np.hypot((X - 65) / 58, (Y - 55) / 48) < 1
    images = [body * (5 + 0.5 * texture(SHAPE, 2, seed)) for seed in (1, 2)]
    return images, [disc(45, 50, 16) + 2 * disc(88, 62, 9), disc(39, 58, 12) + 2 * disc(84, 46, 13)]


@pytest.mark.parametrize(("spec", "least"), [("deformable", 0.95), *slow(("atlas", 0.9), ("q2", 0.9))])
def test_guides_bring_outlines_together_without_folding(spec, least):
    images, labels = two_people()
    guided = ep.register(*images, source_guide=labels[0], target_guide=labels[1], spec=spec)
    assert dice(guided, *labels) > least and guided.jacobian().min() > 0
    assert dice(ep.register(*images, spec=spec), *labels) < 0.6


@pytest.mark.parametrize("spec", ["rigid", *slow("affine", "q3")])
def test_guides_give_the_start_that_a_pattern_hides(spec):
    stripes = 5 + np.sin(X / 3) + np.sin(Y / 3)
    shift = np.array([12 * np.pi, -6 * np.pi])
    labels = [disc(40, 65, 12), disc(40 + shift[0], 65 + shift[1], 12)]
    found = ep.register(stripes, stripes, source_guide=labels[0], target_guide=labels[1], spec=spec)
    assert np.abs(found.map_points([[40, 65]]) - (40, 65) - shift).max() < 0.5


@pytest.mark.parametrize("flaw", ["shifted", *slow("eroded")])
def test_rough_outlines_leave_the_last_pixel_of_a_linear_fit_to_the_images(flaw):
    target, motion = moved(TISSUE, rotation(8), np.array([3.0, -2]))
    outline = disc(60, 50, 15)
    rough = moved(np.float32(outline), rotation(8), np.array([3.0, -2]))[0] > 0.5
    rough = np.roll(rough, 1, axis=1) if flaw == "shifted" else ndimage.binary_erosion(rough)
    found = ep.register(TISSUE, target, source_guide=outline, target_guide=rough, spec="affine")
    assert distance(found.map_points(POINTS), motion(POINTS)) < 0.1


@pytest.mark.parametrize("cut", ["target", *slow("source")])
def test_a_structure_that_is_cut_or_on_one_side_only_does_not_pull(cut):
    labels = disc(40, 55, 18) + 2 * disc(95, 55, 24)
    whole, part = (TISSUE, labels + 3 * disc(60, 20, 10)), (TISSUE[:, :95], labels[:, :95])
    source, target = (whole, part) if cut == "target" else (part, whole)
    found = ep.register(
        source[0], target[0], source_guide=source[1], target_guide=target[1], spec="deformable"
    )
    seen = np.array([[x, y] for x in (40, 60, 75, 85, 90) for y in (20, 35, 55, 75)], float)
    assert np.abs(found.map_points(seen) - seen).max() < 0.5


def test_a_hundred_labels_are_two_layers_in_which_neighbours_differ():
    cells = (Y // 11) * 11 + (X + 6 * (Y // 11 % 2)) // 13 + 1  # bricks
    layers = guide_layers(grid_image(cells), grid_image(cells))
    assert len(layers) == 2
    colours = layers[0].source.voxels + 2 * layers[1].source.voxels
    for axis in (0, 1):
        assert np.array_equal(np.diff(colours, axis=axis) != 0, np.diff(cells, axis=axis) != 0)


@pytest.mark.slow
def test_motion_is_constrained_for_channels_and_guides_too():
    target, _ = moved(TISSUE, np.eye(2), np.array([2.0, 3]))
    guides = {"source_guide": disc(60, 50, 15), "target_guide": disc(62, 53, 15)}
    found = ep.register(TISSUE, target, also=[(TISSUE, target)], overrides={"motion": "y,shifts"}, **guides)
    assert found.matrix[:2, 3] == pytest.approx([0, 3], abs=0.5) and abs(found.matrix[0, 3]) < 1e-9


@pytest.mark.slow
def test_a_replay_repeats_a_call_with_channels_and_guides(cli):
    if not shutil.which("elastix"):
        pytest.skip("elastix is not on the PATH")
    target, _ = moved(TISSUE, np.eye(2), np.array([2.0, 1]))
    arrays = {
        "a": TISSUE,
        "b": target,
        "c": -TISSUE,
        "d": -target,
        "e": disc(60, 50, 15),
        "f": disc(62, 51, 15),
    }
    for name, voxels in arrays.items():
        sitk.WriteImage(sitk.GetImageFromArray(np.float32(voxels)), f"{name}.mha")
    further = "--also", "c.mha", "d.mha", "--source-guide", "e.mha", "--target-guide", "f.mha"
    only_one = (
        "--set",
        "stages=[{elastix: near-rigid, adapt: {by_level: true, coarsest: 128, guided_coarsest: 128}}]",
    )
    cli("register", "a.mha", "b.mha", *further, *only_one, "--set", "write=replay", "--out", "out")
    assert "-f2 fixed2.mha" in Path("out/replay/a/run.sh").read_text()
    subprocess.run(["out/replay/a/run.sh"], check=True, capture_output=True)
    (again,) = Path("out/replay/a").glob("01-*/again/TransformParameters.0.txt")
    values = again.read_text().partition("(TransformParameters ")[2].partition(")")[0].split()
    assert list(map(float, values)) == pytest.approx([0, 2, 1], abs=0.1)
