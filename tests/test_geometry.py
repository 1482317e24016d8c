import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import itk_image, rotation, world

from elastix_pipeline import InputError
from elastix_pipeline.geometry import Affine, Grid, Image, Points, Spline, Transform
from elastix_pipeline.geometry.fields import explicit
from elastix_pipeline.imaging.pyramid import shrunk
from elastix_pipeline.registration.elastix import transformix
from elastix_pipeline.registration.landmarks import fit_landmarks

generators = st.integers(0, 2**32).map(np.random.default_rng)
dims = st.sampled_from([2, 3])


def any_rotation(rng, dim):
    return rotation(rng.uniform(-180, 180) if dim == 2 else rng.uniform(-100, 100, 3))


def any_grid(rng, dim):
    direction = any_rotation(rng, dim) * rng.choice([-1, 1], dim)
    return Grid(
        tuple(rng.integers(8, 14, dim).tolist()), rng.uniform(2, 5, dim), rng.normal(0, 80, dim), direction
    )


def any_affine(rng, dim):
    return Affine(any_rotation(rng, dim) * rng.uniform(0.7, 1.4, dim), rng.normal(0, 20, dim))


def any_warp(rng, grid):
    lattice = Grid.around(grid.corners(), 15, margin=2)
    spline = Spline.fading(lattice, rng.uniform(-4, 4, (grid.dim, *lattice.shape)))
    return Transform((spline, any_affine(rng, grid.dim)))


@given(generators, dims)
def test_voxels_lie_where_itk_puts_them(rng, dim):
    grid, indices = any_grid(rng, dim), rng.uniform(-5, 20, (5, dim))
    reference = itk_image(np.zeros(grid.shape), grid.spacing, grid.origin, grid.direction)
    assert grid.to_world(indices) == pytest.approx(world(reference, indices))
    assert grid.to_index(world(reference, indices)) == pytest.approx(indices)


@given(generators, dims, st.sampled_from(["lps", "ras", "index"]))
def test_points_come_back_in_their_own_space(rng, dim, space):
    grid, points = any_grid(rng, dim), Points(rng.normal(0, 50, (4, dim)), space)
    assert points.moved_to(points.world(grid), grid).coordinates == pytest.approx(points.coordinates)


def test_ras_flips_the_first_two_axes():
    assert Points(np.array([[1.0, 2, 3]]), "ras").world(Grid.regular((2, 2, 2))).tolist() == [[-1, -2, 3]]


@given(generators, dims)
def test_steps_compose_in_order(rng, dim):
    grid = any_grid(rng, dim)
    first, second, points = any_warp(rng, grid), any_affine(rng, dim), grid.coarse(3).points()
    assert first.then(second)(points) == pytest.approx(second(first(points)))


@given(generators, dims)
def test_inversion_undoes_a_warp(rng, dim):
    grid = any_grid(rng, dim)
    transform, points = any_warp(rng, grid), grid.coarse(4).points()
    found, misses = transform.invert(transform(points))
    assert found == pytest.approx(points, abs=1e-3)
    assert misses.max() < 1e-3


@given(generators, dims)
def test_transformix_and_the_stored_form_agree_with_the_transform(rng, dim):
    grid = any_grid(rng, dim)
    transform, points = any_warp(rng, grid), grid.to_world(rng.uniform(-20, 30, (30, dim)))
    assert transformix.map_points(transform, points) == pytest.approx(transform(points), abs=1e-3)
    assert (Transform.from_json(transform.to_json())(points) == transform(points)).all()


def test_the_inverse_over_an_image_states_a_true_residual():
    grid = Grid.regular((90, 70))
    transform = any_warp(np.random.default_rng(0), grid)
    inverse, residual = explicit(transform.inverse(), grid)
    assert np.abs(transform(inverse(grid.points())) - grid.points()).max() < 0.01
    assert 0 < residual < 0.01


@given(generators, dims)
def test_shrinking_keeps_each_value_at_its_place(rng, dim):
    grid, slope = any_grid(rng, dim), rng.normal(size=dim)
    small = shrunk(Image((grid.points() @ slope).reshape(grid.shape), grid), [2] * dim)
    assert small.voxels.ravel() == pytest.approx(small.grid.points() @ slope, abs=1e-3)


@given(generators, dims, st.sampled_from(["translation", "rigid", "similarity", "affine"]))
def test_landmark_fits_recover_their_model(rng, dim, model):
    turn = any_rotation(rng, dim)
    linear = {"translation": np.eye(dim), "rigid": turn, "similarity": 1.7 * turn}
    truth = Affine(linear.get(model, any_affine(rng, dim).linear), rng.normal(0, 20, dim))
    points = rng.normal(0, 30, (dim + 3, dim))
    assert fit_landmarks(points, truth(points), model).matrix == pytest.approx(truth.matrix, abs=1e-8)


@given(generators, dims, st.sampled_from(["rigid", "similarity"]))
def test_mirrored_landmarks_never_give_a_reflection(rng, dim, model):
    points = rng.normal(0, 30, (6, dim))
    assert np.linalg.det(fit_landmarks(points, points * ([-1] + [1] * (dim - 1)), model).linear) > 0


@pytest.mark.parametrize(
    ("points", "model", "cause"),
    [
        ([[0, 0, 0], [1, 0, 0]], "rigid", "at least 3 landmarks"),
        ([[0, 0, 0], [1, 1, 1], [2, 2, 2]], "rigid", "on one line"),
        ([[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0]], "affine", "in one plane"),
        ([[3, 3], [3, 3]], "similarity", "at one point"),
    ],
)
def test_degenerate_landmarks_are_refused(points, model, cause):
    with pytest.raises(InputError, match=cause):
        fit_landmarks(np.array(points, float), np.array(points, float), model)
