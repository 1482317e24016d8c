"""Running a spec on a dataset."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from ..formats.files import stem
from ..report import write_report
from ..runner.folder import RunFolder
from ..runner.outputs import write_outputs
from ..runner.results import evaluate
from ..runner.session import Session, open_session
from ..spec import load_spec

AnyPath = str | PathLike[str]
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Run:
    """A finished run."""

    folder: Path
    summary: dict[str, Any]
    """The contents of summary.json."""
    cases: list[dict[str, Any]]
    """The rows of cases.csv."""


def run(
    spec: AnyPath,
    *,
    data: AnyPath | None = None,
    out: AnyPath | None = None,
    jobs: int | None = None,
    limit: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    report: bool = True,
    scheduler: str | None = None,
) -> Run:
    """Run a spec on every pair, as ``elastix-pipeline run`` does; `overrides` stands for ``--set``.

    Pairs that fail are counted in the result. An unusable spec, dataset or folder raises InputError.
    """
    loaded, name = load_spec(Path(spec) if isinstance(spec, PathLike) else spec, overrides), stem(Path(spec))
    folder, path = Path(out or Path("runs", name)), None if data is None else Path(data)
    with open_session(loaded, folder, data=path, jobs=jobs, limit=limit, scheduler=scheduler) as session:
        return finish(session, name, report=report)


def finish(session: Session, name: str, *, report: bool) -> Run:
    """Do the session's work and write its folder."""
    results = evaluate(session.spec, session.dataset, session.store, session.workers)
    session.workers.close()
    write_outputs(session.out, session.store, name, session.spec, results)
    folder = RunFolder.open(session.out)
    write_report(folder, session.dataset, draw=report)
    return Run(session.out, folder.summary, list(folder.cases.values()))
