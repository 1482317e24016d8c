"""Time and memory on a simulated pair of whole slides, each as a ratio to its baseline in the same run.

python -m benchmarks.slides --out runs/slides [--size 40000 30000]
"""

import argparse
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
import tifffile
from PIL import Image as Pillow
from scipy import ndimage

import elastix_pipeline as ep
from elastix_pipeline.api.features import FEATURES
from elastix_pipeline.features.slides.warping import warped
from elastix_pipeline.features.slides.writing import THREADS
from elastix_pipeline.formats.images.pyramids import Level, Pyramid, blank_like
from elastix_pipeline.formats.images.reading import open_pyramid
from elastix_pipeline.formats.images.writing import write_image
from elastix_pipeline.geometry import Affine, Array, Grid, ImageData, Spline, Transform
from elastix_pipeline.geometry.units import Calibration

from .memory import peak_memory

_ACROSS = 1250
_REPEATS = 5
_CELLS = 1021
"""The cells' pattern repeats after this many pixels, which no tile or level divides."""
_STAINS = {"source": ((20, 110, 60), (110, 130, 50)), "target": ((50, 80, 110), (120, 110, 40))}
"""What tissue and nuclei take from red, green and blue."""


def noise(shape: tuple[int, ...], sigma: float, seed: int) -> Array:
    smooth = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), sigma, mode="wrap")
    return np.asarray(smooth / smooth.std(), np.float32)


def tissue(grid: Grid, side: str, grain: float) -> Pyramid:
    """A lobed section on glass, with nuclei. The `grain` makes it harder to compress, and slower."""
    scale = grid.size[0] / _ACROSS
    shape = (round(grid.size[1] / scale), _ACROSS)
    y, x = np.indices(shape) / np.array(shape)[:, None, None] - 0.5
    inside = np.hypot(x, y) < 0.38 + 0.025 * noise(shape, 50, 0)
    density = inside * np.clip(0.6 + sum(0.13 * noise(shape, 2 * 3**n, n + 1) for n in range(3)), 0, 1)
    small = Pillow.fromarray(density.astype(np.float32))
    nuclei = np.clip(noise((_CELLS, _CELLS), 5, 9) - 0.6, 0, 1)
    stain = np.array(_STAINS[side][0], np.float32) + nuclei[..., None] * np.array(
        _STAINS[side][1], np.float32
    )
    stain = np.clip(stain + grain * noise((_CELLS, _CELLS, 1), 0.7, 10), 0, 245)

    def read(rows: slice, columns: slice) -> Array:
        size = columns.stop - columns.start, rows.stop - rows.start
        box = (
            np.array([columns.start, rows.start, columns.stop, rows.stop])
            / np.tile(grid.size, 2)
            * np.tile(small.size, 2)
        )
        own = stain.take(np.r_[rows], 0, mode="wrap").take(np.r_[columns], 1, mode="wrap")
        own *= np.asarray(small.resize(size, Pillow.Resampling.BILINEAR, tuple(box)))[..., None]
        return 245 - own.astype(np.uint8)

    blank = blank_like(ImageData.of(np.zeros((3, 1, 1), np.uint8), "CYX", colour=True), grid)
    return Pyramid(blank, (Level.under(grid.size, grid.size, read),), lossy=True)


def make_pair(folder: Path, size: list[int], grain: float) -> Transform:
    """Returns the true transform from the target to the source."""
    grid = Grid(tuple(size), np.ones(2), np.zeros(2), np.eye(2), False, calibration=Calibration(0.25, "um"))
    nodes, angle = grid.coarse(7), np.radians(12)
    bend = Spline.fading(nodes, np.random.default_rng(0).normal(0, size[0] / 150, (2, *nodes.shape)))
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    back = Transform((bend, Affine.about(grid.centre, turn, np.multiply(size, [0.02, -0.03]))))
    if not (folder / "target.ome.tif").exists():
        write_image(folder / "source.ome.tif", tissue(grid, "source", grain))
        write_image(
            folder / "target.ome.tif", warped(tissue(grid, "target", grain), grid, back, "linear", [245] * 3)
        )
    for side in ("source", "target"):
        slide = open_pyramid(folder / f"{side}.ome.tif", FEATURES.pyramids)
        assert slide
        Pillow.fromarray(slide.read_data(slide.chosen(None, 1024)).channels_last()).save(
            folder / f"{side}.png"
        )
    return back


