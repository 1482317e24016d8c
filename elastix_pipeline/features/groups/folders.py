"""The images in a folder of the user's, and whatever else lies there."""

import logging
from collections.abc import Callable
from pathlib import Path

from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.files import folded, stem, visible
from elastix_pipeline.formats.images import dicom
from elastix_pipeline.formats.images.formats import MIRAX, format_of, is_flat
from elastix_pipeline.formats.images.reading import image_files, images_in
from elastix_pipeline.formats.images.scanner_folders import mirax_folder
from elastix_pipeline.formats.images.zarr_folders import is_zarr

log = logging.getLogger(__name__)
_NOTES = """
    txt md rst rtf log pdf doc docx odt ppt pptx html htm csv tsv xls xlsx ods json geojson xml yaml yml toml
    ini cfg py ipynb sh m r ijm groovy bval bvec tfm fcsv pts roi md5 sha256
""".split()  # noqa: SIM905
_BARE_NOTES = ("readme", "license", "licence", "changes", "notes", "makefile", "md5sums", "sha256sums")


def warn_of_unread(path: Path) -> None:
    why = "it holds no DICOM slices" if path.is_dir() else "images of its format cannot be read"
    log.warning("%s is passed over, as %s.", path, why)


def readable_in(folder: Path, unread: Callable[[Path], object] = warn_of_unread) -> list[Path]:
    """Its images, as files or folders. `unread` gets each other entry that may hold an image."""
    if is_zarr(folder):
        raise InputError(f"{folder}: it is one OME-Zarr image. Give the folder that holds it and the others.")
    images = list(filter(_is_image, images_in(folder)))
    parts = {part for path in images if path.is_file() and not is_flat(path) for part in image_files(path)}
    parts |= {mirax_folder(path) for path in images if format_of(path) is MIRAX}
    names = {folded(name) for path in images for name in (stem(path), path.name)}
    for path in sorted(set(visible(folder)) - parts - set(images)):
        if path.is_dir():
            if not (path / "store").is_dir():  # a run's own folder
                unread(path)
        elif not _is_note(path) and folded(stem(path)) not in names:  # a sidecar, or what was converted
            unread(path)
    return images


def _is_image(path: Path) -> bool:
    return not path.is_dir() or is_zarr(path) or dicom.holds_slices(path)


def _is_note(path: Path) -> bool:
    name = path.name.lower().removesuffix("~")
    return name in _BARE_NOTES or Path(name).suffix[1:] in _NOTES
