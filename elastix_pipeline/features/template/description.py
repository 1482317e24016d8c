"""What methods.md says of a template."""

from elastix_pipeline.core.records import Description, RunResult
from elastix_pipeline.features.paper.words import count, image_noun


def describe(run: RunResult, left_out: int) -> Description:
    """Return the description of a run, in whose last round `left_out` members failed the check."""
    options = run.spec.template
    members = count(len(run.pairs) - len(run.without), image_noun(run))
    procedure = (
        f"A template was built from {members} by iterative averaging (after Guimond et al., 2000), "
        "starting from the most typical one.",
        f"In each round ({options.rounds} in all), the images were registered to the template so far, with "
        f"{options.effort:.0%} of any deformable stage's iterations, and those that passed the check were "
        "averaged in their mean shape.",
        "Every image was then registered to the final template, as described below.",
    )
    if not left_out:
        return Description(procedure)
    lacking = f"The template lacks {count(left_out, 'image')} that failed the check in its last round."
    return Description(procedure, outcome=(lacking,))
