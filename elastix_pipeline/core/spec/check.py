"""The options under `check`, which decide whether a result is `ok` or `suspect`."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from .base import Fraction, Ignored, NonNegative, Options, Positive, Use


class Check(Options):
    """A pair that exceeds one of these limits is registered again, and is suspect if it still does."""

    enabled: bool = True
    """Whether results are checked. Without the check, the fallback runs only after a stage has failed."""
    keep_start: bool = False
    """Whether a suspect result is replaced by the initial alignment, if that agrees clearly better.

    `evidence` is then measured too.
    """
    evidence: bool = False
    """Whether `evidence` is measured without `keep_start`, so that a suspect result is always kept."""
    related: bool = False
    """Whether the images show one scene, as time points do. Agreement at coarse scales is then enough."""
    lead: NonNegative = 1
    """By how much the agreement of the fallback or the initial alignment must be higher to replace a result.

    At chance level, the agreement varies by 1.
    """
    patches: Positive = 1
    """How many patches are compared, as a multiple of the usual 120 in 2D or 160 in 3D."""
    across: Annotated[int, Field(ge=16)] = 256
    """The most voxels along the source's longest side at the check's resolution, which are working voxels."""
    pooling: Fraction = 0.17
    """The share of the foreground's width over which the patches' shifts are averaged for `drift`."""
    max_doubt: Positive | None = None
    """The most `doubt`, which weighs `evidence`, `runner_up`, `shared_noise` and `scaling` together.

    About one good result in eight is over 1.
    """
    min_evidence: NonNegative = 1
    """The least `evidence`, which is how far the agreement exceeds chance level, where that is measured."""
    round_trip: Literal["never", "doubt", "always"] = "never"
    """When the pair is also registered backward, to measure the inverse consistency error `round_trip`.

    Under `doubt`, that is done if its evidence is weak.
    """
    max_round_trip: Positive = 0.2
    """The largest `round_trip_share`, which is the inverse consistency error over the foreground's width."""
    sure_round_trip: NonNegative = 0.04
    """A `round_trip_share` under this makes up for evidence that is under its limit, but over 1."""
    min_similarity: Fraction = 0.25
    """The least `similarity`, which is the correlation of the two images' edges."""
    max_drift: Positive = 0.6
    """The most `drift`, which is the misalignment that remains, in working voxels."""
    max_folded: Fraction = 0.002
    """The largest share of the foreground that may be `folded` over itself."""
    min_overlap: Fraction = 0.5
    """The least `overlap`, which is the share of either image's foreground that the other image shows."""
    max_stretch: Annotated[float, Field(ge=1)] = 1.6
    """The most `stretch`, which is the factor by which tissue is stretched or squeezed."""
    max_misfit: Positive | None = None
    """The most `misfit`, which is how much worse one region fits than the rest."""
    max_stray: Fraction | None = None
    """The largest share of the foreground that may be `stray`: in separate pieces with no counterpart."""
    alike: Fraction = 0.5
    """The similarity from which `max_misfit` counts: a region can stand out only where the rest fits."""
    uncertainty: bool = False
    """Whether each point gets a radius that should hold its true position nine times in ten."""
    max_radius: Positive = 4
    """If a radius exceeds this many working voxels, the pair's message says so."""

    @property
    def measures_evidence(self) -> bool:
        """Whether the check compares the agreement with its chance level."""
        return self.keep_start or self.evidence or self.max_doubt is not None

    def ignored(self, use: Use) -> Iterator[Ignored]:
        if not self.enabled:
            still_acting = {"enabled", "uncertainty"}
            if self.uncertainty:
                still_acting |= {"across", "max_radius"}
            keys = sorted(Check.model_fields.keys() - still_acting)
            why = "the check is off. Set check.enabled to true."
            yield from self.ignored_if_set(keys, why, only_this_run=True)
            return
        if not self.uncertainty:
            yield Ignored("max_radius", "there are no radii. Add --uncertainty.", only_this_run=True)
        if not self.max_misfit:
            why = "there is no limit on misfit. Set check.max_misfit."
            yield Ignored("alike", why, only_this_run=True)
        if self.round_trip == "never":
            why = "no pair is registered backward. Set check.round_trip to always."
            yield from self.ignored_if_set(["max_round_trip", "sure_round_trip"], why, only_this_run=True)
