"""The store: checksummed JSON files."""

import hashlib
import json
import shutil
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from elastix_pipeline.formats.writing import files_in, write_text


@dataclass(frozen=True)
class Store:
    """Entries are written atomically, and a damaged one reads as missing."""

    folder: Path

    def path(self, name: str, suffix: str = ".json") -> Path:
        return self.folder / f"{name}{suffix}"

    def put(self, name: str, data: Any) -> None:
        write_text(self.path(name), _sealed(json.dumps(data, separators=(",", ":"))), flushed=False)

    def get(self, name: str) -> Any:
        try:
            text = self.path(name).read_text("ascii")
        except (OSError, UnicodeDecodeError):
            return None
        body = text.partition('"data":')[2][:-1]
        return json.loads(body) if text == _sealed(body) else None

    def remove(self, name: str) -> None:
        self.path(name).unlink(missing_ok=True)

    def seal(self, name: str) -> None:
        """Note that the files in the folder of that name are whole."""
        self.put(name, self._listing(name))

    def made(self, name: str, make: Callable[[Path], object]) -> dict[str, Path]:
        """The files in the folder of that name, which `make` fills unless they are there and whole."""
        if self.files(name) is None:
            shutil.rmtree(folder := self.path(name, ""), ignore_errors=True)
            make(folder)
            self.seal(name)
        return self.files(name) or {}

    def files(self, name: str) -> dict[str, Path] | None:
        """A sealed folder's files, by relative name; None if any has changed since."""
        listing = self.get(name)
        if listing is None or listing != self._listing(name):
            return None
        return {relative: self.path(name, "") / relative for relative in listing}

    def keep_only(self, group: str, names: Collection[str]) -> None:
        """Remove a group's other entries, and their folders."""
        kept = {self.path(name, suffix) for name in names for suffix in ("", ".json")}
        for path in set(self.path(group, "").glob("*")) - kept:
            shutil.rmtree(path) if path.is_dir() else path.unlink()

    def _listing(self, name: str) -> dict[str, list[int]]:
        found = {relative: path.stat() for relative, path in files_in(self.path(name, "")).items()}
        return {relative: [status.st_size, status.st_mtime_ns] for relative, status in found.items()}


def digest(path: Path) -> str | None:
    """A hash of the file's content, or None if it cannot be read."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


def _sealed(body: str) -> str:
    return f'{{"sha256":"{hashlib.sha256(body.encode()).hexdigest()}","data":{body}}}'
