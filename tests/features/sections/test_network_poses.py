"""Poses from a network of links."""

import itertools

import numpy as np
import pytest
from support import rotation

from elastix_pipeline.features.sections.network import Link, rigid_poses
from elastix_pipeline.geometry import Affine, Transform


def test_a_wrong_link_is_outvoted():
    poses = [Affine.about((0, 0), rotation(40 * n), (n, 0)) for n in range(6)]
    points, links = np.random.default_rng(0).uniform(-30, 30, (20, 2)), []
    for a, b in (ends for ends in itertools.combinations(range(6), 2) if ends[1] - ends[0] < 4):
        slip = Affine(np.diag([1, -1 if (a, b) == (2, 3) else 1]), np.zeros(2))
        links.append(Link(a, b, Transform((poses[a].inverse(), slip, poses[b])), points, doubt=b - a))
    for at, fitted in rigid_poses(links, 0).items():
        assert fitted.matrix == pytest.approx(poses[at].matrix, abs=1e-6)
