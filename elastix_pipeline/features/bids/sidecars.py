"""What the derivative's JSON files say."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from elastix_pipeline.core.datasets.model import Pair
from elastix_pipeline.core.records import RunResult
from elastix_pipeline.core.run import Output
from elastix_pipeline.formats.inheritance import metadata, read_fields

log = logging.getLogger(__name__)
Fields = dict[str, Any]
_OF_THE_GRID = {
    *("SliceTiming", "SliceEncodingDirection", "SliceThickness", "SpacingBetweenSlices", "PixelSize"),
    *("PhaseEncodingDirection", "PhaseEncodingAxis", "InPlanePhaseEncodingDirectionDICOM", "ReconMatrixPE"),
    *("EffectiveEchoSpacing", "ImageOrientationPatientDICOM", "ImageOrientationText", "PixelSizeUnits"),
    *("AnatomicalLandmarkCoordinates", "ChunkTransformationMatrix", "ChunkTransformationMatrixAxis"),
    *("Resolution", "Density"),
}
_OF_THE_FILE = {"IntendedFor", "B0FieldIdentifier", "B0FieldSource", "RawSources", "Description"}


def description(run: RunResult, root: Path) -> Fields:
    return {
        "Name": f"{root.name}, registered by {run.name}",
        "BIDSVersion": "1.9.0",
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": "elastix-pipeline", "Version": run.summary.versions["elastix-pipeline"]}],
        "DatasetLinks": {"raw": root.as_uri()},
    }


def carried_fields(root: Path, pairs: Sequence[Pair]) -> dict[str, Fields]:
    """By pair id: the target's fields that resampling leaves true, and SkullStripped, which BIDS requires.

    A raw scan has its skull. Of a processed one that is an assumption, and draws a warning.
    """
    about = root / "dataset_description.json"
    processed = about.is_file() and read_fields(about).get("DatasetType") == "derivative"
    carried, assumed = {}, []
    for pair in pairs:
        given = metadata(pair.images["target"].path)
        fields = {key: value for key, value in given.items() if key not in _OF_THE_GRID | _OF_THE_FILE}
        if "SkullStripped" not in fields and not pair.id.endswith(("_dseg", "_probseg", "_mask")):
            fields["SkullStripped"] = False
            if processed or "_desc-" in pair.id:
                assumed.append(pair.id)
        carried[pair.id] = fields
    if assumed:
        log.warning(
            "%d processed scan(s), such as %s, do not state SkullStripped, so the derivative says false. "
            "If that is wrong, state it in their sidecars and run again.",
            *(len(assumed), assumed[0]),
        )
    return carried


def sidecar(output: Output, name: str, run: RunResult, root: Path) -> Fields:
    """What the registration adds, for the output that is called `name`."""
    source, target = (output.pair.images[side].path for side in ("source", "target"))
    result, labels = run.by_id[output.pair.id], output.labels if output.kind == "labels" else None
    fields: Fields = {
        "Sources": [_uri(path, root) for path in (source, target, labels and labels.path) if path],
        "SpatialReference": _uri(target if labels else source, root),
        "RegistrationStatus": result.status,
        "RegistrationMessage": result.message,
    }
    if "_res-" in name and output.kind != "xfm" and (grid := result.target if labels else result.source):
        fields["Resolution"] = " x ".join(f"{size:.4g}" for size in grid.spacing) + f" {grid.unit}"
    return fields


def _uri(path: Path, root: Path) -> str:
    return f"bids:raw:{path.relative_to(root).as_posix()}" if path.is_relative_to(root) else path.as_uri()
