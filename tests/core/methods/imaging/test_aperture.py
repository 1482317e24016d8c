"""Fields of view and gaps, whose rims must not hold a registration."""

import numpy as np
import pytest
from scipy import ndimage
from support import APERTURES, central_points, chosen, distance, grid_image, moved, rotation, slow, texture

import elastix_pipeline as ep
from elastix_pipeline.core.methods.imaging.aperture import find_field_of_view
from elastix_pipeline.geometry.shrinking import cropped, shrunk


def float_image(voxels):
    return grid_image(voxels.astype(np.float32))


@pytest.mark.parametrize("shape", ["fan", *slow("round", "round, cut off", "padded")])
def test_what_an_aperture_shows_is_aligned_and_not_its_rim(shape):
    vessels = np.exp(-40 * texture((256, 256), 7) ** 2)
    target, motion = moved(vessels, 1.15 * rotation(5), np.array([28.0, -17]))
    shading = 100 + 0.2 * np.indices(vessels.shape)[1]
    row, result = chosen(
        (shading - 25 * vessels) * APERTURES[shape],
        (shading.T + 40 * target) * APERTURES[shape],
        "deformable",
    )
    points = central_points(vessels.shape)
    assert distance(result.map_points(points), motion(points)) < 0.7
    assert (row["status"], row["aperture"], row["contrast"]) == ("ok", "source and target", "different")


def test_a_round_field_of_view_is_found_in_a_volume():
    inside = np.broadcast_to(APERTURES["round"][::2, ::2], (30, 128, 128))
    field = find_field_of_view(float_image(np.where(inside, 200 * texture(inside.shape, 3), -2048)))
    assert not (field.voxels & ~inside).any() and field.voxels.sum() > 0.85 * inside.sum()


def test_anatomy_s_own_outline_is_no_aperture(head):
    brain = head.scans["T1"].voxels * ndimage.binary_fill_holes(ndimage.binary_closing(head.labels.voxels))
    assert (
        find_field_of_view(float_image(brain)) is None and find_field_of_view(float_image(brain[40])) is None
    )
    assert find_field_of_view(head.scans["T1"]) is None
    assert (
        find_field_of_view(cropped(shrunk(head.scans["T2"], [1, 1, 2]), [36, 44, 16], [76, 84, 24])) is None
    )
    assert (
        find_field_of_view(float_image(APERTURES["round"])) is None
    )  # a plain disc has only its outline to go by


@pytest.mark.parametrize(
    ("shape", "fill"), [("blocks", 0), ("ragged", np.nan), *slow(("blocks", np.nan), ("ragged", 0))]
)
def test_data_that_is_missing_in_the_same_place_holds_nothing(fill, shape):
    source = 30 + texture((160, 160), 4)
    target, motion = moved(source, rotation(3), np.array([4.0, -3]))
    gaps = texture(source.shape, 9, 2) > 0.5
    if shape == "blocks":
        gaps[:] = False
        gaps[40:70, 30:130] = gaps[100:112] = True
    result = ep.register(*(np.where(gaps, fill, image) for image in (source, target)), spec="deformable")
    points = central_points(source.shape)
    assert distance(result.map_points(points), motion(points)) < 0.5
