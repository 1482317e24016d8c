"""Which kinds of output a run writes for each pair, and the refusal of those that its data cannot give."""

import logging
from pathlib import Path

from elastix_pipeline.core.datasets.model import Dataset
from elastix_pipeline.core.spec import Spec, for_pair
from elastix_pipeline.core.spec.base import Ignored
from elastix_pipeline.core.spec.ignored import warn
from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.label_names import read_label_names

from .seams import Job

log = logging.getLogger(__name__)


def kinds_to_write(spec: Spec, dataset: Dataset, job: Job) -> tuple[str, ...]:
    """Return the spec's `write`, or else the job's. Raises InputError for what this data cannot give."""
    kinds = _usual_kinds(spec, dataset, job) if spec.write is None else spec.write
    asked = {*kinds, "uncertainty"} if spec.check.uncertainty else set(kinds)
    if asked and not any(pair.images or pair.problem for pair in dataset.pairs):
        raise InputError(f"{dataset.path}: it has no images. Leave out --write and --uncertainty.")
    if asked.intersection(job.never_writes):
        raise InputError(
            f"{dataset.path}: each image of a {dataset.format} is placed by many registrations, so it has "
            "no replay and no radii. Leave them out, or 'register' two of them."
        )
    _require_labels_to_match(kinds, dataset)
    may_export = "transforms" in kinds or len(dataset.pairs) == 1  # `register` exports its pair unasked
    if spec.export_formats and not may_export:
        why = "this run exports nothing. Add --write transforms, or leave it out."
        warn(spec, [Ignored("export_formats", why, only_this_run=True)])
    return kinds


def warn_of_unmeasured(spec: Spec, kinds: tuple[str, ...]) -> None:
    """Warn of the pairs whose own `write` leaves them out of the run's volumes.csv."""
    if "volumes" not in kinds:
        return
    unmeasured = [name for name in spec.pairs if "volumes" not in (for_pair(spec, name).write or ())]
    if unmeasured:
        log.warning(
            "volumes.csv lacks '%s', whose own 'write' has no volumes. Change it under 'pairs' in spec.yaml.",
            "', '".join(unmeasured),
        )


def _usual_kinds(spec: Spec, dataset: Dataset, job: Job) -> tuple[str, ...]:
    kinds = tuple(kind for kind in job.writes if kind != "labels" or dataset.source_labels)
    if spec.asks_for_result_image and "warped" not in kinds:
        return ("warped", *kinds)
    return kinds


def _require_labels_to_match(kinds: tuple[str, ...], dataset: Dataset) -> None:
    """Refuse an output that lacks its labels, and labels that nothing would use."""
    remedy = "Add a column source_labels, or --reference-labels."
    if "volumes" in kinds and not (dataset.source_labels or dataset.subjects):
        raise InputError(f"{dataset.path}: it has no labels to measure. {remedy}")
    if "labels" in kinds and not dataset.source_labels:
        raise InputError(f"{dataset.path}: it has no labels to write. {remedy}")
    unscored = [name for name in dataset.source_labels if name not in dataset.labels]
    if unscored and not ("labels" in kinds or "volumes" in kinds or dataset.subjects):
        raise InputError(
            f"{dataset.path}: '{unscored[0]}' has no 'target_labels', so the source's would not be used. "
            "Add those for a score, or --write labels or volumes."
        )


def writes_volumes(spec: Spec) -> bool:
    """Return whether the spec asks for volumes.csv, for all pairs or for one."""
    specs = [spec, *(for_pair(spec, name) for name in spec.pairs)]
    return any("volumes" in (each.write or ()) for each in specs)


def require_usable_label_names(spec: Spec) -> None:
    """Read the table of names before any pair is registered, or warn that no file would use it."""
    if not spec.dataset.label_names:
        return
    if writes_volumes(spec):
        read_label_names(Path(spec.dataset.label_names))
    else:
        log.warning(
            "dataset.label_names: only the review page will show the names. "
            "Add --write volumes to have them in volumes.csv too."
        )
