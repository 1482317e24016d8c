"""The command `register`, which is a run of one pair."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from elastix_pipeline.core.datasets.files import Reader
from elastix_pipeline.core.datasets.further import load_whole_pair
from elastix_pipeline.core.datasets.manifest import open_manifest
from elastix_pipeline.core.datasets.model import Pair
from elastix_pipeline.core.datasets.roles import channel_roles
from elastix_pipeline.core.run.initial import with_start
from elastix_pipeline.core.run.memory import reading
from elastix_pipeline.core.run.opening import RunOptions, open_session
from elastix_pipeline.core.spec import Spec, load_spec, spec_name
from elastix_pipeline.core.spec.load import Reference
from elastix_pipeline.core.store import claimed, make_key
from elastix_pipeline.formats.files import stem
from elastix_pipeline.formats.text.tables import csv_text
from elastix_pipeline.formats.writing import write_text

from .features import FEATURES
from .overlays import write_overlays
from .runs import Run, finish


def register_files(
    files: Mapping[str, Path], spec: Reference, out: Path, overrides: Mapping[str, Any], *, report: bool
) -> tuple[Run, float]:
    """Run one pair, whose `files` go by manifest column; write both overlays and the exports.

    Returns the run, and the residual of the inversion behind `source_on_target`.
    """
    loaded = load_spec(spec, overrides)
    if loaded.asks_for_result_image and loaded.write is None:
        loaded = loaded.changed(write=())  # target_on_source is that image
    listing = csv_text(["id", *files], [[stem(files["source"]), *(p.absolute() for p in files.values())]])
    with claimed(out) as folder:
        manifest = folder.store.path(f"manifests/{make_key(listing)}/pair", ".csv")
        write_text(manifest, listing)
        pair = open_manifest(manifest, Reader(loaded.dataset, FEATURES.pyramids)).pairs[0]
        reading(pair.images.values(), partial(_require_usable, pair, loaded))
    options = RunOptions(out=out, data=manifest, jobs=1, report=report, name=spec_name(spec))
    with open_session(loaded, options, FEATURES) as session:
        run = finish(session)
        return run, 0.0 if run.summary["failed"] else write_overlays(session)


def further_channels(paths: Sequence[Path]) -> dict[str, Path]:
    """Return, by manifest column, the paths of further channels: a source, its target, the next source."""
    roles = [role for number in range(len(paths) // 2) for role in channel_roles(number + 2)]
    return dict(zip(roles, paths, strict=True))


def _require_usable(pair: Pair, spec: Spec) -> None:
    """Unusable input is the call's fault."""
    with_start(load_whole_pair(pair, pair.spec(spec))[0], spec, pair.initial)
