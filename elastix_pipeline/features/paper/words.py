"""The words of methods.md: names from `words.yaml`, counts, lists, ranges and citations."""

import functools
import re
from collections.abc import Iterable
from pathlib import Path

from elastix_pipeline.formats.text.documents import read_yaml


@functools.cache
def words(group: str) -> dict[str, str]:
    return dict(read_yaml(Path(__file__).with_name("words.yaml"))[group])


def named(component: str) -> str:
    return words("components").get(component, component)


def count(number: float, noun: str) -> str:
    """
    >>> count(1, "pair"), count(1200, "atlas")
    ('1 pair', '1,200 atlases')
    """
    if number != 1:
        noun += "es" if noun.endswith("s") else "s"
    return f"{number:,.9g} {noun}"


def listed(items: Iterable[object]) -> str:
    *others, last = list(map(str, items)) or [""]
    return f"{', '.join(others)} and {last}" if others else last


def span(values: Iterable[float]) -> str:
    """
    >>> span([1.2001, 1.2]), span([2500, 80, 160])
    ('1.2', '80–2,500')
    """
    ends = sorted(values)
    return "–".join(dict.fromkeys(f"{v:.3g}" if v < 100 else f"{v:,.0f}" for v in (ends[0], ends[-1])))


def sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:]}."


def quoted(text: object) -> str:
    """A user's text as a span of code, in which Markdown obeys nothing."""
    line = " ".join(str(text).split())
    fence = "`" * (1 + max(map(len, re.findall("`+", line)), default=0))
    return f"{fence} {line} {fence}" if "`" in line else f"`{line}`"


def with_references(text: str) -> str:
    """With the papers that it cites. A citation that comes again is dropped."""
    cited = [key for key in words("references") if key in text]
    for key in cited:
        before, first, after = text.partition(key)
        text = before + first + after.replace(f" ({key})", "")
    entries = "".join(f"- {words('references')[key]}\n" for key in cited)
    return f"{text}\n\n## References\n\n{entries}" if cited else f"{text}\n"
