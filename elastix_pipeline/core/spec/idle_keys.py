"""Whether any component of a parameter map reads a key, by the vocabulary's list of `readers`."""

from collections.abc import Mapping
from typing import Any

from .parameters import REQUIRED_KEYS, values_of
from .vocabulary import COMPONENT_PREFIX, base_key, type_of, vocabulary

Conditions = dict[str, list[str]]
"""By a key of the map: the values of which it must have one."""


def why_idle(key: str, parameters: Mapping[str, Any]) -> str | None:
    """Return a sentence that says what keeps the key from acting in this map, or None if it acts.

    >>> why_idle("SP_a", {"Optimizer": "AdaptiveStochasticGradientDescent"})
    'it acts only where AutomaticParameterEstimation is false. Change that, or leave it out.'
    """
    prefix = COMPONENT_PREFIX.match(key)
    if prefix and prefix["component"] in parameters:  # as in Metric1Weight
        component = prefix["component"]
        index = int(prefix["index"])
        listed = values_of(parameters[component])
        if index >= len(listed):
            return f"{component} lists {len(listed)}, and they are counted from 0. Leave it out."
        parameters = {**parameters, component: listed[index]}

    readers = [reader for reader in vocabulary()["readers"] if base_key(key) in reader["keys"]]
    unmet_by_reader = [_unmet_conditions(reader, parameters) for reader in readers]
    if not readers or not all(unmet_by_reader):
        return None

    unmet = min(unmet_by_reader, key=_size_of_change)
    first = next(iter(unmet))
    if first in REQUIRED_KEYS:
        components = " and ".join(sorted(_values_in_force(first, parameters)))
        return f"it does nothing under {components}. Leave it out."
    conditions = " and ".join(f"{name} is {' or '.join(values)}" for name, values in unmet.items())
    return f"it acts only where {conditions}. Change that, or leave it out."


def _unmet_conditions(reader: dict[str, list[str]], parameters: Mapping[str, Any]) -> Conditions:
    conditions = {name: values for name, values in reader.items() if name != "keys"}
    return {
        name: values
        for name, values in conditions.items()
        if _values_in_force(name, parameters).isdisjoint(values)
    }


def _size_of_change(unmet: Conditions) -> tuple[bool, int]:
    """To turn a switch is a smaller change than to take another component."""
    needs_another_component = any(name in REQUIRED_KEYS for name in unmet)
    return needs_another_component, len(unmet)


def _values_in_force(name: str, parameters: Mapping[str, Any]) -> set[str]:
    """Return every value that a key has at any level and for any component, as text."""
    values = list(values_of(parameters.get(name, _default_of(name))))
    for key, value in parameters.items():
        if key != name and base_key(key) == name:
            values += values_of(value)
    return {_spelled(value) for value in values}


def _default_of(name: str) -> Any:
    if name in vocabulary()["defaults"]:
        return vocabulary()["defaults"][name]
    return "false" if type_of(name) == "switch" else "unset"


def _spelled(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)
