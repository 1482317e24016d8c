"""What methods.md says of a multi-atlas segmentation."""

from collections.abc import Iterator

from elastix_pipeline.core.datasets.model import Dataset
from elastix_pipeline.core.records import Description, RunResult
from elastix_pipeline.features.paper.words import count, image_noun, span, words

from .fusion import search_radius


def describe(run: RunResult, dataset: Dataset) -> Description:
    """Return the description of a run whose subjects have been segmented."""
    if run.spec.dataset.leave_one_out:
        atlases = "all other atlases (leave-one-out)"
    else:
        atlases = count(len({atlas.id for atlas in dataset.atlases.values()}), "atlas")
    images = count(len(run.subjects), image_noun(run))
    procedure = f"We segmented {images} by registering {atlases} to each subject."
    return Description((procedure,), outcome=tuple(_fusion(run)))


def _fusion(run: RunResult) -> Iterator[str]:
    options = run.spec.fusion
    voters = [subject.atlases for subject in run.subjects if subject.atlases]
    if not voters:
        return
    dim = min((pair.source.dim for pair in run.pairs if pair.source), default=3)
    radius = count(search_radius(options, dim), "voxel")
    how = words("fusion")[options.method].format(**dict(options) | {"search_radius": radius})
    yield f"The atlases' labels were carried over by nearest-neighbour interpolation, and fused by {how}."
    if options.unwarped and options.method == "patch":
        yield "A deformed atlas also voted without its deformation, placed by the linear transform alone."
    yield (
        f"This gave {count(len(voters), 'segmentation')}, from {span(voters)} of the atlases each; a suspect "
        "registration voted only if it had been accepted, or if the subject had no better one."
    )
    if options.max_disagreement is not None:
        yield f"A voxel with over {count(options.max_disagreement, 'dissenting vote')} became background."
    if options.min_neighbours:
        yield f"A voxel with fewer than {count(options.min_neighbours, 'like neighbour')} became background."
