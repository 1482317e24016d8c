"""The order of serial sections, as the numbers in their names give it."""

import itertools
import logging
import re
import statistics
from collections.abc import Collection, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

log = logging.getLogger(__name__)
_WHOLE = r"\d+"
_DECIMAL = r"(?<!\d)(?<!\d[.,])\d+[.,]\d+(?![.,]?\d)|\d+"
"""Of 1.2.840, no part is a fraction."""
_SIGNED = f"[-+]?(?:{_DECIMAL})"


def in_order(names: Collection[str], folder: Path) -> list[str]:
    """With a warning wherever the names leave the order open, or skip a section."""
    signed = _are_signed(names)
    patterns = [_SIGNED, _SIGNED] if signed else [_DECIMAL, _WHOLE]  # no count is negative
    kinds = ["decimal numbers", "two counts, such as slide and section"]
    if _count_on(names):
        patterns, kinds = patterns[::-1], kinds[::-1]
    order, other = (sorted(names, key=lambda name: _parts(name, number)) for number in patterns)
    if order != other:
        first, second = next(pair for pair in zip(order, other, strict=True) if pair[0] != pair[1])
        log.warning(
            "%s: the numbers in the names are read as %s, so %s comes before %s. If that is wrong, give "
            "all names the same number of digits.",
            *(folder, kinds[0], first, second),
        )
    elif not signed and all(re.search(r"-\d+[.,]\d", name) for name in names):
        log.warning(
            "%s: the dash in the names is not read as a minus sign, so %s comes first. If it is one, "
            "write it as in z_-1.5.",
            *(folder, order[0]),
        )
    if gaps := _gaps(order, patterns[0]):
        log.warning(
            "%s: the numbering has %d gap(s), the first between %s and %s, but the sections are stacked "
            "evenly. To keep the place of a lost section, add a blank image for it.",
            *(folder, len(gaps), *gaps[0]),
        )
    return order


def lies_among(path: Path, names: Collection[str]) -> bool:
    """Whether it is named as the sections are, or is a file whose name sorts between theirs."""
    its_pattern, *patterns = (re.sub(_SIGNED, "0", name.casefold()) for name in (path.name, *names))
    if any(f"{its_pattern}.".startswith(f"{pattern}.") for pattern in patterns):
        return True
    place, places = _parts(path.stem, _WHOLE), [_parts(name, _WHOLE) for name in names]
    return bool(places) and not path.is_dir() and min(places) < place < max(places)


def _parts(name: str, number: str) -> list[Any]:
    """Text and numbers in turn.

    >>> sorted(["s10", "S9", "s9b"], key=lambda name: _parts(name, _WHOLE))
    ['S9', 's9b', 's10']
    """
    parts = re.split(f"({number})", name.casefold())
    return [Decimal(part.replace(",", ".")) if at % 2 else part for at, part in enumerate(parts)]


def _are_signed(names: Collection[str]) -> bool:
    """A dash is a minus sign if it follows no word, or if other names have none in its place."""
    starts = {re.split(r"\d", name.casefold())[0] for name in names}
    mixed = any({start[:-1], f"{start[:-1]}+"} & starts for start in starts if start.endswith("-"))
    return mixed or any(re.search(r"(^|[_=(]|[^-\d] )-\d", name) for name in names)


def _count_on(names: Collection[str]) -> bool:
    """Whether the digits after a point are a count: beside 1.9, no decimal number is written as 1.10."""
    fractions = [digits for name in names for digits in re.findall(r"\d[.,](\d+)", name)]
    shortest = min(map(len, fractions), default=0)
    return any(len(digits) > shortest and digits.endswith("0") for digits in fractions)


def _gaps(order: Sequence[str], number: str) -> list[tuple[str, str]]:
    """The neighbours whose names differ in one number alone, and by more than is usual."""
    steps = {}
    for pair in itertools.pairwise(order):
        before, after = (_parts(name, number) for name in pair)
        changes = [(a, b) for a, b in zip(before, after, strict=False) if a != b]
        if len(changes) == 1 and isinstance(changes[0][0], Decimal):
            steps[pair] = changes[0][1] - changes[0][0]
    usual = statistics.median_low(steps.values()) if steps else 0
    return [pair for pair, step in steps.items() if 2 * step > 3 * usual]
