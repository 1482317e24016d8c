"""A folder of scans onto one reference."""

from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk
from support import (
    central_points,
    distance,
    itk_image,
    points_in,
    slow,
    stored_stages,
    voxels_of,
    write_dicom,
    write_points,
)


@pytest.mark.parametrize(
    "options", ["--set stages.search=null --set stages.near=null", *slow("")], ids=["short", "in full"]
)
def test_a_folder_goes_onto_its_reference(cli, head, options):
    voxels, labels = (image.voxels[::2, ::2, ::2] for image in (head.scans["T1"], head.labels))
    voxels, points, shifts = (
        voxels / voxels.max() * 999,
        central_points(voxels.shape),
        {"a.1": (2, -1, 1), "b": (-3, 0, 2)},
    )
    Path("scans/notes").mkdir(parents=True)
    for name, values in (
        ("template.nii.gz", voxels),
        ("labels.nii.gz", labels),
    ):
        sitk.WriteImage(itk_image(values, (1, 1, 1)), name)
    scans = {
        name: itk_image(np.roll(voxels, shift[::-1], (0, 1, 2)), (1, 1, 1)) for name, shift in shifts.items()
    }
    sitk.WriteImage(scans["a.1"], "scans/a.1.mhd")
    write_dicom(Path("scans/b"), scans["b"])
    write_points("p.csv", points)
    extras = [
        "--reference-points",
        "p.csv",
        "--reference-labels",
        "labels.nii.gz",
        *options.split(),
    ]
    said = cli("run", "rigid", "--data", "scans", "--reference", "template.nii.gz", *extras, "--out", "out")
    assert "2 ok" in said and "notes is passed over" in said
    for name, shift in shifts.items():
        assert distance(points_in(f"out/points/{name}.csv"), points + shift) < 0.1
        assert np.corrcoef(voxels_of(f"out/warped/{name}.nii.gz").ravel(), voxels.ravel())[0, 1] > 0.99
        assert (
            np.mean(voxels_of(f"out/labels/{name}.nii.gz") == np.roll(labels, shift[::-1], (0, 1, 2))) > 0.99
        )
    assert "Mean after, coronal" in Path("out/report.html").read_text("utf-8")
    cli("draw", "out", "b")
    before = stored_stages("out")
    assert "2 ok" in cli("run", "out/spec.yaml", "--out", "out") and stored_stages("out") == before
    assert "missing" in cli(
        "run", "rigid", "--data", "scans", "--reference", "no.nii", "--out", "o", status=2
    )
    assert not Path("o").exists()
