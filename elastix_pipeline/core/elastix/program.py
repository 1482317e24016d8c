"""The elastix program, which runs the one metric that itk-elastix is built without."""

import functools
import subprocess
from pathlib import Path
from typing import Any

from elastix_pipeline.formats.transforms.elastix_files import INITIAL_KEYS, parse_parameters, words


def run(folder: Path, arguments: list[str]) -> dict[str, Any]:
    """Make the call whose files are in this folder, and return elastix's record of the step that it found.

    Raises RuntimeError if it stops. Its log is in the folder.
    """
    command = ["elastix", *arguments, "-out", "."]
    if subprocess.run(command, cwd=folder, capture_output=True, check=False).returncode:
        raise RuntimeError("the elastix program failed")
    found = parse_parameters((folder / "TransformParameters.0.txt").read_text("utf-8"))
    return {str(key): words(values) for key, values in found.items() if key not in INITIAL_KEYS}


@functools.cache
def version() -> str:
    said = subprocess.run(["elastix", "--version"], capture_output=True, text=True, check=False).stdout
    return said.rpartition(":")[2].strip()
