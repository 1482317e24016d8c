"""Slides are read, resampled and written a tile at a time, with the values of whole images."""

import functools
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from slides import NAMES, reduced, stained, write_slide
from support import rotation, slow

from elastix_pipeline import InputError
from elastix_pipeline.api.features import FEATURES
from elastix_pipeline.core.datasets.files import ImageFile
from elastix_pipeline.features.slides import tiff_levels
from elastix_pipeline.features.slides.format import SLIDES
from elastix_pipeline.formats import files
from elastix_pipeline.formats.images import pyramids as model
from elastix_pipeline.formats.images.reading import open_pyramid, read_data
from elastix_pipeline.formats.images.writing import write_image
from elastix_pipeline.geometry import Affine, Grid, ImageData, Spline, Transform
from elastix_pipeline.geometry.resampling import resample

slide_file = functools.partial(ImageFile, pyramids=FEATURES.pyramids)
RGB = stained((703, 1101), 2)
DEEP = RGB.astype(np.uint16) * 200
RAW = dict.fromkeys(["tile", "compression", "compressionargs"])
LAYOUTS = {
    "ome": ("a.ome.tif", RGB, {}),
    "ome in strips": ("a.ome.tif", RGB, {"tile": None, "rowsperstrip": 37}),
    "planes": ("a.ome.tif", DEEP, {"kind": "planes", "byteorder": ">"}),
    "raw planes": ("a.ome.tif", DEEP, {"kind": "planes", "byteorder": ">", **RAW}),
    "svs": ("a.svs", RGB, {"kind": "svs"}),
    "pages": ("a.tif", RGB[..., 0], {"kind": "pages"}),
    "zarr": ("a.ome.zarr", RGB, {"kind": "zarr"}),
    "zarr 3": ("a.zarr", DEEP, {"kind": "zarr3"}),
}  # fmt: skip


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_level_lies_in_the_world_of_the_full_size(layout):
    name, pixels, options = LAYOUTS[layout]
    path = write_slide(name, pixels, **options)
    data = slide_file(path, across=250).read_data()
    assert np.array_equal(data.channels_last(), reduced(pixels, 4))
    assert data.grid.to_world([[0, 0], [10, 20]]).tolist() == [[1.5, 1.5], [41.5, 81.5]]
    assert (data.grid.whole.size, data.grid.calibration.mm) == ((1101, 703), pytest.approx(0.0005))
    assert (data.colour, list(data.channel_names)) == (pixels is RGB, NAMES if pixels is DEEP else [])
    assert np.array_equal(slide_file(path, level=0).read_data().channels_last(), pixels)
    with pytest.raises(InputError, match=r"no level 3\. Set dataset.level to one of 0 \(1101×703\), 1"):
        slide_file(path, level=3).read_data()


@pytest.mark.parametrize("options", [{}, {"compression": "lzw", "rowsperstrip": 9}, {"tile": (64, 128)}])
def test_a_large_file_without_a_pyramid_is_reduced_in_parts(monkeypatch, options):
    monkeypatch.setattr(tiff_levels, "MOST_PLAIN", 1000)
    monkeypatch.setattr(model, "LARGE", 1000)
    monkeypatch.setattr(model, "_BAND_PIXELS", 50_000)
    tifffile.imwrite("a.tif", RGB, **options)
    assert np.array_equal(slide_file(Path("a.tif"), across=250).read_data().channels_last(), reduced(RGB, 4))


def test_a_large_file_of_one_compressed_strip_is_refused_with_a_command(monkeypatch):
    monkeypatch.setattr(files, "MAX_VOXELS", 1000)
    monkeypatch.setattr(tiff_levels, "MOST_PLAIN", 1000)
    monkeypatch.setattr(tiff_levels, "CACHE_BYTES", 1000)
    tifffile.imwrite("my slide.tif", RGB, compression="zlib", rowsperstrip=703)
    with pytest.raises(
        InputError, match=r"vips tiffsave './my slide.tif' './my slide-tiled.tif' --tile --pyramid"
    ):
        slide_file(Path("my slide.tif")).read_data()


def test_labels_are_never_taken_from_a_level_of_means(monkeypatch):
    monkeypatch.setattr(model, "LARGE", 1000)
    labels = (RGB[..., 1] > 140).astype(np.uint8) * 9
    data = slide_file(write_slide("a.ome.tif", labels), across=250).read_data(labels=True)
    x, y = data.grid.points().astype(int).T
    assert data.grid.size == (275, 175)
    assert np.array_equal(data.voxels.ravel(), labels[y, x])


def test_a_cut_slide_is_named():
    path = write_slide("a.ome.tif", RGB)
    path.write_bytes(path.read_bytes()[:-2000])
    with pytest.raises(InputError, match=r"a\.ome\.tif: truncated or damaged"):
        slide_file(path).read_data()


