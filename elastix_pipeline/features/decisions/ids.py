"""Which pair a row of review.csv means. A spreadsheet saves 004 as 4, 1.10 as 1.1 and 2021-03 as Mar-21."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection
from decimal import Decimal
from functools import cached_property

from elastix_pipeline.formats.writing import encoded

from .file import Row

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d{1,3})?", re.ASCII)
_SAVED_NUMBER = re.compile(r"-?(0|[1-9]\d*)([.,]\d*[1-9])?", re.ASCII)
"""As a spreadsheet writes one, with no zeros to spare."""
_BEYOND_RECALL = re.compile(r"(\d+|[^\W\d]{3,4})\.?([-/.: ](\d+|[^\W\d]{3,4})\.?)+|[\d.,]+E[-+]\d+|\d{16,}")
"""A date, a time or a rounded number, which no longer shows how the id was spelled."""


class PairIds:
    """A run's ids, and the fingerprint of the result that each has now."""

    def __init__(self, ids: Collection[str], fingerprint_of: Callable[[str], str]) -> None:
        self.ids = ids
        self.fingerprint_of = fingerprint_of

    def meant_by(self, row: Row) -> list[str]:
        """Return the ids that the row may stand for. It decides on a pair only if there is just one."""
        exact = self._by_spelling.get(row.id)
        candidates = [exact] if exact else []
        if _SAVED_NUMBER.fullmatch(row.id):
            candidates = self._by_number.get(_number(row.id), [])
        if not candidates and _BEYOND_RECALL.fullmatch(row.id):
            return self._with_result([name for name in self.ids if re.search(r"\d", name)], row)
        if len(candidates) < 2 or not row.stamp.verdict:
            return candidates
        if row.stamp.id in candidates:
            return [row.stamp.id]
        stamped = self._with_result(candidates, row) or candidates
        # Up to release 0.16.0 no stamp held an id, and such a row counts as it is spelled.
        return [exact] if exact and exact in stamped else stamped

    def has_twin(self, name: str) -> bool:
        """Return whether another pair's id is the same number."""
        return bool(_NUMBER.fullmatch(name)) and len(self._by_number[_number(name)]) > 1

    def _with_result(self, names: list[str], row: Row) -> list[str]:
        """Return those whose result the row's stamp names, or else those whose image it names."""
        seen = row.stamp.fingerprint
        of_image = [name for name in names if seen and same_image(seen, self.fingerprint_of(name))]
        return [name for name in of_image if self.fingerprint_of(name) == seen] or of_image

    @cached_property
    def _by_spelling(self) -> dict[str, str]:
        return {encoded(name).decode().strip(): name for name in self.ids}

    @cached_property
    def _by_number(self) -> dict[Decimal, list[str]]:
        by_number = defaultdict(list)
        for name in filter(_NUMBER.fullmatch, self.ids):
            by_number[_number(name)].append(name)
        return by_number


def same_image(one: str, other: str) -> bool:
    """Return whether two fingerprints are of results for the same target image."""
    return one.partition("-")[0] == other.partition("-")[0]


def _number(text: str) -> Decimal:
    return Decimal(text.replace(",", "."))
