"""A time series: its frames, corrected and joined into one file, and their motion."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from elastix_pipeline.core.datasets.model import Dataset
from elastix_pipeline.core.records import PairResult, RunResult
from elastix_pipeline.core.run import Job, Output, RegisteredPair, Session, register_all
from elastix_pipeline.core.run.evaluation import evaluated
from elastix_pipeline.core.run.memory import reading
from elastix_pipeline.core.run.scoring import as_listed
from elastix_pipeline.core.store import make_key, save_pair
from elastix_pipeline.features.apply.moving import Resampling
from elastix_pipeline.features.apply.outputs import alignment_of
from elastix_pipeline.features.groups.onto_reference import with_outputs_and_means
from elastix_pipeline.features.groups.reference import name_of
from elastix_pipeline.formats.files import safe_name
from elastix_pipeline.formats.images.formats import output_suffix
from elastix_pipeline.formats.images.gradients import turned
from elastix_pipeline.formats.images.writing import write_image
from elastix_pipeline.formats.text.tables import records_text

from .description import describe
from .frames import is_onto_itself
from .layout import as_drawn, open_series, spec_for
from .links import whole
from .motion import Foreground, motion_rows, with_jumps
from .reaching import reached
from .reference import with_reference

_ALONE = "no other frame agrees with this reference. Choose another with --set dataset.frame=N"


def correct_motion(session: Session) -> RunResult:
    onto_itself = is_onto_itself(session.dataset)
    session = with_reference(session) if onto_itself else session
    reference = session.dataset.reference
    assert reference
    foreground = reading([reference], partial(Foreground.of, reference))
    direct = [whole(session, listed) for listed in register_all(session)]
    frames = _unless_alone(session, reached(session, direct, foreground)) if onto_itself else direct
    for at, frame in enumerate(frames):
        if frame is not direct[at]:
            save_pair(session.store, frame)
            frames[at] = whole(session, frame)  # with its own fingerprint
    listed = [as_listed(frame, pair, None) for frame, pair in zip(frames, session.dataset.pairs, strict=True)]
    run = _with_corrected(session, evaluated(session, listed))
    motion = motion_rows(frames, foreground)
    run = with_jumps(replace(run, motion=motion), frames, foreground)
    run = replace(run, description=describe(run, session.dataset))
    return run.with_files({"motion.csv": records_text(motion)})


def _unless_alone(session: Session, frames: list[PairResult]) -> list[PairResult]:
    """The reference frame agrees with itself, whatever it shows."""
    good = [at for at, frame in enumerate(frames) if frame.status == "ok"]
    if len(frames) > 1 and len(good) == 1 and session.dataset.pairs[good[0]].is_reference:
        alone = frames[good[0]]
        if alone.id not in session.kept:
            frames[good[0]] = replace(alone, key=make_key(alone.key, _ALONE), status="suspect").remarked(
                _ALONE
            )
    return frames


def _with_corrected(session: Session, run: RunResult) -> RunResult:
    makers = {"frame": _frame} if "warped" in session.kinds else {}
    others = tuple(kind for kind in session.kinds if kind != "warped")
    run, made = with_outputs_and_means(replace(session, kinds=others), run, **makers)
    frames, series = made.get("frame", []), session.dataset.pairs[0].images["target"]
    entry = f"series/{make_key([frame.entry for frame in frames], len(run.pairs))}"

    def join(folder: Path) -> None:
        reading([series], partial(_write_corrected, session.dataset, frames, folder))

    joined = session.store.made(entry, join) if frames else {}
    session.store.keep_only("series", [entry])
    return run.with_files({f"warped/{name}": path for name, path in joined.items()})


def _write_corrected(dataset: Dataset, frames: Sequence[Output], folder: Path) -> None:
    """Join the frames into one file. A frame that failed is left empty."""
    first, grid = frames[0].load(), frames[0].result().source
    assert dataset.reference and grid
    voxels = np.zeros((len(dataset.pairs), *first.shape), first.dtype)
    for frame in frames:
        voxels[frame.pair.images["target"].time_point] = frame.load()
    data = replace(frames[0].pair.images["target"].read_data(), voxels=voxels, grid=grid)
    if "gradients" in data.header:
        linears = np.tile(np.eye(grid.dim), (len(dataset.pairs), 1, 1))
        for frame in frames:
            transform = frame.result().transform
            assert transform
            linears[frame.pair.images["target"].time_point] = transform.linearised(grid).linear
        data = turned(data, linears)
    name = safe_name(name_of(dataset.path)) + output_suffix(dataset.path, dataset.reference.path, data)
    write_image(folder / name, data, like=dataset.reference.path)


def _frame(output: Output, pair: RegisteredPair) -> None:
    series = pair.target
    one = replace(series, data=replace(series.data, voxels=series.data.voxels[series.time_point][np.newaxis]))
    output.save(alignment_of(pair).move_image(one, "source", Resampling())[0].voxels[0])


JOB = Job(
    open_series,
    correct_motion,
    takes_channels=False,
    writes=("warped", "labels"),
    has_reference=True,
    needs_all_pairs=True,
    joins_outputs=True,
    spec_for=spec_for,
    as_drawn=as_drawn,
)
