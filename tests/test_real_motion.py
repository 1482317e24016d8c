"""A phantom for each thing that real pairs do and simulated heads did not."""

from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk
from scipy import ndimage
from support import central_points, distance, itk_image, moved, reposed, rotation, rows, warped, world

import elastix_pipeline as ep
from elastix_pipeline.datasets import phantom
from elastix_pipeline.geometry import Grid, Image, Spline, Transform
from elastix_pipeline.geometry.splines import composed, shifts_on
from elastix_pipeline.imaging.aperture import find_field
from elastix_pipeline.imaging.pyramid import cropped, shrunk

Y, X = np.indices((256, 256))
APERTURES = {
    "round": np.hypot(X - 128, Y - 128) < 118,
    "round, cut off": (np.hypot(X - 128, Y - 128) < 124) & (abs(Y - 128) < 100),
    "fan": (abs(X - 128) < 0.55 * (Y + 20)) & (np.hypot(X - 128, Y + 20) < 250) & (Y > 12),
    "padded": (abs(X - 120) < 95) & (abs(Y - 135) < 105),
}


def texture(shape, sigma, seed=0):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), sigma)
    return (noise / noise.std()).astype(np.float32)


def image(voxels):
    return Image(np.asarray(voxels, np.float32), Grid.regular(voxels.shape[::-1]))


def chosen(source, target, spec, **overrides):
    """The pair's row of cases.csv, and its registration."""
    np.save("a.npy", source)
    np.save("b.npy", target)
    Path("pairs.csv").write_text("source,target\na.npy,b.npy\n")
    ep.run(spec, data="pairs.csv", out="out", report=False, overrides=overrides)
    return rows("out/cases.csv")[0], ep.load("out")


@pytest.mark.parametrize("shape", APERTURES)
def test_what_an_aperture_shows_is_aligned_and_not_its_rim(shape):
    vessels = np.exp(-40 * texture((256, 256), 7) ** 2)
    target, motion = moved(vessels, 1.15 * rotation(5), np.array([28.0, -17]))
    shading = 100 + 0.2 * X
    row, found = chosen(
        (shading - 25 * vessels) * APERTURES[shape],
        (shading.T + 40 * target) * APERTURES[shape],
        "deformable",
    )
    points = central_points(vessels.shape)
    assert distance(found.map_points(points), motion(points)) < 0.7
    assert (row["status"], row["aperture"], row["contrast"]) == ("ok", "source and target", "different")


def test_a_round_field_of_view_is_found_in_a_volume():
    inside = np.broadcast_to(APERTURES["round"][::2, ::2], (30, 128, 128))
    field = find_field(image(np.where(inside, 200 * texture(inside.shape, 3), -2048)))
    assert not (field.voxels & ~inside).any() and field.voxels.sum() > 0.85 * inside.sum()


def test_anatomy_s_own_outline_is_no_aperture(head):
    brain = head.scans["T1"].voxels * ndimage.binary_fill_holes(ndimage.binary_closing(head.labels.voxels))
    assert find_field(image(brain)) is None and find_field(image(brain[40])) is None
    assert find_field(head.scans["T1"]) is None
    assert find_field(cropped(shrunk(head.scans["T2"], [1, 1, 2]), [36, 44, 16], [76, 84, 24])) is None
    assert find_field(image(APERTURES["round"])) is None  # a plain disc has only its outline to go by


@pytest.fixture(scope="module")
def visit(head):
    """A T2, a PD whose header is 4 mm off, that motion, and points round the centre."""
    source = itk_image(head.scans["T2"].voxels[::2], (2, 2, 4))
    pose = rotation([1, -1.5, 2]), np.array([2, -3, 1.5])
    target, motion = reposed(itk_image(head.scans["PD"].voxels[::2], (2, 2, 4)), *pose)
    points = world(source, [56, 64, 20] + np.random.default_rng(0).uniform(-1, 1, (20, 3)) * [12, 12, 3])
    return source, target, motion, points


@pytest.mark.parametrize("side", [0, 1], ids=["source", "target"])
def test_a_crop_that_starts_near_ends_nearer(visit, side):
    *images, motion, points = visit
    images[side] = images[side][36:76, 44:84, 16:24]
    assert distance(ep.register(*images, spec="rigid").map_points(points), motion(points)) < 1


