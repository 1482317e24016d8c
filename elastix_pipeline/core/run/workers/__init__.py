"""Running calls in other processes, with their faults. Nothing here knows what the calls do."""

from collections.abc import Iterator, Sequence
from typing import Protocol

from .local import Call, LocalWorkers, nothing


class Workers(Protocol):
    def run(
        self, calls: Sequence[Call], timeout: float, warm_up: Call = nothing
    ) -> Iterator[tuple[int, str]]:
        """Yield each call's position as it ends, with its fault or an empty text."""

    def close(self) -> None:
        """End the processes."""
