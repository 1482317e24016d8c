"""Merging what one spec or `--set` writes into the settings so far. `where` begins each message."""

import logging
from typing import Any

from elastix_pipeline.errors import InputError, suggest
from elastix_pipeline.formats.text.origins import Key, updated

log = logging.getLogger(__name__)


def merged(old: Any, new: Any, where: str) -> Any:
    """Return `old` with the changes of `new`.

    Mappings merge, a mapping changes a list's entries by name or position, and anything else replaces.
    Null removes an entry, and puts a key back to its default.

    >>> merged({"seed": 1, "filters": ["sqrt", "clahe"]}, {"seed": None, "filters": {"sqrt": None}}, "")
    {'filters': ['clahe']}
    """
    if isinstance(new, dict) and isinstance(old, list):
        return _merged_into_list(old, new, where)
    if isinstance(new, dict) and isinstance(old, dict):
        return _merged_into_mapping(old, new, where)
    return new


def is_left_blank(key: str, old: Any, where: str) -> bool:
    """Return whether nothing follows the key of a stage, a filter or a list of them, and warn if so.

    Only a written null removes those.
    """
    has_entries = isinstance(old, list | dict) and len(old) > 0
    if not (has_entries and isinstance(key, Key) and key.blank):
        return False
    log.warning("%s: '%s' is left blank, so nothing changes. Write null to remove it.", where, key)
    return True


def positions_of(entries: list[Any], key: str, where: str) -> list[int]:
    """Return the positions of the entries that have this name, or else the position that the key is."""
    names = [_name_of(entry) for entry in entries]
    if key in names:
        return [position for position, name in enumerate(names) if name == key]
    if key.isdecimal() and int(key) < len(entries):
        return [int(key)]
    hint = suggest(key, names) if names else "It is empty."
    raise InputError(f"{where}: there is no entry '{key}'. {hint}")


def _name_of(entry: Any) -> str:
    """Return a stage's name, or a filter's kind."""
    if not isinstance(entry, dict):
        return str(entry)
    return str(entry.get("name") or next(iter(entry), ""))


def _merged_into_list(entries: list[Any], changes: dict[str, Any], where: str) -> list[Any]:
    result = list(entries)
    for key, change in changes.items():
        positions = positions_of(entries, key, where)
        if is_left_blank(key, entries, where):
            continue
        for position in positions:
            result[position] = _merged_entry(entries[position], key, change, f"{where}.{key}")
    return [entry for entry in result if entry is not None]


def _merged_entry(entry: Any, key: str, change: Any, where: str) -> Any:
    """Return a list's entry with its change. Where the key is its kind, the change is to its options."""
    if isinstance(entry, str):
        entry = {entry: {}}
    if change is not None and isinstance(entry, dict) and key in entry:
        return merged(entry, {key: change}, where)
    return merged(entry, change, where)


def _merged_into_mapping(old: dict[str, Any], changes: dict[str, Any], where: str) -> dict[str, Any]:
    values = {}
    for key, change in changes.items():
        if not is_left_blank(key, old.get(key), where):
            values[key] = merged(old.get(key), change, f"{where}.{key}")
    result = updated(old, values)
    for key, value in values.items():
        if value is None and key in old:
            del result[key]
    return result
