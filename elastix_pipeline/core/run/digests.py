"""The SHA-256 of a run's inputs and of its submission, by which a reproduction is proved."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from elastix_pipeline.core.datasets.files import ImageFile
from elastix_pipeline.core.datasets.model import Dataset, Pair
from elastix_pipeline.core.records import RunResult
from elastix_pipeline.core.spec import Spec, for_pair
from elastix_pipeline.core.store import Store, digest
from elastix_pipeline.core.store.keys import initial_files
from elastix_pipeline.formats.files import signature
from elastix_pipeline.formats.images.formats import ZARR, format_of
from elastix_pipeline.formats.writing import Content, encoded, files_in
from elastix_pipeline.geometry import Points

from .run_files import SUBMISSION
from .session import Session

_MISSING = "missing"
Input = ImageFile | Path | Points | tuple[Path, ...]


def digests_of(session: Session, run: RunResult, files: Mapping[str, Content]) -> dict[str, Any]:
    """Return `digests` of summary.json, for a run that is about to write these `files`."""
    digests: dict[str, Any] = {}
    if isinstance(submission := files.get(SUBMISSION), str):
        digests["submission"] = hashlib.sha256(encoded(submission)).hexdigest()
    by_pair = _recorded_digests(session) | _input_digests(session)
    digests["inputs"] = {pair.id: by_pair[pair.id] for pair in run.pairs if pair.id in by_pair}
    return digests


def changed_targets(session: Session, pairs: Sequence[Pair]) -> list[str]:
    """Return the ids of those pairs whose target or its labels differ from what the earlier run recorded."""
    recorded = _recorded_digests(session)
    hasher = _Hasher(session.store)
    compared = []
    for pair in pairs:
        for role, given in _inputs_of_pair(pair, session.dataset):
            if role in ("target", "target_labels") and role in recorded.get(pair.id, {}):
                compared.append((pair.id, role, hasher.add(given)))
    by_name = hasher.digests(forget_others=False)
    return [pair_id for pair_id, role, name in compared if by_name[name] != recorded[pair_id][role]]


def _recorded_digests(session: Session) -> dict[str, dict[str, str]]:
    """Return the earlier run's, by pair and role. Runs up to release 0.14.0 have none."""
    return session.earlier.summary.digests.get("inputs", {}) if session.earlier else {}


def _input_digests(session: Session) -> dict[str, dict[str, str]]:
    """Return those of the chosen pairs, by pair and role."""
    of_spec = dict(_inputs_of_spec(session.spec))
    hasher = _Hasher(session.store)
    names: dict[str, dict[str, str]] = {}
    for pair in session.chosen:
        has_own_spec = pair.id in session.spec.pairs
        inputs = dict(_inputs_of_spec(for_pair(session.spec, pair.id))) if has_own_spec else of_spec
        inputs = inputs | dict(_inputs_of_pair(pair, session.dataset))
        names[pair.id] = {role: hasher.add(given) for role, given in inputs.items()}
    by_name = hasher.digests(forget_others=not session.kept)
    return {name: {role: by_name[key] for role, key in keys.items()} for name, keys in names.items()}


def _inputs_of_spec(spec: Spec) -> Iterator[tuple[str, Input]]:
    if spec.initial:
        yield "initial", tuple(initial_files(spec.initial))
    for stage in spec.stages + spec.fallback:
        for path in stage.files():
            yield path.name, path


def _inputs_of_pair(pair: Pair, dataset: Dataset) -> Iterator[tuple[str, Input]]:
    """Yield each input under the name of its column in a manifest."""
    yield from pair.images.items()
    if pair.points is not None:
        yield "points", pair.points
    if pair.landmarks:
        yield from zip(("source_landmarks", "target_landmarks"), pair.landmarks, strict=True)
    if isinstance(pair.initial, Path):
        yield "initial", tuple(initial_files(pair.initial))
    if pair.id in dataset.truth:
        yield "truth", dataset.truth[pair.id]
    if pair.id in dataset.source_labels:
        yield "source_labels", dataset.source_labels[pair.id]
    if pair.id in dataset.labels:
        yield "target_labels", dataset.labels[pair.id][1]
    if pair.id in dataset.atlases and (labels := dataset.atlases[pair.id].labels):
        yield "target_labels", labels


class _Hasher:
    """Reads a file only if its size, date or inode is not the one that the store remembers."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._remembered: dict[str, list[str]] = store.get("digests") or {}
        self._states: dict[str, str] = {}
        self._unread: dict[str, list[Path]] = {}
        self._of_points: dict[str, str] = {}

    def add(self, given: Input) -> str:
        """Return the name under which `digests` will list this input."""
        if isinstance(given, Points):
            hashed = hashlib.sha256(given.coordinates.tobytes() + ascii(given.names).encode()).hexdigest()
            self._of_points[hashed] = hashed
            return hashed
        name = str(given.path if isinstance(given, ImageFile) else given)
        if name not in self._states:
            files = _files_of(given)
            self._states[name] = ascii([signature(path) for path in files])
            if self._remembered.get(name, [None])[0] != self._states[name]:
                self._unread[name] = _with_chunks(given, files)
        return name

    def digests(self, *, forget_others: bool) -> dict[str, str]:
        """Return the digest of all that was added, by name."""
        if self._unread:
            if forget_others:
                self._remembered = {name: self._remembered.get(name, []) for name in self._states}
            with ThreadPoolExecutor() as threads:
                for name, hashed in zip(
                    self._unread, threads.map(_digest, self._unread.values()), strict=True
                ):
                    self._remembered[name] = [self._states[name], hashed]
            self._store.put("digests", self._remembered)
        return self._of_points | {name: self._remembered[name][1] for name in self._states}


def _files_of(given: ImageFile | Path | tuple[Path, ...]) -> list[Path]:
    if isinstance(given, ImageFile):
        return given.files()
    return [given] if isinstance(given, Path) else list(given)


def _with_chunks(given: Input, files: list[Path]) -> list[Path]:
    """Return all that holds the input's content. An OME-Zarr store lists only its metadata as its files."""
    if isinstance(given, ImageFile) and format_of(given.path) is ZARR:
        return sorted(files_in(given.path).values())
    return files


def _digest(files: list[Path]) -> str:
    """Return a file's SHA-256, or for several files the SHA-256 of theirs."""
    digests = [digest(path) for path in files if path.is_file()]
    if not digests or None in digests:
        return _MISSING
    if len(digests) == 1:
        return str(digests[0])
    return hashlib.sha256("".join(sorted(map(str, digests))).encode()).hexdigest()
