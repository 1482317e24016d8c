"""Ending with status 130 on Ctrl-C, or on a batch system's SIGTERM."""

import _thread
import contextlib
import signal
import sys
import threading
import time
from collections.abc import Iterator

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


@contextlib.contextmanager
def interruptible() -> Iterator[None]:
    """Python drops an exception that is raised in a finaliser, an import hook or some C code.

    So once a signal has come, it is sent again and again, until its KeyboardInterrupt is on its way out.
    """
    arrived, ended = False, False

    def insist() -> None:
        main = threading.main_thread().ident
        while True:
            time.sleep(0.2)
            if ended:
                return
            if hasattr(signal, "pthread_kill") and main:
                signal.pthread_kill(main, signal.SIGTERM)  # unlike the call below, this ends a wait
            else:
                _thread.interrupt_main(signal.SIGTERM)

    def handle(number: int, frame: object) -> None:
        nonlocal arrived
        if not arrived:
            arrived = True
            _thread.start_new_thread(insist, ())
        if not ended and not _is_unwinding():
            raise KeyboardInterrupt

    # A background job is told to ignore Ctrl-C.
    heeded = [signal.SIGTERM] if signal.getsignal(signal.SIGINT) == signal.SIG_IGN else _SIGNALS
    before = {number: signal.signal(number, handle) for number in heeded}
    try:
        yield
    finally:
        ended = True
        for number, handler in before.items():
            signal.signal(number, signal.SIG_IGN if arrived else handler)
        if arrived:
            raise SystemExit(130) from None


def _is_unwinding() -> bool:
    error = sys.exception()
    while error and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None
