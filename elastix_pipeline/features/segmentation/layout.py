"""A folder of labelled atlases and subjects to segment. Each pair is (subject, atlas)."""

from pathlib import Path

from elastix_pipeline.core.datasets.files import Reader
from elastix_pipeline.core.datasets.model import Dataset, Labelled, Pair
from elastix_pipeline.errors import InputError
from elastix_pipeline.features.groups.folders import readable_in
from elastix_pipeline.formats.files import by_id, existing, stem
from elastix_pipeline.geometry import Side


def open_atlases(folder: Path, reader: Reader) -> Dataset:
    reader = reader.at_full_size()  # the segmentation has the size that was read
    atlases = _group(existing(folder / "atlases"), reader, "target")
    if reader.options.leave_one_out:
        if len(atlases) < 2:
            raise InputError(f"{folder / 'atlases'}: leave-one-out needs at least two atlases. Add more.")
        subjects = atlases
    else:
        subjects = _group(existing(folder / "subjects"), reader, "source")
    pairs, used = [], {}
    for subject in subjects:
        for atlas in atlases:
            if atlas is not subject:
                name = f"{subject.id}/{atlas.id}"
                pairs.append(Pair(name, {"source": subject.image, "target": atlas.image}, subject=subject.id))
                used[name] = atlas
    known = {subject.id: subject.labels for subject in subjects if subject.labels}
    carried = {pair.id: known[pair.subject] for pair in pairs if pair.subject in known}
    return Dataset(
        "atlases", folder, tuple(pairs), subjects=tuple(subjects), atlases=used, source_labels=carried
    )


def _group(folder: Path, reader: Reader, side: Side) -> list[Labelled]:
    labels_required = side == "target"
    parts = (existing(folder / part) for part in ("images", "labels"))
    images, labels = (by_id(readable_in(part) if part.is_dir() else (), stem) for part in parts)
    if not images:
        remedy = "" if labels_required else ", or pass --leave-one-out to test the atlases on each other"
        raise InputError(f"{folder / 'images'}: no images found. Put them there{remedy}.")
    if reader.with_gaps:
        labels = {name: path for name, path in labels.items() if name in images}
        images = {name: path for name, path in images.items() if name in labels or not labels_required}
    if labels_required and (bare := [path.name for name, path in images.items() if name not in labels]):
        raise InputError(
            f"{folder / 'images'}: {', '.join(bare)} has no labels. "
            f"Add a file of the same name to {folder / 'labels'}."
        )
    if orphans := [path.name for name, path in labels.items() if name not in images]:
        raise InputError(
            f"{folder / 'labels'}: {', '.join(orphans)} has no image of the same name in "
            f"{folder / 'images'}. Rename or remove it."
        )

    maps = {name: reader.file(path, side) for name, path in labels.items()}
    return [Labelled(stem(p), reader.file(p, side), maps.get(name)) for name, p in images.items()]
