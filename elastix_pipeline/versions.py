"""The code and the releases that results depend on."""

import functools
import hashlib
import platform
import re
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path

_PACKAGE = Path(__file__).parent
ONLY_SHOW = [_PACKAGE / "cli", *(_PACKAGE / "features" / name for name in ("report", "review", "tuning"))]
"""The folders whose code shapes no result. A test checks that they exist."""
_CODE_SUFFIXES = (".py", ".html", ".css", ".js")
_COMPUTE_NOTHING = ("filelock", "jinja2", "pebble", "psutil", "tqdm", "typer")


def source_digest(*folders: Path, without: Sequence[Path] = ()) -> str:
    """Return a hash of the code and the templates in these folders."""
    hashed = hashlib.sha256()
    for folder in folders:
        for path in sorted(folder.rglob("*")):
            if path.suffix in _CODE_SUFFIXES and not any(map(path.is_relative_to, without)):
                content = path.read_bytes().replace(b"\r\n", b"\n")
                hashed.update(path.relative_to(folder).as_posix().encode() + b"\0" + content + b"\0")
    return hashed.hexdigest()[:16]


_CODE = source_digest(_PACKAGE, without=ONLY_SHOW)
"""Taken on import, so that an edit during a long run does not lend its name to the code that is running."""


@functools.cache
def versions() -> dict[str, str]:
    required = [line for line in metadata.requires("elastix-pipeline") or () if "extra ==" not in line]
    names = [re.split(r"[^\w.-]", line)[0] for line in required]
    computing = [name for name in ("elastix-pipeline", *names) if name not in _COMPUTE_NOTHING]
    found = {name: metadata.version(name) for name in computing}
    return found | {"python": platform.python_version(), "code": _CODE}
