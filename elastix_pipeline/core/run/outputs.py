"""What `write` asks for: each pair's images and transforms, made in the workers and kept in the store."""

import shutil
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from elastix_pipeline.core.datasets.files import ImageFile
from elastix_pipeline.core.datasets.loading import InputImage
from elastix_pipeline.core.datasets.model import Pair
from elastix_pipeline.core.records import PairResult, RunResult
from elastix_pipeline.core.spec import Spec, for_pair
from elastix_pipeline.core.store import Store, load_pair_result, make_key
from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.files import safe_name
from elastix_pipeline.formats.images.arrays import write_array
from elastix_pipeline.formats.writing import Content, replacing
from elastix_pipeline.geometry import Array

from .seams import OutputKind
from .session import Session

_VALUES = "values.npy"


@dataclass(frozen=True)
class Output:
    """One kind of output for one pair. Its files lie in a folder of the store, under their final names."""

    kind: str
    pair: Pair
    result_key: str
    failed: bool
    labels: ImageFile | None
    """The source's, for a kind that is made from them."""
    store: Store
    formats: tuple[str, ...] | None = None
    """The spec's `export_formats`, for the kind that they shape."""

    @cached_property
    def entry(self) -> str:
        """The folder keeps its name from earlier releases, so that a new run clears out their outputs."""
        return f"products/{make_key(self.kind, self.result_key, self.failed, self.labels, self.formats)}"

    @property
    def folder(self) -> Path:
        return self.store.path(self.entry, "")

    @property
    def is_whole(self) -> bool:
        return self.store.files(self.entry) is not None

    def path(self, suffix: str = "") -> Path:
        """Return where to write the pair's file with this suffix."""
        return self.folder / (safe_name(self.pair.id) + suffix)

    def result(self) -> PairResult:
        """Return the pair's stored result, with its transform."""
        stored = load_pair_result(self.store, self.pair.id, self.result_key)
        assert stored
        return stored

    def files(self) -> dict[str, Path]:
        """Return the files that go into the run's folder, by name."""
        files = self.store.files(self.entry) or {}
        return {name: path for name, path in files.items() if name != _VALUES}

    def save(self, values: Array) -> None:
        """Keep an array that the main process reports, or joins with the other pairs'."""
        with replacing(self.folder / _VALUES) as path:
            write_array(path, values)

    def load(self) -> Array:
        """Return the array that was saved."""
        return np.asarray(np.load(self.folder / _VALUES))


@dataclass(frozen=True)
class RegisteredPair:
    """What a pair's outputs are made from. Each image is read once, when it is first needed."""

    pair: Pair
    result: PairResult
    spec: Spec
    """The run's."""

    @cached_property
    def source(self) -> InputImage:
        return InputImage.read(self.pair.images["source"])

    @cached_property
    def target(self) -> InputImage:
        return InputImage.read(self.pair.images["target"])


Maker = Callable[[Output, RegisteredPair], None]
Made = dict[str, list[Output]]
"""By kind: the outputs that are whole."""


def with_outputs(session: Session, run: RunResult, **of_job: Maker) -> tuple[RunResult, Made]:
    """Return the run with the files that are asked for, and all that was made.

    The kinds `of_job` are made too, but left for the job to use. A kept pair gets only these, and only if
    the job needs all pairs.
    """
    names = {name for pair in session.chosen for name in session.kinds_for(pair.id)}
    asked = {name: session.features.outputs[name]() for name in session.features.outputs if name in names}
    kinds = asked | {name: OutputKind(make) for name, make in of_job.items()}
    made, faults = _make_all(session, run.by_id, kinds, list(of_job))
    files: dict[str, Content] = {}
    for name, kind in asked.items():
        gather = kind.gather or in_folder
        files |= gather(session, made[name])
    pairs = []
    for pair in run.pairs:
        pairs.append(pair.remarked(f"not written: {faults[pair.id]}") if pair.id in faults else pair)
    unwritten = [f"{name}: not written: {fault}" for name, fault in faults.items()]
    if session.earlier:
        earlier_lines = session.earlier.summary.unwritten
        unwritten += [line for line in earlier_lines if line.partition(": not written: ")[0] in session.kept]
    run = replace(run, pairs=pairs, summary=replace(run.summary, unwritten=unwritten))
    return _with_logs(run.with_files(files), session.kept), made


