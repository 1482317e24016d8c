"""A registration in memory, stored as a run of one pair so that whatever reads a run's folder reads it.

The entry `saved/KEY` marks such a run, and holds what a run has in its dataset. As elsewhere in the store,
its keys are only ever added to.
"""

from dataclasses import replace
from pathlib import Path

from elastix_pipeline.core.records import PairResult, Row, RunResult, Summary
from elastix_pipeline.core.spec import spec_text
from elastix_pipeline.core.store import RunFolder, claimed, fingerprint, make_key, save_pair
from elastix_pipeline.errors import InputError
from elastix_pipeline.versions import versions

from .moving import Alignment


def save(alignment: Alignment, path: Path, images: Row) -> None:
    """Store the registration in place of any that was saved there. `images` says where its images are."""
    ends = {
        side: [options.model_dump(mode="json"), role]
        for side, (options, role) in alignment.options_of_ends.items()
    }
    notes = {"images": images, "options_of_ends": ends}
    result = _whole_result(alignment)
    result = replace(result, key=make_key(result, notes), fingerprint=fingerprint(result))
    is_plain_pair = not alignment.options_of_ends  # no one spec made a chain or an inverse
    files = {"spec.yaml": spec_text(alignment.spec)} if is_plain_pair else {}

    with claimed(path) as folder:
        earlier = _saved_before(folder)
        save_pair(folder.store, result)
        folder.store.put(f"saved/{result.key}", notes)
        summary = _summary(result, alignment)
        run = RunResult(alignment.spec, folder.store.path("saved", ""), summary, [result], [], name="saved")
        folder.write(run, files)
        for key in earlier - {result.key}:
            folder.store.remove(f"results/{key}")
            folder.store.remove(f"saved/{key}")


def _whole_result(alignment: Alignment) -> PairResult:
    """Return the result with the alignment's geometry, which a chain, an inverse or a full size changes."""
    result = alignment.result
    if alignment.options_of_ends or alignment.transform is not result.transform:
        result = replace(result, radius=None, radii=None, given=None, mapped=None, first_attempt=None)
    return replace(
        result,
        id=result.id or "pair",
        transform=alignment.transform,
        source=alignment.source,
        target=alignment.target,
    )


def _saved_before(folder: RunFolder) -> set[str]:
    """Return the keys of what was saved in the folder. Raises InputError if it holds a run instead."""
    run = folder.finished_run()
    pairs = run.pairs if run else []
    if any(folder.saved_notes(pair) is None for pair in pairs):
        raise InputError(f"{folder.path}: it holds a run, which would be lost. Choose a new or empty folder.")
    return {pair.key for pair in pairs}


def _summary(result: PairResult, alignment: Alignment) -> Summary:
    releases = dict(versions())
    if alignment.release:
        releases["elastix-pipeline"] = alignment.release
    return Summary(
        pairs=1,
        ok=int(result.status == "ok"),
        suspect=int(result.status == "suspect"),
        failed=0,
        retried=int(bool(result.fallback)),
        scored=0,
        unit=alignment.target.unit,
        seconds_per_pair=result.seconds,
        partial=False,
        simulated=False,
        versions=releases,
        from_fallback=int(result.fallback == "used"),
        undone=dict.fromkeys(result.undone, 1),
        unused=dict.fromkeys(result.unused, 1),
    )
