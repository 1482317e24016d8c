"""The pairs that `--only` passes over. All that concerns them comes from what the folder recorded."""

import logging
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

from elastix_pipeline.core.datasets.model import Dataset, Pair
from elastix_pipeline.core.records import FirstAttempt, PairResult, RunResult
from elastix_pipeline.core.store import RunFolder, Store, load_pair_result
from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.files import safe_name
from elastix_pipeline.formats.images.formats import SUFFIXES

from .digests import changed_targets
from .scoring import as_listed
from .session import Session

log = logging.getLogger(__name__)


def kept_results(
    folder: RunFolder, earlier: RunResult, dataset: Dataset, chosen: Collection[str]
) -> dict[str, PairResult]:
    """Return the earlier run's pairs that are not chosen, by id. None of their inputs is read."""
    listed = folder.listed_pairs()
    inputs = {pair.id: pair for pair in dataset.pairs}
    kept = {}
    for row in earlier.pairs:
        if row.id in chosen:
            continue
        result = listed.get(row.id)
        if not result or _outcome(result) != _outcome(row):
            result = _rebuilt(row, inputs.get(row.id, Pair(row.id, {})), folder.store)
        kept[row.id] = result
    if any(result.errors is None and result.mean_error is not None for result in kept.values()):
        log.warning(
            "%s records only the other pairs' mean errors, so summary.json has no median, percentile or "
            "count of outliers, and point_errors.csv lacks those pairs, until a run without --only.",
            folder.path,
        )
    return kept


def _outcome(result: PairResult) -> tuple[object, ...]:
    """Return what tells the results of two runs apart, if one was killed before it wrote its index."""
    return result.key, result.status, result.message, result.mean_error, result.mean_dice


def _rebuilt(row: PairResult, pair: Pair, store: Store) -> PairResult:
    """Return a row of the index with its stored geometry. Up to release 0.16.0, no more was recorded."""
    stored = load_pair_result(store, row.id, row.key)
    if row.status == "failed" and not (stored and stored.status == "failed"):
        stored = row  # it may have been tried again since, under the same key
    if not stored:
        return row
    first_attempt = row.first_attempt
    if stored.first_attempt:
        first_attempt = replace(first_attempt or FirstAttempt(), mapped=stored.first_attempt.mapped)
    result = as_listed(stored, pair, None)
    return replace(
        result,
        status=row.status,
        message=row.message,
        seconds=row.seconds,
        measures=row.measures,
        choices=row.choices,
        mean_error=row.mean_error,
        max_error=row.max_error,
        overlaps=row.overlaps,
        mean_dice=row.mean_dice,
        first_attempt=first_attempt,
        fingerprint=row.fingerprint or result.fingerprint,
    )


def require_joinable(session: Session) -> None:
    """Raise InputError if an output joins the chosen pairs with a kept one that is no longer as it was."""
    dataset = session.dataset
    listed = {pair.id: pair for pair in dataset.pairs}
    joined = _joined_with_chosen(session)
    in_submission = list(session.kept.values()) if dataset.keypoints else []

    def refusal(pair_id: str, fault: str) -> InputError:
        return InputError(
            f"{dataset.path}: one output joins other pairs with '{pair_id}', {fault} or leave out --only."
        )

    for result in (*joined, *in_submission):
        if result.id not in listed:
            raise refusal(result.id, "which is no longer there. Put it back,")
    damaged = [result for result in in_submission if not result.points]
    for result in joined:
        if result.status != "failed" and not load_pair_result(session.store, result.id, result.key):
            damaged.append(result)
    if damaged:
        raise refusal(damaged[0].id, "whose stored result is damaged. Name that pair too,")
    # A chosen member of a template or a stack shapes the source of all the others, so it counts too.
    compared = dataset.pairs if session.job.needs_all_pairs else [listed[result.id] for result in joined]
    changed = changed_targets(session, compared)
    for result in in_submission:
        assert dataset.keypoints and result.mapped is not None
        given = dataset.keypoints.points[result.id]
        if (given.names, len(given.coordinates)) != (result.names, len(result.mapped)):
            changed.append(result.id)
    if changed:
        raise refusal(changed[0], "whose files have changed since the run. Put them back,")


def _joined_with_chosen(session: Session) -> list[PairResult]:
    """Return the kept pairs whose images go into a series, a stack, a template or a chosen subject's vote."""
    if session.job.needs_all_pairs:
        return list(session.kept.values())
    prefixes = tuple(f"{subject.id}/" for subject in session.dataset.subjects)
    return [result for result in session.kept.values() if result.id.startswith(prefixes)]


def with_kept(session: Session, pairs: Sequence[PairResult]) -> list[PairResult]:
    """Return these results and the kept ones, in the dataset's order if it still has all of them."""
    if not (session.kept and session.earlier):
        return list(pairs)
    order = [pair.id for pair in pairs]
    if session.kept.keys() - set(order):
        order = list(dict.fromkeys([*session.earlier.by_id, *order]))
    by_id = {pair.id: pair for pair in pairs} | dict(session.kept)
    return [by_id[pair_id] for pair_id in order]


def with_kept_records(session: Session, run: RunResult, files: Collection[str]) -> RunResult:
    """Return the run with the kept pairs' files and settings. `files` are about to be written."""
    earlier = session.earlier
    if not (session.kept and earlier):
        return run
    ran_with = earlier.spec.pairs | earlier.ran_with
    postponed = {}
    for pair_id in session.kept:
        if ran_with.get(pair_id, {}) != run.spec.pairs.get(pair_id, {}):
            postponed[pair_id] = ran_with.get(pair_id, {})
    named = _files_of(session.kept_ids, run.results, session.folder.written.names())
    return replace(run, ran_with=postponed, kept_files=(run.kept_files | named).difference(files))


def _files_of(ids: Iterable[str], all_ids: Iterable[str], files: Iterable[str]) -> set[str]:
    """Return the files that belong to these ids. Those are named KIND/ID, with any suffix or subfolder.

    >>> sorted(_files_of(["1"], ["1", "1.1"], ["warped/1.nii.gz", "warped/1.1.png", "replay/1/a", "1.csv"]))
    ['replay/1/a', 'warped/1.nii.gz']
    """
    stems = {safe_name(each) for each in ids}
    all_stems = {safe_name(each) for each in all_ids}
    owned = set()
    for file in files:
        if "/" not in file:
            continue
        name = file.split("/")[1]
        longest = name
        while "." in longest and longest not in all_stems:
            longest = longest.rpartition(".")[0]
        # With the ids he and he.ome, the image he.ome.tif may be of either.
        as_image = {name.removesuffix(suffix) for suffix in (*SUFFIXES, ".ome.tif", ".ome.zarr")}
        if longest in stems or as_image & stems:
            owned.add(file)
    return owned
