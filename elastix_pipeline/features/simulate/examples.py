"""Small simulated sets from the phantom, one for each kind of job, for trying it without scans."""

import json
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from elastix_pipeline.formats.images.writing import write_image
from elastix_pipeline.formats.text.tables import csv_text
from elastix_pipeline.formats.writing import write_text
from elastix_pipeline.geometry import Affine, Array, Grid, Image, ImageData, Spline, Transform
from elastix_pipeline.geometry.resampling import resampled

from .phantom import head, smooth_noise

_STAIN = np.array([0.45, 0.9, 0.4])[:, None, None]
"""How much of red, green and blue the tissue absorbs."""


def write_pairs(out: Path, count: int, seed: int) -> None:
    """A manifest of warped slices with their ground truth. The last target shows no head at all."""
    rng, rows = np.random.default_rng(seed), []
    volume = head(100 * seed, (126, 144, 30)).scans["T1"].voxels
    for number in range(1, count + 1):
        source = _slice(volume[11 + 2 * number % 12])
        lattice = Grid.around(source.grid.corners(), 28, margin=2)
        warp = Spline.fading(lattice, rng.normal(0, 3, (2, *lattice.shape)))
        pull = Transform((warp, _turn(rng, source.grid, 12)))
        target = resampled(source, source.grid, pull)
        if number == count > 1:
            target = _slice(400 + 150 * smooth_noise(rng, source.grid.shape, 6))
        points = np.rint(source.grid.centre + rng.uniform(-0.25, 0.25, (8, 2)) * source.grid.extent)
        name = f"case{number}"
        files = [f"{name}/{file}" for file in ("source.png", "target.png", "points.csv", "truth.csv")]
        for file, image in zip(files, (source, target), strict=False):
            write_image(out / file, image)
        for file, listed in zip(files[2:], (points, pull.invert(points)[0].round(2)), strict=True):
            write_text(out / file, csv_text("xy", listed.tolist()))
        rows.append([name, *files])
    write_text(out / "pairs.csv", csv_text(("id", "source", "target", "points", "truth"), rows))


def write_members(out: Path, count: int, seed: int) -> None:
    """One slice from each of several heads."""
    rng = np.random.default_rng(seed)
    for number in range(count):
        image = _slice(head(100 * seed + number, (98, 112, 20)).scans["T1"].voxels[11])
        write_image(out / f"head{number + 1}.png", resampled(image, image.grid, _turn(rng, image.grid, 10)))


def write_sections(out: Path, count: int, seed: int) -> None:
    """Stained slices of one head, each at any angle. One lies face down, and one is blank."""
    rng = np.random.default_rng(seed)
    volume = head(100 * seed, (84, 96, max(96, 2 * count))).scans["T1"].voxels
    for number in range(count):
        voxels = np.pad(volume[(len(volume) - count) // 2 + number], [(2, 2), (8, 8)])
        image = _slice(voxels[::-1] if number == 1 else voxels * (number != count - 3))
        turned = resampled(image, image.grid, _turn(rng, image.grid, 180)).voxels
        colours = np.rint(255 - _STAIN * turned).astype(np.uint8)
        write_image(out / f"section{number + 1}.png", ImageData.of(colours, "CYX", colour=True))


def write_bids(out: Path, count: int, seed: int) -> None:
    """Each subject has a T1 and a T2, between which the head moved. A further head serves as a template."""
    rng, size = np.random.default_rng(seed), (49, 56, 35)
    for number in range(1, count + 1):
        scans, name = head(100 * seed + number, size).scans, f"sub-{number:02}"
        write_image(out / name / f"anat/{name}_T1w.nii.gz", scans["T1"])
        grid = scans["T2"].grid
        write_image(out / name / f"anat/{name}_T2w.nii.gz", resampled(scans["T2"], grid, _turn(rng, grid, 6)))
    model = head(100 * seed, size)
    write_image(out / "derivatives/template/tpl-phantom_T1w.nii.gz", model.scans["T1"])
    write_image(out / "derivatives/template/tpl-phantom_dseg.nii.gz", model.labels)
    description = {"Name": "Simulated heads", "BIDSVersion": "1.9.0"}
    write_text(out / "dataset_description.json", json.dumps(description))


EXAMPLES = {
    "pairs": (write_pairs, 4),
    "template": (write_members, 5),
    "stack": (write_sections, 12),
    "bids": (write_bids, 2),
}
"""By name: the writer, and the usual number of pairs, members, sections or subjects."""


def _slice(voxels: Array) -> Image:
    return Image(np.rint(voxels / 4).clip(0, 255).astype(np.uint8), Grid.regular(voxels.shape[::-1]))


def _turn(rng: np.random.Generator, grid: Grid, degrees: float) -> Affine:
    """About z, with a small shift."""
    linear = Rotation.from_euler("z", rng.uniform(-degrees, degrees), degrees=True).as_matrix()
    shift = rng.uniform(-0.03, 0.03, grid.dim) * grid.extent
    return Affine.about(grid.centre, linear[: grid.dim, : grid.dim], shift)
