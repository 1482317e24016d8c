"""A folder of a template's members."""

from pathlib import Path

from elastix_pipeline.core.datasets.files import ImageFile, Reader
from elastix_pipeline.core.datasets.model import Dataset
from elastix_pipeline.core.records import RunResult
from elastix_pipeline.core.store import RunFolder
from elastix_pipeline.errors import InputError
from elastix_pipeline.features.groups.members import group_of, with_source, written_image
from elastix_pipeline.features.groups.reference import scans_in


def open_members(folder: Path, reader: Reader) -> Dataset:
    if not folder.is_dir():
        raise InputError(f"{folder}: it is a file. Give the folder that holds the cohort's images.")
    return group_of("template", folder, scans_in(folder, reader.at_full_size()))


def as_drawn(folder: RunFolder, run: RunResult, members: Dataset) -> Dataset:
    """Return each member over the template that the run wrote."""
    return with_source(members, ImageFile(written_image(folder, "template"), run.spec.dataset.spacing))
