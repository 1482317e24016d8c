"""What one stage hands to the next."""

from dataclasses import dataclass, field

from elastix_pipeline.core.elastix.calls import Maps
from elastix_pipeline.core.records import Event
from elastix_pipeline.geometry import Transform


@dataclass(frozen=True)
class StageOutput:
    transform: Transform
    choices: dict[str, str] = field(default_factory=dict)
    """What the stage chose from what it measured, by column of cases.csv."""
    seconds: float = 0.0
    events: tuple[Event, ...] = ()
    given: str = ""
    """`landmarks` or `initial`, once such a stage has given the pair a start of its own."""
    mirrored: bool = False
    """Whether the start is a mirror image. A later stage that turns the image over has folded it."""
    placed: Transform = field(default_factory=Transform)
    """Where the pair lay before any stage looked at its images."""
    unsettled: str = ""
    """In words, if the latest stage that was to converge did not."""
    maps: Maps = field(default_factory=list)
    """After a verbatim stage: the whole transform, as elastix states it."""
