"""The one way in which files are written: a file takes its place only once it is whole."""

import contextlib
import errno
import io
import os
import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

PARTIAL = ".partial-"
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)


@contextlib.contextmanager
def replacing(path: Path, *, flushed: bool = True) -> Iterator[Path]:
    """A temporary name for a file or folder, which becomes `path` only if the block succeeds.

    The block must raise OSError unless all was written: use `stream`, or read the file back.
    An earlier file is kept until the new one is `flushed` to the disk.
    """
    partial = path.with_name(f"{PARTIAL}{uuid.uuid4().hex[:12]}{''.join(path.suffixes[-2:])[-16:].lower()}")
    try:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            yield partial
            if flushed and path.is_file():
                with partial.open("rb+") as file:
                    os.fsync(file.fileno())
            partial.replace(path)
        finally:
            with contextlib.suppress(OSError):
                shutil.rmtree(partial) if partial.is_dir() else partial.unlink()
    except OSError as error:
        raise _named(error, path) from None


@contextlib.contextmanager
def replacing_files(folder: Path, earlier: Callable[[Path], Iterable[Path]]) -> Iterator[Path]:
    """A temporary folder, whose files replace the `earlier` ones in `folder` if the block succeeds."""
    work = folder / f"{PARTIAL}{uuid.uuid4().hex[:12]}"
    try:
        work.mkdir(parents=True)
        yield work
        for stale in earlier(folder):
            stale.unlink(missing_ok=True)
        for path in work.iterdir():
            path.replace(folder / path.name)
    except OSError as error:
        raise _named(error, folder) from None
    finally:
        shutil.rmtree(work, ignore_errors=True)


def _named(error: OSError, path: Path) -> OSError:
    cause = os.strerror(error.errno) if error.errno else str(error)
    if error.errno in _NO_ROOM:
        with contextlib.suppress(OSError):
            free = shutil.disk_usage(next(filter(Path.exists, path.absolute().parents))).free
            cause += f", with {free / 1e6:,.1f} MB of free space there"
    return OSError(error.errno, cause, os.fspath(path))


class _Stream(io.BufferedWriter):
    def fileno(self) -> int:
        """NumPy and Pillow would write to the descriptor themselves, and overlook a failure."""
        raise io.UnsupportedOperation("fileno")


def stream(path: Path) -> BinaryIO:
    """A new file on which every failure to write raises OSError, at the latest when it is closed."""
    return _Stream(io.FileIO(path, "w"))


def require_room(path: Path) -> None:
    """Raise the OSError that a program met if it ran out of room in this file."""
    try:
        size = path.stat().st_size
        try:
            with path.open("ab") as file:
                file.write(bytes(4096))
        finally:
            os.truncate(path, size)
    except OSError as error:
        raise _named(error, path) from None


def cut_short(path: Path) -> OSError:
    """The error for a file that a library has left incomplete."""
    path.touch()
    require_room(path)
    return OSError(errno.EIO, os.strerror(errno.EIO))


def write_bytes(path: Path, data: bytes, *, flushed: bool = True) -> None:
    with replacing(path, flushed=flushed) as partial:
        partial.write_bytes(data)


def write_text(path: Path, text: str, *, flushed: bool = True) -> None:
    write_bytes(path, text.encode(errors="backslashreplace"), flushed=flushed)
