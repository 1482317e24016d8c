"""The run that is being reviewed, which another process may finish anew at any time."""

import contextlib
import gc
import math
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import xxhash

from elastix_pipeline.core.datasets.model import Dataset, Pair
from elastix_pipeline.core.records import REVIEW_COLUMNS, Result, RunResult
from elastix_pipeline.core.run import Features
from elastix_pipeline.core.run.layouts import reopen_dataset
from elastix_pipeline.core.store import RunFolder, load_pair_result
from elastix_pipeline.errors import InputError
from elastix_pipeline.features.report.outliers import standing_out, worst_first
from elastix_pipeline.formats.files import absolute, signature

IF_MOVED = (
    "If the data has moved, start the review again with --data and its new place, and with --reference for "
    "a reference. If a manifest lists the images, mend the paths in it, or give --data another manifest."
)


class ChangedError(InputError):
    """The page speaks of a result that the run no longer has."""


@dataclass(frozen=True, eq=False)
class Snapshot:
    """One finished state of the run."""

    folder: RunFolder
    run: RunResult
    version: str
    data: Dataset | str
    """Its pairs as they are drawn, or why they cannot be found."""

    @property
    def dataset(self) -> Dataset:
        if isinstance(self.data, str):
            raise InputError(self.data)
        return self.data

    @cached_property
    def by_ref(self) -> dict[str, Result]:
        """The page names a result by a hash of it, so it cannot mean one that it has not shown."""
        return {ref_of(result): result for result in self.run.results.values()}

    @cached_property
    def outliers(self) -> dict[str, str]:
        return standing_out(self.run)

    def result(self, ref: str) -> Result:
        if ref not in self.by_ref:
            raise ChangedError("this result has changed since the page showed it. Look at it again.")
        return self.by_ref[ref]

    def pair(self, name: str) -> Pair:
        if name not in self._pairs:
            raise InputError(
                f"{self.dataset.path}: it has no '{name}'. Give --data the data that the run used."
            )
        return self._pairs[name]

    @cached_property
    def _pairs(self) -> dict[str, Pair]:
        return {pair.id: pair for pair in self.dataset.pairs}

    def listing(self) -> dict[str, Any]:
        """For the sheet: the rows in the run's order, as lists under `columns`."""
        run, ranks = self.run, {result.id: at for at, result in enumerate(worst_first(self.run), 1)}
        rows = [{"rank": ranks[name], **result.row()} for name, result in run.results.items()]
        filled = dict.fromkeys(key for row in rows for key, value in row.items() if value not in (None, ""))
        columns = [name for name in filled if name not in REVIEW_COLUMNS]
        sample = next((pair for pair in run.pairs if pair.status != "failed"), run.pairs[0])
        first = load_pair_result(self.folder.store, sample.id, sample.key)
        return {
            "version": self.version,
            "folder": folder_key(self.folder),
            "name": run.name,
            "data": run.data.name,
            "unit": run.summary.unit,
            "simulated": run.summary.simulated,
            "problem": self.data if isinstance(self.data, str) else "",
            "in_order": not isinstance(self.data, str) and _is_in_order(self.data),
            "volumes": bool(first and first.source and first.source.dim == 3),
            "columns": columns,
            "rows": [[plain(row.get(name)) for name in columns] for row in rows],
            "refs": list(self.by_ref),
            "outliers": list(self.outliers.items()),
        }


def lies_over_a_neighbour(pair: Pair) -> bool:
    """Whether the pair is a section, whose source is drawn from its neighbour's page of the stack."""
    return "source" in pair.images and pair.images["source"].page is not None


def _is_in_order(dataset: Dataset) -> bool:
    """Whether the pairs follow one another, as the sections of a stack and the frames of one file do."""
    first = dataset.pairs[0]
    is_part_of_one_file = "target" in first.images and first.images["target"].path == dataset.path
    return is_part_of_one_file or lies_over_a_neighbour(first)


def _is_of_a_manifest(run: RunResult) -> bool:
    return run.data.suffix.lower() in (".csv", ".tsv", ".txt")


@contextlib.contextmanager
def _uncollected() -> Iterator[None]:
    """A large run is a million small objects with no cycles. To search them for any would double the wait."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


class Cohort:
    def __init__(
        self, folder: RunFolder, features: Features, data: Path | None = None, reference: Path | None = None
    ) -> None:
        """`data` and `reference` say where those are, if they have moved."""
        self.folder = folder
        self._features = features
        self._lock = threading.Lock()
        self.data, self.reference = data and absolute(data), reference and absolute(reference)
        if self.data and (manifest := self.data / folder.read().data.name).is_file():
            self.data = manifest  # the folder that the manifest or the series has moved to
        elif self.data and self.data.is_dir() and _is_of_a_manifest(folder.read()):
            raise InputError(
                f"{data}: this is a folder, and the run's images are listed in {folder.read().data}. "
                "Mend the paths in that manifest, or give --data another with the same ids."
            )
        self._snapshot = self._read()
        if reference and not (reference.exists() and self._snapshot.run.spec.dataset.reference):
            raise InputError(f"{reference}: it is missing, or the run has no reference. Check --reference.")
        if data and isinstance(self._snapshot.data, str):
            raise InputError(self._snapshot.data)

    def now(self) -> Snapshot:
        with self._lock:
            if self._snapshot.version != self._version():
                self._snapshot = self._read()
            return self._snapshot

    def _version(self) -> str:
        return xxhash.xxh64_hexdigest(ascii(signature(self.folder.store.path("index"))).encode())

    @_uncollected()
    def _read(self) -> Snapshot:
        version, run = self._version(), self.folder.read()
        options = run.spec.dataset
        if self.reference:
            options = options.changed(reference=str(self.reference))
        try:
            dataset = reopen_dataset(self.folder, run, self._features, self.data, options)
        except InputError as error:
            why = str(error) if (self.data or run.data).exists() else f"{self.data or run.data} is not there."
            return Snapshot(self.folder, run, version, f"{why} {IF_MOVED}")
        return Snapshot(self.folder, run, version, dataset)


def folder_key(folder: RunFolder) -> str:
    """Return the name by which a browser knows this run, from one server to the next."""
    return xxhash.xxh64_hexdigest(ascii(str(folder.path)).encode())


def ref_of(result: Result) -> str:
    return xxhash.xxh64_hexdigest(ascii((result.id, getattr(result, "key", ""), result.fingerprint)).encode())


def plain(value: Any) -> Any:
    """A cell as JSON can hold it."""
    if isinstance(value, float):
        return float(f"{value:.4g}") if math.isfinite(value) else None
    return value
