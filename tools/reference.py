"""Write the reference of commands and of spec keys from the code: python -m tools.reference"""

import functools
import inspect
import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import griffe
import typer.main

from elastix_pipeline.cli import app
from elastix_pipeline.spec import filters, model, stages
from elastix_pipeline.spec.base import Options

ROOT = Path(__file__).parents[1]
_NOTICE = "<!-- `make docs` writes this page from the code in elastix_pipeline/{}. Edit it there. -->"


def commands_page() -> str:
    group: Any = typer.main.get_command(app)
    parts = [
        "# Commands",
        _NOTICE.format("cli"),
        "Each command follows `elastix-pipeline`, and prints the same text under `--help`.",
    ]
    for name, command in group.commands.items():
        context = typer.Context(command, info_name=name)
        pieces = command.collect_usage_pieces(context)
        usage = " ".join(["elastix-pipeline", name, *(piece.strip("{}.") for piece in pieces)])
        records = (each.get_help_record(context) for each in command.params)
        rows = [(f"`{call.replace('|', '/')}`", text.replace("  [", " [")) for call, text in records]
        parts += [f"## {name}", inspect.cleandoc(command.help), f"```text\n{usage}\n```"]
        parts.append(_table(("Argument or option", "Meaning"), rows))
    return "\n\n".join(parts) + "\n"


def keys_page() -> str:
    parts = [
        "# Spec keys",
        _NOTICE.format("spec"),
        "[Specs and maps](specs.md) explains how a spec is written. A bundled spec may set other values than "
        "these defaults, which `elastix-pipeline show SPEC` prints. An empty default means unset.",
        *_section("## Top level", model.Spec),
    ]
    for title, kinds in (("Stages", stages.AnyStage), ("Filters", filters.AnyFilter)):
        parts += _section(f"## {title}", get_args(kinds)[0].__base__)
        for kind in get_args(kinds):
            parts += _section(f"### {kind.model_fields['kind'].default}", kind)
            if kind is stages.Steps:
                parts += _section("#### A step", stages.Move)
    return "\n\n".join(parts) + "\n"


def _section(heading: str, options: type[Options]) -> Iterator[str]:
    """A class's own keys. One that holds further keys gets a section below."""
    source = _source(options.__module__)[options.__name__]
    own = [key for key in inspect.get_annotations(options) if key in options.model_fields]
    rows, below = [], list[str]()
    for key in (key for key in own if key not in ("kind", "parameters")):
        field = options.model_fields[key]
        if source[key].docstring:
            rows.append((f"`{key}`", _default(field), _text(source[key]) + _allowed(field)))
        else:
            (inner,) = (
                each
                for each in (field.annotation, *get_args(field.annotation))
                if inspect.isclass(each) and issubclass(each, Options)
            )
            depth = "##" if options is model.Spec else heading.split()[0] + "#"
            below += _section(f"{depth} {key}", inner)
    yield from (heading, _text(source))
    if rows:
        yield _table(("Key", "Default", "Meaning"), rows)
    yield from below


@functools.cache
def _source(module: str) -> Any:
    return griffe.visit(module, (path := ROOT / f"{module.replace('.', '/')}.py"), path.read_text("utf-8"))


def _text(source: Any) -> str:
    return " ".join(source.docstring.value.split())


def _default(field: Any) -> str:
    value = None if field.is_required() else field.get_default(call_default_factory=True)
    return "" if value in (None, "", (), {}) else f"`{json.dumps(value).strip(chr(34))}`"


def _allowed(field: Any) -> str:
    kinds = (field.annotation, *get_args(field.annotation))
    words = [word for kind in kinds if get_origin(kind) is Literal for word in get_args(kind)]
    return f" It takes {', '.join(f'`{word}`' for word in words)}." if len(words) > 1 else ""


def _table(header: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ("---",) * len(header), *rows))


PAGES = {"docs/reference/commands.md": commands_page, "docs/reference/keys.md": keys_page}

if __name__ == "__main__":
    for path, text in PAGES.items():
        (ROOT / path).write_text(text(), "utf-8")
