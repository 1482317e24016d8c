"""After the registrations: carry each atlas's labels to its subject, fuse them, and score the result."""

import logging
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from ..datasets.model import Dataset, Labelled
from ..errors import InputError
from ..evaluation.overlap import overlaps
from ..formats.images import write_image
from ..geometry import Transform
from ..methods.fusion import carry, fuse
from ..spec import Spec
from ..spec.model import Fusion
from .cohort import Case
from .outcome import Outcome
from .progress import progress
from .store import Store, digest, make_key, signatures
from .workers import Workers

log = logging.getLogger(__name__)
MAPS = ("labels", "confidence")


@dataclass(frozen=True)
class Segmented:
    row: dict[str, Any]
    """Its line of subjects.csv."""
    overlaps: list[dict[str, Any]]
    files: dict[str, Path]
    """The stored label and confidence maps; none if the subject failed."""


def require_sound_labels(dataset: Dataset, store: Store) -> None:
    """Refuse labels that are unreadable or off their image's grid, before any time goes into registering."""
    for item in dict.fromkeys((*dataset.atlases.values(), *dataset.subjects)):
        entry = f"checked/{make_key(_identity(item))}"
        if item.labels and not store.get(entry):
            try:
                image = item.image.read().grid
                labels = item.labels.read(labels=True).grid
            except InputError:
                continue  # a broken file fails its own pairs or subject, and says why there
            if not image.matches(labels):
                raise InputError(
                    f"{item.labels.path} ({labels}) is not on the grid of {item.image.path} ({image}). "
                    "Resample the labels onto their image, by nearest neighbour."
                )
            store.put(entry, True)


def segment_all(
    spec: Spec, dataset: Dataset, cases: Sequence[Case], store: Store, workers: Workers
) -> list[Segmented]:
    by_subject: dict[str, list[Case]] = defaultdict(list)
    for pair, case in zip(dataset.pairs, cases, strict=True):
        by_subject[pair.subject].append(case)
    entries, calls, notes = [], {}, []
    for at, subject in enumerate(dataset.subjects):
        own = by_subject[subject.id]
        # A suspect registration is used only where the subject has no better one.
        used = [c for c in own if c.row["status"] == "ok"] or [c for c in own if c.row["status"] == "suspect"]
        atlases = [(dataset.atlases[case.id], case.key) for case in used]
        inputs = [(_identity(atlas), key) for atlas, key in atlases]
        entries.append(f"fused/{make_key(_identity(subject), inputs, spec.fusion.model_dump())}")
        notes.append(
            (used, {dataset.atlases[c.id].id: c.row["message"] for c in own if not any(c is u for u in used)})
        )
        if used and not _stored(store, entries[at]):
            calls[at] = partial(_segment, subject, atlases, spec.fusion, store, entries[at])
    ended = workers.run(list(calls.values()), spec.timeout, needs_elastix=False)
    faults = {
        list(calls)[n]: fault
        for n, fault in progress(ended, todo=len(calls), total=len(entries), unit="subjects")
    }

    results = []
    for at, (subject, entry, (used, left_out)) in enumerate(
        zip(dataset.subjects, entries, notes, strict=True)
    ):
        stored = _stored(store, entry) or {"overlaps": [], "seconds": 0.0, "unread": {}}
        dice = [row["dice"] for row in stored["overlaps"]]
        left_out |= stored["unread"]
        remarks = [
            faults.get(at, ""),
            *(f"atlas {name} was left out: {why}" for name, why in left_out.items()),
        ]
        status = used[0].row["status"] if "digests" in stored else "failed"
        row = {
            "id": subject.id,
            "status": status,
            "mean_dice": sum(dice) / len(dice) if dice else None,
            "seconds": round(
                stored["seconds"] + sum(case.row["seconds"] for case in by_subject[subject.id]), 3
            ),
            "message": "; ".join(filter(None, remarks)),
            "atlases": 0 if status == "failed" else len(used) - len(stored["unread"]),
            "left_out": " ".join(left_out),
        }
        files = {kind: store.path(entry, f".{kind}.nii.gz") for kind in stored.get("digests", ())}
        results.append(Segmented(row, stored["overlaps"], files))
    return results


def _identity(item: Labelled) -> list[Any]:
    return [(file.reading, signatures(file.files())) for file in (item.image, item.labels) if file]


def _stored(store: Store, entry: str) -> dict[str, Any] | None:
    stored = store.get(entry)
    whole = stored and all(digest(store.path(entry, f".{k}.nii.gz")) == stored["digests"][k] for k in MAPS)
    return stored if whole else None


def _segment(
    subject: Labelled, atlases: Sequence[tuple[Labelled, str]], options: Fusion, store: Store, entry: str
) -> None:
    began, image = time.perf_counter(), subject.image.read()
    carried, unread = [], {}
    for atlas, key in atlases:
        outcome = Outcome.load(store, key)
        assert outcome and outcome.transform is not None and atlas.labels
        try:
            labels = atlas.labels.read(labels=True)
        except InputError as error:
            unread[atlas.id] = str(error)
            continue
        carried.append(carry(atlas.image.read(), labels, Transform.from_json(outcome.transform), image.grid))
    if not carried:
        raise InputError(next(iter(unread.values())))
    fused = dict(zip(MAPS, fuse(image, carried, options), strict=True))
    for kind, result in fused.items():
        write_image(store.path(entry, f".{kind}.nii.gz"), result, like=subject.image.path)
    seconds = time.perf_counter() - began
    scores = overlaps(fused["labels"], subject.labels.read(labels=True)) if subject.labels else []
    digests = {kind: digest(store.path(entry, f".{kind}.nii.gz")) for kind in MAPS}
    store.put(entry, {"digests": digests, "overlaps": scores, "seconds": seconds, "unread": unread})
