"""FLIRT's, FNIRT's and FreeSurfer's files pair the same voxels here as in fslpy and nitransforms."""

import shutil
from pathlib import Path

import nibabel as nib
import nitransforms
import numpy as np
import pytest
import SimpleITK as sitk
from fsl.data.image import Image as FslImage
from fsl.transform import flirt, fnirt, nonlinear
from nibabel.affines import apply_affine, from_matvec
from nitransforms.io.lta import FSLinearTransformArray
from support import fitted, rotation

import elastix_pipeline as ep
from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.run.initial import with_start
from elastix_pipeline.core.spec import Spec
from elastix_pipeline.formats.images.reading import read_image
from elastix_pipeline.formats.transforms.exports import export
from elastix_pipeline.geometry import Affine, Spline, Transform

pytestmark = pytest.mark.filterwarnings("ignore:Reference space not set")
VOXELS = np.random.default_rng(0).integers(2, 10, (30, 3))
MOTION = from_matvec(1.1 * rotation([3, 8, -5]), [2, -1, 3])
REAL = Path(nitransforms.__file__).parent / "tests/data/regressions"
KINDS = [("right", "left"), ("left", "right"), ("two forms", "right"), ("left", "two forms")]
KINDS += [("micron", "micron"), ("meter", "left"), ("right", "micron"), ("micron", "left")]


def scan(name, kind, size, angles):
    unit = kind if kind in ("micron", "meter") else "mm"
    axes = rotation(angles) * [1.5, -2 if kind == "left" else 2, 2.5]
    scale = {"micron": 1e3, "meter": 1e-3, "mm": 1}[unit]
    affine = from_matvec(axes * scale, (np.array(angles) / 9 - axes @ size / 2) * scale)
    image = nib.Nifti1Image(np.random.default_rng(0).random(size, np.float32), affine)
    image.header.set_xyzt_units(unit)
    if kind == "two forms":  # the qform is used here, and the sform by FSL and FreeSurfer
        image.set_qform(from_matvec(rotation([9, 0, 4]), [5, 6, 7]) @ affine, 1)
    nib.save(image, name)
    return read_image(Path(name)).grid


def scans(kinds=KINDS[0]):
    return scan("a.nii", kinds[0], (14, 12, 13), [20, -10, 35]), scan(
        "b.nii", kinds[1], (11, 15, 12), [5, 30, 0]
    )


def known(source, warped=False):
    found = Transform((Affine(MOTION[:3, :3], MOTION[:3, 3]),))
    controls, shifts = (
        source.window([-14] * 3, [8] * 3, step=6),
        np.random.default_rng(0).normal(0, 1, (3, 8, 8, 8)),
    )
    return found.then(Spline.fading(controls, shifts)) if warped else found


def paired(transform, source, target):
    return target.to_index(transform(source.to_world(VOXELS)))


def started(name, source="a.nii", target="b.nii"):
    """The target's voxels that the file pairs with `VOXELS`."""
    pair = ImagePair(read_image(Path(source)), read_image(Path(target)))
    return paired(
        with_start(pair, Spec.model_construct(), Path(name)).initial, pair.source.grid, pair.target.grid
    )


def by_ras(matrix, a, b):
    return apply_affine(np.linalg.inv(b) @ matrix @ a, VOXELS)


def in_mm(name):
    image = nib.load(name)
    return (
        np.diag([*[{"micron": 1e-3, "meter": 1e3}.get(image.header.get_xyzt_units()[0], 1)] * 3, 1])
        @ image.affine
    )


@pytest.mark.parametrize("kinds", KINDS, ids=str)
def test_a_linear_export_is_read_by_others_and_by_us(kinds):
    source, target = scans(kinds)
    export(Path("out"), known(source), source, target, 0)
    wanted = pytest.approx(paired(known(source), source, target), abs=1e-3)
    matrix = flirt.fromFlirt(
        flirt.readFlirt("out/flirt.mat"), FslImage("b.nii"), FslImage("a.nii"), "voxel", "voxel"
    )
    assert apply_affine(np.linalg.inv(matrix), VOXELS) == wanted
    (lta,) = FSLinearTransformArray.from_filename("out/transform.lta").xforms
    assert lta["src"].as_affine() == pytest.approx(in_mm("b.nii"), abs=1e-3)
    assert lta["dst"].as_affine() == pytest.approx(in_mm("a.nii"), abs=1e-3)
    assert by_ras(lta.to_ras(), in_mm("a.nii"), in_mm("b.nii")) == wanted
    a, b, itk = sitk.ReadImage("a.nii"), sitk.ReadImage("b.nii"), sitk.ReadTransform("out/transform.h5")
    moved = (itk.TransformPoint(a.TransformIndexToPhysicalPoint(voxel)) for voxel in VOXELS.tolist())
    assert np.array(list(map(b.TransformPhysicalPointToContinuousIndex, moved))) == wanted
    for name in ("flirt.mat", "transform.lta", "transform.h5"):
        assert started(f"out/{name}") == wanted


