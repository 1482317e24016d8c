"""Units of length and time as files spell them, and the size of a 2D image's pixels."""

import re
from dataclasses import dataclass

_MM = {"km": 1e6, "m": 1e3, "cm": 10.0, "mm": 1.0, "um": 1e-3, "nm": 1e-6, "å": 1e-7, "pm": 1e-9}
_SECONDS = {"us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}
_SPELLINGS = (
    ("^microns?$", "um"),
    (r"\\u00b5|µ|μ|^micro", "u"),
    ("^milli", "m"),
    ("^centi", "c"),
    ("^nano", "n"),
    ("met(er|re)s?$", "m"),
    ("sec(ond)?s?$", "s"),
    ("^minutes?$", "min"),
    ("^h(ou)?rs?$", "h"),
    (r"^angstroms?$|\\u00c5", "å"),
)


def symbol(unit: str) -> str:
    """A unit's plain short form.

    >>> [symbol(unit) for unit in ("microns", "µm", "Micrometre", "msec", "pixel")]
    ['um', 'um', 'um', 'ms', 'pixel']
    """
    unit = unit.strip().lower()
    for spelling, short in _SPELLINGS:
        unit = re.sub(spelling, short, unit)
    return unit


def millimetres(unit: str) -> float | None:
    return _MM.get(symbol(unit))


def seconds(unit: str) -> float | None:
    return _SECONDS.get(symbol(unit))


@dataclass(frozen=True)
class Calibration:
    """What one unit of a 2D image's world measures: `size` of the file's own `unit`."""

    size: float
    unit: str

    @property
    def mm(self) -> float | None:
        scale = millimetres(self.unit)
        return scale and scale * self.size
