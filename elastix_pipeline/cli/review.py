"""The command that lets a person look through a run and decide: review."""

import os
import sys
import threading
import webbrowser
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from elastix_pipeline import InputError

from .messages import say, shown
from .options import RunPath


def review(
    folder: RunPath,
    port: Annotated[
        int | None,
        typer.Option(
            min=0,
            max=65535,
            help="The port on 127.0.0.1. Default: the same for a run each time, if it is free.",
        ),
    ] = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
    data: Annotated[Path | None, typer.Option(help="Where the run's data is, if it has moved.")] = None,
    reference: Annotated[Path | None, typer.Option(help="Where its reference is, if that has moved.")] = None,
    accept: Annotated[
        list[str] | None, typer.Option(metavar="IDS", help="Accept these pairs, with commas between.")
    ] = None,
    reject: Annotated[list[str] | None, typer.Option(metavar="IDS", help="Reject these pairs.")] = None,
    undo: Annotated[list[str] | None, typer.Option(metavar="IDS", help="Take their decisions back.")] = None,
    note: Annotated[str | None, typer.Option(metavar="TEXT", help="A note for each of those pairs.")] = None,
) -> None:
    """Look through a run in the browser, accept or reject each pair, and mend the bad ones.

    With --accept, --reject or --undo, the decisions are recorded, and no page is served.
    """
    from elastix_pipeline.api import review

    if not (accept or reject or undo or note is not None):
        review.serve(folder, port=port, data=data, reference=reference, ready=partial(_announce, no_browser))
        return
    if port is not None or data or reference:
        raise InputError(
            "--port, --data and --reference are for the page, and a decision serves none. Leave them out."
        )
    ids = {"accept": accept, "reject": reject, "undo": undo}
    done = review.decide(folder, note=note, **{key: ",".join(given) for key, given in ids.items() if given})
    counts = "{accepted} accepted and {rejected} rejected".format(**done.summary)
    say(f"{counts} in {shown(done.folder / 'review.csv')}")


def _announce(no_browser: bool, address: str) -> None:
    print(f"The review page is at this address, until you press Ctrl-C:\n{address}", flush=True)
    # Without a display, a browser for the terminal would take it over.
    has_display = sys.platform != "linux" or os.environ.keys() & {"DISPLAY", "WAYLAND_DISPLAY", "BROWSER"}
    if has_display and not no_browser:
        threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
