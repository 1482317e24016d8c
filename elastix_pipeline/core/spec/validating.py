"""Validating a spec's settings, with pydantic's errors put into one line that begins with `where`."""

from typing import Any

from pydantic import ValidationError

from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.text.origins import updated

from .model import STAGE_LISTS, Spec


def as_spec(settings: dict[str, Any], where: str) -> Spec:
    """Return the spec that the settings describe, or raise InputError for the first that is wrong."""
    try:
        return Spec.model_validate(settings)
    except ValidationError as error:
        first = error.errors()[0]
        parts = (where, _dotted_key(first["loc"], settings), _problem(first))
        raise InputError(": ".join(part for part in parts if part)) from None


def with_defaults(settings: dict[str, Any], where: str) -> dict[str, Any]:
    """Return the validated settings with every default filled in. The written keys keep their origins."""
    complete = as_spec(settings, where).model_dump(mode="json")
    return _with_origins(complete, settings)


def _with_origins(complete: Any, written: Any) -> Any:
    """Return the validated settings under the keys as they were written, which know their origins."""
    if isinstance(complete, dict) and isinstance(written, dict):
        values = {key: _with_origins(complete[key], written[key]) for key in written if key in complete}
        return updated(complete, values)
    if isinstance(complete, list) and isinstance(written, list) and len(complete) == len(written):
        return list(map(_with_origins, complete, written))
    return complete


def _dotted_key(location: tuple[int | str, ...], settings: dict[str, Any]) -> str:
    """Return the key at which an error lies. A stage's name follows its position."""
    parts = [str(part) for part in location]
    if len(location) > 1 and parts[0] in STAGE_LISTS:
        position = location[1]
        name = settings[parts[0]][position].get("name")
        if name:
            parts[1] = f"{position} ({name})"
    return ".".join(parts)


def _problem(error: Any) -> str:
    problem = error["msg"].removeprefix("Value error, ")
    if error["type"] == "value_error":  # one of our validators has worded it
        return problem
    if error["type"] in ("model_type", "dict_type"):
        problem = "expected {key: value}"
    problem = problem.replace("valid tuple", "list")
    return f"{problem}; got {error['input']!r:.80}."
