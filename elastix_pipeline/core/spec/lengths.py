"""Lengths that a spec may write with a unit."""

import math
import re
from typing import Annotated, Any

from pydantic import BeforeValidator

from elastix_pipeline.geometry.units import millimetres

from .base import Positive

_NUMBER_AND_UNIT = re.compile(r"\s*(?P<number>\d*\.?\d+(?:e-?\d+)?)\s*(?P<unit>\D+)")


def length_in_mm(text: str) -> float | None:
    """Return the millimetres of a number with its unit, or None if the text is no such length above 0.

    >>> length_in_mm("5um"), length_in_mm("5")
    (0.005, None)
    """
    match = _NUMBER_AND_UNIT.fullmatch(text)
    if not match:
        return None
    unit_mm = millimetres(match["unit"])
    if not unit_mm:
        return None
    length_mm = float(match["number"]) * unit_mm
    return length_mm if length_mm > 0 else None


def _converted_to_mm(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    return length_in_mm(value) or value


def _number_or_length(value: Any) -> Any:
    if value is None:
        return None
    if isinstance(value, str) and length_in_mm(value):
        return value
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not 0 < number < math.inf:
        raise ValueError(f"got {value!r}. Give a length above 0, such as 2, 0.05mm or 5um.")
    return number


Millimetres = Annotated[Positive, BeforeValidator(_converted_to_mm)]
"""A number of millimetres, to which a length with a unit is converted."""
OptionalLength = Annotated[Positive | str | None, BeforeValidator(_number_or_length)]
"""A bare number, or a length that stays as it was written, with its unit."""
