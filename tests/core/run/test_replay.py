"""`--write replay`, the list of what ran, and elastix's logs."""

import contextlib
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk
from support import central_points, moved, rotation, rows, submission, warped, write_points

import elastix_pipeline as ep
from elastix_pipeline.core.elastix import calls, library
from elastix_pipeline.geometry import Grid, Image

# ITKElastix alone: repeats each call in a replay, and saves where it takes the points.
PLAIN = """
import os, sys, itk, numpy as np
from pathlib import Path
for folder in sorted(Path(sys.argv[1]).absolute().glob("[0-9]*")):
    os.chdir(folder)
    maps = itk.ParameterObject.New()
    maps.AddParameterFile("parameters.txt")
    itk.MultiThreaderBase.SetGlobalDefaultNumberOfThreads(1)
    fixed, moving = itk.imread("fixed.mha"), itk.imread("moving.mha")
    method = itk.ElastixRegistrationMethod.New(fixed, moving, parameter_object=maps)
    if Path("fixed_mask.mha").exists():
        method.SetFixedMask(itk.imread("fixed_mask.mha"))
    if Path("initial.txt").exists():
        method.SetInitialTransformParameterFileName("initial.txt")
    method.Update()
    whole = method.GetCombinationTransform()
    np.save("landed.npy", [whole.TransformPoint(p) for p in np.load(sys.argv[2]).tolist()])
assert not any(name.startswith("elastix_pipeline") for name in sys.modules)
"""


@pytest.fixture
def pair(brain_slice):
    np.save("a.npy", warped(brain_slice[0])[0])
    np.save("b.npy", brain_slice[0])
    np.save("points.npy", central_points(brain_slice[0].shape))
    return np.load("points.npy")


def landed(transform_file, points, grid_of="a.npy"):
    overrides = {"stages": [{"initial": str(transform_file)}], "check.enabled": False}
    return ep.register(grid_of, grid_of, spec="initial", overrides=overrides).map_points(points)


def in_a_process_of_its_own(replay, points):
    subprocess.run([sys.executable, "-c", PLAIN, replay, points], check=True)


def in_this_process(replay, points):
    """The same, with only the classes of ITK that are loaded already."""

    def read(name):
        image = sitk.ReadImage(name)
        voxels, direction = sitk.GetArrayFromImage(image), np.reshape(image.GetDirection(), (2, 2))
        grid = Grid(image.GetSize(), np.array(image.GetSpacing()), np.array(image.GetOrigin()), direction)
        return library.itk_image(Image(voxels, grid), voxels.dtype.type)

    for folder in sorted(Path(replay).absolute().glob("[0-9]*")):
        with contextlib.chdir(folder), library.thread_count(1):
            maps = library.itk_class("ParameterObject").New()
            maps.AddParameterFile("parameters.txt")
            images = {path.stem: read(path) for path in Path().glob("*.mha")}
            method = library.itk_class("ElastixRegistrationMethod", "IF2IF2").New()
            method.SetFixedImage(images["fixed"])
            method.SetMovingImage(images["moving"])
            method.SetParameterObject(maps)
            if "fixed_mask" in images:
                method.SetFixedMask(images["fixed_mask"])
            if Path("initial.txt").exists():
                method.SetInitialTransformParameterFileName("initial.txt")
            method.Update()
            whole = method.GetCombinationTransform()
            np.save("landed.npy", [whole.TransformPoint(p) for p in np.load(points).tolist()])


@pytest.mark.parametrize(
    "repeat", [in_this_process, pytest.param(in_a_process_of_its_own, marks=pytest.mark.slow)]
)
def test_itk_elastix_alone_repeats_every_call(cli, pair, repeat):
    """The spec has a search, masks, levels, and a last call that starts from a warp and an affine."""
    brief = {"with": {"MaximumNumberOfIterations": 20}}
    levels = {"adapt": {"by_level": True, "coarsest": 128}, **brief}
    stages = [
        "search",
        {"elastix": "adaptive-affine", **levels},
        {"elastix": "adaptive-bspline", **levels},
        {"elastix": "bspline", **brief},
    ]
    Path("mine.yaml").write_text(json.dumps({"stages": stages}))
    cli(
        "register",
        "a.npy",
        "b.npy",
        "--spec",
        "mine.yaml",
        "--write",
        "replay",
        "--out",
        "out",
        "--no-report",
    )
    folders = sorted(shutil.move("out/replay/a", Path("moved away")).glob("[0-9]*"))
    repeat("moved away", Path("points.npy").absolute())
    assert len(folders) == 5 and any((call / "fixed_mask.mha").exists() for call in folders)
    for call in folders:
        recorded = landed(call / "TransformParameters.0.txt", pair)
        assert np.abs(np.load(call / "landed.npy") - recorded).max() < 1e-4
    assert np.abs(np.load(folders[-1] / "landed.npy") - ep.load("out").map_points(pair)).max() < 1e-4


@pytest.mark.skipif(not shutil.which("elastix"), reason="the elastix program is not on the path")
@pytest.mark.parametrize("spec", ["q2", pytest.param("deformable", marks=pytest.mark.slow)])
def test_the_elastix_program_repeats_them(cli, pair, spec):
    cli("register", "a.npy", "b.npy", "--spec", spec, "--write", "replay", "--out", "my out", "--no-report")
    subprocess.run([Path("my out/replay/a/run.sh").absolute()], check=True, capture_output=True)
    folders = sorted(Path("my out/replay/a").glob("[0-9]*"))
    for call in folders:
        ours, theirs = (landed(place / "TransformParameters.0.txt", pair) for place in (call, call / "again"))
        # Another release of elastix draws other samples.
        assert np.linalg.norm(ours - theirs, axis=1).mean() < (0.15 if call == folders[-1] else 1.5), (
            call.name
        )


