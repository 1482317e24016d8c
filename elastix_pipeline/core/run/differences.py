"""How two runs differ: in their points, and in the settings, inputs and versions that made those."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from elastix_pipeline.core.records import PairResult, RunResult
from elastix_pipeline.core.spec import Spec
from elastix_pipeline.core.spec.base import kinds_of
from elastix_pipeline.core.spec.model import STAGE_LISTS
from elastix_pipeline.core.spec.stages import AnyStage
from elastix_pipeline.core.store import Store, load_pair_result
from elastix_pipeline.formats.text.documents import inline_yaml
from elastix_pipeline.geometry import Array

_MOST_LISTED = 10
"""Changed inputs or settings beyond this many are only counted, where a list must fit on a screen."""
_LATTICE = 7
"""The points along each axis of the source, by which a pair without keypoints is compared."""


@dataclass(frozen=True)
class StoredRun:
    """A run, and the store that holds its pairs' transforms."""

    run: RunResult
    store: Store


def since_the_last_run(before: RunResult, after: RunResult, store: Store) -> list[str]:
    """Return the lines that tell how a run differs from the one that its folder held."""
    settings = changed_settings(before.spec, after.spec)
    causes = _at_most(settings, "settings") + changed_inputs(before, after) + changed_versions(before, after)
    # Under one key the store holds one result, so only a pair that was tried again can differ.
    redone = [
        pair.id
        for pair in after.pairs
        if (was := before.by_id.get(pair.id)) and (was.key, was.status) != (pair.key, pair.status)
    ]
    if not causes and not redone and before.by_id.keys() == after.by_id.keys():
        return ["Nothing has changed since the last run in this folder."]
    moved = _movement(StoredRun(before, store), StoredRun(after, store), redone)
    lines = [*causes, *_changed_scores(before, after), *moved]
    return ["Since the last run in this folder:", *(f"  {line}" for line in lines)]


def movement(before: StoredRun, after: StoredRun) -> list[str]:
    """Return the lines that say that the results are identical, or else how far the points moved."""
    return _movement(before, after, [name for name in after.run.by_id if name in before.run.by_id])


def _movement(before: StoredRun, after: StoredRun, names: list[str]) -> list[str]:
    """Only the pairs with these `names` are read. The others that both runs have count as unmoved."""
    shared = before.run.by_id.keys() & after.run.by_id.keys()
    if not shared:
        return ["the runs have no pair in common"]
    distances = {name: _distances(_stored(before, name), _stored(after, name)) for name in names}
    moved = {name: each for name, each in distances.items() if each is not None and each.any()}
    lines = [_in_words(moved, len(shared), after.run.summary.unit)] if moved else []
    if apart := [name for name, each in distances.items() if each is None]:
        lines.append(f"{len(apart)} pair(s) cannot be compared, as one run has no transform for them")
    lines += _other_changes(before.run, after.run)
    if not lines and not changed_inputs(before.run, after.run):
        return [f"the results are identical, in all {len(shared)} pair(s)"]
    return lines if moved or apart else ["no point moved", *lines]


def _stored(stored: StoredRun, name: str) -> PairResult | None:
    """Return the pair with its geometry, or None if the store has lost it."""
    listed = stored.run.by_id[name]
    result = load_pair_result(stored.store, name, listed.key)
    if listed.status == "failed" and not (result and result.status == "failed"):
        return listed  # it has been tried again since, under the same key
    return result


def _distances(before: PairResult | None, after: PairResult | None) -> Array | None:
    """Return how far each point moved, or None if that cannot be told.

    The points are the keypoints where those moved, and else a lattice over the source.
    """
    if before is None or after is None:
        return None
    if before.mapped is not None and after.mapped is not None and before.mapped.shape == after.mapped.shape:
        distances = np.linalg.norm(after.mapped - before.mapped, axis=1)
        if distances.any():
            return distances
    if before.transform is None and after.transform is None:
        return np.zeros(1)
    if not (before.transform and after.transform and before.source and after.source):
        return None
    if before.source.dim != after.source.dim:
        return None
    lattice = after.source.coarse(_LATTICE).points()
    return np.linalg.norm(after.transform(lattice) - before.transform(lattice), axis=1)


def _in_words(moved: Mapping[str, Array], total: int, unit: str | None) -> str:
    furthest = max(moved, key=lambda name: moved[name].max())
    mean = np.concatenate(list(moved.values())).mean()
    return (
        f"the points moved in {len(moved)} of {total} pair(s), by {mean:.3g} {unit} on average; "
        f"the largest move is {moved[furthest].max():.3g} {unit}, in '{furthest}'"
    )


