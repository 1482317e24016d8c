"""The words of methods.md: names from `words.yaml`, counts, lists, ranges and citations."""

import functools
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from elastix_pipeline.core.records import Result, RunResult
from elastix_pipeline.formats.text.documents import read_yaml

_MOST_NAMED = 10
_DIMENSIONS = {2: "two-dimensional", 3: "three-dimensional"}


@functools.cache
def words(group: str) -> dict[str, str]:
    """Return one group of the phrases in `words.yaml`, by key."""
    return dict(read_yaml(Path(__file__).with_name("words.yaml"))[group])


def named(component: str) -> str:
    return words("components").get(component, component)


def count(number: float, noun: str) -> str:
    """Return the number with its noun, in the plural where that is due.

    >>> count(1, "pair"), count(1200, "atlas")
    ('1 pair', '1,200 atlases')
    """
    if number != 1:
        noun += "es" if noun.endswith("s") else "s"
    return f"{number:,.9g} {noun}"


def was(number: int) -> str:
    """Return the verb that goes with so many things."""
    return "was" if number == 1 else "were"


def image_noun(run: RunResult) -> str:
    """Return what one of the run's images is called, such as "simulated two-dimensional image"."""
    simulated = "simulated" if run.summary.simulated else ""
    dimensions = " or ".join(sorted({_DIMENSIONS[pair.source.dim] for pair in run.pairs if pair.source}))
    return " ".join(filter(None, (simulated, dimensions, "image")))


def listed(items: Iterable[object]) -> str:
    """Return the items as a list in prose: "a, b and c"."""
    *others, last = list(map(str, items)) or [""]
    return f"{', '.join(others)} and {last}" if others else last


def listed_ids(results: Sequence[Result], *, notes: bool = False) -> str:
    """Return the first few ids as a list in prose, with the number of the rest."""
    names = []
    for result in results[:_MOST_NAMED]:
        note = f" (note: {quoted(result.note)})" if notes and result.note else ""
        names.append(quoted(result.id) + note)
    if len(results) > _MOST_NAMED:
        names.append(f"{len(results) - _MOST_NAMED} more")
    return listed(names)


def span(values: Iterable[float]) -> str:
    """Return the range from the least value to the greatest.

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
