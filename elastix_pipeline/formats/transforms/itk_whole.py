"""Whether one of ITK's transform files is whole. ITK takes what is missing for zeros, or for the identity."""

import re
from pathlib import Path

import scipy

from elastix_pipeline.errors import InputError

_REMEDY = "Copy or export it again."
_KEY = re.compile(rb"(?m)^[ \t]*(#Transform \d|Transform *:[ \t]*(?:Composite)?|(?:Fixed)?Parameters *:)")


def require_whole_text(path: Path) -> None:
    """Each transform but a composite has its Parameters and its FixedParameters, even if those are none."""
    keys = [key.replace(b" ", b"").strip() for key in _KEY.findall(path.read_bytes())]
    count = keys.count(b"Transform:")
    for wanted in ("Parameters", "FixedParameters"):
        if keys.count(f"{wanted}:".encode()) < count:
            raise InputError(
                f"a transform lacks its line '{wanted}:', as if cut short. Copy it again, or add that."
            )
    if not count or keys[-1].startswith(b"#"):
        raise InputError(f"it ends before its next transform, so it is cut short. {_REMEDY}")


def require_whole_matlab(path: Path) -> None:
    """Each transform is two arrays: its parameters, and then its fixed parameters, such as its centre."""
    try:
        with path.open("rb") as file:
            scipy.io.loadmat(file)
            file.seek(0)
            is_whole = len(scipy.io.whosmat(file)) % 2 == 0
    except (ValueError, TypeError, OSError, scipy.io.matlab.MatReadError):
        is_whole = False
    if not is_whole:
        raise InputError(f"its parameters or its centre are cut short. {_REMEDY}")
