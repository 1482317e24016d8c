"""methods.md says what ran, cites that alone, and follows the decisions."""

import re
from pathlib import Path

import numpy as np
import pytest
import tifffile
import yaml
from support import RERUN, ROOT, only

import elastix_pipeline as ep
from elastix_pipeline.features.paper.words import words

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