@pytest.mark.slow
def test_the_list_has_all_that_happened_in_order(cli, q2_set, q2_run):
    options = ["--set", "check.max_drift=0.001", "--set", "stages.bspline.WriteIterationInfo=true"]
    said = cli("run", "q2", "--data", q2_set, "--limit", 1, "--out", "out", "--write", "replay", *options)
    (folder,) = Path("out/replay").iterdir()
    names = [line.split(":")[0] for line in (folder / "steps.txt").read_text("utf-8").splitlines()]
    assert names == [
        *("search", "01-euler/", "02-affine/", "03-bspline/", "check", "fallback-search"),
        *(
            "04-fallback-adaptive-affine/",
            "05-fallback-bspline-coarse/",
            "06-fallback-bspline/",
            "check",
            "fallback",
            "fallback",
        ),
    ]
    assert "Warning" not in said and len(list(folder.glob("03-bspline/IterationInfo*"))) == 5
    assert Path("out/report.html").read_text("utf-8").count('aria-label="The metric of') == 6
    cli("run", "q2", "--data", q2_set, "--out", "out", "--no-report")
    assert not Path("out/replay").exists() and submission("out") == submission(q2_run.folder)


def test_an_undone_level_is_listed(cli, pair):
    wild = ["--set", "stages.bspline-2d.MaximumStepLength=[1, 1, 1, 30]", "--set", "check.enabled=false"]
    assert re.search(r"bspline-2d: level 4 is undone", cli("show", "deformable", "a.npy", "b.npy", *wild))


def test_a_pair_s_page_plots_the_metric_of_an_ordinary_run(cli, q2_run):
    name = q2_run.cases[0]["id"]
    assert not list(q2_run.folder.rglob("*.log"))
    cli("draw", q2_run.folder, name, "--out", "page.html")
    page = Path("page.html").read_text("utf-8")
    assert re.findall(r"<li><b>(.*?)</b>", page) == ["search", "01-euler", "02-affine", "03-bspline", "check"]
    assert re.findall(r"(\d+) iterations", page) == ["30", "50", "690"]


def test_a_failure_leads_to_elastix_s_log(cli, pair):
    lost = [
        "--set",
        "stages=[steps: {all: [translate: [900, 0]]}, elastix: affine]",
        "--set",
        "fallback=null",
    ]
    cli("register", "a.npy", "b.npy", *lost, "--write", "replay", "--out", "out", status=1)
    log = re.search(r"log is (\S+)\)", rows("out/cases.csv")[0]["message"])[1]
    for path in (Path("out", log), Path("out/replay/a/01-affine/elastix.log")):
        assert "Too many samples map outside" in path.read_text()
    stages = [{"steps": {"all": [{"translate": [900, 0]}]}}, {"elastix": "affine"}]
    with pytest.raises(ep.RegistrationError) as failed:
        ep.register("a.npy", "b.npy", overrides={"stages": stages, "fallback": None})
    log = Path(re.search(r"log is (.+)\)", str(failed.value))[1])
    assert "Too many samples map outside" in log.read_text()
    log.unlink()


def test_a_call_that_crashes_is_kept(cli, pair, monkeypatch):
    monkeypatch.setattr(calls, "_run", lambda *_: os.abort())
    cli("register", "a.npy", "b.npy", "--spec", "q2", "--write", "replay", "--out", "out", status=1)
    assert Path("out/replay/a/01-euler/parameters.txt").exists()


def test_landmarks_and_oblique_volumes_are_kept_as_elastix_got_them(cli, head):
    voxels = head.scans["T1"].voxels[::2, ::2, ::2]
    for name, values in (("a.mha", voxels), ("b.mha", moved(voxels, np.eye(3), np.ones(3))[0])):
        image = sitk.GetImageFromArray(values)
        image.SetDirection(rotation([10, 20, 30]).ravel().tolist())
        sitk.WriteImage(image, name)
    points = central_points(voxels.shape, 5) @ rotation([10, 20, 30]).T
    write_points("p.csv", points)
    metrics = "Metric: [AdvancedMeanSquares, CorrespondingPointsEuclideanDistanceMetric]"
    Path("mine.yaml").write_text(
        f"stages: [elastix: {{extends: euler, "
        f"Registration: MultiMetricMultiResolutionRegistration, {metrics}}}]"
    )
    marks = ["--source-landmarks", "p.csv", "--target-landmarks", "p.csv"]
    cli("register", "a.mha", "b.mha", "--spec", "mine.yaml", *marks, "--write", "replay", "--out", "out")
    (call,) = Path("out/replay/a").glob("01-*")
    assert sitk.ReadImage(call / "fixed.mha").GetDirection() == pytest.approx(image.GetDirection(), abs=1e-12)
    assert np.loadtxt(call / "fixed_points.txt", skiprows=2) == pytest.approx(points)
    assert "-fp fixed_points.txt -mp moving_points.txt" in (call.parent / "run.sh").read_text()
