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
_FIELD_COLUMNS = {*PAIR_COLUMNS, *REVIEW_COLUMNS, "mean_dice"}
_STORED_AS = {"mapped": "points", "source": "source_grid", "target": "target_grid", "units": "ruler"}


def overlap_rows(run: RunResult) -> list[Row]:
    """`subject` is the id of a segmented subject, or else of a pair."""
    return [{"subject": r.id, **asdict(overlap)} for r in run.subjects or run.pairs for overlap in r.overlaps]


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
    }
    contents: Row = {"format_version": FORMAT_VERSION}
    for key, value in vars(summary).items():
        if key == "of_job":
            contents |= value
        elif is_stated.get(key, True):
            contents[key] = value
    return contents


def run_json(run: RunResult, folder: Path) -> Row:
    return {
        "format_version": FORMAT_VERSION,
        "name": run.name,
        "spec": run.spec.model_dump(mode="json"),
        "data": str(run.data.relative_to(folder) if run.data.is_relative_to(folder) else run.data),
        "summary": summary_json(run.summary),
        "keys": {pair.id: pair.key for pair in run.pairs},
        "fingerprints": {name: each.fingerprint for name, each in run.results.items()},
        "without": list(run.without),
        "cases": [each.row() for each in run.pairs],
        "stages": [{"name": s.name, "seconds": s.seconds, "error": s.error} for s in run.stages],
        "subjects": [each.row() for each in run.subjects],
        "overlaps": overlap_rows(run),
    }


def run_from_json(data: Row, folder: Path) -> RunResult:
    overlaps: dict[str, list[Overlap]] = {}
    for row in map(dict, data["overlaps"]):
        overlaps.setdefault(row.pop("subject"), []).append(Overlap(**row))

    def beside(row: Row) -> Row:
        name = row["id"]
        return {
            "overlaps": tuple(overlaps.get(name, ())),
            "fingerprint": data.get("fingerprints", {}).get(name, ""),
        }

    def pair(row: Row) -> PairResult:
        return _pair_from_row(row, key=data["keys"][row["id"]], **beside(row))

    pairs = list(map(pair, data["cases"]))
    # Up to release 0.14.0, the summary did not count them.
    summary = {"from_fallback": sum(pair.fallback == "used" for pair in pairs)} | data["summary"]
    common = {"format_version", *(field.name for field in fields(Summary))}
    summary["of_job"] = {key: value for key, value in summary.items() if key not in common}
    return RunResult(
        name=data["name"],
        spec=Spec.model_validate(data["spec"]),
        data=folder / data["data"],
        summary=from_json(Summary, summary),
        pairs=pairs,
        stages=[StageResult(**stage) for stage in data["stages"]],
        subjects=[SubjectResult(**row, **beside(row)) for row in data["subjects"]],
        without=tuple(data.get("without", ())),
    )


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
    """It is stored before it is scored, so that new ground truth registers nothing again."""
    pair = replace(pair, fingerprint=fingerprint(pair))
    store.put(f"results/{pair.key}", {_STORED_AS.get(name, name): v for name, v in to_json(pair).items()})


def fingerprint(pair: PairResult) -> str:
    """A hash of the target's voxels, and one of where a lattice lands, to a hundredth of a voxel."""
    landed = b""
    if pair.transform and pair.source and pair.target:
        index = pair.target.to_index(pair.transform(pair.source.coarse(7).points()))
        landed = (np.round(index + 1e-3, 2) + 0.0).tobytes()  # a whole or half shift lies on no boundary
    image = xxhash.xxh32_hexdigest(pair.digests[1].encode())
    return f"{image}-{xxhash.xxh32_hexdigest(landed)}"


def load_pair_result(store: Store, name: str, key: str) -> PairResult | None:
    if not (data := store.get(f"results/{key}")):
        return None
    renamed = {field: data[stored] for field, stored in _STORED_AS.items() if stored in data}
    values = data | renamed | {"id": name, "key": key}
    result: PairResult = from_json(PairResult, values)
    return result if "undone" in data else replace(result, undone=_undone_in_events(result))


def _undone_in_events(result: PairResult) -> tuple[str, ...]:
    """Return the undone stages of a result of release 0.14.0 or earlier, which only its events name."""
    prefix = STAGE_LISTS["fallback"] if result.fallback == "used" else ""
    undone = {event.stage for event in result.events if event.text.startswith("it is undone")}
    return tuple(stage.name for stage in result.stages if prefix + stage.name in undone)


def stored_transform(store: Store, listed: PairResult, source: Grid, target: Grid) -> Transform:
    """That of a pair which did not fail, between these statements of its two grids."""
    result = load_pair_result(store, listed.id, listed.key)
    assert result and result.transform and result.source and result.target
    return result.transform.restated(source=(result.source, source), target=(result.target, target))
