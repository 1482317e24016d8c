"""What `register` adds to a run of one pair: each image on the other, and the exports."""

import math
from collections.abc import Mapping
from functools import partial
from pathlib import Path

from elastix_pipeline.core.datasets.files import ImageFile
from elastix_pipeline.core.datasets.loading import InputImage
from elastix_pipeline.core.run import Session
from elastix_pipeline.core.run.memory import reading
from elastix_pipeline.core.store import RunFolder
from elastix_pipeline.features.apply.full_size import move_whole
from elastix_pipeline.features.apply.moving import Alignment, Resampling, opposite
from elastix_pipeline.formats.images.formats import JPEG, PNG, format_of, is_flat
from elastix_pipeline.formats.images.pyramids import Pyramid
from elastix_pipeline.formats.images.writing import write_image
from elastix_pipeline.formats.writing import files_in, scratch_in
from elastix_pipeline.geometry import ImageData, Side
from elastix_pipeline.geometry.image import LARGE


def write_overlays(session: Session) -> float:
    """Returns the residual of the inversion behind `source_on_target`."""
    images = session.dataset.pairs[0].images
    return reading(images.values(), partial(_write_all, session.folder, images))


def _write_all(folder: RunFolder, files: Mapping[str, ImageFile]) -> float:
    alignment = Alignment.stored(folder.path, None)
    with scratch_in(folder.store.folder) as scratch:
        residual = _write_overlay(alignment, files, "target", scratch)
        _write_overlay(alignment, files, "source", scratch)
        alignment.write_exports(scratch / "transform", alignment.spec.export_formats)
        folder.written.write(files_in(scratch))
    return residual


def _write_overlay(alignment: Alignment, files: Mapping[str, ImageFile], to: Side, out: Path) -> float:
    """As a PNG between two photographs, and else as NIfTI; a TIFF also gives a TIFF.

    Large slides are shown on the levels that were registered, as their full size takes minutes.
    """
    own, kinds = opposite(to), {side: format_of(files[side].path) for side in ("source", "target")}
    given, grids = InputImage.read(files[own]), alignment.ends(to)
    moved: ImageData | Pyramid
    if any(grid.full and math.prod(grid.full.size) > LARGE for grid in grids):
        moved, residual = alignment.move_image(given, to, Resampling(), grids[1])
    else:
        moved, residual = move_whole(alignment, given, to, Resampling())
    photos = (
        grids[1].dim == 2
        and {*kinds.values()} <= {PNG, JPEG}
        and (moved.blank if isinstance(moved, Pyramid) else moved).voxels.dtype.kind == "u"
    )
    del given  # for the encoder's sake
    write_image(out / f"{own}_on_{to}{'.png' if photos else '.nii.gz'}", moved, like=files[to].path)
    if is_flat(files[own].path) and kinds[own] not in (PNG, JPEG):
        write_image(out / f"{own}_on_{to}.tif", moved)
    return residual
