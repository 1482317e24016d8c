"""The record of what we wrote in a folder. Nothing else there is ever removed, overwritten or read back."""

import contextlib
import hashlib
import logging
import os
import shutil
import time
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.writing import Content, encoded, replacing_all

from .entries import Store, digest

log = logging.getLogger(__name__)


class FileState(NamedTuple):
    """What a file holds. Its size and date tell whether it has to be read again."""

    digest: str | None
    """None for something that is no file, or that cannot be read."""
    size: int | None = None
    modified_ns: int | None = None


States = dict[str, FileState | None]
"""A record, by file name. A file of ours that may hold anything has no state."""
DOUBTFUL = FileState("doubtful")
"""The state of a file that is ours only by its name. It matches no content, so the file is backed up."""


@dataclass(frozen=True)
class Written:
    """Our files in a folder, as an entry of a store records them."""

    folder: Path
    store: Store
    entry: str
    earlier: Callable[[Iterable[str]], States]
    """What stands for the record where there is none. It is given the names that are about to be written."""
    backup_folder: Path | None = None
    """Where a file of ours goes once someone has changed it. Without one, it counts as the user's file."""

    def names(self) -> list[str]:
        """Return the names of our files, relative to the folder."""
        return list(self._load_record())

    def is_intact(self, name: str) -> bool:
        """Return whether the file still holds what we wrote."""
        recorded = self._load_record().get(name)
        if recorded is None:
            return False
        return _same_content(recorded, _current_state(self.folder / name, recorded))

    def write(self, files: Mapping[str, Content], *, alone: bool = False, kept: Collection[str] = ()) -> None:
        """Write all these files or none. If they are to stand `alone`, our other files are removed.

        The `kept` files are not looked at, and stay in the record as they are.
        """
        record = self._load_record(files)
        kept_record = {name: record.pop(name) for name in list(record) if name in kept}
        concerned = {**record, **files} if alone else files
        on_disk = {name: _current_state(self.folder / name, record.get(name)) for name in concerned}
        unedited = {
            name
            for name, state in record.items()
            if name in concerned and (state is None or _same_content(state, on_disk[name]))
        }
        outdated = [name for name in files if not self._holds(name, on_disk[name], files[name])]
        in_the_way = [name for name in outdated if on_disk[name] and name not in unedited]
        self._require_replaceable(in_the_way, record)

        new_record: States = dict.fromkeys(files) if alone else dict(record)
        if alone and self.backup_folder:  # an edited file stays, and so does its record
            new_record |= {name: record[name] for name in record if on_disk[name] and name not in unedited}

        with replacing_all({self.folder / name: files[name] for name in outdated}):
            self._back_up(in_the_way)
            if outdated:  # so that a kill leaves no file of ours unrecorded
                self._save_record(kept_record | record | dict.fromkeys(outdated))
            self._remove(unedited - new_record.keys())

        for name in outdated:
            on_disk[name] = None
        for name in files:
            new_record[name] = _current_state(self.folder / name, on_disk[name])
        self._save_record(kept_record | new_record)

    def _load_record(self, about_to_write: Iterable[str] = ()) -> States:
        stored = self.store.get(self.entry)
        if isinstance(stored, dict):
            record = {name: _state_from_json(values) for name, values in stored.items()}
        else:
            record = self.earlier(about_to_write)
        return {name: state for name, state in record.items() if _stays_inside_folder(name)}

    def _save_record(self, record: States) -> None:
        self.store.put(self.entry, {name: _state_to_json(state) for name, state in record.items()})

    def _holds(self, name: str, state: FileState | None, content: Content) -> bool:
        """Return whether the file, which is in this state, has the content already."""
        if state is None or state.digest is None:
            return False
        if isinstance(content, str):
            return state.digest == hashlib.sha256(encoded(content)).hexdigest()
        return content.samefile(self.folder / name) or state.digest == digest(content)

    def _require_replaceable(self, names: Iterable[str], record: States) -> None:
        """Raise InputError unless each of these files was once ours, and can be backed up."""
        for name in names:
            if not self.backup_folder or name not in record:
                raise InputError(
                    f"{self.folder / name}: it is not a file that elastix-pipeline wrote there, and it would "
                    "be overwritten. Move it away, or choose another --out."
                )

    def _back_up(self, names: Iterable[str]) -> None:
        for name in names:
            assert self.backup_folder
            path = self.folder / name
            backup = self.backup_folder / time.strftime("%Y-%m-%d-%H%M%S") / name
            backup.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, backup)
            log.warning("%s was changed, and is now written afresh. It is kept as %s.", path, backup)

    def _remove(self, names: Iterable[str]) -> None:
        """Remove the files, and the folders that this leaves empty."""
        for name in names:
            (self.folder / name).unlink(missing_ok=True)
            with contextlib.suppress(OSError):
                for parent in Path(name).parents[:-1]:
                    (self.folder / parent).rmdir()


def _current_state(path: Path, last_seen: FileState | None) -> FileState | None:
    """Return the file's state, or None if nothing is there. It is read only if its size or date is new."""
    if not path.is_file():
        return FileState(digest=None) if os.path.lexists(path) else None
    status = path.stat()
    if last_seen and last_seen.size == status.st_size and last_seen.modified_ns == status.st_mtime_ns:
        return last_seen
    return FileState(digest(path), status.st_size, status.st_mtime_ns)


def _same_content(recorded: FileState, current: FileState | None) -> bool:
    return current is not None and current.digest == recorded.digest


def _stays_inside_folder(name: str) -> bool:
    return ".." not in name.split("/") and not Path(name).anchor


def _state_to_json(state: FileState | None) -> list[Any]:
    if state is None:
        return []
    if state.size is None:
        return [state.digest]
    return list(state)


def _state_from_json(values: list[Any]) -> FileState | None:
    return FileState(*values) if values else None
