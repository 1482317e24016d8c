"""The same calls on Dask distributed, over a shared file system."""

import contextlib
import logging
import multiprocessing
import threading
import time
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from elastix_pipeline.core.run.workers.local import Call, Worker, nothing
from elastix_pipeline.errors import InputError
from elastix_pipeline.versions import versions

log = logging.getLogger(__name__)
_PATIENCE_SECONDS = 10
_local = threading.local()


class ClusterWorkers:
    def __init__(self, address: str, shared: Sequence[Path]) -> None:
        """`shared` are the paths that every worker must see."""
        self._address, self._shared = address, tuple(shared)
        self._client: Any = None
        self._closed = threading.Event()

    def run(
        self, calls: Sequence[Call], timeout: float, warm_up: Call = nothing
    ) -> Iterator[tuple[int, str]]:
        if not calls:
            return
        client = self._client or self._connect()
        from distributed import KilledWorker, as_completed

        isolated = partial(
            _isolated, timeout=timeout, warm_up=warm_up, expected=versions(), shared=self._shared
        )
        positions = {future: at for at, future in enumerate(client.map(isolated, calls, pure=False))}
        for future in as_completed(positions, loop=client.loop):
            try:
                fault = future.result()
            except KilledWorker:
                fault = "every Dask worker that ran it died. Give the workers more memory."
            except BaseException:
                if future.status in ("cancelled", "lost"):
                    raise InputError(
                        f"the scheduler at {self._address} went away. Start it again: "
                        "the same command carries on."
                    ) from None
                raise
            yield positions.pop(future), fault

    def _connect(self) -> Any:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                "--scheduler needs the 'cluster' extra. Add it with: pip install distributed"
            ) from None
        try:
            self._client = Client(self._address, timeout=_PATIENCE_SECONDS / 2, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"no Dask scheduler answers at {self._address} ({error}). Start one with 'dask scheduler', "
                "and pass the address that it prints."
            ) from None
        threading.Thread(target=self._watch, daemon=True).start()
        try:
            replies = self._client.run(_require_fit, versions(), self._shared, on_error="return")
        except (ImportError, RuntimeError) as error:
            replies = {"": error}
        for address, reply in replies.items():
            if isinstance(reply, Exception):
                missing = f"{reply}. Install elastix-pipeline there."
                cause = reply if isinstance(reply, InputError) else missing
                raise InputError(f"Dask worker {address}: {cause}")
        return self._client

    def _watch(self) -> None:
        """Dask waits for workers without a limit and without a word."""
        before = None
        with contextlib.suppress(Exception):  # the run itself reports a scheduler that has gone
            while True:
                if not (now := bool(self._client.nthreads())) and before is None:
                    log.warning(
                        "the scheduler has no workers yet. Waiting for: dask worker %s", self._address
                    )
                elif before and not now:
                    log.warning(
                        "the cluster lost its last worker at %s, and the run waits for another. Start one "
                        "with: dask worker %s. Or press Ctrl-C: the same command carries on later.",
                        *(time.strftime("%X"), self._address),
                    )
                before = now
                if self._closed.wait(1):
                    return

    def close(self) -> None:
        self._closed.set()
        if self._client:
            with contextlib.suppress(OSError):
                self._client.close(timeout=_PATIENCE_SECONDS)


def _require_fit(expected: dict[str, str], shared: Sequence[Path]) -> None:
    for name, version in expected.items():
        if versions()[name] != version:
            raise InputError(
                f"a worker has {name} {versions()[name]}, but this run uses {version}. "
                "Give all the same environment."
            )
    for path in shared:
        if not path.exists():
            raise InputError(
                f"a worker cannot see {path}. Put data and output on a shared file system, at one path."
            )


def _isolated(
    call: Call, *, timeout: float, warm_up: Call, expected: dict[str, str], shared: Sequence[Path]
) -> str:
    """On a Dask thread: run the call in that thread's own child process, which alone may crash or hang."""
    _require_fit(expected, shared)  # this worker may have joined after the run began
    if not hasattr(_local, "worker"):
        # Dask's workers are daemons, which may have no children.
        multiprocessing.current_process().daemon = False
        _local.worker = Worker("spawn")
    while (fault := _local.worker.fault(_local.worker.start(call, timeout, warm_up), timeout)) is None:
        pass
    return str(fault)
