"""The files that a run leaves in its folder."""

import json
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..formats.files import replacing, safe_name, write_text
from ..formats.points import points_text
from ..formats.tables import csv_text
from ..spec import Spec, spec_text
from .results import Results
from .store import FORMAT_VERSION, Store


def write_outputs(out: Path, store: Store, name: str, spec: Spec, results: Results) -> None:
    """Write every file afresh, and remove those of an earlier run that this one has no use for."""
    dataset, summary = results.dataset, results.summary()
    files: dict[str, str | Path] = {
        "spec.yaml": spec_text(spec),
        "cases.csv": table([c.row for c in results.cases]),
    }
    if dataset.keypoints:
        moved = {case.id: case.points.coordinates for case in results.cases if case.points}
        files["keypoints_target.json"] = dataset.keypoints.text_with(moved)
    for case in results.cases if dataset.format == "manifest" else ():
        if case.points and case.row["status"] != "failed":
            files[f"points/{safe_name(case.id)}.csv"] = points_text(case.points)
    for subject in results.subjects:
        files |= {
            f"{kind}/{safe_name(subject.row['id'])}.nii.gz": path for kind, path in subject.files.items()
        }
    overlaps = [{"subject": s.row["id"], **row} for s in results.subjects for row in s.overlaps]
    if results.subjects:
        files["subjects.csv"] = table([subject.row for subject in results.subjects])
    if overlaps:
        files["overlap.csv"] = table(overlaps)
    files["summary.json"] = json.dumps(summary, indent=2) + "\n"

    for stale in set(store.get("written") or ()) - files.keys():
        if ".." not in Path(stale).parts and not Path(stale).is_absolute():
            (out / stale).unlink(missing_ok=True)
    store.put("written", list(files))
    for relative, content in files.items():
        if isinstance(content, str):
            write_text(out / relative, content)
        else:
            with replacing(out / relative) as partial:
                shutil.copyfile(content, partial)
    index = {
        "format_version": FORMAT_VERSION,
        "name": name,
        "spec": spec.model_dump(mode="json"),
        "data": str(dataset.path.relative_to(out) if dataset.path.is_relative_to(out) else dataset.path),
        "summary": summary,
        "keys": {case.id: case.key for case in results.cases},
        "cases": [case.row for case in results.cases],
        "stages": results.stage_means(),
        "subjects": [subject.row for subject in results.subjects],
        "overlaps": overlaps,
    }
    store.put("index", index)


def table(rows: Sequence[dict[str, Any]]) -> str:
    header = list(dict.fromkeys(key for row in rows for key in row))
    return csv_text(header, [[row.get(key) for key in header] for row in rows])
