"""What users made with a release still works. tests/released/VERSION was written by it, on the phantom."""

import re
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk
import yaml
from support import ROOT, points_in, rows, summary

import elastix_pipeline as ep
from elastix_pipeline.spec import load_spec
from elastix_pipeline.spec.files import read_map


@pytest.fixture(autouse=True, params=sorted((ROOT / "tests/released").iterdir()), ids=lambda path: path.name)
def _in_a_copy_of_the_release_s_files(request, _own_working_directory):
    shutil.copytree(request.param, ".", dirs_exist_ok=True)


def test_stored_transforms_give_the_same_points(cli):
    given, then = points_in("data/points.csv"), points_in("cohort/points/there.csv")
    assert ep.load("cohort", "there").map_points(given) == pytest.approx(then, abs=1e-4)
    cli("apply", "cohort", "--id", "there", "--points", "data/points.csv", "--out", "now.csv")
    assert points_in("now.csv") == pytest.approx(then, abs=1e-4)
    cli("apply", "cohort", "--id", "there", "--export", "--out", "exported")
    exported = sitk.ReadTransform("exported/transform.tfm")
    assert np.array([exported.TransformPoint(p) for p in given.tolist()]) == pytest.approx(then, abs=1e-4)
    assert "is missing" in cli("apply", "cohort", "--id", "lost", "--export", "--out", "none", status=2)


def test_a_stored_transform_moves_an_image(cli):
    cli("apply", "cohort", "--id", "there", "--image", "data/source.mha", "--out", "moved.mha")
    found, expected = (sitk.GetArrayFromImage(sitk.ReadImage(p)) for p in ("moved.mha", "data/target.mha"))
    assert np.corrcoef(found.ravel(), expected.ravel())[0, 1] > 0.97


def test_stored_runs_are_drawn(cli):
    cli("draw", "cohort", "there", "--data", "data/pairs.csv")
    assert "Overlay" in Path("cohort/pairs/there.html").read_text("utf-8")
    cli("draw", "atlas", "PHANTOM2")
    dice = float(rows("atlas/overlap.csv")[0]["dice"])
    assert f"Dice {dice:.3f}" in Path("atlas/pairs/PHANTOM2.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("folder", "data", "score", "slack"),
    [("cohort", "data/pairs.csv", "mean_error", 0.1), ("atlas", "atlas/phantom-atlas", "mean_dice", 0.02)],
)
def test_a_stored_spec_writes_the_same_files_and_compares(cli, folder, data, score, slack):
    cli("run", f"{folder}/spec.yaml", "--data", data, "--out", "again", status=folder == "cohort")
    assert summary("again")[score] == pytest.approx(summary(folder)[score], abs=slack)
    assert summary(folder).keys() <= summary("again").keys()
    for table in Path(folder).rglob("*.csv"):
        columns = list(rows(table)[0])
        assert list(rows("again" / table.relative_to(folder))[0])[: len(columns)] == columns
    assert f"again against {folder}" in cli("compare", folder, "again")


def test_a_run_carries_on_in_a_stored_folder(cli):
    cli("run", "rigid", "--data", "data/pairs.csv", "--out", "cohort", "--limit", 1)
    assert [path.name for path in Path("cohort/points").iterdir()] == ["there.csv"]


def test_a_user_s_script_and_spec_run(capsys):
    runpy.run_path("script.py")
    assert capsys.readouterr().out == "done\n"


def test_bundled_names_remain():
    names = yaml.safe_load(Path("names.yaml").read_text())
    assert all(read_map(name, Path(), "the test") for name in names["maps"])
    for name, lists in names["specs"].items():
        for key, stages in lists.items():
            now = [stage.name for stage in getattr(load_spec(name), key)]
            assert [stage for stage in now if stage in stages] == stages


def test_a_released_override_still_acts(cli, head):
    source, target = (head.scans[name].voxels[::2, ::2, ::2] for name in ("T2", "PD"))
    np.save("a.npy", source), np.save("b.npy", target)
    sizes = []
    for finest in (32, 64):
        shown = cli(
            "show", "deformable", "a.npy", "b.npy", "--set", f"stages.bspline-3d.adapt.finest={finest}"
        )
        sizes.append(int(re.findall(r"  bspline-3d: .* on (\d+)×", shown)[-1]))
    assert sizes[1] > 1.5 * sizes[0]
