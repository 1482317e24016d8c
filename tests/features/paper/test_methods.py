"""methods.md says what ran, cites that alone, and follows the decisions."""

import re
from pathlib import Path

import numpy as np
import pytest
import tifffile
import yaml
from support import RERUN, ROOT, only, slow

import elastix_pipeline as ep
from elastix_pipeline.core.elastix.record import as_record
from elastix_pipeline.features.paper.words import words
from elastix_pipeline.geometry import Grid

WARP = """stages:
  - {dimension: 3, elastix: euler}
  - elastix: &map
      Transform: TranslationTransform
      Metric: AdvancedMeanSquares
      Optimizer: QuasiNewtonLBFGS
      ImageSampler: Full
      NumberOfResolutions: 1
      MaximumNumberOfIterations: 3
    name: fit
  - name: warp
    elastix: *map
    with: {Transform: BSplineTransform, FinalGridSpacingInVoxels: 20, NumberOfResolutions: 2}
fallback: [elastix: affine]
check: {enabled: false}
dataset: {spacing: 0.7}
"""


def methods():
    """The text, and the first authors of its references."""
    text, _, references = Path("out/methods.md").read_text("utf-8").partition("## References")
    return text, re.findall(r"(?m)^- (\w+)", references)


def test_it_tells_what_elastix_was_given_and_follows_an_edited_map(cli, section):
    np.save("a.npy", section[::2, ::2])
    np.save("b.npy", np.roll(section[::2, ::2], 1, 0))
    Path("mine.yaml").write_text(WARP)
    register = ("register", "a.npy", "b.npy", "--spec", "mine.yaml", "--out", "out", "--no-report")
    cli(*register, "--set", "write=replay")
    text, cited = methods()
    log = next(Path("out/replay").rglob("elastix.log")).read_text()
    assert f"elastix {re.search('ELASTIX version: (.+)', log)[1]} (Klein et al., 2010;" in text
    assert "(1) A translation was estimated from the mean squared difference, at a single" in text
    assert (
        "2 resolution levels, ending at an image spacing of 0.7 mm and a control point spacing of 14 mm"
        in text
    )
    assert "It ran at most 3 iterations" in text and "The registration gave a result." in text
    assert not re.search("rigid|affine|mutual|second attempt", text)
    assert cited == ["Klein", "Nocedal", "Ntatsis", "Rueckert", "Shamonin"]

    edited = WARP.replace("Voxels: 20", "Voxels: 30, Metric: AdvancedMattesMutualInformation")
    Path("mine.yaml").write_text(edited + "motion: y")
    cli(*register)
    text, cited = methods()
    assert "spacing of 21 mm" in text and "Mattes" in cited and "along the world's y axis" in text


PLAIN = {
    "Transform": "TranslationTransform",
    "Metric": "AdvancedMattesMutualInformation",
    "Optimizer": "StandardGradientDescent",
    "ImageSampler": "Random",
    "FixedImagePyramid": "FixedGenericImagePyramid",
    "MovingImagePyramid": "MovingGenericImagePyramid",
    "NumberOfResolutions": 2,
    "NumberOfSpatialSamples": 100,
    "MaximumNumberOfIterations": 2,
}
PENALISED = {
    "Registration": "MultiMetricMultiResolutionRegistration",
    "Metric": ["AdvancedMattesMutualInformation", "DisplacementMagnitudePenalty"],
    "Metric1Weight": 3,
}
HALF = {"ImagePyramidSchedule": [4, 4, 2, 2]}


@pytest.mark.parametrize(
    ("given", "same_as", "stated"),
    [
        (
            {"NumberOfFixedHistogramBins": 64, "NumberOfMovingHistogramBins": 64},
            {"NumberOfHistogramBins": 64},
            "with 64 histogram bins",
        ),
        *slow(
            ({"ImagePyramidRescaleSchedule": [4, 4, 2, 2]}, HALF, "image spacing of 2 pixels"),
            (
                {"NumberOfMovingHistogramBins": 16},
                {"Metric0NumberOfMovingHistogramBins": 16},
                "16–32 histogram",
            ),
            (
                {"Metric0NumberOfHistogramBins": 20},
                {"NumberOfHistogramBins": [20, 20, 99]},
                "with 20 histogram",
            ),
            (
                {"ImageSampler0NumberOfSpatialSamples": 70},
                {"NumberOfSpatialSamples": [70, 70, 9]},
                "on 70 rand",
            ),
            (
                {"Optimizer0MaximumNumberOfIterations": 3},
                {"MaximumNumberOfIterations": [3, 3, 9]},
                "most 3 iter",
            ),
            (
                {
                    "FixedImagePyramid": "FixedShrinkingImagePyramid",
                    "FixedImagePyramidRescaleSchedule": [8, 4],
                },
                {"FixedImagePyramid": "FixedShrinkingImagePyramid"},
                "image spacing of 1 pixel.",
            ),
            ({"ImagePyramidSchedule": [8, 4, 4]}, {}, "image spacing of 1 pixel."),
            (
                PENALISED | {"Metric1Use": False},
                PENALISED | {"Metric1Use": False, "Metric1Weight": 9},
                "2003), over",
            ),
            (
                PENALISED | {"UseRelativeWeights": True, "Metric1RelativeWeight": 0.2},
                PENALISED | {"UseRelativeWeights": True, "Metric1RelativeWeight": 0.2, "Metric1Weight": 9},
                "a relative penalty weight of 0.2.",
            ),
        ),
    ],
)
def test_maps_that_elastix_runs_alike_are_described_alike(section, given, same_as, stated):
    np.save("a.npy", section[::3, ::3])
    np.save("b.npy", np.roll(section[::3, ::3], 1, 0))
    shifts = []
    for changes in (given, same_as):
        spec = {"stages": [{"elastix": PLAIN | changes}], "check": {"enabled": False}, "apertures": False}
        ep.run(spec, data=[{"source": "a.npy", "target": "b.npy"}], out="out", report=False, jobs=1)
        assert stated in methods()[0]
        shifts.append(ep.load("out").map_points([[20, 20]]) - 20)
    assert shifts[0].any() and np.array_equal(*shifts)


