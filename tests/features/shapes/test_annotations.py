"""QuPath's GeoJSON is moved, and read back by Shapely."""

import json
from pathlib import Path

import numpy as np
import pytest
import shapely
import shapely.affinity
from shapely.geometry import mapping, shape
from support import rotation

from elastix_pipeline.geometry import Grid
from elastix_pipeline.geometry.transform import Affine, Spline

SLIDE = Grid.regular((400, 300))
RING = shapely.box(20, 30, 380, 250).difference(shapely.box(100, 100, 200, 180))
SHAPES = [
    RING,
    shapely.Point(10.5, 20.5),
    shapely.MultiPoint([(0, 0), (400, 300)]),
    shapely.LineString([(5, 5), (300, 200)]),
    shapely.MultiLineString([[(5, 5), (9, 200)], [(50, 5), (90, 20)]]),
    shapely.MultiPolygon([RING, shapely.box(1, 1, 9, 9)]),
    shapely.GeometryCollection([shapely.Point(3, 4), RING]),
    shapely.Polygon(),
]
PROPERTIES = {"name": "Größe 二", "id": "007", "measurements": {"a": 0.1}, "coordinates": [1, 2]}


def feature(geometry, **others):
    return {"type": "Feature", "id": "0a", "geometry": mapping(geometry), "properties": PROPERTIES, **others}


def apply(cli, document, *options, name="in.geojson"):
    Path(name).write_text(json.dumps(document, indent=1, ensure_ascii=False), "utf-8-sig", newline="\r\n")
    cli("apply", "run", "--points", name, "--out", "a.geojson", *options)
    return json.loads(Path("a.geojson").read_text("utf-8"))


def test_pixels_count_from_the_corner(cli, known):
    """The target shows the same field mirrored, in pixels half as wide and a third as high."""
    pose = rotation(20)
    source = Grid((400, 300), np.array([2.0, 3]), np.zeros(2), pose)
    known(source=source, target=Grid((800, 900), np.ones(2), pose @ [798.5, -1], pose * [-1, 1]))
    features = [feature(each, nucleusGeometry=mapping(each), bbox=[0, 0, 1, 1]) for each in SHAPES]
    features[0]["geometry"]["plane"] = {"c": -1, "z": 2, "t": 1}
    nothing = {"type": "Feature", "geometry": None, "properties": {"childObjects": [feature(SHAPES[1])]}}
    found = apply(cli, {"type": "FeatureCollection", "features": [*features, nothing], "bbox": [0, 0, 1, 1]})
    for given, moved in zip(SHAPES[:-1], found["features"], strict=False):
        expected = shapely.transform(given, lambda xy: xy * (-2, 3) + (800, 0)).normalize()
        for key in ("geometry", "nucleusGeometry"):
            assert shape(moved[key]).normalize().equals_exact(expected, 1e-4)
        assert (moved["id"], moved["properties"], moved["bbox"]) == ("0a", PROPERTIES, list(expected.bounds))
    first, *_, empty, parent = found["features"]
    assert first["geometry"]["plane"] == {"c": -1, "z": 2, "t": 1} and found["bbox"] == [0, 0, 800, 900]
    assert (
        shape(first["geometry"]).exterior.is_ccw == RING.exterior.is_ccw and shape(empty["geometry"]).is_empty
    )
    assert parent["properties"]["childObjects"][0]["geometry"]["coordinates"] == [779, 61.5]


@pytest.mark.parametrize("to", ["target", "source"])
def test_long_edges_follow_a_warp(cli, known, to):
    lattice = Grid((12, 10), np.full(2, 40.0), np.full(2, -20.0), np.eye(2))
    warp = Spline.fading(lattice, np.random.default_rng(0).normal(0, 9, (2, 10, 12)))
    known(warp, source=SLIDE, target=SLIDE)
    move = warp if to == "target" else warp.inverse()
    found = apply(cli, [feature(each) for each in SHAPES[:-1]], "--to", to, name="old.json")
    for given, moved in zip(SHAPES[:-1], found, strict=True):
        expected = shapely.transform(given.segmentize(1), lambda xy: move(xy - 0.5) + 0.5)
        assert shape(moved["geometry"]).hausdorff_distance(expected) < 0.1
        assert shape(moved["geometry"]).is_valid == given.is_valid
    assert len(found[2]["geometry"]["coordinates"]) == 2
    assert shape(found[0]["geometry"]).hausdorff_distance(shapely.transform(RING, move)) > 3


