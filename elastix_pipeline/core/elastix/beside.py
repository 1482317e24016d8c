"""Running an independent part of one pair's work on a spare core, with the same result.

elastix holds Python's lock while it runs, so a thread would not do. The part runs in a forked process.
"""

import contextlib
import ctypes
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import BinaryIO, NoReturn, TypeVar, cast

from .history import History

Value = TypeVar("Value")
_PR_SET_PDEATHSIG = 1
_has_spare_core = ContextVar("has_spare_core", default=False)


@contextlib.contextmanager
def spare_core(*, is_free: bool) -> Iterator[None]:
    """Say whether `beside` may use a second core within the block."""
    token = _has_spare_core.set(is_free)
    try:
        yield
    finally:
        _has_spare_core.reset(token)


def runs_beside(history: History) -> bool:
    """Return whether `beside` would use a second core now.

    A fork would copy the locks that other threads hold, and a replay's folders are numbered as they come.
    """
    can_fork = sys.platform == "linux" and threading.active_count() == 1
    return _has_spare_core.get() and can_fork and not history.folder


@contextlib.contextmanager
def beside(part: Callable[[], Value], history: History) -> Iterator[Callable[[], Value]]:
    """Begin the part on the spare core, if there is one, and yield a function that stands in for it.

    That function returns the part's value and adds its events to the history, as the part itself would.
    """
    if not runs_beside(history):
        yield part
        return
    reading_end, writing_end = os.pipe()
    child = os.fork()
    if not child:
        os.close(reading_end)
        _answer(part, history, writing_end)
    os.close(writing_end)
    try:
        with os.fdopen(reading_end, "rb") as pipe:
            yield lambda: _received(pipe, part, history)
    finally:
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)


def _answer(part: Callable[[], object], history: History, writing_end: int) -> NoReturn:
    """In the child. Whatever goes wrong, it says nothing, and the parent then meets the fault itself."""
    try:
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)  # so that it ends with its parent
        known = len(history.events)
        with spare_core(is_free=False), os.fdopen(writing_end, "wb") as pipe:
            pickle.dump((part(), history.events[known:]), pipe)
    finally:
        os._exit(0)


def _received(pipe: BinaryIO, part: Callable[[], Value], history: History) -> Value:
    try:
        value, events = pickle.load(pipe)
    except (EOFError, pickle.UnpicklingError):
        return part()
    history.events += events
    return cast(Value, value)
