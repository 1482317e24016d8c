"""The one way in which files are written: a file takes its place only once it is whole."""

import contextlib
import errno
import io
import os
import re
import shutil
import tempfile
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import BinaryIO

Content = str | Path
"""What a file is to hold: text, or what a file of ours holds."""

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)


class _WriteError(OSError):
    """It names the file that was meant, and not a temporary one."""


def is_partial(path: Path) -> bool:
    return bool(re.match(r"\.partial-[0-9a-f]{12}(\.|$)", path.name))


@contextlib.contextmanager
def _partial_in(folder: Path, meant: Path) -> Iterator[Path]:
    """A free name with the extension of the file that is `meant`. What it names is removed afterwards."""
    partial = folder / f".partial-{uuid.uuid4().hex[:12]}{''.join(meant.suffixes[-2:])[-16:].lower()}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield partial
    except OSError as error:
        is_another_s = isinstance(error, _WriteError) and not Path(error.filename).is_relative_to(partial)
        raise (error if is_another_s else _named(error, meant)) from None
    finally:
        with contextlib.suppress(OSError):
            shutil.rmtree(partial) if partial.is_dir() else partial.unlink()


@contextlib.contextmanager
def scratch_in(folder: Path) -> Iterator[Path]:
    """A temporary folder on the same disk, for files that are on their way into `folder`."""
    with _partial_in(folder, folder) as partial:
        partial.mkdir()
        yield partial


@contextlib.contextmanager
def replacing(path: Path, *, flushed: bool = True) -> Iterator[Path]:
    """A temporary name for a file, which becomes `path` only if the block succeeds.

    The block must raise OSError unless all was written: use `stream`, or read the file back. An earlier file
    is kept until the new one is `flushed` to the disk, and hands on its mode. Links and pipes are written to.
    """
    if path.exists() and not (path.is_file() or path.is_dir()):
        with _partial_in(Path(tempfile.gettempdir()), path) as partial:
            yield partial
            with partial.open("rb") as whole, path.open("wb") as pipe:
                shutil.copyfileobj(whole, pipe)
        return
    real = path.resolve() if path.is_symlink() else path
    with _partial_in(real.parent, path) as partial:
        yield partial
        if real.is_file():
            if flushed:
                with partial.open("rb+") as file:
                    os.fsync(file.fileno())
            shutil.copymode(real, partial)
        partial.replace(real)


@contextlib.contextmanager
def replacing_all(files: Mapping[Path, Content]) -> Iterator[None]:
    """Write every file, then run the block, and only then let the files take their places, in order."""
    with contextlib.ExitStack() as waiting:
        for path, content in reversed(list(files.items())):
            partial = waiting.enter_context(replacing(path, flushed=False))
            if isinstance(content, str):
                partial.write_bytes(encoded(content))
                continue
            try:
                partial.hardlink_to(content)  # a cohort's images need not take their space twice
            except OSError:
                shutil.copyfile(content, partial)
        yield


def files_in(folder: Path) -> dict[str, Path]:
    """At any depth, by relative name."""
    return {path.relative_to(folder).as_posix(): path for path in sorted(folder.rglob("*")) if path.is_file()}


def _named(error: OSError, path: Path) -> OSError:
    cause = os.strerror(error.errno) if error.errno else str(error)
    if error.errno in _NO_ROOM:
        with contextlib.suppress(OSError):
            free = shutil.disk_usage(next(filter(Path.exists, path.absolute().parents))).free
            cause += f", with {free / 1e6:,.1f} MB of free space there"
    return _WriteError(error.errno, cause, os.fspath(path))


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


def encoded(text: str) -> bytes:
    return text.encode(errors="backslashreplace")


def write_text(path: Path, text: str, *, flushed: bool = True) -> None:
    write_bytes(path, encoded(text), flushed=flushed)
