"""Slides are registered on a level or as thumbnails, and used at their full size."""

import json
from pathlib import Path

import cv2
import numpy as np
import pytest
import tifffile
from PIL import Image as Pillow
from scipy import ndimage
from slides import reduced, spoil, stained, write_slide
from support import column, distance, fitted, only, points_in, rotation, slow, summary, write_points

import elastix_pipeline as ep

TURN, SHIFT = rotation(9), np.array([110.0, -70])
POINTS = np.array([[500.0, 400], [1045, 386], [1200, 800]])
QUICK = (*only("search, {elastix: adaptive-rigid, adapt: {finest: 128}}"), "--set", "check.across=128")


def truth(points):
    return points @ TURN.T + SHIFT


@pytest.fixture(scope="module")
def pair():
    """The source, and a target of another size."""
    source, back = (
        np.kron(stained((301, 401), 4), np.ones((4, 4, 1), np.uint8))[:1203, :1601],
        TURN.T[::-1, ::-1],
    )
    planes = [
        ndimage.affine_transform(p, back, -back @ SHIFT[::-1], (1280, 1700), order=1, cval=240)
        for p in np.moveaxis(source, 2, 0)
    ]
    return source, np.dstack(planes)


def misfit(path, source):
    return np.abs(tifffile.imread(path)[300:900, 400:1200].astype(int) - source[300:900, 400:1200]).mean()


def test_a_pyramid_is_registered_on_a_level_in_the_full_size_s_coordinates(cli, pair):
    write_slide("a.ome.tif", pair[0], factors=(1, 4, 16))
    write_slide("b.svs", pair[1], "svs", factors=(1, 2, 4, 8))
    whole = Path("b.svs").read_bytes()
    for name, level in (("a.ome.tif", 0), ("b.svs", 0), ("b.svs", 1)):
        spoil(name, level)
    write_points("p.csv", POINTS)
    Path("pairs.csv").write_text("id,source,target,points\none,a.ome.tif,b.svs,p.csv\n")
    cli("run", "rigid", "--data", "pairs.csv", "--out", "out", *QUICK)
    assert distance(points_in("out/points/one.csv"), truth(POINTS)) < 1
    assert (
        "Not drawn" not in Path("out/report.html").read_text("utf-8")
        and "4 times lower" in Path("out/methods.md").read_text()
    )
    found = ep.load("out")
    assert distance(found.map_points(POINTS, space="index"), truth(POINTS)) < 1
    assert distance(POINTS @ found.matrix[:2, :2].T + found.matrix[:2, 3], truth(POINTS)) < 1
    Path("cells.geojson").write_text(
        json.dumps({"type": "Feature", "geometry": {"type": "MultiPoint", "coordinates": POINTS.tolist()}})
    )
    cli("apply", "out", "--points", "cells.geojson", "--out", "moved.geojson")
    assert (
        distance(json.loads(Path("moved.geojson").read_text())["geometry"]["coordinates"], truth(POINTS)) < 1
    )
    said = cli("apply", "out", "--image", "b.svs", "--to", "source", "--out", "moved.ome.tif", status=2)
    assert "b.svs: truncated or damaged" in said and not Path("moved.ome.tif").exists()
    Path("b.svs").write_bytes(whole)
    cli("apply", "out", "--image", "b.svs", "--to", "source", "--out", "moved.ome.tif")
    with tifffile.TiffFile("moved.ome.tif") as file:
        assert [level.shape for level in file.series[0].levels] == [
            (1203, 1601, 3),
            (602, 801, 3),
            (301, 401, 3),
        ]
    assert misfit("moved.ome.tif", pair[0]) < 2


