"""Images, points and transforms mean what their formats' standards say. DICOM has a file of its own."""

import struct
import zlib
from pathlib import Path

import imagecodecs
import nibabel as nib
import nrrd
import numpy as np
import pytest
import SimpleITK as sitk
import tifffile
from elastix_pipeline.runner.storage.entries import Store
from PIL import Image as Pillow
from support import fitted, itk_image, moved, rotation

import elastix_pipeline as ep
from elastix_pipeline.api.conversion import as_pair
from elastix_pipeline.geometry import Grid
from elastix_pipeline.io.images.reading import read_stack
from elastix_pipeline.io.points.files import read_points
from elastix_pipeline.spec.model import DatasetOptions

VOLUME = np.random.default_rng(0).integers(0, 200, (12, 14, 16), np.uint8)
PLANE, LABELS = VOLUME[0], VOLUME[0] % 4


def palette(name):
    image = Pillow.fromarray(LABELS)
    image.putpalette([255, 255, 255, 0, 0, 0, 9, 0, 0, 0, 9, 0])
    image.save(name)


def two_bit_png(name):
    def chunk(kind, data):
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    packed = np.pad(LABELS.reshape(14, 4, 4) @ np.uint8([64, 16, 4, 1]), [(0, 0), (1, 0)])
    parts = [
        (b"IHDR", struct.pack(">IIBBBBB", 16, 14, 2, 0, 0, 0, 0)),
        (b"IDAT", zlib.compress(packed)),
        (b"IEND", b""),
    ]
    Path(name).write_bytes(b"\x89PNG\r\n\x1a\n" + b"".join(chunk(*part) for part in parts))


SIGNED = {"imagej": True, "metadata": {"cf": 0, "c0": -32768.0, "c1": 1.0}}


@pytest.mark.parametrize(
    ("name", "write", "values"),
    [
        ("m.tif", lambda name: tifffile.imwrite(name, LABELS > 0), LABELS > 0),
        ("m.tif", lambda name: tifffile.imwrite(name, LABELS, photometric="miniswhite"), LABELS),
        ("m.tif", lambda name: tifffile.imwrite(name, LABELS.astype("u2") + 32768, **SIGNED), LABELS),
        ("m.tif", palette, LABELS),
        ("m.png", palette, LABELS),
        ("m.png", two_bit_png, LABELS),
    ],
)
def test_a_mask_means_its_stored_values(name, write, values):
    write(name)
    assert np.array_equal(
        as_pair(DatasetOptions(), source=PLANE, target=PLANE, source_mask=name).source_mask.voxels, values
    )
    assert np.array_equal(read_stack(Path(name), labels=True).labels().voxels, values)


def test_a_picture_s_values_are_what_it_stands_for():
    tifffile.imwrite("signed.tif", PLANE.astype("u2") + 32000, **SIGNED)
    assert np.array_equal(read_stack(Path("signed.tif")).channels_last(), PLANE.astype(int) - 768)
    colours = VOLUME[:3].transpose(1, 2, 0)
    Pillow.fromarray(colours).convert("YCbCr").save("ycbcr.tif")
    assert np.abs(read_stack(Path("ycbcr.tif")).channels_last().astype(int) - colours).max() <= 3
    Path("deep.jpg").write_bytes(
        imagecodecs.jpeg8_encode(PLANE * np.uint16(16), lossless=True, bitspersample=12)
    )
    assert np.array_equal(read_stack(Path("deep.jpg")).channels_last(), PLANE * np.uint16(16))


@pytest.mark.parametrize("turn", range(2, 9))
def test_an_orientation_is_named_and_exports_allow_for_it(turn, caplog):
    tifffile.imwrite("a.tif", PLANE, extratags=[(274, "H", 1, turn)])
    stack, theirs = read_stack(Path("a.tif")), sitk.GetArrayFromImage(sitk.ReadImage("a.tif"))
    column, row = stack.grid.in_itk.to_world([3, 5]).astype(int)
    assert np.ravel(theirs[row, column])[0] == stack.channels_last()[5, 3] == PLANE[5, 3]
    exif = Pillow.Exif()
    exif[274] = turn
    for name in ("a.jpg", "a.png"):
        Pillow.fromarray(VOLUME[:3].transpose(1, 2, 0)).save(name, exif=exif)
        assert read_stack(Path(name)).grid.size == (16, 14)
    assert caplog.text.count("EXIF orientation") == 2 and "TIFF orientation" in caplog.text


