"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from elastix_pipeline import InputError

SpecName = Annotated[
    str, typer.Argument(metavar="SPEC", help="A bundled spec (q2, rigid, atlas, ...) or a YAML file.")
]
Parameters = Annotated[
    list[Path] | None,
    typer.Option(
        "--parameters",
        "-p",
        metavar="FILE",
        help="An elastix parameter file, to run as elastix does, in place of a spec. Repeatable.",
    ),
]
Data = Annotated[
    Path | None,
    typer.Option(help="A manifest (CSV), a time series, or a folder: of scans, BIDS, contest or atlases."),
]
Jobs = Annotated[
    int | None, typer.Option(min=1, help="Worker processes. Default: as cores and memory allow.")
]
Limit = Annotated[
    int | None, typer.Option(min=1, help="Take only the first N pairs, or subjects to segment.")
]
Sets = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a key of the spec. Repeatable.")
]
Write = Annotated[
    str | None,
    typer.Option(
        metavar="KINDS",
        help="Any of warped,labels,volumes,jacobian,logjacobian,transforms,uncertainty,replay; or none.",
    ),
]
Uncertainty = Annotated[
    bool, typer.Option("--uncertainty", help="Give each point a radius, in uncertainty.csv.")
]
NoReport = Annotated[bool, typer.Option("--no-report", help="Skip report.html.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
]
RunPath = Annotated[Path, typer.Argument(metavar="DIR", help="The output folder of a run.")]


def spec_or_files(spec: str | None, parameters: list[Path] | None) -> str | list[Path]:
    """Return the one of the two that was given."""
    if spec is not None and parameters:
        raise InputError(f"-p stands in place of a spec, and '{spec}' is given too. Leave one out.")
    if spec is not None:
        return spec
    if not parameters:
        raise InputError("there is no spec. Name one, such as q2 or rigid, or give parameter files with -p.")
    return parameters