Z3, Y3, X3 = np.indices((40, 128, 112))
RADIUS = np.sqrt((2 * X3 - 112) ** 2 + (2 * Y3 - 128) ** 2 + (4 * Z3 - 80) ** 2)
MASKS = {
    "small": (RADIUS < 32, ["source", "target"]),
    "small, on the target": (RADIUS < 36, ["target"]),
    "thin": ((Z3 == 20) & (RADIUS < 70), ["source"]),
    "with holes": ((RADIUS < 60) & ((X3 // 4 + Y3 // 4) % 2 == 0), ["source", "target"]),
    "off centre": ((abs(X3 - 78) < 14) & (abs(Y3 - 44) < 16), ["source"]),
}


@pytest.mark.parametrize("name", MASKS)
@pytest.mark.slow
def test_masks_of_any_shape(visit, name):
    source, target, motion, points = visit
    (inside, sides), masks = MASKS[name], {}
    for side in sides:
        masks[f"{side}_mask"] = sitk.GetImageFromArray(inside.astype(np.uint8))
        masks[f"{side}_mask"].CopyInformation(source if side == "source" else target)
    found = ep.register(source, target, spec="rigid", overrides={"fallback": None}, **masks)
    assert distance(found.map_points(points), motion(points)) < 1


@pytest.mark.parametrize("spec", ["rigid", "deformable"])
def test_where_nothing_can_be_found_the_evidence_says_so(brain_slice, spec):
    speckle = np.abs(texture((256, 256), 1) * (3 + texture((256, 256), 12, 1))) * APERTURES["fan"]
    row, found = chosen(speckle, brain_slice[0], spec)
    assert row["status"] == "suspect" and "chance" in found.message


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


@pytest.mark.slow
def test_two_people_s_brains_count_as_one_contrast_and_meet_closely():
    heads = [phantom.head(seed, (70, 80, 50)) for seed in (2, 3)]
    row, found = chosen(*(head.scans["T1"].voxels for head in heads), "deformable")
    own, carried = heads[0].labels.voxels, found.resample(heads[1].labels.voxels, to="source", labels=True)
    agreement = [np.mean((own == other)[own > 0]) for other in (heads[1].labels.voxels, carried)]
    assert agreement[1] > agreement[0] + 0.1
    assert (row["status"], row["contrast"], row["start"], row["folded"]) == ("ok", "same", "as given", "0.0")


def test_the_user_may_say_how_many_contrasts_there_are(brain_slice):
    assert chosen(*brain_slice, "affine")[0]["contrast"] == "different"
    assert (
        chosen(*brain_slice, "affine", contrasts=1, fallback=None, check={"enabled": False})[0]["contrast"]
        == "same"
    )
    for idle in ({"contrasts": 1}, {"preprocess.rescale.contrasts": 1}):
        with pytest.raises(ep.InputError, match="contrasts"):
            ep.register(*brain_slice, spec="rigid", overrides=idle)


# Folds are sought every half cell, and those between remain. Size 14 begins a quarter folded.
@pytest.mark.parametrize(("wildness", "left"), [(9, 0.002), (14, 0.004)])
def test_composed_warps_do_both_in_turn_and_never_fold(wildness, left):
    region = Grid((60, 50), np.array([1.0, 2]), np.array([5.0, -3]), rotation(20))
    control_points = region.window([-20, -10], [11, 15], step=[10, 5])
    gentle, other, wild = (
        Spline.fading(control_points, np.random.default_rng(seed).normal(0, size, (2, *control_points.shape)))
        for seed, size in enumerate((2, 2, wildness))
    )
    points = region.points()
    assert pytest.approx(gentle(points) - points, abs=1e-4) == shifts_on(gentle, region).reshape(2, -1).T
    assert distance(composed(gentle, other, region, np.full(2, 5.0))(points), other(gentle(points))) < 0.05
    volumes = [
        np.linalg.det(Transform((warp,)).jacobian(points))
        for warp in (wild, composed(wild, None, region, np.full(2, 5.0)))
    ]
    assert np.mean(volumes[0] <= 0) > 0.03 and np.mean(volumes[1] <= 0) < left


@pytest.mark.parametrize(
    "change",
    [
        {"FinalGridSpacingInPhysicalUnits": 40},
        {"FinalGridSpacingInVoxels": 40},
        {"NumberOfResolutions": 2, "GridSpacingSchedule": [3, 2]},
        {"NumberOfResolutions": 2, "ImagePyramidSchedule": [2, 1]},
        {"FixedImagePyramid": "FixedSmoothingImagePyramid"},
        {"BSplineTransformSplineOrder": 2},
    ],
    ids=lambda change: list(change)[-1],
)
def test_a_map_s_own_settings_act_on_a_stage_that_runs_by_level(brain_slice, change):
    (target, back), points = warped(brain_slice[0]), central_points(brain_slice[0].shape)
    quick = {"stages.bspline-2d.NumberOfSpatialSamples": 1000, "fallback": None}
    usual, changed = (
        ep.register(brain_slice[0], target, spec="deformable", overrides=quick | more).map_points(
            back(points)
        )
        for more in ({}, {"stages.bspline-2d.with": change})
    )
    assert distance(usual, changed) > 0.01 and distance(changed, points) < 1