@pytest.mark.parametrize(
    ("dots", "unit", "size"),
    [(300, "INCH", 1 / 300), (72, "INCH", 1), (100, "CENTIMETER", 0.01), (5000, "CENTIMETER", 2)],
)
@pytest.mark.parametrize("spacing", [None, [0.3]])
def test_bigwarp_counts_in_imagej_s_unit(dots, unit, size, spacing):
    tifffile.imwrite("a.tif", PLANE, resolution=(dots, dots), resolutionunit=unit)
    Path("l.csv").write_text(f'"Pt-0","true","0","0","{6 * size}","{9 * size}"\n')
    found = read_points(Path("l.csv"), read_stack(Path("a.tif"), spacing=spacing).grid)
    assert found.space == "index" and found.coordinates[0] == pytest.approx([6, 9])


def metaimage(*fields):
    head = "\n".join(
        ["ObjectType = Image", "NDims = 2", "DimSize = 16 14", *fields, "ElementType = MET_UCHAR"]
    )
    Path("a.mha").write_bytes(f"{head}\nElementDataFile = LOCAL\n".encode() + PLANE.tobytes())
    return Path("a.mha")


def test_metaimage_s_unit_and_intensity_line_count(caplog):
    stack = read_stack(
        metaimage("ElementSpacing = 20 40", "DistanceUnits = um", "ElementToIntensityFunctionOffset = -9")
    )
    assert stack.grid.spacing == pytest.approx([0.02, 0.04]) and not caplog.text
    assert np.array_equal(stack.channels_last(), PLANE.astype(int) - 9)
    read_stack(metaimage("AnatomicalOrientation = LP"))
    assert "1 mm is assumed" in caplog.text and "AnatomicalOrientation is ignored" in caplog.text


def test_a_run_from_before_a_file_was_read_rightly_says_so(cli):
    """Release 0.2.0 passed over the unit, which is as if the file had none."""
    fitted(cli, metaimage("ElementSpacing = 20 20"), "a.mha", (40, 0))
    store = Store(Path("out/store"))
    index = store.get("index")
    index["summary"]["versions"]["elastix-pipeline"] = "0.2.0"
    store.put("index", index)
    metaimage("ElementSpacing = 20 20", "DistanceUnits = um")
    assert "may have misread its unit" in cli("apply", "out", "--image", "a.mha", "--out", "m.npy")
    assert np.array_equal(np.load("m.npy")[:, 2:], PLANE[:, :-2])
    said = cli(
        "register",
        "a.mha",
        "a.mha",
        "--spec",
        "initial",
        "--initial",
        "out",
        "--set",
        "check.enabled=false",
        "--out",
        "b",
        "--no-report",
    )
    assert "release 0.2.0 registered" in said
    assert ep.load("b").map_points([[0, 0]], space="index")[0] == pytest.approx([2, 0])


@pytest.mark.parametrize(
    ("shape", "header", "position", "seconds"),
    [
        (
            (2, 12, 14, 16),
            {"space": "RAST", "space directions": np.diag([2, 2, 2, 50]), "space origin": [10, 20, 30, 0]}
            | {"space units": ["mm", "mm", "mm", "ms"]},
            [-12, -22, 32],
            0.05,
        ),
        (
            (14, 16),
            {"space": "LPS", "space directions": [[2, 0, 0], [0, 0, 3]], "space origin": [10, 20, 30]},
            [12, 33],
            None,
        ),
        (
            (3, 14, 16),
            {"kinds": ["space", "space", "time"], "spacings": [1, 2, 3], "units": ["cm", "cm", "min"]},
            [10, 20],
            180,
        ),
        (
            (14, 16),
            {"axis mins": [0, 10], "axis maxs": [32, 23], "centerings": ["cell", "node"]},
            [3, 11],
            None,
        ),
    ],
)
def test_a_nrrd_s_axes_are_as_its_header_says(shape, header, position, seconds):
    nrrd.write("a.nrrd", (voxels := np.resize(VOLUME, shape)).T, header)
    stack = read_stack(Path("a.nrrd"))
    assert stack.grid.to_world(np.ones(stack.grid.dim)) == pytest.approx(position)
    assert np.array_equal(stack.channels_last(), voxels) and stack.interval == seconds


