"""What happens to a pair, in order: each call of elastix, and whatever is done between them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from elastix_pipeline.io.transforms import replay
from elastix_pipeline.results import Event, named


@dataclass
class History:
    folder: Path | None = None
    """Where to keep each call as files, if anywhere."""
    events: list[Event] = field(default_factory=list)
    stage: str = ""
    """The name under which events are listed for now."""

    def note(self, text: str, *, stage: str | None = None) -> None:
        self._add(Event(stage or self.stage, text))

    def call(self, text: str, replaced: Mapping[str, Any]) -> Path | None:
        """List a call of elastix that is about to begin, and return its folder if it gets one."""
        self._add(Event(self.stage, text, is_call=True, replaced=tuple(replaced)))
        return self.folder and self.folder / list(named(self.events))[-1][0]

    def _add(self, event: Event) -> None:
        self.events.append(event)
        if self.folder:  # at once, so that the list is there if elastix crashes
            lines = [f"{name}{'/' if each.is_call else ''}: {each.text}" for name, each in named(self.events)]
            replay.write_steps(self.folder, lines)
