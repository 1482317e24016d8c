"""The roles that an image can have in a pair. They are also the columns of a manifest."""

import re
from collections.abc import Iterable, Sized

SIDES = ("source", "target")
MASKS = ("source_mask", "target_mask")
GUIDES = ("source_guide", "target_guide")
_FURTHER_CHANNEL = re.compile(r"(?:source|target)_([2-9]|[1-9][0-9]+)")


def side_of(role: str) -> str:
    return role.partition("_")[0]


def channel_roles(number: int) -> tuple[str, str]:
    """Return the roles of a further channel's two files. The first of those channels has the number 2."""
    return f"source_{number}", f"target_{number}"


def channel_numbers(roles: Iterable[str]) -> list[int]:
    """Return the numbers of the further channels that these roles name, in order.

    >>> channel_numbers(["source", "source_mask", "target_10", "source_2", "target_2"])
    [2, 10]
    """
    matches = map(_FURTHER_CHANNEL.fullmatch, roles)
    return sorted({int(match[1]) for match in matches if match})


def channel_count(roles: Iterable[str], listed: Sized) -> int:
    """Return how many channels a pair has: those `listed` of its first two files, and the further files."""
    return max(len(listed), 1) + len(channel_numbers(roles))


def is_image(role: str) -> bool:
    """Return whether the role is that of an image which a method may see."""
    return role in (*SIDES, *MASKS, *GUIDES) or bool(channel_numbers([role]))


def holds_labels(role: str) -> bool:
    return role in (*MASKS, *GUIDES)
