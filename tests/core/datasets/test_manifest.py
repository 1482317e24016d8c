"""A table of pairs, with their points and landmarks."""

from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk
from support import (
    central_points,
    distance,
    moved,
    points_in,
    rotation,
    rows,
    summary,
    world,
    write_dicom,
    write_points,
)

from elastix_pipeline.api.features import FEATURES
from elastix_pipeline.core.run.layouts import open_dataset
from elastix_pipeline.core.spec.dataset import DatasetOptions


def test_landmarks_start_a_turn_beyond_the_search(cli, brain_slice):
    target, motion = moved(brain_slice[1], rotation(170), np.array([3.0, 2]))
    points = central_points(target.shape, 5)
    np.save("a.npy", brain_slice[0])
    np.save("b.npy", target)
    for name, values in {
        "here": points,
        "exact": motion(points),
        "there": np.rint(motion(points) / 3) * 3,
    }.items():
        write_points(f"{name}.csv", values)
    Path("pairs.csv").write_text(
        "source,target,points,truth,source_landmarks,target_landmarks\na.npy,b.npy,here.csv,exact.csv,here.csv,there.csv"
    )
    assert "Landmark residual" in cli("run", "rigid", "--data", "pairs.csv", "--out", "out")
    (row,) = rows("out/cases.csv")
    assert float(row["mean_error"]) < 0.2 and not row["fallback"]
    assert 0.5 < float(row["landmark_rms"]) < 2


@pytest.mark.slow
def test_a_cohort_keeps_each_file_s_space_names_and_privacy(cli, reposed_volumes):
    source, target, motion = reposed_volumes
    write_dicom(Path("dicom"), source)
    sitk.WriteImage(target, "target.nrrd")
    indices, flip = central_points(source.GetSize()[::-1], 3), np.array([-1, -1, 1])
    points = world(source, indices)
    Path("ras.fcsv").write_text(
        "# CoordinateSystem = RAS\n"
        + "".join(f"{n},{x},{y},{z},0,0,0,1,1,1,0,F-{n}\n" for n, (x, y, z) in enumerate(points * flip))
    )
    Path("truth.csv").write_text(
        "name,x,y,z\n"
        + "".join(f"F-{n},{x},{y},{z}\n" for n, (x, y, z) in list(enumerate(motion(points)))[:0:-1])
    )
    np.savetxt("index.txt", indices, header="index\n3", comments="")
    Path("pairs.csv").write_text(
        "id,source,target,points,truth\n007,dicom,target.nrrd,ras.fcsv,truth.csv\n"
        "../../up,dicom,target.nrrd,index.txt,\n=1+1,dicom,absent.nrrd,index.txt,\n"
    )
    cli("run", "rigid", "--data", "pairs.csv", "--out", "out", status=1)

    assert [(r["id"], r["status"]) for r in rows("out/cases.csv")] == [
        ("007", "ok"),
        ("../../up", "ok"),
        ("'=1+1", "failed"),
    ]
    assert summary("out")["mean_error"] < 0.4 and summary("out")["unit"] == "mm"
    named, escaped = sorted(Path("out/points").iterdir())
    assert [row["name"] for row in rows(named)] == ["F-0", "F-1", "F-2"]
    assert distance(points_in(named) * flip, motion(points)) < 0.4
    assert distance(world(target, points_in(escaped)), motion(points)) < 0.4
    assert not any(b"Secret" in file.read_bytes() for file in Path("out").rglob("*") if file.is_file())


@pytest.mark.parametrize("header", ["source,target\n", ""])
def test_a_manifest_lists_each_folder_once(monkeypatch, header):
    Path("Scans").mkdir()
    for k in range(40):
        Path(f"Scans/S{k}.png").touch()
    Path("pairs.csv").write_text(header + "".join(f"scans/s{k}.png,scans/absent{k}.png\n" for k in range(40)))
    listed, iterdir = [], Path.iterdir
    monkeypatch.setattr(Path, "iterdir", lambda folder: listed.append(folder) or iterdir(folder))
    pairs = open_dataset(Path("pairs.csv"), DatasetOptions(), FEATURES).pairs
    assert all(pair.images["source"].path.exists() for pair in pairs)
    assert listed.count(Path("Scans")) == listed.count(Path()) == 1
