"""A run's folder: a finished run as it is read back, and the record of its outputs."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from elastix_pipeline.codec import from_json, to_json
from elastix_pipeline.core.records import PairResult, RunResult
from elastix_pipeline.errors import InputError, suggest
from elastix_pipeline.formats.files import safe_name
from elastix_pipeline.formats.writing import Content

from .entries import Store
from .exports import unrecorded_export
from .records import FORMAT_VERSION, Row, load_pair_result, run_from_json, run_json
from .written import DOUBTFUL, States, Written

_LISTED = "listed"


@dataclass(frozen=True)
class RunFolder:
    """The output folder of a run, which need not exist yet."""

    path: Path

    @property
    def store(self) -> Store:
        return Store(self.path / "store")

    @property
    def _backup_folder(self) -> Path:
        return self.store.folder / "changed"

    def replay_of(self, name: str) -> Path:
        """Return the folder that `--write replay` fills for the pair with this id."""
        return self.path / "replay" / safe_name(name)

    def index(self) -> Row:
        """Return the finished run as it is stored, which is empty where no run has finished.

        Raises InputError if a newer release wrote it.
        """
        index = self.store.get("index") or {}
        if index.get("format_version", FORMAT_VERSION) > FORMAT_VERSION:
            raise InputError(f"{self.path}: written by a newer elastix-pipeline. Upgrade to open it.")
        return index

    def finished_run(self) -> RunResult | None:
        """Return the run that last finished here, if any did."""
        index = self.index()
        return run_from_json(index, self.path) if index else None

    def read(self) -> RunResult:
        """Return the run that last finished here. Raises InputError if none did."""
        run = self.finished_run()
        if not run:
            raise InputError(
                f"{self.path}: no finished run is here. Give a run's output folder, "
                "or run it again to finish it."
            )
        return run

    def listed_pairs(self) -> dict[str, PairResult]:
        """Return the pairs as the last run held them, by id. Unlike the index, this has points and errors."""
        return {pair.id: pair for pair in from_json(list[PairResult], self.store.get(_LISTED) or [])}

    def whole_pair(self, run: RunResult, name: str | None) -> PairResult:
        """Return a pair's result with its geometry. `name` may be None where the run has only one pair."""
        listed = self._listed_pair(run, name)
        stored = load_pair_result(self.store, listed.id, listed.key)
        if not stored:
            raise InputError(
                f"{self.path}: the stored result of '{listed.id}' is damaged. Run the same command again."
            )
        return replace(
            stored,
            message=listed.message,
            first_attempt=listed.first_attempt,
            mean_error=listed.mean_error,
            max_error=listed.max_error,
            mean_dice=listed.mean_dice,
            overlaps=listed.overlaps,
        )

    def _listed_pair(self, run: RunResult, name: str | None) -> PairResult:
        pairs = run.by_id
        if name is None and len(pairs) == 1:
            name = run.pairs[0].id
        if name is None:
            raise InputError(
                f"{self.path}: the run has {len(pairs)} pairs, so name one with --id. {suggest('', pairs)}"
            )
        if name not in pairs:
            raise InputError(f"{self.path}: the run has no pair '{name}'. {suggest(name, pairs)}")
        return pairs[name]

    def registered_pair(self, run: RunResult, name: str | None) -> PairResult:
        """Return the `whole_pair`. Raises InputError if it failed, and so has no transform."""
        result = self.whole_pair(run, name)
        if result.transform is None:
            raise InputError(f"{self.path}: '{result.id}' failed, so it has no transform: {result.message}")
        return result

    def saved_notes(self, pair: PairResult) -> Row | None:
        """Return what `Registration.save` noted beside this result, or None if a run made it."""
        notes: Row | None = self.store.get(f"saved/{pair.key}")
        return notes

    def write(self, run: RunResult, files: Mapping[str, Content]) -> None:
        """Write a run's files and its index. Any other run's files go, so that the two are never mixed."""
        index = run_json(run, self.path)
        is_another_run = self.index() != index
        self.written.write(files, alone=is_another_run, kept=run.kept_files)
        if is_another_run or not self.store.path(_LISTED).exists():
            self.store.put(_LISTED, to_json(run.pairs))
        self.store.put("index", index)

    @property
    def written(self) -> Written:
        """The record of the run's files."""
        return Written(self.path, self.store, "written", self._unrecorded_outputs, self._backup_folder)

    @property
    def swept(self) -> Written:
        """The record of a sweep's files. It is kept apart, since a run may start from the best.yaml."""

        def without_record(_about_to_write: Iterable[str]) -> States:
            return self._doubtful(["trials.csv", "best.yaml"])

        return Written(self.path, self.store, "swept", without_record, self._backup_folder)

    def _doubtful(self, names: Iterable[str]) -> States:
        return {name: DOUBTFUL for name in names if (self.path / name).is_file()}

    def _unrecorded_outputs(self, about_to_write: Iterable[str]) -> States:
        """Return what stands for the record in a folder that has none.

        Up to release 0.8.0, the store listed a run's outputs, but not its pages or the files of `register`.
        """
        index = self.index()
        listed = self.store.get("written") or []
        ids = [row["id"] for row in index.get("cases", []) + index.get("subjects", [])]
        pages = self._doubtful(["report.html", *(f"pairs/{safe_name(name)}.html" for name in ids)])

        certain = [*listed, *(page for page in pages if self._has_our_title(page))]
        if index.get("data", "").startswith("store/manifests/"):
            certain += self._files_of_register()

        record = dict(pages)
        if not listed:
            record |= self._doubtful(about_to_write)
        return record | dict.fromkeys(certain)

    def _has_our_title(self, page: str) -> bool:
        return b"elastix-pipeline</title>" in (self.path / page).read_bytes()

    def _files_of_register(self) -> list[str]:
        names = [f"transform/{name}" for name in unrecorded_export(self.path / "transform")]
        for overlay in ("source_on_target", "target_on_source"):
            names += [overlay + suffix for suffix in (".png", ".nii.gz", ".tif")]
        return names