def in_folder(session: Session, outputs: Sequence[Output]) -> dict[str, Content]:
    """Return the outputs' files, in a folder that has their kind's name."""
    return {f"{output.kind}/{name}": path for output in outputs for name, path in output.files().items()}


def _make_all(
    session: Session,
    results: Mapping[str, PairResult],
    kinds: Mapping[str, OutputKind],
    of_job: Sequence[str],
) -> tuple[Made, dict[str, str]]:
    """Make what the store lacks. Return all that is whole, and by id why any pair lacks some."""
    by_pair = []
    for pair in session.dataset.pairs:
        if pair.id not in session.kept:
            names = [*session.kinds_for(pair.id), *of_job]
        elif session.job.needs_all_pairs:
            names = list(of_job)
        else:
            continue
        if outputs := _outputs_of(session, pair, results[pair.id], {name: kinds[name] for name in names}):
            by_pair.append(outputs)
    missing = {outputs[0].pair.id: [each for each in outputs if not each.is_whole] for outputs in by_pair}
    makers = {name: kind.make for name, kind in kinds.items()}
    calls = {
        name: partial(_make, outputs, makers, session.spec) for name, outputs in missing.items() if outputs
    }
    faults = {}
    for name, fault in session.work(calls, total=len(by_pair), unit="pairs' images"):
        if fault and missing[name][0].failed:
            session.store.seal(missing[name][0].entry)  # a replay up to the crash is what such a pair needs
        elif fault and name in session.kept:
            raise InputError(f"'{name}' is needed for an output that joins all pairs: {fault}")
        elif fault:
            faults[name] = fault
    whole = [output for outputs in by_pair for output in outputs if output.is_whole]
    if not session.kept:
        session.store.keep_only("products", [output.entry for output in whole])
    return {name: [output for output in whole if output.kind == name] for name in kinds}, faults


def _outputs_of(
    session: Session, pair: Pair, result: PairResult, kinds: Mapping[str, OutputKind]
) -> list[Output]:
    """Return those of the kinds that this pair can have. A failed pair has only its replay."""
    failed = result.status == "failed"
    outputs = []
    for name, kind in kinds.items():
        if failed and not (name == "replay" and result.source):
            continue
        if name == "volumes" and session.dataset.subjects:  # a segmentation measures its fused labels
            continue
        labels = session.dataset.source_labels.get(pair.id) if kind.needs_labels else None
        if labels or not kind.needs_labels:
            formats = session.spec.export_formats if name == "transforms" else None
            outputs.append(Output(name, pair, result.key, failed, labels, session.store, formats))
    return outputs


def _make(outputs: Sequence[Output], makers: Mapping[str, Maker], spec: Spec) -> None:
    """Make one pair's outputs, in a worker."""
    pair = RegisteredPair(outputs[0].pair, outputs[0].result(), spec)
    for output in outputs:
        shutil.rmtree(output.folder, ignore_errors=True)
        makers[output.kind](output, pair)
        output.store.seal(output.entry)


def _with_logs(run: RunResult, kept: Collection[str]) -> RunResult:
    """Return the run with each failed pair's message leading to elastix's log."""
    files = dict(run.files)
    pairs = list(run.pairs)
    for at, pair in enumerate(pairs):
        if pair.status != "failed" or not pair.source or not run.spec.uses_elastix or pair.id in kept:
            continue
        name = safe_name(pair.id)
        if pair.log:
            files[f"logs/{name}.log"] = pair.log
            remark = f"elastix's log is logs/{name}.log"
        elif "replay" in (for_pair(run.spec, pair.id).write or ()):
            remark = f"elastix's logs are in replay/{name}"
        else:
            remark = "--write replay keeps elastix's logs"
        pairs[at] = replace(pair, message=f"{pair.message} ({remark})")
    return replace(run, files=files, pairs=pairs)
