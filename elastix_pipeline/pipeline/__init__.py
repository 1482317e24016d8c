"""One pair: the stages, the check and the fallback. Nothing here knows files."""

from .pair import Journal, register_pair, warm_up

__all__ = ["Journal", "register_pair", "warm_up"]
