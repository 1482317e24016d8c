"""How many workers this machine, container or job allocation can hold."""

import contextlib
import itertools
import logging
import math
import os
from collections.abc import Callable, Iterable
from pathlib import Path

import psutil

log = logging.getLogger(__name__)
_SHARED_BYTES = 0.35e9
_WORKER_BYTES = 0.3e9
"""Before any image."""


def usable_workers(jobs: int | None, threads: int, demand: Callable[[], Iterable[float]]) -> int:
    """`jobs` if that is given, or else as many as could do the largest calls at once.

    Each worker uses `threads` cores. `demand` gives the bytes that each call's images take.
    """
    cores, memory = _resources()
    if (wanted := jobs or cores // threads) <= 1:
        return 1
    largest = (sorted(demand(), reverse=True) + [0] * wanted)[:wanted]
    totals = [_SHARED_BYTES + total for total in itertools.accumulate(_WORKER_BYTES + own for own in largest)]
    fitting = max(1, sum(total <= memory for total in totals))
    if jobs and fitting < jobs:
        log.warning(
            "%d workers may take %.1f GB for these images, and %.1f GB is free. Use --jobs %d.",
            *(jobs, totals[-1] / 1e9, memory / 1e9, fitting),
        )
    elif fitting < wanted:
        log.info("The %.1f GB of free memory hold %d worker(s) for these images", memory / 1e9, fitting)
    return jobs or fitting


def _resources() -> tuple[int, float]:
    """The cores, and the free bytes."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    memory = float(psutil.virtual_memory().available)
    for group in _control_groups():
        older = group / "cpu.cfs_quota_us", group / "cpu.cfs_period_us"
        quota = _numbers(group / "cpu.max") or _numbers(*older)
        if quota:
            cores = min(cores, math.ceil(quota[0] / quota[1]))
        memory = min([memory, *_numbers(group / "memory.max"), *_numbers(group / "memory.limit_in_bytes")])
    return cores, memory


def _control_groups() -> list[Path]:
    """Linux's control groups that hold this process, with their parents, whose limits apply too."""
    groups: list[Path] = []
    with contextlib.suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controller, name = line.split(":", 2)
            own = Path(name.lstrip("/"))
            groups += [Path("/sys/fs/cgroup", controller, part) for part in (own, *own.parents)]
    return groups


def _numbers(*files: Path) -> list[int]:
    """The files' numbers, or none where one is absent or says 'no limit'."""
    try:
        values = [int(word) for file in files for word in file.read_text().split()]
    except (OSError, ValueError):
        return []
    return values if values and min(values) > 0 else []