@pytest.mark.parametrize("kind", slow("pages", "zarr"))
def test_slides_of_two_pixel_sizes_with_a_mask_labels_and_a_chosen_level(cli, pair, kind):
    a = write_slide("a.ome.tif", pair[0], micrometres=0.25)
    b = write_slide("b.tif" if kind == "pages" else "b.zarr", reduced(pair[1], 2), kind, micrometres=0.5)
    Pillow.fromarray(np.pad(np.ones((100, 150), bool), 25)).save("mask.png")
    write_slide("labels.ome.tif", labels := (pair[0][..., 1] > 140).astype(np.uint8) * 7)
    write_points("p.csv", POINTS)
    Path("pairs.csv").write_text(
        f"id,source,target,points,source_mask,source_labels\none,{a},{b},p.csv,mask.png,labels.ome.tif\n"
    )
    options = "--set", "dataset.level={source: 2, target: 1}", "--write", "warped,labels,jacobian,transforms"
    cli("run", "rigid", "--data", "pairs.csv", "--out", "out", *QUICK, *options)
    assert distance(points_in("out/points/one.csv"), there := (truth(POINTS) - 0.5) / 2) < 0.5
    assert misfit(next(Path("out/warped").iterdir()), pair[0]) < 3
    carried = tifffile.imread("out/labels/one.ome.tif")
    assert carried.shape == (640, 850) and set(np.unique(carried)) == {0, 7}
    assert np.array_equal(carried[*there.round().astype(int).T[::-1]], labels[*POINTS.astype(int).T[::-1]])
    cli("register", a, b, "--spec", "rigid", "--initial", "out", "--out", "again", *only("initial"))
    assert distance(ep.load("again").map_points(POINTS), there) < 0.5
    assert misfit("again/target_on_source.tif", pair[0]) < 3


def test_workers_write_slides_after_the_caller_has_used_opencv_s_threads(pair):
    """A fork has none of them, and would wait for them for good if it changed their number."""
    cv2.setNumThreads(2)
    cv2.resize(pair[0], None, fx=2, fy=2)
    write_slide("a.ome.tif", pair[0])
    settings = {"stages": [{"elastix": "adaptive-rigid", "adapt": {"finest": 64}}], "fallback": None}
    ep.run("rigid", data=[("a.ome.tif",) * 2], out="out", write=["warped"], overrides=settings, report=False)
    assert misfit(next(Path("out/warped").iterdir()), pair[0]) < 2


def test_a_folder_s_ome_zarr_slides_count_among_its_scans(cli, pair):
    Path("scans").mkdir()
    write_slide("a.ome.tif", pair[0])
    write_slide("scans/b.ome.zarr", pair[1], "zarr")
    write_points("p.csv", POINTS)
    reference = "--reference", "a.ome.tif", "--reference-points", "p.csv"
    cli("run", "rigid", "--data", "scans", *reference, "--out", "out", "--no-report", *QUICK)
    assert distance(points_in("out/points/b.csv"), truth(POINTS)) < 1
    assert "it is one OME-Zarr image" in cli("stack", "scans/b.ome.zarr", "--out", "levels", status=2)


def test_a_cell_that_leaves_a_slide_is_named(cli):
    cells = np.zeros((700, 1300), np.uint16)
    cells[301, 1101], cells[51, 1295], cells[601, 7] = 300, 41, 5  # no smaller level holds any of them
    write_slide("cells.ome.tif", cells)
    write_slide("a.ome.tif", stained(cells.shape))
    fitted(cli, "a.ome.tif", "a.ome.tif", (10, 0))
    said = cli("apply", "out", "--labels", "cells.ome.tif", "--out", "moved.ome.tif")
    assert "1 label(s) vanished: 41." in said
    assert np.argwhere(tifffile.imread("moved.ome.tif")).tolist() == [[301, 1111], [601, 17]]


