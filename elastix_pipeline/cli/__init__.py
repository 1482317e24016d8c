"""The command line: arguments in, messages out. Commands import their work late, to keep `--help` quick."""

import io
import logging
import os
import sys
from importlib import metadata
from typing import Annotated

import typer

from elastix_pipeline import PipelineError

from . import cohorts, groups, pairs, results, review, specs
from .interrupts import interruptible
from .messages import printable, with_flags

app = typer.Typer(
    help="Register a cohort of images with elastix, and learn which pairs to distrust.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    cohorts.run,
    review.review,
    pairs.register,
    pairs.apply,
    groups.template,
    groups.stack,
    specs.show,
    specs.copy,
    cohorts.simulate,
    results.score,
    results.compare,
    results.draw,
    cohorts.sweep,
):
    app.command(cls=pairs.COMMAND_CLASSES.get(command.__name__))(command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"elastix-pipeline {metadata.version('elastix-pipeline')}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    # A slide's tiles have threads of their own. cv2.setNumThreads would hang in a forked worker.
    os.environ.setdefault("OPENCV_FOR_THREADS_NUM", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    handler, warned = logging.StreamHandler(), set()

    def first_time(record: logging.LogRecord) -> bool:
        text, is_warning = printable(record.getMessage()), record.levelno > logging.INFO
        repeated = is_warning and text in warned
        warned.add(text)
        record.line = f"Warning: {text}" if is_warning else text
        return not repeated

    handler.setFormatter(logging.Formatter("%(line)s"))
    handler.addFilter(first_time)
    log = logging.getLogger("elastix_pipeline")
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        with interruptible(), with_flags():
            app()
    except PipelineError as error:
        problem = str(error)
    except OSError as error:
        problem = f"{error.filename}: {error.strerror}. Check the path, its permissions and the free space."
    except MemoryError:
        problem = "out of memory. Use smaller images or fewer points, or a machine with more."
    print(f"Error: {printable(problem)}", file=sys.stderr)
    sys.exit(2)