@pytest.mark.parametrize(
    ("name", "write", "cause"),
    [
        ("a.nrrd", lambda name: nrrd.write(name, VOLUME, {"encoding": "bzip2"}), "bzip2"),
        ("a.tif", lambda name: Pillow.new("LAB", (9, 9)).save(name), "CIELAB"),
        (
            "a.png",
            lambda name: Pillow.fromarray(PLANE).save(
                name, save_all=True, append_images=[Pillow.fromarray(LABELS)]
            ),
            "animation",
        ),
    ],
)
def test_a_valid_file_is_not_called_damaged(name, write, cause):
    write(name)
    with pytest.raises(ep.InputError, match=cause) as refusal:
        read_stack(Path(name))
    assert "damaged" not in str(refusal.value)


def test_only_six_bits_of_a_nifti_s_units_count():
    image = nib.Nifti1Image(VOLUME, np.diag([20, 20, 20, 1]))
    image.header["xyzt_units"] = 3 + 128
    nib.save(image, "a.nii")
    assert read_stack(Path("a.nii")).grid.spacing == pytest.approx([0.02] * 3)


@pytest.mark.parametrize("hand", [1, -1])
def test_diffusion_directions_turn_with_their_image(cli, hand):
    nib.save(nib.Nifti1Image(np.stack([VOLUME.T] * 2, -1), np.diag([hand, 1, 1, 1])), "dwi.nii")
    Path("dwi.bvec").write_text("0 0.6\n0 0.8\n0 0\n")
    Path("dwi.bval").write_text("0 1000\n")
    matrix = np.eye(4)
    matrix[:3, :3] = rotation([0, 0, 90])
    np.savetxt("turn.txt", matrix)
    options = ["--spec", "initial", "--initial", "turn.txt", "--set", "dataset.frame=0", "--no-report"]
    cli("register", "dwi.nii", "dwi.nii", *options, "--out", "out")
    # In either file the direction is (0.6, -0.8, 0) in LPS, which the inverse turn takes to (-0.8, -0.6, 0).
    assert pytest.approx(np.array([[0, 0, 0], [-0.8, 0.6, 0]])) == np.loadtxt("out/target_on_source.bvec").T
    assert np.loadtxt("out/source_on_target.bvec")[:, 1] == pytest.approx([0.8, -0.6, 0])
    assert Path("out/target_on_source.bval").read_bytes() == Path("dwi.bval").read_bytes()
    assert "would overwrite dwi.bvec" in cli(
        "apply", "out", "--image", "dwi.nii", "--out", "dwi.mha", status=2
    )


def test_a_corrected_series_has_each_frame_s_direction_turned_back(head):
    still = head.scans["T2"].voxels[::3, ::3, ::3]
    frames = [still, still, moved(still, rotation([0, 0, 8]), 0)[0]]
    nib.save(nib.Nifti1Image(np.transpose(frames), np.diag([-6, 6, 6, 1])), "dwi.nii")
    np.savetxt("dwi.bvec", np.transpose([[1, 0, 0], [0, 1, 0], rotation([0, 0, 8])[:, 0]]))
    ep.run("rigid", data="dwi.nii", out="out", jobs=1, report=False)
    assert pytest.approx(np.eye(3)[[0, 1, 0]], abs=0.015) == np.loadtxt("out/warped/dwi.bvec").T


def shift_under(path, at=(6, 6, 6)):
    image = itk_image(VOLUME, (1, 1, 1))
    overrides = {"stages": [{"initial": path}], "check.enabled": False, "apertures": False}
    return ep.register(image, image, spec="initial", overrides=overrides).map_points([at])[0] - at


SHIFTS = np.tile(np.float32([2, 3, 1]), (16, 14, 12, 1))


@pytest.mark.parametrize(
    ("code", "name", "kind", "result"),
    [
        (1007, "", 0, [2, 3, 1]),
        (1006, "", 0, [-2, -3, 1]),
        (1007, "NREG_TRANS", 1, [-2, -3, 1]),
        (1007, "NREG_TRANS", 0, [-8, -9, -5]),
        (1007, "NREG_TRANS", 2, "reg_transform"),
        (0, "", 0, "intent"),
    ],
)
def test_a_nifti_field_goes_by_its_intent(code, name, kind, result):
    field = nib.Nifti1Image(SHIFTS[:, :, :, None].copy(), np.diag([-1, -1, 1, 1]))
    field.header["intent_code"], field.header["intent_name"], field.header["intent_p1"] = code, name, kind
    if (name, kind) == ("NREG_TRANS", 0):  # positions, which must differ from voxel to voxel
        field.dataobj[:, :, :, 0] += np.moveaxis(np.indices((16, 14, 12)) - 6, 0, -1) * np.float32(
            [-1, -1, 1]
        )
    nib.save(field, "f.nii")
    if isinstance(result, str):
        with pytest.raises(ep.InputError, match=result):
            shift_under("f.nii")
    else:
        assert shift_under("f.nii") == pytest.approx(result, abs=1e-3)


