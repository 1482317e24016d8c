"""Text that may be cut short within its last line."""

import logging
import os
from pathlib import Path

log = logging.getLogger(__name__)
_TAIL_BYTES = 256
"""More than any blanks that an editor leaves after the last line."""
_BLANKS = b" \t\x1a\0"
"""With DOS's mark for the end of a file, and the zeros of UTF-16."""


def warn_of_open_end(path: Path) -> None:
    """For a format without a closing mark, in which 13.75 that is cut to 13.7 is still a number.

    Programs end their last line, but people often do not. So such a file cannot be refused.
    """
    with path.open("rb") as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - _TAIL_BYTES))
        tail = file.read().rstrip(_BLANKS)
    if tail and not tail.endswith((b"\n", b"\r")):
        log.warning(
            "%s: its last line is not ended, so it may be cut short. If it is whole, add a line break.", path
        )
