"""Tiny inputs for the tests of `--only`, and what those compare."""

import json
import shutil
from pathlib import Path

import numpy as np
from scipy import ndimage
from support import rows

STILL = "stages: [landmarks: {optional: true}]\ncheck: {enabled: false}\n"
"""A spec that moves a pair only if it is given landmarks."""


def image(shift):
    y, x = np.mgrid[-20:20, -20:20]
    texture = ndimage.gaussian_filter(np.random.default_rng(0).random(x.shape), 1.5)
    return np.roll((np.hypot(x / 15, y / 12) < 1) * 200 * texture, shift, axis=1).astype(np.float32)


def labels(shift):
    regions = np.zeros((40, 40), np.uint8)
    regions[10:18, 10:20] = 1
    regions[22:30, 15:25] = 2
    return np.roll(regions, shift, axis=1)


def copy_as_cp_does(folder, copy):
    """The copy has new dates, and no hard links."""
    shutil.copytree(folder, copy, copy_function=shutil.copyfile, dirs_exist_ok=True)


def spoil(paths, mishap):
    for path in paths:
        if mishap == "away":
            path.unlink()
        elif mishap == "corrupt":
            path.write_bytes(b"\0junk")
        elif mishap == "changed" and path.suffix == ".npy":
            np.save(path, np.roll(np.load(path), 5, axis=-1))
        elif mishap == "changed":
            path.write_text("x,y\n1,2\n")


def files_of(folder, *patterns):
    """Each matching file's content, date and inode, those in the store included."""
    paths = [path for pattern in patterns for path in Path(folder).rglob(pattern) if path.is_file()]
    return {path: (path.read_bytes(), path.stat().st_mtime_ns, path.stat().st_ino) for path in paths}


def recorded(folder):
    """A run's tables, summary and methods, without the times."""
    contents = {
        path.name: [row | {"seconds": ""} for row in rows(path)] for path in Path(folder).glob("*.csv")
    }
    summary = json.loads(Path(folder, "summary.json").read_text()) | {"seconds_per_pair": 0}
    return contents | {"summary": summary, "methods": Path(folder, "methods.md").read_text("utf-8")}
