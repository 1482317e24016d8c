"""The peak memory of a template from 10 members and from 100, each built in a process of its own."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from elastix_pipeline.features.simulate.phantom import head
from elastix_pipeline.formats.images.writing import write_image

_QUICK = [
    "--set",
    "stages=[{elastix: near-rigid, adapt: {by_level: true, finest: 32}}]",
    "--set",
    "fallback=null",
]


def peak_megabytes(count: int, work: Path) -> float:
    """Of the main process or a worker, whichever is larger. A member takes 4.6 MB."""
    scan = head(0).scans["T1"]
    for number in range(count):
        shifted = np.roll(scan.voxels, np.unravel_index(number, (5, 5, 5)), (0, 1, 2))
        write_image(work / f"in/{number}.nii", scan.with_voxels(shifted))
    options = [
        "--out",
        work / "run",
        "--rounds",
        "1",
        "--write",
        "none",
        "--set",
        "check.enabled=false",
        *_QUICK,
    ]
    command = [sys.executable, "-m", "elastix_pipeline", "template", work / "in", *options]
    _, status, usage = os.wait4(subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL).pid, 0)
    if status:
        sys.exit("the template could not be built")
    return usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


if __name__ == "__main__":
    for members in (10, 100):
        with tempfile.TemporaryDirectory() as folder:
            print(f"{members} members: {peak_megabytes(members, Path(folder)):.0f} MB", flush=True)
