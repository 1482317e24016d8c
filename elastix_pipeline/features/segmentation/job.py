"""After the registrations: carry each atlas's labels to its subject, fuse them, and score the result."""

import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from statistics import fmean

from elastix_pipeline.codec import from_json, to_json
from elastix_pipeline.core.datasets.files import ImageFile
from elastix_pipeline.core.datasets.loading import InputImage, load_labels
from elastix_pipeline.core.datasets.model import Labelled
from elastix_pipeline.core.records import Overlap, PairResult, RunResult, Status, SubjectResult
from elastix_pipeline.core.run import Job, Session, evaluate, with_outputs
from elastix_pipeline.core.run.memory import reading
from elastix_pipeline.core.run.metrics.overlap import overlaps
from elastix_pipeline.core.spec.jobs import Fusion
from elastix_pipeline.core.store import Store, digest, load_pair_result, make_key
from elastix_pipeline.errors import InputError
from elastix_pipeline.features.apply.labels import labels_in, warn_of_lost
from elastix_pipeline.features.decisions import Ledger
from elastix_pipeline.features.groups.coverage import scanned
from elastix_pipeline.features.paper.volumes import Regions, counted, volumes_text
from elastix_pipeline.formats.files import safe_name
from elastix_pipeline.formats.images.writing import write_image
from elastix_pipeline.geometry.worlds import in_millimetres

from .description import describe
from .fusion import carry, fuse
from .layout import open_atlases

Voter = tuple[Labelled, PairResult]
"""An atlas, and its registration to the subject."""


def segment(session: Session) -> RunResult:
    _require_sound_labels(session)
    run = Ledger(session.folder).applied(evaluate(session))
    segmented, regions = _segment_all(session, run.by_id)
    subjects = _in_order([*segmented, *session.kept_subjects], run.pairs)
    dice = [overlap.dice for subject in subjects for overlap in subject.overlaps]
    summary = replace(
        run.summary,
        subjects=len(subjects),
        subjects_failed=sum(subject.status == "failed" for subject in subjects),
        problems=[f"{subject.id}: {subject.message}" for subject in subjects if subject.message],
        mean_dice=fmean(dice) if dice else None,
        first_dice=None,  # the first attempts are not fused
    )
    files: dict[str, Path | str] = {
        f"{kind}/{safe_name(s.id)}.nii.gz": path for s in subjects for kind, path in s.maps.items()
    }
    asking = {pair.subject for pair in session.dataset.pairs if "volumes" in session.kinds_for(pair.id)}
    if measured := {name: each for name, each in regions.items() if name in asking}:
        label_names = session.spec.dataset.label_names
        files["volumes.csv"] = volumes_text(measured, label_names, session.dataset.covariates)
    run = replace(run, summary=summary, subjects=subjects, files=files, without=_left_out(session, run))
    run = replace(run, description=describe(run, session.dataset))
    return with_outputs(session, run)[0]


def _subject_of(pair: PairResult) -> str:
    return pair.id.partition("/")[0]


def _in_order(subjects: Sequence[SubjectResult], pairs: Sequence[PairResult]) -> list[SubjectResult]:
    """Return the subjects in the order of their pairs."""
    by_id = {subject.id: subject for subject in subjects}
    return [by_id[name] for name in dict.fromkeys(map(_subject_of, pairs))]


def _left_out(session: Session, run: RunResult) -> tuple[str, ...]:
    """Return the rejected pairs that did not vote. A kept subject's vote does not follow new decisions."""
    kept = {subject.id for subject in session.kept_subjects}
    left_out = []
    for pair in run.pairs:
        if _subject_of(pair) in kept:
            is_left_out = pair.id in (session.without or ())
        else:
            is_left_out = pair.decision == "rejected"
        if is_left_out:
            left_out.append(pair.id)
    return tuple(left_out)


def _require_sound_labels(session: Session) -> None:
    """Refuse labels that are unreadable or off their image's grid, before any time goes into registering."""
    store = session.store
    atlases = [session.dataset.atlases[pair.id] for pair in session.chosen]
    for item in dict.fromkeys((*atlases, *session.dataset.subjects)):
        entry = f"checked/{make_key(item)}"
        if item.labels and not store.get(entry):
            store.put(entry, reading([item.image], partial(_is_checked, item.image, item.labels)))


def _is_checked(scan: ImageFile, label_file: ImageFile) -> bool:
    try:
        image, data = scan.read().grid, label_file.read_data(labels=True)
    except InputError:
        return False  # a broken file fails its own pairs or subject, and says why there
    if not (image.matches(data.grid) if data.placed else image.size == data.grid.size):
        raise InputError(
            f"{label_file.path} ({data.grid}) is not on the grid of {scan.path} ({image}). "
            "Resample the labels onto their image, by nearest neighbour."
        )
    return True


