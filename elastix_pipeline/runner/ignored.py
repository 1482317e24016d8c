"""Settings that the data at hand leaves without effect."""

import contextlib
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from elastix_pipeline.datasets.model import Dataset
from elastix_pipeline.errors import InputError
from elastix_pipeline.geometry import Grid
from elastix_pipeline.registration.elastix.schedules import in_dimension
from elastix_pipeline.results import STAGE_PREFIXES, PairResult
from elastix_pipeline.spec import Spec
from elastix_pipeline.spec.files import bundled_map
from elastix_pipeline.spec.ignored import Ignored, changed, warn
from elastix_pipeline.spec.model import DATASET_PATHS, Fusion
from elastix_pipeline.spec.stages import Elastix

_FOR_MASK = {
    "ImageSampler": "replaced on some calls, since a sparse mask needs RandomSparseMask, and that "
    "sampler needs a mask. Grid and Full are never replaced.",
}
_RAISED = (
    "raised under a mask, so that this many samples fall inside it. 'show' with a pair prints the values."
)


def warn_of_dataset(spec: Spec, dataset: Dataset | None) -> None:
    """Before a run. None stands for one pair that is registered in memory."""
    warn(spec, _on_dataset(spec, dataset))


def warn_of_pairs(spec: Spec, results: Sequence[PairResult], running: Spec | None = None) -> None:
    """After a run, and so once for all workers. `running` is the spec as the job passed it on."""
    grids = [grid for result in results for grid in (result.source, result.target) if grid]
    if grids:
        warn(spec, _in_reading(spec, grids))
        warn(spec, _in_stages(spec, results, {grid.dim for grid in grids}, running or spec))


def _on_dataset(spec: Spec, dataset: Dataset | None) -> Iterator[Ignored]:
    layout = dataset and dataset.format
    reading = partial(changed, spec.dataset, "dataset.")
    if dataset is None:
        why = "only a run uses it, and register() takes its two images as they are given. Use run()."
        yield from reading(["format", "source", "target", *DATASET_PATHS[1:]], why)
        yield from (Ignored(f"dataset.{key}", why, this_run=True) for key in ("path", "task"))
        yield from changed(spec, "", ["write", "timeout"], why)
        yield from reading(["points"], "points in Python name their own space. Pass space= with them.")
    if layout == "contest":
        yield from reading(
            ["slice", "spacing", "points"], "a contest folder is read in voxels. Use a manifest."
        )
    if not (dataset and any(file.voxel_order for pair in dataset.pairs for file in pair.images.values())):
        yield from reading(["voxel_order"], "it is only for the arrays of a Q3 folder. Leave it out.")
    if layout != "atlases":
        why = "it is only for a folder of atlases. Leave it out."
        yield from reading(["leave_one_out"], why)
        yield from changed(spec.fusion, "fusion.", Fusion.model_fields, why, this_run=True)
    for job, options in (("template", spec.template), ("stack", spec.stack)):
        if layout != job:
            why = f"only the command '{job}' uses it. Leave it out."
            yield from changed(options, f"{job}.", type(options).model_fields, why, this_run=True)


def _in_reading(spec: Spec, grids: Sequence[Grid]) -> Iterator[Ignored]:
    options = spec.dataset
    if options.slice and all(grid.dim == 2 and not grid.volume for grid in grids):
        yield Ignored("dataset.slice", "the images are 2D already. Leave it out.")
    if options.spacing and not any(g.in_mm and np.isin(g.spacing, options.spacing).all() for g in grids):
        yield Ignored("dataset.spacing", "these images state their own. Leave it out, or mend their headers.")


def _in_stages(spec: Spec, results: Sequence[PairResult], dims: set[int], running: Spec) -> Iterator[Ignored]:
    replaced = {(event.stage, key) for result in results for event in result.events for key in event.replaced}
    if spec.check.max_misfit != running.check.max_misfit:
        yield Ignored(
            "check.max_misfit", "this job's pairs are not judged by it. Leave it out.", this_run=True
        )
    for path, stage in spec.all_stages():
        own = [key for key in spec.origins if key.startswith(f"{path}.")]
        namesakes = [other for other in getattr(running, path.partition(".")[0]) if other.name == stage.name]
        suited = [dim for dim in dims if any(other.suits(dim) for other in namesakes)]
        if not suited:
            leaves = [key for key in own if not any(other.startswith(f"{key}.") for other in own)]
            why = f"the stage '{stage.name}' does not run on these images. See 'show' with a pair."
            yield from (Ignored(key, why, this_run=True) for key in leaves)
        elif len(dims) == 1:
            for key in own:
                if key.endswith(f"_{5 - suited[0]}d"):
                    yield Ignored(key, f"the images are {suited[0]}D. Set the key for those.", this_run=True)
        if isinstance(stage, Elastix):
            label = STAGE_PREFIXES[path.partition(".")[0]] + stage.name
            yield from _in_map(
                stage, f"{path}.elastix.", suited, {key for name, key in replaced if name == label}
            )


def _in_map(stage: Elastix, prefix: str, dims: Sequence[int], replaced: set[str]) -> list[Ignored]:
    found = []
    for dim in dims:
        with contextlib.suppress(InputError):  # the pair's message says so
            in_dimension(
                stage.parameters,
                dim,
                adapted=bool(stage.adapt),
                tell=lambda key, why: found.append(Ignored(prefix + key, why)),
            )
    for key, value in stage.parameters.items():
        # The values of `base` are written to be fitted to masks, as its comments say.
        if key in replaced and value != bundled_map("base").get(key):
            found.append(Ignored(prefix + key, _FOR_MASK.get(key, _RAISED)))
    return found
