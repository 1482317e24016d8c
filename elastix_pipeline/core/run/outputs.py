"""What `write` asks for: each pair's images and transforms, made in the workers and kept in the store."""

import json
import shutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from elastix_pipeline.codec import from_json, to_json
from elastix_pipeline.core.datasets.loading import InputImage, load_labels
from elastix_pipeline.core.datasets.model import ImageFile, Pair
from elastix_pipeline.core.elastix.history import History
from elastix_pipeline.core.pair import register_pair
from elastix_pipeline.core.records import PairResult, RunResult
from elastix_pipeline.core.spec import Spec, for_pair
from elastix_pipeline.core.store import Store, load_pair_result, make_key
from elastix_pipeline.errors import RegistrationError
from elastix_pipeline.features.apply.full_size import move_whole
from elastix_pipeline.features.apply.labels import lost_labels, warn_of_lost
from elastix_pipeline.features.apply.moving import Alignment, Resampling
from elastix_pipeline.features.paper.volumes import Regions, carried, volumes_text
from elastix_pipeline.features.series.frames import as_registered
from elastix_pipeline.features.slides.model import Slide
from elastix_pipeline.formats.files import safe_name
from elastix_pipeline.formats.images.arrays import write_array
from elastix_pipeline.formats.images.formats import is_flat, output_suffix
from elastix_pipeline.formats.images.writing import write_image
from elastix_pipeline.formats.writing import replacing, write_text
from elastix_pipeline.geometry import Array, ImageData, Side
from elastix_pipeline.geometry.fields import explicit

from .pending import loaded
from .session import Session

_VALUES, _REGIONS = "values.npy", "regions.json"
_OF_LABELS = ("labels", "volumes")


@dataclass(frozen=True)
class Output:
    """One kind of output for one pair. Its files lie in a folder of the store, under their final names."""

    kind: str
    pair: Pair
    result_key: str
    failed: bool
    labels: ImageFile | None
    store: Store

    @cached_property
    def entry(self) -> str:
        """The folder keeps its name from earlier releases, so that a new run clears out their outputs."""
        labels = self.labels if self.kind in _OF_LABELS else None
        return f"products/{make_key(self.kind, self.result_key, self.failed, labels)}"

    @property
    def folder(self) -> Path:
        return self.store.path(self.entry, "")

    def path(self, suffix: str = "") -> Path:
        return self.folder / (safe_name(self.pair.id) + suffix)

    def result(self) -> PairResult:
        stored = load_pair_result(self.store, self.pair.id, self.result_key)
        assert stored
        return stored

    def files(self) -> dict[str, Path]:
        return {name: path for name, path in (self.store.files(self.entry) or {}).items() if name != _VALUES}

    def write(self, image: ImageData | Slide, came_from: ImageFile, side: Side) -> None:
        grid_of, stack = self.pair.images[side].path, image.blank if isinstance(image, Slide) else image
        write_image(self.path(output_suffix(came_from.path, grid_of, stack)), image, like=grid_of)

    def save(self, values: Array) -> None:
        """For what the main process reports, or joins with the other pairs'."""
        with replacing(self.folder / _VALUES) as partial:
            write_array(partial, values)

    def load(self) -> Array:
        return np.asarray(np.load(self.folder / _VALUES))


@dataclass(frozen=True)
class RegisteredPair:
    """What a pair's outputs are made from. Each part is read once, when it is first needed."""

    pair: Pair
    result: PairResult
    spec: Spec

    @cached_property
    def alignment(self) -> Alignment:
        return Alignment.of(self.result, for_pair(self.spec, self.pair.id))

    @cached_property
    def target(self) -> InputImage:
        return InputImage.read(self.pair.images["target"])


def _warped(output: Output, pair: RegisteredPair) -> None:
    moved, _ = move_whole(pair.alignment, pair.target, "source", Resampling())
    output.write(moved, output.pair.images["target"], "source")


def _labels(output: Output, pair: RegisteredPair) -> None:
    assert output.labels
    labels, alignment = InputImage.read(output.labels, labels=True), pair.alignment
    if not labels.stack.placed:
        load_labels(output.labels, alignment.source)  # refuses one of another size
    moved, _ = move_whole(alignment, labels, "target", Resampling(labels=True))
    output.write(moved, output.labels, "target")
    output.save(np.array(lost_labels(labels, moved), str))


def _volumes(output: Output, pair: RegisteredPair) -> None:
    assert output.labels
    forth, source, target = pair.alignment.transform, pair.alignment.source, pair.alignment.target
    regions = carried(load_labels(output.labels, source), target, explicit(forth.inverse(), target)[0], forth)
    write_text(output.folder / _REGIONS, json.dumps(to_json(regions)))


def _scalar_map(output: Output, pair: RegisteredPair) -> None:
    found = pair.alignment.jacobian() if output.kind == "jacobian" else pair.alignment.radius_map()
    source = output.pair.images["source"].path
    write_image(output.path(".tif" if is_flat(source) else ".nii.gz"), found, like=source)


def _transforms(output: Output, pair: RegisteredPair) -> None:
    pair.alignment.write_exports(output.path())


def _replay(output: Output, pair: RegisteredPair) -> None:
    write_replay(pair.pair, pair.spec, pair.result, output.path())


