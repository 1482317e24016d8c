"""Sets that are simulated from the user's scans."""

from pathlib import Path

import nibabel as nib
import numpy as np

import elastix_pipeline as ep


def test_simulate_takes_axial_slices_however_the_scan_is_stored(cli, head):
    scan = nib.Nifti1Image(head.scans["T1"].voxels.T, np.diag([-2, -2, 2, 1]))
    for name, stored in (("axial", scan), ("sagittal", scan.as_reoriented([[2, -1], [0, 1], [1, 1]]))):
        Path(name).mkdir()
        nib.save(stored, f"{name}/IXI002-Guys-0828-T1.nii.gz")
        cli("simulate", "q2", "--scans", name, "--count", 2, "--out", f"{name}-set")
    for file in Path("axial-set").rglob("*.*"):
        assert file.read_bytes() == Path("sagittal-set", *file.parts[1:]).read_bytes()
    assert ep.run("q2", data="sagittal-set", report=False).summary["mean_error"] < 0.4
