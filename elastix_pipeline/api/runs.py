"""The commands on a whole dataset: `run`, `sweep` and `simulate`."""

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
from elastix_pipeline.core.run.memory import reading
from elastix_pipeline.core.run.opening import open_session
from elastix_pipeline.core.run.run_files import run_files
from elastix_pipeline.core.spec import Spec, load_spec, spec_name, spec_text
from elastix_pipeline.core.store import RunFolder, claimed, make_key, summary_json
from elastix_pipeline.features.decisions import write_run
from elastix_pipeline.features.report.notebook import run_html
from elastix_pipeline.features.report.page import write_report
from elastix_pipeline.features.simulate.sets import simulate as simulate
from elastix_pipeline.features.tuning import sweep as search
from elastix_pipeline.features.tuning.space import Settings, check_space
from elastix_pipeline.formats.text.tables import records_text
from elastix_pipeline.formats.writing import write_text

from .advice import for_caller
from .calls import AnyPath, public
from .features import job_for
from .overlays import write_overlays
from .settings import parse_space, with_flags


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
        return run_html(self.folder, self.summary, self.cases, reading)


@public
def run(
    spec: AnyPath | Sequence[AnyPath],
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
        spec: The name of a bundled spec, or a YAML file. An elastix parameter file, or a list of them, runs
            as in plain elastix.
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
        write: Any of `warped`, `labels`, `volumes`, `jacobian`, `transforms`, `uncertainty` and `replay`;
            or `none`.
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
    spec = spec if isinstance(spec, str | PathLike) else list(spec)
    loaded = load_spec(spec, overrides)
    name = spec_name(spec)
    folder = Path(out or Path("runs", name))
    path = None if data is None else Path(data) if isinstance(data, str | PathLike) else _listed(data, folder)
    if not isinstance(spec, list) and Path(spec).resolve() == folder.resolve() / "spec.yaml":
        name = RunFolder(folder).index().get("name", name)
    with open_session(
        loaded,
        folder,
        data=path,
        jobs=jobs,
        limit=limit,
        scheduler=scheduler,
        report=report,
        name=name,
        only=only,
    ) as session:
        done = finish(session)
        if (
            session.dataset.path.is_relative_to(session.store.folder / "manifests")
            and not done.summary["failed"]
        ):
            write_overlays(session)  # it is the run of a `register`
        return done


def _listed(pairs: Iterable[Any], out: Path) -> Path:
    """Keep the pairs as a manifest in the run's store, where later commands find them."""
    listing = manifest_of(pairs)
    with claimed(out) as folder:
        write_text(manifest := folder.store.path(f"lists/{make_key(listing)}/pairs", ".csv"), listing)
    return manifest


def finish(session: Session) -> Run:
    """Do the session's job and write its folder."""
    done = job_for(session.dataset).run(session)
    session.workers.close()
    files = run_files(done, session)
    done = replace(done, summary=replace(done.summary, digests=digests_of(session, files)))
    done = write_run(session.folder, done, files)
    if session.report:
        write_report(session.folder, done, session.dataset, reading)
    changes = since_the_last_run(session.earlier, done, session.store) if session.earlier else []
    return replace(as_run(session.folder, done), _changes=changes)


def as_run(folder: RunFolder, done: RunResult) -> Run:
    cases = [each.row() | {"message": for_caller(each.message)} for each in done.pairs]
    return Run(folder.path, summary_json(done.summary), cases)


def changes_of(done: Run) -> Sequence[str]:
    """Return the lines that tell how the run differs from the one that its folder held before."""
    return done._changes  # noqa: SLF001


def outputs_of(done: Run) -> list[str]:
    """The names of the files that the run wrote in its folder."""
    return RunFolder(done.folder).written.names()


def sweep(
    spec: str,
    vary: Sequence[str],
    *,
    overrides: Settings,
    data: Path | None,
    out: Path | None,
    trials: int | None,
    holdout: float,
    time_weight: float,
    jobs: int | None,
    limit: int | None,
    scheduler: str | None,
) -> tuple[search.Verdict, Path]:
    """Write trials.csv and best.yaml. Returns the verdict and their folder."""

    def build(settings: Settings) -> Spec:
        return load_spec(spec, overrides | settings)

    space = parse_space(vary)
    check_space(build, space, trials)
    out = out or Path("runs", f"sweep-{spec_name(spec)}")
    with open_session(
        build({}), out, data=data, jobs=jobs, limit=limit, scheduler=scheduler, amending=False
    ) as session:
        folder = session.folder.path
        metric = search.metric_of(session.dataset)

        def row(number: int, trial: search.Trial) -> dict[str, object]:
            settings = {key: search.shown(trial.settings.get(key, "")) for key in space}
            return {"trial": number, **settings, **trial.cells(metric)}

        def write_trials(tried: Sequence[search.Trial]) -> None:
            table = records_text([row(*entry) for entry in enumerate(tried)])
            # An earlier sweep's best.yaml goes, unless this sweep starts from it.
            is_start = Path(spec).resolve() == folder / "best.yaml"
            session.folder.swept.write({"trials.csv": table}, alone=not is_start)

        verdict = search.sweep(
            session,
            build,
            space,
            trials=trials,
            holdout=holdout,
            time_weight=time_weight,
            on_trial=write_trials,
        )
        session.folder.swept.write({"best.yaml": spec_text(build(verdict.best))})
    return verdict, folder