def test_thumbnails_serve_the_files_that_are_named(cli, pair):
    for name, pixels in zip("ab", pair, strict=True):
        write_slide(f"{name}.ome.tif", pixels, factors=(1, 2))
        thumbnail = Pillow.fromarray(pixels)
        thumbnail.thumbnail((300, 300))
        thumbnail.save(f"{name}.png")
    cli(
        "register",
        "a.png",
        "b.png",
        "--out",
        "out",
        "--no-report",
        *only("search, {elastix: adaptive-affine, adapt: {}}"),
    )
    write_points("p.csv", POINTS)
    move, full = ("apply", "out", "--points", "p.csv", "--out", "q.csv"), ("--full-source", "a.ome.tif")
    said = cli(*move, status=2)
    assert "If those are thumbnails, give --full-source" in said and "read as pixels" in said
    assert "Name its file with --full-target" in cli(*move, *full, status=2)
    write_slide("cropped.ome.tif", pair[1][:1000])
    assert "cannot be the full size" in cli(*move, *full, "--full-target", "cropped.ome.tif", status=2)
    cli(*move, *full, "--full-target", "b.ome.tif")
    assert distance(points_in("q.csv"), truth(POINTS)) < 2
    cli("apply", "out", "--image", "b.ome.tif", "--to", "source", *full, "--out", "named.ome.tif")
    assert tifffile.imread("named.ome.tif").shape == pair[0].shape and misfit("named.ome.tif", pair[0]) < 3
    cli("apply", "out", "--image", "b.ome.tif", "--to", "source", "--out", "unnamed.ome.tif")
    for name, within in (("named", 1e-9), ("unnamed", 0.01)):
        stated = tifffile.xml2dict(tifffile.tiffcomment(f"{name}.ome.tif"))["OME"]["Image"]["Pixels"]
        assert stated["PhysicalSizeX"] * stated["SizeX"] == pytest.approx(0.5 * 1601, rel=within)


@pytest.mark.slow
def test_slides_are_stacked_into_a_pyramid(cli):
    Path("slides").mkdir()
    y, x = np.indices((1100, 1300))
    inside = (np.hypot(x - 650, 1.3 * (y - 550)) < 480) & (x - y < 500)
    section = np.where(inside[..., None], stained((1100, 1300), 12), 240)
    for at, (degrees, shift) in enumerate([(14, (0, 200, 0)), (0, (0, 0, 0)), (-20, (-40, 30, 0))]):
        turned = ndimage.shift(ndimage.rotate(section, degrees, order=1, cval=240), shift, order=0, cval=240)
        write_slide(f"slides/s{at}.ome.{'zarr' if at else 'tif'}", turned, "zarr" if at else "ome")
    cli("stack", "slides", "--thickness", "4um", "--out", "out")
    assert set(column("out/cases.csv", "status").values()) == {"ok"} and "Not drawn" not in Path(
        "out/report.html"
    ).read_text("utf-8")
    with tifffile.TiffFile("out/stack.ome.tif") as file:
        series, stated = file.series[0], tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
        volume = series.asarray().astype(int)
        assert series.axes == "ZYXS" and series.levels[1].asarray().shape[0] == 3 and series.keyframe.is_tiled
    assert (stated["PhysicalSizeX"], stated["PhysicalSizeZ"]) == pytest.approx((0.5, 4))
    assert np.array_equal(volume[1, :1100, :1300], section)
    assert np.abs(volume - volume[1])[:, 300:800, 400:800].mean(axis=(1, 2, 3)).max() < 1.5
    cli(
        "apply",
        "out",
        "--id",
        "s0",
        "--image",
        "slides/s0.ome.tif",
        "--to",
        "source",
        "--out",
        "first.ome.tif",
    )
    assert np.array_equal(tifffile.imread("first.ome.tif"), volume[0])


@pytest.mark.slow
def test_real_sections_lose_nothing_as_slides(cli, scans):
    """The thumbnails end within 4.8 px, and these slides have six times as many pixels across."""
    for side, name in zip("ab", ("HE", "PanCytokeratin"), strict=True):
        small = Pillow.open(scans / f"sections/kidney_{name}.jpg")
        large = np.asarray(small.resize((6 * small.width, 6 * small.height)))
        write_slide(
            f"{side}.svs", large, "svs", factors=(1, 4, 16), compression="jpeg", compressionargs={"level": 85}
        )
        marks = np.loadtxt(scans / f"sections/kidney_{name}.csv", delimiter=",", skiprows=1)[:69, -2:]
        write_points(f"{side}.csv", 6 * marks + 2.5)
    cli(
        "register",
        "a.svs",
        "b.svs",
        "--spec",
        "deformable",
        "--points",
        "a.csv",
        "--truth",
        "b.csv",
        "--out",
        "out",
    )
    assert summary("out")["mean_error"] < 6 * 4.8
