"""From a spec and the command's options to a session, after every refusal that needs no registering."""

import contextlib
import logging
import os
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from elastix_pipeline.core.datasets.loading import forget_shared, require_usable_reference
from elastix_pipeline.core.datasets.manifest import warn_of_other_columns
from elastix_pipeline.core.datasets.model import Dataset, Pair
from elastix_pipeline.core.records import RunResult
from elastix_pipeline.core.spec import Spec, for_pair
from elastix_pipeline.core.spec.base import Use
from elastix_pipeline.core.spec.channels import require_spec_fits
from elastix_pipeline.core.spec.dataset import DatasetOptions
from elastix_pipeline.core.spec.ignored import warn_of_ignored
from elastix_pipeline.core.store import RunFolder, claimed
from elastix_pipeline.errors import InputError, naming
from elastix_pipeline.formats.files import absolute

from .amending import as_the_run_was, ids_in, only_among, only_for, require_usable_pairs, with_standing_pairs
from .kept import kept_results, require_joinable
from .kinds import kinds_to_write, require_usable_label_names, warn_of_unmeasured, writes_volumes
from .layouts import open_dataset
from .memory import Demand, reading
from .seams import Features
from .session import Session
from .workers import LocalWorkers, Workers

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """What a command says beside the spec. The fields are the flags of `run`."""

    out: Path
    data: Path | None = None
    jobs: int | None = None
    limit: int | None = None
    only: str | Sequence[str] | None = None
    scheduler: str | None = None
    report: bool = False
    name: str = ""
    """The spec's, by which the run goes."""
    amending: bool = True
    """Whether the run takes over the pairs' own settings from the run that the folder holds."""

    def __post_init__(self) -> None:
        for option, value in (("jobs", self.jobs), ("limit", self.limit)):
            if value is not None and value < 1:
                raise InputError(f"{option} is {value}. Give 1 or more.")
        if self.limit and self.only is not None:
            raise InputError("--limit and --only both choose pairs. Leave one out.")


@contextlib.contextmanager
def open_session(spec: Spec, options: RunOptions, features: Features) -> Iterator[Session]:
    """Yield a session, which holds the output folder and the workers until the block ends."""
    earlier = RunFolder(options.out.resolve()).finished_run() if options.amending else None
    may_be_kept: Collection[str] = ()
    if earlier and options.only is not None:
        spec = as_the_run_was(spec, earlier)
        may_be_kept = earlier.by_id
    dataset = None
    data = options.data or _data_of_spec(spec.dataset)
    if data:  # before the folder is made, so that a mistake leaves nothing
        dataset = _checked_dataset(absolute(data), spec, features, may_be_kept)
        spec = spec.changed(dataset=spec.dataset.changed(path=str(absolute(data))))
    with claimed(options.out) as folder:
        dataset = dataset or _simulated_dataset(spec.dataset, folder, features)
        session = _session(spec, dataset, folder, earlier, options, features)
        try:
            if session.kept:
                require_joinable(session)
            yield session
        finally:
            forget_shared()
            session.workers.close()


def _data_of_spec(options: DatasetOptions) -> Path | None:
    """Return the data that the spec names, or None if its task's folder is absent."""
    if options.path:
        return Path(options.path)
    if options.task is None:
        raise InputError("this spec has no data of its own. Pass --data with a manifest (CSV) or a folder.")
    usual = Path("data", options.task)
    return usual if usual.exists() or usual.is_symlink() else None


def _checked_dataset(path: Path, spec: Spec, features: Features, may_be_kept: Collection[str]) -> Dataset:
    dataset = open_dataset(path, spec.dataset, features, with_gaps=bool(may_be_kept))
    is_listed = path.match("store/lists/*/*.csv")  # a caller in Python gave the rows, and knows no such file
    warn_of_other_columns("data" if is_listed else path, dataset.covariates, carried=writes_volumes(spec))
    job = features.job(dataset.format)
    kinds_to_write(spec, dataset, job)
    if spec.initial and not spec.initial.exists():
        raise InputError(f"{spec.initial}: the initial transform is missing. Check its name and folder.")
    if dataset.reference:
        reading([dataset.reference], partial(require_usable_reference, dataset))
    require_usable_pairs(spec, dataset, job, but=may_be_kept)
    _require_channels_fit(spec, dataset, but=may_be_kept)
    return dataset