def _segment_all(
    session: Session, results: Mapping[str, PairResult]
) -> tuple[list[SubjectResult], dict[str, Regions]]:
    dataset, store, votes = session.dataset, session.store, defaultdict(list)
    for pair in dataset.pairs:
        if pair.id in dataset.atlases:
            votes[pair.subject].append((dataset.atlases[pair.id], results[pair.id]))
    subjects = [_Vote(subject, votes[subject.id], session.spec.fusion, store) for subject in dataset.subjects]
    todo = [vote for vote in subjects if vote.counted and not vote.is_done()]
    for vote in todo:
        store.remove(vote.entry)
    calls = {vote.subject.id: vote.count for vote in todo}
    faults = dict(session.work(calls, total=len(subjects), unit="subjects"))
    stored = {vote.subject.id: store.get(vote.entry) for vote in subjects}
    regions = {name: from_json(Regions, entry["regions"]) for name, entry in stored.items() if entry}
    return [vote.result(faults.get(vote.subject.id, "")) for vote in subjects], regions


@dataclass(frozen=True)
class _Vote:
    """One subject's vote among its atlases."""

    subject: Labelled
    votes: Sequence[Voter]
    options: Fusion
    store: Store

    @cached_property
    def counted(self) -> list[Voter]:
        """A suspect registration that nobody has accepted is used only if there is no better one."""
        usable = [
            (a, pair) for a, pair in self.votes if pair.status != "failed" and pair.decision != "rejected"
        ]
        return [(atlas, pair) for atlas, pair in usable if _is_trusted(pair)] or usable

    @cached_property
    def entry(self) -> str:
        voters = [(atlas, registration.key) for atlas, registration in self.counted]
        return f"fused/{make_key(self.subject, voters, self.options.model_dump())}"

    @property
    def maps(self) -> dict[str, Path]:
        return {kind: self.store.path(self.entry, f".{kind}.nii.gz") for kind in ("labels", "confidence")}

    def is_done(self) -> bool:
        """Whether the maps are whole, and lack no atlas for a read error that may have passed."""
        stored = self.store.get(self.entry)
        return bool(stored) and not stored["unread"] and stored["digests"] == self._digests()

    def count(self) -> None:
        """In a worker: fuse the atlases' labels, and store the maps and their score."""
        began, image = time.perf_counter(), self.subject.image.read()
        carried, unread, known = [], {}, set[int]()
        for atlas, listed in self.counted:
            registration = load_pair_result(self.store, listed.id, listed.key)
            assert registration and registration.transform and registration.source and registration.target
            assert atlas.labels
            try:
                scan = (given := InputImage.read(atlas.image)).image
                labels = load_labels(atlas.labels, scan.grid)
            except InputError as error:
                unread[atlas.id] = str(error)
                continue
            # Each pair has a world of its own, where 2D images differ in pixel size.
            transform = registration.transform.restated(
                source=(registration.source, image.grid), target=(registration.target, scan.grid)
            )
            has_data = scan.with_voxels(scanned(scan, given.data, given.time_point))
            known |= labels_in(labels.voxels)
            carried += carry(scan, labels, has_data, transform, image.grid, self.options)
        if not carried:
            raise InputError(next(iter(unread.values())))
        labels, confidence = fuse(image, carried, self.options)
        write_image(self.maps["labels"], labels, like=self.subject.image.path)
        write_image(self.maps["confidence"], confidence, like=self.subject.image.path)
        seconds = time.perf_counter() - began
        scores = overlaps(labels, load_labels(self.subject.labels, image.grid)) if self.subject.labels else []
        stored = {"overlaps": list(map(asdict, scores)), "seconds": seconds, "unread": unread}
        lost = list(map(str, sorted(known - labels_in(labels.voxels))))
        assert registration and registration.source  # which has the run's unit
        grid = in_millimetres(labels.grid) if registration.source.in_mm else labels.grid
        stored["regions"] = to_json(counted(replace(labels, grid=grid), known))
        self.store.put(self.entry, {**stored, "lost": lost, "digests": self._digests()})

    def result(self, fault: str) -> SubjectResult:
        stored = self.store.get(self.entry) or {}
        voters, unread = {atlas.id for atlas, _ in self.counted}, stored.get("unread", {})
        left_out = {atlas.id: _why_not(pair) for atlas, pair in self.votes if atlas.id not in voters} | unread
        remarks = [f"atlas {name} was left out: {why}" for name, why in left_out.items()]
        scores = tuple(Overlap(**row) for row in stored.get("overlaps", ()))
        warn_of_lost(self.subject.id, stored.get("lost", ()), "they lie outside it, or were outvoted")
        status: Status = "failed"
        if stored:
            status = "ok" if _is_trusted(self.counted[0][1]) else "suspect"
        return SubjectResult(
            self.subject.id,
            status=status,
            mean_dice=sum(score.dice for score in scores) / len(scores) if scores else None,
            seconds=round(stored.get("seconds", 0.0) + sum(pair.seconds for _, pair in self.votes), 3),
            message="; ".join(filter(None, (fault, *remarks))),
            atlases=len(voters) - len(unread) if stored else 0,
            left_out=" ".join(left_out),
            fingerprint=stored.get("digests", {}).get("labels", "")[:16],
            overlaps=scores,
            maps=self.maps if stored else {},
        )

    def _digests(self) -> dict[str, str | None]:
        return {kind: digest(path) for kind, path in self.maps.items()}


def _is_trusted(pair: PairResult) -> bool:
    return pair.status == "ok" or pair.decision == "accepted"


def _why_not(pair: PairResult) -> str:
    return "it was rejected" if pair.decision == "rejected" else pair.message


JOB = Job(open_atlases, segment)
