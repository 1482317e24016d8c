"""The way back from a registration to its two images, of which it keeps no copy."""

from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import nibabel as nib

from elastix_pipeline.core.datasets.files import ImageFile
from elastix_pipeline.core.datasets.loading import InputImage
from elastix_pipeline.core.records import Row
from elastix_pipeline.core.run.layouts import reopen_dataset
from elastix_pipeline.core.store import RunFolder
from elastix_pipeline.errors import InputError, naming
from elastix_pipeline.features.apply.moving import Alignment, opposite
from elastix_pipeline.features.report.notebook import Preview, kept_preview, stored_previews
from elastix_pipeline.geometry import Image, Side
from elastix_pipeline.geometry.worlds import placed

from .conversion import as_input
from .features import FEATURES
from .image_kinds import Library, library_of


@dataclass(frozen=True)
class InRun:
    """One image of a run's pair. The run's dataset is opened only when the image is needed."""

    folder: RunFolder
    pair: str
    side: Side

    def file(self) -> ImageFile:
        """Return the image's file. Raises InputError if the dataset is gone, or no longer lists it."""
        run = self.folder.read()
        if not run.data.exists():
            raise InputError(f"{run.data}: the run's data is no longer there.")
        dataset = reopen_dataset(self.folder, run, FEATURES)
        if dataset.format == "series":
            raise InputError(
                f"{self.folder.path}: a frame is no image of its own. The run corrects them all."
            )
        for pair in dataset.pairs:
            if pair.id == self.pair and self.side in pair.images:
                return pair.images[self.side]
        raise InputError(f"{run.data} has no images of '{self.pair}'.")


@dataclass(frozen=True, eq=False)
class Original:
    """The source or the target of a registration."""

    image: Any
    """The caller's own object, an absolute path or an `InRun`. None if it was saved without a file."""
    digest: str = ""
    """Of the voxels that were registered, if that is known."""
    library: Library = "numpy"

    @classmethod
    def of(cls, image: Any, digest: str = "") -> "Original":
        """Return the original of a path or an image, as a caller gave it."""
        if isinstance(image, str | PathLike):
            return cls(Path(image).absolute(), digest)
        return cls(image, digest, library_of(image))

    def read(self, alignment: Alignment, side: Side) -> InputImage:
        """Return the image, which is that side of the alignment. Raises InputError if it has changed."""
        if self.image is None:
            raise InputError(f"this saved registration names no file of its {side}, and holds no copy.")
        if isinstance(self.image, InRun):
            given = InputImage.read(self.image.file())
        else:
            options, role = alignment.file_options(side)
            given = as_input(self.image, side, role, options)

        registered, _ = alignment.ends(opposite(side))
        with naming(given.name):
            has_moved = not placed(given.data, registered).grid.whole.matches(registered.whole)
        # The copy of `given` takes the float32 image with it when it goes.
        if has_moved or (self.digest and self.digest != replace(given).image.digest):
            raise InputError(f"{given.name}: it differs from the image that was registered.")
        return given

    def header_model(self, alignment: Alignment, side: Side) -> Any:
        """Return the path or image whose NIfTI header a result on its grid takes, unless it has changed."""
        try:
            given = self.read(alignment, side)
        except InputError:
            return None
        return given.file.path if given.file else self.image

    def notes(self) -> Row:
        """Return what a saved registration records of it."""
        path = self._path()
        return {"path": path and str(path), "digest": self.digest, "library": self.library}

    def _path(self) -> Path | None:
        if isinstance(self.image, Path):
            return self.image
        if isinstance(self.image, InRun):
            try:
                return self.image.file().path.absolute()
            except InputError:
                return None
        if isinstance(self.image, nib.filebasedimages.FileBasedImage) and self.image.get_filename():
            return Path(self.image.get_filename()).absolute()
        return None


def stored_originals(folder: Path, alignment: Alignment) -> tuple[Original, Original]:
    """Return the source and the target of a registration that was read from this folder."""
    run_folder = RunFolder(folder.absolute())
    result = alignment.result
    notes = run_folder.saved_notes(result)
    if notes:
        return _from_notes(notes["images"]["source"]), _from_notes(notes["images"]["target"])
    source = Original(InRun(run_folder, result.id, "source"), result.digests[0])
    target = Original(InRun(run_folder, result.id, "target"), result.digests[1])
    return source, target


def _from_notes(notes: Row) -> Original:
    path = Path(notes["path"]) if notes["path"] else None
    return Original(path, notes["digest"], notes["library"])


def previews_of(
    folder: Path, alignment: Alignment, originals: tuple[Original, Original]
) -> tuple[Preview, Preview]:
    """Return the previews of a registration that was read from this folder."""
    source, target = originals
    if isinstance(source.image, InRun):
        return stored_previews(folder.absolute(), alignment.result.id, FEATURES)
    return partial(_preview, source, alignment, "source"), partial(_preview, target, alignment, "target")


def _preview(original: Original, alignment: Alignment, side: Side) -> Image:
    given = original.read(alignment, side)
    registered, _ = alignment.ends(opposite(side))
    return kept_preview(Image(given.image.voxels, placed(given.data, registered).grid))()
