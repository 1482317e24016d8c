"""From a spec and the command's options to a session, after every refusal that needs no registering."""

import contextlib
import logging
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from elastix_pipeline.api.features import job_for
from elastix_pipeline.core.datasets.loading import forget_shared, require_usable_reference
from elastix_pipeline.core.datasets.model import Dataset
from elastix_pipeline.core.records import RunResult
from elastix_pipeline.core.spec import Spec, for_pair
from elastix_pipeline.core.spec.base import Use
from elastix_pipeline.core.spec.ignored import warn_of_ignored
from elastix_pipeline.core.spec.model import DatasetOptions
from elastix_pipeline.core.spec.series import for_frames
from elastix_pipeline.core.store import RunFolder, claimed
from elastix_pipeline.errors import InputError
from elastix_pipeline.features.decisions import Ledger
from elastix_pipeline.features.simulate.sets import simulate
from elastix_pipeline.formats.files import absolute
from elastix_pipeline.formats.label_names import read_label_names

from . import Session
from .amending import as_the_run_was, ids_in, only_among, only_for, require_usable_pairs, with_standing_pairs
from .layouts import open_dataset
from .memory import Demand, reading
from .workers import ClusterWorkers, LocalWorkers, Workers

log = logging.getLogger(__name__)


@contextlib.contextmanager
def open_session(
    spec: Spec,
    out: Path,
    *,
    data: Path | None = None,
    jobs: int | None = None,
    limit: int | None = None,
    scheduler: str | None = None,
    report: bool = False,
    name: str = "",
    only: str | Sequence[str] | None = None,
    amending: bool = True,
) -> Iterator[Session]:
    """Unless it is `amending`, a session takes nothing over from a run that the folder holds."""
    for option, value in (("jobs", jobs), ("limit", limit)):
        if value is not None and value < 1:
            raise InputError(f"{option} is {value}. Give 1 or more.")
    if limit and only is not None:
        raise InputError("--limit and --only both choose pairs. Leave one out.")
    earlier = RunFolder(out.resolve()).finished_run() if amending else None
    if earlier and only is not None:
        spec = as_the_run_was(spec, earlier)
    options, dataset = spec.dataset, None
    if data := data or _own_data(options):  # before the folder is made, so that a mistake leaves nothing
        dataset = open_dataset(data := absolute(data), options)
        _kinds(spec, dataset)
        if spec.initial and not spec.initial.exists():
            raise InputError(f"{spec.initial}: the initial transform is missing. Check its name and folder.")
        if dataset.reference:
            reading([dataset.reference], partial(require_usable_reference, dataset))
        require_usable_pairs(spec, dataset)
        spec = spec.changed(dataset=options.changed(path=str(data)))
    with claimed(out) as folder:
        dataset = dataset or _phantom(options, folder)
        arrays = any(file.voxel_order for pair in dataset.pairs for file in pair.images.values())
        warn_of_ignored(spec, Use(dataset.format, contest_arrays=arrays))
        _require_inputs_elsewhere([*dataset.files(), *filter(None, [spec.initial])], folder)
        if dataset.pairs[0].is_frame:
            spec = for_frames(spec)
        names, given = [] if only is None else _chosen(only, dataset), spec.pairs
        if amending:
            spec = with_standing_pairs(spec, folder, remember=not names)
        if earlier:
            Ledger(folder).stamp(earlier)
        if names and earlier:
            spec, name = only_for(names, spec, name, given, earlier), earlier.name
        require_usable_pairs(spec, dataset)
        for own in spec.pairs:
            _kinds(for_pair(spec, own), dataset)
        kinds = _kinds(spec, dataset)
        _require_usable_names(spec)
        if limit:
            _warn_of_dropped_pairs(folder, dataset := dataset.first(limit))
        if names:
            dataset = only_among(names, dataset, earlier)
        workers: Workers = LocalWorkers(jobs, threads=spec.threads, demand=Demand(dataset, spec))
        if scheduler:
            sample = next(filter(Path.exists, dataset.files()), folder.path)
            workers = ClusterWorkers(scheduler, (folder.store.folder, dataset.path, sample))
        with contextlib.closing(workers), contextlib.ExitStack() as afterwards:
            afterwards.callback(forget_shared)
            session = Session(spec, dataset, folder, workers, kinds, report, name, earlier=earlier)
            yield _keeping_others(session, names, earlier) if names and earlier else session


