"""Diffusion directions turn with their image."""

from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from samples import VOLUME
from support import moved, rotation

import elastix_pipeline as ep
from elastix_pipeline.core.datasets.files import ImageFile
from elastix_pipeline.core.store import make_key
from elastix_pipeline.formats.images.reading import read_data
from elastix_pipeline.formats.images.writing import write_image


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


def series(name, volumes):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    nib.save(nib.Nifti1Image(np.stack([VOLUME.T] * volumes, -1), np.diag([-1, 1, 1, 1])), name)
    return Path(name)


def copied(path):
    """The text of the table that a copy gets."""
    write_image(Path("copy.nii"), read_data(path))
    return [file.read_text() if file.exists() else None for file in map(Path, ("copy.bvec", "copy.bval"))]


def test_each_file_of_the_table_is_inherited_from_the_nearest_level():
    scan = series("ds/sub-1/ses-a/dwi/sub-1_ses-a_acq-x_dwi.nii", 2)
    Path("dwi.bval").write_text("0 5\n")  # outside the dataset
    Path("ds/dwi.bvec").write_text("0 1\n0 0\n0 0\n")
    assert copied(scan) == ["0 1\n0 0\n0 0\n", None]
    before = make_key(ImageFile(scan))
    Path("ds/acq-x_dwi.bval").write_text("0 700\n")
    Path("ds/acq-y_dwi.bval").write_text("0 900\n")
    Path("ds/sub-1/sub-1_dwi.bvec").write_text("0 0\n0 1\n0 0\n")
    assert copied(scan) == ["0 0\n0 1\n0 0\n", "0 700\n"]
    between = make_key(ImageFile(scan))
    Path("ds/acq-x_dwi.bval").write_text("0 1700\n")
    assert len({before, between, make_key(ImageFile(scan))}) == 3
    Path("ds/ses-a_dwi.bval").write_text("0 800\n")
    with pytest.raises(ep.InputError, match="both apply"):
        read_data(scan)


@pytest.mark.parametrize(
    ("volumes", "given", "written"),
    [
        (2, ["0 0 0\n1 0 0\n", "0\n1000\n"], ["0 1\n0 0\n0 0\n", "0 1000\n"]),
        (3, ["0 0 0\n1 0 0\n1 0 0\n", "0 5 5\n"], ["0 1 1\n0 0 0\n0 0 0\n", "0 5 5\n"]),
        (1, ["1\n0\n0\n", "1000\n"], ["1\n0\n0\n", "1000\n"]),
        (2, ["0 1\n0 0\n0 0\n", "0 5 5\n"], ["0 1\n0 0\n0 0\n", None]),
        (2, ["0 1 0 0\n0 0 1 0\n0 0 0 1\n", "0 5 5 5\n"], [None, None]),
    ],
)
def test_a_table_has_a_column_for_each_volume_or_is_left_out_aloud(volumes, given, written, caplog):
    for extension, text in zip(("bvec", "bval"), given, strict=True):
        Path(f"dwi.{extension}").write_text(text)
    assert copied(series("dwi.nii", volumes)) == written
    assert ("for each of the" in caplog.text) == (None in written)


@pytest.mark.parametrize("limit", [1, 2])
def test_the_table_is_cut_with_its_series(limit):
    Path("dwi.bvec").write_text("1 0 0 0\n0 1 0 0\n0 0 1 0\n")
    Path("dwi.bval").write_text("700 800 900 0\n")
    np.savetxt("still.txt", np.eye(4))
    given = {"stages.0.initial": "still.txt", "check.enabled": False}
    ep.run(
        "initial", data=series("dwi.nii", 4), out="out", limit=limit, jobs=1, report=False, overrides=given
    )
    assert np.loadtxt("out/warped/dwi.bvec", ndmin=2) == pytest.approx(np.eye(3)[:, :limit])
    assert np.loadtxt("out/warped/dwi.bval", ndmin=1).tolist() == [700, 800][:limit]
