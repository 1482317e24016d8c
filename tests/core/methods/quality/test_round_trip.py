"""The checks beside the edges: inverse consistency, separate pieces, and mutual information."""

import numpy as np
import pytest
from support import grid_image, texture

import elastix_pipeline as ep
from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.core.methods.imaging.candidates import compare_candidate
from elastix_pipeline.core.methods.quality.check import failed_checks
from elastix_pipeline.core.methods.quality.round_trip import round_trip
from elastix_pipeline.core.spec import load_spec
from elastix_pipeline.geometry import Affine, Transform

SOUND = {"similarity": 0.4, "drift": 0.1, "overlap": 1, "folded": 0, "stretch": 1}


def shift(x, y=0):
    return Transform((Affine(np.eye(2), np.array([x, y], float)),))


def test_it_is_measured_in_the_run_s_unit():
    image = grid_image(texture((60, 60), 2).astype("f4"), spacing=2)
    assert round_trip(ImagePair(image, image), shift(4), shift(-1, 4))["round_trip"] == 5


@pytest.mark.slow
def test_a_clear_pair_is_registered_backward_only_on_request(section):
    target = np.roll(section, 5, 1)
    assert "round_trip" not in ep.register(section, target, spec="rigid").measures
    result = ep.register(section, target, spec="rigid", overrides={"check.round_trip": "always"})
    assert result.status == "ok" and result.measures["round_trip"] < 0.1


@pytest.mark.parametrize(
    ("evidence", "share", "backward", "doubted"),
    [
        (1.4, 0.01, 1.4, []),  # the two directions make up for weak edges
        (0.5, 0.01, 0.5, ["evidence", "round_trip_share"]),  # but not for none: both may have stayed put
        (1.4, 0.1, 1.4, ["evidence", "round_trip_share"]),
        (2.1, 0.35, 1.5, ["round_trip_share"]),
        (2.1, 0.35, 0.5, []),  # it is the backward one that is lost
    ],
)
def test_inverse_consistency_is_weighed_with_the_evidence(evidence, share, backward, doubted):
    measures = SOUND | {"evidence": evidence, "round_trip_share": share, "backward_evidence": backward}
    assert (
        list(failed_checks(measures, load_spec("deformable", {"check.min_evidence": 1.8}).check)) == doubted
    )


def test_a_piece_that_lies_elsewhere_is_named_unless_one_image_lacks_it(section):
    def slide(row):
        image = np.pad(section, ((0, 30), (0, 110)))
        if row is not None:
            image[row : row + 75, 190:275] = section[::2, ::2]
        return image

    def message(row):
        keys = {"stages": ["steps"], "fallback": None, "apertures": False, "check.max_stray": 0.1}
        return ep.register(slide(5), slide(row), spec="deformable", overrides=keys).message

    assert "a separate piece, 20% of the subject" in message(100)
    assert "piece" not in message(5) + message(None)


def test_where_edges_prove_nothing_intensities_choose():
    y, x = np.indices((128, 128))
    blob = np.exp(-((x - 64) ** 2 + (y - 64) ** 2) / 1800)
    pair = ImagePair(
        *(grid_image((blob + 0.12 * texture(blob.shape, 1, seed)).astype("f4")) for seed in (0, 1))
    )
    wins, why = compare_candidate(pair, shift(15), shift(0), lead=50)
    assert wins and "may be chance" in why and not compare_candidate(pair, shift(0), shift(15), lead=-50).wins
