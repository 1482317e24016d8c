"""Results as they are written: the rows of the tables, and the JSON of the store.

Within a format version, keys are only ever added, and a reader gives a default for those that it misses.
"""

from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import xxhash

from elastix_pipeline.codec import from_json, to_json
from elastix_pipeline.core.records import (
    LAST_COLUMNS,
    PAIR_COLUMNS,
    REVIEW_COLUMNS,
    SEPARATOR,
    FirstAttempt,
    Overlap,
    PairResult,
    Row,
    RunResult,
    StageResult,
    SubjectResult,
    Summary,
)
from elastix_pipeline.core.spec import Spec
from elastix_pipeline.core.spec.model import STAGE_LISTS
from elastix_pipeline.geometry import Grid, Transform

from .entries import Store

FORMAT_VERSION = 1
_FIELD_COLUMNS = {*PAIR_COLUMNS, *REVIEW_COLUMNS, "mean_dice", "channels", "guides"}
_STORED_AS = {"mapped": "points", "source": "source_grid", "target": "target_grid", "units": "ruler"}
"""The fields of a pair's result that have another name in the store."""

# Stored decisions are tied to fingerprints, so these three numbers are part of the format.
_LATTICE_POINTS = 7
"""How many points along each axis of the source a fingerprint maps."""
_LATTICE_DECIMALS = 2
"""The mapped points count to a hundredth of a voxel."""
_ROUNDING_OFFSET_VOXELS = 1e-3
"""It is added before rounding, so that a whole or half shift lies on no boundary."""


def overlap_rows(run: RunResult) -> list[Row]:
    """Return a row for each scored label. Its `subject` is the id of a segmented subject, or of a pair."""
    rows = []
    for result in run.subjects or run.pairs:
        rows += [{"subject": result.id, **asdict(overlap)} for overlap in result.overlaps]
    if not any(row["guided"] for row in rows):
        for row in rows:
            del row["guided"]
    return rows


def summary_json(summary: Summary) -> Row:
    """Return the contents of summary.json, which leaves out what does not concern the run."""
    is_stated = {
        "subjects": bool(summary.subjects),
        "subjects_failed": bool(summary.subjects),
        "problems": bool(summary.subjects),
        "mean_dice": bool(summary.subjects) or summary.mean_dice is not None,
        "unwritten": bool(summary.unwritten),
        "first_error": summary.first_error is not None,
        "first_dice": summary.first_dice is not None,
        "scored_on_guides": bool(summary.scored_on_guides),
        "unguided_dice": bool(summary.scored_on_guides),
    }
    contents: Row = {"format_version": FORMAT_VERSION}
    for key, value in vars(summary).items():
        if key == "of_job":
            contents |= value
        elif is_stated.get(key, True):
            contents[key] = value
    return contents


def run_json(run: RunResult, folder: Path) -> Row:
    """Return the index of a run in this folder, which `run_from_json` reads back."""
    data = run.data.relative_to(folder) if run.data.is_relative_to(folder) else run.data
    stages = [{"name": stage.name, "seconds": stage.seconds, "error": stage.error} for stage in run.stages]
    return {
        "format_version": FORMAT_VERSION,
        "name": run.name,
        "spec": run.spec.model_dump(mode="json"),
        "data": str(data),
        "summary": summary_json(run.summary),
        "keys": {pair.id: pair.key for pair in run.pairs},
        "fingerprints": {name: result.fingerprint for name, result in run.results.items()},
        "without": list(run.without),
        "ran_with": run.ran_with,
        "cases": [pair.row() for pair in run.pairs],
        "stages": stages,
        "subjects": [subject.row() for subject in run.subjects],
        "overlaps": overlap_rows(run),
    }


def run_from_json(index: Row, folder: Path) -> RunResult:
    """Return the run that this folder's index lists. Its pairs have no transforms."""
    overlaps = _overlaps_by_id(index["overlaps"])
    fingerprints = index.get("fingerprints", {})

    def other_fields(row: Row) -> Row:
        """Return the fields of a pair or a subject that the index keeps outside its row."""
        name = row["id"]
        return {"overlaps": tuple(overlaps.get(name, ())), "fingerprint": fingerprints.get(name, "")}

    pairs = [_pair_from_row(row, key=index["keys"][row["id"]], **other_fields(row)) for row in index["cases"]]
    return RunResult(
        name=index["name"],
        spec=Spec.model_validate(index["spec"]),
        data=folder / index["data"],
        summary=_summary_from_json(index["summary"], pairs),
        pairs=pairs,
        stages=[StageResult(**stage) for stage in index["stages"]],
        subjects=[SubjectResult(**row, **other_fields(row)) for row in index["subjects"]],
        without=tuple(index.get("without", ())),
        ran_with=index.get("ran_with", {}),
    )


