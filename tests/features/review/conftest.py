import contextlib
import subprocess
import sys

import pytest
from support import kill


@pytest.fixture
def serve():
    """Starts `review` as a user does, and returns its address. Its `processes` are those started."""
    with contextlib.ExitStack() as stack:

        def start(*arguments):
            command = [
                sys.executable,
                "-m",
                "elastix_pipeline",
                "review",
                *map(str, arguments),
                "--no-browser",
            ]
            process = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
            stack.callback(kill, process)
            start.processes.append(process)
            process.stdout.readline()
            return process.stdout.readline().strip()

        start.processes = []
        yield start