def _chosen(only: str | Sequence[str], dataset: Dataset) -> list[str]:
    """The ids of the pairs. A subject to segment stands for all of its own."""
    subjects = {subject.id for subject in dataset.subjects}
    names = set(ids_in(only, {pair.id for pair in dataset.pairs} | subjects, dataset.path))
    return [pair.id for pair in dataset.pairs if pair.id in names or pair.subject in names & subjects]


def _keeping_others(session: Session, names: Sequence[str], earlier: RunResult) -> Session:
    """A template's rounds and a stack's links are found in the store, and give the same results again."""
    if session.dataset.format in ("template", "stack"):
        return replace(session, without=earlier.without)
    return replace(session, kept={pair.id: pair.key for pair in earlier.pairs if pair.id not in names})


def _own_data(options: DatasetOptions) -> Path | None:
    """The data that the spec names; None stands for the phantom."""
    if options.path:
        return Path(options.path)
    if options.task is None:
        raise InputError("this spec has no data of its own. Pass --data with a manifest (CSV) or a folder.")
    usual = Path("data", options.task)
    return usual if usual.exists() or usual.is_symlink() else None


def _phantom(options: DatasetOptions, folder: RunFolder) -> Dataset:
    log.warning(
        "there is no data/%s, so this runs on a SIMULATED set from a head phantom. See data/README.md.",
        options.task,
    )
    path = folder.path / f"phantom-{options.task}"
    if not path.exists():
        simulate(str(options.task), path)
    return open_dataset(path, options)


def _kinds(spec: Spec, dataset: Dataset) -> tuple[str, ...]:
    """What is to be written for each pair. Raises InputError for what this data cannot give."""
    job = job_for(dataset)
    usual = tuple(kind for kind in job.writes if kind != "labels" or dataset.source_labels)
    if spec.asks_for_result_image and "warped" not in usual:
        usual = ("warped", *usual)
    kinds = usual if spec.write is None else spec.write
    asked = {*kinds, "uncertainty"} if spec.check.uncertainty else set(kinds)
    if asked and not any(pair.images or pair.problem for pair in dataset.pairs):
        raise InputError(f"{dataset.path}: it has no images. Leave out --write and --uncertainty.")
    if asked.intersection(job.never_writes):
        raise InputError(
            f"{dataset.path}: each image of a {dataset.format} is placed by many registrations, so it has "
            "no replay and no radii. Leave them out, or 'register' two of them."
        )
    if "volumes" in kinds and not (dataset.source_labels or dataset.subjects):
        raise InputError(
            f"{dataset.path}: it has no labels to measure. Add a column source_labels, or --reference-labels."
        )
    if "labels" in kinds and not dataset.source_labels:
        raise InputError(
            f"{dataset.path}: it has no labels to write. Add a column source_labels, or --reference-labels."
        )
    unused = [name for name in dataset.source_labels if name not in dataset.labels]
    if unused and not {"labels", "volumes"} & {*kinds} and not dataset.subjects:
        raise InputError(
            f"{dataset.path}: '{unused[0]}' has no 'target_labels', so the source's would not be used. "
            "Add those for a score, or --write labels or volumes."
        )
    return kinds


def _require_usable_names(spec: Spec) -> None:
    if not (table := spec.dataset.label_names):
        return
    if any("volumes" in (own.write or ()) for own in (spec, *(for_pair(spec, name) for name in spec.pairs))):
        read_label_names(Path(table))
    else:
        log.warning("dataset.label_names: only volumes.csv has names. Add --write volumes, or leave it out.")


def _require_inputs_elsewhere(inputs: list[Path], folder: RunFolder) -> None:
    outputs = {folder.path / name for name in ("", "transform", *folder.written.names())}
    names = {path.name for path in outputs}
    for path in inputs:
        if path.name in names and Path(os.path.realpath(path)) in outputs:
            raise InputError(
                f"{path}: it is an input, and also an output that this run would replace. "
                "Choose another --out."
            )


def _warn_of_dropped_pairs(folder: RunFolder, dataset: Dataset) -> None:
    dropped = folder.index().get("keys", {}).keys() - {pair.id for pair in dataset.pairs}
    if dropped:
        log.warning(
            "%s holds a finished run, and --limit drops the outputs of its %d other pair(s). Their results "
            "stay stored, and the command without --limit writes them again.",
            folder.path,
            len(dropped),
        )
