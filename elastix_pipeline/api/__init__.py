"""What the package root exports, and what the command line calls."""

from .registration import Registration, load, register
from .runs import Run, run

__all__ = ["Registration", "Run", "load", "register", "run"]
