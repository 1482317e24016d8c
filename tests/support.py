"""Known motions and small readers, independent of the package's own geometry, and small inputs."""

import contextlib
import csv
import json
from pathlib import Path

import numpy as np
import psutil
import pydicom
import pytest
import SimpleITK as sitk
from scipy import ndimage
from scipy.spatial.transform import Rotation

import elastix_pipeline as ep
from elastix_pipeline.geometry import Grid, Image

ROOT = Path(__file__).parents[1]
Y, X = np.indices((256, 256))
APERTURES = {
    "round": np.hypot(X - 128, Y - 128) < 118,
    "round, cut off": (np.hypot(X - 128, Y - 128) < 124) & (abs(Y - 128) < 100),
    "fan": (abs(X - 128) < 0.55 * (Y + 20)) & (np.hypot(X - 128, Y + 20) < 250) & (Y > 12),
    "padded": (abs(X - 120) < 95) & (abs(Y - 135) < 105),
}


def slow(*cases):
    """These cases of a parametrised test, for `make test-slow`."""
    return [pytest.param(*(c if isinstance(c, tuple) else [c]), marks=pytest.mark.slow) for c in cases]


def rotation(degrees):
    """A 2D matrix from one angle, or a 3D one from a rotation vector."""
    if np.ndim(degrees) == 0:
        return rotation([0, 0, degrees])[:2, :2]
    return Rotation.from_rotvec(degrees, degrees=True).as_matrix()


def moved(voxels, linear, shift):
    """An array moved about its centre, and the function that takes its (x, y[, z]) points along."""
    centre = (np.array(voxels.shape[::-1]) - 1) / 2
    back = np.linalg.inv(linear)
    offset = centre - back @ (centre + shift)
    result = ndimage.affine_transform(voxels, back[::-1, ::-1], offset[::-1], order=3)
    return result, lambda points: (points - centre) @ linear.T + centre + shift


def warped(voxels, amplitude=3.0):
    """A 2D array under a smooth warp, and the function that takes its points back to the original."""

    def back(points):
        return points + amplitude * np.sin(points[:, ::-1] / 22) + (4, -3)

    where = back(np.indices(voxels.shape).reshape(2, -1)[::-1].T.astype(float))
    return ndimage.map_coordinates(voxels, where.T[::-1]).reshape(voxels.shape), back


def texture(shape, sigma, seed=0):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), sigma)
    return noise / noise.std()


def central_points(shape, count=20):
    return np.random.default_rng(0).uniform(0.3, 0.7, (count, len(shape))) * shape[::-1]


def distance(a, b):
    return np.linalg.norm(np.asarray(a) - np.asarray(b), axis=1).mean()


def grid_image(voxels, spacing=None):
    voxels = np.asarray(voxels)
    return Image(voxels, Grid.regular(voxels.shape[::-1], spacing=spacing))


def itk_image(voxels, spacing, origin=None, direction=None):
    image = sitk.GetImageFromArray(voxels)
    image.SetSpacing(list(map(float, spacing)))
    if origin is not None:
        image.SetOrigin(list(map(float, origin)))
    if direction is not None:
        image.SetDirection(np.ravel(direction).tolist())
    return image


def world(image, indices):
    return np.array(
        [image.TransformContinuousIndexToPhysicalPoint(p) for p in np.asarray(indices, float).tolist()]
    )


def reposed(image, linear, shift):
    """The same voxels with a rigid motion written into the header, and that motion on LPS points."""
    centre = world(image, [(np.array(image.GetSize()) - 1) / 2])[0]

    def motion(points):
        return (points - centre) @ linear.T + centre + shift

    result = sitk.Image(image)
    result.SetOrigin(motion(np.array(image.GetOrigin())).tolist())
    result.SetDirection((linear @ np.reshape(image.GetDirection(), linear.shape)).ravel().tolist())
    return result, motion


def write_points(path, points):
    np.savetxt(path, points, delimiter=",", header=",".join("xyz"[: points.shape[1]]), comments="")


def rows(path):
    with Path(path).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def points_in(path):
    return np.array([[float(row[axis]) for axis in "xyz" if axis in row] for row in rows(path)])


