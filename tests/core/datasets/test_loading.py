"""Reading a pair's files."""

import numpy as np
import pytest
import SimpleITK as sitk
from PIL import Image as Pillow
from support import itk_image, write_points


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["a.nii", "flat.png"], "a.nii is 3D but"),
        (["a.nii", "zeros.nii"], "zeros.nii: the image is constant"),
        (["a.nii", "a.nii", "--source-mask", "zeros.nii"], "zeros.nii: the mask is empty"),
        (["a.nii", "a.nii", "--points", "ras.csv"], "would fit as RAS mm"),
        (["a.nii", "a.nii", "--points", "index.csv"], "would fit as voxel indices"),
        (["a.nii", "absent.nii"], "absent.nii: the file is missing"),
    ],
)
def test_unusable_input_says_why(cli, arguments, cause):
    image = itk_image(np.random.default_rng(0).random((9, 9, 9)), (1, 1, 1), (100, 100, 100))
    sitk.WriteImage(image, "a.nii")
    sitk.WriteImage(image * 0, "zeros.nii")
    Pillow.fromarray(np.eye(9, dtype=np.uint8)).save("flat.png")
    write_points("ras.csv", np.array([[-104, -104, 104]]))
    write_points("index.csv", np.array([[4, 4, 4]]))
    assert cause in cli("register", *arguments, "--out", "out", status=2)