@pytest.mark.slow
def test_it_tells_of_means_for_images_without_a_pixel_size(section):
    np.save("a.npy", section[::4, ::4])
    np.save("b.npy", section)
    pairs = [{"source": "a.npy", "target": "b.npy"}]
    spec = {"stages": [{"initial": "scale.txt"}], "check": {"enabled": False}}
    np.savetxt("scale.txt", np.diag([4, 4, 1, 1]))
    ep.run(spec, data=pairs, out="out", write=["warped"], report=False, jobs=1)
    assert "averaged over each new voxel" in methods()[0]


def test_a_smoothing_pyramid_keeps_the_spacing():
    grid = Grid.regular((64, 64), spacing=0.5)
    smoothing = PLAIN | HALF | {"FixedImagePyramid": "FixedSmoothingImagePyramid"}
    assert as_record(PLAIN | HALF, grid, "").spacing == (1, 1)
    assert as_record(smoothing, grid, "").spacing == (0.5, 0.5)


def test_it_tells_what_a_person_rejected_and_mended(cli, cohort):
    text, cited = methods()
    assert "3 pairs" in text and "2 passed and 1 was flagged" in text and "No result was manually" in text
    assert "rotations of up to 10°" in text and not cited and "ITKElastix" not in text
    ep.decide("out", accept="near")
    ep.decide("out", reject="turned", note="<b>\n# `torn`")
    assert (
        "1 was manually accepted and 1 was manually rejected: `turned` (note: `` <b> # `torn` ``)"
        in methods()[0]
    )

    landmarks = {"source": [[60, 60], [110, 70], [80, 100]], "target": cohort["turned"].tolist()}
    settings = {"turned": {"landmarks": landmarks}, "007": {"stages.search.degrees_2d": 25}}
    Path("mine.yaml").write_text(Path("mine.yaml").read_text() + yaml.safe_dump({"pairs": settings}))
    cli(*RERUN, "--only", "turned")
    text, cited = methods()
    assert "by hand to mend 1 registration: `turned`" in text and cited == ["Umeyama"]
    assert "1 was manually accepted." in text, "the rejection was of another result"
    assert "007" not in text, "its settings have not run yet"
    cli(*RERUN)
    assert re.search(r"For `007`, the settings .* up to 25°", methods()[0])


def test_it_counts_the_fallback(cli, cohort):
    cli(*RERUN, "--set", "fallback=[search: {degrees_2d: 180}]")
    assert re.search(r"second attempt was made for 1 registration .* 180°.* first in 1 case", methods()[0])


@pytest.mark.parametrize(
    ("command", "axes", "expected"),
    [
        (("run", "rigid", "--set", "dataset.frame=2", "--data"), "TYX", "each frame to frame 2"),
        (("stack",), "ZYX", "reconstructed from 3 two-dimensional images"),
    ],
)
def test_each_job_tells_its_own_story(cli, section, command, axes, expected):
    frames = np.array([np.roll(section[::2, ::2], shift, 1) for shift in (0, 2, 4)], np.float32)
    tifffile.imwrite("three.tif", frames, imagej=True, metadata={"axes": axes})
    cli(*command, "three.tif", "--out", "out", "--no-report", "--jobs", "1", *only("search: {degrees_2d: 0}"))
    assert expected in methods()[0] and "A start was sought among shifts, by" in methods()[0]


def test_every_citation_has_its_reference_and_every_reference_is_cited():
    features = ROOT / "elastix_pipeline/features"
    texts = [
        path.read_text("utf-8") for path in (*features.glob("paper/*.*"), *features.glob("*/description.py"))
    ]
    text = " ".join(" ".join(each.partition("\nreferences:")[0] for each in texts).split())
    assert set(re.findall(r"[A-Z]\w+(?: et al\.| and \w+)?, \d{4}", text)) == set(words("references"))
