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
        """List a step of ours between two calls."""
        self._add(Event(stage or self.stage, text, mark=mark))

    def call(self, text: str, replaced: Mapping[str, Any], call: Call) -> Path | None:
        """List a call of elastix that is about to begin, and return its folder if it gets one."""
        self._add(Event(self.stage, text, is_call=True, replaced=tuple(replaced), call=call))
        if not self.folder:
            return None
        name, _ = list(named(self.events))[-1]
        return self.folder / name

    def _add(self, event: Event) -> None:
        self.events.append(event)
        if self.folder:  # at once, so that the list is there if elastix crashes
            lines = [f"{name}{'/' if each.is_call else ''}: {each.text}" for name, each in named(self.events)]
            replay.write_steps(self.folder, lines)


def with_calls(run: StageRun, events: Iterable[Event]) -> StageRun:
    """Return the record of a stage, completed from its events.

    Where no call follows the trials of its filters, the last trial stands for the stage.
    """
    calls: list[Call] = []
    trials: list[Call] = []
    last_detail = None
    for event in events:
        if event.call:
            calls.append(event.call)
        elif event.mark == "trials ended":
            trials = calls
            calls = []
        elif event.mark == "turned":  # the forward direction of a symmetric stage stands for both
            calls = []
        elif event.mark == "both ways":  # the last two calls were one level of detail, forward and backward
            last_detail = calls[-1]
            calls = calls[:-2]
        elif event.mark == "detail joined":
            run = replace(run, detail=last_detail)
        elif event.mark == "level undone":
            run = replace(run, lost_a_level=True)
        elif event.mark == "undone":
            run = replace(run, undone=True)
        elif event.mark == "stopped":
            run = replace(run, stopped=True)
    return replace(run, levels=tuple(dict.fromkeys(calls or trials[-1:])))
