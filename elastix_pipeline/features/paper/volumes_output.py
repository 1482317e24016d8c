"""The output `volumes`: the source's regions, measured on each target."""

import json
import logging
from collections.abc import Mapping, Sequence

from elastix_pipeline.codec import from_json, to_json
from elastix_pipeline.core.datasets.loading import load_labels
from elastix_pipeline.core.datasets.remarks import listed
from elastix_pipeline.core.run import Output, OutputKind, RegisteredPair, Session
from elastix_pipeline.core.spec import Spec, for_pair
from elastix_pipeline.formats.writing import Content, write_text
from elastix_pipeline.geometry.fields import explicit

from .volumes import Regions, carried, volumes_text

log = logging.getLogger(__name__)
_REGIONS = "regions.json"


def _measure(output: Output, pair: RegisteredPair) -> None:
    result = pair.result
    assert output.labels and result.transform and result.source and result.target
    backward, _ = explicit(result.transform.inverse(), result.target)
    regions = carried(load_labels(output.labels, result.source), result.target, backward, result.transform)
    write_text(output.folder / _REGIONS, json.dumps(to_json(regions)))


def _table(session: Session, outputs: Sequence[Output]) -> dict[str, Content]:
    if not outputs:
        return {}
    regions = {
        output.pair.id: from_json(Regions, json.loads((output.folder / _REGIONS).read_bytes()))
        for output in outputs
    }
    _warn_of_lost_warps(session.spec, regions)
    text = volumes_text(regions, session.spec.dataset.label_names, session.dataset.covariates)
    return {"volumes.csv": text}


def _warn_of_lost_warps(spec: Spec, subjects: Mapping[str, Regions]) -> None:
    """Warn of the pairs whose spec has a warp, but whose result is linear."""
    linear = [name for name, regions in subjects.items() if regions.voxels and not regions.changes]
    lost = [name for name in linear if any(stage.is_warp for stage in for_pair(spec, name).stages)]
    if lost:
        log.warning(
            "volumes.csv: these results have no warp, so their mean_logjacobian is empty: %s. "
            "If cases.csv lists the warp as undone, set its min_gain to null.",
            listed(lost),
        )


VOLUMES = OutputKind(_measure, needs_labels=True, gather=_table)
