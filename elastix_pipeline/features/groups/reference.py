"""Many images onto one reference, as the scans in a folder are."""

import re
from collections.abc import Callable, Collection
from pathlib import Path

from elastix_pipeline.core.datasets.files import ImageFile, Reader
from elastix_pipeline.core.datasets.model import Dataset, Pair
from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.files import by_id, stem
from elastix_pipeline.formats.images.formats import is_flat
from elastix_pipeline.geometry import Side

from .folders import readable_in, warn_of_unread


def open_folder(folder: Path, reader: Reader) -> Dataset:
    assert reader.options.reference
    extras = {
        Path(name).resolve()
        for name in (reader.options.reference_labels, reader.options.reference_mask)
        if name
    }
    if not (targets := scans_in(folder, reader, but=extras)):
        raise InputError(f"{folder}: it holds no images or DICOM folders. Give the folder with the scans.")
    return onto(shared(Path(reader.options.reference), reader, "source"), targets, folder, reader)


def scans_in(
    folder: Path,
    reader: Reader,
    *,
    but: Collection[Path] = (),
    unread: Callable[[Path], object] = warn_of_unread,
) -> dict[str, ImageFile]:
    """The folder's images and DICOM folders, by id."""
    scans = [path for path in readable_in(folder, unread) if path.resolve() not in but]
    return {name_of(path): reader.file(path, "target") for path in by_id(scans, name_of).values()}


def name_of(path: Path) -> str:
    is_dicom = path.is_dir() and not is_flat(path)
    return stem(path) if is_dicom else re.sub(r"(?i)\.(ome|seq)$", "", stem(path))


def shared(path: Path, reader: Reader, side: Side) -> ImageFile:
    return reader.file(path, side).as_shared()


def onto(reference: ImageFile, targets: dict[str, ImageFile], path: Path, reader: Reader) -> Dataset:
    common = {"source": reference}
    if reader.options.reference_mask:
        common["source_mask"] = shared(Path(reader.options.reference_mask), reader, "source")
    points = Path(reader.options.reference_points) if reader.options.reference_points else None
    pairs = []
    for name, target in targets.items():
        images, itself = common | {"target": target}, target == reference and reference.time_point is not None
        pairs.append(
            Pair(name, images, points, space=reader.options.points, subject=name, is_reference=itself)
        )
    labels = (
        shared(Path(reader.options.reference_labels), reader, "source")
        if reader.options.reference_labels
        else None
    )
    carried = {pair.id: labels for pair in pairs if labels}
    return Dataset("folder", path, tuple(pairs), reference=reference, source_labels=carried)
