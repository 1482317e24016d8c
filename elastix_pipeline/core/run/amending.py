"""A run into a folder that holds one: the pairs' own settings that it takes over, and `--only`."""

import logging
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

from elastix_pipeline.core.datasets.model import Dataset
from elastix_pipeline.core.records import RunResult
from elastix_pipeline.core.spec import Spec, for_pair
from elastix_pipeline.core.spec.dataset import DATASET_PATHS
from elastix_pipeline.core.spec.files import BUNDLED, read_mapping
from elastix_pipeline.core.spec.load import warn_of_faults
from elastix_pipeline.core.spec.pair_keys import PairSettings, with_pairs
from elastix_pipeline.core.spec.pairs import OF_THE_RUN, settings_between
from elastix_pipeline.core.store import RunFolder
from elastix_pipeline.errors import InputError, suggest
from elastix_pipeline.formats.text.origins import origins_in
from elastix_pipeline.versions import versions

from .seams import Job

log = logging.getLogger(__name__)

_MAX_PARTS_OF_AN_ID = 9
"""An id is sought among this many comma-separated parts, so that a long list is not tried in every length."""
_GIVEN_PAIRS = "given-pairs"
"""The store's entry for the pairs' settings that came from the spec, and not from the folder's spec.yaml."""


def ids_in(given: str | Sequence[str], known: Collection[str], place: object) -> list[str]:
    """Return the ids in a list or in a comma-separated text, each once. An id may hold commas itself.

    Raises InputError, with a message that begins with `place`, if there is none or one is not `known`.

    >>> ids_in("a, Smith, J.", ["a", "Smith, J."], "")
    ['a', 'Smith, J.']
    """
    ids = _split_ids(given, known) if isinstance(given, str) else [str(each) for each in given]
    for pair_id in ids or [""]:
        if pair_id not in known:
            raise InputError(f"{place}: it has no pair '{pair_id}'. {suggest(pair_id, known)}")
    return list(dict.fromkeys(ids))


def _split_ids(text: str, known: Collection[str]) -> list[str]:
    ids = []
    parts = text.split(",")
    while parts:
        pair_id = _leading_id(parts, known)
        if pair_id:
            ids.append(pair_id)
        parts = parts[pair_id.count(",") + 1 :]
    return ids


def _leading_id(parts: Sequence[str], known: Collection[str]) -> str:
    """Return the longest known id that the parts begin with, or else the first part."""
    for count in range(min(len(parts), _MAX_PARTS_OF_AN_ID), 0, -1):
        candidate = ",".join(parts[:count]).strip()
        if candidate in known:
            return candidate
    return parts[0].strip()


def require_usable_pairs(spec: Spec, dataset: Dataset, job: Job, but: Collection[str] = ()) -> None:
    """Raise InputError if the spec's `pairs` name an unknown pair, or give one settings that cannot act."""
    known = {pair.id for pair in dataset.pairs}
    for pair_id in spec.pairs:
        if pair_id in but:
            continue
        origin = spec.origins.get(f"pairs.{pair_id}", "the spec")
        where = f"{origin}: pairs"
        if pair_id not in known:
            raise InputError(
                f"{where}: {dataset.path} has no pair '{pair_id}'. Mend the id, or remove its settings. "
                + suggest(pair_id, known)
            )
        pair_spec = for_pair(spec, pair_id)
        if pair_spec.write != spec.write and job.joins_outputs:
            raise InputError(
                f"{where}.{pair_id}: a {dataset.format} is written as a whole. Set 'write' at the top."
            )
        if pair_spec.initial and not pair_spec.initial.exists():
            raise InputError(
                f"{pair_spec.initial}: the initial transform is missing. Check its name and folder."
            )
        warn_of_faults(pair_spec, f"{where}.{pair_id}")


def standing_pairs(folder: RunFolder, spec: Spec) -> PairSettings:
    """Return the `pairs` of the folder's spec.yaml, or those of its last run if that file is unusable.

    Where each of these settings is written is added to `spec.origins`, unless that has the key already.
    """
    path = folder.path / "spec.yaml"
    written = folder.index().get("spec", {}).get("pairs")
    if path.is_file():
        try:
            written = read_mapping(path).get("pairs")
        except InputError as error:  # the file goes to the backup folder, and is not overwritten
            log.warning("%s The pairs keep the settings that they were last run with.", error)
    for key, origin in origins_in(written, "pairs.").items():
        spec.origins.setdefault(key, origin)
    return with_pairs({}, written or {}, folder.path, f"{path}: pairs")


