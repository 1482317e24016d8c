"""Images with channels, time points and units: read, resampled, and read back by other libraries."""

import tracemalloc
from pathlib import Path

import imagecodecs
import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image as Pillow
from scipy import ndimage
from support import fitted, itk_image, points_in, rotation, world, write_points

import elastix_pipeline as ep
from elastix_pipeline.geometry import Grid, Stack
from elastix_pipeline.io.images.reading import read_image, read_stack
from elastix_pipeline.io.images.writing import write_image


def texture(*shape, kind=np.uint16, top=200):
    noise = np.random.default_rng(0).normal(size=shape)
    smooth = ndimage.gaussian_filter(noise, 2, axes=(-2, -1))
    return ((smooth - smooth.min()) / np.ptp(smooth) * top).astype(kind)


def picture_pair(cli, shape=(48, 64), shift=(10, 0)):
    np.save("a.npy", texture(*shape))
    return fitted(cli, "a.npy", "a.npy", shift)


@pytest.mark.parametrize("kind", ["imagej", "ome"])
@pytest.mark.parametrize("axes", ["CYX", "TYX", "ZYX", "TZCYX"])
def test_a_hyperstack_keeps_its_axes_type_and_calibration(cli, kind, axes):
    voxels = texture(*[{"T": 2, "Z": 6, "C": 3, "Y": 20, "X": 24}[axis] for axis in axes])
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
    planes = np.pad(texture(2, 2, 40, 40), [(0, 0), (0, 0), (12, 12), (12, 12)])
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
    stack = read_stack(Path("a.ome.tif"))
    assert stack.image(frame=0).voxels == pytest.approx(planes[0].mean(axis=0))


def test_pictures_may_differ_in_pixel_size_and_their_points_stay_pixels(cli):
    fine = np.pad(ndimage.zoom(texture(48, 48), 2, order=1), 16)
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
    voxels, path = texture(6, 32, 48), Path("a.tif")
    write(path, voxels)
    assert np.array_equal(read_image(path).voxels, voxels)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(ep.InputError, match="truncated"):
        read_image(path)


@settings(max_examples=80)
@given(
    st.sampled_from([".nii.gz", ".mha", ".nrrd", ".tif", ".ome.tif"]),
    st.sampled_from([np.uint8, np.int16, np.uint16, np.int32, np.float32, np.float64]),
    st.sampled_from([1, 3]),
    st.sampled_from([1, 2, 5]),
    st.sampled_from([(6, 7), (5, 6, 7)]),
)
def test_what_is_written_reads_back(suffix, kind, frames, channels, shape):
    voxels = np.random.default_rng(0).integers(0, 250, (frames, channels, *shape)).astype(kind)
    grid = Grid.regular(shape[::-1], spacing=[0.5, 0.25, 2][: len(shape)])
    write_image(Path(f"a{suffix}"), Stack(voxels, grid, interval=2.5))
    found = read_stack(Path(f"a{suffix}"))
    assert found.voxels.dtype == kind and np.array_equal(found.voxels, voxels)
    assert found.grid.spacing / found.grid.spacing[0] == pytest.approx(grid.spacing / 0.5)
    assert frames == 1 or found.interval == 2.5
    if "tif" not in suffix:
        other = sitk.ReadImage(f"a{suffix}")
        assert other.GetSpacing()[: len(shape)] == pytest.approx(grid.spacing)
        assert np.array_equal(sitk.GetArrayFromImage(other).ravel(), np.moveaxis(voxels, 1, -1).ravel())


@pytest.mark.parametrize("kind", [np.uint8, np.uint16])
@pytest.mark.parametrize(("given", "out"), [(".png", ".tif"), (".tif", ".png"), (".mha", ".nrrd")])
def test_colour_keeps_its_bits_and_a_slide_stays_white(cli, kind, given, out):
    picture_pair(cli)
    white = np.iinfo(kind).max
    rgb = np.pad(texture(3, 40, 56, kind=kind, top=white).transpose(1, 2, 0), 4, constant_values=white)[
        ..., 4:7
    ]
    sitk.WriteImage(sitk.GetImageFromArray(rgb, isVector=True), f"c{given}")
    cli("apply", "out", "--image", f"c{given}", "--to", "source", "--out", f"m{out}")
    found = sitk.GetArrayFromImage(sitk.ReadImage(f"m{out}"))
    assert found.dtype == kind and np.array_equal(found[:, :-10], rgb[:, 10:])
    assert (found[:, -10:] == white).all()
    assert np.array_equal(ep.load("out").resample(rgb, to="source"), found)


