"""A run's folder: a finished run as it is read back, and the outputs that make way for the next."""

import contextlib
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from elastix_pipeline.errors import InputError, suggest
from elastix_pipeline.io.files import safe_name
from elastix_pipeline.io.transforms.exports import exported_files
from elastix_pipeline.io.transforms.replay import REPEATED
from elastix_pipeline.results import PairResult, RunResult

from .entries import Store
from .records import FORMAT_VERSION, Row, load_pair_result, run_from_json, run_json

_DRAWN = (
    "report.html",
    "pairs/*.html",
    "source_on_target.*",
    "target_on_source.*",
    f"replay/*/*/{REPEATED}/*",
)


@dataclass(frozen=True)
class RunFolder:
    path: Path

    @property
    def store(self) -> Store:
        return Store(self.path / "store")

    def replay_of(self, name: str) -> Path:
        return self.path / "replay" / safe_name(name)

    def read(self) -> RunResult:
        if not (index := self.index()):
            raise InputError(
                f"{self.path}: no finished run is here. Give a run's output folder, "
                "or run it again to finish it."
            )
        return run_from_json(index, self.path)

    def whole_pair(self, run: RunResult, name: str | None) -> PairResult:
        """One of the run's pairs, with its geometry. `name` may be left out where there is only one."""
        listed = run.by_id
        if name is None and len(listed) == 1:
            name = run.pairs[0].id
        if name is None or name not in listed:
            problem = f"has {len(listed)} pairs, so name one with --id"
            problem = problem if name is None else f"has no pair '{name}'"
            raise InputError(f"{self.path}: the run {problem}. {suggest(name or '', listed)}")
        if not (stored := load_pair_result(self.store, name, listed[name].key)):
            raise InputError(
                f"{self.path}: the stored result of '{name}' is damaged. Run the same command again."
            )
        row = listed[name]
        scores = {name: getattr(row, name) for name in ("mean_error", "max_error", "mean_dice", "overlaps")}
        return replace(stored, message=row.message, **scores)

    def make_way(self, run: RunResult, files: Sequence[str]) -> None:
        """Remove the outputs of any other run, before this one's `files` are written."""
        if self.index() != run_json(run, self.path):
            self.store.remove("index")
            stale = self.outputs()
            for path in stale:
                path.unlink(missing_ok=True)
            folders = {above for path in stale for above in path.parents if self.path in above.parents}
            for emptied in sorted(folders, reverse=True):
                with contextlib.suppress(OSError):
                    emptied.rmdir()
        self.store.put("written", list(files))

    def finish(self, run: RunResult) -> None:
        self.store.put("index", run_json(run, self.path))

    def outputs(self) -> list[Path]:
        """The files that the next run replaces, but for spec.yaml, which it may have been started from."""
        written = [Path(os.path.normpath(self.path / name)) for name in self.store.get("written") or ()]
        drawn = [path for pattern in _DRAWN for path in self.path.glob(pattern)]
        found = [*written, *drawn, *exported_files(self.path / "transform")]
        return [path for path in found if path.is_relative_to(self.path) and path.name != "spec.yaml"]

    def index(self) -> Row:
        """Empty where no run has finished. Raises InputError for a newer release's."""
        index = self.store.get("index") or {}
        if index.get("format_version", FORMAT_VERSION) > FORMAT_VERSION:
            raise InputError(f"{self.path}: written by a newer elastix-pipeline. Upgrade to open it.")
        return index
