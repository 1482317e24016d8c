"""Many scans onto one reference. The report shows their mean, before and after."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from elastix_pipeline.core.datasets.files import ImageFile
from elastix_pipeline.core.records import Figure, RunResult
from elastix_pipeline.core.run import (
    Job,
    Made,
    Maker,
    Output,
    RegisteredPair,
    Session,
    evaluate,
    with_outputs,
)
from elastix_pipeline.features.apply.outputs import alignment_of
from elastix_pipeline.features.decisions import Ledger
from elastix_pipeline.geometry.planes import central_planes

from .reference import open_folder

_HEADING = """Mean of the warped images
It is sharp where they agree. Each is scaled to its own range, and failed or rejected pairs are left out."""


def onto_reference(session: Session) -> RunResult:
    return register_onto_reference(session)[0]


def register_onto_reference(session: Session, **of_job: Maker) -> tuple[RunResult, Made]:
    """For a job that makes more of such pairs. The kinds `of_job` are as in `with_outputs`."""
    reference = session.dataset.reference
    if not (reference and session.report):
        return with_outputs(session, evaluate(session), **of_job)
    run, made = with_outputs(session, evaluate(session), planes=partial(_planes, reference), **of_job)
    decided = Ledger(session.folder).applied(run).by_id
    planes = [each for each in made["planes"] if decided[each.pair.id].decision != "rejected"]
    if len(planes) > 1:
        run = replace(run, figures={_HEADING: _means(planes)})
    return run, made


def _means(outputs: Sequence[Output]) -> list[Figure]:
    total, count = np.zeros(1), np.zeros(1)
    for output in outputs:
        values = output.load().astype(np.float32)
        total, count = total + np.nan_to_num(values), count + np.isfinite(values)
    grid = outputs[0].result().source
    assert grid
    planes, figures = central_planes(grid), list[Figure]()
    ends = np.cumsum([np.prod(plane.size) for plane in planes])
    for plane, means in zip(planes, np.split(total / np.maximum(count, 1), ends[:-1], axis=1), strict=True):
        greys = means.reshape(3, *plane.size[::-1])
        figures += map(Figure, ("Reference", "Mean before", "Mean after"), [plane] * 3, greys)
    return figures


def _planes(reference: ImageFile, output: Output, pair: RegisteredPair) -> None:
    """On three planes: the reference, and the target before and after, from 0 to 1 and NaN outside."""
    alignment = alignment_of(pair)
    source = replace(reference.read(), grid=alignment.source)
    target = replace(pair.target.image, grid=alignment.target)
    planes = central_planes(alignment.source)
    rows = [
        np.concatenate([plane.grey(image, through, outside=np.nan).ravel() for plane in planes])
        for image, through in ((source, None), (target, None), (target, alignment.transform))
    ]
    output.save(np.array(rows, np.float16))


JOB = Job(open_folder, onto_reference, writes=("warped", "labels"), has_reference=True)
