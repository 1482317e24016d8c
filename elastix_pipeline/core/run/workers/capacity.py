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
# docs/measurements/speed.md compares the resulting budget with measurements.
_MAIN_PROCESS_BYTES = 0.35e9
_WORKER_BYTES = 0.3e9
"""What a worker takes before it has read any image."""
_GB = 1e9


def usable_workers(jobs: int | None, threads: int, demand: Callable[[], Iterable[float]]) -> int:
    """Return `jobs` if that is given, or else as many workers as could do the largest calls at once.

    Each worker uses `threads` cores. `demand` gives the bytes that each call's images take.
    """
    cores, free_bytes = _resources()
    wanted = jobs or cores // threads
    if wanted <= 1:
        return 1
    needed_bytes = _bytes_by_worker_count(demand(), wanted)
    fitting = max(1, sum(needed <= free_bytes for needed in needed_bytes))
    if jobs and fitting < jobs:
        log.warning(
            "%d workers may take %.1f GB for these images, and %.1f GB is free. Use --jobs %d.",
            jobs,
            needed_bytes[-1] / _GB,
            free_bytes / _GB,
            fitting,
        )
    elif fitting < wanted:
        log.info("The %.1f GB of free memory hold %d worker(s) for these images", free_bytes / _GB, fitting)
    return jobs or fitting


def has_spare_core() -> bool:
    """Return whether a pair may use a second core. `OMP_NUM_THREADS=1` forbids that."""
    return os.environ.get("OMP_NUM_THREADS") != "1" and _resources()[0] > 1


def _bytes_by_worker_count(call_bytes: Iterable[float], max_workers: int) -> list[float]:
    """Return the memory that a run takes with 1, 2, and up to `max_workers` workers on its largest calls."""
    largest = sorted(call_bytes, reverse=True)[:max_workers]
    largest += [0] * (max_workers - len(largest))
    by_worker = [_WORKER_BYTES + image_bytes for image_bytes in largest]
    return [_MAIN_PROCESS_BYTES + total for total in itertools.accumulate(by_worker)]


def _resources() -> tuple[int, float]:
    """Return the number of cores and the free bytes that this process may use."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    free_bytes = float(psutil.virtual_memory().available)
    for group in _control_groups():
        # Each limit has one name in version 2 of control groups, and another in version 1.
        cpu_limit = _limits(group / "cpu.max")
        if not cpu_limit:
            cpu_limit = _limits(group / "cpu.cfs_quota_us", group / "cpu.cfs_period_us")
        if cpu_limit:
            quota, period = cpu_limit[:2]
            cores = min(cores, math.ceil(quota / period))
        for limit in _limits(group / "memory.max") + _limits(group / "memory.limit_in_bytes"):
            free_bytes = min(free_bytes, limit)
    return cores, free_bytes


def _control_groups() -> list[Path]:
    """Return Linux's control groups that hold this process, and their parents, whose limits apply too."""
    groups: list[Path] = []
    with contextlib.suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controller, name = line.split(":", 2)
            group = Path(name.lstrip("/"))
            groups += [Path("/sys/fs/cgroup", controller, level) for level in (group, *group.parents)]
    return groups


def _limits(*files: Path) -> list[int]:
    """Return the numbers in the files, or none if any file is absent or says that there is no limit."""
    try:
        values = [int(word) for file in files for word in file.read_text().split()]
    except (OSError, ValueError):
        return []
    return values if all(value > 0 for value in values) else []
