"""Labels that vanish are named."""

from pathlib import Path

import numpy as np
import SimpleITK as sitk
from support import itk_image, texture

import elastix_pipeline as ep

STILL = {"stages": [{"steps": {"all": [{"translate": [0, 0]}]}}], "check.enabled": False, "fallback": None}


def test_wherever_labels_go_to_a_coarser_grid(caplog):
    image, labels = texture((30, 30), 2), np.zeros((30, 30), np.uint8)
    labels[3:12, 3:12], labels[19, 19], labels[22, 21] = 1, 7, 9
    fine, coarse = itk_image(image, (1, 1)), itk_image(image[::3, ::3], (3, 3))
    files = {"atlases/images": fine, "atlases/labels": itk_image(labels, (1, 1)), "subjects/images": coarse}
    for folder, each in files.items():
        Path("set", folder).mkdir(parents=True)
        sitk.WriteImage(each, f"set/{folder}/a.nii.gz")
    scan, marks = "set/atlases/images/a.nii.gz", "set/atlases/labels/a.nii.gz"
    onto = STILL | {"dataset.reference": scan, "dataset.reference_labels": marks, "write": ["labels"]}
    options = {"jobs": 1, "report": False}
    for act in 2 * [  # the second time, all is stored
        lambda: ep.run("rigid", data="set/subjects/images", out="run", overrides=onto, **options),
        lambda: ep.load("run", "a").resample(marks, to="target", labels=True),
        lambda: ep.run("atlas", data="set", out="fused", overrides=STILL, **options),
    ]:
        caplog.clear()
        act()
        assert caplog.text.count("2 label(s) vanished: 7, 9.") == 1
    assert [path.name for path in Path("run/labels").iterdir()] == ["a.nii.gz"]
