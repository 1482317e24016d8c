"""Build a template from eight warps of one scan whose mean is zero, and see how far it is from the scan."""

import argparse
import tempfile
from pathlib import Path

import numpy as np

import elastix_pipeline as ep
from elastix_pipeline.core.methods.imaging.foreground import foreground_points
from elastix_pipeline.formats.images.reading import read_image
from elastix_pipeline.formats.images.writing import write_image
from elastix_pipeline.geometry import Grid, Spline, Transform
from elastix_pipeline.geometry.resampling import resampled


def measure(path: Path, work: Path) -> str:
    """A point of the template is taken to each member, and back to the scan by that member's known warp."""
    scan, rng = read_image(path), np.random.default_rng(0)
    grid, voxel = scan.grid, scan.grid.spacing.min()
    lattice = Grid.around(grid.corners(), grid.extent.max() / 6, margin=2)
    shifts = rng.normal(0, 3 * voxel, (8, grid.dim, *lattice.shape))
    pulls = [Transform((Spline.fading(lattice, each),)) for each in shifts - shifts.mean(axis=0)]
    for number, pull in enumerate(pulls):
        write_image(work / f"in/{number}.nii", resampled(scan, grid, pull))
    run = ep.template(work / "in", out=work / "run", write="none", report=False)
    points = foreground_points(scan, None, 16)
    landed = np.array([pull(ep.load(run.folder, str(n)).map_points(points)) for n, pull in enumerate(pulls)])
    warp, member, shape = (
        np.linalg.norm(each - points, axis=-1).mean() / voxel
        for each in (np.array([pull(points) for pull in pulls]), landed, landed.mean(axis=0))
    )
    return f"Mean voxels: the warps {warp:.2f}, each member's error {member:.2f}, the template's {shape:.2f}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scan", type=Path)
    with tempfile.TemporaryDirectory() as folder:
        print(measure(parser.parse_args().scan, Path(folder)))
