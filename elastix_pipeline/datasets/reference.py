"""Many images onto one reference: the scans in a folder, or the frames of a time series."""

import hashlib
import logging
import re
from dataclasses import replace
from pathlib import Path

from elastix_pipeline.errors import InputError
from elastix_pipeline.geometry import Side
from elastix_pipeline.io.files import by_id, signature, stem
from elastix_pipeline.io.images import dicom
from elastix_pipeline.io.images.reading import images_in
from elastix_pipeline.spec.model import DatasetOptions, Frames

from .model import Dataset, ImageFile, Pair

log = logging.getLogger(__name__)


def open_folder(folder: Path, options: DatasetOptions) -> Dataset:
    assert options.reference
    extras = {Path(name).resolve() for name in (options.reference_labels, options.reference_mask) if name}
    scans = []
    for path in images_in(folder):
        if path.is_dir() and not dicom.holds_slices(path):
            if not (path / "store").is_dir():
                log.warning("%s is passed over, as it holds no DICOM slices.", path)
        elif path.resolve() not in extras:
            scans.append(path)
    if not scans:
        raise InputError(f"{folder}: it holds no images or DICOM folders. Give the folder with the scans.")
    targets = {
        name_of(path): ImageFile.of(path, options, "target") for path in by_id(scans, name_of).values()
    }
    return _onto(_shared(Path(options.reference), options, "source"), targets, folder, options)


def open_series(path: Path, options: DatasetOptions) -> Dataset:
    """Onto the frame `dataset.frame`, or the middle one; or onto another image, if there is a reference."""
    series = _shared(path, options, "target")
    count = series.stack().frames
    if count == 1:
        raise InputError(
            f"{path}: it has one time point, so it is not a dataset. For one pair, use 'register'. A TIFF's "
            "pages are frames only if it says so: in ImageJ, set them under Image > Properties."
        )
    if isinstance(options.frame, Frames) and options.frame.target is not None:
        raise InputError(f"{path}: every frame is a target in turn. Unset dataset.frame.target.")
    reference = _shared(Path(options.reference or path), options, "source")
    if reference.frame is None and not options.reference:
        reference = replace(reference, frame=count // 2)
    frames = {str(frame): replace(series, frame=frame) for frame in range(count)}
    return replace(_onto(reference, frames, path, options), format="series")


def name_of(path: Path) -> str:
    return stem(path) if path.is_dir() else re.sub(r"(?i)\.(ome|seq)$", "", stem(path))


def _shared(path: Path, options: DatasetOptions, side: Side) -> ImageFile:
    file = ImageFile.of(path, options, side)
    return replace(
        file, shared=hashlib.sha256(ascii(list(map(signature, file.files()))).encode()).hexdigest()
    )


def _onto(
    reference: ImageFile, targets: dict[str, ImageFile], path: Path, options: DatasetOptions
) -> Dataset:
    shared = {"source": reference}
    if options.reference_mask:
        shared["source_mask"] = _shared(Path(options.reference_mask), options, "source")
    points = Path(options.reference_points) if options.reference_points else None
    pairs = []
    for name, target in targets.items():
        images, itself = shared | {"target": target}, target == reference and reference.frame is not None
        pairs.append(Pair(name, images, points, space=options.points, subject=name, is_reference=itself))
    labels = _shared(Path(options.reference_labels), options, "source") if options.reference_labels else None
    carried = {pair.id: labels for pair in pairs if labels}
    return Dataset("folder", path, tuple(pairs), reference=reference, source_labels=carried)
