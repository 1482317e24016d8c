"""Moving an image: its colours, its fill, its interpolation and its size."""

import tracemalloc
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import SimpleITK as sitk
import tifffile
from PIL import Image as Pillow
from samples import mottled
from support import fitted, itk_image

import elastix_pipeline as ep


def picture_pair(cli, shape=(48, 64), shift=(10, 0)):
    np.save("a.npy", mottled(*shape))
    return fitted(cli, "a.npy", "a.npy", shift)


@pytest.mark.parametrize("kind", [np.uint8, np.uint16])
@pytest.mark.parametrize(("given", "out"), [(".png", ".tif"), (".tif", ".png"), (".mha", ".nrrd")])
def test_colour_keeps_its_bits_and_a_slide_stays_white(cli, kind, given, out):
    picture_pair(cli)
    white = np.iinfo(kind).max
    rgb = np.pad(mottled(3, 40, 56, kind=kind, top=white).transpose(1, 2, 0), 4, constant_values=white)[
        ..., 4:7
    ]
    sitk.WriteImage(sitk.GetImageFromArray(rgb, isVector=True), f"c{given}")
    cli("apply", "out", "--image", f"c{given}", "--to", "source", "--out", f"m{out}")
    moved = sitk.GetArrayFromImage(sitk.ReadImage(f"m{out}"))
    assert moved.dtype == kind and np.array_equal(moved[:, :-10], rgb[:, 10:])
    assert (moved[:, -10:] == white).all()
    assert np.array_equal(ep.load("out").resample(rgb, to="source"), moved)


def test_outside_is_air_unless_told_otherwise(cli):
    ct = np.pad(mottled(8, 12, 12, kind=np.int16), 6, constant_values=-1000)
    sitk.WriteImage(itk_image(ct, (2, 2, 2)), "ct.nii.gz")
    fitted(cli, "ct.nii.gz", "ct.nii.gz", (10, 0, 0))

    def edge(*options):
        cli("apply", "out", "--image", "ct.nii.gz", "--to", "source", "--out", "m.mha", *options)
        moved = sitk.GetArrayFromImage(sitk.ReadImage("m.mha"))
        return moved.dtype, set(moved[..., -5:].ravel().tolist())

    assert edge() == (np.int16, {-1000})
    assert edge("--fill", "0.5") == (np.float32, {0.5})
    assert "(DefaultPixelValue -1000" in Path("out/transform/TransformParameters.0.txt").read_text("utf-8")
    assert "act only on" in cli("apply", "out", "--export", "--fill", "0", "--out", "t", status=2)
    once = {"stages.rigid.DefaultPixelValue": -7, "stages.search": None, "check.enabled": False}
    moved = ep.register(ct, np.roll(ct, 2, 2), spec="rigid", overrides=once)
    assert moved.resample(ct, to="source")[10, 12, -1] == -7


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
