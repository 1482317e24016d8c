"""Many scans onto one reference. The report shows their mean, before and after."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from elastix_pipeline.core.datasets.files import ImageFile
from elastix_pipeline.core.datasets.model import Pair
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

log = logging.getLogger(__name__)
_HEADING = """Mean of the warped images
It is sharp where they agree. Each is scaled to its own range, and failed or rejected pairs are left out."""


def onto_reference(session: Session) -> RunResult:
    return with_outputs_and_means(session, evaluate(session))[0]


def with_outputs_and_means(session: Session, run: RunResult, **of_job: Maker) -> tuple[RunResult, Made]:
    """Return what `with_outputs` does, with the report's figure of the mean images."""
    reference = session.dataset.reference
    if not (reference and session.report):
        return with_outputs(session, run, **of_job)
    run, made = with_outputs(session, run, planes=partial(_planes, reference), **of_job)
    kept = _kept_planes(session)
    if not all(output.is_whole for output in kept):
        log.info("The report has no mean image, as that would take the other pairs' images")
        return run, made
    by_id = {output.pair.id: output for output in (*kept, *made["planes"])}
    decided = Ledger(session.folder).applied(run).pairs
    planes = [by_id[pair.id] for pair in decided if pair.id in by_id and pair.decision != "rejected"]
    if len(planes) > 1:
        run = replace(run, figures={_HEADING: _means(planes, run)})
    return run, made


def _kept_planes(session: Session) -> list[Output]:
    """Return the planes that earlier runs stored for the kept pairs. They may be gone."""
    registered = [result for result in session.kept.values() if result.status != "failed"]
    return [Output("planes", Pair(each.id, {}), each.key, False, None, session.store) for each in registered]


def _means(outputs: Sequence[Output], run: RunResult) -> list[Figure]:
    total, count = np.zeros(1), np.zeros(1)
    for output in outputs:
        values = output.load().astype(np.float32)
        total, count = total + np.nan_to_num(values), count + np.isfinite(values)
    grid = run.by_id[outputs[0].pair.id].source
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
