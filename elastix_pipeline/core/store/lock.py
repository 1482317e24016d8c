"""Holding a folder for one run at a time."""

import contextlib
import errno
import os
import shutil
from collections.abc import Iterator
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.files import visible
from elastix_pipeline.formats.writing import is_partial

from .folder import RunFolder


@contextlib.contextmanager
def claimed(out: Path) -> Iterator[RunFolder]:
    """Hold the folder for this run alone. With `flock`, the lock ends with the process, however that ends."""
    folder = RunFolder(out.resolve())
    _require_ours(folder)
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
        for leftover in list(filter(is_partial, out.rglob(".partial-*"))):
            (shutil.rmtree if leftover.is_dir() else os.remove)(leftover)
        yield folder
    except OSError as error:
        raise InputError(
            f"{error.filename or out}: {error.strerror or error}. Finished pairs are kept: free some "
            "space or mend the permissions, and the same command carries on."
        ) from None
    finally:
        lock.release()


def _require_ours(folder: RunFolder) -> None:
    out, store = folder.path, folder.store
    if out.is_file():
        raise InputError(f"{out}: it is a file. Give a folder for the output.")
    if out.is_dir() and not store.path("results", "").is_dir() and not _has_lost_its_store(out):
        foreign = [p.name for p in visible(out) if p != store.folder or p.is_file() or visible(p)]
        if foreign:
            raise InputError(
                f"{out}: it holds files that are not a run's ({', '.join(foreign[:3])}), and they could be "
                "overwritten. Choose a new or empty folder."
            )


def _has_lost_its_store(out: Path) -> bool:
    try:
        return (out / "spec.yaml").is_file() and b'"elastix-pipeline": "' in (
            out / "summary.json"
        ).read_bytes()
    except OSError:
        return False


def locked(path: Path, patience_seconds: float = 2) -> BaseFileLock:
    """Raises filelock.Timeout if another process holds it for longer."""
    lock: BaseFileLock = FileLock(path, timeout=patience_seconds)
    try:
        lock.acquire()
    except (OSError, NotImplementedError) as error:
        if isinstance(error, OSError) and error.errno not in (errno.ENOLCK, errno.EOPNOTSUPP):
            raise
        # The file system has no locks, so a file's presence stands for one. The attempt above left `path`.
        if path.exists() and not path.stat().st_size:
            path.unlink()
        lock = SoftFileLock(path, timeout=patience_seconds)
        lock.acquire()
    return lock
