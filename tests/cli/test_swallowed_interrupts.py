"""Ending a command from outside."""

import signal
import subprocess
import sys

import pytest


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_that_is_swallowed_still_ends_the_command(number):
    script = f"""
import contextlib, signal, time
from elastix_pipeline.cli.interrupts import interruptible
signal.signal(signal.SIGINT, signal.default_int_handler)
with interruptible():
    with contextlib.suppress(BaseException):
        signal.raise_signal({int(number)})
    time.sleep(60)
"""
    assert subprocess.run([sys.executable, "-c", script], timeout=30).returncode == 130
