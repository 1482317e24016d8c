"""One pair: the stages, the check and the fallback. Nothing here knows files."""

from .pair import Journal, further_attempts, register_pair, warm_up

__all__ = ["Journal", "further_attempts", "register_pair", "warm_up"]
