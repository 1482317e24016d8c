"""Choosing between two alignments of a pair: by their edges if those are conclusive, else by intensities."""

from typing import NamedTuple

import numpy as np
import scipy

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.geometry import Transform

from .agreement import Agreement, agreement
from .guides import guide_overlap
from .overlap import warped

SIGNIFICANT_FACTOR = 1.8
"""A search between unrelated images reaches up to this many times the chance level."""
_AGREEMENT_PER_DICE = 50
"""A gain of 0.02 in the guides' Dice counts as much as the agreement varies by chance. Chosen by trial."""
_HISTOGRAM_ACROSS = 64
_HISTOGRAM_BINS = 16
"""Mutual information is measured on thumbnails of that size, with this many bins. Chosen by trial."""


class Choice(NamedTuple):
    wins: bool
    why: str


def is_significant(measured: Agreement) -> bool:
    """Return whether the score is higher than a search between unrelated images would reach."""
    return measured.score > SIGNIFICANT_FACTOR * measured.chance_level


def merit(pair: ImagePair, transform: Transform) -> float:
    """Return the images' agreement, to which any guides add by how well they overlap."""
    score = agreement(pair, transform).score
    if not pair.guides:
        return score
    return score + _AGREEMENT_PER_DICE * pair.guides[0].weight * guide_overlap(pair, transform)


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
    if pair.guides:  # they are no matter of chance
        merits = [merit(pair, transform) for transform in (current, candidate)]
        why = f"the agreement, with that of the guides, goes from {merits[0]:.1f} to {merits[1]:.1f}"
        return Choice(merits[1] - merits[0] >= lead, why)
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
    """Return the channels' weighted mean of Studholme's normalised mutual information, less 1."""
    by_channel = [_information_of_one(each, transform) for each in pair.by_channel]
    return float(np.average(by_channel, weights=[each.weight for each in pair.by_channel]))


def _information_of_one(pair: ImagePair, transform: Transform) -> float:
    source, target, overlap = warped(pair, transform, pair.working_voxel(_HISTOGRAM_ACROSS))
    counts = np.histogram2d(source.voxels[overlap], target.voxels[overlap], _HISTOGRAM_BINS)[0]
    joint = counts / counts.sum()
    marginal_entropies = (
        scipy.special.entr(joint.sum(axis=0)).sum() + scipy.special.entr(joint.sum(axis=1)).sum()
    )
    joint_entropy = scipy.special.entr(joint).sum() or np.inf
    return float(marginal_entropies / joint_entropy - 1)
