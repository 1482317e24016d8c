"""A mask decides between two motions, by whichever way it is given."""

from pathlib import Path

import numpy as np
import pytest
from support import distance

import elastix_pipeline as ep

POINT = np.array([[40, 90]])
LEFT, REST = POINT + np.array([0, 6]), POINT


@pytest.fixture(autouse=True)
def _two_motions(brain_slice, _own_working_directory):
    """The left third of the target has moved down by 6 pixels, and the rest has stayed."""
    source, x = brain_slice[0], np.indices(brain_slice[0].shape)[1]
    Path("scans").mkdir()
    np.save("a.npy", source)
    np.save("scans/b.npy", np.where(x < 66, np.roll(source, 6, 0), source))
    np.save("left.npy", x < 60)
    np.save("rest.npy", x > 72)


@pytest.mark.parametrize("side", ["source", "target"])
def test_a_manifest_s_mask_chooses_the_motion_and_a_new_one_is_heeded(side):
    """There is no fallback, which would hide stages that were recalled from the earlier mask."""
    for mask, expected in (("rest.npy", REST), ("left.npy", LEFT)):
        Path("mask.npy").write_bytes(Path(mask).read_bytes())
        Path("pairs.csv").write_text(f"source,target,{side}_mask\na.npy,scans/b.npy,mask.npy\n")
        ep.run("rigid", data="pairs.csv", out="out", overrides={"fallback": None}, jobs=1, report=False)
        assert distance(ep.load("out").map_points(POINT), expected) < 0.3


def test_a_reference_s_mask_chooses_the_motion(cli):
    run = ["run", "rigid", "--data", "scans", "--reference", "a.npy", "--out", "out", "--no-report"]
    for mask, expected in (("rest.npy", REST), ("left.npy", LEFT)):
        cli(*run, "--reference-mask", mask)
        assert distance(ep.load("out").map_points(POINT), expected) < 0.3
