"""Scanners' slides are read as their formats define them."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import openslide
import pytest
import scanners
import tifffile
from scanners import MICROMETRES, TILE, VENDORS
from slides import opened, pixels_of, reduced, stained
from support import fitted, slow

import elastix_pipeline as ep
from elastix_pipeline.core.datasets.drawn import read_drawn
from elastix_pipeline.features.groups.folders import readable_in
from elastix_pipeline.formats.images.qupath import qupath_origin
from elastix_pipeline.formats.images.reading import image_files

RGB = stained((128, 192), 4)
ROUNDING = {"aperio_ycbcr": 3, "hamamatsu": 4}
"""The grey levels that a sample loses on its way through YCbCr."""
RIM = [(row, column) for row, column in np.ndindex(4, 6) if row < 1 or column < 2]
"""Without these tiles, the scanned area begins at (64, 32)."""


@pytest.mark.parametrize("vendor", VENDORS)
def test_a_slide_has_its_pixels_their_size_and_its_levels_in_place(vendor):
    slide = opened(getattr(scanners, vendor)(RGB))
    assert slide.blank.colour and slide.blank.grid.size == (192, 128)
    assert slide.blank.grid.calibration.mm == pytest.approx(MICROMETRES / 1e3)
    assert not qupath_origin(slide.blank.grid).any()
    for level, factor in zip(slide.levels, (1, 2), strict=True):
        assert slide.grid_of(level).to_world([[10, 20]]) + 0.5 == pytest.approx(
            np.array([[10.5, 20.5]]) * factor
        )
        read = slide.read_data(level).channels_last().astype(int)
        assert np.abs(read - reduced(RGB, factor)).max() <= ROUNDING.get(vendor, 0)


@pytest.mark.parametrize("vendor", ["mirax", *slow("ventana", "aperio_ycbcr")])
def test_a_slide_of_several_blocks_has_no_seams(vendor):
    wide = np.tile(RGB[:64], (1, 6, 1))
    path = getattr(scanners, vendor)(wide)
    for level in (0, 1):
        apart = np.abs(pixels_of(path, level).astype(int) - reduced(wide, 2**level))
        assert apart.max() <= ROUNDING.get(vendor, 0)


@pytest.mark.parametrize("vendor", ["mirax", *slow("dicom", "ventana")])
def test_a_slide_is_registered_and_written_at_its_full_size(cli, vendor):
    path = getattr(scanners, vendor)(RGB)
    fitted(cli, path, path, (10, 0), "--set", "dataset.level=1")
    assert np.array_equal(tifffile.imread("out/target_on_source.tif")[:, :-10], RGB[:, 10:])
    np.savetxt("shift.txt", np.eye(4) + 10 * np.eye(4, k=3))
    Path("shift.yaml").write_text("stages: [initial: shift.txt]\ncheck: {enabled: false}\n")
    ep.run("shift.yaml", data=[(path, path)], out="run", write=["warped"], report=False, jobs=1)
    (written,) = Path("run/warped").iterdir()
    assert np.array_equal(tifffile.imread(written)[:, :-10], RGB[:, 10:])
    assert f'PhysicalSizeX="{MICROMETRES}"' in tifffile.tiffcomment(written)


@pytest.mark.parametrize(
    ("vendor", "glass"),
    [("aperio", [255] * 3), ("philips", [255] * 3), ("plain", [255] * 3), ("mirax", [250, 240, 230])],
)
def test_tiles_that_were_left_out_are_glass(vendor, glass):
    expected = RGB.copy()
    expected[TILE : 2 * TILE, -TILE:] = glass
    assert np.array_equal(pixels_of(getattr(scanners, vendor)(RGB, gaps=[(1, 5)])), expected)


@pytest.mark.parametrize(
    ("pixels", "tags", "value"),
    [
        (RGB // 8, {}, 0),
        (RGB[..., 0], {}, 0),
        (RGB.astype(np.uint16), {}, 0),
        (RGB, {"extratags": [(42113, "s", 0, "7", True)]}, 7),
    ],
    ids=["fluorescence", "one channel", "16 bits", "a stated value"],
)
def test_tiles_that_other_images_lack_are_no_glass(pixels, tags, value):
    assert (pixels_of(scanners.plain(pixels, [(0, 0)], **tags))[:TILE, :TILE] == value).all()


def test_a_tile_that_aperio_dropped_from_a_level_is_drawn_from_the_full_size():
    level = pixels_of(scanners.aperio(RGB, gaps_above=[(1, 1)]), 1)
    assert np.abs(level.astype(int) - reduced(RGB, 2)).mean() < 0.5


@pytest.mark.parametrize(
    "pixels", [RGB, RGB[..., 0], RGB.astype(np.uint16)], ids=["colour", "grey", "16 bits"]
)
def test_a_decimal_comma_is_a_decimal_point(pixels):
    assert opened(scanners.aperio(pixels, size="0,2520")).blank.grid.calibration.size == pytest.approx(0.252)


def test_philips_names_a_pixel_s_height_first():
    grid = opened(scanners.philips(RGB, height=0.5)).blank.grid
    assert grid.spacing * grid.calibration.size == pytest.approx([0.25, 0.5])


@pytest.mark.parametrize("padding", [(TILE, 0), (0, TILE), (2 * TILE, TILE)])
def test_the_padding_of_philips_levels_is_no_part_of_them(padding):
    slide = opened(scanners.philips(RGB, padding=padding))
    assert slide.levels[1].factor.tolist() == [2, 2]
    assert np.array_equal(slide.read_data(slide.levels[1]).channels_last(), reduced(RGB, 2))


def test_subsampled_ycbcr_is_converted_once():
    pixels = RGB[:, ::2].repeat(2, axis=1)  # so that subsampling loses nothing
    read = pixels_of(scanners.aperio_subsampled(pixels)).astype(int)
    assert np.abs(read - pixels).max() <= ROUNDING["aperio_ycbcr"]


def test_ycbcr_is_converted_where_the_first_tile_does_not_show_the_need():
    grey = RGB.copy()
    grey[:TILE, :TILE] = 128
    for pixels, gaps in ((grey, []), (RGB, [(0, 0)])):
        read = pixels_of(scanners.aperio_ycbcr(pixels, gaps)).astype(int)
        assert np.abs(read - RGB)[TILE:].max() <= ROUNDING["aperio_ycbcr"]


def test_ventana_s_tiles_are_not_said_to_be_unstitched(caplog):
    assert np.array_equal(pixels_of(scanners.ventana(RGB)), RGB) and not caplog.text


def test_bio_formats_means_rgb_by_aperio_s_code_for_ycbcr():
    tifffile.imwrite("a.ome.tif", RGB, tile=(64, 64), compression=33003, compressionargs={"reversible": True})
    assert np.array_equal(pixels_of("a.ome.tif"), RGB)


def test_of_leica_s_regions_the_largest_is_read_and_the_others_are_named(caplog):
    path = scanners.leica(RGB, second_at=(100, 600))
    assert np.array_equal(pixels_of(path), RGB) and "2 scanned regions" in caplog.text
    assert qupath_origin(opened(path).blank.grid).tolist() == [-300, 0]


def test_only_a_scanner_s_slide_needs_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "openslide", None)
    assert np.array_equal(pixels_of(scanners.plain(RGB)), RGB)
    for path in (scanners.aperio(RGB), scanners.mirax(RGB), scanners.dicom(RGB)):
        with pytest.raises(ep.InputError, match=rf"{path}: .* pip install '\.\[slides\]'"):
            opened(path)


def test_a_mirax_file_and_its_folder_are_one_image():
    path, unread = scanners.mirax(RGB), []
    assert readable_in(Path(), unread.append) == [path] and not unread
    assert Path("mirax/Data0000.dat") in image_files(path)
    shutil.rmtree("mirax")
    with pytest.raises(ep.InputError, match=r"mirax\.mrxs: its pixels lie in a folder mirax"):
        opened(path)


def test_a_dicom_slide_is_a_folder_of_its_own(cli):
    folder = scanners.dicom(RGB)
    file = min(folder.iterdir())
    assert "Give the folder" in cli("register", file, file, "--out", "out", status=2)
    scanners.dicom(RGB, series="1.2.4")
    with pytest.raises(ep.InputError, match="dicom: it holds 2 DICOM slides"):
        opened(folder)


def moved_point(cli, *options):
    Path("a.geojson").write_text('{"type": "Point", "coordinates": [70, 40]}')
    said = cli("apply", "out", "--points", "a.geojson", "--out", "b.geojson", *options)
    Path("b.geojson").replace("last.geojson")
    return json.loads(Path("last.geojson").read_text())["coordinates"], said


@pytest.mark.parametrize(
    "settings", [[], *slow(["--set", "dataset.spacing=[1]", "--set", "dataset.level=1"])]
)
def test_annotations_count_from_the_scanned_area_as_in_qupath(cli, settings):
    fitted(cli, scanners.plain(RGB, RIM), scanners.aperio(RGB), (5, 0), *settings)
    point, said = moved_point(cli)
    assert point == [139, 72] and "on the source" in said and "(64, 32)" in said
    assert moved_point(cli, "--to", "source")[0] == [1, 8]
    point, said = moved_point(cli, "--space", "index")
    assert point == [75, 40] and "bounds" not in said


@pytest.mark.parametrize("vendor", ["plain", "aperio", "philips"])
def test_the_bounds_are_openslide_s(vendor):
    path = getattr(scanners, vendor)(RGB, RIM)
    stated = [int(openslide.OpenSlide(path).properties.get(f"openslide.bounds-{axis}", 0)) for axis in "xy"]
    assert qupath_origin(opened(path).blank.grid).tolist() == stated


def test_an_outline_counts_from_the_scanned_area_too(caplog):
    square = {"type": "Polygon", "coordinates": [[[0, 0], [8, 0], [8, 4], [0, 4], [0, 0]]]}
    (path := Path("mask.geojson")).write_text(json.dumps(square))
    slide = opened(scanners.plain(RGB, RIM))
    mask = read_drawn({"source_mask": path}, {"source": slide.grid_of(slide.levels[1])})["source_mask"]
    assert np.argwhere(mask.channels_last())[[0, -1]].tolist() == [[16, 32], [17, 35]]
    assert "(64, 32)" in caplog.text


@pytest.mark.slow
def test_a_stack_has_no_bounds_of_its_own(cli):
    Path("slides").mkdir()
    for number in range(2):
        scanners.plain(RGB, RIM, name=f"slides/s{number}.tif")
    Path("still.yaml").write_text("stages: [landmarks: {optional: true}]\ncheck: {enabled: false}\n")
    cli("stack", "slides", "--spec", "still.yaml", "--thickness", "4um", "--out", "out", "--no-report")
    assert moved_point(cli, "--id", "s1", "--to", "source")[0] == pytest.approx([134, 72], abs=0.5)


@pytest.mark.skipif(not shutil.which("vips"), reason="vips is not on the PATH")
@pytest.mark.parametrize(
    ("options", "micrometres"),
    [
        ({"imagej": True, "resolution": (200, 200), "metadata": {"unit": "um"}}, None),
        *slow(
            ({}, None),
            ({"ome": True, "metadata": {"PhysicalSizeX": 0.3, "PhysicalSizeY": 0.3}}, 0.3),
            ({"description": "Aperio Image Library\n|MPP = 0.3", "metadata": None}, 0.3),
        ),
    ],
    ids=["ImageJ", "tifffile", "OME", "Aperio"],
)
def test_the_pyramid_that_we_advise_is_read_whatever_it_was_made_from(options, micrometres, caplog):
    pixels = np.tile(RGB, (2, 2, 1))
    tifffile.imwrite("a.tif", pixels, **options)
    advised = ["--tile", "--pyramid", "--bigtiff", "--compression", "deflate"]
    subprocess.run(["vips", "tiffsave", "a.tif", "b.tif", *advised], check=True)
    slide = opened("b.tif")
    assert [level.size for level in slide.levels] == [(384, 256), (192, 128), (96, 64)]
    assert np.array_equal(pixels_of("b.tif"), pixels)
    calibration = slide.blank.grid.calibration
    assert (calibration and calibration.size) == micrometres
    assert ("Set dataset.spacing" in caplog.text) == ("imagej" in options)


@pytest.mark.skipif(not shutil.which("vips"), reason="vips is not on the PATH")
@pytest.mark.parametrize(("channels", "imagej"), [(2, True), *slow((1, True), (2, False))])
def test_a_pyramid_from_vips_may_have_its_levels_in_subifds(channels, imagej):
    planes = np.moveaxis(np.tile(RGB, (2, 2, 1)), 2, 0)[:channels]
    tifffile.imwrite("a.tif", planes, imagej=imagej, metadata={"axes": "CYX"})
    subprocess.run(["vips", "tiffsave", "a.tif", "b.tif", "--tile", "--pyramid", "--subifd"], check=True)
    assert [level.size for level in opened("b.tif").levels] == [(384, 256), (192, 128), (96, 64)]
    assert np.array_equal(pixels_of("b.tif").squeeze(), planes[0])  # vips takes the first page


@pytest.mark.parametrize("about", ["ImageJ=1.54f\nimages=3\nslices=3\n", '{"shape": [3, 128, 192, 3]}'])
def test_a_description_on_every_level_is_that_of_another_file(about):
    path = scanners.plain(RGB, description=about)
    assert np.array_equal(pixels_of(path), RGB) and np.array_equal(pixels_of(path, 1), reduced(RGB, 2))


@pytest.mark.parametrize(("name", "before"), [("a.ome.tif", 2), ("a.ome.tif", 9), ("a.tif", 3)])
def test_a_pyramid_may_follow_other_pictures(name, before):
    with tifffile.TiffWriter(name) as writer:
        for number in range(before):
            writer.write(RGB[:20, : 50 + number], description=None, metadata={"Name": "label"})
        writer.write(RGB, tile=(64, 64), subifds=1)
        writer.write(reduced(RGB, 2), tile=(64, 64), subfiletype=1)
    assert np.array_equal(pixels_of(name, 1), reduced(RGB, 2))


@pytest.mark.parametrize(("kind", "onto"), [("i8", "a slide"), *slow(("u8", "a slide"), ("i8", "a picture"))])
def test_labels_of_64_bits_are_written_as_ome_tiff_if_they_fit(cli, kind, onto):
    np.save("a.npy", RGB)
    image = scanners.plain(RGB) if onto == "a slide" else "a.npy"
    fitted(cli, image, image, (10, 0))
    labels = np.zeros(RGB.shape[:2], kind)
    labels[10:20, 30:40], labels[50:60, 30:40] = 70_000, 2**31 - 1
    tifffile.imwrite("cells.tif", labels)
    cli("apply", "out", "--labels", "cells.tif", "--out", "moved.ome.tif")
    assert np.array_equal(tifffile.imread("moved.ome.tif"), np.roll(labels, 10, 1))
    labels[10, 30] = 2**40
    tifffile.imwrite("cells.tif", labels)
    said = cli("apply", "out", "--labels", "cells.tif", "--out", "wide.ome.tif", status=2)
    assert f"wide.ome.tif: this format's integers cannot hold values of 0 to {2**40}." in said
    assert not Path("wide.ome.tif").exists()
