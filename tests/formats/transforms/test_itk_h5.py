"""An HDF5 composite moves points as our transform does, in nitransforms and in ITK."""

import resource
from pathlib import Path

import nitransforms
import numpy as np
import pytest
import SimpleITK as sitk
from support import rotation

from elastix_pipeline.formats.transforms.itk_h5 import write_h5
from elastix_pipeline.geometry import Affine, Grid, Spline, Transform

TO_RAS = np.array([-1, -1, 1])


@pytest.mark.filterwarnings("ignore:Reference space not set")
@pytest.mark.parametrize(("hand", "millimetres"), [(1, 0), (1, 0.3), (-1, 2)])
def test_points_land_where_ours_do(hand, millimetres):
    axes = rotation([20, -10, 35]) * [1, hand, 1]
    source = Grid((30, 24, 14), np.array([1, 1.5, 2.5]), np.array([-9.0, 14, 5]), axes)
    rng, controls = np.random.default_rng(0), source.window([-24, -16, -10], [8, 8, 8], step=[12, 8, 5])
    transform = Transform((Affine.about(source.centre, 1.1 * rotation([3, 8, -5]), [2, -1, 3]),))
    if millimetres:
        transform = transform.then(Spline.fading(controls, rng.normal(0, millimetres, (3, 8, 8, 8))))
    write_h5(Path("xfm.h5"), transform, source, Grid.regular((9, 9, 9)))

    points = np.concatenate([source.corners(), source.to_world(rng.random((200, 3)) * source.size - 0.5)])
    theirs = nitransforms.manip.load("xfm.h5", fmt="h5").map(points * TO_RAS) * TO_RAS
    itk = sitk.ReadTransform("xfm.h5")
    assert theirs == pytest.approx(transform(points), abs=0.03)
    linearly = np.array([itk.TransformPoint(p) for p in points])  # ITK interpolates so between voxels
    assert linearly == pytest.approx(transform(points), abs=0.1)


def test_a_full_disk_leaves_no_file_and_never_reaches_hdf5(capfd):
    grid, limits = Grid.regular((30, 30, 30)), resource.getrlimit(resource.RLIMIT_FSIZE)
    warp = Transform((Spline.fading(grid.coarse(6), np.random.default_rng(0).random((3, 6, 6, 6))),))
    resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, limits[1]))
    try:
        with pytest.raises(OSError, match=r"xfm\.h5"):
            write_h5(Path("xfm.h5"), warp, grid, grid)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not list(Path().glob("*.h5")) and not capfd.readouterr().err
