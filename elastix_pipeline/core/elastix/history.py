"""What happens to a pair, in order: each call of elastix, and whatever is done between them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from elastix_pipeline.core.records import Call, Event, Mark, StageRun, named
from elastix_pipeline.formats.transforms import replay


@dataclass
class History:
    folder: Path | None = None
    """Where to keep each call as files, if anywhere."""
    events: list[Event] = field(default_factory=list)
    stage: str = ""
    """The name under which events are listed for now."""

    def note(self, text: str, *, stage: str | None = None, mark: Mark = "") -> None:
        self._add(Event(stage or self.stage, text, mark=mark))

    def call(self, text: str, replaced: Mapping[str, Any], call: Call) -> Path | None:
        """List a call of elastix that is about to begin, and return its folder if it gets one."""
        self._add(Event(self.stage, text, is_call=True, replaced=tuple(replaced), call=call))
        return self.folder and self.folder / list(named(self.events))[-1][0]

    def _add(self, event: Event) -> None:
        self.events.append(event)
        if self.folder:  # at once, so that the list is there if elastix crashes
            lines = [f"{name}{'/' if each.is_call else ''}: {each.text}" for name, each in named(self.events)]
            replay.write_steps(self.folder, lines)


def with_calls(run: StageRun, events: Iterable[Event]) -> StageRun:
    """The stage, with what its events say. Where no call follows the trials, one of them was the stage."""
    calls, trials, both_ways = list[Call](), list[Call](), None
    for event in events:
        if event.call:
            calls.append(event.call)
        elif event.mark == "trials ended":
            calls, trials = [], calls
        elif event.mark == "both ways":
            calls, both_ways = calls[:-2], calls[-1]
        elif event.mark == "detail joined":
            run = replace(run, detail=both_ways)
        elif event.mark == "level undone":
            run = replace(run, lost_a_level=True)
        elif event.mark == "undone":
            run = replace(run, undone=True)
        elif event.mark == "stopped":
            run = replace(run, stopped=True)
    return replace(run, levels=tuple(dict.fromkeys(calls or trials[-1:])))
