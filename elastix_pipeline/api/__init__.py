"""Every command as a function. The package root exports the public ones, and the command line calls all."""

from ..cohort.alignment import Alignment, Resampling
from .files import apply_to_image, apply_to_points, register_files, write_jacobian
from .registration import Registration, load, register
from .review import compare, draw, score
from .runs import Run, run, simulate
from .settings import parse_overrides
from .sweeps import sweep

__all__ = [
    "Alignment",
    "Registration",
    "Resampling",
    "Run",
    "apply_to_image",
    "apply_to_points",
    "compare",
    "draw",
    "load",
    "parse_overrides",
    "register",
    "register_files",
    "run",
    "score",
    "simulate",
    "sweep",
    "write_jacobian",
]
