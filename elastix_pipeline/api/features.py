"""The one table of features: all that is built on the core, and where it joins a run.

Each row imports its feature only when it is used. To remove a feature, delete its folder, its row, and the
function that the row names.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

from elastix_pipeline.core.records import RunResult
from elastix_pipeline.core.run import Features, Job, Layout, OutputKind, Session
from elastix_pipeline.core.run.layouts import CONTEST, MANIFEST, as_drawn
from elastix_pipeline.core.run.replay import REPLAY
from elastix_pipeline.core.run.workers import Workers
from elastix_pipeline.core.spec.dataset import DatasetOptions
from elastix_pipeline.formats.files import existing
from elastix_pipeline.formats.images.pyramids import PyramidFormat
from elastix_pipeline.formats.images.reading import is_one_image
from elastix_pipeline.formats.writing import Content

# Layouts: how each is recognised, and its job.


def _is_named(layout: str) -> Callable[[Path, DatasetOptions], bool]:
    """Return the test for a layout that only `dataset.format` tells from a folder of scans."""
    return lambda path, options: options.format == layout and not (options.source or options.target)


def _is_bids(path: Path, options: DatasetOptions) -> bool:
    if options.format == "bids" or options.source or options.target:
        return True
    return (path / "dataset_description.json").is_file() and any(map(Path.is_dir, path.glob("sub-*")))


def _is_series(path: Path, options: DatasetOptions) -> bool:
    return is_one_image(path)


def _is_folder_of_scans(path: Path, options: DatasetOptions) -> bool:
    return path.is_dir() and bool(options.reference)


def _has_atlases(path: Path, options: DatasetOptions) -> bool:
    return existing(path / "atlases").is_dir()


def _template() -> Job:
    from elastix_pipeline.features.template.job import JOB

    return JOB


def _sections() -> Job:
    from elastix_pipeline.features.sections.job import JOB

    return JOB


def _bids() -> Job:
    from elastix_pipeline.features.bids.job import JOB

    return JOB


def _series() -> Job:
    from elastix_pipeline.features.series.job import JOB

    return JOB


def _onto_reference() -> Job:
    from elastix_pipeline.features.groups.onto_reference import JOB

    return JOB


def _segmentation() -> Job:
    from elastix_pipeline.features.segmentation.job import JOB

    return JOB


# Outputs that `--write` names.


def _applied(name: str) -> OutputKind:
    from elastix_pipeline.features.apply.outputs import KINDS

    return KINDS[name]


def _volumes() -> OutputKind:
    from elastix_pipeline.features.paper.volumes_output import VOLUMES

    return VOLUMES


# The format that is read in parts, the stand-in for absent data, and the workers of a cluster.


def _slides() -> PyramidFormat:
    from elastix_pipeline.features.slides.format import SLIDES

    return SLIDES


def _simulate(task: str, folder: Path) -> None:
    from elastix_pipeline.features.simulate.sets import simulate

    simulate(task, folder)


def _cluster(address: str, shared: Sequence[Path]) -> Workers:
    from elastix_pipeline.features.cluster.workers import ClusterWorkers

    return ClusterWorkers(address, shared)


FEATURES = Features(
    layouts=(
        Layout("template", _is_named("template"), _template),
        Layout("stack", _is_named("stack"), _sections),
        Layout("bids", _is_bids, _bids, "a BIDS folder"),
        Layout("series", _is_series, _series, "a time series"),
        Layout("folder", _is_folder_of_scans, _onto_reference, "a folder of scans with --reference"),
        CONTEST,
        MANIFEST,
        Layout(
            "atlases", _has_atlases, _segmentation, "a folder with atlases/ and subjects/", may_be_nested=True
        ),
    ),
    outputs={
        "jacobian": partial(_applied, "jacobian"),
        "labels": partial(_applied, "labels"),
        "logjacobian": partial(_applied, "logjacobian"),
        "replay": lambda: REPLAY,
        "transforms": partial(_applied, "transforms"),
        "uncertainty": partial(_applied, "uncertainty"),
        "warped": partial(_applied, "warped"),
        "volumes": _volumes,
    },
    pyramids=_slides,
    simulate=_simulate,
    cluster=_cluster,
)

# What a run's folder gets, before its pairs are registered and once they are done.


def before_run(session: Session) -> None:
    """Tie the decisions that were typed into review.csv to the results that their author saw."""
    from elastix_pipeline.features.decisions import Ledger

    if session.earlier:
        Ledger(session.folder).stamp(session.earlier)


def write_folder(session: Session, run: RunResult, files: Mapping[str, Content]) -> RunResult:
    """Write the core's `files` with methods.md and any report. Return the run with its decisions."""
    from elastix_pipeline.features.decisions import write_run
    from elastix_pipeline.features.paper.methods import draft

    run = write_run(session.folder, run, {**files, "methods.md": draft(run, session)}, session.kept_ids)
    if session.report:
        from elastix_pipeline.features.report.page import write_report

        dataset = as_drawn(session.folder, run, session.dataset, FEATURES)
        write_report(session.folder, run, dataset, session.kept_ids)
    return run
