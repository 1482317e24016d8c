"""Frames registered to each other, for the job's own use."""

from collections.abc import Iterable
from dataclasses import replace

from elastix_pipeline.core.datasets.model import Pair
from elastix_pipeline.core.records import PairResult
from elastix_pipeline.core.run import Session, register_all
from elastix_pipeline.core.store import load_pair_result

from .frames import without_mean

Ends = tuple[int, int]
"""The numbers of the source's frame and the target's."""


def linked(session: Session, wanted: Iterable[Ends]) -> dict[Ends, PairResult]:
    """With their transforms. They get no fallback, whose wide search could match by chance."""
    frames, reference, pairs = session.dataset.pairs, session.dataset.reference, dict[Ends, Pair]()
    assert reference
    for here, there in wanted:
        images = {"source": replace(reference, time_point=here), "target": frames[there].images["target"]}
        if here == reference.time_point:
            images = frames[there].images | images  # with the reference's mask
        pairs[here, there] = Pair(f"{here}-{there}", images, preparation=without_mean(frames[there]))
    dataset = replace(session.dataset, pairs=tuple(pairs.values()))
    results = register_all(
        replace(session, spec=session.spec.changed(fallback=(), pairs={}), dataset=dataset)
    )
    return {ends: whole(session, result) for ends, result in zip(pairs, results, strict=True)}


def whole(session: Session, listed: PairResult) -> PairResult:
    return load_pair_result(session.store, listed.id, listed.key) or listed
