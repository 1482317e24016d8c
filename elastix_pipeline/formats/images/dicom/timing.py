"""The order of the frames that lie at one place, and the time between them."""

import contextlib
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np
from pydicom.valuerep import DA, DT, TM

from .tags import Tags

NUCLEAR_VECTORS = (
    *("EnergyWindowVector", "DetectorVector", "PhaseVector"),
    *("RRIntervalVector", "TimeSlotVector", "TimeSliceVector"),
)
"""What a nuclear medicine image's frames count through beside slices, slowest first (PS3.3 C.8.4.8.1.1)."""
_COUNTERS = (
    *("TemporalPositionIndex", "TemporalPositionIdentifier", "TriggerTime", "NominalCardiacTriggerDelayTime"),
    *("NominalPercentageOfCardiacPhase", "NominalPercentageOfRespiratoryPhase"),
    *("EchoNumbers", "EffectiveEchoTime", "FrameReferenceTime", "ImageIndex", "AcquisitionNumber"),
)
_MILLISECOND_CLOCKS = ("TriggerTime", "NominalCardiacTriggerDelayTime", "FrameReferenceTime")


class Timing(NamedTuple):
    order: tuple[float, ...]
    stated: float
    """Seconds between volumes, or 0."""
    clocks: tuple[float, ...]
    """This frame's time in seconds, by each of the clocks that a series may go by."""
    repetition: float


def timing_of(tags: Tags) -> Timing:
    acquired, repetition = _acquired(tags), tags.number("RepetitionTime") / 1000
    order = (
        *(tags.entry(key) or 0 for key in NUCLEAR_VECTORS),
        *tags.vector("DimensionIndexValues", []),
        *map(tags.number, _COUNTERS),
        acquired,
        *map(tags.number, ("ConcatenationFrameOffsetNumber", "InstanceNumber")),
        tags.at,
    )
    since_the_first = tags.vector("FrameTimeVector", [])[1 : tags.at + 1].sum()
    clocks = [ms / 1000 for ms in (since_the_first, *map(tags.number, _MILLISECOND_CLOCKS))]
    stated = tags.number("FrameTime") or tags.number("TemporalResolution")
    if tags.value("TimeSliceVector") and tags.number("NumberOfPhases", 1) == 1:
        stated = tags.number("ActualFrameDuration") + tags.number("PauseBetweenFrames")
    # Only an echo-planar scan takes one whole volume in each repetition.
    echo_planar = "EP" in (tags.value("ScanningSequence") or ()) or tags.is_typed("MOSAIC")
    echo_planar |= tags.value("EchoPlanarPulseSequence") == "YES"
    return Timing(order, stated / 1000 or repetition * echo_planar, (*clocks, acquired), repetition)


def _acquired(tags: Tags) -> float:
    """In seconds from any fixed moment; 0 if the file does not say."""
    with contextlib.suppress(ValueError, TypeError):
        if stamp := tags.value("FrameAcquisitionDateTime") or tags.value("AcquisitionDateTime"):
            moment = DT(stamp).replace(tzinfo=None)
        else:
            day = DA(tags.value("AcquisitionDate") or "20000101")
            moment = datetime.combine(day, TM(tags.value("AcquisitionTime")))
        return float((moment - datetime(2000, 1, 1)).total_seconds())
    return 0.0


def interval(volumes: Sequence[Timing]) -> tuple[float | None, str]:
    """The seconds between these frames of one place, and what had to be assumed for that."""
    if len(volumes) < 2 or volumes[0].stated:
        return volumes[0].stated or None, ""
    for steps in np.diff([timing.clocks for timing in volumes], axis=0).T:
        if (steps > 0).all():
            apart = f"{steps.min():.3g} to {steps.max():.3g} s apart"
            remark = f"its volumes are {apart}. Outputs state the mean."
            return float(steps.mean()), "" if np.ptp(steps) <= 0.1 * steps.mean() else remark
    if repetition := volumes[0].repetition:
        return repetition, "it states no interval between its volumes, so the repetition time is assumed."
    return None, ""
