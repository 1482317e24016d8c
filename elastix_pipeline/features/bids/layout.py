"""A BIDS folder: pairs within each subject, chosen by the entities in the files' names."""

import functools
import logging
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from elastix_pipeline.core.datasets.files import Reader
from elastix_pipeline.core.datasets.model import Dataset, Pair
from elastix_pipeline.errors import InputError, suggest
from elastix_pipeline.features.groups.reference import name_of, onto, shared
from elastix_pipeline.formats.files import by_id, visible
from elastix_pipeline.formats.images.reading import images_in

log = logging.getLogger(__name__)
Filter = dict[str, list[Any]]
"""By pybids' name for an entity: the values that may stand there. '*' is any, and 'none' is its absence."""
_REPEATS = {"session", "run"}
"""Targets that differ only in these are meant alike, and each makes a pair."""


@dataclass(frozen=True)
class _Scan:
    path: Path
    entities: dict[str, Any]

    def matches(self, wanted: Filter) -> bool:
        return all(
            "*" in any_of or self.entities.get(key, "none") in any_of for key, any_of in wanted.items()
        )


def open_bids(root: Path, reader: Reader) -> Dataset:
    options = reader.options
    subjects = {p.name: _scans(root, p) for p in visible(root) if p.is_dir() and p.name.startswith("sub-")}
    if not (everything := [scan for scans in subjects.values() for scan in scans]):
        raise InputError(
            f"{root}: --source and --target are for a BIDS folder, and no sub-* folder here has images."
        )
    if not options.target or bool(options.source) == bool(options.reference):
        raise InputError(
            f"{root}: it is a BIDS folder. Choose its scans with --target, and either --source or "
            "--reference, as in: --source suffix=T1w --target suffix=T2w."
        )
    if not options.reference and (
        options.reference_points or options.reference_labels or options.reference_mask
    ):
        raise InputError(f"{root}: a reference's points, labels and mask need --reference. Leave them out.")
    targets = _filter("--target", options.target, everything)
    sources = _filter("--source", options.source, everything) if options.source else None
    partners: dict[Path, Path | None] = {}
    for subject, scans in subjects.items():
        if not (chosen := _targets(scans, targets)):
            log.warning("%s is passed over, as it has no scan with %s.", subject, options.target)
        for target in chosen:
            if (source := sources and _source(target, scans, sources)) or not sources:
                partners[target.path] = source or None
            else:
                why = f"{subject} has no other scan with {options.source}"
                log.warning("%s is passed over, as %s.", target.path.name, why)
    if not partners:
        raise InputError(f"{root}: no subject has both a source and a target. Check --source and --target.")
    files = {name_of(p): reader.file(p, "target") for p in by_id(partners, name_of).values()}
    if options.reference:
        dataset = onto(shared(Path(options.reference), reader, "source"), files, root, reader)
    else:
        pairs = [
            Pair(name, {"source": reader.file(partner, "source"), "target": file})
            for name, file in files.items()
            if (partner := partners[file.path])
        ]
        dataset = Dataset("bids", root, tuple(pairs))
    grouped = tuple(replace(pair, subject=pair.id.partition("_")[0]) for pair in dataset.pairs)
    return replace(dataset, format="bids", pairs=grouped)


def _scans(root: Path, subject: Path) -> list[_Scan]:
    folders = [subject, *(p for depth in ("*", "ses-*/*") for p in sorted(subject.glob(depth)) if p.is_dir())]
    files = [path for folder in folders for path in images_in(folder) if not path.is_dir()]
    return [_Scan(path, _entities(path.relative_to(root).as_posix())) for path in files]


def _entities(name: str) -> dict[str, Any]:
    parsed: dict[str, Any] = _parser()(f"/{name}")
    return {key: value for key, value in parsed.items() if key != "extension"}


@functools.cache
def _parser() -> Any:
    try:
        from bids.layout import Config, parse_file_entities
    except ImportError:
        raise InputError(
            "a BIDS folder needs pybids. Install it with: pip install 'elastix-pipeline[bids]'"
        ) from None
    return functools.partial(parse_file_entities, config=[Config.load("bids"), Config.load("derivatives")])


def _filter(flag: str, text: str, scans: Sequence[_Scan]) -> Filter:
    """From ``suffix=T1w,acq=fast|slow``. An entity goes by its long name or by its short one."""
    wanted: Filter = {}
    known = {key for scan in scans for key in scan.entities}
    for term in filter(None, re.split(r"[,;\s]+", text)):
        key, equals, values = term.partition("=")
        if not (equals and values):
            raise InputError(
                f"{flag} {text}: '{term}' is no ENTITY=VALUE. Write suffix=T1w,ses=1, for example."
            )
        key = next(iter(_entities(f"x_{key}-1_y.nii").keys() - {"suffix"}), {"sub": "subject"}.get(key, key))
        if key not in known:
            raise InputError(f"{flag} {text}: no scan has the entity '{key}'. {suggest(key, known)}")
        present = {scan.entities[key] for scan in scans if key in scan.entities}
        numbered = all(isinstance(value, int) for value in present)  # run-1 is run-01
        listed = (int(v) if numbered and v.isdecimal() else v for v in values.split("|"))
        wanted.setdefault(key, []).extend(listed)
        if unknown := [value for value in wanted[key] if value not in (*present, "*", "none")]:
            hint = suggest(str(unknown[0]), map(str, present))
            raise InputError(f"{flag} {text}: no scan has {key}={unknown[0]}. {hint}")
    return wanted


def _targets(scans: Sequence[_Scan], wanted: Filter) -> list[_Scan]:
    """Within a session, they may differ only in their run and in what the filter names."""
    chosen, kinds = [scan for scan in scans if scan.matches(wanted)], defaultdict(list)
    for scan in chosen:
        kinds[tuple(scan.entities.get(key) for key in ("session", *wanted))].append(scan)
    for alike in kinds.values():
        if _differences(alike) - _REPEATS:
            raise _ambiguous("--target", alike, ", or take them all with ENTITY=*")
    return chosen


def _source(target: _Scan, scans: Sequence[_Scan], wanted: Filter) -> Path | None:
    """The one in the target's session; or if that has none, the subject's only one."""
    chosen = [scan for scan in scans if scan.matches(wanted)]
    chosen = [s for s in chosen if s.entities.get("session") == target.entities.get("session")] or chosen
    if len(chosen) > 1:
        raise _ambiguous("--source", chosen, "")
    return chosen[0].path if chosen and chosen[0] != target else None


def _differences(scans: Sequence[_Scan]) -> set[str]:
    keys = {key for scan in scans for key in scan.entities}
    return {key for key in keys if len({scan.entities.get(key) for scan in scans}) > 1}


def _ambiguous(flag: str, scans: Sequence[_Scan], other_remedy: str) -> InputError:
    keys = " or ".join(sorted(_differences(scans)))
    remedy = f"Add a value for {keys}, or 'none'{other_remedy}." if keys else "Remove the copies."
    names = ", ".join(scan.path.name for scan in scans)
    return InputError(f"{scans[0].path.parent}: {flag} is ambiguous, as it matches {names}. {remedy}")
