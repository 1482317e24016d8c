"""YAML and JSON, read safely and within limits."""

import functools
import json
import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from elastix_pipeline.errors import InputError, kind_of, naming

from .decoding import read_parsed
from .origins import Key, Origin, located, updated

MAX_SPEC_BYTES = 1_000_000
MAX_DEPTH = 32
MAX_VALUES = 100_000
_TEXTS_KEPT = 64
"""Most maps extend the same file, and parsing is slow."""


def read_yaml(path: Path) -> Any:
    """As `parse_yaml`, with keys that know their file and line."""
    return read_parsed(path, lambda text: located(parse_yaml(text), file=path), limit=MAX_SPEC_BYTES)


def parse_yaml(text: str) -> Any:
    """Plain dicts, lists, strings and None.

    Scalars stay text, so that `no`, `1e-4` and `007` mean what the key they stand under needs.
    """
    root = _composed(text)
    return None if root is None else _plain(root, 0, [MAX_VALUES])


@functools.lru_cache(maxsize=_TEXTS_KEPT)
def _composed(text: str) -> yaml.Node | None:
    try:
        depth = 0
        for event in yaml.parse(text, yaml.SafeLoader):
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            if depth > MAX_DEPTH:
                raise InputError(f"nested deeper than the limit of {MAX_DEPTH} levels. Flatten it.")
        return yaml.compose(text, yaml.SafeLoader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f" at line {mark.line + 1}" if mark else ""
        problem = getattr(error, "problem", None) or error
        raise InputError(f"not valid YAML{place}: {problem}. Check indentation, colons and quotes.") from None


def _plain(node: yaml.Node, depth: int, budget: list[int]) -> Any:
    budget[0] -= 1
    if budget[0] < 0 or depth > MAX_DEPTH:
        raise InputError(
            f"with its aliases expanded it exceeds the limit of {MAX_VALUES:,} values or {MAX_DEPTH} levels. "
            "Remove the nested aliases."
        )
    if not re.fullmatch(r"tag:yaml.org,2002:\w+", node.tag):
        raise InputError(f"line {node.start_mark.line + 1}: the tag {node.tag} is not allowed. Remove it.")
    if isinstance(node, yaml.ScalarNode):
        return None if node.tag.endswith(":null") else node.value
    if isinstance(node, yaml.SequenceNode):
        return [_plain(item, depth + 1, budget) for item in node.value]
    inherited: dict[str, Any] = {}
    own: dict[str, Any] = {}
    for key, item in node.value:
        line, value = key.start_mark.line + 1, _plain(item, depth + 1, budget)
        bases = value if isinstance(value, list) else [value]
        if not isinstance(key, yaml.ScalarNode):
            raise InputError(f"line {line}: a key must be a plain word.")
        if key.value == "<<" and all(isinstance(base, dict) for base in bases):
            inherited |= {name: entry for base in reversed(bases) for name, entry in base.items()}
        elif key.value in own:
            raise InputError(f"line {line}: the key '{key.value}' is a duplicate. Keep one of them.")
        else:
            own[Key(key.value, Origin(line=line), blank=value is None and not item.value)] = value
    return updated(inherited, own)


def as_written(value: Any, depth: int = 0) -> Any:
    """Return Python's values as `parse_yaml` would give them from a file. A `Path` becomes absolute.

    >>> as_written({"sigma": np.float32(0.1), "levels": np.array([4, 2]), "adapt": (True, None)})
    {'sigma': '0.1', 'levels': ['4', '2'], 'adapt': ['true', None]}
    """
    if depth > MAX_DEPTH:
        raise InputError(f"nested deeper than the limit of {MAX_DEPTH} levels. Flatten it.")
    if isinstance(value, np.ndarray):
        value = list(value) if value.ndim else value[()]
    if value is None:
        return None
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, str | int | float | np.number):
        return str(value)
    if isinstance(value, PathLike):
        return str(Path(value).expanduser().absolute())
    if isinstance(value, list | tuple | range):
        return [as_written(item, depth + 1) for item in value]
    if not isinstance(value, Mapping):
        raise InputError(f"it is {kind_of(value)}. Give text, a number, a path, a list or a dict.")
    written = {}
    for key, item in value.items():
        with naming(str(key)):
            written[str(key)] = as_written(item, depth + 1)
    return written


def text_values(text: str) -> list[tuple[tuple[str, ...], str, range]]:
    """Each scalar, in order: the keys above it, its value, and where it is written."""
    found = {}

    def visit(node: Any, keys: tuple[str, ...]) -> None:
        if isinstance(node, yaml.SequenceNode):
            for item in node.value:
                visit(item, (*keys, ""))
        elif isinstance(node, yaml.MappingNode):
            for key, item in node.value:
                visit(item, (*keys, key.value))
        elif not node.tag.endswith(":null"):
            written = text[node.start_mark.index : node.end_mark.index]
            start = node.end_mark.index - len(re.sub(r"^&\S+\s+", "", written))  # its anchor is no part of it
            found[start] = (keys, node.value, range(start, node.end_mark.index))

    visit(yaml.compose(text, yaml.SafeLoader), ())
    return [found[start] for start in sorted(found)]


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_list(self, data: Any) -> yaml.SequenceNode:
        flat = not any(isinstance(item, dict) for item in data)
        return self.represent_sequence("tag:yaml.org,2002:seq", data, flow_style=flat)


_Dumper.add_representer(list, _Dumper.represent_list)


def yaml_text(data: Any) -> str:
    return yaml.dump(data, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=110)


def inline_yaml(value: Any) -> str:
    """Return a value on one line, as `--set` takes it.

    >>> inline_yaml([{"gaussian": {"sigma": 2.0, "own_voxels": True}}, "sqrt"])
    '[{gaussian: {sigma: 2, own_voxels: true}}, sqrt]'
    """
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {inline_yaml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(inline_yaml, value)) + "]"
    return value if isinstance(value, str) else json.dumps(value).removesuffix(".0")


def parse_json(text: str) -> Any:
    def unique(items: list[tuple[str, Any]]) -> dict[str, Any]:
        found = dict(items)
        if len(found) < len(items):
            twice = next(key for at, (key, _) in enumerate(items) if key in dict(items[:at]))
            raise InputError(f"the key '{twice}' is a duplicate. Keep one of them.")
        return found

    try:
        return json.loads(text, object_pairs_hook=unique, strict=False)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON: {error}. If it was cut short, copy it again.") from None