def _other_changes(before: RunResult, after: RunResult) -> Iterator[str]:
    """Yield what can differ although no point has moved."""
    if added := len(after.by_id.keys() - before.by_id.keys()):
        yield f"{added} pair(s) were added"
    if dropped := len(before.by_id.keys() - after.by_id.keys()):
        yield f"{dropped} pair(s) were left out"
    shared = [(before.by_id[pair.id], pair) for pair in after.pairs if pair.id in before.by_id]
    if count := sum(was.status != now.status for was, now in shared):
        yield f"the status of {count} pair(s) changed"
    fingerprints = {subject.id: subject.fingerprint for subject in before.subjects if subject.fingerprint}
    if count := sum(
        fingerprints.get(each.id, each.fingerprint) != each.fingerprint for each in after.subjects
    ):
        yield f"{count} segmentation(s) changed"


def _changed_scores(before: RunResult, after: RunResult) -> Iterator[str]:
    if before.by_id.keys() != after.by_id.keys():
        return
    for title, final, first in (("error", "mean_error", "first_error"), ("Dice", "mean_dice", "first_dice")):
        was = getattr(before.summary, final)
        now = getattr(after.summary, final)
        if was is None or now is None:
            continue
        first_was = getattr(before.summary, first)
        first_now = getattr(after.summary, first)
        if first_was is None and first_now is None:
            yield f"mean {title}: {was:.4f} -> {now:.4f}"
            continue
        first_was = was if first_was is None else first_was
        first_now = now if first_now is None else first_now
        yield f"mean {title} of the first attempt: {first_was:.4f} -> {first_now:.4f}"
        yield f"mean {title} in the end: {was:.4f} -> {now:.4f}"


def changed_inputs(before: RunResult, after: RunResult) -> list[str]:
    """Return a line for each pair whose inputs differ. Runs up to release 0.14.0 have no digests."""
    old = before.summary.digests.get("inputs", {})
    new = after.summary.digests.get("inputs", {})
    lines = []
    for name, now in new.items():
        was = old.get(name, now)
        if was != now:
            roles = [role for role in was | now if was.get(role) != now.get(role)]
            lines.append(f"the input of {name} differs: {', '.join(roles)}")
    return _at_most(lines, "pairs whose input differs")


def changed_versions(before: RunResult, after: RunResult) -> list[str]:
    """Return a line for each library whose version differs. `code` is a hash of this package."""
    old = before.summary.versions
    new = after.summary.versions
    changed = [name for name in new if old.get(name, new[name]) != new[name]]
    return [f"version of {name}: {old[name]} -> {new[name]}" for name in changed]


def changed_settings(before: Spec, after: Spec) -> list[str]:
    """Return a line for each setting that differs. A stage that only one spec has gets a single line."""
    old = _settings_of(before)
    new = _settings_of(after)
    lines = []
    for path in old | new:
        stage_name = (*path[:2], "name")
        if path[0] in STAGE_LISTS and (stage_name in old) != (stage_name in new):
            if path == stage_name:
                lines.append(f"{'.'.join(path[:2])}: {'added' if path in new else 'removed'}")
        elif old.get(path) != new.get(path):
            lines.append(f"{'.'.join(path)}: {_shown(old.get(path))} -> {_shown(new.get(path))}")
    for group in STAGE_LISTS:
        was, now = ([stage.name for stage in getattr(spec, group)] for spec in (before, after))
        if was != now and sorted(was) == sorted(now):
            lines.append(f"{group}: in the order {', '.join(now)}")
    return lines


def _shown(value: Any) -> str:
    return "unset" if value is None else inline_yaml(value)


def _settings_of(spec: Spec) -> dict[tuple[str, ...], Any]:
    settings = dict(_flat(spec.model_dump(mode="json")))
    if Path(spec.dataset.path or "").match("store/*/*/*.csv"):  # the manifest that we wrote for listed files
        del settings["dataset", "path"]
    return settings


def _flat(options: dict[str, Any], prefix: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Yield each value after the parts of its key in `--set`. A stage goes by its name, if that is unique."""
    for key, value in options.items():
        if not prefix and key in STAGE_LISTS:
            names = [stage["name"] for stage in value]
            value = {name if names.count(name) == 1 else str(at): value[at] for at, name in enumerate(names)}
        if isinstance(value, dict):
            is_kind = len(prefix) == 2 and prefix[0] in STAGE_LISTS and key in kinds_of(AnyStage)
            yield from _flat(value, prefix if is_kind else (*prefix, key))
        else:
            yield (*prefix, key), value


def _at_most(lines: list[str], what: str) -> list[str]:
    if len(lines) <= _MOST_LISTED:
        return lines
    return [*lines[:_MOST_LISTED], f"... and {len(lines) - _MOST_LISTED} more {what}"]
