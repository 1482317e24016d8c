"""Whether each job's work grows with its pairs alone: CPU seconds a pair, at N and at ten times N pairs.

    python -m benchmarks.scale [N]

The images are tiny and the stage is a fixed shift, which leaves reading, storing, scoring and the report.
A ratio above 1 means that something grows faster than the pairs. Fixed costs put a linear job below 1.
"""

import resource
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import elastix_pipeline as ep
from elastix_pipeline.formats.images.writing import write_image
from elastix_pipeline.geometry import Grid, Image, ImageData

Arguments = dict[str, Any]
_ATLASES = 3
_GRID = Grid.regular((24, 24), spacing=1)
_BLOB = np.outer(np.hanning(24), np.hanning(24)).astype(np.float32)
_SHIFT = {"stages": [{"steps": {"all": [{"translate": [1, 0]}]}}]}


def _scan(number: int) -> Image:
    """Each differs, so that no pair finds its stage in the store."""
    return Image(_BLOB + 0.01 * np.random.default_rng(number).random(_GRID.shape, np.float32), _GRID)


def folder(data: Path, count: int) -> Arguments:
    for number in range(count):
        write_image(data / f"scans/{number}.nii", _scan(number))
    write_image(data / "reference.nii", _scan(count))
    return {"data": data / "scans", "reference": data / "reference.nii", "overrides": _SHIFT}


def manifest(data: Path, count: int) -> Arguments:
    folder(data, count)
    (data / "points.csv").write_text("x,y\n10,12\n")
    rows = [f"{number},scans/{number}.nii,reference.nii,points.csv,points.csv\n" for number in range(count)]
    (data / "pairs.csv").write_text("id,source,target,points,truth\n" + "".join(rows))
    return {"data": data / "pairs.csv", "overrides": _SHIFT}


def initial(data: Path, count: int) -> Arguments:
    arguments = manifest(data, count)
    _run(arguments, data / "first")
    return arguments | {"overrides": {"stages": [{"initial": str(data / "first")}]}}


def series(data: Path, count: int) -> Arguments:
    frames = np.array([[_scan(number).voxels] for number in range(count)])
    write_image(data / "series.nii", ImageData(frames, _GRID))
    return {"data": data / "series.nii", "overrides": _SHIFT}


def segmentation(data: Path, count: int) -> Arguments:
    labels = Image((_BLOB > 0.5).astype(np.uint8), _GRID)
    for number in range(_ATLASES + count // _ATLASES):
        group = data / ("atlases" if number < _ATLASES else "subjects")
        write_image(group / f"images/{number}.nii", _scan(number))
        write_image(group / f"labels/{number}.nii", labels)
    return {"data": data, "overrides": _SHIFT}


def _run(arguments: Arguments, out: Path) -> int:
    spec = out.with_suffix(".yaml")
    spec.write_text("stages: [initial]\ncheck: {enabled: false}\n")
    summary = ep.run(spec, out=out, jobs=1, **arguments).summary
    assert summary["ok"] == summary["pairs"] and not summary.get("unwritten"), summary
    return int(summary["pairs"])


def _cpu_seconds() -> float:
    """Of this process, and of the workers that have ended."""
    return sum(sum(resource.getrusage(who)[:2]) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))


def seconds_per_pair(job: Callable[[Path, int], Arguments], count: int) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        arguments = job(Path(scratch, "data"), count)
        began = _cpu_seconds()
        pairs = _run(arguments, Path(scratch, "run"))
        return (_cpu_seconds() - began) / pairs


def main(count: int = 60) -> None:
    seconds_per_pair(manifest, 3)  # imports are paid once, and belong to neither size
    print(f"| Job | CPU seconds a pair, of {count} | Of {10 * count} | Ratio |\n|---|--:|--:|--:|")
    for job in (manifest, initial, folder, series, segmentation):
        few, many = (seconds_per_pair(job, pairs) for pairs in (count, 10 * count))
        print(f"| {job.__name__} | {few:.4f} | {many:.4f} | {many / few:.2f} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
