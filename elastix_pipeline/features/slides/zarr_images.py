"""Finding the image in an OME-Zarr store, and opening its arrays."""

import logging
import re
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.images.zarr_folders import is_zarr

log = logging.getLogger(__name__)
_EXTRA = re.compile(r"(?i)\b(label|macro|thumbnail)( image)?$")
"""Bio-Formats' names for the pictures that a scanner takes besides the scan."""
_BLOSC_HEADER = struct.Struct("<12xI")
"""It ends with the length of the compressed chunk."""


@dataclass(frozen=True)
class Multiscale:
    """One entry of a group's `multiscales`, which is one image with its levels."""

    folder: Path
    entry: dict[str, Any]
    channels: list[dict[str, Any]]
    """The names and colours that the group's `omero` gives."""

    @property
    def axes(self) -> list[dict[str, Any]]:
        """Versions before 0.3 name none, and always have these five."""
        return [
            each if isinstance(each, dict) else {"name": each} for each in self.entry.get("axes", "tczyx")
        ]

    @property
    def names(self) -> str:
        """A letter for each axis."""
        return "".join(
            "c" if each.get("type") == "channel" else each["name"][0].lower() for each in self.axes
        )

    def array(self, level: int) -> Any:
        import zarr

        folder = self._folder_of(level)
        if not folder.is_dir():
            raise InputError(f"its level {level} is missing, as there is no folder {folder}. Copy it again.")
        array = zarr.open_array(folder, mode="r")
        chunk = _any_chunk(folder)
        if array.metadata.zarr_format > 2 or not chunk:
            return array
        # Stores of version 0.2 nested their chunks before Zarr had a key to say so. Chunks that are looked
        # for in the wrong place would count as blank.
        separator = "/" if chunk.is_dir() else "."
        stated = array.metadata.to_dict() | {"dimension_separator": separator}
        return zarr.Array.from_dict(array.store_path, stated)

    def warn_of_blank_levels(self) -> None:
        """A chunk that is absent means the fill value. But a level without any was hardly meant that way."""
        levels = range(len(self.entry["datasets"]))
        blank = [str(level) for level in levels if not _any_chunk(self._folder_of(level))]
        if blank:
            log.warning(
                "%s: these levels have no chunks, and so read as blank: %s. If the image is not blank, copy "
                "or convert it again.",
                *(self.folder, ", ".join(blank)),
            )

    def _folder_of(self, level: int) -> Path:
        return self.folder / str(self.entry["datasets"][level]["path"])

    def pixels(self) -> int:
        counts = dict(zip(self.names, self.array(0).shape, strict=False))
        return int(counts.get("x", 1) * counts.get("y", 1))


def _any_chunk(folder: Path) -> Path | None:
    """Return a chunk of an array, or a folder of its chunks."""
    return next((path for path in folder.iterdir() if re.fullmatch(r"(c|\d+)(\.\d+)*", path.name)), None)


def is_blosc(array: Any) -> bool:
    """Return whether each of its chunks is a file of Blosc's. A shard has a checksum of its own."""
    last_codec = type(array.compressors[-1]).__name__ if array.compressors else ""
    return last_codec in ("Blosc", "BloscCodec") and not array.shards


def require_whole_blosc(array: Any, chunk: tuple[int, ...]) -> None:
    """Raise if the chunk is shorter than its header says. Blosc would decode whatever follows in memory."""
    key = array.metadata.encode_chunk_key(chunk)
    file = Path(array.store.root, array.path, key)
    if not file.is_file():
        return
    with file.open("rb") as stream:
        header = stream.read(_BLOSC_HEADER.size)
    if len(header) < _BLOSC_HEADER.size or file.stat().st_size < _BLOSC_HEADER.unpack(header)[0]:
        raise EOFError(f"its chunk {key} is cut short")


def largest_image(path: Path) -> Multiscale:
    """Return the store's own image, or else the largest in the numbered groups of bioformats2raw."""
    images = _images_of(path)[:1]  # further entries are other reductions of the same image
    if not images:
        numbered = [folder for folder in path.iterdir() if folder.name.isdecimal()]
        numbered.sort(key=lambda folder: int(folder.name))
        images = [image for folder in numbered for image in _images_of(folder)[:1]]
    if not images:
        raise InputError(
            "it states no 'multiscales', so it is no OME-Zarr image. Of a plate, give one field's folder."
        )
    if len(images) == 1:
        return images[0]
    largest = max(images, key=Multiscale.pixels)
    others = [
        each for each in images if each is not largest and not _EXTRA.search(each.entry.get("name") or "")
    ]
    if others:
        log.warning(
            "%s: it holds %d images, of which the largest is read, in its folder %s. To use another, give "
            "that one's folder, such as %s.",
            *(path, len(images), largest.folder.name, others[0].folder),
        )
    return largest


def _images_of(folder: Path) -> list[Multiscale]:
    try:
        import zarr
    except ImportError:
        raise InputError(
            "OME-Zarr needs the extra 'slides'. In the clone, run: pip install '.[slides]'"
        ) from None
    if not is_zarr(folder):
        return []
    attributes = dict(zarr.open(folder, mode="r").attrs)
    stated: Any = attributes.get("ome", attributes)
    channels = stated.get("omero", {}).get("channels", [])
    return [Multiscale(folder, entry, channels) for entry in stated.get("multiscales", ())]
