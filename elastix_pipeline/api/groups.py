"""The commands that make one image of many: `template` and `stack`."""

from collections.abc import Mapping, Sequence
from typing import Any

from .runs import AnyPath, Run, run


def template(
    folder: AnyPath,
    *,
    out: AnyPath,
    spec: AnyPath = "template",
    rounds: int | None = None,
    jobs: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    report: bool = True,
    scheduler: str | None = None,
    write: str | Sequence[str] | None = None,
) -> Run:
    """Build the template."""
    keys = {**(overrides or {}), "dataset.format": "template"} | (
        {} if rounds is None else {"template.rounds": rounds}
    )
    return run(
        spec, data=folder, out=out, jobs=jobs, overrides=keys, report=report, scheduler=scheduler, write=write
    )


def stack(
    sections: AnyPath,
    *,
    out: AnyPath,
    spec: AnyPath = "stack",
    thickness: float | str | None = None,
    jobs: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    report: bool = True,
    scheduler: str | None = None,
    write: str | Sequence[str] | None = None,
) -> Run:
    """Build the stack."""
    keys = {**(overrides or {}), "dataset.format": "stack"} | (
        {} if thickness is None else {"stack.thickness": thickness}
    )
    return run(
        spec,
        data=sections,
        out=out,
        jobs=jobs,
        overrides=keys,
        report=report,
        scheduler=scheduler,
        write=write,
    )