@pytest.mark.parametrize("kinds", KINDS, ids=str)
def test_an_exported_warp_is_read_by_others_and_by_us(kinds):
    source, target = scans(kinds)
    export(Path("out"), warp := known(source, warped=True), source, target, 0)
    wanted = paired(warp, source, target)
    field = fnirt.readFnirt("out/fnirt.nii.gz", FslImage("b.nii"), FslImage("a.nii"), "relative")
    assert field.sameSpace(field.ref) and field.isNeurological() == field.ref.isNeurological()
    assert field.transform(VOXELS, "voxel", "voxel") == pytest.approx(wanted, abs=1 / 200)
    points, itk = (
        np.vstack([source.to_world(VOXELS), source.corners()]),
        sitk.ReadTransform("out/transform.h5"),
    )
    assert np.array(list(map(itk.TransformPoint, points))) == pytest.approx(warp(points), abs=0.1)
    for name in ("fnirt.nii.gz", "transform.h5"):
        assert started(f"out/{name}") == pytest.approx(wanted, abs=0.06)


@pytest.mark.parametrize("kinds", KINDS[:5], ids=str)
def test_what_others_write_is_a_start(kinds):
    scans(kinds)
    a, b = nib.load("a.nii"), nib.load("b.nii")
    wanted = pytest.approx(by_ras(MOTION, a.affine, b.affine), abs=0.01)
    nitransforms.Affine(MOTION, reference=a).to_filename("x.mat", fmt="fsl", moving=b)
    nitransforms.Affine(MOTION, reference=a).to_filename("x.lta", fmt="fs", moving=b)
    nitransforms.Affine(np.linalg.inv(MOTION), reference=b).to_filename("back.lta", fmt="fs", moving=a)
    points = apply_affine(a.affine, np.moveaxis(np.indices(a.shape), 0, -1))
    spaces = {"srcSpace": "world", "refSpace": "world", "defType": "absolute", "header": a.header}
    field = nonlinear.DeformationField(
        apply_affine(MOTION, points), FslImage("b.nii"), FslImage("a.nii"), **spaces
    )
    (field := fnirt.toFnirt(field)).save("absolute.nii.gz")
    with pytest.raises(ep.InputError, match="seems to hold positions"):
        started("absolute.nii.gz")
    shifts = nonlinear.convertDeformationType(field, "relative")
    nib.save(nib.Nifti1Image(shifts, None, field.header), "warp.nii.gz")
    for name in ("x.mat", "x.lta", "back.lta", "warp.nii.gz"):
        assert started(name) == wanted, name


@pytest.mark.parametrize("name", ["from-scanner_to-bold_mode-image", "from-fsnative_to-bold_mode-image"])
def test_freesurfer_s_own_files_are_read_either_way_round(name):
    (lta,) = FSLinearTransformArray.from_filename(REAL / f"{name}.lta").xforms
    affines = {}
    for file, volume in (("a.nii", lta["dst"]), ("b.nii", lta["src"])):
        size, affines[file] = volume["volume"], volume.as_affine()
        if size.min() > 100:  # a thumbnail with the same centre, as a scan is to its conformed copy
            size, affines[file] = size // 8, affines[file] @ np.diag([*size / (size // 8), 1])
        nib.save(nib.Nifti1Image(np.zeros(size, np.uint8), affines[file]), file)
    a, b = affines.values()
    for file in (REAL / f"{name}.lta", REAL / f"{name}_type-ras2ras.lta"):
        assert started(file) == pytest.approx(by_ras(lta.to_ras(), a, b), abs=0.01)
        assert started(file, "b.nii", "a.nii") == pytest.approx(
            by_ras(np.linalg.inv(lta.to_ras()), b, a), abs=0.01
        )


