"""Loading elastix without the rest of ITK, and beside a caller's own ITK. Each case is a fresh process."""

import os
import subprocess
import sys

import pytest
from support import ROOT

PRELUDE = """
import sys
import numpy as np
from scipy import ndimage
import elastix_pipeline as ep

def texture(dim):
    return ndimage.gaussian_filter(np.random.default_rng(0).random((48,) * dim), 2).astype("f4")

def register(dim=2, wrap=np.asarray):
    source, target = wrap(texture(dim)), wrap(np.roll(texture(dim), 2, -1))
    found = ep.register(source, target, spec="rigid", points=np.full((1, dim), 20.0))
    assert np.allclose(found.map_points(np.full((1, dim), 20.0)), [22] + [20] * (dim - 1), atol=0.3)
    return found

def transformix(dim=2):
    from elastix_pipeline.geometry import Transform
    from elastix_pipeline.core.elastix.transformix import map_points
    assert map_points(Transform(), np.eye(dim)).tolist() == np.eye(dim).tolist()

def use_itk():
    import itk
    image = itk.image_from_array(texture(2))
    spectrum = itk.forward_fft_image_filter(image)
    assert np.allclose(itk.array_from_image(itk.inverse_fft_image_filter(spectrum)), texture(2), atol=1e-4)
    itk.imwrite(image, "image.nrrd")
    assert np.array_equal(itk.array_from_image(itk.imread("image.nrrd")), texture(2))

def use_itk_images():
    import itk
    back = register(wrap=itk.image_from_array).resample(itk.image_from_array(texture(2)))
    assert itk.array_from_image(itk.median_image_filter(back)).shape == (48, 48)

def libraries():
    return {name[5:-6] for name in sys.modules if name.startswith("itk._ITK")}
"""


def python(script):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    command = [sys.executable, "-c", PRELUDE + script]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
def test_only_what_elastix_needs_of_itk_is_loaded():
    python("""
from elastix_pipeline.core.elastix import library
library.load()
warm = libraries()
for dim in (2, 3):
    register(dim), transformix(dim)
assert libraries() == warm, libraries() - warm
assert len(warm) < 10 and "ITKImageIntensity" not in warm, warm
""")


@pytest.mark.slow
def test_without_a_generated_module_the_ordinary_load_is_used():
    python("""
from elastix_pipeline.core.elastix import library
library._GENERATED = {name: ("renamed", prefix) for name, (_, prefix) in library._GENERATED.items()}
register(), transformix()
assert "ITKImageIntensity" in libraries()
""")


@pytest.mark.parametrize(
    "order",
    ["register(), use_itk(), use_itk_images()", "use_itk(), use_itk_images(), use_itk()"],
    ids=["itk last", "itk first"],
)
@pytest.mark.slow
def test_the_caller_s_itk_stays_whole(order):
    python(f"{order}, register(), transformix()")
