"""The record of what we wrote in a folder. Nothing else there is ever removed, overwritten or read back."""

import contextlib
import hashlib
import logging
import os
import shutil
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.writing import Content, encoded, replacing_all

from .entries import Store, digest

log = logging.getLogger(__name__)
States = dict[str, list]
"""By name: a file's digest, size and date. The list is empty for a file of ours that may hold anything."""
DOUBTFUL = ["doubtful"]
"""The state of a file that is ours only by its name, and so is put aside before it is replaced."""


@dataclass(frozen=True)
class Written:
    folder: Path
    store: Store
    entry: str
    earlier: Callable[[Iterable[str]], States]
    """What stands for the record where there is none. It is given the names that are about to be written."""
    backup_folder: Path | None = None
    """Where a file of ours goes once someone has changed it. Without one, such a file counts as theirs."""

    def names(self) -> list[str]:
        return list(self._recorded())

    def is_intact(self, name: str) -> bool:
        was = self._recorded().get(name)
        return bool(was and _state(self.folder / name, was)[:1] == was[:1])

    def write(self, files: Mapping[str, Content], *, alone: bool = False) -> None:
        """Write all these files or none. If they are to stand `alone`, our other files are removed."""
        known = self._recorded(files)
        found = {name: _state(self.folder / name, known.get(name)) for name in {**known, **files}}
        ours = {name for name, was in known.items() if not was or was[:1] == found[name][:1]}
        due = {name: new for name, new in files.items() if not self._holds(name, found[name], new)}
        in_the_way = [name for name in due if found[name] and name not in ours]
        for name in in_the_way:
            if not self.backup_folder or name not in known:
                raise InputError(
                    f"{self.folder / name}: it is not a file that elastix-pipeline wrote there, and it would "
                    "be overwritten. Move it away, or choose another --out."
                )
        edited = {
            name: known[name] for name in known if self.backup_folder and found[name] and name not in ours
        }
        states: States = {name: [] for name in files} | edited if alone else known
        with replacing_all({self.folder / name: content for name, content in due.items()}):
            self._put_aside(in_the_way)
            if due:  # so that a kill leaves no file of ours unrecorded
                self.store.put(self.entry, known | {name: [] for name in due})
            self._remove(ours - states.keys())
        written = {name: _state(self.folder / name, found[name] if name not in due else []) for name in files}
        self.store.put(self.entry, states | written)

    def _recorded(self, due: Iterable[str] = ()) -> States:
        if not isinstance(states := self.store.get(self.entry), dict):
            states = self.earlier(due)
        return {n: state for n, state in states.items() if ".." not in n.split("/") and not Path(n).anchor}

    def _holds(self, name: str, state: list, content: Content) -> bool:
        if isinstance(content, str):
            return state[:1] == [hashlib.sha256(encoded(content)).hexdigest()]
        is_file = bool(state and state[0])
        return is_file and (content.samefile(self.folder / name) or state[0] == digest(content))

    def _put_aside(self, names: Iterable[str]) -> None:
        for name in names:
            assert self.backup_folder
            kept = self.backup_folder / time.strftime("%Y-%m-%d-%H%M%S") / name
            kept.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(self.folder / name, kept)
            log.warning(
                "%s was changed, and is now written afresh. It is kept as %s.", self.folder / name, kept
            )

    def _remove(self, names: Iterable[str]) -> None:
        """With the folders that this leaves empty."""
        for name in names:
            (self.folder / name).unlink(missing_ok=True)
            with contextlib.suppress(OSError):
                for above in Path(name).parents[:-1]:
                    (self.folder / above).rmdir()


def _state(path: Path, recorded: list | None) -> list:
    """Empty if nothing is there. The file is read only if its size or date is not the `recorded` one."""
    if not path.is_file():
        return [None] if os.path.lexists(path) else []
    status = path.stat()
    stamp = [status.st_size, status.st_mtime_ns]
    return recorded if recorded and recorded[1:] == stamp else [digest(path), *stamp]
