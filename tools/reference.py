"""Write the reference of commands, of spec keys and of Python from the code: python -m tools.reference"""

import functools
import inspect
import json
import textwrap
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import griffe
import typer.main

import elastix_pipeline
from elastix_pipeline.cli import app
from elastix_pipeline.core.spec import filters, model, stages
from elastix_pipeline.core.spec.base import Options

ROOT = Path(__file__).parents[1]
_NOTICE = "<!-- `make docs` writes this page from the code in elastix_pipeline/{}. Edit it there. -->"
_PYTHON_ORDER = (
    *("register", "Registration", "run", "Run", "decide", "load", "chain", "template", "stack"),
    *("PipelineError", "InputError", "RegistrationError"),
)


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
        _NOTICE.format("core/spec"),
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


def python_page() -> str:
    parts = [
        "# Python",
        _NOTICE.format("api"),
        "Everything public is at the root of the package: `import elastix_pipeline as ep`. The examples "
        "share the names that the first one makes, and also use `os`.",
    ]
    for name in sorted(elastix_pipeline.__all__, key=_PYTHON_ORDER.index):
        source = _source(getattr(elastix_pipeline, name).__module__)[name]
        parts += [f"## {name}", *_described(source)]
        members = list(source.members.values()) if source.is_class else []
        members = [each for each in members if each.docstring and each.name[0] != "_"]
        plain = [each for each in members if each.is_attribute and "property" not in each.labels]
        if plain:
            parts.append(
                _table(("Attribute", "Meaning"), ((f"`{each.name}`", _text(each)) for each in plain))
            )
        for member in (each for each in members if each not in plain):
            parts += [f"### {name}.{member.name}", *_described(member)]
    return "\n\n".join(parts) + "\n"


def _described(source: Any) -> Iterator[str]:
    """A function's call, and then each section of its docstring."""
    if source.is_function:
        yield f"```text\n{_call(source)}\n```"
    for section in source.docstring.parse(
        "google", warnings=False, returns_multiple_items=False, returns_named_value=False
    ):
        match section.kind.value:
            case "text":
                yield section.value
            case "parameters":
                rows = ((f"`{each.name}`", " ".join(each.description.split())) for each in section.value)
                yield _table(("Argument", "Meaning"), rows)
            case "returns":
                yield f"**Returns:** {' '.join(section.value[0].description.split())}"
            case "raises":
                yield from (f"**Raises `{each.annotation}`:** {each.description}" for each in section.value)
            case "examples":
                for kind, text in section.value:
                    yield text if kind.value == "text" else f"```pycon\n{text}\n```"
            case other:
                raise ValueError(f"{source.path}: no rule for a section of {other}")


def _call(function: Any) -> str:
    """Without the annotations, since each argument's row says what it takes."""
    words = list[str]()
    for each in function.parameters:
        if each.kind is griffe.ParameterKind.keyword_only and "*" not in words:
            words.append("*")
        if each.kind is griffe.ParameterKind.var_positional:
            words.append(f"*{each.name}")
        elif each.name != "self":
            words.append(each.name if each.default is None else f"{each.name}={each.default}")
    indent = " " * (len(function.name) + 1)
    return textwrap.fill(f"{function.name}({', '.join(words)})", 80, subsequent_indent=indent)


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


PAGES = {
    "docs/reference/commands.md": commands_page,
    "docs/reference/keys.md": keys_page,
    "docs/reference/python.md": python_page,
}

if __name__ == "__main__":
    for path, text in PAGES.items():
        (ROOT / path).write_text(text(), "utf-8")
