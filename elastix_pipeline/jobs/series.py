"""A time series: all that sets its frames apart from other pairs, the corrected series, and its motion."""

import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import linalg
from scipy.spatial.transform import Rotation

from elastix_pipeline.datasets.loading import shared_reference
from elastix_pipeline.datasets.reference import name_of
from elastix_pipeline.geometry import Affine, Array, Grid
from elastix_pipeline.imaging.foreground import subject_points
from elastix_pipeline.io.files import safe_name
from elastix_pipeline.io.images.formats import output_suffix
from elastix_pipeline.io.images.gradients import turned
from elastix_pipeline.io.images.writing import write_image
from elastix_pipeline.io.text.tables import records_text
from elastix_pipeline.results import PairResult, Row, RunResult
from elastix_pipeline.runner.alignment import Resampling
from elastix_pipeline.runner.outputs import Maker, Output, RegisteredPair
from elastix_pipeline.runner.storage.entries import Store
from elastix_pipeline.runner.storage.keys import make_key
from elastix_pipeline.runner.storage.records import load_pair_result
from elastix_pipeline.spec import Spec

from .reference import OntoReference

_CHECK = {
    "related": True,
    "min_evidence": 1,  # no wide search has had the chance to be lucky
    "max_misfit": None,  # cells fire, and contrast agents arrive
}
_PATCHES = 1 / 3
"""Frames are many, and differ little, so fewer patches judge them."""


class Series(OntoReference):
    def pair_spec(self, spec: Spec) -> Spec:
        if not self.dataset.reference or self.dataset.reference.path != self.dataset.path:
            return spec  # onto another image, each frame is an ordinary pair
        lists = {
            key: tuple(
                s.model_copy(update={"series": None}) for s in getattr(spec, key) if s.series is not False
            )
            for key in ("stages", "fallback")
        }
        check = spec.check.model_copy(update=_CHECK | {"patches": spec.check.patches * _PATCHES})
        apertures = spec.apertures and "source"  # an aperture stays while the subject moves
        return spec.model_copy(update=lists | {"check": check, "apertures": apertures})

    def makers(self, spec: Spec, *, report: bool) -> dict[str, Maker]:
        makers = super().makers(spec, report=report)
        return makers | {"frame": _frame} if makers.pop("warped", None) else makers

    def join(self, run: RunResult, made: dict[str, list[Output]], store: Store) -> RunResult:
        motion = self._motion(run.pairs, store)
        files: dict[str, Path | str] = {"motion.csv": records_text(motion)}
        entry = f"series/{make_key([frame.entry for frame in made.get('frame', ())], len(run.pairs))}"
        if made.get("frame") and store.files(entry) is None:
            self._write_corrected(made["frame"], store, entry)
        store.keep_only("series", [entry])
        files |= {f"warped/{name}": path for name, path in (store.files(entry) or {}).items()}
        return replace(super().join(run, made, store), motion=motion, files=run.files | files)

    def _write_corrected(self, frames: Sequence[Output], store: Store, entry: str) -> None:
        """Join the frames into one file. A frame that failed is left empty."""
        first, reference = frames[0].load(), self.dataset.reference
        result = load_pair_result(store, frames[0].pair.id, frames[0].result_key)
        assert reference and result and result.source
        voxels = np.zeros((len(self.dataset.pairs), *first.shape), first.dtype)
        for frame in frames:
            voxels[frame.pair.images["target"].frame] = frame.load()
        stack = replace(frames[0].pair.images["target"].stack(), voxels=voxels, grid=result.source)
        if "gradients" in stack.header:
            stack = turned(stack, self._linears(frames, store, result.source))
        name = safe_name(name_of(self.dataset.path)) + output_suffix(self.dataset.path, reference.path, stack)
        shutil.rmtree(store.path(entry, ""), ignore_errors=True)
        write_image(store.path(entry, "") / name, stack, like=reference.path)
        store.seal(entry)

    def _linears(self, frames: Sequence[Output], store: Store, grid: Grid) -> Array:
        linears = np.tile(np.eye(grid.dim), (len(self.dataset.pairs), 1, 1))
        for frame in frames:
            result = load_pair_result(store, frame.pair.id, frame.result_key)
            assert result and result.transform
            linears[frame.pair.images["target"].frame] = result.transform.linearised(grid).linear
        return linears

    def _motion(self, results: Sequence[PairResult], store: Store) -> list[Row]:
        """The rows of motion.csv. A failed frame has only its status."""
        assert self.dataset.reference
        reference, rows = shared_reference(self.dataset.reference).image, []
        before: Array | None = None
        for frame, listed in enumerate(results):
            result, now, values = load_pair_result(store, listed.id, listed.key), None, {}
            if result and result.transform and (grid := result.source):
                now = result.transform(
                    grid.to_world(reference.grid.to_index(subject_points(reference, None, 12)))
                )
                values = _rigid_part(result.transform.linearised(grid), grid.centre)
                if (before := now if frame == 0 else before) is not None:
                    values["displacement"] = np.linalg.norm(now - before, axis=1).mean()
            rounded = {column: round(float(value), 6) + 0.0 for column, value in values.items()}
            rows.append({"frame": frame, "status": listed.status} | rounded)
            before = now
        return rows


def _frame(output: Output, pair: RegisteredPair) -> None:
    series = pair.target
    one = replace(series, stack=replace(series.stack, voxels=series.stack.voxels[series.frame][np.newaxis]))
    output.save(pair.alignment.move_image(one, "source", Resampling())[0].voxels[0])


def _rigid_part(affine: Affine, centre: Array) -> Row:
    """Degrees about x, then y, then z, round the centre; and that centre's shift."""
    dim, turn = len(centre), np.eye(3)
    turn[:dim, :dim] = linalg.polar(affine.linear)[0]
    degrees = Rotation.from_matrix(turn * np.sign(np.linalg.det(turn))).as_euler("xyz", degrees=True)
    rotation = {f"rotation_{axis}": degrees[at] for at, axis in enumerate("xyz") if dim == 3 or axis == "z"}
    return rotation | {
        f"shift_{axis}": value for axis, value in zip("xyz", affine(centre) - centre, strict=False)
    }
