"""The page on radiotherapy, followed with plastimatch on a pelvis whose motion is known."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pydicom
import pytest
import SimpleITK as sitk
from pages import Reader
from scipy import ndimage
from support import ROOT, itk_image, rotation, texture

BALLS = {"Bladder": ([0, -26, 6], 18), "Rectum": ([0, 30, -4], 11), "PTV": ([4, 0, -8], 14)}
"""Each structure's centre and radius on the planning CT, in mm. The PTV overlaps the bladder."""
TEXTURE = texture((60, 60, 60), 1.5)


def planned(points):
    """Where the tissue at these positions of the later CT lay on the planning CT."""
    return (points - [9, -6, 107]) @ rotation([3, 0, 6]) + 3 * np.sin(points[..., [1, 0, 0]] / 30)


def depth_in(name, points):
    centre, radius = BALLS[name]
    return radius - np.linalg.norm(points - centre, axis=-1)


def dose_at(points):
    return 60 / (1 + (np.linalg.norm(points - BALLS["PTV"][0], axis=-1) / 25) ** 2)


def ct_at(points):
    tissue = 40 + 60 * ndimage.map_coordinates(TEXTURE, np.moveaxis(points / 3 + 30, -1, 0), mode="mirror")
    return np.int16(np.where(np.linalg.norm(points / [66, 54, 90], axis=-1) < 1, tissue, -1000))


def write(path, values_at, size, spacing, origin):
    points = origin + np.stack(np.indices(size[::-1])[::-1], axis=-1) * spacing
    Path(path).parent.mkdir(exist_ok=True)
    sitk.WriteImage(itk_image(values_at(points), spacing, origin), path)


def export(folder, to_plan, names, grid, *options):
    write(f"made/{folder}.mha", lambda points: ct_at(to_plan(points)), *grid)
    for name in names:
        write(
            f"made/{folder}/{name}.mha",
            lambda at, name=name: np.uint8(depth_in(name, to_plan(at)) > 0),
            *grid,
        )
    inputs = ["--input", f"made/{folder}.mha", "--input-prefix", f"made/{folder}", *options]
    outputs = ["--output-dicom", folder, "--filenames-without-uids"]
    subprocess.run(["plastimatch", "convert", *inputs, *outputs], check=True, capture_output=True)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("plastimatch"), reason="plastimatch is not on the PATH")
def test_contours_and_dose_come_back_where_their_tissue_went(cli):
    write(
        "made/dose.mha", lambda points: np.float32(dose_at(points)), (19, 19, 15), (4, 4, 4), (-32, -36, -36)
    )
    planning_grid = (76, 64, 32), (2, 2, 3), (-75, -63, -48)
    export("plan", np.asarray, BALLS, planning_grid, "--input-dose-img", "made/dose.mha")
    export("repeat", planned, ["Rectum", "Bladder"], ((84, 72, 36), (1.9, 1.9, 2.5), (-70, -72, 62)))

    with Reader(cli) as reader:
        reader.follow((ROOT / "docs/how-to/radiotherapy.md").read_text("utf-8"))

    ct, structures, dose = map(
        pydicom.dcmread, ("repeat/image0000.dcm", "for_repeat/rtss.dcm", "for_repeat/dose.dcm")
    )
    assert {dose.StudyInstanceUID, structures.StudyInstanceUID} == {ct.StudyInstanceUID}
    assert dose.FrameOfReferenceUID == ct.FrameOfReferenceUID
    regions = {region.ROINumber: region for region in structures.StructureSetROISequence}
    assert {region.ROIName for region in regions.values()} == {"PTV", "Bladder"}
    for outlines in structures.ROIContourSequence:
        region = regions[outlines.ReferencedROINumber]
        assert region.ReferencedFrameOfReferenceUID == ct.FrameOfReferenceUID
        vertices = planned(
            np.concatenate([each.ContourData for each in outlines.ContourSequence]).reshape(-1, 3)
        )
        centre, radius = BALLS[region.ROIName]
        assert np.linalg.norm(vertices.mean(axis=0) - centre) < 1
        assert np.abs(depth_in(region.ROIName, vertices)).mean() < 1  # half a voxel
        assert np.ptp(vertices, axis=0) == pytest.approx([2 * radius] * 3, abs=4)

    gray = dose.pixel_array * float(dose.DoseGridScaling)
    assert (dose.DoseUnits, dose.ImageOrientationPatient) == ("GY", [1, 0, 0, 0, 1, 0])
    k, j, i = np.indices(gray.shape)
    offsets = [i * dose.PixelSpacing[1], j * dose.PixelSpacing[0], np.array(dose.GridFrameOffsetVector)[k]]
    on_plan = planned(np.stack(offsets, axis=-1) + dose.ImagePositionPatient)
    beyond_mm = (np.abs(on_plan - [4, 0, -8]) - [38, 38, 30]).max(axis=-1)
    misses = np.abs(gray - dose_at(on_plan))[beyond_mm < -3]
    assert misses.mean() < 0.3 and misses.max() < 2  # the dose falls by up to 1.6 Gy in a millimetre
    assert not gray[beyond_mm > 3].any()
