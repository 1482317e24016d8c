"""The images over which a run is drawn, where the run made them itself."""

from dataclasses import replace

from elastix_pipeline.datasets.groups import with_source
from elastix_pipeline.datasets.model import Dataset, ImageFile
from elastix_pipeline.results import RunResult
from elastix_pipeline.storage import RunFolder


def as_drawn(folder: RunFolder, run: RunResult, dataset: Dataset) -> Dataset:
    """A member goes over its template, and a section over its nearest good neighbour in the stack."""
    if dataset.format not in ("template", "stack"):
        return dataset
    names = (name for name in folder.written.names() if name.startswith(f"{dataset.format}."))
    made = folder.path / next(names, dataset.format)
    if dataset.format == "template":
        return with_source(dataset, ImageFile(made, run.spec.dataset.spacing))
    volume, pairs = ImageFile(made).as_shared(), []
    good = {at for at, result in enumerate(run.pairs) if result.status == "ok"}
    for at, pair in enumerate(dataset.pairs):
        nearest = min(good - {at}, key=lambda other: abs(other - at), default=at)
        source = replace(volume, channel=pair.images["target"].channel, page=nearest)
        pairs.append(replace(pair, images={**pair.images, "source": source}))
    return replace(dataset, pairs=tuple(pairs))
