"""The store: checksummed JSON files."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..formats.files import write_text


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

    def remove(self, name: str) -> None:
        self.path(name).unlink(missing_ok=True)


def _sealed(body: str) -> str:
    return f'{{"sha256":"{hashlib.sha256(body.encode()).hexdigest()}","data":{body}}}'
