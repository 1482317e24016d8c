"""From a path to a dataset, whatever its layout."""

from collections.abc import Sequence
from pathlib import Path

from elastix_pipeline.core.datasets.contest import is_contest, open_contest
from elastix_pipeline.core.datasets.files import Reader
from elastix_pipeline.core.datasets.manifest import open_manifest
from elastix_pipeline.core.datasets.model import Dataset
from elastix_pipeline.core.records import RunResult
from elastix_pipeline.core.spec.dataset import REFERENCE_PATHS, DatasetOptions
from elastix_pipeline.core.store import RunFolder
from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.files import visible

from .evaluation import evaluate
from .outputs import with_outputs
from .seams import Features, Job, Layout
from .session import Session

_NESTING = 2
"""How many folders deep a dataset is sought. Unzipping adds one, and at times two."""
_NO_DATASETS = (".zip", ".xlsx", ".xls")


def register_pairs(session: Session) -> RunResult:
    """Do the core's own job: register and score each pair, and make the outputs that are asked for."""
    run, _ = with_outputs(session, evaluate(session))
    return run


CONTEST = Layout(
    "contest",
    recognises=lambda path, options: is_contest(path),
    job=lambda: Job(open_contest, register_pairs, takes_channels=False),
    described="a contest folder (with keypoints_source.json)",
    may_be_nested=True,
)
MANIFEST = Layout(
    "manifest",
    recognises=lambda path, options: path.is_file(),
    job=lambda: Job(open_manifest, register_pairs),
    described="a manifest (CSV)",
)


def open_dataset(
    path: Path, options: DatasetOptions, features: Features, *, with_gaps: bool = False
) -> Dataset:
    """Return the dataset at `path`, or just below it. No image is read yet. `with_gaps` is a `Reader`'s."""
    layout, root = _recognised(path, options, features.layouts)
    if options.format not in (None, layout.name):
        raise InputError(
            f"{path}: the spec has dataset.format: {options.format}, but this is '{layout.name}' data. "
            "Remove that key."
        )
    job = layout.job()
    for key in REFERENCE_PATHS:
        if getattr(options, key) and not job.has_reference:
            raise InputError(
                f"{path}: this is '{layout.name}' data, which has no one reference. "
                f"Leave out --{key.replace('_', '-')}, or give a folder of scans."
            )
    if options.channels and not job.takes_channels:
        raise InputError(
            f"{path}: '{layout.name}' data is registered on one channel. Leave out dataset.channels; "
            "where there are several, dataset.channel chooses one."
        )
    return job.read(root, Reader(options, features.pyramids, with_gaps))


def reopen_dataset(
    folder: RunFolder,
    run: RunResult,
    features: Features,
    path: Path | None = None,
    options: DatasetOptions | None = None,
) -> Dataset:
    """Return a stored run's data as it is drawn. `path` and `options` say where it is, if it has moved."""
    if not path and run.pairs and folder.saved_notes(run.pairs[0]):
        raise InputError(
            f"{folder.path}: it is a saved registration, which has no dataset. "
            "Use it with 'apply', or look at it with load() in a notebook."
        )
    path = path or run.data
    options = options or run.spec.dataset
    reread = features.job(options.format).reread if options.format else None
    if reread and path.exists():
        dataset = reread(path, Reader(options, features.pyramids), run)
    else:
        dataset = open_dataset(path, options, features)
    return as_drawn(folder, run, dataset, features)


def as_drawn(folder: RunFolder, run: RunResult, dataset: Dataset, features: Features) -> Dataset:
    """Return the dataset with whatever its job made for the pairs, such as their source."""
    completed = features.job(dataset.format).as_drawn
    return completed(folder, run, dataset) if completed else dataset


def _recognised(path: Path, options: DatasetOptions, layouts: Sequence[Layout]) -> tuple[Layout, Path]:
    """Return the one dataset's layout, and where it lies."""
    *others, last = [layout.described for layout in layouts if layout.described]
    offered = f"{', '.join(others)}, or {last}"
    if not path.exists():
        raise InputError(f"{path}: there is no such data. Give {offered}.")
    if path.is_file() and path.name.lower().endswith(_NO_DATASETS):
        raise InputError(f"{path}: this is not a dataset. Give {offered}; for one pair, use 'register'.")
    datasets = _datasets_at(path, options, layouts, _NESTING)
    if not datasets:
        raise InputError(f"{path}: no dataset found. Give {offered}.")
    if len(datasets) > 1:
        names = ", ".join(root.name for _, root in datasets)
        raise InputError(f"{path}: it holds several datasets ({names}). Give {offered}.")
    return datasets[0]


def _datasets_at(
    path: Path, options: DatasetOptions, layouts: Sequence[Layout], depth: int
) -> list[tuple[Layout, Path]]:
    for layout in layouts:
        if layout.recognises(path, options):
            return [(layout, path)]
    if not depth:
        return []
    nested = [layout for layout in layouts if layout.may_be_nested]
    datasets = []
    for child in visible(path):
        if child.is_dir():
            datasets += _datasets_at(child, options, nested, depth - 1)
    return datasets
