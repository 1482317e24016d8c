"""More kinds of pair, SIMULATED from the openly licensed images that scikit-image ships."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy import ndimage
from skimage import color, data

from elastix_pipeline.geometry import Array

Views = tuple[Array, Array]
"""One scene, as the source and the target show it before any motion."""


def _other_sensor(photo: Array, rng: np.random.Generator) -> Views:
    """As a thermal camera might see it: each material has a brightness of its own, and less detail."""
    smooth = ndimage.gaussian_filter(photo / 255, (1.5, 1.5, 0))
    seen = np.cos(smooth @ rng.normal(0, 4, (3, 4)) + rng.uniform(0, 6, 4)).sum(axis=-1)
    return color.rgb2gray(photo), seen + 2 * _noise(rng, seen.shape, 60) * seen.std() / 3


def _other_season(photo: Array, rng: np.random.Generator) -> Views:
    """A third of the scene has changed, and the light falls unevenly."""
    grey = color.rgb2gray(photo) if photo.ndim == 3 else photo / 255
    changed = _noise(rng, grey.shape, 12) > 0.43
    return grey, np.where(changed, grey[::-1, ::-1], grey) ** 0.6 * np.exp(0.3 * _noise(rng, grey.shape, 50))


def _two_stains(photo: Array, rng: np.random.Generator) -> Views:
    stains = color.rgb2hed(photo)
    return -stains[..., 0], -stains[..., 2]


def _noise(rng: np.random.Generator, shape: tuple[int, ...], sigma: float) -> Array:
    field = ndimage.gaussian_filter(rng.normal(size=shape), sigma, mode="wrap")
    return np.asarray((field - field.mean()) / field.std())


KINDS: dict[str, tuple[Callable[[Array, np.random.Generator], Views], str, float]] = {
    "simulated-sensors": (_other_sensor, "astronaut chelsea coffee rocket", 0),
    "simulated-seasons": (_other_season, "camera gravel moon coins", 0.004),
    "simulated-stains": (_two_stains, "immunohistochemistry immunohistochemistry", 0.015),
}
"""By name: how the two views differ, the photographs, and the warp's size as a share of the image's."""


def write_kinds(folder: Path, seed: int = 0) -> None:
    """KIND/pairs.csv for each kind, with true points."""
    rng = np.random.default_rng(seed)
    for kind, (views, names, bend) in KINDS.items():
        (folder / kind).mkdir(parents=True, exist_ok=True)
        rows = ["id,source,target,points,truth"]
        for number, name in enumerate(names.split()):
            files = [f"{number}-{part}" for part in ("source.npy", "target.npy", "points.csv", "truth.csv")]
            made = moved_pair(*views(getattr(data, name)(), rng), bend, rng)
            for file, values in zip(files, made, strict=True):
                if file.endswith(".npy"):
                    np.save(folder / kind / file, values.astype(np.float32))
                else:
                    np.savetxt(folder / kind / file, values, delimiter=",", header="x,y", comments="")
            rows.append(",".join((f"{number}-{name}", *files)))
        (folder / kind / "pairs.csv").write_text("\n".join(rows) + "\n")


def moved_pair(source: Array, target: Array, bend: float, rng: np.random.Generator) -> list[Array]:
    """The source under a random affine and warp, the target as it is, and matching (x, y) points on each."""
    shape = np.array(source.shape)
    angle, size, inner = np.radians(rng.uniform(-15, 15)), shape.max(), (0.8 * shape).astype(int)
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    linear = turn * rng.uniform(0.85, 1) * rng.uniform(0.98, 1.02, 2)
    centred = np.indices(tuple(inner)) - (inner[:, None, None] - 1) / 2
    pull = np.tensordot(linear, centred, 1) + (shape / 2 + rng.uniform(-0.06, 0.06, 2) * size)[:, None, None]
    pull += [bend * size * _noise(rng, tuple(inner), size / 10) for _ in range(2)]
    images = ndimage.map_coordinates(source, pull, mode="nearest"), target
    noisy = [image + 0.05 * image.std() * rng.normal(size=image.shape) for image in images]
    rows, columns = (rng.uniform(0.12, 0.88, (2, 40)) * inner[:, None]).astype(int)
    return [*noisy, np.column_stack([columns, rows]), pull[::-1, rows, columns].T]
