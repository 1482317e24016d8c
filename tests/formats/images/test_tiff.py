"""TIFF files with channels, time points, units and several images."""

from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
import tifffile
from samples import mottled
from scipy import ndimage
from support import fitted, points_in, write_points

import elastix_pipeline as ep
from elastix_pipeline.formats.images.reading import read_data, read_image, unlike_pages
from elastix_pipeline.formats.images.writing import write_image


@pytest.mark.parametrize("kind", ["imagej", "ome"])
@pytest.mark.parametrize("axes", ["CYX", "TYX", "ZYX", "TZCYX"])
def test_a_hyperstack_keeps_its_axes_type_and_calibration(cli, kind, axes):
    voxels = mottled(*[{"T": 2, "Z": 6, "C": 3, "Y": 20, "X": 24}[axis] for axis in axes])
    stated = {
        "imagej": {"unit": "micron", "spacing": 2.0, "finterval": 5.0},
        "ome": {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5, "PhysicalSizeZ": 2.0, "TimeIncrement": 5.0},
    }[kind]
    options = {kind: True, "photometric": "minisblack", "resolution": (2, 2)}
    tifffile.imwrite("a.tif", voxels, metadata={"axes": axes, **stated}, **options)
    choice = ["--set", "dataset.frame=1"] * ("T" in axes)
    fitted(cli, "a.tif", "a.tif", (3, 0, 1)[: 2 + ("Z" in axes)], *choice)
    with tifffile.TiffFile("out/target_on_source.tif") as file:
        series, found = file.series[0], file.asarray()
        assert (series.axes, series.dtype) == (axes, np.uint16)
        if kind == "imagej":
            assert (file.pages[0].resolution, file.imagej_metadata["unit"]) == ((2, 2), "um")
            assert file.imagej_metadata["finterval"] == 5
        else:
            assert 'PhysicalSizeX="0.5"' in file.ome_metadata and 'TimeIncrement="5.0"' in file.ome_metadata
    if "Z" in axes:
        found, voxels = (v.take(at, axes.index("Z")) for v, at in ((found, 2), (voxels, 3)))
        assert nib.load("out/target_on_source.nii.gz").header.get_zooms()[:3] == pytest.approx(
            [5e-4, 5e-4, 2e-3]
        )
    assert np.array_equal(found[..., :-3], voxels[..., 3:])


def test_a_channel_and_a_frame_are_chosen_for_both_images_or_for_each(cli):
    planes = np.pad(mottled(2, 2, 40, 40), [(0, 0), (0, 0), (12, 12), (12, 12)])
    stated = {"axes": "TCYX", "Channel": {"Name": ["membrane", "nuclei"]}}
    tifffile.imwrite("a.ome.tif", planes, metadata=stated)
    tifffile.imwrite("b.ome.tif", np.roll(planes[::-1, ::-1], 5, axis=-1), metadata=stated)
    np.save("plain.npy", np.roll(planes[1, 1], 5, axis=-1))

    def shift(target, **dataset):
        return ep.register("a.ome.tif", target, spec="rigid", overrides={"dataset": dataset}).matrix[:2, 3]

    for_each = {"channel": {"source": "nuclei", "target": 0}, "frame": [1, 0]}
    assert shift("b.ome.tif", **for_each) == pytest.approx([5, 0], abs=0.2)
    assert shift("plain.npy", channel=1, frame=1) == pytest.approx([5, 0], abs=0.2)
    for dataset, cause in [
        ({}, "2 time points.*dataset.frame"),
        ({"frame": 2}, "no frame 2"),
        ({"frame": 0, "channel": "nucleus"}, "Did you mean 'nuclei'"),
        ({"frame": -1}, "a number from 0"),
    ]:
        with pytest.raises(ep.InputError, match=cause):
            shift("b.ome.tif", **dataset)
    with pytest.raises(ep.InputError, match="one channel"):
        ep.register("plain.npy", "plain.npy", overrides={"dataset.channel": 1})
    data = read_data(Path("a.ome.tif"))
    assert data.image(time_point=0).voxels == pytest.approx(planes[0].mean(axis=0))


