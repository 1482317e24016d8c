"""The output `volumes`: the source's regions, measured on each target."""

import json
from collections.abc import Sequence

from elastix_pipeline.codec import from_json, to_json
from elastix_pipeline.core.datasets.loading import load_labels
from elastix_pipeline.core.run import Output, OutputKind, RegisteredPair, Session
from elastix_pipeline.formats.writing import Content, write_text
from elastix_pipeline.geometry.fields import explicit

from .volumes import Regions, carried, volumes_text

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
    return {"volumes.csv": volumes_text(regions, session.spec.dataset.label_names)}


VOLUMES = OutputKind(_measure, needs_labels=True, gather=_table)
