"""The `sweep` command."""

from collections.abc import Sequence
from pathlib import Path

from elastix_pipeline.io.files import stem, write_text
from elastix_pipeline.io.text.tables import records_text
from elastix_pipeline.runner.session import open_session
from elastix_pipeline.spec import Spec, load_spec, spec_text
from elastix_pipeline.tuning import sweep as search
from elastix_pipeline.tuning.space import Settings, check_space

from .settings import parse_space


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
    out = out or Path("runs", f"sweep-{stem(Path(spec))}")
    with open_session(build({}), out, data=data, jobs=jobs, limit=limit, scheduler=scheduler) as session:
        folder = session.folder.path
        scores = (search.metric_of(session.dataset), "seconds_per_pair", "suspect", "failed")

        def row(number: int, trial: search.Trial) -> dict[str, object]:
            settings = {key: search.shown(trial.settings.get(key, "")) for key in space}
            return {"trial": number, **settings, **{key: getattr(trial.summary, key, None) for key in scores}}

        def write_trials(tried: Sequence[search.Trial]) -> None:
            if Path(spec).resolve() != folder / "best.yaml":
                (folder / "best.yaml").unlink(missing_ok=True)  # an earlier sweep's
            write_text(folder / "trials.csv", records_text([row(*entry) for entry in enumerate(tried)]))

        verdict = search.sweep(
            session,
            build,
            space,
            trials=trials,
            holdout=holdout,
            time_weight=time_weight,
            on_trial=write_trials,
        )
        write_text(folder / "best.yaml", spec_text(build(verdict.best)))
    return verdict, folder
