"""The files from which a run is drawn: the images that it made itself, and its label maps."""

from pathlib import Path

from elastix_pipeline.core.datasets.loading import load_labels
from elastix_pipeline.core.datasets.model import Dataset, ImageFile, Labelled
from elastix_pipeline.core.records import RunResult
from elastix_pipeline.core.run.layouts import open_dataset
from elastix_pipeline.core.spec.model import DatasetOptions
from elastix_pipeline.core.store import RunFolder
from elastix_pipeline.features.groups.members import over_neighbours, reopen_sections, with_source
from elastix_pipeline.features.series.frames import with_layers
from elastix_pipeline.formats.files import safe_name
from elastix_pipeline.formats.images.reading import read_stack
from elastix_pipeline.geometry import Grid, Image, Side
from elastix_pipeline.geometry.worlds import placed


def reopened(folder: RunFolder, run: RunResult, path: Path, options: DatasetOptions) -> Dataset:
    """The data at `path` of a stored run, as it is drawn."""
    if options.format == "stack" and path.exists():
        release = run.summary.versions.get("elastix-pipeline", "0.1.0")
        return as_drawn(folder, run, reopen_sections(path, options, release))
    return as_drawn(folder, run, open_dataset(path, options))


def as_drawn(folder: RunFolder, run: RunResult, dataset: Dataset) -> Dataset:
    """A member goes over its template, and a section over its nearest good neighbour in the stack."""
    if layers := dataset.pairs[0].is_frame and folder.store.get("layers"):
        return with_layers(dataset, folder.store.path(f"layers/{layers}", ""))
    if dataset.format not in ("template", "stack"):
        return dataset
    names = (name for name in folder.written.names() if name.startswith(f"{dataset.format}."))
    made = folder.path / next(names, dataset.format)
    if dataset.format == "template":
        return with_source(dataset, ImageFile(made, run.spec.dataset.spacing))
    good = {result.id for result in run.pairs if result.status == "ok"}
    return over_neighbours(dataset, made, good - run.spec.pairs.keys(), [result.id for result in run.pairs])


def label_files(dataset: Dataset, name: str) -> dict[Side, ImageFile]:
    """A pair's label maps, by the side that each lies on."""
    atlas = dataset.atlases.get(name)
    theirs = atlas.labels if atlas else dataset.labels.get(name, (None, None))[1]
    found: dict[Side, ImageFile | None] = {"source": dataset.source_labels.get(name), "target": theirs}
    return {side: file for side, file in found.items() if file}


def fused_maps(folder: RunFolder, subject: Labelled, grid: Grid) -> tuple[Image, dict[str, Image]]:
    """A segmented subject's confidence, and its label maps by title."""
    name = f"{safe_name(subject.id)}.nii.gz"
    maps = {"Segmentation": load_labels(ImageFile(folder.path / "labels" / name), grid)}
    if subject.labels:
        maps["Reference"] = load_labels(subject.labels, grid)
    return placed(read_stack(folder.path / "confidence" / name), grid).image(), maps
