"""Where a setting was written, so that messages and `show` can lead back to it."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self


@dataclass(frozen=True)
class Origin:
    """A line of a file. Without a file, the setting came from `--set`, `overrides` or a dict."""

    file: Path | None = None
    line: int | None = None
    under_with: bool = False
    shared_with: str = ""
    """The bundled map of another name that this local one has reached."""
    in_dict: bool = False
    """Whether it stands in a dict that was given as the spec."""

    def __str__(self) -> str:
        if self.file is None:
            return "spec" if self.in_dict else "--set"
        near = self.file.is_relative_to(Path.cwd())
        place = str(self.file.relative_to(Path.cwd()) if near else self.file)
        place += f":{self.line}" if self.line else ""
        return f"with ({place})" if self.under_with else place


class Key(str):
    """A key that knows its origin, and whether its value was left blank, and not written null."""

    origin: Origin
    blank: bool

    def __new__(cls, text: str, origin: Origin | None = None, blank: bool = False) -> Self:
        key = super().__new__(cls, text)
        key.origin, key.blank = origin or Origin(), blank
        return key


def located(data: Any, **origin: Any) -> Any:
    """Nested mappings and lists, with these fields set in the origin of every key."""
    if isinstance(data, list):
        return [located(item, **origin) if isinstance(item, dict | list) else item for item in data]
    if not isinstance(data, dict):
        return data

    def marked(key: Any) -> Key:
        known = key if isinstance(key, Key) else Key(str(key))
        return Key(known, replace(known.origin, **origin), known.blank)

    return {marked(key): located(value, **origin) for key, value in data.items()}


def updated(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    """As ``old | new``, which would keep the old keys and so their origins."""
    keys = {key: key for key in new}
    return {keys.get(key, key): value for key, value in (old | new).items()}


def origins_in(data: Any, prefix: str = "") -> dict[str, Origin]:
    """By dotted path, in which a list's entries go by position."""
    found = {}
    entries = data.items() if isinstance(data, dict) else enumerate(data) if isinstance(data, list) else ()
    for key, value in entries:
        if isinstance(key, Key):
            found[f"{prefix}{key}"] = key.origin
        found |= origins_in(value, f"{prefix}{key}.")
    return found