SQUARE = shapely.box(0, 0, 50, 50)
CLOSE_RINGS = {
    "a hole that touches": shapely.Polygon(SQUARE.exterior, [[(17, 0), (10, 20), (17, 30), (30, 20)]]),
    "a hole that nearly touches twice": shapely.Polygon(
        SQUARE.exterior, [[(17, 0.001), (10, 20), (21, 49.999), (30, 20)]]
    ),
    "parts that touch": shapely.MultiPolygon([SQUARE, shapely.Polygon([(17, 0), (30, -20), (10, -20)])]),
    "a narrow neck": shapely.Polygon([(0, 0), (50, 0), (50, 40), (17, 0.001), (0, 40)]),
}


@pytest.mark.parametrize("kind", CLOSE_RINGS)
@pytest.mark.parametrize("is_warp", [True, False], ids=["warp", "mirror"])
def test_rings_that_touch_do_not_cross(cli, known, kind, is_warp):
    lattice = Grid((12, 10), np.full(2, 40.0), np.full(2, -20.0), np.eye(2))
    move = Affine.about((200, 150), rotation(20) * [-1, 1], (3, 4))
    if is_warp:
        move = Spline.fading(lattice, np.random.default_rng(0).normal(0, 5, (2, 10, 12)))
    known(move, source=SLIDE, target=SLIDE)
    areas = [shapely.affinity.translate(CLOSE_RINGS[kind], 30 + 23 * at, 40 + 13 * at) for at in range(12)]
    found = apply(cli, [feature(shapely.force_3d(area, 7)) for area in areas])
    for given, each in zip(areas, found, strict=True):
        moved = shape(each["geometry"])
        assert given.is_valid and moved.is_valid
        expected = shapely.transform(given.segmentize(0.5), lambda xy: move(xy - 0.5) + 0.5)
        assert moved.area == pytest.approx(expected.area, rel=0.005)
        assert moved.hausdorff_distance(expected) < 0.2
        assert set(shapely.get_coordinates(moved, include_z=True)[:, 2]) == {7}
        assert shapely.get_parts(moved)[0].exterior.is_ccw == shapely.get_parts(given)[0].exterior.is_ccw


def test_a_polygon_that_was_drawn_invalid_is_only_moved(cli, known):
    known(Affine(np.eye(2), np.array([3.0, 4])), source=SLIDE, target=SLIDE)
    for ring in ([[0, 0], [9, 9], [9, 0], [0, 9], [0, 0]], [[0, 0], [9, 9]]):
        found = apply(cli, {"type": "Polygon", "coordinates": [ring, []]})
        assert found["coordinates"] == [np.add(ring, (3, 4)).tolist(), []]
        found = apply(cli, {"type": "Polygon", "coordinates": [ring]})
        assert found["coordinates"] == [np.add(ring, (3, 4)).tolist()]


@pytest.mark.parametrize(("degrees", "stays"), [(0, True), (90, True), (20, False)])
def test_an_ellipse_stays_one_only_while_it_is_upright(cli, known, degrees, stays):
    known(Affine.about((200, 150), rotation(degrees) * [1, 2], (3, 4)), source=SLIDE, target=SLIDE)
    given = feature(circle := shapely.Point(200.5, 150.5).buffer(30))
    given["geometry"]["isEllipse"] = True
    found = apply(cli, given)["geometry"]
    assert found.get("isEllipse", False) == stays
    assert shape(found).area == pytest.approx(2 * circle.area, rel=1e-4)
    assert apply(cli, {"type": "Point", "coordinates": [200.5, 150.5, 7]})["coordinates"] == [203.5, 154.5, 7]


def test_what_cannot_be_done_is_said(cli, known):
    def refused(text, *options, out="a.geojson"):
        Path("in.geojson").write_text(text)
        said = cli("apply", "run", "--points", "in.geojson", "--out", out, *options, status=2)
        assert not Path(out).exists()
        return said

    known(source=SLIDE, target=SLIDE)
    good = json.dumps(feature(RING))
    for text in (good[:-9], "[1]", "{}", good.replace("Polygon", "Circle"), good.replace("20.0", '"a"')):
        assert "in.geojson: not valid GeoJSON" in refused(text)
    assert "drawn at its size" in refused(json.dumps(feature(shapely.box(9000, 9000, 9500, 9500))))
    assert "--space" in refused(good, "--space", "ras")
    assert "End --out in .geojson" in refused(good, out="a.csv")
    np.save("a.npy", np.eye(40))
    for name, advice in (("in.geojson", "apply --points"), ("in.stl", "apply --mesh")):
        Path(name).write_text(good)
        assert advice in cli("register", "a.npy", "a.npy", "--points", name, "--out", "new", status=2)
    known()
    assert "registration is 3D" in refused(good)
