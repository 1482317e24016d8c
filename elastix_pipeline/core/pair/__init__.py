"""One pair: the stages, the check and the fallback. Nothing here knows files."""

from .cache import StageCache
from .pair import register_pair, warm_up, warn_of_results
from .stage_output import StageOutput
