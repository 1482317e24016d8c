"""A time series in one file or DICOM folder, as a pair for each frame."""

from dataclasses import replace
from pathlib import Path

from elastix_pipeline.core.datasets.files import Reader
from elastix_pipeline.core.datasets.model import Dataset
from elastix_pipeline.core.records import RunResult
from elastix_pipeline.core.spec import Spec
from elastix_pipeline.core.spec.dataset import IndexBySide
from elastix_pipeline.core.spec.series import for_series
from elastix_pipeline.core.store import RunFolder
from elastix_pipeline.errors import InputError
from elastix_pipeline.features.groups.reference import onto, shared
from elastix_pipeline.formats.images.reading import count_time_points

from .frames import Frame, is_onto_itself, with_layers


def open_series(path: Path, reader: Reader) -> Dataset:
    """Onto the frame `dataset.frame`, or the middle one; or onto another image, if there is a reference."""
    options = reader.options
    series = shared(path, reader, "target")
    count = count_time_points(path)
    if count == 1:
        raise InputError(
            f"{path}: it has one time point, so it is not a dataset. For one pair, use 'register'. A TIFF's "
            "pages are frames only if it says so: in ImageJ, set them under Image > Properties."
        )
    if isinstance(options.frame, IndexBySide) and options.frame.target is not None:
        raise InputError(f"{path}: every frame is a target in turn. Unset dataset.frame.target.")
    reference = shared(Path(options.reference or path), reader, "source")
    if reference.time_point is None and not options.reference:
        reference = replace(reference, time_point=count // 2)
    frames = {str(frame): replace(series, time_point=frame) for frame in range(count)}
    dataset = onto(reference, frames, path, reader)
    preparation = Frame() if reference.path == path else None
    pairs = tuple(replace(pair, preparation=preparation) for pair in dataset.pairs)
    return replace(dataset, format="series", pairs=pairs)


def spec_for(spec: Spec, dataset: Dataset) -> Spec:
    """Return the spec with the limits that the frames are held to."""
    return for_series(spec) if is_onto_itself(dataset) else spec


def as_drawn(folder: RunFolder, run: RunResult, dataset: Dataset) -> Dataset:
    """Return the frames with the layers that the run registered them by."""
    if is_onto_itself(dataset) and (layers := folder.store.get("layers")):
        return with_layers(dataset, folder.store.path(f"layers/{layers}", ""))
    return dataset
