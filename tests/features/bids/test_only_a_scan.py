"""`--only` in a BIDS folder leaves the other scans' part of the derivative as it is."""

import shutil
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from only_support import STILL, copy_as_cp_does, files_of, image, recorded, spoil


@pytest.mark.slow
@pytest.mark.parametrize("mishap", ["away", "corrupt"])
def test_another_subject_s_files_stay(cli, mishap):
    for subject in ("sub-a", "sub-b"):
        folder = Path("raw", subject, "anat")
        folder.mkdir(parents=True)
        for suffix in ("T1w", "T2w"):
            volume = nib.Nifti1Image(np.stack([image(0)] * 8, axis=-1), np.eye(4))
            nib.save(volume, folder / f"{subject}_{suffix}.nii.gz")
            (folder / f"{subject}_{suffix}.json").write_text("{}")
    Path("still.yaml").write_text(STILL)
    filters = ("--source", "suffix=T1w", "--target", "suffix=T2w")
    cli("run", "still.yaml", "--data", "raw", *filters, "--out", "out", "--jobs", 1, "--no-report")
    copy_as_cp_does("out", "copy")
    before = files_of("copy", "sub-a_*")
    spoil(list(Path("raw/sub-a/anat").iterdir()), mishap)
    only = ("run", "copy/spec.yaml", "--out", "copy", "--jobs", 1, "--only", "sub-b_T2w")
    cli(*only)
    assert files_of("copy", "sub-a_*") == before and recorded("copy") == recorded("out")

    spoil([Path("raw/sub-b/anat/sub-b_T2w.nii.gz")], "corrupt")
    shutil.rmtree("raw/sub-a")
    cli(*only, status=1)
    assert files_of("copy", "sub-a_*") == before and not Path("copy/bids/sub-b").exists()
