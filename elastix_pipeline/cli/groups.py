"""Commands that make one image of many: template and stack."""

from pathlib import Path
from typing import Annotated

import typer

from .messages import conclude, resumable
from .options import Jobs, NoReport, Scheduler, Sets, Write


def template(
    folder: Annotated[Path, typer.Argument(help="A folder of the cohort's images, all 2D or all 3D.")],
    out: Annotated[Path, typer.Option(help="The output folder.")],
    spec: Annotated[str, typer.Option(help="How each member is registered to the average.")] = "template",
    rounds: Annotated[
        int | None, typer.Option(min=1, help="How often to register and average. Default: the spec's, 3.")
    ] = None,
    write: Write = None,
    jobs: Jobs = None,
    sets: Sets = None,
    no_report: NoReport = False,
    scheduler: Scheduler = None,
) -> None:
    """Build a template with a cohort's mean shape, and register every member to it."""
    with resumable():
        from elastix_pipeline.api import groups, settings

        keys = settings.parse_overrides(sets, {"template.rounds": rounds, "write": write})
        done = groups.template(
            folder, out=out, spec=spec, jobs=jobs, overrides=keys, report=not no_report, scheduler=scheduler
        )
    conclude(done)


def stack(
    sections: Annotated[
        Path, typer.Argument(help="A folder of 2D images, in natural order of name; or a file of pages.")
    ],
    out: Annotated[Path, typer.Option(help="The output folder.")],
    spec: Annotated[str, typer.Option(help="How each section is registered to its neighbours.")] = "stack",
    thickness: Annotated[
        str | None,
        typer.Option(
            metavar="LENGTH", help="From one section to the next: 5um, or a number in the pixel size's unit."
        ),
    ] = None,
    write: Write = None,
    jobs: Jobs = None,
    sets: Sets = None,
    no_report: NoReport = False,
    scheduler: Scheduler = None,
) -> None:
    """Align serial sections into a volume."""
    with resumable():
        from elastix_pipeline.api import groups, settings

        keys = settings.parse_overrides(sets, {"stack.thickness": thickness, "write": write})
        done = groups.stack(
            sections, out=out, spec=spec, jobs=jobs, overrides=keys, report=not no_report, scheduler=scheduler
        )
    conclude(done)
