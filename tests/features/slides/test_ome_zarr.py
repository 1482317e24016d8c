"""OME-Zarr's older layouts, its several images, and the order of its channels."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import zarr
from slides import opened, pixels_of, stained, write_slide
from support import slow

from elastix_pipeline import InputError

RGB = stained((64, 96), 3)
RED, GREEN, BLUE = "FF0000", "00FF00", "0000FF"


def store(name, pixels=RGB, **stated):
    path = write_slide(name, pixels, "zarr", factors=(1, 2))
    zarr.open_group(path).attrs.update(stated)
    return path


@pytest.mark.parametrize(("actual", "stated"), [("/", None), *slow((".", None), ("/", "."), (".", "/"))])
def test_chunks_are_found_where_they_lie(actual, stated):
    group = zarr.open_group("a.zarr", mode="w", zarr_format=2)
    planes = np.moveaxis(RGB, 2, 0)[None, :, None]
    keys = {"name": "v2", "separator": actual}
    group.create_array("0", data=planes, chunks=(1, 1, 1, 32, 32), chunk_key_encoding=keys)
    group.attrs["multiscales"] = [{"version": "0.2", "datasets": [{"path": "0"}]}]
    header = json.loads(Path("a.zarr/0/.zarray").read_text())
    del header["dimension_separator"]
    Path("a.zarr/0/.zarray").write_text(
        json.dumps(header | ({"dimension_separator": stated} if stated else {}))
    )
    assert np.array_equal(pixels_of("a.zarr"), RGB)


def test_a_missing_chunk_is_the_fill_value_and_a_level_without_any_is_named(caplog):
    path = store("a.zarr")
    (path / "0/0.1.0.0").unlink()
    assert np.array_equal(pixels_of(path), RGB * [1, 0, 1]) and not caplog.text
    for chunk in path.glob("1/0.*"):
        chunk.unlink()
    assert not pixels_of(path, 1).any() and "read as blank: 1." in caplog.text
    shutil.rmtree(path / "1")
    with pytest.raises(InputError, match=r"a\.zarr: its level 1 is missing"):
        opened(path)


@pytest.mark.parametrize(("widths", "chosen"), [([32, 96], 1), *slow(([96, 96], 0), ([32] * 10 + [96], 10))])
def test_of_several_images_the_largest_is_read_and_the_choice_is_named(widths, chosen, caplog):
    zarr.open_group("a.zarr", mode="w", zarr_format=2).attrs["bioformats2raw.layout"] = 3
    for number, width in enumerate(widths):
        store(f"a.zarr/{number}", RGB[:, :width] + number)
    assert np.array_equal(pixels_of("a.zarr"), RGB + chosen)
    assert f"{len(widths)} images, of which the largest is read, in its folder {chosen}." in caplog.text
    assert np.array_equal(pixels_of("a.zarr/0"), RGB[:, : widths[0]])


def test_a_label_s_picture_does_not_count_as_another_image(caplog):
    zarr.open_group("a.zarr", mode="w", zarr_format=2)
    label = zarr.open_group(store("a.zarr/0", RGB[:20, :20]))
    label.attrs["multiscales"] = [label.attrs["multiscales"][0] | {"name": "label image"}]
    store("a.zarr/1")
    assert np.array_equal(pixels_of("a.zarr"), RGB) and not caplog.text


@pytest.mark.parametrize(
    ("labels", "colours", "names"),
    [
        (["Blue", "Green", "Red"], [BLUE, GREEN, RED], ("Blue", "Green", "Red")),
        (["G", "R", "B"], [""] * 3, ("G", "R", "B")),
        ([""] * 3, [BLUE, GREEN, RED], ("blue", "green", "red")),
        (["C0", "C1", "C2"], ["00FFFF", "FF00FF", "FFFF00"], ("C0", "C1", "C2")),
        (["Channel 0", "Channel 1", "Channel 2"], [RED, GREEN, BLUE], ()),
        (["0", "1", "2"], ["FFFFFF"] * 3, ()),
        (["red", "green", "blue"], [BLUE, RED, GREEN], ()),
    ],
)
def test_three_channels_are_a_colour_only_in_the_order_red_green_blue(labels, colours, names):
    channels = [{"label": label, "color": colour} for label, colour in zip(labels, colours, strict=True)]
    data = opened(store("a.zarr", omero={"channels": channels})).read_data()
    assert (data.colour, data.channel_names) == (not names, names)
    assert np.array_equal(data.channels_last(), RGB)


def test_a_chunk_that_lacks_its_last_byte_is_refused():
    chunk = store("a.zarr") / "0/0.2.0.0"
    chunk.write_bytes(chunk.read_bytes()[:-1])
    with pytest.raises(
        InputError, match=r"a\.zarr: truncated or damaged \(its chunk 0\.2\.0\.0 is cut short"
    ):
        pixels_of("a.zarr")


def test_a_scale_in_another_file_is_not_taken_for_one():
    group = zarr.open_group(store("a.zarr"))
    (image,) = group.attrs["multiscales"]
    image["datasets"][0]["coordinateTransformations"] = [{"type": "scale", "path": "scale"}]
    group.attrs["multiscales"] = [image]
    with pytest.raises(InputError, match="its scale or translation lies in a file of its own"):
        opened("a.zarr")