def test_a_file_without_orientation_is_not_reversed(caplog):
    source, target = scans()
    image = nib.load("a.nii", mmap=False)
    image.set_sform(None, 0)
    nib.save(nib.Nifti1Image(image.get_fdata(), None, image.header), "a.nii")
    source = read_image(Path("a.nii")).grid
    np.savetxt("x.mat", np.eye(4))
    assert started("x.mat") == pytest.approx(VOXELS) and "If greedy" in caplog.text
    export(Path("out"), warp := known(source, warped=True), source, target, 0)
    assert not nib.load("out/fnirt.nii.gz").header["sform_code"]
    assert started("out/fnirt.nii.gz") == pytest.approx(paired(warp, source, target), abs=0.06)


def test_other_images_count_as_their_nifti_copies(caplog):
    source, target = scans()
    for name in "ab":
        sitk.WriteImage(sitk.ReadImage(f"{name}.nii"), f"{name}.nrrd")
    export(Path("out"), known(source), *(read_image(Path(f"{name}.nrrd")).grid for name in "ab"), 0)
    wanted = pytest.approx(paired(known(source), source, target), abs=1e-3)
    assert started("out/flirt.mat") == wanted and started("out/transform.lta") == wanted
    assert not caplog.text
    assert started("out/flirt.mat", "a.nrrd", "b.nrrd") == wanted and "same order" in caplog.text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_text_is_read_however_it_was_saved(encoding):
    source, target = scans()
    export(Path("out"), known(source), source, target, 0)
    texts = {name: Path("out", name).read_text() for name in ("flirt.mat", "transform.lta", "transform.tfm")}
    texts["itk.mat"] = texts["transform.tfm"]
    texts["hex.mat"] = "".join("  ".join(map(float.hex, row)) + "  \n" for row in np.loadtxt("out/flirt.mat"))
    for name, text in texts.items():
        Path(name).write_text(text, encoding, newline="\r\n")
        assert started(name) == pytest.approx(paired(known(source), source, target), abs=1e-3), name


def test_what_could_be_misread_is_refused_or_named(caplog):
    source, target = scans()
    export(Path(), known(source, warped=True), source, target, 0)
    export(Path(), known(source), source, target, 0)
    text, field = Path("transform.lta").read_text(), nib.load("fnirt.nii.gz")
    Path("cut.lta").write_text(text[:-60])
    Path("tkr.lta").write_text(text.replace("= 1 # LINEAR_RAS_TO_RAS", "= 14"))
    Path("bare.lta").write_text(text.replace("valid = 1", "valid = 0"))
    nib.save(nib.Nifti1Image(field.get_fdata(), field.affine), "unmarked.nii")
    scan("c.nii", "left", (9, 9, 9), [80, 80, 0])
    for name, image, cause in [
        ("transform.lta", "c.nii", "but the images are"),
        ("fnirt.nii.gz", "b.nii", "invwarp"),
        ("cut.lta", "a.nii", "cut short"),
        ("tkr.lta", "a.nii", "lta_convert"),
        ("unmarked.nii", "a.nii", "unknown"),
    ]:
        with pytest.raises(ep.InputError, match=f"{name}: .*{cause}"):
            started(name, image)
    assert started("bare.lta") == pytest.approx(started("transform.lta")) and "which way" in caplog.text


def test_an_export_replaces_our_files_and_spares_the_user_s(cli):
    source, target = scans()
    fitted(cli, "a.nii", "b.nii", (1, 2, 3))
    export(Path("warp"), known(source, warped=True), source, target, 0)
    Path("warp/mine.mat").write_text("mine")
    cli("apply", "out", "--export", "--out", "warp")
    assert not Path("warp/fnirt.nii.gz").exists() and Path("warp/mine.mat").exists()
    assert started("warp/flirt.mat") == pytest.approx(
        target.to_index(source.to_world(VOXELS) + np.array([1, 2, 3]))
    )
    shutil.copytree(Path(__file__).parents[2] / "released/0.8.0/export", "old")
    Path("old/flirt.mat").write_text("mine")
    with pytest.raises(ep.InputError, match=r"flirt\.mat"):
        ep.load("out").export("old")
    assert Path("old/flirt.mat").read_text() == "mine"
