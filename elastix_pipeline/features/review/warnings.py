"""The package's warnings while a page is served: they go to the page, or nowhere."""

import contextlib
import logging
import threading
from collections.abc import Iterator

_LOG = logging.getLogger("elastix_pipeline")


@contextlib.contextmanager
def silenced() -> Iterator[None]:
    """Those about the files were given by the run, and would bury the page's address."""
    handlers, _LOG.handlers = _LOG.handlers, [logging.NullHandler()]
    try:
        yield
    finally:
        _LOG.handlers = handlers


@contextlib.contextmanager
def collected() -> Iterator[list[str]]:
    """Those that this thread gives."""
    messages, thread, handler = list[str](), threading.get_ident(), logging.Handler(logging.WARNING)

    def note(record: logging.LogRecord) -> bool:
        if record.thread == thread and (text := record.getMessage().removeprefix("--set: ")) not in messages:
            messages.append(text)
        return False

    handler.addFilter(note)
    _LOG.addHandler(handler)
    try:
        yield messages
    finally:
        _LOG.removeHandler(handler)
