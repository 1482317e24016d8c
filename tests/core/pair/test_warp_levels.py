"""A warp that runs level by level, from coarse to fine."""

from pathlib import Path

from support import central_points, distance, warped

import elastix_pipeline as ep

SPEC = """
stages:
  - elastix: deformable-bspline-2d
    preprocess: [local_contrast: {sigma: 6, floor: 0.03}]
    adapt: {by_level: true, coarsest: 48, finest: 192, grid_2d: 24}
check: {enabled: false}
"""


def test_a_warp_s_coarse_levels_find_a_motion_that_its_finest_level_misses(brain_slice):
    source = brain_slice[0]
    target, back = warped(source)
    truth = central_points(source.shape)
    Path("mine.yaml").write_text(SPEC)

    def error(overrides):
        registration = ep.register(source, target, spec="mine.yaml", overrides=overrides)
        return distance(registration.map_points(back(truth)), truth)

    assert error({}) < 0.1
    assert error({"stages.deformable-bspline-2d.adapt.coarsest": 192}) > 2
