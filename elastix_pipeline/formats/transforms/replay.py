"""Calls of elastix as plain files, which repeat them without this package."""

import re
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from elastix_pipeline.formats.images import simple_itk
from elastix_pipeline.formats.writing import replacing, require_room, write_text
from elastix_pipeline.geometry import Array, Image

from .elastix_files import INITIAL_KEYS, parameter_text

LOG = "elastix.log"
REPEATED = "again"
"""The folder within a call's to which run.sh writes, so that the record stays as it was."""
_IMAGE_OPTIONS = {"fixed": "-f", "moving": "-m", "fixed_mask": "-fMask", "moving_mask": "-mMask"}
_OPTIONS = {
    "-t0": "initial.txt",
    "-fp": "fixed_points.txt",
    "-mp": "moving_points.txt",
    "-p": "parameters.txt",
}
_SCRIPT = """#!/bin/sh
# Repeats each call with the elastix program. steps.txt lists what happened between the calls.
set -e
cd "$(dirname "$0")"
"""


def write_steps(folder: Path, lines: Sequence[str]) -> None:
    """What has happened so far, and a script for the calls to be added to."""
    write_text(folder / "steps.txt", "".join(f"{line}\n" for line in lines))
    if not (folder / "run.sh").exists():
        _write_script(folder, _SCRIPT)


def write_call(
    folder: Path,
    images: Mapping[str, Sequence[Image]],
    parameters: Mapping[str, Any],
    initial: Sequence[Mapping[str, Any]],
    landmarks: tuple[Array, Array] | None,
    threads: int,
) -> list[str]:
    """Write a call's inputs, add it to run.sh, and return its arguments but for `-out`.

    `images` go by their role, and several in one role are numbered.
    """
    write_text(folder / "parameters.txt", parameter_text(parameters))
    options = []
    for role, listed in images.items():
        for at, image in enumerate(listed):
            suffix = str(at) if len(listed) > 1 else ""
            options += [_IMAGE_OPTIONS[role] + suffix, f"{role}{suffix}.mha"]
            with replacing(folder / f"{role}{suffix}.mha") as partial:
                converted = simple_itk.to_simple_itk(image.voxels, image.grid)
                simple_itk.write_image(partial, converted, compressed=False)
    earlier = "NoInitialTransform"
    for number, step in enumerate(initial, 1):
        name = "initial.txt" if number == len(initial) else f"initial-{number}.txt"
        write_text(folder / name, parameter_text(dict.fromkeys(INITIAL_KEYS, earlier) | dict(step)))
        earlier = name
    if landmarks:
        write_landmarks(folder, landmarks)
    for flag, name in _OPTIONS.items():
        if (folder / name).exists():
            options += [flag, name]
    options += ["-threads", str(threads)]
    command = f"mkdir -p {REPEATED} && elastix {' '.join(options)} -out {REPEATED}"
    script = folder.parent / "run.sh"
    before = script.read_text("utf-8") if script.exists() else _SCRIPT
    _write_script(folder.parent, f"{before}(cd {shlex.quote(folder.name)} && {command})\n")
    return options


def write_landmarks(folder: Path, landmarks: tuple[Array, Array]) -> list[Path]:
    paths = [folder / _OPTIONS[flag] for flag in ("-fp", "-mp")]
    for path, points in zip(paths, landmarks, strict=True):
        rows = "".join(" ".join(map(repr, point)) + "\n" for point in points.tolist())
        write_text(path, f"point\n{len(points)}\n{rows}")
    return paths


def require_whole(folder: Path) -> None:
    """elastix writes its log and its result itself, and says nothing when the disk is full."""
    for path in filter(Path.is_file, (folder / LOG, folder / "TransformParameters.0.txt")):
        require_room(path)


def _write_script(folder: Path, text: str) -> None:
    write_text(folder / "run.sh", text)
    (folder / "run.sh").chmod(0o755)


def read_log(folder: Path) -> str:
    return (folder / LOG).read_text("utf-8", "replace") if (folder / LOG).is_file() else ""


def metric_values(log: str) -> list[list[float]]:
    """For each resolution level in elastix's log, the metric at each iteration."""
    levels = []
    for header, rows in re.findall(r"(?m)^(1:ItNr\t.*)\n((?:\d+\t.*\n)+)", log):
        if columns := [at for at, name in enumerate(header.split("\t")) if re.match(r"2:Metric$", name)]:
            levels.append([float(row.split("\t")[columns[0]]) for row in rows.splitlines()])
    return levels


def unread_keys(log: str) -> list[str]:
    return re.findall(r"Unused parameter: (\w+)", log)
