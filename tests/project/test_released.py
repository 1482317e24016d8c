"""What users made with a release still works. tests/released/VERSION was written by it, on the phantom.

The folder in which it ran is given as /study, and the store's checksums are of that text. The stores' locks
and their cached stages and outlines are left out.
"""

import re
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk
import tifffile
import yaml
from support import ROOT, column, points_in, rows, summary

import elastix_pipeline as ep
from elastix_pipeline.api.features import FEATURES
from elastix_pipeline.core.spec import load_spec
from elastix_pipeline.core.spec.files import read_map
from elastix_pipeline.core.store import RunFolder
from elastix_pipeline.features.review.cohort import Cohort

RELEASES = sorted((ROOT / "tests/released").iterdir())
slow = pytest.mark.slow
ROUGH = ["--set", "stages=[search]", "--set", "fallback=null", "--set", "check.enabled=false"]


@pytest.fixture(autouse=True)
def _in_a_copy_of_the_release_s_files(release, _own_working_directory):
    shutil.copytree(release, ".", dirs_exist_ok=True)


def releases(having=".", *, fast=None):
    """Run a test for each release that has this folder. If `fast` names one, the others are slow."""
    cases = [
        pytest.param(path, id=path.name, marks=() if fast in (None, path.name) else slow)
        for path in RELEASES
        if (path / having).is_dir()
    ]
    return pytest.mark.parametrize("release", cases)


def heads():
    """The atlases' data, which the first releases simulated inside the run's folder."""
    return "data/heads" if Path("data/heads").is_dir() else "atlas/phantom-atlas"


def voxels_of(path):
    return sitk.GetArrayFromImage(sitk.ReadImage(path)).astype(float)


def outputs(folder):
    files = (path.relative_to(folder) for path in Path(folder).rglob("*") if path.is_file())
    return {path for path in files if path.parts[0] != "store"}


@releases()
def test_stored_transforms_give_the_same_points(cli):
    given, then = points_in("data/points.csv"), points_in("cohort/points/there.csv")
    assert ep.load("cohort", "there").map_points(given) == pytest.approx(then, abs=1e-4)
    cli("apply", "cohort", "--id", "there", "--points", "data/points.csv", "--out", "now.csv")
    assert points_in("now.csv") == pytest.approx(then, abs=1e-4)
    cli("apply", "cohort", "--id", "there", "--export", "--out", "exported")
    exported = sitk.ReadTransform("exported/transform.tfm")
    assert np.array([exported.TransformPoint(p) for p in given.tolist()]) == pytest.approx(then, abs=1e-4)
    assert "is missing" in cli("apply", "cohort", "--id", "lost", "--export", "--out", "none", status=2)


@releases(fast="0.1.0")
def test_a_stored_transform_moves_an_image(cli):
    cli("apply", "cohort", "--id", "there", "--image", "data/source.mha", "--out", "moved.mha")
    found, expected = (sitk.GetArrayFromImage(sitk.ReadImage(p)) for p in ("moved.mha", "data/target.mha"))
    assert np.corrcoef(found.ravel(), expected.ravel())[0, 1] > 0.97


@releases(fast="0.1.0")
def test_stored_runs_are_drawn(cli):
    cli("draw", "cohort", "there", "--data", "data/pairs.csv")
    assert "Overlay" in Path("cohort/pairs/there.html").read_text("utf-8")
    cli("draw", "atlas", "PHANTOM2", "--data", heads())
    if "path: null" in Path("atlas/spec.yaml").read_text("utf-8"):  # a simulated set is found unasked
        cli("draw", "atlas", "PHANTOM2")
    dice = float(rows("atlas/overlap.csv")[0]["dice"])
    assert f"Dice {dice:.3f}" in Path("atlas/pairs/PHANTOM2.html").read_text("utf-8")


