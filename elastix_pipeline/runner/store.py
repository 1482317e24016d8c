"""Stored results: checksummed JSON files, named by a hash of everything that shaped them."""

import functools
import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

from ..formats.files import write_text

FORMAT_VERSION = 1


@functools.cache
def versions() -> dict[str, str]:
    return {
        name: metadata.version(name) for name in ("elastix-pipeline", "itk-elastix", "itk", "numpy", "scipy")
    }


def make_key(*parts: Any) -> str:
    """A name for a result that depends on `parts`, on our version and on elastix's."""
    used = [versions()[name] for name in ("elastix-pipeline", "itk-elastix")]
    return hashlib.sha256(json.dumps([used, parts], sort_keys=True).encode()).hexdigest()[:32]


def signatures(files: Iterable[Path]) -> list[Any]:
    """What changes whenever these files do, and takes no reading."""

    def signature(path: Path) -> Any:
        try:
            status = path.stat()
        except OSError:
            return None
        return path.name, status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino

    return list(map(signature, files))


def digest(path: Path) -> str | None:
    """A hash of the file's content, or None if it cannot be read."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


@dataclass(frozen=True)
class Store:
    """Entries are written atomically, and a damaged one reads as missing."""

    folder: Path

    def path(self, name: str, suffix: str = ".json") -> Path:
        return self.folder / f"{name}{suffix}"

    def put(self, name: str, data: Any) -> None:
        write_text(self.path(name), _sealed(json.dumps(data, separators=(",", ":"))))

    def get(self, name: str) -> Any:
        try:
            text = self.path(name).read_text("ascii")
        except (OSError, UnicodeDecodeError):
            return None
        body = text.partition('"data":')[2][:-1]
        return json.loads(body) if text == _sealed(body) else None


def _sealed(body: str) -> str:
    return f'{{"sha256":"{hashlib.sha256(body.encode()).hexdigest()}","data":{body}}}'
