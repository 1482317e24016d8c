"""One pair: the stages, the check and the fallback. Nothing here knows files."""

from .job import Done, Journal
from .pair import register_pair, warm_up
from .radii import further_attempts

__all__ = ["Done", "Journal", "further_attempts", "register_pair", "warm_up"]
