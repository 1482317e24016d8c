"""Choosing between two placings of a pair: by their edges where those can tell, and else by intensities."""

from typing import NamedTuple

import numpy as np
from scipy.special import entr

from elastix_pipeline.core.image_pair import ImagePair
from elastix_pipeline.geometry import Transform

from .agreement import Agreement, agreement
from .overlap import warped

_LUCK = 1.8
"""A search between unrelated images reaches up to this many times the agreement of the luckiest shift."""


class Choice(NamedTuple):
    wins: bool
    why: str


def is_beyond_luck(measured: Agreement) -> bool:
    return measured.found > _LUCK * measured.chance


def challenge(
    pair: ImagePair, held: Transform, rival: Transform, lead: float, *, searched: bool = False
) -> Choice:
    """Whether the `rival` is to replace what is `held`. Its agreement must be higher by `lead`.

    Where neither agrees beyond luck, the edges prove nothing, and mutual information decides. A warp or a
    wide search can always raise one measure, so a warp then loses, and what was `searched` must win by both.
    """
    if rival.is_collapsed:
        return Choice(False, "it has collapsed")
    before, after = agreement(pair, held), agreement(pair, rival)
    leads = after.found - before.found >= lead
    edges = f"the agreement goes from {before.found:.1f} to {after.found:.1f}"
    if is_beyond_luck(before) or is_beyond_luck(after):
        return Choice(leads, edges)
    edges += ", which may be luck"
    if not (rival.is_linear or searched):
        return Choice(False, edges)
    was, now = (_shared_information(pair, each) for each in (held, rival))
    why = f"{edges}, and the mutual information from {was:.3f} to {now:.3f}"
    return Choice(now > was and (leads or not searched), why)


def _shared_information(pair: ImagePair, transform: Transform) -> float:
    """Studholme's normalised mutual information, less 1, on thumbnails."""
    ours, theirs, seen = warped(pair, transform, pair.working_voxel(64))
    counts = np.histogram2d(ours.voxels[seen], theirs.voxels[seen], 16)[0]
    joint = counts / counts.sum()
    return float((entr(joint.sum(0)).sum() + entr(joint.sum(1)).sum()) / (entr(joint).sum() or np.inf) - 1)