@releases(fast="0.1.0")
@pytest.mark.parametrize(
    ("folder", "score", "slack"),
    [pytest.param("cohort", "mean_error", 0.1, marks=slow), ("atlas", "mean_dice", 0.02)],
)
def test_a_stored_spec_writes_the_same_files_and_compares(cli, folder, score, slack):
    data = heads() if folder == "atlas" else "data/pairs.csv"
    cli("run", f"{folder}/spec.yaml", "--data", data, "--out", "again", status=folder == "cohort")
    assert summary("again")[score] == pytest.approx(summary(folder)[score], abs=slack)
    assert summary(folder).keys() <= summary("again").keys()
    for table in Path(folder).rglob("*.csv"):
        columns = list(rows(table)[0])
        assert list(rows("again" / table.relative_to(folder))[0])[: len(columns)] == columns
    assert f"again against {folder}" in cli("compare", folder, "again")


@releases(fast="0.1.0")
def test_a_run_carries_on_in_a_stored_folder(cli):
    cli("run", "rigid", "--data", "data/pairs.csv", "--out", "cohort", "--limit", 1, *ROUGH)
    assert [path.name for path in Path("cohort/points").iterdir()] == ["there.csv"]


@slow
@releases()
def test_a_user_s_script_and_spec_run(capsys):
    runpy.run_path("script.py")
    assert capsys.readouterr().out == "done\n"


@releases(fast="0.14.0")
def test_bundled_names_remain():
    names = yaml.safe_load(Path("names.yaml").read_text())
    assert all(read_map(name, Path(), "the test") for name in names["maps"])
    for name, lists in names["specs"].items():
        for key, stages in lists.items():
            now = [stage.name for stage in getattr(load_spec(name), key)]
            assert [stage for stage in now if stage in stages] == stages


@pytest.mark.parametrize("release", RELEASES[:1], ids=["once"])
def test_a_released_override_still_acts(cli, head):
    source, target = (head.scans[name].voxels[::4, ::4, ::4] for name in ("T2", "PD"))
    np.save("a.npy", source), np.save("b.npy", target)
    alone = [f"stages.{name}=null" for name in ("near", "search", "rigid", "affine")]
    brief = ["stages.bspline-3d.MaximumNumberOfIterations=1", "check.enabled=false"]
    options, sizes = [word for setting in alone + brief for word in ("--set", setting)], []
    for finest in (16, 32):
        shown = cli(
            "show",
            "deformable",
            "a.npy",
            "b.npy",
            *options,
            "--set",
            f"stages.bspline-3d.adapt.finest={finest}",
        )
        sizes.append(int(re.findall(r"  bspline-3d: .* on (\d+)×", shown)[-1]))
    assert sizes[1] > 1.5 * sizes[0]


@releases("series", fast="0.2.0")
def test_a_stored_series_gives_its_motion_and_is_corrected_alike(cli):
    then = rows("series/motion.csv")
    for row in then:
        shift = ep.load("series", row["frame"]).map_points([[28, 32]])[0] - [28, 32]
        assert shift == pytest.approx([float(row["shift_x"]), float(row["shift_y"])], abs=0.01)
    cli("draw", "series", "2", "--data", "data/frames.tif")
    cli("run", "series/spec.yaml", "--data", "data/frames.tif", "--out", "again")
    assert outputs("series") - {Path("pairs/2.html")} <= outputs("again")
    for old, new in zip(then, rows("again/motion.csv"), strict=True):
        assert list(new)[: len(old)] == list(old) and new["status"] == old.pop("status")
        assert [float(new[key]) for key in old] == pytest.approx(list(map(float, old.values())), abs=0.1)
    old, new = (tifffile.imread(f"{run}/warped/frames.tif").astype(float) for run in ("series", "again"))
    assert np.abs(new - old).mean() < 0.01 * old.max()


@releases("written")
def test_a_stored_run_gives_the_images_and_radii_that_it_wrote(cli):
    found = ep.load("written")
    assert found.resample("data/target.mha", to="source") == pytest.approx(
        voxels_of("written/warped/there.mha"), abs=1
    )
    labels = found.resample("data/labels.mha", labels=True)
    assert np.array_equal(labels, voxels_of("written/labels/there.mha"))
    assert found.jacobian() == pytest.approx(voxels_of("written/jacobian/there.nii.gz"), abs=1e-4)
    radii = [float(row["radius"]) for row in rows("written/uncertainty.csv")]
    assert found.uncertainty(points_in("data/points.csv")) == pytest.approx(radii, rel=1e-3)
    mapped = voxels_of("written/uncertainty/there.nii.gz")
    assert found.uncertainty([[20, 30]], space="index")[0] == pytest.approx(mapped[30, 20], rel=1e-3)
    cli("draw", "written", "there", "--data", "data/labelled.csv")
    assert 'class="radius"' in Path("written/pairs/there.html").read_text("utf-8")


