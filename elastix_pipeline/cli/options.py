"""Options that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import InputError

SpecName = Annotated[
    str, typer.Argument(metavar="SPEC", help="A bundled spec (q2, rigid, atlas, ...) or a YAML file.")
]
Data = Annotated[Path | None, typer.Option(help="A contest folder, a manifest (CSV) or an atlas folder.")]
Jobs = Annotated[
    int | None, typer.Option(min=1, help="Worker processes. Default: as cores and memory allow.")
]
Limit = Annotated[
    int | None, typer.Option(min=1, help="Take only the first N pairs, or subjects to segment.")
]
Sets = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a key of the spec.")
]
NoReport = Annotated[bool, typer.Option("--no-report", help="Skip report.html.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
]
RunPath = Annotated[Path, typer.Argument(metavar="DIR", help="The output folder of run or register.")]


def assignments(
    items: list[str] | None, flag: str = "--set", parse: Callable[[str], Any] | None = None
) -> dict[str, Any]:
    from ..formats.documents import parse_yaml

    found: dict[str, Any] = {}
    for item in items or ():
        key, equals, value = item.partition("=")
        try:
            if not equals or not key.strip():
                raise InputError(
                    "expected KEY=VALUE, as in stages.bspline.FinalGridSpacingInPhysicalUnits=12."
                )
            found.pop(key.strip(), None)
            found[key.strip()] = (parse or parse_yaml)(value)
        except InputError as error:
            raise InputError(f"{flag} {item}: {error}") from None
    return found
