"""Many scans onto one reference. The report shows their mean, before and after."""

from dataclasses import replace

import numpy as np

from elastix_pipeline.datasets.loading import shared_reference
from elastix_pipeline.imaging.planes import central_planes
from elastix_pipeline.results import Figure, RunResult
from elastix_pipeline.runner.outputs import Maker, Output, RegisteredPair
from elastix_pipeline.runner.storage.entries import Store
from elastix_pipeline.spec import Spec

from .pairs import Pairs

_HEADING = """Mean of the warped images
The mean is sharp where the images agree. Each is scaled to its own range, and failed pairs are left out."""


class OntoReference(Pairs):
    def makers(self, spec: Spec, *, report: bool) -> dict[str, Maker]:
        return super().makers(spec, report=report) | ({"planes": _planes} if report else {})

    def join(self, run: RunResult, made: dict[str, list[Output]], store: Store) -> RunResult:
        if len(made.get("planes", ())) < 2 or not self.dataset.reference:
            return run
        total, count = np.zeros(1), np.zeros(1)
        for output in made["planes"]:
            values = output.load().astype(np.float32)
            total, count = total + np.nan_to_num(values), count + np.isfinite(values)
        reference = shared_reference(self.dataset.reference).image
        planes, figures = central_planes(reference.grid), list[Figure]()
        ends = np.cumsum([np.prod(plane.size) for plane in planes])
        for plane, means in zip(
            planes, np.split(total / np.maximum(count, 1), ends[:-1], axis=1), strict=True
        ):
            greys = plane.grey(reference), *means.reshape(2, *plane.size[::-1])
            figures += map(Figure, ("Reference", "Mean before", "Mean after"), [plane] * 3, greys)
        return replace(run, figures=run.figures | {_HEADING: figures})


def _planes(output: Output, pair: RegisteredPair) -> None:
    """The target on three planes of the reference, before and after, from 0 to 1 and NaN outside."""
    target = replace(pair.target.image, grid=pair.alignment.target)
    planes = central_planes(pair.alignment.source)
    rows = [
        np.concatenate([plane.grey(target, through, outside=np.nan).ravel() for plane in planes])
        for through in (None, pair.alignment.transform)
    ]
    output.save(np.array(rows, np.float16))
