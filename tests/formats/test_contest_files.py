"""The contest's images and keypoints."""

from pathlib import Path

import numpy as np
import pytest

from elastix_pipeline import InputError
from elastix_pipeline.formats.contest import read_keypoints, read_raw, read_volume

VOXELS = np.random.default_rng(0).integers(0, 250, (6, 7, 8)).astype(np.int16)


def test_the_contest_s_files():
    VOXELS[0].astype("<f4").tofile("a.raw")
    with pytest.raises(InputError, match="would fit float32"):
        read_raw(Path("a.raw"), (7, 8))
    np.savez("a.npz", image=VOXELS)
    with pytest.raises(InputError, match="no array 'voxel', only: image"):
        read_volume(Path("a.npz"), "yxz")
    np.savez("a.npz", voxel=VOXELS)
    assert read_volume(Path("a.npz"), "yxz").sample(np.array([[1, 2, 3]])) == VOXELS[2, 1, 3]
    assert read_volume(Path("a.npz"), "xyz").sample(np.array([[1, 2, 3]])) == VOXELS[1, 2, 3]


def test_a_keypoint_id_may_be_written_as_a_decimal():
    Path("k.json").write_text('[{"filename": "a.raw", "keypoints": [{"id": 10.0, "pixel": [1, 2]}]}]')
    assert read_keypoints(Path("k.json")).points["a.raw"].names == ("10",)
