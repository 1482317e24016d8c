"""GeoJSON outlines as masks and guides."""

import json
from pathlib import Path

import numpy as np
import pytest
from support import texture

from elastix_pipeline import InputError
from elastix_pipeline.api.conversion import as_whole_pair
from elastix_pipeline.core.spec import load_spec
from elastix_pipeline.formats.outlines import rasterised, read_outlines
from elastix_pipeline.geometry import Grid

GRID = Grid.regular((32, 24))
PLANE = texture(GRID.shape, 2)


def box(left, top, right, bottom):
    return [[left, top], [right, top], [right, bottom], [left, bottom], [left, top]]


def feature(name, *rings, kind="Polygon"):
    geometry = {"type": kind, "coordinates": list(rings)}
    return {"type": "Feature", "geometry": geometry, "properties": {"classification": {"name": name}}}


def write(name, *features):
    path = Path(f"{name}.geojson")
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def read(image=PLANE, **by_role):
    return as_whole_pair(load_spec("rigid"), {"source": image, "target": image} | by_role)


@pytest.mark.parametrize("step", [1, 2])
def test_holes_parts_and_nested_polygons_fill_their_own_pixels(step):
    path = write(
        "a",
        feature("spot", box(4, 4, 6, 6)),
        feature("tissue", [box(2, 2, 20, 16), box(8, 6, 12, 10)], [box(28, 20, 36, 26)], kind="MultiPolygon"),
        feature("line", [1, 1], [9, 9], kind="LineString"),
    )
    expected = np.zeros(GRID.shape)
    expected[2:16, 2:20] = expected[20:, 28:] = 1
    expected[6:10, 8:12] = 0
    expected[4:6, 4:6] = 2
    level = GRID.level([(step - 1) / 2] * 2, np.array(GRID.size) // step, step)
    labels = rasterised(read_outlines(path), {"tissue": 1, "spot": 2}, level)
    np.testing.assert_array_equal(labels.voxels, expected[::step, ::step])


def test_equal_classes_meet_in_any_order():
    tumour, stroma = feature("Tumor", box(2, 2, 8, 8)), feature("Stroma", box(12, 12, 20, 20))
    fat = feature("Fat", box(22, 2, 30, 8))
    pair, record = read(source_guide=write("a", tumour, stroma), target_guide=write("b", fat, stroma, tumour))
    for layer in pair.guides:
        np.testing.assert_array_equal(layer.source.voxels, layer.target.voxels)
    assert record.guides == 2
    assert record.remarks == ("labels that only the target's guide has are left out: Fat",)


def test_a_class_named_by_a_number_meets_a_label_map():
    labels = np.zeros(GRID.shape, np.uint8)
    labels[2:8, 4:10] = 7
    pair, _ = read(source_guide=write("a", feature("7", box(4, 2, 10, 8))), target_guide=labels)
    np.testing.assert_array_equal(pair.guides[0].source.voxels, pair.guides[0].target.voxels)
    with pytest.raises(InputError, match="Give both guides as GeoJSON"):
        read(source_guide=write("a", feature("Tumor", box(4, 2, 10, 8))), target_guide=labels)


@pytest.mark.parametrize(
    ("image", "drawn", "message"),
    [
        (PLANE, feature("a", box(0, 0, 320, 240)), "far outside its image"),
        (PLANE, feature("a", box(0, 0, 3, float("nan"))), "far outside its image"),
        (PLANE, feature("a", [1, 1], [9, 9], kind="LineString"), "holds no polygon"),
        (PLANE, feature("a", box(33, 2, 36, 8)), "the mask is empty"),
        (texture((8, 8, 8), 1), feature("a", box(1, 1, 4, 4)), "its image is 3D"),
    ],
)
def test_unusable_outlines_are_refused(image, drawn, message):
    with pytest.raises(InputError, match=f"a.geojson: .*{message}"):
        read(image, target_mask=write("a", drawn))