def test_outside_is_air_unless_told_otherwise(cli):
    ct = np.pad(texture(8, 12, 12, kind=np.int16), 6, constant_values=-1000)
    sitk.WriteImage(itk_image(ct, (2, 2, 2)), "ct.nii.gz")
    fitted(cli, "ct.nii.gz", "ct.nii.gz", (10, 0, 0))

    def edge(*options):
        cli("apply", "out", "--image", "ct.nii.gz", "--to", "source", "--out", "m.mha", *options)
        found = sitk.GetArrayFromImage(sitk.ReadImage("m.mha"))
        return found.dtype, set(found[..., -5:].ravel().tolist())

    assert edge() == (np.int16, {-1000})
    assert edge("--fill", "0.5") == (np.float32, {0.5})
    assert "(DefaultPixelValue -1000" in Path("out/transform/TransformParameters.0.txt").read_text("utf-8")
    assert "act only on" in cli("apply", "out", "--export", "--fill", "0", "--out", "t", status=2)
    found = ep.register(ct, np.roll(ct, 2, 2), spec="rigid", overrides={"stages.rigid.DefaultPixelValue": -7})
    assert found.resample(ct, to="source")[10, 12, -1] == -7


def test_cubic_interpolation_is_the_more_exact_across_blocks(cli):
    picture_pair(cli, (40, 800), (0.5, 0))
    wave = np.tile(np.sin(np.arange(800) / 2), (40, 1))
    misses = {
        kind: np.abs(
            ep.load("out").resample(wave, to="source", interpolation=kind) - np.sin(np.arange(0.5, 800) / 2)
        )
        for kind in ("linear", "cubic")
    }
    assert misses["cubic"][:, 9:-9].max() < 1e-3 and misses["linear"][:, 9:-9].max() > 0.02


def test_a_transform_of_thumbnails_moves_the_full_picture_in_little_memory(cli):
    picture_pair(cli)
    full = np.random.default_rng(0).integers(0, 255, (48 * 40, 64 * 40, 3), np.uint8)
    tifffile.imwrite("full.tif", full)
    tracemalloc.start()
    cli("apply", "out", "--image", "full.tif", "--to", "source", "--out", "m.tif")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.array_equal(tifffile.imread("m.tif")[:, :-400], full[:, 400:])
    assert peak < 2 * full.nbytes + 40e6
    Pillow.new("L", (128, 96)).save("half.png")
    cli(
        "apply",
        "out",
        "--image",
        "full.tif",
        "--like",
        "half.png",
        "--interpolation",
        "nearest",
        "--out",
        "m.png",
    )
    assert np.array_equal(imagecodecs.imread("m.png")[:, 20:], full[10::20, 10:-400:20])
    tifffile.imwrite("crop.tif", full[:500, :500])
    assert "500×500" in cli("apply", "out", "--image", "crop.tif", "--out", "m.png", status=2)


VOLUME = texture(6, 7, 8, kind=np.int16)
INDICES = [[0, 0, 0], [7, 1, 2], [3, 6, 5]]


def affine(degrees, shift, shear=0.0):
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = rotation([0, 0, degrees]) * [1, 2, 3], shift
    matrix[0, 2] += shear
    return matrix


@pytest.mark.parametrize(
    ("name", "kind"), [("a.mgz", nib.MGHImage), ("a.img", nib.Nifti1Pair), ("a.hdr", nib.Spm2AnalyzeImage)]
)
def test_freesurfer_s_and_spm_s_files_lie_where_nibabel_puts_them(name, kind):
    nib.save(kind(VOLUME.T, affine(20, (5, 6, 7))), name)
    image = read_image(Path(name))
    assert np.array_equal(image.voxels, VOLUME)
    assert image.grid.to_world(INDICES) * [-1, -1, 1] == pytest.approx(
        nib.affines.apply_affine(affine(20, (5, 6, 7)), INDICES), abs=1e-3
    )


def test_plain_analyze_lies_where_itk_puts_it(caplog):
    nib.save(nib.AnalyzeImage(VOLUME.T, affine(0, 0)), "a.img")
    assert read_image(Path("a.img")).grid.to_world(INDICES) == pytest.approx(
        world(sitk.ReadImage("a.hdr"), INDICES)
    )
    assert "which side is left" in caplog.text


