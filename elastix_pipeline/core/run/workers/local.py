"""Worker processes on this machine, which may crash or hang without harming the run."""

import concurrent.futures as futures
import contextlib
import ctypes
import functools
import gc
import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

import psutil
from pebble import ProcessExpired, ProcessPool
from threadpoolctl import threadpool_limits

from elastix_pipeline.errors import InputError, PipelineError

from .capacity import usable_workers

Call = Callable[[], None]
"""Picklable work, which keeps its own result."""

START_METHOD = "fork" if sys.platform == "linux" else "spawn"
DEATHS_ALLOWED = 2
"""A worker may be killed for reasons outside its pair, so the pair gets further tries."""
_IDLE_BYTES = 0.5e9
"""A worker that is larger after a call gives back what it has freed."""
_START_SECONDS = 60
"""The time limit of the empty call that shows whether a spawned worker can start."""
_PR_SET_PDEATHSIG = 1
"""The option of Linux's prctl that names the signal which a process gets when its parent ends."""
Value = TypeVar("Value")


def nothing() -> None:
    """A call that does no work."""


class Worker:
    """One process, replaced when it dies. It shares no queue, so its death can block no other."""

    def __init__(self, start_method: str) -> None:
        self._context = multiprocessing.get_context(start_method)
        self._pool: ProcessPool | None = None
        self._deaths = 0

    def start(self, call: Callable[[], Value], timeout: float | None, warm_up: Call) -> futures.Future[Value]:
        """Start the call, in a new process if there is none, and return its future."""
        if self._pool and not self._pool.active:
            self.close()
        if self._pool is None:
            arguments = [os.getpid(), warm_up]
            self._pool = ProcessPool(1, initializer=_prepare, initargs=arguments, context=self._context)
        # Pickled here, and not by each pool's own thread. Calls share their spec, and Python 3.11 can corrupt
        # its memory when two threads are the first to ask one object for its __dict__.
        pickled = pickle.dumps(call)
        future: futures.Future[Value] = self._pool.schedule(_run_pickled, [pickled], timeout=timeout)
        return future

    def fault(self, future: futures.Future[None], timeout: float) -> str | None:
        """Return what stopped the call, '' if nothing did, or None if it should be started again."""
        error = future.exception()
        earlier_deaths = self._deaths
        self._deaths = 0
        if error is None:
            return ""
        if isinstance(error, ProcessExpired | BrokenProcessPool):
            self.close()
            if earlier_deaths < DEATHS_ALLOWED:
                self._deaths = earlier_deaths + 1
                return None
            return _cause_of_death(getattr(error, "exitcode", None))
        if isinstance(error, TimeoutError):
            self.close()
            return f"it was stopped after {timeout:g} s. If it needs longer, raise the spec's 'timeout'."
        if isinstance(error, OSError):
            raise error  # the disk is full or gone, which is no fault of the pair
        if isinstance(error, MemoryError):
            return "it ran out of memory. Use fewer --jobs, or smaller images."
        if isinstance(error, PipelineError):
            return str(error)
        return f"unexpected {type(error).__name__}: {error}. Please report this."

    def stop(self) -> None:
        """Tell the process to end, without waiting for it."""
        if self._pool:
            self._pool.stop()

    def close(self) -> None:
        """End the process, and wait until it has ended."""
        if self._pool:
            self._pool.stop()
            self._pool.join()
        self._pool = None


def apart(call: Callable[[], Value]) -> Value:
    """Return the call's result, from a process that ends with it and so leaves no memory behind."""
    with contextlib.closing(Worker(START_METHOD)) as worker:
        try:
            return worker.start(call, None, nothing).result()
        except ProcessExpired:
            raise InputError(
                "a process that read the images was killed, most likely for lack of memory. Free some, and "
                "the same command carries on."
            ) from None


class LocalWorkers:
    """Processes that start when there is work, and stay warm until closed."""

    def __init__(
        self, jobs: int | None = None, *, threads: int = 1, demand: Callable[[], Iterable[float]] = list
    ) -> None:
        """`demand` is as in `usable_workers`. It is asked only once there is work for several."""
        self._usable_count = functools.cache(functools.partial(usable_workers, jobs, threads, demand))
        self._workers = [Worker(START_METHOD)]
        self._ready = False

    def run(
        self, calls: Sequence[Call], timeout: float, warm_up: Call = nothing
    ) -> Iterator[tuple[int, str]]:
        """As each call ends, yield its position and the fault that stopped it, or '' if none did.

        `warm_up` loads what the calls need. It runs in each new process, outside the time limit.
        """
        if len(calls) > 1:
            while len(self._workers) < self._usable_count():
                self._workers.append(Worker(START_METHOD))
        if calls:
            self._make_ready(warm_up)
        waiting = deque(range(len(calls)))
        idle = list(self._workers)
        running: dict[futures.Future[None], tuple[Worker, int]] = {}

        def start(worker: Worker, position: int) -> None:
            future = worker.start(calls[position], timeout, warm_up)
            running[future] = worker, position

        while waiting or running:
            while waiting and idle:
                start(idle.pop(), waiting.popleft())
            for future in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
                worker, position = running.pop(future)
                fault = worker.fault(future, timeout)
                if fault is None:
                    start(worker, position)
                else:
                    idle.append(worker)
                    yield position, fault

    def _make_ready(self, warm_up: Call) -> None:
        if START_METHOD == "fork":
            warm_up()  # once here, and every worker inherits it
        elif not self._ready:
            self._require_workers_to_start(warm_up)
        self._ready = True

    def _require_workers_to_start(self, warm_up: Call) -> None:
        if self._workers[0].start(nothing, _START_SECONDS, warm_up).exception():
            raise InputError(
                "the worker processes could not start. Each one imports your script again, so put the call "
                'to run() under the guard: if __name__ == "__main__":'
            )

    def close(self) -> None:
        """End all the processes at once, and wait until they have ended."""
        for worker in self._workers:
            worker.stop()
        for worker in self._workers:
            worker.close()


def _run_pickled(call: bytes) -> Any:
    try:
        return pickle.loads(call)()
    finally:
        if psutil.Process().memory_info().rss > _IDLE_BYTES:
            gc.collect()
            with contextlib.suppress(AttributeError, OSError, TypeError):  # only glibc has it, and needs it
                ctypes.CDLL(None).malloc_trim(0)


def _prepare(parent_pid: int, warm_up: Call) -> None:
    """Limit a new worker to one thread, and make it end when its parent ends, however that comes."""
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # a Python handler would wait for elastix to return
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        if os.getppid() != parent_pid:  # it ended before that was set
            os._exit(1)
    else:
        threading.Thread(target=_follow_parent, daemon=True).start()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    os.environ["OMP_NUM_THREADS"] = "1"
    threadpool_limits(1)
    warm_up()
    gc.freeze()  # collecting ITK's objects would only copy the pages shared with the parent


def _follow_parent() -> None:
    parent = multiprocessing.parent_process()
    if parent:
        parent.join()
        os._exit(1)


def _cause_of_death(exit_code: int | None) -> str:
    name = f"exit status {exit_code}"
    if exit_code and -exit_code in set(signal.Signals):
        name = signal.Signals(-exit_code).name
    if name == "SIGKILL":
        return "its worker was killed each time (SIGKILL), most likely for lack of memory. Use fewer --jobs."
    return f"it crashed its worker each time ({name}). Check the pair's images and the stage's map."