def bent(grid):
    nodes = grid.coarse(6)
    bend = Spline.fading(nodes, np.random.default_rng(0).normal(0, 8, (2, *nodes.shape)))
    return Transform((bend, Affine.about(grid.centre, rotation(25), [30, -20])))


@pytest.mark.parametrize(
    ("layout", "how", "opencv"),
    [
        ("ome", "linear", True),
        ("pages", "linear", False),
        *slow(("planes", "linear", True), ("pages", "cubic", True)),
    ],
)
def test_tiles_equal_the_whole_image_resampled(monkeypatch, layout, how, opencv):
    if not opencv:
        monkeypatch.setitem(sys.modules, "cv2", None)
    name, pixels, options = LAYOUTS[layout]
    slide = open_pyramid(write_slide(name, pixels, **options), FEATURES.pyramids)
    grid = slide.blank.grid.level([0, 0], [1030, 600], 1)
    write_image(Path("out.ome.tif"), SLIDES.warp(slide, grid, bent(grid), how, [7] * slide.blank.channels))
    whole = resample(read_data(Path(name)), grid, bent(grid), interpolation=how, fill=7).channels_last()
    with tifffile.TiffFile("out.ome.tif") as file:
        levels = [
            np.moveaxis(each.asarray(), 0, -1) if layout == "planes" else each.asarray()
            for each in file.series[0].levels
        ]
        assert file.pages.first.is_tiled and file.pages.first.compression > 1
        stated = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
    apart = np.abs(levels[0].astype(int) - whole) > (200 if layout == "planes" else 1)
    assert apart.mean() < 1e-4  # on the very rim, a pixel may count as outside in only one
    assert [each.shape[:2] for each in levels] == [(600, 1030), (300, 515), (150, 258)]
    assert np.abs(levels[2][:, :257].astype(int) - reduced(levels[0], 4)).max() <= 1
    assert stated["PhysicalSizeX"] == pytest.approx(0.5)
    assert layout != "planes" or [each["Name"] for each in stated["Channel"]] == NAMES


@pytest.mark.parametrize("is_bent", [False, True])
@pytest.mark.parametrize(("kind", "channels"), [(np.uint8, 3), (np.uint16, 1), (np.int16, 2), (np.uint8, 5)])
def test_tiles_well_inside_the_image_equal_it_resampled(is_bent, kind, channels):
    sharp = np.random.default_rng(0).integers(0, 30, (channels, 500, 600)).astype(kind)
    data, grid = ImageData.of(sharp, "CYX"), Grid.regular((1, 1)).window([200, 150], [600, 520], step=0.2)
    through = Transform(bent(data.grid).steps[0 if is_bent else 1 :])
    tiles = SLIDES.warp(model.Pyramid.holding(data), grid, through, "linear", [99] * channels).read_data()
    assert tiles.voxels.max() < 99
    assert np.abs(tiles.voxels.astype(int) - resample(data, grid, through).voxels).max() <= 1


def test_a_jpeg_slide_stays_small_and_keeps_its_colours():
    path = write_slide("a.svs", RGB, "svs", factors=(1,), compression="jpeg", compressionargs={"level": 90})
    slide = open_pyramid(path, FEATURES.pyramids)
    write_image(out := Path("out.tif"), SLIDES.warp(slide, slide.blank.grid, Transform(), "linear", [0] * 3))
    assert out.stat().st_size < RGB.nbytes / 4
    assert np.abs(tifffile.imread(out).astype(int) - RGB).mean() < 3


def test_an_interrupted_write_leaves_the_earlier_file():
    slide = open_pyramid(write_slide("a.ome.tif", RGB), FEATURES.pyramids)
    Path("out.tif").write_text("earlier")

    def read(rows, columns):
        if rows.start:
            raise KeyboardInterrupt
        return slide.levels[0].read(rows, columns)

    with pytest.raises(KeyboardInterrupt):
        write_image(
            Path("out.tif"),
            model.Pyramid(slide.blank, (model.Level.under((1101, 703), (1101, 703), read),), format=SLIDES),
        )
    assert sorted(path.name for path in Path().iterdir()) == ["a.ome.tif", "out.tif"]
    assert Path("out.tif").read_text() == "earlier"


def test_a_grid_with_larger_pixels_draws_on_a_smaller_level():
    slide = open_pyramid(write_slide("a.ome.tif", RGB), FEATURES.pyramids)
    grid = Grid.regular((1101, 703)).window([1.5, 1.5], [275, 175], step=4)
    assert np.array_equal(
        SLIDES.warp(slide, grid, Transform(), "linear", [0] * 3).read_data().channels_last(), reduced(RGB, 4)
    )