@pytest.mark.parametrize(("frame", "shift"), [(np.eye(3), [-2, -3, 1]), (np.diag([-1, -1, 1]), [2, 3, 1])])
def test_a_nrrd_field_is_in_the_space_that_it_declares(frame, shift):
    directions = np.vstack([np.full(3, np.nan), np.diag([-1, -1, 1])])
    header = {"space": "RAS", "space directions": directions, "measurement frame": frame}
    nrrd.write("f.nrrd", np.moveaxis(SHIFTS, -1, 0), header | {"kinds": ["vector", *["domain"] * 3]})
    assert shift_under("f.nrrd") == pytest.approx(shift, abs=1e-3)


@pytest.mark.parametrize("name", ["f.mha", "field.h5", "spline.tfm"])
def test_nothing_moves_beyond_a_field_or_a_spline(name):
    field = sitk.GetImageFromArray(SHIFTS[:6, :6, :6].astype(float), isVector=True)
    sitk.WriteImage(field, "f.mha")
    spline = sitk.BSplineTransformInitializer(field, [1, 1, 1])
    spline.SetParameters(np.repeat([2.0, 3, 1], 64).tolist())
    sitk.WriteTransform(spline, "spline.tfm")
    sitk.WriteTransform(sitk.DisplacementFieldTransform(field), "field.h5")
    assert shift_under(name, (2, 2, 2)) == pytest.approx([2, 3, 1], abs=0.02)
    assert shift_under(name, (9, 2, 2)) == pytest.approx([0, 0, 0], abs=0.02)


def tfm(*parts):
    lines = (
        f"Transform: {kind}_double_3_3\nParameters: {values}\nFixedParameters: 0 0 0\n"
        for kind, values in parts
    )
    Path("t.tfm").write_text("#Insight Transform File V1.0\n" + "".join(lines))
    return "t.tfm"


def test_itk_s_rarer_transforms_are_read_or_named():
    centred = ("CenteredAffineTransform", "1 0 0 0 1 0 0 0 1 0 0 0 2 3 1")
    for part in (centred, ("CenteredEuler3DTransform", "0 0 0 0 0 0 2 3 1")):
        assert shift_under(tfm(part)) == pytest.approx([2, 3, 1])
    with pytest.raises(ep.InputError, match="lists 2 transforms"):
        shift_under(tfm(centred, centred))
    with pytest.raises(ep.InputError, match="InverseBSplineTransform"):
        shift_under(tfm(("InverseBSplineTransform", "0")))


def listed(text):
    Path("p.csv").write_text(text, "utf-8")
    return read_points(Path("p.csv"), Grid.regular((99, 99)))


@pytest.mark.parametrize("header", ["name,x,y\n", ""])
@pytest.mark.parametrize(
    ("closing", "count"),
    [("Total,40,60", 2), ("合計,40,60", 2), ("Mean,20,30\nMax,30,40", 2), ("Max,7,7", 3), ("#3,7,7", 3)],
)
def test_a_summary_row_is_no_point(header, closing, count, caplog):
    assert len(listed(f"{header}a,10,20\nb,30,40\n{closing}\n").coordinates) == count
    assert ("sums up the table" in caplog.text) == (count == 2)


@pytest.mark.parametrize(
    "notes", [('"a', "", ""), ('"a', "", '"b'), ('"', "", '"'), ('"a', "b" * 200_000, "")]
)
def test_a_stray_quote_is_refused_by_its_line(notes):
    with pytest.raises(ep.InputError, match="line 2 opens a quote"):
        listed("x,y,note\n" + "".join(f"1,2,{note}\n" for note in notes))


def test_a_cell_may_hold_a_line_break():
    assert listed('x,y,name\n1,2,"left,\nupper, tip"\n3,4,5" nail\n').names == (
        "left,\nupper, tip",
        '5" nail',
    )