def test_pictures_may_differ_in_pixel_size_and_their_points_stay_pixels(cli):
    fine = np.pad(ndimage.zoom(mottled(48, 48), 2, order=1), 16)
    for name, voxels, size in (("a", fine.reshape(64, 2, 64, 2).mean((1, 3)), 1.3), ("b", fine, 0.65)):
        stated = {"axes": "YX", "PhysicalSizeX": size, "PhysicalSizeY": size}
        tifffile.imwrite(f"{name}.ome.tif", voxels.astype(np.uint16), metadata=stated)
    points = np.array([[20.0, 30], [45, 15]])
    write_points("p.csv", points)
    cli("register", "a.ome.tif", "b.ome.tif", "--spec", "rigid", "--points", "p.csv", "--out", "out")
    found = ep.load("out")
    assert points_in("out/points/a.ome.csv") == pytest.approx(2 * points + 0.5, abs=0.3)
    assert points @ found.matrix[:2, :2].T + found.matrix[:2, 3] == pytest.approx(found.map_points(points))
    in_itk = sitk.ReadTransform("out/transform/transform.tfm")
    assert in_itk.TransformPoint((20, 30)) == pytest.approx((40.5, 60.5), abs=0.3)
    Path("um.csv").write_text("x (µm),y (µm)\n26,39\n", "utf-8")
    cli("apply", "out", "--points", "um.csv", "--out", "there.csv")
    cli("apply", "out", "--points", "there.csv", "--to", "source", "--out", "back.csv")
    assert points_in("back.csv")[0] == pytest.approx([0.026, 0.039])


def appended(path, voxels):
    for page in voxels:
        tifffile.imwrite(path, page, append=True)


def with_thumbnail_first(path, voxels):
    with tifffile.TiffWriter(path) as file:
        file.write(voxels[0, ::4, ::4], subfiletype=1)
        file.write(voxels, photometric="minisblack", compression="zstd")


def pyramid(path, voxels):
    with tifffile.TiffWriter(path, ome=True) as file:
        file.write(voxels, subifds=1, tile=(16, 16), compression="lzw", metadata={"axes": "ZYX"})
        file.write(voxels[:, ::2, ::2], subfiletype=1, tile=(16, 16))


@pytest.mark.parametrize("write", [appended, with_thumbnail_first, pyramid])
def test_a_tiff_s_largest_image_is_read_whole_or_not_at_all(write):
    voxels, path = mottled(6, 32, 48), Path("a.tif")
    write(path, voxels)
    assert np.array_equal(read_image(path).voxels, voxels)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(ep.InputError, match="truncated"):
        read_image(path)


@pytest.mark.parametrize("axes", ["CYX", "ZCYX", "TCYX", "TZCYX"])
def test_imagej_s_channel_names_are_read_and_written_for_every_plane(axes):
    voxels = mottled(*[3] * (len(axes) - 3), 2, 16, 24)
    labels = ["DAPI", "GFP"] * 3 ** (len(axes) - 3)
    tifffile.imwrite("a.tif", voxels, imagej=True, metadata={"axes": axes, "Labels": labels})
    data = read_data(Path("a.tif"))
    assert data.channel_names == ("DAPI", "GFP")
    write_image(Path("b.tif"), data)
    with tifffile.TiffFile("b.tif") as file:
        assert file.imagej_metadata["Labels"] == labels


def test_labels_that_change_from_slice_to_slice_name_no_channel():
    stated = {"axes": "ZCYX", "Labels": list("abcd")}
    tifffile.imwrite("a.tif", mottled(2, 2, 16, 24), imagej=True, metadata=stated)
    assert read_data(Path("a.tif")).channel_names == ()


def write_pages(shapes, **options):
    pages = [mottled(*shape) for shape in shapes]
    with tifffile.TiffWriter("a.tif", **options) as file:
        for page in pages:
            file.write(page, **({} if options else {"metadata": None}))
    return pages


@pytest.mark.parametrize("options", [{}, {"shaped": True}, {"ome": True}])
@pytest.mark.parametrize("other", [(28, 44), (16, 24)])
def test_pages_of_another_size_are_named_and_can_be_read_one_by_one(caplog, options, other):
    pages, path = (
        write_pages([other if at in (3, 4) else (32, 48) for at in range(10)], **options),
        Path("a.tif"),
    )
    assert read_data(path).grid.size[:2] == (48, 32)
    assert "left out, counted from 0: 3, 4." in caplog.text
    found = [read_data(path, tiff_page=at).voxels[0, 0] for at in unlike_pages(path)]
    assert all(np.array_equal(*both) for both in zip(found, pages, strict=True))


def test_thumbnails_and_levels_are_no_lost_pages(caplog):
    for write in (with_thumbnail_first, pyramid, lambda *_: write_pages([(32, 48), (16, 24), (5, 8)])):
        write(path := Path("a.tif"), mottled(6, 32, 48))
        assert read_data(path).grid.size[:2] == (48, 32) and not unlike_pages(path)
    assert not caplog.text


def test_small_pages_that_repeat_a_size_are_no_pyramid():
    write_pages([(32, 48), (16, 24), (16, 24)])
    assert unlike_pages(Path("a.tif")) == [0, 1, 2]
