"""Many images onto one reference: the scans in a folder, or the frames of a time series."""

import re
from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path

from elastix_pipeline.core.datasets.model import Dataset, ImageFile, Pair
from elastix_pipeline.core.spec.model import DatasetOptions, Frames
from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.files import by_id, stem
from elastix_pipeline.formats.images.formats import is_flat
from elastix_pipeline.formats.images.reading import count_frames
from elastix_pipeline.geometry import Side

from .folders import readable_in, warn_of_unread


def open_folder(folder: Path, options: DatasetOptions) -> Dataset:
    assert options.reference
    extras = {Path(name).resolve() for name in (options.reference_labels, options.reference_mask) if name}
    if not (targets := scans_in(folder, options, but=extras)):
        raise InputError(f"{folder}: it holds no images or DICOM folders. Give the folder with the scans.")
    return onto(shared(Path(options.reference), options, "source"), targets, folder, options)


def scans_in(
    folder: Path,
    options: DatasetOptions,
    *,
    but: Collection[Path] = (),
    unread: Callable[[Path], object] = warn_of_unread,
) -> dict[str, ImageFile]:
    """The folder's images and DICOM folders, by id."""
    scans = [path for path in readable_in(folder, unread) if path.resolve() not in but]
    return {name_of(path): ImageFile.of(path, options, "target") for path in by_id(scans, name_of).values()}


def open_series(path: Path, options: DatasetOptions) -> Dataset:
    """Onto the frame `dataset.frame`, or the middle one; or onto another image, if there is a reference."""
    series = shared(path, options, "target")
    count = count_frames(path)
    if count == 1:
        raise InputError(
            f"{path}: it has one time point, so it is not a dataset. For one pair, use 'register'. A TIFF's "
            "pages are frames only if it says so: in ImageJ, set them under Image > Properties."
        )
    if isinstance(options.frame, Frames) and options.frame.target is not None:
        raise InputError(f"{path}: every frame is a target in turn. Unset dataset.frame.target.")
    reference = shared(Path(options.reference or path), options, "source")
    if reference.frame is None and not options.reference:
        reference = replace(reference, frame=count // 2)
    frames = {str(frame): replace(series, frame=frame) for frame in range(count)}
    dataset = onto(reference, frames, path, options)
    pairs = tuple(replace(pair, is_frame=reference.path == path) for pair in dataset.pairs)
    return replace(dataset, format="series", pairs=pairs)


def name_of(path: Path) -> str:
    is_dicom = path.is_dir() and not is_flat(path)
    return stem(path) if is_dicom else re.sub(r"(?i)\.(ome|seq)$", "", stem(path))


def shared(path: Path, options: DatasetOptions, side: Side) -> ImageFile:
    return ImageFile.of(path, options, side).as_shared()


def onto(reference: ImageFile, targets: dict[str, ImageFile], path: Path, options: DatasetOptions) -> Dataset:
    common = {"source": reference}
    if options.reference_mask:
        common["source_mask"] = shared(Path(options.reference_mask), options, "source")
    points = Path(options.reference_points) if options.reference_points else None
    pairs = []
    for name, target in targets.items():
        images, itself = common | {"target": target}, target == reference and reference.frame is not None
        pairs.append(Pair(name, images, points, space=options.points, subject=name, is_reference=itself))
    labels = shared(Path(options.reference_labels), options, "source") if options.reference_labels else None
    carried = {pair.id: labels for pair in pairs if labels}
    return Dataset("folder", path, tuple(pairs), reference=reference, source_labels=carried)
