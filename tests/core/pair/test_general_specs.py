"""rigid, affine and deformable, on known motions."""

import numpy as np
import pytest
import SimpleITK as sitk
from scipy import ndimage
from support import central_points, distance, itk_image, moved, rotation, slow, texture, warped, world

import elastix_pipeline as ep


@pytest.mark.parametrize(("spec", "limit"), [("rigid", 0.4), *slow(("affine", 0.6), ("deformable", 1))])
def test_volumes_that_differ_in_contrast_and_grid(reposed_volumes, spec, limit):
    source, target, motion = reposed_volumes
    points = world(source, central_points(source.GetSize()[::-1]))
    found = ep.register(source, target, spec=spec)
    assert distance(found.map_points(points), motion(points)) < limit
    assert found.status == "ok"
    assert (found.matrix is None) == (spec == "deformable")


@pytest.mark.parametrize("spec", ["affine", "q2", *slow("rigid", "deformable")])
def test_a_pair_that_is_aligned_stays_so(brain_slice, spec):
    points = central_points(brain_slice[0].shape)
    assert distance(ep.register(brain_slice[0], brain_slice[0], spec=spec).map_points(points), points) < 0.1


def test_a_warp_across_contrasts(brain_slice):
    target, back = warped(brain_slice[1])
    points = central_points(target.shape)
    found = ep.register(brain_slice[0], target, spec="deformable")
    assert distance(found.map_points(back(points)), points) < 0.5


@pytest.mark.slow
def test_a_warp_between_volumes_of_two_contrasts(head):
    def back(points):
        return points + 2 * np.sin(points[:, [1, 2, 0]] / 14)

    aligned = head.scans["T2"].voxels
    where = back(np.indices(aligned.shape).reshape(3, -1)[::-1].T.astype(float))
    target = ndimage.map_coordinates(aligned, where.T[::-1], order=1).reshape(aligned.shape)
    points = central_points(target.shape)
    found = ep.register(head.scans["T1"].voxels, target, spec="deformable")
    assert distance(found.map_points(back(points)), points) < 0.7


@pytest.mark.slow
def test_two_binary_masks_meet():
    y, x = np.mgrid[-100:100, -100:100]
    disc, ellipse = np.hypot(x, y) < 50, np.hypot(x / 65, y / 40) < 1
    found = ep.register(disc.astype("f4"), ellipse.astype("f4"), spec="deformable")
    carried = found.resample(ellipse.astype(np.uint8), to="source", labels=True).astype(bool)
    assert 2 * (carried & disc).sum() / (carried.sum() + disc.sum()) > 0.97


@pytest.mark.parametrize("spec", ["affine", *slow("rigid", "deformable")])
def test_a_blurred_tracer_is_not_stretched_onto_the_scalp(head, spec):
    source, cortex = head.scans["T1"].voxels[44], head.labels.voxels[44]
    uptake = ndimage.gaussian_filter(np.isin(cortex, (3, 42)) + 0.3 * (cortex > 0), 1.5)
    target, motion = moved(uptake + 0.03 * texture(uptake.shape, 1), rotation(8), np.array([7.0, -5]))
    points = central_points(source.shape)
    assert distance(ep.register(source, target, spec=spec).map_points(points), motion(points)) < 1


def test_contrasts_that_start_aligned_are_not_bent(brain_slice):
    points = central_points(brain_slice[0].shape)
    assert distance(ep.register(*brain_slice, spec="deformable").map_points(points), points) < 0.3


@pytest.mark.parametrize("side", [0, 1], ids=["source", "target"])
@pytest.mark.slow
def test_a_crop_that_starts_near_ends_nearer(second_visit, side):
    *images, motion, points = second_visit
    images[side] = images[side][36:76, 44:84, 16:24]
    assert distance(ep.register(*images, spec="rigid").map_points(points), motion(points)) < 1


@pytest.mark.slow
def test_a_ring_that_contracts_in_thick_slices_is_followed_without_folds():
    _, y, x = np.indices((8, 96, 96))
    radius, tissue = np.hypot(x - 44, y - 50), 60 + 12 * texture((8, 96, 96), (0.5, 2, 2))
    phases = [
        (np.select([radius < a, radius < b], [200, 20], tissue), radius < a) for a, b in ((20, 25), (12, 19))
    ]
    images = [itk_image(ndimage.gaussian_filter(v, (0, 1, 1)), (1.5, 1.5, 9)) for v, _ in phases]
    found = ep.register(*images, spec="deformable")
    pool = found.resample(itk_image(phases[1][1].astype(np.uint8), (1.5, 1.5, 9)), to="source", labels=True)
    pool = sitk.GetArrayFromImage(pool).astype(bool)
    assert 2 * (pool & phases[0][1]).sum() / (pool.sum() + phases[0][1].sum()) > 0.93
    assert found.status == "ok" and found.measures["folded"] == 0
