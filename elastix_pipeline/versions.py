"""The code and the releases that results depend on."""

import functools
import hashlib
import platform
import re
from importlib import metadata
from pathlib import Path

_PACKAGE = Path(__file__).parent
_ONLY_SHOW = ("cli", "report", "review", "tuning")
_COMPUTE_NOTHING = ("filelock", "jinja2", "pebble", "psutil", "tqdm", "typer")


def source_digest(*packages: str) -> str:
    """A hash of these subpackages' files, or by default of all that take part in a result."""
    hashed = hashlib.sha256()
    for path in sorted(
        path for suffix in ("py", "html", "css", "js") for path in _PACKAGE.rglob(f"*.{suffix}")
    ):
        name = path.relative_to(_PACKAGE)
        if name.parts[0] in packages if packages else name.parts[0] not in _ONLY_SHOW:
            content = path.read_bytes().replace(b"\r\n", b"\n")
            hashed.update(name.as_posix().encode() + b"\0" + content + b"\0")
    return hashed.hexdigest()[:16]


_CODE = source_digest()
"""Taken on import, so that an edit during a long run does not lend its name to the code that is running."""


@functools.cache
def versions() -> dict[str, str]:
    required = [line for line in metadata.requires("elastix-pipeline") or () if "extra ==" not in line]
    names = [re.split(r"[^\w.-]", line)[0] for line in required]
    computing = [name for name in ("elastix-pipeline", *names) if name not in _COMPUTE_NOTHING]
    found = {name: metadata.version(name) for name in computing}
    return found | {"python": platform.python_version(), "code": _CODE}