def write_replay(pair: Pair, spec: Spec, stored: PairResult, folder: Path) -> None:
    """In a worker: register a pair once more, with every call of elastix kept as files.

    A run pays nothing for logs that nobody reads. Its results repeat exactly, so the record can be made
    later. Raises RegistrationError if the pair does not end as `stored` did.
    """
    if through := stored.choices.get("through"):  # a frame's last link is what was registered
        own = {"source": replace(pair.images["source"], frame=int(through)), "target": pair.images["target"]}
        pair, stored = Pair(pair.id, own, is_frame=True, static=pair.static), replace(stored, transform=None)
    spec, images, _ = loaded(pair, spec)
    images = as_registered(images, pair.mean, pair.static)
    again = register_pair(spec, images, history=History(folder))
    if stored.transform and stored.source and stored.target:
        points, slack = stored.source.coarse(8).points(), 1e-4 * stored.target.spacing.min()
        if not again.transform or abs(again.transform(points) - stored.transform(points)).max() > slack:
            raise RegistrationError(
                "registered again, the pair ends elsewhere, so its files or the machine have changed. "
                "Run it into a new folder."
            )


Maker = Callable[[Output, RegisteredPair], None]
MAKERS: dict[str, Maker] = {
    "warped": _warped,
    "labels": _labels,
    "volumes": _volumes,
    "jacobian": _scalar_map,
    "uncertainty": _scalar_map,
    "transforms": _transforms,
    "replay": _replay,
}


Made = dict[str, list[Output]]
"""By kind: the outputs that are whole."""


def with_outputs(session: Session, run: RunResult, **own: Maker) -> tuple[RunResult, Made]:
    """The run with the files that are asked for. A job's `own` kinds are made too, for it to join."""
    made, faults = _make_all(session, own, run.pairs)
    for output in made["labels"]:
        warn_of_lost(f"labels/{output.pair.id}", output.load().tolist())
    files: dict[str, Path | str] = {
        f"{kind}/{name}": path
        for kind in sorted(made.keys() - {*own, "volumes"})
        for output in made[kind]
        for name, path in output.files().items()
    }
    if measured := {output.pair.id: _regions(output) for output in made["volumes"]}:
        files["volumes.csv"] = volumes_text(measured, session.spec.dataset.label_names)
    pairs = [p.remarked(f"not written: {faults[p.id]}") if p.id in faults else p for p in run.pairs]
    summary = replace(run.summary, unwritten=[f"{name}: not written: {why}" for name, why in faults.items()])
    return _with_logs(replace(run, pairs=pairs, summary=summary).with_files(files)), made


def _regions(output: Output) -> Regions:
    regions: Regions = from_json(Regions, json.loads((output.folder / _REGIONS).read_bytes()))
    return regions


def _make_all(
    session: Session, own: Mapping[str, Maker], results: Sequence[PairResult]
) -> tuple[Made, dict[str, str]]:
    """Also returns, by id, why any pair lacks some."""
    store, labels, makers = session.store, session.dataset.source_labels, {**MAKERS, **own}
    by_pair = [
        [
            Output(kind, pair, result.key, result.status == "failed", labels.get(pair.id), store)
            for kind in (*session.kinds_for(pair.id), *own)
            if result.status != "failed" or (kind == "replay" and result.source)
            if kind not in _OF_LABELS or pair.id in labels
            if kind != "volumes" or not session.dataset.subjects  # those are of the fused labels
        ]
        for pair, result in zip(session.dataset.pairs, results, strict=True)
    ]
    todo = list(filter(None, ([o for o in outputs if store.files(o.entry) is None] for outputs in by_pair)))
    calls = {at: partial(_make, outputs, makers, session.spec) for at, outputs in enumerate(todo)}
    faults = {}
    for at, fault in session.work(calls, total=sum(map(bool, by_pair)), unit="pairs' images"):
        if fault and todo[at][0].failed:
            store.seal(todo[at][0].entry)  # a replay up to the crash is what such a pair needs
        elif fault:
            faults[todo[at][0].pair.id] = fault
    whole = [output for outputs in by_pair for output in outputs if store.files(output.entry) is not None]
    store.keep_only("products", [output.entry for output in whole])
    return {kind: [output for output in whole if output.kind == kind] for kind in makers}, faults


def _make(outputs: Sequence[Output], makers: Mapping[str, Maker], spec: Spec) -> None:
    """In a worker."""
    pair = RegisteredPair(outputs[0].pair, outputs[0].result(), spec)
    for output in outputs:
        shutil.rmtree(output.folder, ignore_errors=True)
        makers[output.kind](output, pair)
        output.store.seal(output.entry)


def _with_logs(run: RunResult) -> RunResult:
    """The run, with each failed pair's message leading to elastix's log."""
    files, pairs = dict(run.files), list(run.pairs)
    for at, pair in enumerate(pairs):
        if pair.status == "failed" and pair.source and run.spec.uses_elastix:
            name, remark = safe_name(pair.id), "--write replay keeps elastix's logs"
            if pair.log:
                files[f"logs/{name}.log"], remark = pair.log, f"elastix's log is logs/{name}.log"
            elif "replay" in (for_pair(run.spec, pair.id).write or ()):
                remark = f"elastix's logs are in replay/{name}"
            pairs[at] = replace(pair, message=f"{pair.message} ({remark})")
    return replace(run, files=files, pairs=pairs)