def with_standing_pairs(spec: Spec, folder: RunFolder, *, remember: bool) -> Spec:
    """Return the spec with the pairs' settings that the folder holds.

    The folder's settings for a pair stand, unless the spec's have changed since it was last run. With
    `remember`, the spec's are stored for the next run, and those that it no longer gives are dropped.
    """
    given = spec.pairs
    standing = standing_pairs(folder, spec)
    given_before = folder.store.get(_GIVEN_PAIRS) or {}

    newly_given = {}
    for pair_id, settings in given.items():
        if settings != standing.get(pair_id) and settings != given_before.get(pair_id):
            newly_given[pair_id] = settings

    kept = dict(standing)
    if remember:
        still_given = {}
        for pair_id, settings in given_before.items():
            if pair_id in given:
                still_given[pair_id] = settings
            elif standing.get(pair_id) == settings:  # withdrawn from the spec, and not edited in the folder
                del kept[pair_id]
        folder.store.put(_GIVEN_PAIRS, still_given | newly_given)

    merged = given | kept | newly_given
    pairs = {pair_id: settings for pair_id, settings in merged.items() if settings}
    from_folder = [pair_id for pair_id in pairs if pairs[pair_id] != given.get(pair_id)]
    if from_folder:
        log.info("%d pair(s) keep their own settings from %s", len(from_folder), folder.path / "spec.yaml")
    return spec.changed(pairs=pairs)


def as_the_run_was(spec: Spec, earlier: RunResult) -> Spec:
    """Return the spec for `--only`, with the earlier run's settings for all that concerns the whole run.

    The spec may say where the data lies now. Raises InputError if it changes any other such setting.
    """
    sections: dict[str, Any] = {}
    for section in ("dataset", "fusion", "template", "stack"):
        before = getattr(earlier.spec, section)
        given = getattr(spec, section)
        defaults = type(given)()
        locations = {}
        for key, value in given:
            if value == getattr(defaults, key):
                continue
            if key in (*DATASET_PATHS, "task"):
                locations[key] = value
            elif value != getattr(before, key):
                raise InputError(
                    f"{section}.{key} differs from the earlier run's, and concerns all pairs. "
                    "Leave out --only."
                )
        sections[section] = before.changed(**locations)
    return spec.changed(**sections)


def only_for(
    chosen: Collection[str], spec: Spec, spec_name: str, given: PairSettings, earlier: RunResult
) -> Spec:
    """Return the earlier run's spec, with all that `spec` changes as settings of the chosen pairs alone.

    `given` are the `pairs` that the spec states itself, without those that it took over from the folder.
    """
    run_settings = {key: getattr(spec, key) for key in OF_THE_RUN if key != "series"}
    base = earlier.spec.changed(**run_settings)
    base.origins.update({key: origin for key, origin in spec.origins.items() if key.startswith("pairs.")})

    pairs = dict(spec.pairs)
    changes = _shortest_settings(base, spec, spec_name)
    if changes:
        for pair_id in chosen:
            landmarks = {key: value for key, value in pairs.get(pair_id, {}).items() if key == "landmarks"}
            stated = {key: value for key, value in given.get(pair_id, {}).items() if key not in changes}
            pairs[pair_id] = landmarks | stated | changes
    _warn_of_postponed_settings(pairs, earlier.spec.pairs, chosen)
    return base.changed(pairs=pairs)


def _shortest_settings(base: Spec, wanted: Spec, spec_name: str) -> dict[str, Any]:
    """Return the settings that turn `base` into `wanted`. A bundled spec is named where that is shorter."""
    spelled_out = settings_between(base, wanted)
    if not (BUNDLED / "experiments" / f"{spec_name}.yaml").is_file():
        return spelled_out
    extends = {"extends": spec_name}
    extended = for_pair(base.changed(pairs={spec_name: extends}), spec_name)
    by_name = extends | settings_between(extended, wanted)
    return by_name if len(str(by_name)) < len(str(spelled_out)) else spelled_out


def _warn_of_postponed_settings(pairs: PairSettings, before: PairSettings, chosen: Collection[str]) -> None:
    others = [pair_id for pair_id in pairs | before if pair_id not in chosen]
    postponed = [pair_id for pair_id in others if pairs.get(pair_id) != before.get(pair_id)]
    if postponed:
        log.warning("the new settings of '%s' act in the next run that includes it.", "', '".join(postponed))


def only_among(chosen: Collection[str], dataset: Dataset, earlier: RunResult | None, job: Job) -> Dataset:
    """Return the dataset with only the chosen pairs and the earlier run's, and the chosen subjects."""
    earlier_ids = [pair.id for pair in earlier.pairs] if earlier else []
    wanted = {*chosen, *earlier_ids}
    pairs = tuple(pair for pair in dataset.pairs if pair.id in wanted)
    partial = len(pairs) < len(dataset.pairs)
    has_new_pairs = len(wanted) > len(earlier_ids)
    if job.needs_all_pairs and (partial or has_new_pairs):
        raise InputError(
            f"{dataset.path}: a {dataset.format} needs all its images. Run it without --only first."
        )
    if job.makes_the_source and earlier and earlier.summary.versions != versions():
        raise InputError(
            f"{dataset.path}: its {dataset.format} was made by other code or libraries, and would change "
            "as a whole. Run it without --only first."
        )
    subject_ids = {pair.subject for pair in pairs if pair.id in chosen}
    subjects = tuple(subject for subject in dataset.subjects if subject.id in subject_ids)
    return replace(dataset, pairs=pairs, subjects=subjects, partial=partial)
