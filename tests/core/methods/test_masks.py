"""A mask decides between two motions, by whichever way it is given, and may have any shape."""

from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk
from support import distance, moved, rotation, slow

import elastix_pipeline as ep

POINT = np.array([[40, 90]])
LEFT, REST = POINT + np.array([0, 6]), POINT


@pytest.fixture
def two_motions(brain_slice):
    """The left third of the target has moved down by 6 pixels, and the rest has stayed."""
    source, x = brain_slice[0], np.indices(brain_slice[0].shape)[1]
    Path("scans").mkdir()
    np.save("a.npy", source)
    np.save("scans/b.npy", np.where(x < 66, np.roll(source, 6, 0), source))
    np.save("left.npy", x < 60)
    np.save("rest.npy", x > 72)


@pytest.mark.parametrize("side", ["target", *slow("source")])
@pytest.mark.slow
def test_a_manifest_s_mask_chooses_the_motion_and_a_new_one_is_heeded(two_motions, side):
    """There is no fallback, which would hide stages that were recalled from the earlier mask."""
    for mask, expected in (("rest.npy", REST), ("left.npy", LEFT)):
        Path("mask.npy").write_bytes(Path(mask).read_bytes())
        Path("pairs.csv").write_text(f"source,target,{side}_mask\na.npy,scans/b.npy,mask.npy\n")
        ep.run("rigid", data="pairs.csv", out="out", overrides={"fallback": None}, jobs=1, report=False)
        assert distance(ep.load("out").map_points(POINT), expected) < 0.3


@pytest.mark.slow
def test_a_reference_s_mask_chooses_the_motion(cli, two_motions):
    run = ["run", "rigid", "--data", "scans", "--reference", "a.npy", "--out", "out", "--no-report"]
    for mask, expected in (("rest.npy", REST), ("left.npy", LEFT)):
        cli(*run, "--reference-mask", mask)
        assert distance(ep.load("out").map_points(POINT), expected) < 0.3


def test_a_mask_chooses_which_part_is_aligned(brain_slice):
    source = brain_slice[0]
    left = np.indices(source.shape)[1] < 60
    target = np.where(np.indices(source.shape)[1] < 66, np.roll(source, 6, 0), source)
    result = ep.register(source, target, spec="rigid", source_mask=left)
    assert distance(result.map_points([[40, 90]]), [[40, 96]]) < 0.3


@pytest.mark.slow
def test_a_small_mask_across_contrasts(brain_slice):
    source, (target, motion) = brain_slice[0], moved(brain_slice[1], rotation(2), np.array([2.0, -2]))
    y, x = np.indices(source.shape)
    result = ep.register(source, target, spec="deformable", source_mask=np.hypot(x - 84, y - 96) < 28)
    points = np.array([[84.0, 96]]) + np.random.default_rng(0).uniform(-15, 15, (20, 2))
    assert distance(result.map_points(points), motion(points)) < 1


Z3, Y3, X3 = np.indices((40, 128, 112))
RADIUS = np.sqrt((2 * X3 - 112) ** 2 + (2 * Y3 - 128) ** 2 + (4 * Z3 - 80) ** 2)
MASKS = {
    "small": (RADIUS < 32, ["source", "target"]),
    "small, on the target": (RADIUS < 36, ["target"]),
    "thin": ((Z3 == 20) & (RADIUS < 70), ["source"]),
    "with holes": ((RADIUS < 60) & ((X3 // 4 + Y3 // 4) % 2 == 0), ["source", "target"]),
    "off centre": ((abs(X3 - 78) < 14) & (abs(Y3 - 44) < 16), ["source"]),
}


@pytest.mark.parametrize("name", MASKS)
@pytest.mark.slow
def test_masks_of_any_shape(second_visit, name):
    source, target, motion, points = second_visit
    (inside, sides), masks = MASKS[name], {}
    for side in sides:
        masks[f"{side}_mask"] = sitk.GetImageFromArray(inside.astype(np.uint8))
        masks[f"{side}_mask"].CopyInformation(source if side == "source" else target)
    result = ep.register(source, target, spec="rigid", overrides={"fallback": None}, **masks)
    assert distance(result.map_points(points), motion(points)) < 1
