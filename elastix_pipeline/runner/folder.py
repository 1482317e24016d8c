"""A run's folder: claiming it for one run at a time, and opening it afterwards."""

import contextlib
import os
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ..errors import InputError, suggest
from ..formats.files import PARTIAL, visible
from .outcome import Outcome
from .store import FORMAT_VERSION, Store

STORE = "store"


@contextlib.contextmanager
def claimed(out: Path) -> Iterator[Store]:
    """Hold the folder for this run alone. The lock goes when the process does, however it ends."""
    store = Store(out / STORE)
    if out.is_file():
        raise InputError(f"{out}: it is a file. Give a folder for the output.")
    if out.is_dir() and not store.path("results", "").is_dir():
        foreign = [p.name for p in visible(out) if p != store.folder or p.is_file() or visible(p)]
        if foreign:
            raise InputError(
                f"{out}: it holds files that are not a run's ({', '.join(foreign[:3])}), and they could be "
                "overwritten. Choose a new or empty folder."
            )
    lock = FileLock(store.path("lock", ""), timeout=2)
    try:
        store.path("results", "").mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(
            f"{out}: another run is using this folder. Wait for it, or choose another --out."
        ) from None
    except OSError as error:
        raise InputError(f"{out}: cannot write there ({error.strerror}). Choose another --out.") from None
    try:
        _require_known_format(store.get("index") or {}, out)
        for leftover in list(out.rglob(f"{PARTIAL}*")):
            (shutil.rmtree if leftover.is_dir() else os.remove)(leftover)
        yield store
    except OSError as error:
        raise InputError(
            f"{error.filename or out}: {error.strerror or error}. Finished pairs are kept: free some "
            "space or mend the permissions, and the same command carries on."
        ) from None
    finally:
        lock.release()


def _require_known_format(index: dict[str, Any], folder: Path) -> None:
    if index.get("format_version", FORMAT_VERSION) > FORMAT_VERSION:
        raise InputError(f"{folder}: written by a newer elastix-pipeline. Upgrade to open it.")


@dataclass(frozen=True)
class RunFolder:
    """A finished run, read from its folder alone."""

    path: Path
    index: dict[str, Any]

    @classmethod
    def open(cls, path: Path) -> "RunFolder":
        index = Store(path / STORE).get("index")
        if not index:
            raise InputError(
                f"{path}: no finished run is here. Give a run's output folder, or run it again to finish it."
            )
        _require_known_format(index, path)
        return cls(path, index)

    @property
    def store(self) -> Store:
        return Store(self.path / STORE)

    @property
    def summary(self) -> dict[str, Any]:
        return dict(self.index["summary"])

    @cached_property
    def cases(self) -> dict[str, dict[str, Any]]:
        """By id: the pair's row of cases.csv."""
        return {case["id"]: case for case in self.index["cases"]}

    @property
    def data(self) -> Path:
        return self.path / self.index["data"]

    def pair_id(self, name: str | None) -> str:
        """`name`, checked; it may be left out where the run has one pair."""
        keys = self.index["keys"]
        if name is None and len(keys) == 1:
            return str(next(iter(keys)))
        if name not in keys:
            problem = (
                f"has {len(keys)} pairs, so name one with --id" if name is None else f"has no pair '{name}'"
            )
            raise InputError(f"{self.path}: the run {problem}. {suggest(name or '', keys)}")
        return str(name)

    def outcome(self, name: str) -> Outcome:
        outcome = Outcome.load(self.store, self.index["keys"][name])
        if outcome is None:
            raise InputError(
                f"{self.path}: the stored result of '{name}' is damaged. Run the same command again."
            )
        return outcome
