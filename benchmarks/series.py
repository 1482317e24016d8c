"""Steadying a time series under known motion, beside ANTsPy, on one core.

    python -m benchmarks.series VOLUME [FRAMES]

VOLUME is any scan of a head. It is moved, sampled at 64×64×36 and given noise, so the motion is simulated.
Seconds are the processor's, from reading the series to writing the steadied one.
"""

import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

for _variable in ("ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ[_variable] = "1"

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

import elastix_pipeline as ep
from elastix_pipeline.core.datasets.files import ImageFile
from elastix_pipeline.core.methods.imaging.foreground import foreground_points
from elastix_pipeline.formats.images.writing import write_image
from elastix_pipeline.geometry import Affine, Array, Grid, ImageData

Mapping = Callable[[Array], Array]


def simulate(volume: Path, count: int, out: Path) -> tuple[Grid, Array, list[Affine]]:
    """Write the series. Returns its grid, points in the head, and each frame's motion from the middle one."""
    head, random = ImageFile(volume, time_point=0).read(), np.random.default_rng(0)
    grid = head.grid.resized((64, 64, 36))
    blur = 0.35 * np.sqrt(np.maximum((grid.spacing / head.grid.spacing) ** 2 - 1, 0))
    head = head.with_voxels(ndimage.gaussian_filter(head.voxels, blur[::-1]))
    walk = np.cumsum(random.normal(size=(count, 6)), axis=0)
    walk = 3 * (walk - walk[count // 2]) / np.abs(walk - walk[count // 2]).max()  # degrees and mm
    turns = Rotation.from_rotvec(walk[:, :3], degrees=True).as_matrix()
    motions = [Affine.about(grid.centre, turn, shift) for turn, shift in zip(turns, walk[:, 3:], strict=True)]
    frames = np.array([head.sample(m.inverse()(grid.points()), cubic=True, fill=None) for m in motions])
    frames += random.normal(0, 0.02 * np.percentile(frames[0], 99), frames.shape)
    write_image(out, ImageData(frames.reshape(count, 1, *grid.shape), grid, interval=2))
    return grid, foreground_points(head, None, 16), motions


def ours(series: Path, count: int) -> Callable[[int], Mapping]:
    out = ep.run("rigid", data=series, out=series.with_name("ours"), jobs=1).folder
    return lambda frame: ep.load(out, str(frame)).map_points


def ants(series: Path, count: int) -> Callable[[int], Mapping]:
    import ants
    import SimpleITK

    image = ants.image_read(str(series))
    found = ants.motion_correction(image, ants.slice_image(image, 3, count // 2))
    ants.image_write(found["motion_corrected"], str(series.with_name("ants.nii.gz")))

    def mapping(frame: int) -> Mapping:
        transform = SimpleITK.ReadTransform(found["motion_parameters"][frame][0])
        return lambda points: np.array(list(map(transform.TransformPoint, points.tolist())))

    return mapping


def main(volume: str, frames: str = "300") -> None:
    with tempfile.TemporaryDirectory() as folder:
        tempfile.tempdir, series = folder, Path(folder, "series.nii.gz")
        grid, points, motions = simulate(Path(volume), int(frames), series)
        for method in (ours, ants):
            began = sum(os.times()[:4])
            found = method(series, len(motions))
            seconds = sum(os.times()[:4]) - began
            misses = [
                grid.to_index(found(n)(points)) - grid.to_index(m(points)) for n, m in enumerate(motions)
            ]
            errors = np.linalg.norm(misses, axis=2).mean(axis=1)
            print(
                f"{method.__name__}: {seconds:.1f} s, {errors.mean():.3f} voxels (worst {errors.max():.3f})"
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
