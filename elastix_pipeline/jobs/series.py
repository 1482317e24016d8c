"""A time series: its frames, corrected and joined into one file, and their motion."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy import linalg
from scipy.spatial.transform import Rotation

from elastix_pipeline.alignment.moving import Alignment, Resampling
from elastix_pipeline.datasets.loading import shared_reference
from elastix_pipeline.datasets.reference import name_of
from elastix_pipeline.geometry import Affine, Array
from elastix_pipeline.imaging.foreground import subject_points
from elastix_pipeline.io.files import safe_name
from elastix_pipeline.io.images.formats import output_suffix
from elastix_pipeline.io.images.gradients import turned
from elastix_pipeline.io.images.writing import write_image
from elastix_pipeline.io.text.tables import records_text
from elastix_pipeline.results import PairResult, Row, RunResult
from elastix_pipeline.runner import Output, RegisteredPair, Session
from elastix_pipeline.storage import load_pair_result, make_key

from .reference import register_onto_reference


def correct_motion(session: Session) -> RunResult:
    own = {"frame": _frame} if "warped" in session.kinds else {}
    others = tuple(kind for kind in session.kinds if kind != "warped")
    run, made = register_onto_reference(replace(session, kinds=others), **own)
    frames, motion = made.get("frame", []), _motion(session, run.pairs)
    entry = f"series/{make_key([frame.entry for frame in frames], len(run.pairs))}"
    joined = session.store.made(entry, partial(_write_corrected, session, frames)) if frames else {}
    session.store.keep_only("series", [entry])
    run = run.with_files({f"warped/{name}": path for name, path in joined.items()})
    return replace(run, motion=motion).with_files({"motion.csv": records_text(motion)})


def _write_corrected(session: Session, frames: Sequence[Output], folder: Path) -> None:
    """Join the frames into one file. A frame that failed is left empty."""
    dataset, first = session.dataset, frames[0].load()
    grid = frames[0].result().source
    assert dataset.reference and grid
    voxels = np.zeros((len(dataset.pairs), *first.shape), first.dtype)
    for frame in frames:
        voxels[frame.pair.images["target"].frame] = frame.load()
    stack = replace(frames[0].pair.images["target"].stack(), voxels=voxels, grid=grid)
    if "gradients" in stack.header:
        linears = np.tile(np.eye(grid.dim), (len(dataset.pairs), 1, 1))
        for frame in frames:
            transform = Alignment.of(frame.result(), session.spec).transform
            linears[frame.pair.images["target"].frame] = transform.linearised(grid).linear
        stack = turned(stack, linears)
    name = safe_name(name_of(dataset.path)) + output_suffix(dataset.path, dataset.reference.path, stack)
    write_image(folder / name, stack, like=dataset.reference.path)


def _motion(session: Session, results: Sequence[PairResult]) -> list[Row]:
    """The rows of motion.csv. A failed frame has only its status."""
    assert session.dataset.reference
    reference, rows = shared_reference(session.dataset.reference).image, []
    before: Array | None = None
    for frame, listed in enumerate(results):
        result, now, values = load_pair_result(session.store, listed.id, listed.key), None, {}
        if result and result.transform and (grid := result.source):
            subject = reference.grid.to_index(subject_points(reference, None, 12))
            now = result.transform(grid.to_world(subject))
            values = _rigid_part(result.transform.linearised(grid), grid.centre)
            if (before := now if frame == 0 else before) is not None:
                values["displacement"] = np.linalg.norm(now - before, axis=1).mean()
        rounded = {column: round(float(value), 6) + 0.0 for column, value in values.items()}
        rows.append({"frame": frame, "status": listed.status} | rounded)
        before = now
    return rows


def _frame(output: Output, pair: RegisteredPair) -> None:
    series = pair.target
    one = replace(series, stack=replace(series.stack, voxels=series.stack.voxels[series.frame][np.newaxis]))
    output.save(pair.alignment.move_image(one, "source", Resampling())[0].voxels[0])


def _rigid_part(affine: Affine, centre: Array) -> Row:
    """Degrees about x, then y, then z, round the centre; and that centre's shift."""
    dim, turn = len(centre), np.eye(3)
    turn[:dim, :dim] = linalg.polar(affine.linear)[0]
    degrees = Rotation.from_matrix(turn * np.sign(np.linalg.det(turn))).as_euler("xyz", degrees=True)
    rotation = {f"rotation_{axis}": degrees[at] for at, axis in enumerate("xyz") if dim == 3 or axis == "z"}
    shifts = zip("xyz", affine(centre) - centre, strict=False)
    return rotation | {f"shift_{axis}": value for axis, value in shifts}
