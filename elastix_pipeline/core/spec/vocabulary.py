"""The keys that elastix reads from a parameter map and the values they take, by elastix_vocabulary.yaml."""

import difflib
import functools
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from elastix_pipeline.errors import suggest
from elastix_pipeline.formats.text.documents import read_yaml

COMPONENT_PREFIX = re.compile(
    r"^(?P<component>Metric|(?:Fixed|Moving)ImagePyramid|(?:Resample)?Interpolator|ImageSampler)"
    r"(?P<index>\d+)"
)
"""What elastix lets a key carry so that it concerns one of several components, as in Metric0Weight."""

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_LARGEST_INTEGER = 1e15
"""A larger whole number stays a float. A float holds every integer only up to about 9e15."""
_MIN_SIMILARITY_TO_SUGGEST = 0.75
"""How like a known key an unknown one must be spelled to count as a typo of it. Chosen by trial."""

_NOT_PER_LEVEL = re.compile(
    r"Schedule$|GridSpacing|Scales$|CenterOfRotation|SampleRegionSize|FocalPoint|PreParameters|SimplexDelta"
)
_PER_LEVEL_CHOICES = (
    "ASGDParameterEstimationMethod",
    "MaximumDisplacementEstimationMethod",
    "ConjugateGradientType",
)


@functools.cache
def vocabulary() -> dict[str, Any]:
    """Return the contents of elastix_vocabulary.yaml, with each text split into its words."""
    return _split_into_words(read_yaml(Path(__file__).with_name("elastix_vocabulary.yaml")))


def _split_into_words(entry: Any) -> Any:
    if isinstance(entry, dict):
        return {name: _split_into_words(value) for name, value in entry.items()}
    if isinstance(entry, list):
        return [_split_into_words(item) for item in entry]
    return entry.split()


@functools.cache
def _key_types() -> dict[str, str]:
    types = {key: key_type for key_type, keys in vocabulary()["keys"].items() for key in keys}
    return types | dict.fromkeys(vocabulary()["choices"], "choice")


def base_key(key: str) -> str:
    """Return the key without the component and the number that elastix lets it carry.

    >>> base_key("Metric0Weight")
    'Weight'
    """
    if key in _key_types():
        return key
    without_component = COMPONENT_PREFIX.sub("", key)
    return re.sub(r"\d+$", "", without_component)


def type_of(key: str) -> str | None:
    """Return `choice`, `switch`, `count`, `number` or `text`, or None for a key that is not known."""
    return _key_types().get(base_key(key))


def is_per_level(key: str) -> bool:
    """Return whether several values of this key are one for each resolution level."""
    if _NOT_PER_LEVEL.search(key):
        return False
    return type_of(key) in ("count", "number", "switch") or key in _PER_LEVEL_CHOICES


def is_parameter_map(document: Mapping[str, Any]) -> bool:
    """Return whether a file holds a parameter map and no spec.

    All of a map's keys but `extends` begin in upper case, and elastix knows at least one of them.
    """
    keys = document.keys() - {"extends"}
    return all(key[:1].isupper() for key in keys) and any(type_of(key) for key in keys)


def key_warning(key: str) -> str | None:
    """Return what to tell the user about a key that elastix is not known to read, or None if it is known."""
    if type_of(key):
        return None
    by_lower_case = {name.lower(): name for name in _key_types()}
    similar = difflib.get_close_matches(key.lower(), by_lower_case, n=1, cutoff=_MIN_SIMILARITY_TO_SUGGEST)
    if similar:
        hint = f"Did you mean '{by_lower_case[similar[0]]}'?"
        return f"'{key}' is not a known elastix key, and elastix ignores those. {hint}"
    return f"'{key}' is not a known elastix key. It is passed on, and elastix may ignore it."


def typed_value(key: str, value: Any) -> Any:
    """Return a map's value as booleans, numbers and text. Raise ValueError if the key cannot take it."""
    if isinstance(value, str) and _is_several_numbers(value):
        value = value.split()
    if not isinstance(value, list) or not value:
        return _typed_scalar(key, value)
    items = [_typed_scalar(key, item) for item in value]
    return items if len(items) > 1 else items[0]


def _is_several_numbers(text: str) -> bool:
    words = text.split()
    return len(words) > 1 and all(_NUMBER.fullmatch(word) for word in words)


def _typed_scalar(key: str, value: Any) -> bool | int | float | str:
    if not isinstance(value, str | int | float):
        raise ValueError(f"{key}: expected a value or a flat list of values, got {value!r}.")
    text = str(value).strip()
    key_type = type_of(key)
    if key_type == "text":
        return text
    if key_type == "choice":
        _require_choice(key, text)

    if key_type in ("switch", None) and text.lower() in _BOOLEANS:
        return _BOOLEANS[text.lower()]
    if key_type == "switch":
        raise ValueError(f"{key}: got {text!r}. Write true or false.")

    number = float(text) if _NUMBER.fullmatch(text) else math.nan
    if key_type == "count" and not (number >= 0 and number.is_integer()):
        raise ValueError(f"{key}: got {text!r}. Write a whole number, 0 or more.")
    if number.is_integer() and abs(number) < _LARGEST_INTEGER:
        return int(number)
    if math.isfinite(number):
        return number
    if key_type == "number":
        raise ValueError(f"{key}: got {text!r}. Write a number.")
    return text


def _require_choice(key: str, text: str) -> None:
    """Raise ValueError for a name that elastix does not have. An unusable one is refused later, with why."""
    choices = vocabulary()["choices"][base_key(key)]
    if text in choices or any(text in names for names in vocabulary()["unusable"].values()):
        return
    raise ValueError(f"{key}: elastix has no '{text}'. {suggest(text, choices)}")
