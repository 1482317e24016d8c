"""Register medical images with elastix: one pair or a whole cohort.

Every transform takes *source* coordinates to *target* coordinates, in LPS millimetres.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .errors import InputError, PipelineError, RegistrationError

if TYPE_CHECKING:
    from .api.groups import stack, template
    from .api.pairs import chain, load, register
    from .api.registration import Registration
    from .api.review import decide
    from .api.runs import Run, run

__all__ = [
    "InputError",
    "PipelineError",
    "Registration",
    "RegistrationError",
    "Run",
    "chain",
    "decide",
    "load",
    "register",
    "run",
    "stack",
    "template",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `--help` need not wait for SciPy, nor `run` for any feature.
    if name in ("run", "Run"):
        from .api import runs

        return getattr(runs, name)
    if name in ("register", "load", "chain", "Registration"):
        from .api import pairs

        return getattr(pairs, name)
    if name in ("template", "stack"):
        from .api import groups

        return getattr(groups, name)
    if name == "decide":
        from .api import review

        return review.decide
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