@pytest.mark.parametrize(("code", "shear"), [(1, 0), (2, 0), (4, 0), (1, 0.5)])
def test_two_nifti_forms_are_settled_as_in_itk(code, shear, caplog):
    image = nib.Nifti1Image(VOLUME.T, None)
    image.set_sform(affine(10, (10, 0, 0), shear), code)
    image.set_qform(affine(0, 0), 1)
    nib.save(image, "a.nii")
    found = read_image(Path("a.nii")).grid.to_world(INDICES)
    assert found == pytest.approx(world(sitk.ReadImage("a.nii"), INDICES), abs=1e-3)
    assert "a.nii: its sform and qform disagree" in caplog.text


def write_nrrd(name, voxels, *fields):
    sizes = " ".join(map(str, voxels.shape[::-1]))
    head = ["NRRD0004", "type: short", f"dimension: {voxels.ndim}", f"sizes: {sizes}", "endian: little"]
    text = "\n".join([*head, "encoding: raw", "space: left-posterior-superior", *fields, "", ""])
    Path(name).write_bytes(text.encode() + voxels.astype("<i2").tobytes())


def test_a_nrrd_in_micrometres_is_in_millimetres_here_and_as_it_was_for_itk(cli):
    write_nrrd(
        "a.nrrd", VOLUME, "space directions: (25,0,0) (0,25,0) (0,0,25)", 'space units: "um" "um" "um"'
    )
    assert read_image(Path("a.nrrd")).grid.spacing == pytest.approx([0.025] * 3)
    fitted(cli, "a.nrrd", "a.nrrd", (0.05, 0, 0))
    in_itk = sitk.ReadTransform("out/transform/transform.tfm")
    assert in_itk.TransformPoint((50, 50, 50)) == pytest.approx((100, 50, 50))


def test_a_segmentation_keeps_its_layers_and_names(cli, caplog):
    layers = np.zeros((6, 7, 8, 2), int)
    layers[1:3, 1:3, 2:6, 0], layers[2:5, 1:3, 2:6, 1] = 1, 1
    segments = [
        f"Segment{n}_{key}" for n in (0, 1) for key in (f"Layer:={n}", "LabelValue:=1", f"Name:=rib {n}")
    ]
    geometry = ["space directions: none (1,0,0) (0,1,0) (0,0,1)", "kinds: list domain domain domain"]
    write_nrrd("a.seg.nrrd", layers, *geometry, *segments)
    merged = read_image(Path("a.seg.nrrd"), labels=True).voxels
    assert merged[:, 1, 2].tolist() == [0, 1, 2, 2, 2, 0] and "overlap in 8 voxels" in caplog.text
    sitk.WriteImage(itk_image(VOLUME, (1, 1, 1)), "a.mha")
    fitted(cli, "a.mha", "a.mha", (1, 0, 0))
    cli("apply", "out", "--labels", "a.seg.nrrd", "--out", "m.seg.nrrd")
    found = sitk.ReadImage("m.seg.nrrd")
    assert np.array_equal(sitk.GetArrayFromImage(found), np.roll(layers, 1, 2))
    assert found.GetMetaData("Segment1_Name") == "rib 1"


@pytest.mark.parametrize("suffix", [".jpg", ".tif"])
def test_an_export_allows_for_the_dpi_that_itk_reads(cli, suffix):
    for name, dpi in (("a", 300), ("b", 72)):
        Pillow.fromarray(texture(48, 64, kind=np.uint8)).save(name + suffix, dpi=(dpi, dpi))
    fitted(cli, f"a{suffix}", f"b{suffix}", (5, -3))
    a, b = sitk.ReadImage(f"a{suffix}"), sitk.ReadImage(f"b{suffix}")
    there = sitk.ReadTransform("out/transform/transform.tfm").TransformPoint(world(a, [[20, 30]])[0])
    assert b.TransformPhysicalPointToContinuousIndex(there) == pytest.approx((25, 27), abs=1e-3)
    assert np.loadtxt("out/transform/matrix.txt")[:2, 3] == pytest.approx((5, -3))


def test_a_transform_that_was_stored_by_the_sform_still_moves_that_file():
    """Format version 1 placed every NIfTI by its sform, as this is placed while it has no qform."""
    image = nib.Nifti1Image(VOLUME.T, affine(0, (10, 0, 0)))
    nib.save(image, "a.nii")
    stages = {"stages": [{"landmarks": {"optional": True}}], "fallback": None, "check.enabled": False}
    stored = ep.register("a.nii", "a.nii", overrides=stages)
    image.set_qform(affine(0, 0), 1, update_affine=False)
    nib.save(image, "a.nii")
    assert not read_image(Path("a.nii")).grid.origin.any()
    assert np.array_equal(stored.resample("a.nii"), VOLUME)
