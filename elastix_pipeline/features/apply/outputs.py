"""The outputs that use a pair's transform: its images and labels on the other side, its maps and exports."""

import logging
from collections.abc import Sequence

import numpy as np

from elastix_pipeline.core.datasets.files import ImageFile
from elastix_pipeline.core.datasets.loading import InputImage, load_labels
from elastix_pipeline.core.datasets.remarks import listed
from elastix_pipeline.core.run import Output, OutputKind, RegisteredPair, Session
from elastix_pipeline.core.run.outputs import in_folder
from elastix_pipeline.core.spec import for_pair
from elastix_pipeline.formats.images.formats import is_flat, output_suffix
from elastix_pipeline.formats.images.pyramids import Pyramid
from elastix_pipeline.formats.images.writing import write_image
from elastix_pipeline.formats.writing import Content
from elastix_pipeline.geometry import Image, ImageData, Side
from elastix_pipeline.geometry.fields import log_jacobian

from .full_size import move_whole
from .labels import lost_labels, warn_of_lost
from .moving import Alignment, Resampling

log = logging.getLogger(__name__)


def alignment_of(pair: RegisteredPair) -> Alignment:
    """Return the pair's transform, with what it takes to use it."""
    return Alignment.of(pair.result, for_pair(pair.spec, pair.pair.id))


def _warped(output: Output, pair: RegisteredPair) -> None:
    moved, _ = move_whole(alignment_of(pair), pair.target, "source", Resampling())
    _write(output, moved, output.pair.images["target"], "source")


def _labels(output: Output, pair: RegisteredPair) -> None:
    assert output.labels
    labels = InputImage.read(output.labels, labels=True)
    alignment = alignment_of(pair)
    if not labels.data.placed:
        load_labels(output.labels, alignment.source)  # refuses one of another size
    moved, _ = move_whole(alignment, labels, "target", Resampling(labels=True))
    _write(output, moved, output.labels, "target")
    output.save(np.array(lost_labels(labels, moved), str))


def _gather_labels(session: Session, outputs: Sequence[Output]) -> dict[str, Content]:
    for output in outputs:
        warn_of_lost(f"labels/{output.pair.id}", output.load().tolist())
    return in_folder(session, outputs)


def _write(output: Output, image: ImageData | Pyramid, came_from: ImageFile, side: Side) -> None:
    """Write an image that now lies on that side, in the format that it came in where that can be."""
    grid_file = output.pair.images[side].path
    data = image.blank if isinstance(image, Pyramid) else image
    write_image(output.path(output_suffix(came_from.path, grid_file, data)), image, like=grid_file)


def _jacobian(output: Output, pair: RegisteredPair) -> None:
    _write_map(output, alignment_of(pair).jacobian())


def _log_jacobian(output: Output, pair: RegisteredPair) -> None:
    alignment = alignment_of(pair)
    values = log_jacobian(alignment.transform, alignment.source)
    _write_map(output, values)
    folded_voxels = np.isnan(values.voxels).sum()
    output.save(np.array([alignment.transform.deforms, folded_voxels]))


def _gather_log_jacobians(session: Session, outputs: Sequence[Output]) -> dict[str, Content]:
    linear = []
    folded = []
    for output in outputs:
        deforms, folded_voxels = output.load()
        if not deforms:
            linear.append(output.pair.id)
        if folded_voxels:
            folded.append(f"{output.pair.id} ({folded_voxels:,})")
    if linear:
        log.warning(
            "logjacobian: these results have no warp, so their zeros do not show that nothing changed: %s. "
            "Use a spec with a warp; if cases.csv lists that as undone, set its min_gain to null.",
            listed(linear),
        )
    if folded:
        log.warning("logjacobian: these warps fold, at this many voxels, which are NaN: %s.", listed(folded))
    return in_folder(session, outputs)


def _uncertainty(output: Output, pair: RegisteredPair) -> None:
    _write_map(output, alignment_of(pair).radius_map())


def _write_map(output: Output, values: Image) -> None:
    source = output.pair.images["source"].path
    suffix = ".tif" if is_flat(source) else ".nii.gz"
    write_image(output.path(suffix), values, like=source)


def _transforms(output: Output, pair: RegisteredPair) -> None:
    alignment_of(pair).write_exports(output.path(), pair.spec.export_formats)


KINDS = {
    "warped": OutputKind(_warped),
    "labels": OutputKind(_labels, needs_labels=True, gather=_gather_labels),
    "jacobian": OutputKind(_jacobian),
    "logjacobian": OutputKind(_log_jacobian, gather=_gather_log_jacobians),
    "uncertainty": OutputKind(_uncertainty),
    "transforms": OutputKind(_transforms),
}
