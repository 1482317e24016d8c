"""Grids, points and transforms, on random cases."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import any_affine, any_rotation, dims, generators
from support import itk_image, world

from elastix_pipeline.core.elastix import transformix
from elastix_pipeline.geometry import Grid, Image, Points, Spline, Transform
from elastix_pipeline.geometry.fields import explicit
from elastix_pipeline.geometry.shrinking import shrunk


def any_grid(rng, dim):
    direction = any_rotation(rng, dim) * rng.choice([-1, 1], dim)
    return Grid(
        tuple(rng.integers(8, 14, dim).tolist()), rng.uniform(2, 5, dim), rng.normal(0, 80, dim), direction
    )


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
