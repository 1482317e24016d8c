"""Messages are written for the command line. For a caller in Python, their flags become arguments here."""

import contextlib
import logging
import re
from collections.abc import Callable, Collection, Iterator
from contextvars import ContextVar

from elastix_pipeline.errors import PipelineError

_wording: ContextVar[Callable[[str], str] | None] = ContextVar("wording", default=None)
_FLAG = re.compile(r"(?<![^\s(])--([a-z][a-z-]*)(?![\w/-]|\.\w)(?: ([\w.=*\[\]-]*[\w*\]]))?")
_WORDS = (
    "source",
    "target",
    "warped",
    "labels",
    "jacobian",
    "logjacobian",
    "transforms",
    "replay",
    "volumes",
)
"""The values that messages name. Any other word after a flag, but for a number or a filter, is prose."""
_RENAMED = {"id": "pair"}
_OF_RUN = ("data", "out", "jobs", "limit", "only", "write", "scheduler", "reference")
_KEYS = {
    "leave-one-out": '"dataset.leave_one_out": True',
    "thickness": '"stack.thickness": ...',
    **{f"reference-{kind}": f'"dataset.reference_{kind}": ...' for kind in ("points", "labels", "mask")},
}


def in_python(text: str, arguments: Collection[str], overrides: Collection[str] = ()) -> str:
    """`arguments` are the called function's, and `overrides` the keys that it was given.

    >>> in_python("Leave out --only, or use --jobs 2.", ["only", "jobs"])
    'Leave out `only`, or use jobs=2.'
    >>> in_python("Choose one with --set dataset.frame=N, from 0 to 3.", [])
    'Choose one with overrides={"dataset.frame": N}, from 0 to 3.'
    >>> in_python("Decompress my--out.dcm with gdcmconv --raw first.", ["out"])
    'Decompress my--out.dcm with gdcmconv --raw first.'
    """

    def reworded(found: re.Match[str]) -> str:
        flag, word = found[1], found[2] or ""
        name, rest = _RENAMED.get(flag, flag.replace("-", "_")), word and f" {word}"
        if flag == "set":
            key, _, value = word.partition("=")
            if value:
                return f'overrides={{"{key}": {_literal(value)}}}'
            if not (key and text.startswith(":", found.end())):
                return f"overrides{rest}"
            own = key.rpartition(".")[2]  # an argument such as `rounds` stands for a key
            return own if own in arguments and key not in overrides else f'overrides["{key}"]'
        if flag == "uncertainty":
            return f"uncertainty=True{rest}"
        argument = f"`{name}`"
        if word in _WORDS or word.isdigit() or "=" in word:
            argument, rest = f"{name}={_literal(word)}", ""
        if name in arguments:
            return argument + rest
        if name in _OF_RUN:
            return f"run()'s {argument}{rest}"
        return f"overrides={{{_KEYS[flag]}}}{rest}" if flag in _KEYS else found[0]

    return _FLAG.sub(reworded, text)


def _literal(word: str) -> str:
    return word if word.isdigit() or word == "N" else "True" if word == "true" else f'"{word}"'


@contextlib.contextmanager
def worded(wording: Callable[[str], str]) -> Iterator[None]:
    """Pass the block's errors and warnings through `wording`. Of nested blocks, the outermost counts."""
    if _wording.get():
        yield
        return
    for name in list(logging.root.manager.loggerDict):  # a logger does not filter its children's records
        if name.startswith("elastix_pipeline."):
            logging.getLogger(name).addFilter(_reword)
    token = _wording.set(wording)
    try:
        yield
    except PipelineError as error:
        error.args = (wording(str(error)),)
        raise
    finally:
        _wording.reset(token)


def for_caller(text: str) -> str:
    """In the wording of the block that this is called in."""
    return (_wording.get() or str)(text)


def _reword(record: logging.LogRecord) -> bool:
    if (text := for_caller(record.getMessage())) != record.getMessage():
        record.msg, record.args = text, ()
    return True
