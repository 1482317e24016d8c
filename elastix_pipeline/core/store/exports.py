"""A folder of exports, which may hold the user's own results of elastix too."""

import hashlib
import re
from pathlib import Path

from elastix_pipeline.formats.transforms.elastix_files import INITIAL_KEYS
from elastix_pipeline.formats.transforms.exports import USES

from .entries import Store
from .written import Written


def exported(folder: Path) -> Written:
    return Written(
        folder, Store(folder), ".written", lambda _: {name: [] for name in unrecorded_export(folder)}
    )


def unrecorded_export(folder: Path) -> list[str]:
    """The files of an export that has no record, told by their content. elastix writes only one such key."""
    opening, names = re.compile(rf'\({INITIAL_KEYS[0]} "(.+)"\)\n\({INITIAL_KEYS[1]} '.encode()), list[str]()
    number = 0
    while (path := folder / f"TransformParameters.{number}.txt").is_file():
        if not (found := opening.match(path.read_bytes())):
            break
        names, number, link = [*names, path.name], number + 1, folder / found[1].decode(errors="replace")
        if link.is_file() and link.name == f"link-{hashlib.sha256(link.read_bytes()).hexdigest()[:12]}.txt":
            names.append(link.name)
    if not names:
        return []
    notes = (folder / "geometry.txt").read_bytes() if (folder / "geometry.txt").is_file() else b""
    names += [name for name, line in USES.items() if line.encode() in notes]
    return [*names, "transform.tfm", "displacement.mha", "matrix.txt", "geometry.txt"]


def last_transform_in(folder: Path) -> Path | None:
    """The TransformParameters.N file with the highest N: of our export there, or else of elastix's own."""
    names = exported(folder).names() or [path.name for path in folder.iterdir()]
    found = (re.fullmatch(r"TransformParameters\.(\d+)\.(txt|toml)", name) for name in names)
    last = max(filter(None, found), key=lambda match: int(match[1]), default=None)
    return folder / last[0] if last else None
