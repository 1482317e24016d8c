"""The label maps that are drawn with a run's pairs and subjects."""

from elastix_pipeline.core.datasets.files import ImageFile
from elastix_pipeline.core.datasets.loading import load_labels
from elastix_pipeline.core.datasets.model import Dataset, Labelled
from elastix_pipeline.core.store import RunFolder
from elastix_pipeline.formats.files import safe_name
from elastix_pipeline.formats.images.reading import read_data
from elastix_pipeline.geometry import Grid, Image, Side
from elastix_pipeline.geometry.worlds import placed


def label_files(dataset: Dataset, name: str) -> dict[Side, ImageFile]:
    """A pair's label maps, by the side that each lies on."""
    atlas = dataset.atlases.get(name)
    target_labels = atlas.labels if atlas else dataset.labels.get(name, (None, None))[1]
    files: dict[Side, ImageFile | None] = {"source": dataset.source_labels.get(name), "target": target_labels}
    return {side: file for side, file in files.items() if file}


def fused_maps(folder: RunFolder, subject: Labelled, grid: Grid) -> tuple[Image, dict[str, Image]]:
    """A segmented subject's confidence, and its label maps by title."""
    name = f"{safe_name(subject.id)}.nii.gz"
    maps = {"Segmentation": load_labels(ImageFile(folder.path / "labels" / name), grid)}
    if subject.labels:
        maps["Reference"] = load_labels(subject.labels, grid)
    return placed(read_data(folder.path / "confidence" / name), grid).image(), maps
