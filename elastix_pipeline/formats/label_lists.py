"""Lookup tables without a header: on each line a label, its name, and perhaps a colour.

Names may hold spaces or be numbers, so one line cannot tell where its colour is. The whole table does.
"""

import re
from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

from elastix_pipeline.errors import InputError

KINDS = (
    "Give a lookup table of FreeSurfer, FSLeyes, ITK-SNAP or 3D Slicer, or a table with the columns index "
    "and name."
)
_ITK_SNAP = re.compile(r'(\d+)(?:\s+[\d.]+){6}\s+"(.*)"')
"""The label, its colour, opacity and visibility, and its name."""
_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)(e[-+]?\d+)?")
_COLOUR_IN_NAME = re.compile(r"(?<![^\s(\[])[\d.]+([\s,;]+[\d.]+){2}")
_RGB, _RGBA, _RGBA_AND_TISSUE = 3, 4, 5
"""How many numbers stand beside a name. FreeSurfer may follow a colour with a type of tissue."""
_OPAQUE_OR_CLEAR = {"0", "255"}


class Entry(NamedTuple):
    line: int
    label: str
    name: str


class _Line(NamedTuple):
    number: int
    label: str
    words: list[str]
    """All that follow the label."""

    @property
    def leading(self) -> int:
        """How many numbers come first, if at least the last word is left for a name."""
        return _count_numbers(self.words[:-1])

    @property
    def trailing(self) -> int:
        """How many numbers come last, if at least the first word is left for a name."""
        return _count_numbers(self.words[:0:-1])

    @property
    def is_numeric(self) -> bool:
        return _count_numbers(self.words) == len(self.words)

    def is_one_word(self, most: int) -> bool:
        """Whether it is one word and at `most` so many numbers."""
        return len(self.words) - 1 == self.trailing <= most


def list_entries(text: str, *, declares_tissues: bool) -> list[Entry]:
    """Return the entries of a table whose lines of comment are blank."""
    entries = []
    lines = []
    for number, content in enumerate(map(str.strip, text.split("\n")), 1):
        if found := _ITK_SNAP.fullmatch(content):
            entries.append(Entry(number, found[1], found[2].strip()))
        elif content:
            lines.append(_line(number, content))
    if entries and lines:
        raise _no_label(lines[0].number)
    if not lines:
        return entries
    for line, words in zip(lines, _names(lines, declares_tissues), strict=True):
        entries.append(Entry(line.number, line.label, " ".join(words)))
    # A colour that was not recognised is in most names. In a few, such numbers are as in "Areas 3, 1, 2".
    doubtful = [entry for entry in entries if _COLOUR_IN_NAME.search(entry.name)]
    if 2 * len(doubtful) > len(entries):
        raise _unclear(doubtful[0].line)
    return entries


def _line(number: int, content: str) -> _Line:
    label, *words = re.split(r"\s#", content)[0].split()
    if '"' in content or not words or not re.fullmatch(r"-?\d+", label):
        raise _no_label(number)
    numbers = _count_numbers(words[1:])
    if numbers >= _RGBA and not _NUMBER.fullmatch(words[0]):  # FreeSurfer passes over any words after these
        words = words[: 1 + numbers]
    return _Line(number, label, words)


def _names(lines: Sequence[_Line], declares_tissues: bool) -> list[list[str]]:
    """Return the words of each line's name."""
    if any(line.leading >= _RGB and not line.is_numeric for line in lines):
        return _after_colours(lines)
    if all(line.is_numeric for line in lines):
        widths = {len(line.words) - 1 for line in lines}
        if len(lines) == 1 or widths not in ({_RGBA}, {_RGBA_AND_TISSUE}):
            raise _no_label(lines[0].number)  # colours alone
    return _before_colours(lines, declares_tissues)


def _after_colours(lines: Sequence[_Line]) -> list[list[str]]:
    """As FSLeyes has them: red, green and blue, and then the name."""
    for line in lines:
        if line.leading < _RGB:
            raise _no_label(line.number)
    if all(line.leading > _RGB for line in lines):
        raise _unclear(lines[0].number)
    return [line.words[_RGB:] for line in lines]


def _before_colours(lines: Sequence[_Line], declares_tissues: bool) -> list[list[str]]:
    """As FreeSurfer and 3D Slicer have them. A table, or some of its lines, may have no colours."""
    coloured = [line for line in lines if line.trailing >= _RGB]
    if not coloured:
        return [line.words for line in lines]
    most = _RGBA_AND_TISSUE if declares_tissues or _has_tissues(coloured) else _RGBA
    if all(line.is_one_word(most) for line in coloured):
        width = most
    else:  # a name such as "Area 4" ends where the shortest colour begins
        width = min(most, *(line.trailing for line in coloured))
    if all(line.trailing > _RGBA_AND_TISSUE for line in coloured):
        raise _unclear(coloured[0].number)
    if 0 < lines[-1].trailing < _RGB:  # it is cut short within its colour
        raise _no_label(lines[-1].number)
    names = []
    for line in lines:
        if line.is_numeric and _RGB <= len(line.words) <= width:  # a colour alone
            raise _no_label(line.number)
        colour = min(line.trailing, width) if line.trailing >= _RGB else 0
        names.append(line.words[: len(line.words) - colour])
    return names


def _has_tissues(lines: Sequence[_Line]) -> bool:
    """Whether a fifth number is a type of tissue, as FreeSurfer takes it, and the first no part of a name."""
    longest = [line.words for line in lines if line.trailing == _RGBA_AND_TISSUE]
    if not longest or not all(line.is_one_word(_RGBA_AND_TISSUE) for line in lines):
        return False
    first_words_repeat = 2 * len({words[0] for words in longest}) <= len(longest)
    fourth, fifth = ({words[at] for words in longest} for at in (_RGBA, _RGBA_AND_TISSUE))
    ends_in_opacity = fifth <= _OPAQUE_OR_CLEAR and not fourth <= _OPAQUE_OR_CLEAR
    return not (first_words_repeat or ends_in_opacity)


def _count_numbers(words: Sequence[str]) -> int:
    """Return how many numbers come before any other word."""
    return len(list(takewhile(_NUMBER.fullmatch, words)))


def _unclear(number: int) -> InputError:
    return InputError(f"line {number} has numbers that could be a colour or a part of the name. {KINDS}")


def _no_label(number: int) -> InputError:
    return InputError(f"line {number} is no label with its name. {KINDS}")