@releases("written", fast="0.8.0")
@pytest.mark.parametrize(
    ("folder", "data"), [("written", "labelled.csv"), pytest.param("started", "started.csv", marks=slow)]
)
def test_a_stored_run_is_redone_in_place_with_the_same_files(cli, folder, data):
    then = shutil.copytree(folder, Path("then"))
    cli("run", then / "spec.yaml", "--data", f"data/{data}", "--out", folder, "--no-report")
    assert outputs(then) <= outputs(folder) and summary(folder)["ok"] == 1
    for table in then.rglob("*.csv"):
        columns = list(rows(table)[0])
        assert list(rows(folder / table.relative_to(then))[0])[: len(columns)] == columns
    assert points_in(f"{folder}/points/there.csv") == pytest.approx(points_in("data/truth.csv"), abs=0.3)


def assert_a_start(start, then):
    Path("from.csv").write_text(f"id,source,target,initial\nthere,data/source.mha,data/target.mha,{start}\n")
    ep.run("initial", data="from.csv", out="out", jobs=1, report=False)
    assert ep.load("out").map_points(points_in("data/points.csv")) == pytest.approx(points_in(then), abs=0.01)


@releases(fast="0.1.0")
def test_a_stored_run_serves_as_an_initial_transform():
    assert_a_start("cohort", "cohort/points/there.csv")


@releases("written")
@pytest.mark.parametrize(
    ("folder", "start"),
    [
        ("started", "started"),
        ("written", "written/transforms/there"),
        ("written", "written/transforms/there/transform.tfm"),
        ("written", "written/transforms/there/matrix.txt"),
        ("written", "written/transforms/there/displacement.mha"),
    ],
)
def test_stored_runs_and_exports_serve_as_initial_transforms(folder, start):
    assert_a_start(start, f"{folder}/points/there.csv")


# By folder: its data, one of its pairs, some points, and where the release took them.
RUNS = {
    "template": ("data/members", "head2", "data/pixels.csv", "applied/template.csv"),
    "stack": ("data/sections", "section3", "data/pixels.csv", "applied/stack.csv"),
    "bids": ("data/raw", "sub-01_T2w", "data/head.csv", "applied/bids.csv"),
}


@releases("template", fast="0.14.0")
@pytest.mark.parametrize("folder", RUNS)
def test_a_stored_job_gives_the_same_points_and_is_drawn(cli, folder):
    data, name, given, then = RUNS[folder]
    assert ep.load(folder, name).map_points(points_in(given)) == pytest.approx(points_in(then), abs=1e-4)
    cli("apply", folder, "--id", name, "--points", given, "--out", "now.csv")
    assert points_in("now.csv") == pytest.approx(points_in(then), abs=1e-4)
    cli("draw", folder, name, "--data", data)
    assert "Overlay" in Path(folder, f"pairs/{name}.html").read_text("utf-8")


@releases("stack")
def test_a_stored_stack_opens_whatever_else_its_folder_holds(cli):
    data, name, given, then = RUNS["stack"]
    Path(data, "section2b.bmp").write_bytes(b"BM")
    shutil.copy(f"{data}/section1.png", f"{data}/section0.png")  # it was not stacked, so it moves no page
    assert ep.load("stack", name).map_points(points_in(given)) == pytest.approx(points_in(then), abs=1e-4)
    cli("apply", "stack", "--id", name, "--points", given, "--out", "now.csv")
    assert "section2b" not in cli("draw", "stack", name, "--data", data)
    cli("review", "stack", "--accept", name)
    shown = Cohort(RunFolder(Path("stack")), FEATURES, Path(data)).now().dataset.pairs
    pages = {pair.id: pair.images["source"].page for pair in shown}
    assert pages == {"section1": 1, "section2": 0, "section3": 1}
    assert "lies among the sections" in cli("stack", data, "--out", "new", status=2)


