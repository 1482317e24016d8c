"""What a user must be told of a pair's channels and guides, though the pair can be registered.

A remark names no file, so that one warning serves all the pairs of which it is true.
"""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set

from elastix_pipeline.core.records import PairResult
from elastix_pipeline.core.spec import Spec
from elastix_pipeline.core.spec.channels import stages_with_several_metrics

from .loading import InputImage

log = logging.getLogger(__name__)
_MAX_LISTED = 8
"""How many labels, channels or pairs a message names."""
_MAX_WARNINGS = 5


def on_channels(source: InputImage, target: InputImage, spec: Spec, *, alone: bool) -> Iterator[str]:
    """Yield the doubts about a mean of channels. A pair is `alone` if it has no further channel."""
    source_names, target_names = source.data.channel_names, target.data.channel_names
    shared = [name for name in source_names if name in target_names]
    none_is_chosen = source.channel is None and target.channel is None
    if none_is_chosen and shared and set(source_names) != set(target_names):
        setting = f"dataset.channels to [{', '.join(shared)}]"
        if len(shared) == 1:
            setting = f"dataset.channel to {shared[0]}"
        yield (
            f"the two images have only {listed(shared)} in common, but each is registered on the mean of "
            f"all its channels. To register on what they share, set {setting}"
        )
    if alone and (_is_merged(source) or _is_merged(target)):
        for name in stages_with_several_metrics(spec):
            yield (
                f"the stage '{name}' has several image metrics, and each gets the same mean of the channels. "
                "To give each its own channel, list them in dataset.channels"
            )


def _is_merged(given: InputImage) -> bool:
    return given.channel is None and given.data.channels - given.data.alpha > 1


def on_lone_labels(source: Set[int], target: Set[int], names: Mapping[int, str]) -> Iterator[str]:
    """Yield a remark for each side whose guide has labels that the other's lacks."""
    for side, lone in (("source", source - target), ("target", target - source)):
        if lone:
            labels = listed([names.get(label, str(label)) for label in sorted(lone)])
            yield f"labels that only the {side}'s guide has are left out: {labels}"


def warn_of_remarks(results: Iterable[PairResult]) -> None:
    """Log each remark once, with the pairs that it concerns."""
    ids_by_remark = defaultdict(list)
    for result in results:
        for remark in result.remarks:
            ids_by_remark[remark].append(result.id)
    for remark, ids in list(ids_by_remark.items())[:_MAX_WARNINGS]:
        log.warning("%s%s.", f"{listed(ids)}: " if any(ids) else "", remark)
    if len(ids_by_remark) > _MAX_WARNINGS:
        log.warning("cases.csv has %d more remarks on the inputs.", len(ids_by_remark) - _MAX_WARNINGS)


def listed(names: Sequence[str]) -> str:
    """Return the first few names for a message, and how many more there are."""
    text = ", ".join(names[:_MAX_LISTED])
    return f"{text} and {len(names) - _MAX_LISTED} more" if len(names) > _MAX_LISTED else text