def voxels_of(path):
    return sitk.GetArrayFromImage(sitk.ReadImage(path))


def summary(folder):
    return json.loads(Path(folder, "summary.json").read_text())


def submission(folder):
    return Path(folder, "keypoints_target.json").read_text()


def edit_json(path, change):
    document = json.loads(path.read_text())
    change(document)
    path.write_text(json.dumps(document))


def stored_stages(folder):
    """When each stored stage was written: unchanged means that nothing was registered."""
    return {path.name: path.stat().st_mtime_ns for path in Path(folder, "store/stages").iterdir()}


def write_dicom(folder, image, series="1.2.3", names=None):
    folder.mkdir(exist_ok=True)
    writer, direction = sitk.ImageFileWriter(), np.reshape(image.GetDirection(), (3, 3))
    writer.KeepOriginalImageUIDOn()
    for k in range(image.GetDepth()):
        piece = sitk.Cast(image[:, :, k], sitk.sitkInt16)
        tags = {
            "0008|0060": "MR",
            "0010|0010": "Secret^Name",
            "0010|0020": "SecretNumber",
            "0020|000e": series,
            "0020|0032": "\\".join(f"{v:.6f}" for v in world(image, [[0, 0, k]])[0]),
            "0020|0037": "\\".join(f"{v:.8f}" for v in direction.T[:2].ravel()),
        }
        for tag, value in tags.items():
            piece.SetMetaData(tag, value)
        writer.SetFileName(str(folder / f"{series}-{names[k] if names is not None else k}.dcm"))
        writer.Execute(piece)


def only(stage):
    """The command line's options for this one stage, with no check and no fallback."""
    return "--set", f"stages=[{stage}]", "--set", "fallback=null", "--set", "check.enabled=false"


def fitted(cli, source, target, shift, *options):
    """Register into `out` by an exact shift, so that only reading and writing are on trial."""
    here = np.full((1, len(shift)), 0.1)
    write_points("here.csv", here)
    write_points("there.csv", here + shift)
    landmarks = ["--source-landmarks", "here.csv", "--target-landmarks", "there.csv"]
    settings = only("landmarks: {model: translation}")
    return cli("register", source, target, *landmarks, *settings, *options, "--out", "out", "--no-report")


def chosen(source, target, spec, **overrides):
    """The pair's row of cases.csv, and its registration."""
    np.save("a.npy", source)
    np.save("b.npy", target)
    Path("pairs.csv").write_text("source,target\na.npy,b.npy\n")
    ep.run(spec, data="pairs.csv", out="out", report=False, overrides=overrides)
    return rows("out/cases.csv")[0], ep.load("out")


def bids_folder(*names):
    """The folder `raw`, with an empty file for each scan."""
    for name in names:
        subject, session = name.split("_")[:2]
        path = Path("raw", subject, session if session.startswith("ses-") else "", "anat", f"{name}.nii.gz")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
        path.with_name(f"{name}.json").write_text("{}")
    Path("raw/dataset_description.json").write_text(json.dumps({"Name": "x", "BIDSVersion": "1.9.0"}))


def tagged(**tags):
    made = pydicom.Dataset()
    made.update(tags)
    return made


def dicom_file(path, pixels, look="MONOCHROME2", **tags):
    data = tagged(SOPInstanceUID=pydicom.uid.generate_uid(), SeriesInstanceUID="1.2.3")
    data.SOPClassUID = pydicom.uid.CTImageStorage
    data.set_pixel_data(pixels, look, 8 * pixels.itemsize)
    data.update(tags)
    Path(path).parent.mkdir(exist_ok=True)
    data.save_as(path, enforce_file_format=True)
    return Path(path)


def kill(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        for member in [process, *psutil.Process(process.pid).children(recursive=True)]:
            member.kill()
    process.wait()


RERUN = ("run", "mine.yaml", "--data", "pairs.csv", "--out", "out", "--no-report", "--jobs", "1")
"""The command of the fixture `cohort`."""


def column(path, name):
    """By id."""
    return {row["id"]: row[name] for row in rows(path)}


def errors(folder="out"):
    return {name: float(value) for name, value in column(Path(folder, "cases.csv"), "mean_error").items()}
