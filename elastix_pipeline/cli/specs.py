"""Commands on a spec: show and copy."""

import json
import shlex
from pathlib import Path
from typing import Annotated

import typer

from elastix_pipeline import InputError

from . import showing
from .messages import say
from .options import Sets, SpecName


def show(
    spec: SpecName,
    source: Annotated[Path | None, typer.Argument(help="With TARGET: show what this pair would run.")] = None,
    target: Annotated[Path | None, typer.Argument(help="The other image of that pair.")] = None,
    sets: Sets = None,
    in_full: Annotated[
        bool, typer.Option("--all", help="Print every value, and where it comes from.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print all that as JSON.")] = False,
) -> None:
    """Print each stage, its map's file and the values that matter most.

    With two images, the pair is registered, and the values are those of each call of elastix.
    """
    from elastix_pipeline.api import settings, specs

    if source and not target:
        raise InputError("show takes two images or none. Add the target.")
    shown = specs.show(spec, (source, target) if source and target else None, settings.parse_overrides(sets))
    if as_json:
        say(json.dumps(shown, indent=2))
    else:
        say("\n".join(showing.in_full(shown) if in_full else showing.in_brief(shown)))


def copy(spec: SpecName, folder: Annotated[Path, typer.Argument(help="Where to put the files.")]) -> None:
    """Copy a spec and its parameter maps into a folder, to edit."""
    from elastix_pipeline.api import specs

    first, *others = specs.copy_spec(spec, folder)
    beside = ", ".join(path.name for path in others)
    say(f"Wrote {first}, and beside it: {beside}" if others else f"Wrote {first}")
    say(f"Edit, and then: elastix-pipeline run {shlex.quote(str(first))}")
