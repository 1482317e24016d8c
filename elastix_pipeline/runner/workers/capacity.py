"""How many workers this machine, container or job allocation can hold."""

import contextlib
import math
import os
from pathlib import Path

import psutil

_SHARED_BYTES = 0.35e9
_WORKER_BYTES = 0.4e9


def usable_workers(threads: int) -> int:
    """For workers that each use that many cores."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    memory = float(psutil.virtual_memory().available)
    for group in _control_groups():
        older = group / "cpu.cfs_quota_us", group / "cpu.cfs_period_us"
        quota = _numbers(group / "cpu.max") or _numbers(*older)
        if quota:
            cores = min(cores, math.ceil(quota[0] / quota[1]))
        memory = min([memory, *_numbers(group / "memory.max"), *_numbers(group / "memory.limit_in_bytes")])
    return max(1, min(cores // threads, int((memory - _SHARED_BYTES) // _WORKER_BYTES)))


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