@releases("template", fast="0.14.0")
@pytest.mark.parametrize("folder", RUNS)
def test_a_job_carries_on_in_a_stored_folder(cli, folder):
    before = outputs(folder)
    options = ["--data", RUNS[folder][0], "--out", folder, "--jobs", 1, "--no-report"]
    cli("run", f"{folder}/spec.yaml", *options, *ROUGH)
    assert before <= outputs(folder) and summary(folder)["ok"] == summary(folder)["pairs"]
    assert len(load_spec(f"{folder}/spec.yaml").stages) == 1


@slow
@releases("template", fast="0.14.0")
@pytest.mark.parametrize("folder", RUNS)
def test_a_stored_job_is_redone_in_place(cli, folder):
    data, name, given, then = RUNS[folder]
    before, columns = outputs(folder), list(rows(f"{folder}/cases.csv")[0])
    cli("run", f"{folder}/spec.yaml", "--data", data, "--out", folder, "--jobs", 1, "--no-report")
    assert before <= outputs(folder) and summary(folder)["ok"] == summary(folder)["pairs"]
    assert list(rows(f"{folder}/cases.csv")[0])[: len(columns)] == columns
    assert ep.load(folder, name).map_points(points_in(given)) == pytest.approx(points_in(then), abs=0.5)


@releases("bids")
def test_a_stored_derivative_s_transform_is_that_of_its_run():
    (path,) = Path("bids/bids").rglob("*_xfm.txt")
    scan = "data/raw/sub-01/anat/sub-01_{}.nii.gz"
    overrides = {"stages.initial.path": str(path), "check.enabled": False}
    found = ep.register(scan.format("T1w"), scan.format("T2w"), spec="initial", overrides=overrides)
    assert found.map_points(points_in("data/head.csv")) == pytest.approx(
        points_in("applied/bids.csv"), abs=1e-3
    )


@releases("chain")
def test_a_stored_chain_gives_the_same_points_and_meets_a_link_that_is_redone(cli):
    given, then = points_in("data/points.csv"), points_in("chain/points.csv")
    both = ep.chain(ep.load("chain/first"), ep.load("chain/second"))
    assert both.map_points(given) == pytest.approx(then, abs=1e-4)
    apply = [
        "apply",
        "chain/first",
        "--then",
        "chain/second",
        "--points",
        "data/points.csv",
        "--out",
        "now.csv",
    ]
    assert "Warning" not in cli(*apply)
    assert points_in("now.csv") == pytest.approx(then, abs=1e-4)
    cli("draw", "chain/second", "second", "--data", "data/second.csv")
    assert "Overlay" in Path("chain/second/pairs/second.html").read_text("utf-8")
    cli("run", "chain/second/spec.yaml", "--data", "data/second.csv", "--out", "chain/second", "--no-report")
    assert "Warning" not in cli(*apply)
    assert points_in("now.csv") == pytest.approx(then, abs=0.3)


@releases("export")
def test_a_stored_export_gives_the_same_points_and_is_replaced(cli):
    given, then, before = points_in("data/points.csv"), "cohort/points/there.csv", outputs("export")
    assert_a_start("export", then)
    cli("apply", "cohort", "--id", "there", "--export", "--out", "export")
    assert before <= outputs("export")
    exported = sitk.ReadTransform("export/transform.tfm")
    landed = np.array([exported.TransformPoint(p) for p in given.tolist()])
    assert landed == pytest.approx(points_in(then), abs=1e-4)


@releases("pair")
def test_a_registered_pair_gives_the_same_points_and_is_drawn(cli):
    then = "pair/points/source.csv"
    assert ep.load("pair").map_points(points_in("data/points.csv")) == pytest.approx(
        points_in(then), abs=1e-4
    )
    assert_a_start("pair/transform", then)
    Path("moved.csv").write_text("id,source,target\nsource,data/source.mha,data/target.mha\n")
    Path("pair/pairs/source.html").write_text("")
    cli("draw", "pair", "source", "--data", "moved.csv")
    assert "Overlay" in Path("pair/pairs/source.html").read_text("utf-8")


