"""The command `sweep`."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from elastix_pipeline.core.run.opening import RunOptions, open_session
from elastix_pipeline.core.spec import Spec, load_spec, spec_name, spec_text
from elastix_pipeline.errors import InputError
from elastix_pipeline.features.tuning import sweep as search
from elastix_pipeline.features.tuning.space import Settings, Span, check_space
from elastix_pipeline.formats.text.documents import parse_yaml
from elastix_pipeline.formats.text.tables import records_text

from .features import FEATURES
from .settings import assignments

_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"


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

    space = assignments(vary, "--vary", _values)
    check_space(build, space, trials)
    out = out or Path("runs", f"sweep-{spec_name(spec)}")
    options = RunOptions(out=out, data=data, jobs=jobs, limit=limit, scheduler=scheduler, amending=False)
    with open_session(build({}), options, FEATURES) as session:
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


def _is_whole(number: str) -> bool:
    """To write 2.0 is to ask for fractions.

    >>> [_is_whole(text) for text in ("4", "1e2", "2.5E+3", "2.0", "1e-2")]
    [True, True, True, False, False]
    """
    return float(number).is_integer() and ("." not in number or "e" in number.lower())


def _values(text: str) -> list[Any] | Span:
    """``a,b,c`` or ``low..high``."""
    if match := re.fullmatch(rf"\s*({_NUMBER})\s*\.\.\s*({_NUMBER})\s*", text):
        low, high = sorted(map(float, match.groups()))
        return Span(low, high, all(map(_is_whole, match.groups())))
    if values := parse_yaml(f"[{text}]"):
        return list(values)
    raise InputError("no values. Write KEY=a,b,c or KEY=low..high.")