def _overlaps_by_id(rows: list[Row]) -> dict[str, list[Overlap]]:
    overlaps: dict[str, list[Overlap]] = {}
    for row in rows:
        values = dict(row)
        name = values.pop("subject")
        overlaps.setdefault(name, []).append(Overlap(**values))
    return overlaps


def _summary_from_json(stored: Row, pairs: list[PairResult]) -> Summary:
    values = dict(stored)
    if "from_fallback" not in values:  # up to release 0.14.0, the summary did not count them
        values["from_fallback"] = sum(pair.fallback == "used" for pair in pairs)
    common_keys = {"format_version", *(field.name for field in fields(Summary))}
    values["of_job"] = {key: value for key, value in values.items() if key not in common_keys}
    summary: Summary = from_json(Summary, values)
    return summary


def _pair_from_row(row: Row, **values: Any) -> PairResult:
    """Return the pair that a row of cases.csv lists, with further `values`."""
    measures = {}
    choices = {}
    for column, value in row.items():
        if column in _FIELD_COLUMNS:
            values[column] = value
        elif column in LAST_COLUMNS:
            continue
        elif isinstance(value, str):
            choices[column] = value
        else:
            measures[column] = value
    for column in ("undone", "unused"):
        if row.get(column):
            values[column] = tuple(row[column].split(SEPARATOR))
    if "first_error" in row or "first_dice" in row:
        values["first_attempt"] = FirstAttempt(
            mean_error=row.get("first_error"), mean_dice=row.get("first_dice")
        )
    return PairResult(**values, measures=measures, choices=choices)


def save_pair(store: Store, pair: PairResult) -> None:
    """Store a pair's result. That is done before scoring, so new ground truth registers nothing again."""
    values = to_json(replace(pair, fingerprint=fingerprint(pair)))
    stored = {_STORED_AS.get(field, field): value for field, value in values.items()}
    store.put(f"results/{pair.key}", stored)


def fingerprint(pair: PairResult) -> str:
    """Return a hash of the target's voxels, joined to a hash of where the transform maps a lattice."""
    mapped_lattice = b""
    if pair.transform and pair.source and pair.target:
        lattice = pair.source.coarse(_LATTICE_POINTS).points()
        indices = pair.target.to_index(pair.transform(lattice))
        rounded = np.round(indices + _ROUNDING_OFFSET_VOXELS, _LATTICE_DECIMALS)
        mapped_lattice = (rounded + 0.0).tobytes()  # adding 0.0 turns -0.0 into 0.0
    target_digest = pair.digests[1]
    return f"{xxhash.xxh32_hexdigest(target_digest.encode())}-{xxhash.xxh32_hexdigest(mapped_lattice)}"


def load_pair_result(store: Store, name: str, key: str) -> PairResult | None:
    """Return the result stored under this key, with `name` as its id, or None if it is absent or damaged."""
    data = store.get(f"results/{key}")
    if not data:
        return None
    renamed = {field: data[stored] for field, stored in _STORED_AS.items() if stored in data}
    values = data | renamed | {"id": name, "key": key}
    result: PairResult = from_json(PairResult, values)
    if "undone" not in data:
        return replace(result, undone=_undone_in_events(result))
    return result


def _undone_in_events(result: PairResult) -> tuple[str, ...]:
    """Return the undone stages of a result of release 0.14.0 or earlier, which only its events name."""
    prefix = STAGE_LISTS["fallback"] if result.fallback == "used" else ""
    undone = {event.stage for event in result.events if event.text.startswith("it is undone")}
    return tuple(stage.name for stage in result.stages if prefix + stage.name in undone)


def stored_transform(store: Store, listed: PairResult, source: Grid, target: Grid) -> Transform:
    """Return the transform of a pair that did not fail, restated for these versions of its two grids."""
    result = load_pair_result(store, listed.id, listed.key)
    assert result and result.transform and result.source and result.target
    return result.transform.restated(source=(result.source, source), target=(result.target, target))
