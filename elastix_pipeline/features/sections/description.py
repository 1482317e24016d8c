"""What methods.md says of a stack."""

from elastix_pipeline.core.records import Description, RunResult
from elastix_pipeline.features.paper.words import count, image_noun, listed

from .links import far_spans


def describe(run: RunResult) -> Description:
    """Return the description of a run that stacked sections."""
    total = len(run.pairs)
    neighbours = count(run.spec.stack.neighbours, "following section")
    links = f"Each section was registered to up to {neighbours} as described below"
    spans = [span for span in far_spans(run.spec) if span < total]
    if spans:
        links += f", and by the linear stages to those {listed(spans)} sections away"
    procedure = (
        f"A volume was reconstructed from {count(total, image_noun(run))} of serial sections.",
        f"{links}.",
        "All sections' poses were then fitted to these registrations by robust least squares.",
    )
    return Description(procedure, noun="section")
