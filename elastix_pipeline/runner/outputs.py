"""What `write` asks for: each pair's images and transforms, made in the workers and kept in the store."""

import shutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from pathlib import Path

import numpy as np

from elastix_pipeline.datasets.loading import InputImage, load_labels
from elastix_pipeline.datasets.model import Dataset, ImageFile, Pair
from elastix_pipeline.errors import InputError
from elastix_pipeline.geometry import Array, Stack
from elastix_pipeline.imaging.planes import central_planes
from elastix_pipeline.io.files import safe_name
from elastix_pipeline.io.images import png_jpeg, tiff
from elastix_pipeline.io.images.writing import write_stack
from elastix_pipeline.results import PairResult
from elastix_pipeline.spec import Spec

from .alignment import Alignment, Resampling
from .replays import write_replay
from .storage.entries import Store
from .storage.keys import output_key
from .storage.records import load_pair_result
from .workers import Workers, progress

PLANES, FRAME = "planes", "frame"
"""Two kinds that no user asks for: a pair's share of the cohort's mean, and of a motion-corrected series."""


@dataclass(frozen=True)
class Output:
    """One kind of output for one pair. Its files lie in a folder of the store, under their final names."""

    kind: str
    pair: Pair
    result_key: str
    labels: ImageFile | None
    store: Store
    failed: bool

    @cached_property
    def entry(self) -> str:
        labels = self.labels if self.kind == "labels" else None
        return f"outputs/{output_key(self.kind, self.result_key, labels, self.failed)}"

    @property
    def folder(self) -> Path:
        return self.store.path(self.entry, "")

    def make(self, alignment: Alignment, target: Callable[[], InputImage]) -> None:
        """`target` reads that image, once for all of a pair's outputs."""
        name, images = safe_name(self.pair.id), self.pair.images
        if self.kind == "transforms":
            alignment.export(self.folder / name)
        elif self.kind in ("jacobian", "uncertainty"):
            found = Stack.holding(alignment.jacobian() if self.kind == "jacobian" else alignment.radius_map())
            self._write(name + (".tif" if _is_picture(images["source"]) else ".nii.gz"), found, "source")
        elif self.kind == "labels":
            assert self.labels
            given = InputImage.read(self.labels, labels=True)
            if not given.stack.placed:
                load_labels(self.labels, alignment.source)  # refuses one of another size
            found = alignment.move_image(given, "target", Resampling(labels=True), alignment.target)[0]
            self._write(name + suffix_for(self.labels, images["target"], found), found, "target")
        elif self.kind == "warped":
            found = alignment.move_image(target(), "source", Resampling())[0]
            self._write(name + suffix_for(images["target"], images["source"], found), found, "source")
        else:
            self.folder.mkdir(parents=True)
            np.save(
                self.folder / "values.npy",
                (_frame if self.kind == FRAME else _planes)(alignment, target()),
            )

    def _write(self, name: str, stack: Stack, side: str) -> None:
        write_stack(self.folder / name, stack, like=self.pair.images[side].path)


def _frame(alignment: Alignment, given: InputImage) -> Array:
    one = replace(given, stack=replace(given.stack, voxels=given.stack.voxels[given.frame][np.newaxis]))
    return alignment.move_image(one, "source", Resampling())[0].voxels[0]


def _planes(alignment: Alignment, given: InputImage) -> Array:
    """The target on three planes of the reference, before and after, from 0 to 1 and NaN outside."""
    target, planes_through = replace(given.image, grid=alignment.target), central_planes(alignment.source)
    rows = [
        [plane.grey(target, through, outside=np.nan).ravel() for plane in planes_through]
        for through in (None, alignment.transform)
    ]
    return np.array([np.concatenate(row) for row in rows], np.float16)


def wanted(spec: Spec, dataset: Dataset) -> list[str]:
    """The kinds that the spec asks for, or else those that the dataset has by default."""
    if spec.write is None:
        return ["warped"] * bool(dataset.reference) + ["labels"] * bool(
            dataset.reference and dataset.source_labels
        )
    return list(spec.write)


def require_writable(spec: Spec, dataset: Dataset) -> None:
    kinds = wanted(spec, dataset)
    if (kinds or spec.check.uncertainty) and not any(pair.images or pair.problem for pair in dataset.pairs):
        raise InputError(f"{dataset.path}: it has no images. Leave out --write and --uncertainty.")
    if "labels" in kinds and not dataset.source_labels:
        raise InputError(
            f"{dataset.path}: it has no labels to write. Add a column source_labels, or --reference-labels."
        )
    unused = [name for name in dataset.source_labels if name not in dataset.labels]
    if unused and "labels" not in kinds and not dataset.subjects:
        raise InputError(
            f"{dataset.path}: '{unused[0]}' has no 'target_labels', so the source's would not be used. "
            "Add those for a score, or --write labels."
        )


def make_all(
    kinds: Sequence[str],
    spec: Spec,
    dataset: Dataset,
    results: Sequence[PairResult],
    store: Store,
    workers: Workers,
) -> tuple[list[Output], dict[str, str]]:
    """The outputs that are whole, and by id why any pair lacks some."""
    by_pair = [
        [
            Output(
                kind, pair, result.key, dataset.source_labels.get(pair.id), store, result.status == "failed"
            )
            for kind in kinds
            if (result.status != "failed" or (kind == "replay" and result.source))
            and (kind != "labels" or pair.id in dataset.source_labels)
        ]
        for pair, result in zip(dataset.pairs, results, strict=True)
    ]
    missing = ([output for output in outputs if store.files(output.entry) is None] for outputs in by_pair)
    todo = list(filter(None, missing))
    ended = workers.run([partial(_make, outputs, spec) for outputs in todo], spec.timeout)
    counted = progress(ended, todo=len(todo), total=sum(map(bool, by_pair)), unit="pairs' images")
    faults = {todo[at][0].pair.id: fault for at, fault in counted if fault}
    for crashed, *_ in todo:
        if crashed.failed and crashed.pair.id in faults:
            del faults[crashed.pair.id]
            store.seal(crashed.entry)  # a replay up to the crash is what such a pair needs
    made = [output for outputs in by_pair for output in outputs if store.files(output.entry) is not None]
    return made, faults


def _make(outputs: Sequence[Output], spec: Spec) -> None:
    """In a worker."""
    first = outputs[0]
    stored = load_pair_result(first.store, first.pair.id, first.result_key)
    assert stored
    target = cache(lambda: InputImage.read(first.pair.images["target"]))
    for output in outputs:
        shutil.rmtree(output.folder, ignore_errors=True)
        if output.kind == "replay":
            write_replay(output.pair, spec, stored, output.folder / safe_name(output.pair.id))
        else:
            output.make(Alignment.of(stored, spec), target)
        output.store.seal(output.entry)


def _is_picture(file: ImageFile) -> bool:
    return file.path.suffix.lower() in (*png_jpeg.SUFFIXES, *tiff.SUFFIXES)


def suffix_for(own: ImageFile, other: ImageFile, stack: Stack) -> str:
    """The image's own format, if it can be written and can hold the grid of the `other` image."""
    name = own.path.name.lower()
    if _is_picture(own) and _is_picture(other):
        plain = name.endswith(png_jpeg.SUFFIXES) and stack.voxels.dtype.kind == "u"
        return ".png" if plain else ".ome.tif" if ".ome." in name else ".tif"
    kept = (".seg.nrrd", ".nrrd", ".mha", ".mgz")
    return next((suffix for suffix in kept if name.endswith(suffix)), ".nii.gz")
