"""Diffusion directions turn with their image."""

from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from samples import VOLUME
from support import moved, rotation

import elastix_pipeline as ep


@pytest.mark.parametrize("hand", [1, -1])
def test_diffusion_directions_turn_with_their_image(cli, hand):
    nib.save(nib.Nifti1Image(np.stack([VOLUME.T] * 2, -1), np.diag([hand, 1, 1, 1])), "dwi.nii")
    Path("dwi.bvec").write_text("0 0.6\n0 0.8\n0 0\n")
    Path("dwi.bval").write_text("0 1000\n")
    matrix = np.eye(4)
    matrix[:3, :3] = rotation([0, 0, 90])
    np.savetxt("turn.txt", matrix)
    options = ["--spec", "initial", "--initial", "turn.txt", "--set", "dataset.frame=0", "--no-report"]
    cli("register", "dwi.nii", "dwi.nii", *options, "--out", "out")
    # In either file the direction is (0.6, -0.8, 0) in LPS, which the inverse turn takes to (-0.8, -0.6, 0).
    assert pytest.approx(np.array([[0, 0, 0], [-0.8, 0.6, 0]])) == np.loadtxt("out/target_on_source.bvec").T
    assert np.loadtxt("out/source_on_target.bvec")[:, 1] == pytest.approx([0.8, -0.6, 0])
    assert Path("out/target_on_source.bval").read_bytes() == Path("dwi.bval").read_bytes()
    assert "would overwrite dwi.bvec" in cli(
        "apply", "out", "--image", "dwi.nii", "--out", "dwi.mha", status=2
    )


def test_a_corrected_series_has_each_frame_s_direction_turned_back(head):
    still = head.scans["T2"].voxels[::3, ::3, ::3]
    frames = [still, still, moved(still, rotation([0, 0, 8]), 0)[0]]
    nib.save(nib.Nifti1Image(np.transpose(frames), np.diag([-6, 6, 6, 1])), "dwi.nii")
    np.savetxt("dwi.bvec", np.transpose([[1, 0, 0], [0, 1, 0], rotation([0, 0, 8])[:, 0]]))
    ep.run("rigid", data="dwi.nii", out="out", jobs=1, report=False)
    assert pytest.approx(np.eye(3)[[0, 1, 0]], abs=0.015) == np.loadtxt("out/warped/dwi.bvec").T
