"""The fit of each model to matched points."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import any_affine, any_rotation, dims, generators

from elastix_pipeline import InputError
from elastix_pipeline.core.methods.landmarks import fit_landmarks
from elastix_pipeline.geometry import Affine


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
