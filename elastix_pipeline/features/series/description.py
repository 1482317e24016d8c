"""What methods.md says of a time series."""

from collections.abc import Iterator

from elastix_pipeline.core.datasets.model import Dataset
from elastix_pipeline.core.records import Description, RunResult
from elastix_pipeline.features.paper.words import count, image_noun

from .frames import Frame
from .motion import HEAD_RADIUS_MM

_FRAMEWISE = f"Framewise displacement was computed at a radius of {HEAD_RADIUS_MM} mm (Power et al., 2012)."


def describe(run: RunResult, dataset: Dataset) -> Description:
    """Return the description of a run. The `dataset` has the reference frame and the layers that it used."""
    has_framewise = any("framewise_displacement" in row for row in run.motion)
    measurements = (_FRAMEWISE,) if has_framewise else ()
    return Description(tuple(_procedure(run, dataset)), measurements=measurements, noun="frame")


def _procedure(run: RunResult, dataset: Dataset) -> Iterator[str]:
    series = f"a series of {count(len(run.pairs), image_noun(run))}"
    preparation = dataset.pairs[0].preparation
    if not isinstance(preparation, Frame):
        yield f"Each frame of {series} was registered to a separate reference image."
        return
    assert dataset.reference
    reference = f"frame {dataset.reference.time_point} (counting from 0)"
    if preparation.mean:
        reference = f"a mean of frames that had been aligned to {reference}"
    yield f"Motion in {series} was corrected by registering each frame to {reference}."
    if preparation.static:
        yield "A pattern that stayed still while the subject moved was removed for the registration."
    indirect = sum("through" in pair.choices for pair in run.pairs)
    if indirect:
        yield f"For {count(indirect, 'frame')}, the registration went by way of a nearer frame."
