"""Arrays and ITK's images as the arguments of `register`."""

import numpy as np
import pytest
from support import distance

import elastix_pipeline as ep
from elastix_pipeline.registration.elastix import library


def test_an_itk_image_comes_back_as_one(brain_slice):
    itk = library.load()
    source, target = (itk.image_from_array(voxels) for voxels in brain_slice)
    target.SetOrigin([7, -4])
    found = ep.register(source, target, spec="rigid")
    assert found.matrix[:2, 3] == pytest.approx([7, -4], abs=0.3)
    assert tuple(found.resample(source).GetOrigin()) == (7, -4)


def test_a_slice_is_taken_from_arrays_too(head):
    volume = head.scans["T1"].voxels
    found = ep.register(
        volume, np.roll(volume, 3, 2), spec="rigid", overrides={"dataset.slice.plane": "axial"}
    )
    assert distance(found.map_points([[50, 60]]), [[53, 60]]) < 0.1
