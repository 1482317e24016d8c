"""What the frames are registered to: the mean of frames that agree, as one of them lies."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from elastix_pipeline.core.datasets.files import ImageFile, Reader
from elastix_pipeline.core.records import PairResult
from elastix_pipeline.core.run import Session
from elastix_pipeline.core.run.memory import reading
from elastix_pipeline.core.store import make_key
from elastix_pipeline.formats.images.arrays import write_array
from elastix_pipeline.formats.writing import replacing
from elastix_pipeline.geometry import Array, Transform

from . import layers
from .frames import with_layers
from .layout import open_series
from .links import linked

log = logging.getLogger(__name__)
_CANDIDATES = (4 / 8, 3 / 8, 5 / 8, 2 / 8, 6 / 8, 1 / 8, 7 / 8)
"""Where in the series a reference frame is sought, in this order."""
_PROBES = 8
"""How many frames on either side are asked, at distances that grow by a common factor."""
Answers = dict[int, PairResult]
Motions = dict[int, Transform]
"""By frame, from the reference frame."""


def with_reference(session: Session) -> Session:
    """The session with the reference frame that it needs, and the layers that its pairs are to use."""
    spec, options, reference = session.spec, session.spec.dataset, session.dataset.reference
    assert reference and reference.time_point is not None
    # Only poses are asked for. Without the check, nothing says which frames agree.
    suited = [stage for stage in spec.stages if stage.series is not False]
    linear = tuple(stage for stage in suited if not stage.is_warp)
    if not (spec.check.enabled and any(stage.looks_at_images for stage in linear)):
        return _with_folder(session, None)
    asking = replace(session, spec=spec.changed(stages=linear, check=spec.check.changed(uncertainty=False)))
    log.info("Building the reference")
    lies_on_it = options.reference_points or options.reference_labels or options.reference_mask
    if reference.time_point == len(session.dataset.pairs) // 2 and not (_is_named(session) or lies_on_it):
        session = _on_frame(session, _agreed_frame(asking))
    if len(linear) < len(suited):  # frames that deform would blur a mean, and have no one motion
        return _with_folder(session, None)
    return _with_folder(session, _layers(replace(asking, dataset=session.dataset)))


def _is_named(session: Session) -> bool:
    return Reader(session.spec.dataset).file(session.dataset.path, "source").time_point is not None


def _agreed_frame(session: Session) -> int:
    """The first candidate with which half as many frames agree as with any."""
    count, shares = len(session.dataset.pairs), dict[int, float]()
    for frame in dict.fromkeys(int(place * count) for place in _CANDIDATES):
        answers = _asked(session, frame)
        # Each answer stands for the frames that are nearest to it.
        nearest = np.abs(np.delete(np.arange(count), frame)[:, None] - list(answers)).argmin(axis=1)
        shares[frame] = float(np.array([each.status == "ok" for each in answers.values()])[nearest].mean())
        if shares[frame] >= 0.5:
            break
    return next(frame for frame, share in shares.items() if share >= max(shares.values()) / 2)


def _on_frame(session: Session, frame: int) -> Session:
    """Another frame than the middle one goes into the spec, so that the run is read back on it."""
    if frame == len(session.dataset.pairs) // 2:
        return session
    log.warning("few frames agree with the middle one, so frame %d is the reference (dataset.frame).", frame)
    spec = session.spec.changed(dataset=session.spec.dataset.changed(frame=frame))
    dataset = open_series(session.dataset.path, Reader(spec.dataset, session.features.pyramids)).first(
        len(session.dataset.pairs)
    )
    return replace(session, spec=spec, dataset=dataset)


def _asked(session: Session, frame: int) -> Answers:
    """Near and far frames, registered to this one."""
    others = set[int]()
    for sign, room in ((-1, frame), (1, len(session.dataset.pairs) - 1 - frame)):
        if room:
            others.update(frame + sign * round(distance) for distance in np.geomspace(1, room, _PROBES))
    return {ends[1]: each for ends, each in linked(session, [(frame, at) for at in sorted(others)]).items()}


def _layers(session: Session) -> Path | None:
    """The folder that `with_layers` takes."""
    reference = session.dataset.reference
    assert reference and reference.time_point is not None
    if reference.time_point >= len(session.dataset.pairs):  # --limit has cut it off
        return None
    answers = _asked(session, reference.time_point)
    registered = {frame: each.transform for frame, each in answers.items() if each.transform}
    rough = None if session.spec.dataset.keep_static else _made(session, _write_any_static, registered)
    if rough and (rough / "static.npy").is_file():
        log.warning(
            "%s: a pattern stays still while the subject moves, so the frames are registered without it. "
            "If it is the subject, set dataset.keep_static=true.",
            reference.path,
        )
        cleared = replace(session, dataset=with_layers(session.dataset, rough))
        motions = _trusted(_asked(cleared, reference.time_point))
        return _made(session, _write_layers, motions, True) if len(motions) > len(registered) / 2 else rough
    if any(each.choices.get("aperture", "none") != "none" for each in answers.values()):
        return None  # it is found in the reference, and a mean would smear it
    return _made(session, _write_layers, motions, False) if (motions := _trusted(answers)) else None


def _trusted(answers: Answers) -> Motions:
    return {
        frame: each.transform for frame, each in answers.items() if each.transform and each.status == "ok"
    }


def _made(session: Session, write: Callable[..., None], *arguments: object) -> Path:
    """The folder in the store that `write` fills from the reference and the arguments."""
    reference = session.dataset.reference
    assert reference
    entry = f"layers/{make_key(write.__name__, reference, *arguments)}"
    session.store.made(entry, lambda to: reading([reference], partial(write, reference, *arguments, to)))
    return session.store.path(entry, "")


def _with_folder(session: Session, folder: Path | None) -> Session:
    """The store notes which it is, so that the review page registers a frame as the run would."""
    session.store.put("layers", folder and folder.name)
    return replace(session, dataset=with_layers(session.dataset, folder)) if folder else session


def _placed(reference: ImageFile, motions: Motions) -> layers.Placed:
    with_itself = [(reference.time_point, Transform()), *motions.items()]
    return [(replace(reference, time_point=frame).read(), motion) for frame, motion in with_itself]


def _write_any_static(reference: ImageFile, motions: Motions, folder: Path) -> None:
    placed = _placed(reference, motions)
    if shifts := layers.hidden_motion(placed):
        _save(folder / "static.npy", layers.static_layer([(placed[at][0], to) for at, to in shifts.items()]))


def _write_layers(reference: ImageFile, motions: Motions, has_static: bool, folder: Path) -> None:
    placed, static = _placed(reference, motions), None
    if has_static:
        _save(folder / "static.npy", static := layers.static_layer(placed))
    _save(folder / "mean.npy", layers.moving_layer(placed, static, "cubic").voxels)


def _save(path: Path, values: Array) -> None:
    with replacing(path) as file:
        write_array(file, values.astype(np.float32))
