"""The sheet's small overlays. They are kept in the store, as each takes reading two whole images."""

import contextlib
from pathlib import Path
from typing import Literal

import numpy as np
from PIL import Image as Pillow

from elastix_pipeline.core.records import SubjectResult
from elastix_pipeline.features.report import drawing
from elastix_pipeline.features.report.drawing import encoded
from elastix_pipeline.features.report.overlays import blended
from elastix_pipeline.formats.writing import write_bytes
from elastix_pipeline.geometry import Array
from elastix_pipeline.versions import source_digest

from .cohort import Snapshot
from .scene import Scene, read_scene
from .slices import PLANES, Cut, Slice

Style = Literal["overlay", "edges"]
_SIDE = 256
_DRAWN_BY = source_digest(Path(__file__).parent, Path(drawing.__file__).parent)


def thumbnail(snapshot: Snapshot, ref: str, style: Style) -> bytes:
    """A JPEG. A volume has its axial plane, with the other two beside it at half the size."""
    is_subject = isinstance(snapshot.result(ref), SubjectResult)
    path = snapshot.folder.store.path(f"thumbnails/{_DRAWN_BY}/{ref}-{style}", ".jpg")
    with contextlib.suppress(OSError):
        if (stored := path.read_bytes()).endswith(b"\xff\xd9"):
            return stored
    scene = read_scene(snapshot, ref)
    focus = scene.pictures["source"].axes.to_index(scene.focus("source"))
    sides = [_SIDE] if len(focus) == 2 else [_SIDE, _SIDE // 2, _SIDE // 2]
    first, *others = (
        _tile(scene, "labels" if is_subject else style, focus, *each) for each in enumerate(sides)
    )
    picture = encoded(np.hstack([first, np.vstack(others)]) if others else first)
    if not scene.remarks:
        with contextlib.suppress(OSError):  # a run may be reviewed where it cannot be written
            write_bytes(path, picture, flushed=False)
    return picture


def _tile(scene: Scene, style: str, focus: Array, plane: int, side: int) -> Array:
    """One plane in its true proportions, in a black square if it is a volume's."""
    axes, (right, down, through) = scene.pictures["source"].axes, PLANES[plane]
    extent = axes.extent[[right, down]]
    size = np.maximum(np.rint(side * extent / extent.max()), 1).astype(int).tolist()
    at = round(focus[through]) if axes.dim == 3 else 0
    box, titles = (0, 0, axes.size[right], axes.size[down]), list(scene.labels)[:1]
    cut = Slice(
        scene, Cut.model_validate({"plane": plane, "at": at, "box": box, "pixels": size, "labels": titles})
    )
    if style == "overlay":
        values, lines = blended(cut.tissue("source"), cut.tissue("target")), None
    elif style == "edges":
        values, lines = cut.values("target"), cut.edges()
    else:
        values, lines = cut.values("source"), cut.outlines()
    picture = Pillow.fromarray(np.rint(255 * values).astype(np.uint8)).convert("RGBA").resize(size)
    if lines is not None:
        picture.alpha_composite(Pillow.fromarray(lines).resize(size, Pillow.Resampling.BILINEAR))
    square = Pillow.new("RGB", (side, side) if axes.dim == 3 else size)
    square.paste(picture, ((square.width - size[0]) // 2, (square.height - size[1]) // 2))
    return np.asarray(square)
