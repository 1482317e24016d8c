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


def ids_in(given: str | Sequence[str], known: Collection[str], place: object) -> list[str]:
    """A list of ids, or a text of them with commas between. An id may hold commas itself.

    >>> ids_in("a, Smith, J.", ["a", "Smith, J."], "")
    ['a', 'Smith, J.']
    """
    names, parts = list[str](), given.split(",") if isinstance(given, str) else []
    while parts:
        spans = (",".join(parts[:count]).strip() for count in range(min(len(parts), 9), 0, -1))
        name = next((span for span in spans if span in known), parts[0].strip())
        names, parts = [*names, name], parts[name.count(",") + 1 :]
    names = list(filter(None, names)) if isinstance(given, str) else list(map(str, given))
    for name in names or [""]:
        if name not in known:
            raise InputError(f"{place}: it has no pair '{name}'. {suggest(name, known)}")
    return list(dict.fromkeys(names))


def require_usable_pairs(spec: Spec, dataset: Dataset, job: Job) -> None:
    known = {pair.id for pair in dataset.pairs}
    for name in spec.pairs:
        where = f"{spec.origins.get(f'pairs.{name}', 'the spec')}: pairs"
        if name not in known:
            raise InputError(
                f"{where}: {dataset.path} has no pair '{name}'. Mend the id, or remove its settings. "
                + suggest(name, known)
            )
        own = for_pair(spec, name)
        if own.write != spec.write and job.joins_outputs:
            raise InputError(
                f"{where}.{name}: a {dataset.format} is written as a whole. Set 'write' at the top."
            )
        if own.initial and not own.initial.exists():
            raise InputError(f"{own.initial}: the initial transform is missing. Check its name and folder.")
        warn_of_faults(own, f"{where}.{name}")


def standing_pairs(folder: RunFolder, spec: Spec) -> PairSettings:
    """The `pairs` of the folder's spec.yaml. The `spec` learns where those that it lacks are written."""
    path = folder.path / "spec.yaml"
    written = folder.index().get("spec", {}).get("pairs")
    try:
        written = read_mapping(path).get("pairs") if path.is_file() else written
    except InputError as error:  # it is put aside, and not overwritten
        log.warning("%s The pairs keep the settings that they were last run with.", error)
    for key, origin in origins_in(written, "pairs.").items():
        spec.origins.setdefault(key, origin)
    return with_pairs({}, written or {}, folder.path, f"{path}: pairs")


def with_standing_pairs(spec: Spec, folder: RunFolder, *, remember: bool) -> Spec:
    """What the folder says of a pair stands, unless the spec says something new since it was last run."""
    given, standing, last = spec.pairs, standing_pairs(folder, spec), folder.store.get("given-pairs") or {}
    afresh = {name: own for name, own in given.items() if own not in (standing.get(name), last.get(name))}
    withdrawn = {name for name in last.keys() - given.keys() if standing.get(name) == last[name]}
    kept = {name: own for name, own in standing.items() if not (remember and name in withdrawn)}
    pairs = {name: own for name, own in (given | kept | afresh).items() if own}
    if remember:
        folder.store.put("given-pairs", {name: last[name] for name in last.keys() & given.keys()} | afresh)
    if taken := [name for name in pairs if pairs[name] != given.get(name)]:
        log.info("%d pair(s) keep their own settings from %s", len(taken), folder.path / "spec.yaml")
    return spec.changed(pairs=pairs)


def as_the_run_was(spec: Spec, earlier: RunResult) -> Spec:
    """For `--only`: the spec with the earlier run's settings for all that concerns the whole run."""
    groups: dict[str, Any] = {}
    for key in ("dataset", "fusion", "template", "stack"):
        was, given = getattr(earlier.spec, key), getattr(spec, key)
        stated = {name: value for name, value in given if value != getattr(type(given)(), name)}
        places = {name: stated.pop(name) for name in (*DATASET_PATHS, "task") if name in stated}
        for name in stated:
            if stated[name] != getattr(was, name):
                raise InputError(
                    f"{key}.{name} differs from the earlier run's, and concerns all pairs. Leave out --only."
                )
        groups[key] = was.changed(**places)
    return spec.changed(**groups)


def only_for(names: Collection[str], spec: Spec, name: str, given: PairSettings, earlier: RunResult) -> Spec:
    """The earlier run's spec, in which whatever `spec` does otherwise has become these pairs' own.

    `name` is the spec's, and `given` are the `pairs` that it states itself.
    """
    of_the_run = {key: getattr(spec, key) for key in OF_THE_RUN if key != "series"}
    base, pairs = earlier.spec.changed(**of_the_run), dict(spec.pairs)
    base.origins.update({key: origin for key, origin in spec.origins.items() if key.startswith("pairs.")})
    if changes := _fewest_settings(base, spec, name):
        for pair in names:
            placed = {key: value for key, value in pairs.get(pair, {}).items() if key == "landmarks"}
            stated = {key: value for key, value in given.get(pair, {}).items() if key not in changes}
            pairs[pair] = placed | stated | changes
    others = [pair for pair in {**pairs, **earlier.spec.pairs} if pair not in names]
    if waiting := [pair for pair in others if pairs.get(pair) != earlier.spec.pairs.get(pair)]:
        log.warning("the new settings of '%s' act in the next run that includes it.", "', '".join(waiting))
    return base.changed(pairs=pairs)


def _fewest_settings(base: Spec, wanted: Spec, name: str) -> dict[str, Any]:
    """A bundled spec is named, and not spelled out for each pair."""
    ways = [settings_between(base, wanted)]
    if (BUNDLED / "experiments" / f"{name}.yaml").is_file():
        named = for_pair(base.changed(pairs={name: {"extends": name}}), name)
        ways.append({"extends": name} | settings_between(named, wanted))
    return min(ways, key=lambda settings: len(str(settings)))


def only_among(names: Collection[str], dataset: Dataset, earlier: RunResult | None, job: Job) -> Dataset:
    """These pairs, and those that the earlier run has."""
    wanted = {*names, *(earlier.by_id if earlier else ())}
    pairs = tuple(pair for pair in dataset.pairs if pair.id in wanted)
    partial = len(pairs) < len(dataset.pairs)
    if job.needs_all_pairs and (partial or len(pairs) > len(earlier.pairs if earlier else ())):
        raise InputError(
            f"{dataset.path}: a {dataset.format} needs all its images. Run it without --only first."
        )
    if job.makes_the_source and earlier and earlier.summary.versions != versions():
        raise InputError(
            f"{dataset.path}: its {dataset.format} was made by other code or libraries, and would change "
            "as a whole. Run it without --only first."
        )
    if lost := wanted - {pair.id for pair in pairs}:
        raise InputError(f"{dataset.path}: it no longer has the run's pair '{min(lost)}'. Leave out --only.")
    named = {pair.subject for pair in pairs}
    subjects = tuple(subject for subject in dataset.subjects if subject.id in named)
    return replace(dataset, pairs=pairs, subjects=subjects, partial=partial)
