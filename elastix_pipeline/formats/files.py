"""Listing and naming files."""

import contextlib
import functools
import hashlib
import math
import os
import re
import tempfile
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

from elastix_pipeline.errors import InputError

MAX_VOXELS = 500_000_000
_CLUTTER = ("thumbs.db", "desktop.ini", "__macosx")


class TooLargeError(InputError):
    """An image that is not to be held whole."""


def visible(folder: Path) -> list[Path]:
    """A folder's entries in order, without what file managers leave behind."""
    try:
        return sorted(p for p in folder.iterdir() if p.name[0] != "." and p.name.lower() not in _CLUTTER)
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}. Check the path and its permissions.") from None


def folded(name: str) -> str:
    """A file name as Windows and macOS compare it."""
    return unicodedata.normalize("NFC", name).casefold()


def existing(path: Path) -> Path:
    """`path`, or else the one file whose name differs from it only in case or Unicode form."""
    if os.path.exists(path) or path.parent == path:  # noqa: PTH110 (never raises)
        return path
    folder = existing(path.parent)
    alike = _by_folded_name(folder, signature(folder)).get(folded(path.name), [])
    return alike[0] if len(alike) == 1 else path


@functools.lru_cache(maxsize=64)
def _by_folded_name(folder: Path, state: object) -> dict[str, list[Path]]:
    """Listed once for all of a cohort's files, and again when the folder's `state` changes."""
    listing: dict[str, list[Path]] = {}
    with contextlib.suppress(InputError, ValueError):
        for path in visible(folder):
            listing.setdefault(folded(path.name), []).append(path)
    return listing


def absolute(path: Path) -> Path:
    """A link to a file keeps its own name, which tells its format and gives its id."""
    return path.parent.resolve() / path.name if path.is_file() else path.resolve()


def stem(path: Path) -> str:
    """The name without its extension, or without both of `.nii.gz`."""
    return (
        path.name
        if path.is_dir() and path.suffix.lower() != ".zarr"
        else Path(re.sub(r"(?i)\.gz$", "", path.name)).stem
    )


def by_id(paths: Iterable[Path], id_of: Callable[[Path], str]) -> dict[str, Path]:
    """By folded id, which no two may share."""
    found: dict[str, Path] = {}
    for path in paths:
        if (first := found.setdefault(folded(id_of(path)), path)) != path:
            raise InputError(f"{path} and {first.name} have the same id. Rename or remove one.")
    return found


def safe_name(text: str) -> str:
    """`text` as one file name on any system. Where it has to change, a hash keeps it distinct."""
    name = re.sub(r'[\x00-\x1f/\\:*?"<>|\ud800-\udfff]|^\.|[. ]$', "_", text)
    name = name.encode()[:160].decode(errors="ignore")
    if name == text and text and not re.fullmatch(r"(?i)con|prn|aux|nul|(com|lpt)\d", text):
        return name
    return f"{name}-{hashlib.sha256(ascii(text).encode()).hexdigest()[:8]}"


def signature(path: Path) -> object:
    """What changes whenever the file does, and takes no reading."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return path.name, status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino


def check_size(shape: Sequence[int]) -> None:
    """Refuse an image from its header, before any voxel is allocated."""
    if math.prod(map(int, shape)) > MAX_VOXELS:
        size = "×".join(map(str, shape))
        raise TooLargeError(f"{size} is over the limit of {MAX_VOXELS:,} voxels. Crop or downsample it.")


def is_utf8(name: object) -> bool:
    return not re.search("[\ud800-\udfff]", str(name))


@contextlib.contextmanager
def in_utf8(path: Path, parts: Sequence[Path] = ()) -> Iterator[str]:
    """A name that leads to `path`, for ITK, which aborts the process on one that is not UTF-8.

    `parts` are the files that it names relative to its own folder.
    """
    if is_utf8(path):
        yield str(path)
        return
    with tempfile.TemporaryDirectory() as scratch:
        folder, link = path.absolute().parent, Path(scratch, "link")
        if is_utf8(path.name):
            link.symlink_to(folder)
            yield str(link / path.name)
            return
        for name in {p.relative_to(path.parent).parts[0] for p in parts if p.is_relative_to(path.parent)}:
            with contextlib.suppress(FileExistsError):
                Path(scratch, name).symlink_to(folder / name)
        link = link.with_suffix(path.suffix if is_utf8(path.suffix) else "")
        link.symlink_to(path.absolute())
        yield str(link)
