"""Holding a folder for one run at a time."""

import contextlib
import errno
import shutil
from collections.abc import Iterator
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.files import visible
from elastix_pipeline.formats.writing import is_partial

from .folder import RunFolder

_FILES_NAMED = 3
"""How many of a folder's foreign files a message names."""


@contextlib.contextmanager
def claimed(out: Path) -> Iterator[RunFolder]:
    """Yield the folder, which this run alone holds until the block ends.

    With `flock`, the lock also ends with the process, however that ends.
    """
    folder = RunFolder(out.resolve())
    _require_empty_or_a_run(folder)
    lock_file = folder.store.path("lock", "")
    try:
        folder.store.path("results", "").mkdir(parents=True, exist_ok=True)
        lock = locked(lock_file)
    except Timeout:
        raise InputError(
            f"{out}: another run is using this folder. Wait for it, or choose another --out. "
            f"If that run was killed, on a file system without locks, delete {lock_file}"
        ) from None
    except OSError as error:
        raise InputError(f"{out}: cannot write there ({error.strerror}). Choose another --out.") from None
    try:
        folder.index()  # refuses the folder of a newer release
        _remove_partial_files(out)
        yield folder
    except OSError as error:
        raise InputError(
            f"{error.filename or out}: {error.strerror or error}. Finished pairs are kept: free some "
            "space or mend the permissions, and the same command carries on."
        ) from None
    finally:
        lock.release()


def _remove_partial_files(out: Path) -> None:
    leftovers = [path for path in out.rglob(".partial-*") if is_partial(path)]
    for path in leftovers:
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()


def _require_empty_or_a_run(folder: RunFolder) -> None:
    out = folder.path
    if out.is_file():
        raise InputError(f"{out}: it is a file. Give a folder for the output.")
    if not out.is_dir():
        return
    if folder.store.path("results", "").is_dir() or _has_lost_its_store(out):
        return
    foreign = [path.name for path in visible(out) if not _is_empty_store(path, folder)]
    if foreign:
        raise InputError(
            f"{out}: it holds files that are not a run's ({', '.join(foreign[:_FILES_NAMED])}), and they "
            "could be overwritten. Choose a new or empty folder."
        )


def _is_empty_store(path: Path, folder: RunFolder) -> bool:
    return path == folder.store.folder and not path.is_file() and not visible(path)


def _has_lost_its_store(out: Path) -> bool:
    """Return whether the folder holds a run's spec and summary, which show that it was a run's."""
    try:
        if not (out / "spec.yaml").is_file():
            return False
        summary = (out / "summary.json").read_bytes()
    except OSError:
        return False
    return b'"elastix-pipeline": "' in summary


def locked(path: Path, patience_seconds: float = 2) -> BaseFileLock:
    """Return a lock that has been acquired. Raises filelock.Timeout if another process holds it too long."""
    lock = FileLock(path, timeout=patience_seconds)
    try:
        lock.acquire()
    except NotImplementedError:
        return _locked_by_presence(path, patience_seconds)
    except OSError as error:
        if error.errno not in (errno.ENOLCK, errno.EOPNOTSUPP):
            raise
        return _locked_by_presence(path, patience_seconds)
    return lock


def _locked_by_presence(path: Path, patience_seconds: float) -> BaseFileLock:
    """Return a lock for a file system that has none, where a file's presence stands for one."""
    if path.exists() and not path.stat().st_size:  # the attempt at a real lock left it
        path.unlink()
    lock = SoftFileLock(path, timeout=patience_seconds)
    lock.acquire()
    return lock
