"""Cut real heads into 60 slices, turn, shift and flip each, ruin three, and see how `stack` mends them."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

import elastix_pipeline as ep
from elastix_pipeline.formats.images.reading import read_image
from elastix_pipeline.formats.images.writing import write_image
from elastix_pipeline.geometry import Affine, Array, Grid, Image
from elastix_pipeline.geometry.resampling import resampled

_COUNT = 60
_AXES = {"axial": 0, "coronal": 1, "sagittal": 2}


def _ruined(kind: str, volume: Array, at: int, rng: np.random.Generator) -> Array:
    section, half = volume[at].copy(), volume.shape[1] // 2
    if kind == "blank":
        return np.abs(rng.normal(0, 2, section.shape))
    if kind == "torn":
        section[half:] = np.roll(section[half:], len(section) // 8, axis=1)
        section[half - 4 : half + 4] = 0
    return volume[:, half] if kind == "foreign" else section


def measure(scan: Path, plane: str, seed: int, work: Path) -> str:
    """A row of the table. The slices are one voxel apart, round the centre of mass."""
    image, rng = read_image(scan), np.random.default_rng(seed)
    cubes = resampled(image, Grid.around(image.grid.corners(), image.grid.spacing.min())).voxels
    volume = np.moveaxis(cubes, _AXES[plane], 0) * 255 / np.percentile(cubes, 99.8)
    first = int(np.clip(ndimage.center_of_mass(volume)[0] - _COUNT / 2, 0, len(volume) - _COUNT))
    ruined = dict(
        zip(rng.choice(range(3, _COUNT - 3), 3, replace=False), ("blank", "torn", "foreign"), strict=True)
    )
    slide, motions = Grid.regular([round(1.25 * max(volume.shape[1:]))] * 2), []
    for number in range(_COUNT):
        voxels = _ruined(ruined.get(number, ""), volume, first + number, rng)
        section = Image(voxels, Grid.regular(voxels.shape[::-1]))
        turn = Rotation.from_euler("z", rng.uniform(-180, 180), degrees=True).as_matrix()[:2, :2]
        shift = slide.centre - section.grid.centre + rng.uniform(-0.06, 0.06, 2) * slide.extent
        motions.append(Affine.about(section.grid.centre, turn * [1, -1 if rng.random() < 0.15 else 1], shift))
        placed = resampled(section, slide, motions[-1].inverse()).voxels
        write_image(work / f"in/{number}.png", Image(placed.clip(0, 255).astype(np.uint8), slide))
    run = ep.stack(work / "in", out=work / "run", thickness=1, report=False)
    points = rng.uniform(0.25, 0.75, (100, 2)) * volume.shape[:0:-1]
    good = [number for number in range(_COUNT) if number not in ruined]
    landed = np.array([ep.load(run.folder, str(n)).map_points(motions[n](points), to="source") for n in good])
    steps = np.linalg.norm(np.diff(landed, axis=0), axis=2).mean(axis=1)
    ends = np.linalg.norm(landed[0] - landed[-1], axis=1).mean()
    flagged = {int(case["id"]) for case in run.cases if case["status"] != "ok"}
    figures = f"{steps.mean():.2f} | {steps.max():.2f} | {ends:.1f}"
    flags = f"{len(flagged & ruined.keys())} | {len(flagged - ruined.keys())}"
    return f"| {scan.name} | {plane} | {figures} | {flags} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scans", nargs="+", type=Path, help="each is cut along the next of the three planes")
    print("| Scan | Plane | Neighbours, mean px | Worst | Ends | Ruined, flagged | Good, flagged |")
    print("|---|---|--:|--:|--:|--:|--:|")
    for seed, scan in enumerate(parser.parse_args().scans):
        with tempfile.TemporaryDirectory() as work:
            print(measure(scan, list(_AXES)[seed % 3], seed, Path(work)), flush=True)


if __name__ == "__main__":
    main()