def _require_channels_fit(spec: Spec, dataset: Dataset, but: Collection[str]) -> None:
    """Raise InputError if a pair's spec cannot take its channels and guides. No image is read."""
    checked = set()
    for pair in dataset.pairs:
        case = (pair.id in spec.pairs and pair.id, pair.channels, pair.is_guided)
        if pair.images and pair.id not in but and case not in checked:
            checked.add(case)
            with naming(f"the pair '{pair.id}'"):
                require_spec_fits(for_pair(spec, pair.id), pair.channels, guided=pair.is_guided)


def _warn_of_idle_weights(spec: Spec, dataset: Dataset) -> None:
    def use_by(pairs: Sequence[Pair]) -> Use:
        has_channels = any(pair.channels > 1 for pair in pairs)
        return Use(has_channels=has_channels, has_guides=any(pair.is_guided for pair in pairs))

    warn_of_ignored(spec, use_by(dataset.pairs))
    for pair in dataset.pairs:
        pair_spec = for_pair(spec, pair.id)
        if pair_spec.weights != spec.weights:
            warn_of_ignored(pair_spec, use_by([pair]))


def _simulated_dataset(options: DatasetOptions, folder: RunFolder, features: Features) -> Dataset:
    if not features.simulate:
        raise InputError(f"there is no data/{options.task}. Put the data there, or pass --data.")
    log.warning(
        "there is no data/%s, so this runs on a SIMULATED set from a head phantom. See data/README.md.",
        options.task,
    )
    path = folder.path / f"phantom-{options.task}"
    if not path.exists():
        features.simulate(str(options.task), path)
    return open_dataset(path, options, features)


def _session(
    spec: Spec,
    dataset: Dataset,
    folder: RunFolder,
    earlier: RunResult | None,
    options: RunOptions,
    features: Features,
) -> Session:
    """Settle the spec, the pairs and the outputs, now that the folder is ours."""
    job = features.job(dataset.format)
    has_arrays = any(file.voxel_order for pair in dataset.pairs for file in pair.images.values())
    warn_of_ignored(spec, Use(dataset.format, contest_arrays=has_arrays))
    _require_inputs_elsewhere([*dataset.files(), *filter(None, [spec.initial])], folder)
    if job.spec_for:
        spec = job.spec_for(spec, dataset)

    name = options.name
    chosen = [] if options.only is None else _chosen_pairs(options.only, dataset)
    stated_pairs = spec.pairs
    if options.amending:
        spec = with_standing_pairs(spec, folder, remember=not chosen)
    kept = {}
    without = None
    if chosen and earlier:
        spec = only_for(chosen, spec, name, stated_pairs, earlier)
        name = earlier.name
        kept = kept_results(folder, earlier, dataset, chosen)
        without = earlier.without
    require_usable_pairs(spec, dataset, job, but=kept)
    _require_channels_fit(spec, dataset, but=kept)
    _warn_of_idle_weights(spec, dataset)
    for pair_id in spec.pairs:
        if pair_id not in kept:
            kinds_to_write(for_pair(spec, pair_id), dataset, job)
    kinds = kinds_to_write(spec, dataset, job)
    require_usable_label_names(spec)
    warn_of_unmeasured(spec, kinds)

    if options.limit:
        dataset = dataset.first(options.limit)
        _warn_of_dropped_pairs(folder, dataset)
    if chosen:
        dataset = only_among(chosen, dataset, earlier, job)
    worked_on = dataset
    if not job.needs_all_pairs:
        worked_on = replace(dataset, pairs=tuple(pair for pair in dataset.pairs if pair.id not in kept))
    workers = _workers(spec, worked_on, folder, options, features)
    return Session(
        spec, dataset, folder, workers, features, kinds, options.report, name, kept, without, earlier
    )


def _workers(
    spec: Spec, dataset: Dataset, folder: RunFolder, options: RunOptions, features: Features
) -> Workers:
    if not options.scheduler:
        return LocalWorkers(options.jobs, threads=spec.useful_threads, demand=Demand(dataset, spec))
    if not features.cluster:
        raise InputError("this installation cannot run on a cluster. Leave out --scheduler.")
    any_input = next(filter(Path.exists, dataset.files()), folder.path)
    return features.cluster(options.scheduler, (folder.store.folder, dataset.path, any_input))


def _chosen_pairs(only: str | Sequence[str], dataset: Dataset) -> list[str]:
    """Return the ids of the pairs that `--only` names. A subject to segment stands for all of its own."""
    subjects = {subject.id for subject in dataset.subjects}
    names = set(ids_in(only, {pair.id for pair in dataset.pairs} | subjects, dataset.path))
    return [pair.id for pair in dataset.pairs if pair.id in names or pair.subject in names & subjects]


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
