"""A run's folder: a finished run as it is read back, and the record of its outputs."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from elastix_pipeline.core.records import PairResult, RunResult
from elastix_pipeline.errors import InputError, suggest
from elastix_pipeline.formats.files import safe_name
from elastix_pipeline.formats.writing import Content

from .entries import Store
from .exports import unrecorded_export
from .records import FORMAT_VERSION, Row, load_pair_result, run_from_json, run_json
from .written import DOUBTFUL, States, Written


@dataclass(frozen=True)
class RunFolder:
    path: Path

    @property
    def store(self) -> Store:
        return Store(self.path / "store")

    def replay_of(self, name: str) -> Path:
        return self.path / "replay" / safe_name(name)

    def finished_run(self) -> RunResult | None:
        index = self.index()
        return run_from_json(index, self.path) if index else None

    def read(self) -> RunResult:
        if not (run := self.finished_run()):
            raise InputError(
                f"{self.path}: no finished run is here. Give a run's output folder, "
                "or run it again to finish it."
            )
        return run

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
        return replace(stored, message=row.message, first_attempt=row.first_attempt, **scores)

    def registered_pair(self, run: RunResult, name: str | None) -> PairResult:
        """Return the `whole_pair`. Raises InputError if it failed, and so has no transform."""
        result = self.whole_pair(run, name)
        if result.transform is None:
            raise InputError(f"{self.path}: '{result.id}' failed, so it has no transform: {result.message}")
        return result

    def write(self, run: RunResult, files: Mapping[str, Content]) -> None:
        """Any other run's outputs and pages go, so that the two are never mixed."""
        index = run_json(run, self.path)
        self.written.write(files, alone=self.index() != index)
        self.store.put("index", index)

    @property
    def written(self) -> Written:
        return Written(self.path, self.store, "written", self._unrecorded, self.store.folder / "changed")

    @property
    def swept(self) -> Written:
        """A sweep's files have a record of their own, since a run may start from its best.yaml."""
        names = ("trials.csv", "best.yaml")
        return Written(
            self.path, self.store, "swept", lambda _: self._doubtful(names), self.store.folder / "changed"
        )

    def _doubtful(self, names: Iterable[str]) -> States:
        return {name: DOUBTFUL for name in names if (self.path / name).is_file()}

    def _unrecorded(self, due: Iterable[str]) -> States:
        """Up to release 0.8.0, the store listed a run's outputs, but not its pages or those of `register`."""
        index, listed = self.index(), self.store.get("written")
        ids = [row["id"] for row in index.get("cases", []) + index.get("subjects", [])]
        pages = self._doubtful(["report.html", *(f"pairs/{safe_name(name)}.html" for name in ids)])
        names = [page for page in pages if b"elastix-pipeline</title>" in (self.path / page).read_bytes()]
        if index.get("data", "").startswith("store/manifests/"):
            names += [f"transform/{name}" for name in unrecorded_export(self.path / "transform")]
            for overlay in ("source_on_target", "target_on_source"):
                names += [overlay + suffix for suffix in (".png", ".nii.gz", ".tif")]
        return (
            pages | self._doubtful(() if listed else due) | {name: [] for name in (*(listed or ()), *names)}
        )

    def index(self) -> Row:
        """Empty where no run has finished. Raises InputError for a newer release's."""
        index = self.store.get("index") or {}
        if index.get("format_version", FORMAT_VERSION) > FORMAT_VERSION:
            raise InputError(f"{self.path}: written by a newer elastix-pipeline. Upgrade to open it.")
        return index