@releases("pair")
def test_a_pair_is_registered_again_in_place(cli):
    before, then, page = outputs("pair"), points_in("pair/points/source.csv"), Path("pairs/source.html")
    points = ["--points", "data/points.csv", "--truth", "data/truth.csv"]
    cli("register", "data/source.mha", "data/target.mha", "--spec", "rigid", *points, "--out", "pair")
    assert before - {page} <= outputs("pair") and page not in outputs("pair")
    assert points_in("pair/points/source.csv") == pytest.approx(then, abs=0.3)


@releases("sweep")
def test_a_stored_sweep_s_best_spec_runs_and_the_sweep_goes_on_in_place(cli):
    then = rows("sweep/trials.csv")
    vary = ["--vary", "stages.rigid.MaximumNumberOfIterations=60", "--holdout", 0]
    brief = ["--set", "stages.search=null", "--set", "stages.edges=null", "--set", "check.enabled=false"]
    cli("sweep", "sweep/best.yaml", "--data", "data/both.csv", *vary, *brief, "--out", "sweep", "--jobs", 1)
    now = rows("sweep/trials.csv")
    assert list(now[0])[: len(then[0])] == list(then[0]) and len(now) == 2
    assert float(now[0]["mean_error"]) == pytest.approx(float(then[0]["mean_error"]), abs=0.1)
    assert load_spec("sweep/best.yaml").stages


@releases("reviewed")
def test_stored_decisions_and_a_mend_outlast_a_new_run(cli):
    decided = {"there": "accepted", "007": "rejected", "turned": "accepted"}
    assert {case["id"]: case["decision"] for case in ep.decide("reviewed").cases} == decided
    mend, then = load_spec("reviewed/spec.yaml").pairs, points_in("reviewed/points/turned.csv")
    assert ep.load("reviewed", "turned").map_points(points_in("data/points.csv")) == pytest.approx(
        then, abs=1e-4
    )
    options = ["--data", "data/reviewed.csv", "--out", "reviewed", "--set", "fallback=null", "--no-report"]
    cli("run", "affine", *options)
    assert load_spec("reviewed/spec.yaml").pairs == mend and "landmarks" in mend["turned"]
    assert column("reviewed/cases.csv", "start")["turned"] == "landmarks"
    assert points_in("reviewed/points/turned.csv") == pytest.approx(then, abs=0.1)
    assert column("reviewed/review.csv", "decision") == decided
    assert column("reviewed/cases.csv", "note")["007"] == "moved, scan again"


@releases("slide")
def test_a_stored_slide_s_run_keeps_the_coordinates_of_the_full_size(cli):
    then = points_in("slide/points/he.ome.csv")
    assert then == pytest.approx(points_in("data/cells.csv") - [20, 12], abs=0.05)
    cli("apply", "slide", "--points", "data/cells.csv", "--out", "now.csv")
    assert points_in("now.csv") == pytest.approx(then, abs=1e-4)
    cli("apply", "slide", "--image", "data/ihc.ome.tif", "--to", "source", "--out", "moved.ome.tif")
    moved, source = (tifffile.imread(name).astype(float) for name in ("moved.ome.tif", "data/he.ome.tif"))
    assert np.abs(moved - source)[16:, 24:].mean() < 0.5
    pair = ["data/he.ome.tif", "data/ihc.ome.tif", "--points", "data/cells.csv"]
    cli("register", *pair, "--spec", "rigid", "--set", "dataset.level=1", "--out", "slide", "--no-report")
    assert points_in("slide/points/he.ome.csv") == pytest.approx(then, abs=0.05)


@releases("reviewed")
def test_a_stored_result_names_its_undone_stages():
    for name in ("there", "007", "turned"):
        folder = RunFolder(Path("reviewed"))
        events = folder.whole_pair(folder.read(), name).events
        undone = tuple(event.stage for event in events if event.text.startswith("it is undone"))
        assert ep.load("reviewed", name).undone == undone
    assert any(ep.load("reviewed", name).undone for name in ("there", "007", "turned"))
