"""The files that a run leaves in its folder, but for the listings, which `decisions/tables.py` adds."""

from pathlib import Path

from elastix_pipeline.core.records import RunResult
from elastix_pipeline.core.spec import spec_text
from elastix_pipeline.core.store import overlap_rows, result_keys
from elastix_pipeline.features.paper.methods import draft
from elastix_pipeline.formats.files import safe_name
from elastix_pipeline.formats.points.files import points_text
from elastix_pipeline.formats.text.tables import csv_text, records_text

from .digests import SUBMISSION
from .session import Session


def run_files(run: RunResult, session: Session) -> dict[str, str | Path]:
    """By file name: its text, or the stored file to copy."""
    dataset = session.dataset
    methods = draft(run, dataset, session.store, _waiting(session))
    files: dict[str, str | Path] = {"spec.yaml": spec_text(run.spec), "methods.md": methods}
    if overlaps := overlap_rows(run):
        files["overlap.csv"] = records_text(overlaps)
    if run.spec.check.uncertainty or any(pair.radii is not None for pair in run.pairs):
        radii = [
            (pair.id, (pair.names[row] if pair.names else "") or row, float(f"{radius:.4g}"))
            for pair in run.pairs
            for row, radius in enumerate(() if pair.radii is None else pair.radii)
        ]  # a point goes by its id or name, or else by its row from 0
        files["uncertainty.csv"] = csv_text(("id", "point", "radius"), radii)
    if dataset.keypoints:
        moved = {pair.id: pair.points.coordinates for pair in run.pairs if pair.points}
        files[SUBMISSION] = dataset.keypoints.text_with(moved)
    else:
        for pair in run.pairs:
            if pair.points and pair.target and pair.status != "failed":
                text = points_text(pair.points, pair.target, assumed=run.spec.dataset.points)
                files[f"points/{safe_name(pair.id)}.csv"] = text
    return files | run.files


def _waiting(session: Session) -> list[str]:
    """The pairs that `--only` passed over, and whose result is still that of the run's settings."""
    pairs = [pair for pair in session.dataset.pairs if pair.id in session.kept.keys() & session.spec.pairs]
    keys = result_keys(session.spec.changed(pairs={}), pairs)
    return [pair.id for pair, key in zip(pairs, keys, strict=True) if key == session.kept[pair.id]]
