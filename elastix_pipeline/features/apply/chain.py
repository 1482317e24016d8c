"""Registrations taken backwards, and joined end to end into one transform."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from elastix_pipeline.core.records import PairResult
from elastix_pipeline.errors import InputError
from elastix_pipeline.geometry import Transform
from elastix_pipeline.geometry.worlds import meeting

from .moving import Alignment

log = logging.getLogger(__name__)
_REMEDY = "Each link's target must be the next one's source: check their order and ids, or invert one."


def inverse(link: Alignment) -> Alignment:
    """The same registration, with its source and target in each other's roles."""
    return replace(
        link,
        result=replace(link.result, digests=link.result.digests[::-1], background=0.0),
        transform=link.transform.inverse(),
        source=link.target,
        target=link.source,
        spec=link.spec.changed(stages=()),  # their fill is for the other image
        name=link.name and f"the inverse of {link.name}",
        options_of_ends={"source": link.file_options("target"), "target": link.file_options("source")},
    )


def chain(links: Sequence[Alignment]) -> Alignment:
    """From the first link's source to the last one's target. It is suspect if any link is."""
    if len(links) == 1:
        return links[0]
    named = [
        replace(link, name=f"link {n} ({link.name})".removesuffix(" ()")) for n, link in enumerate(links, 1)
    ]
    first, last, transform = links[0], links[-1], links[0].transform
    for before, after in pairwise(named):
        transform = transform.followed_by(_joint(before, after)).followed_by(after.transform)
    doubts = [f"{link.name}: {link.result.message}" for link in named if link.result.status == "suspect"]
    result = PairResult(
        "chain",
        "suspect" if doubts else "ok",
        "; ".join(doubts),
        undone=tuple(stage for link in links for stage in link.result.undone),
        fallback="used" if any(link.result.fallback == "used" for link in links) else "",
        background=last.result.background,
        digests=(first.result.digests[0], last.result.digests[1]),
    )
    return Alignment(
        result,
        transform,
        first.source,
        last.target,
        last.spec,
        release=first.release or last.release,
        options_of_ends={"source": first.file_options("source"), "target": last.file_options("target")},
    )


def _joint(before: Alignment, after: Alignment) -> Transform:
    """Two runs may measure the image that they share in different units, or at different sizes."""
    joint = meeting(before.target, after.source)
    apart = f"{before.name} and {after.name} do not meet"
    if joint is None:
        raise InputError(
            f"{apart}: one ends on {before.target}, and the other begins on {after.source}. {_REMEDY}"
        )
    earlier, later = before.result.digests, after.result.digests
    if earlier[1] and later[0] and earlier[1] != later[0]:
        if set(earlier) & set(later):
            raise InputError(f"{apart}: they share an image, but not where they join. {_REMEDY}")
        if before.target.matches(after.source):
            log.warning(
                "%s ends on another image than %s begins on, though on the same grid. "
                "The chain is right only if those two are aligned.",
                before.name,
                after.name,
            )
    return joint
