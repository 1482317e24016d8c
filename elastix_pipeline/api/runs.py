"""The command `run`, and what it returns."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

from elastix_pipeline.core.datasets.listed import manifest_of
from elastix_pipeline.core.records import RunResult
from elastix_pipeline.core.run import Session
from elastix_pipeline.core.run.differences import since_the_last_run
from elastix_pipeline.core.run.digests import digests_of
from elastix_pipeline.core.run.kept import with_kept_records
from elastix_pipeline.core.run.opening import RunOptions, open_session
from elastix_pipeline.core.run.run_files import run_files
from elastix_pipeline.core.spec import load_spec, spec_name
from elastix_pipeline.core.store import RunFolder, claimed, make_key, summary_json
from elastix_pipeline.formats.writing import write_text

from .advice import for_caller
from .calls import AnyPath, public
from .features import FEATURES, before_run, write_folder
from .settings import with_flags


@dataclass(frozen=True)
class Run:
    """A finished run, as `run`, `template` and `stack` return it.

    In Jupyter it shows its counts, its ten worst pairs, and overlays of three of them.
    """

    folder: Path
    """The output folder."""
    summary: dict[str, Any]
    """The contents of summary.json."""
    cases: list[dict[str, Any]]
    """The rows of cases.csv. Their messages name arguments where that file names flags."""
    _changes: Sequence[str] = field(default=(), repr=False, compare=False)

    def __repr__(self) -> str:
        return "<Run in {}: {ok} ok, {suspect} suspect, {failed} failed>".format(self.folder, **self.summary)

    def _repr_html_(self) -> str:
        from elastix_pipeline.features.report.notebook import run_html

        return run_html(self.folder, self.summary, self.cases, FEATURES)


@public
def run(
    spec: AnyPath | Sequence[AnyPath] | Mapping[str, Any],
    *,
    data: AnyPath | Iterable[Any] | None = None,
    out: AnyPath | None = None,
    jobs: int | None = None,
    limit: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    report: bool = True,
    scheduler: str | None = None,
    reference: AnyPath | None = None,
    write: str | Sequence[str] | None = None,
    uncertainty: bool = False,
    source: str | None = None,
    target: str | None = None,
    only: str | Sequence[str] | None = None,
) -> Run:
    """Run a spec on every pair of a dataset, as `elastix-pipeline run` does.

    On macOS and Windows, a script must call this under `if __name__ == "__main__":`.

    Args:
        spec: The name of a bundled spec, a YAML file, or a dict of the same keys. An elastix parameter file,
            or a list of them, runs as in plain elastix.
        data: A manifest, a time series, or a folder of scans, of BIDS, of the contest or of atlases.
            In place of a manifest, give a list of `(source, target)` paths, or a list of dicts or a DataFrame
            with its columns. Relative paths then start from the working directory, and NaN is an empty cell.
        out: The output folder. The default is `runs/SPEC`. A run that is there already is carried on.
        jobs: The number of worker processes. The default is as many as cores and memory allow.
        limit: Take only this many pairs, or subjects to segment.
        overrides: Keys of the spec to change, as `--set` takes them: `{"check.max_drift": 1}`.
        report: Whether to write `report.html`.
        scheduler: The address of a Dask scheduler, on whose workers to run.
        reference: The one source to which every scan in `data` is registered.
        write: Any of `warped`, `labels`, `volumes`, `jacobian`, `logjacobian`, `transforms`,
            `uncertainty` and `replay`; or `none`.
        uncertainty: Whether each point gets a radius, in `uncertainty.csv`.
        source: In a BIDS folder, the filter for each subject's source, such as `suffix=T1w`.
        target: In a BIDS folder, the filter for the targets.
        only: The ids of the pairs to work on. The other results and outputs in `out` stay as they are, and
            whatever this call does otherwise than that run becomes these pairs' own settings.

    Returns:
        The folder, the summary and each pair's row. A pair that fails is counted there, and raises nothing.

    Raises:
        InputError: The spec, the dataset or the output folder cannot be used.

    Examples:
        >>> np.save("a.npy", source)
        >>> np.save("b.npy", target)
        >>> pairs = [{"id": "first", "source": "a.npy", "target": "b.npy"}]
        >>> done = ep.run("rigid", data=pairs, out="runs/cohort", report=False)
        >>> [(case["id"], case["status"]) for case in done.cases]
        [('first', 'ok')]
    """
    keys = {
        "dataset.reference": reference and str(reference),
        "dataset.source": source,
        "dataset.target": target,
        "write": write,
        "check.uncertainty": uncertainty or None,
    }
    overrides = with_flags(overrides, keys)
    spec = spec if isinstance(spec, str | PathLike | Mapping) else list(spec)
    loaded = load_spec(spec, overrides)
    name = spec_name(spec)
    folder = Path(out or Path("runs", name))
    path = _own_manifest(loaded.dataset.path, folder) if data is None else _as_path(data, folder)
    if isinstance(spec, str | PathLike) and Path(spec).resolve() == folder.resolve() / "spec.yaml":
        name = RunFolder(folder).index().get("name", name)
    options = RunOptions(
        out=folder,
        data=path,
        jobs=jobs,
        limit=limit,
        only=only,
        scheduler=scheduler,
        report=report,
        name=name,
    )
    with open_session(loaded, options, FEATURES) as session:
        done = finish(session)
        is_of_register = session.dataset.path.is_relative_to(session.store.folder / "manifests")
        if is_of_register and not done.summary["failed"]:
            from .overlays import write_overlays

            write_overlays(session)
        return done


def finish(session: Session) -> Run:
    """Do the session's job, write its folder, and return the run."""
    before_run(session)
    result = session.job.run(session)
    session.workers.close()
    files = run_files(result, session.dataset, session.kept)
    result = with_kept_records(session, result, files)
    result = replace(result, summary=replace(result.summary, digests=digests_of(session, result, files)))
    result = write_folder(session, result, files)
    changes = since_the_last_run(session.earlier, result, session.store) if session.earlier else []
    return replace(as_run(session.folder, result), _changes=changes)


def _own_manifest(stated: str | None, out: Path) -> Path | None:
    """Return a copied folder's own manifest, where its spec still names that in the original's store."""
    if not stated or not Path(stated).match("store/*/*/*.csv"):
        return None
    manifest = out.resolve().joinpath(*Path(stated).parts[-4:])
    return manifest if manifest.is_file() else None


def _as_path(data: AnyPath | Iterable[Any], out: Path) -> Path:
    """Return the data's path. Listed pairs are kept as a manifest in the store, where later commands look."""
    if isinstance(data, str | PathLike):
        return Path(data)
    listing = manifest_of(data)
    with claimed(out) as folder:
        write_text(manifest := folder.store.path(f"lists/{make_key(listing)}/pairs", ".csv"), listing)
    return manifest


def as_run(folder: RunFolder, done: RunResult) -> Run:
    cases = [each.row() | {"message": for_caller(each.message)} for each in done.pairs]
    return Run(folder.path, summary_json(done.summary), cases)


def changes_of(done: Run) -> Sequence[str]:
    """Return the lines that tell how the run differs from the one that its folder held before."""
    return done._changes  # noqa: SLF001


def outputs_of(done: Run) -> list[str]:
    """The names of the files that the run wrote in its folder."""
    return RunFolder(done.folder).written.names()
