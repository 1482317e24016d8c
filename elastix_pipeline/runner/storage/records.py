"""Results as they are written: the rows of the tables, and the JSON of the store.

Within a format version, keys are only ever added, and a reader gives a default for those that it misses.
"""

from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from elastix_pipeline.geometry import Array, Grid, Image, Transform
from elastix_pipeline.io.files import write_text
from elastix_pipeline.results import (
    Event,
    Overlap,
    PairResult,
    RunResult,
    StageResult,
    SubjectResult,
    Summary,
)
from elastix_pipeline.spec import Spec

from .entries import Store

FORMAT_VERSION = 1
PAIR_COLUMNS = ("id", "status", "mean_error", "seconds", "message", "max_error", "fallback")
"""Of cases.csv, where any Dice, the measures and the choices follow them."""
SUBJECT_COLUMNS = ("id", "status", "mean_dice", "seconds", "message", "atlases", "left_out")

Row = dict[str, Any]


def pair_row(pair: PairResult) -> Row:
    dice = {} if pair.mean_dice is None else {"mean_dice": pair.mean_dice}
    return {column: getattr(pair, column) for column in PAIR_COLUMNS} | dice | pair.measures | pair.choices


def subject_row(subject: SubjectResult) -> Row:
    return {column: getattr(subject, column) for column in SUBJECT_COLUMNS}


def overlap_rows(run: RunResult) -> list[Row]:
    """`subject` is the id of a segmented subject, or else of a pair."""
    return [{"subject": r.id, **asdict(overlap)} for r in run.subjects or run.pairs for overlap in r.overlaps]


def uncertainty_rows(run: RunResult) -> list[Row]:
    """`point` is a keypoint's id or name, or else its row from 0."""
    return [
        {
            "id": pair.id,
            "point": (pair.names[row] if pair.names else "") or row,
            "radius": float(f"{radius:.4g}"),
        }
        for pair in run.pairs
        if pair.radii is not None
        for row, radius in enumerate(pair.radii)
    ]


def motion_rows(run: RunResult) -> list[Row]:
    return [
        {"frame": motion.frame, "status": motion.status}
        | {
            f"rotation_{axis}": round(value, 6) + 0.0
            for axis, value in zip("xyz"[-len(motion.rotation) :], motion.rotation, strict=False)
        }
        | {f"shift_{axis}": round(value, 6) + 0.0 for axis, value in zip("xyz", motion.shift, strict=False)}
        | ({} if motion.displacement is None else {"displacement": round(motion.displacement, 6)})
        for motion in run.motion
    ]


def summary_json(summary: Summary) -> Row:
    unused: tuple[str, ...] = () if summary.subjects else ("subjects", "subjects_failed", "problems")
    if not summary.subjects and summary.mean_dice is None:
        unused = (*unused, "mean_dice")
    unused += ("unwritten",) * (not summary.unwritten)
    return {"format_version": FORMAT_VERSION} | {k: v for k, v in asdict(summary).items() if k not in unused}


def run_json(run: RunResult, folder: Path) -> Row:
    return {
        "format_version": FORMAT_VERSION,
        "name": run.name,
        "spec": run.spec.model_dump(mode="json"),
        "data": str(run.data.relative_to(folder) if run.data.is_relative_to(folder) else run.data),
        "summary": summary_json(run.summary),
        "keys": {pair.id: pair.key for pair in run.pairs},
        "cases": list(map(pair_row, run.pairs)),
        "stages": [{"name": s.name, "seconds": s.seconds, "error": s.error} for s in run.stages],
        "subjects": list(map(subject_row, run.subjects)),
        "overlaps": overlap_rows(run),
    }


def run_from_json(data: Row, folder: Path) -> RunResult:
    overlaps: dict[str, list[Overlap]] = {}
    for row in map(dict, data["overlaps"]):
        overlaps.setdefault(row.pop("subject"), []).append(Overlap(**row))

    def pair(row: Row) -> PairResult:
        fields = {column: value for column, value in row.items() if column in (*PAIR_COLUMNS, "mean_dice")}
        choices = {
            column: value for column, value in row.items() if column not in fields and isinstance(value, str)
        }
        measures = {column: row[column] for column in row if column not in fields | choices}
        own = tuple(overlaps.get(row["id"], ()))
        return PairResult(
            **fields, overlaps=own, measures=measures, choices=choices, key=data["keys"][row["id"]]
        )

    return RunResult(
        name=data["name"],
        spec=Spec.model_validate(data["spec"]),
        data=folder / data["data"],
        summary=Summary(**{key: value for key, value in data["summary"].items() if key != "format_version"}),
        pairs=list(map(pair, data["cases"])),
        stages=[StageResult(**stage) for stage in data["stages"]],
        subjects=[SubjectResult(**r, overlaps=tuple(overlaps.get(r["id"], ()))) for r in data["subjects"]],
    )


def save_pair(store: Store, pair: PairResult) -> None:
    """All but the score, so that new answers register nothing again."""
    stages = [{"name": s.name, "seconds": s.seconds, "points": _listed(s.points)} for s in pair.stages]
    data = {
        "status": pair.status,
        "message": pair.message,
        "seconds": pair.seconds,
        "measures": pair.measures,
        "choices": pair.choices,
        "fallback": pair.fallback,
        "stages": stages,
        "events": list(map(asdict, pair.events)),
        "given": _listed(pair.given),
        "points": _listed(pair.mapped),
        "names": pair.names,
        "space": pair.space,
        "ruler": pair.ruler,
        "radius": pair.radius and pair.radius.to_json(),
        "radii": _listed(pair.radii),
        "background": pair.background,
        "source_grid": pair.source and pair.source.to_json(),
        "target_grid": pair.target and pair.target.to_json(),
        "transform": pair.transform and pair.transform.to_json(),
    }
    if pair.log:
        write_text(log_of(store, pair), pair.log)
    store.put(f"results/{pair.key}", data)


def log_of(store: Store, pair: PairResult) -> Path:
    return store.path(f"logs/{pair.key}", ".log")


def load_pair_result(store: Store, name: str, key: str) -> PairResult | None:
    if not (data := store.get(f"results/{key}")):
        return None
    source, target = (data[side] and Grid.from_json(data[side]) for side in ("source_grid", "target_grid"))

    def points(rows: list[list[float]] | None) -> Array | None:
        return None if rows is None else np.array(rows, float).reshape(-1, source.dim)

    return PairResult(
        name,
        key=key,
        status=data["status"],
        message=data["message"],
        seconds=data["seconds"],
        measures=data["measures"],
        choices=data.get("choices", {}),
        fallback=data["fallback"],
        stages=tuple(StageResult(s["name"], s["seconds"], points(s["points"])) for s in data["stages"]),
        events=events_from_json(data.get("events", ())),
        given=points(data["given"]),
        mapped=points(data["points"]),
        names=tuple(data["names"] or ()) or None,
        space=data["space"],
        ruler=data.get("ruler", "plain"),
        radius=Image.from_json(data["radius"]) if data.get("radius") else None,
        radii=None if data.get("radii") is None else np.array(data["radii"]),
        background=data.get("background", 0.0),
        source=source,
        target=target,
        transform=None if data["transform"] is None else Transform.from_json(data["transform"]),
    )


def events_from_json(rows: Iterable[Row]) -> tuple[Event, ...]:
    return tuple(Event(row["stage"], row["text"], row["is_call"], tuple(row["replaced"])) for row in rows)


def _listed(points: Array | None) -> list[list[float]] | None:
    return None if points is None else points.tolist()
