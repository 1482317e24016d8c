"""No result outlives what it was made from."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk
from support import ROOT, slow, summary

import elastix_pipeline as ep
from elastix_pipeline.formats.transforms.elastix_files import named_files

SHIFT_ONLY = {"stages": [{"search": {"degrees_2d": 0, "degrees_3d": 0}}], "fallback": None}
META = "ObjectType = Image\nNDims = 3\nDimSize = 56 64 40\nElementType = MET_FLOAT\nElementDataFile = "
NRRD = "NRRD0004\ntype: float\ndimension: 3\nsizes: 56 64 40\nendian: little\nencoding: raw\ndata file: "
LIST = "LIST\n" + "".join(f"slice{k + 1:02}.raw\n" for k in range(40))
HEADERS = {
    "list.mhd": META + LIST,
    "pattern.mhd": META + "slice%02d.raw 1 40 1\n",
    "open-pattern.mhd": META + "slice%02d.raw\n",
    "detached.mha": META + "whole.raw\n",
    "detached.nrrd": NRRD + "whole.raw\n",
    "list.nhdr": NRRD + LIST,
    "pattern.nhdr": NRRD + "slice%02d.raw 1 40 1\n",
}


@pytest.mark.parametrize("names", [["list.mhd", "pattern.nhdr"], *slow(list(HEADERS))], ids=["two", "all"])
@pytest.mark.slow
def test_voxels_that_a_header_names_are_part_of_the_key(head, names):
    source = head.scans["T1"].voxels[::2, ::2, ::2]
    sitk.WriteImage(sitk.GetImageFromArray(source), "a.mha")
    for name, text in HEADERS.items():
        Path(name).write_text(text)
    Path("pairs.csv").write_text("id,source,target\n" + "".join(f"{n},a.mha,{n}\n" for n in names))
    for shift in (3, -5):
        target = np.roll(source, shift, 2)
        target.tofile("whole.raw")
        for k, plane in enumerate(target):
            plane.tofile(f"slice{k + 1:02}.raw")
        ep.run("rigid", data="pairs.csv", out="out", overrides=SHIFT_ONLY, report=False)
        assert [ep.load("out", n).matrix[0, 3] for n in names] == pytest.approx([shift] * len(names), abs=1.5)


def test_a_file_that_a_map_names_is_part_of_the_key(brain_slice, slices):
    penalty = {
        "Registration": "MultiMetricMultiResolutionRegistration",
        "Transform": "BSplineTransform",
        "Metric": ["AdvancedNormalizedCorrelation", "TransformRigidityPenalty"],
        "Metric1Weight": 0.01,
        "FixedRigidityImageName": "stiff.mhd",
        "MaximumNumberOfIterations": 20,
        "NumberOfResolutions": 1,
    }
    settings = {"stages": [{"elastix": "adaptive-bspline", "with": penalty, "adapt": {}}], "fallback": None}
    found = []
    for rows_held in (1, 150):
        stiff = np.zeros(brain_slice[0].shape)
        stiff[:rows_held] = 1
        sitk.WriteImage(sitk.GetImageFromArray(stiff), "stiff.mhd")
        ep.run("rigid", data="pairs.csv", out="out", overrides=settings, report=False)
        found.append(ep.load("out").map_points([[80, 90]]))
    assert np.abs(found[0] - found[1]).max() > 0.01


def test_a_named_file_s_own_files_count_too():
    Path("maps").mkdir()
    Path("maps/last.txt").write_text('(InitialTransformParameterFileName "first.txt")')
    Path("maps/first.txt").write_text('(InitialTransformParameterFileName "last.txt")')
    assert named_files({"SubTransforms": ["maps/last.txt"]}) == [
        Path("maps/last.txt"),
        Path("maps/first.txt"),
    ]


@pytest.mark.slow
def test_an_edit_to_the_code_or_another_library_redoes_the_results(slices):
    for folder in ("elastix_pipeline", "experiments", "parameter_maps"):
        shutil.copytree(ROOT / folder, f"site/{folder}")

    def redone():
        command = [
            sys.executable,
            "-m",
            "elastix_pipeline",
            "run",
            "q2",
            "--data",
            "pairs.csv",
            "--no-report",
        ]
        done = subprocess.run(
            command, env=os.environ | {"PYTHONPATH": "site"}, capture_output=True, check=True
        )
        return b"to do" in done.stderr

    def edit(name):
        with next(Path("site/elastix_pipeline").rglob(name)).open("a") as file:
            file.write("# edited\n")

    assert redone()
    edit("charts.py")
    assert not redone()
    edit("grid.py")
    assert redone()
    Path("site/tifffile-1.dist-info").mkdir()
    Path("site/tifffile-1.dist-info/METADATA").write_text("Name: tifffile\nVersion: 1\n")
    assert redone()
    assert {"scikit-image", "simpleitk", "nibabel", "pydicom", "pillow"} <= summary("runs/q2")[
        "versions"
    ].keys()


def test_another_seed_registers_afresh(slices):
    stage = {"elastix": "stock-rigid", "with": {"MaximumNumberOfIterations": 10, "NumberOfResolutions": 1}}

    def matrix(seed, out):
        overrides = {"seed": seed, "stages": [stage], "fallback": None, "check.enabled": False}
        ep.run("rigid", data="pairs.csv", out=out, overrides=overrides, jobs=1, report=False)
        return ep.load(out).matrix.tolist()

    assert matrix(1, "out") != matrix(2, "out") == matrix(2, "fresh")