def recoding(path: Path) -> float:
    """The baseline's seconds: every tile of the full size is decoded and encoded, by as many threads."""

    def recode(segment: tuple[Any, int]) -> int:
        return len(imagecodecs.jpeg8_encode(imagecodecs.jpeg8_decode(segment[0]), 90, subsampling="420"))

    began = time.perf_counter()
    with tifffile.TiffFile(path) as file, ThreadPoolExecutor(THREADS) as threads:
        page = file.pages.first
        sum(threads.map(recode, file.filehandle.read_segments(page.dataoffsets, page.databytecounts)))
    return time.perf_counter() - began


def seconds(*words: object) -> float:
    began = time.perf_counter()
    subprocess.run([sys.executable, "-m", "elastix_pipeline", *map(str, words)], check=True)
    return time.perf_counter() - began


def gigabytes(*words: object) -> float:
    """Watching a command's memory slows it, so that run is not timed."""
    return peak_memory(*map(str, words))[1] / 1e9


def registering(folder: Path, spec: str, runs: Path) -> str:
    """The slides' run is left in `runs`, as slides-0."""
    slides, thumbnails = (
        ("register", folder / f"source{suffix}", folder / f"target{suffix}", "--spec", spec, "--out")
        for suffix in (".ome.tif", ".png")
    )
    times = [
        (seconds(*slides, runs / f"slides-{at}"), seconds(*thumbnails, runs / f"thumbnails-{at}"))
        for at in range(_REPEATS)
    ]
    return f"Registering: {compared(times)}, in {gigabytes(*slides, runs / 'watched'):.2f} GB."


def writing(target: Path, run: Path) -> str:
    moved = run.parent / "moved.ome.tif"
    words, times = ("apply", run, "--image", target, "--to", "source", "--out", moved), []
    memory, size = gigabytes(*words), moved.stat().st_size
    for _ in range(_REPEATS):
        moved.unlink()
        times.append((seconds(*words), recoding(target)))
    sizes = f"{target.stat().st_size / 1e6:.0f} MB in, and {size / 1e6:.0f} MB out"
    return f"Writing: {compared(times)}, in {memory:.2f} GB. {sizes}."


def compared(times: list[tuple[float, float]]) -> str:
    """From the seconds of each repeat and of its baseline."""
    own, baseline = np.transpose(times)
    low, middle, high = np.percentile(own / baseline, [0, 50, 100])
    return f"{np.median(own):.1f} s, {middle:.2f} times the baseline ({low:.2f} to {high:.2f})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True, help="Empty, or with slides of this size.")
    parser.add_argument("--size", type=int, nargs=2, default=[40_000, 30_000])
    parser.add_argument("--grain", type=float, default=20, help="In grey levels, within the tissue.")
    options = parser.parse_args()
    back, lines = make_pair(options.out, options.size, options.grain), []
    there = np.random.default_rng(0).uniform(0.3, 0.7, (500, 2)) * options.size
    for spec in ("affine", "deformable"):
        runs = options.out / time.strftime(f"{spec}-%Y%m%d-%H%M%S")
        lines += [spec, registering(options.out, spec, runs)]
        misses = np.linalg.norm(ep.load(runs / "slides-0").map_points(back(there)) - there, axis=1)
        lines.append(f"Mean error: {misses.mean():.1f} px of the full size.")
        lines.append(writing(options.out / "target.ome.tif", runs / "slides-0"))
    print(*lines, sep="\n")


if __name__ == "__main__":
    main()
