"""Small images and random geometry that the tests of several formats share."""

from pathlib import Path

import numpy as np
from hypothesis import strategies as st
from scipy import ndimage
from support import itk_image, rotation

import elastix_pipeline as ep
from elastix_pipeline.formats.points.files import read_points
from elastix_pipeline.geometry import Affine, Grid


def mottled(*shape, kind=np.uint16, top=200):
    noise = np.random.default_rng(0).normal(size=shape)
    smooth = ndimage.gaussian_filter(noise, 2, axes=(-2, -1))
    return ((smooth - smooth.min()) / np.ptp(smooth) * top).astype(kind)


MOTTLED = mottled(6, 7, 8, kind=np.int16)

VOLUME = np.random.default_rng(0).integers(0, 200, (12, 14, 16), np.uint8)
PLANE, LABELS = VOLUME[0], VOLUME[0] % 4


def shift_under(path, at=(6, 6, 6)):
    image = itk_image(VOLUME, (1, 1, 1))
    overrides = {"stages": [{"initial": path}], "check.enabled": False, "apertures": False}
    return ep.register(image, image, spec="initial", overrides=overrides).map_points([at])[0] - at


def listed(text):
    Path("p.csv").write_text(text, "utf-8")
    return read_points(Path("p.csv"), Grid.regular((99, 99)))


NOISE = np.random.default_rng(0).integers(0, 255, (62, 62), np.uint8)

generators = st.integers(0, 2**32).map(np.random.default_rng)
dims = st.sampled_from([2, 3])


def any_rotation(rng, dim):
    return rotation(rng.uniform(-180, 180) if dim == 2 else rng.uniform(-100, 100, 3))


def any_affine(rng, dim):
    return Affine(any_rotation(rng, dim) * rng.uniform(0.7, 1.4, dim), rng.normal(0, 20, dim))
