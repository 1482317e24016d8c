"""Choosing between two alignments of a pair: by their edges if those are conclusive, else by intensities."""

from typing import NamedTuple

import numpy as np
import scipy

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.geometry import Transform

from .agreement import Agreement, agreement
from .overlap import warped

_SIGNIFICANT_FACTOR = 1.8
"""A search between unrelated images reaches up to this many times the chance level."""
_HISTOGRAM_ACROSS = 64
_HISTOGRAM_BINS = 16
"""Mutual information is measured on thumbnails of that size, with this many bins. Chosen by trial."""


class Choice(NamedTuple):
    wins: bool
    why: str


def is_significant(measured: Agreement) -> bool:
    """Return whether the score is higher than a search between unrelated images would reach."""
    return measured.score > _SIGNIFICANT_FACTOR * measured.chance_level


def compare_candidate(
    pair: ImagePair, current: Transform, candidate: Transform, lead: float, *, searched: bool = False
) -> Choice:
    """Return whether the candidate is to replace the current transform, and the reason in words.

    Its agreement must be higher by `lead`. If neither agreement is significant, the edges prove nothing, and
    mutual information decides. A warp or a wide search can always raise one measure, so a warp then loses,
    and a candidate that was `searched` for must win by both.
    """
    if candidate.is_collapsed:
        return Choice(False, "it has collapsed")
    before = agreement(pair, current)
    after = agreement(pair, candidate)
    leads = after.score - before.score >= lead
    why = f"the agreement goes from {before.score:.1f} to {after.score:.1f}"
    if is_significant(before) or is_significant(after):
        return Choice(leads, why)

    why += ", which may be chance"
    if not candidate.is_linear and not searched:
        return Choice(False, why)
    information_before = _mutual_information(pair, current)
    information_after = _mutual_information(pair, candidate)
    why += f", and the mutual information from {information_before:.3f} to {information_after:.3f}"
    if searched and not leads:
        return Choice(False, why)
    return Choice(information_after > information_before, why)


def _mutual_information(pair: ImagePair, transform: Transform) -> float:
    """Return Studholme's normalised mutual information, less 1, on thumbnails."""
    source, target, overlap = warped(pair, transform, pair.working_voxel(_HISTOGRAM_ACROSS))
    counts = np.histogram2d(source.voxels[overlap], target.voxels[overlap], _HISTOGRAM_BINS)[0]
    joint = counts / counts.sum()
    marginal_entropies = (
        scipy.special.entr(joint.sum(axis=0)).sum() + scipy.special.entr(joint.sum(axis=1)).sum()
    )
    joint_entropy = scipy.special.entr(joint).sum() or np.inf
    return float(marginal_entropies / joint_entropy - 1)
