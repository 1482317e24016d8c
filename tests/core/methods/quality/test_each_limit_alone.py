"""Each of the check's limits alone makes a pair suspect. The transforms are given, so nothing is searched."""

import numpy as np
import pytest
import SimpleITK as sitk
from scipy import ndimage

import elastix_pipeline as ep

LAX = {"min_similarity": 0, "max_drift": 99, "min_overlap": 0, "max_folded": 1, "max_stretch": 999}
LAX["max_doubt"] = None
Y, X = np.indices((96, 96), float)


def texture(seed):
    return ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=X.shape), 2)


@pytest.mark.parametrize(
    ("limit", "value", "given", "true"),
    [
        ("min_overlap", 0.5, X + 66, X + 66),
        ("max_stretch", 1.6, X / 2, X / 2),
        ("max_folded", 0.002, X + 9 * np.sin(X / 6), X + 9 * np.sin(X / 6)),
        ("max_drift", 0.6, X + 1.5, X),
        ("min_similarity", 0.9, X, None),
    ],
    ids=["overlap", "stretch", "fold", "drift", "similarity"],
)
def test_one_limit_is_enough(limit, value, given, true):
    """`given` is where the transform takes each pixel's x, and `true` where it belongs. None adds clutter."""
    target = texture(0)
    source = (
        target + texture(1) if true is None else ndimage.map_coordinates(target, [Y, true], mode="mirror")
    )
    sitk.WriteImage(sitk.GetImageFromArray(np.stack([given - X, 0 * Y], -1), isVector=True), "field.mha")

    def status(limits):
        check = {"keep_start": False, "max_misfit": None} | limits
        overrides = {"stages": [{"initial": "field.mha"}], "apertures": False, "check": check}
        return ep.register(source, target, spec="initial", overrides=overrides).status

    assert (status(LAX), status(LAX | {limit: value})) == ("ok", "suspect")


def test_one_region_that_fits_far_worse_is_enough():
    target = texture(0)
    source = np.where(np.hypot(X - 48, Y - 48) < 12, texture(1), target)

    def message(**limits):
        limits["max_misfit"] = 0.16
        overrides = {"stages": [{"steps": {}}], "apertures": False, "fallback": [], "check": LAX | limits}
        return ep.register(source, target, spec="rigid", overrides=overrides).message

    assert message().startswith("one region fits far worse than the rest (misfit") and not message(alike=1)
