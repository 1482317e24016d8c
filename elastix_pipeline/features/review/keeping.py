"""Making a pair's new result the run's: its settings go into spec.yaml, and `run --only` follows."""

import shlex
import subprocess
import sys
from collections.abc import Sequence
from typing import Any

from elastix_pipeline.core.run.amending import standing_pairs
from elastix_pipeline.core.spec import spec_text
from elastix_pipeline.core.store import claimed
from elastix_pipeline.errors import InputError

from .cohort import Cohort

Settings = dict[str, Any]
_FINISHED = (0, 1)
"""The exit statuses of a run that wrote its folder. Under 1, some pair had failed."""
_REFUSED = 2


def keep(cohort: Cohort, name: str, settings: Settings, replaces: Settings) -> None:
    """Give the pair these settings in place of those that it `replaces`, and write its outputs.

    Raises InputError if the pair still has its old result.
    """
    _write_settings(cohort, name, settings, replaces)
    command = [sys.executable, "-P", "-m", "elastix_pipeline", *_arguments(cohort, [name])]
    # In a session of its own, it is not stopped by the Ctrl-C that ends the server.
    ended = subprocess.run(
        command, capture_output=True, errors="replace", start_new_session=True, check=False
    )
    if ended.returncode in _FINISHED and "Traceback" not in ended.stderr:
        return
    if ended.returncode == _REFUSED:
        _write_settings(cohort, name, replaces, settings)
    last_line = ended.stderr.strip().rpartition("\n")[2].removeprefix("Error: ")
    raise InputError(last_line or "the run was stopped.")


def unfinished(cohort: Cohort) -> list[str]:
    """Return a notice if spec.yaml has settings that their pairs were not run with, as after a crash."""
    run = cohort.now().run
    try:
        standing = standing_pairs(cohort.folder, run.spec)
    except InputError as error:
        return [str(error)]
    names = [name for name in run.by_id if (standing.get(name) or {}) != run.spec.pairs.get(name, {})]
    if not names:
        return []
    command = shlex.join(["elastix-pipeline", *_arguments(cohort, names)])
    listed = "', '".join(names)
    return [f"spec.yaml has new settings for '{listed}', but the result is the old one. To finish: {command}"]


def _write_settings(cohort: Cohort, name: str, settings: Settings, replaces: Settings) -> None:
    with claimed(cohort.folder.path) as folder:
        spec = cohort.now().run.spec
        standing = standing_pairs(folder, spec)
        if standing.get(name, {}) not in (replaces, settings):
            raise InputError(
                "its settings in spec.yaml were changed after it was registered again. Press M and then "
                "Enter, to register it with those too."
            )
        pairs = {each: given for each, given in (standing | {name: settings}).items() if given}
        folder.written.write({"spec.yaml": spec_text(spec.changed(pairs=pairs))})


def _arguments(cohort: Cohort, names: Sequence[str]) -> list[str]:
    """Return the arguments that a user would type, to run these pairs alone."""
    out = cohort.folder.path
    arguments = ["run", str(out / "spec.yaml"), f"--out={out}", f"--only={','.join(names)}"]
    arguments.append(f"--data={cohort.data or cohort.now().run.data}")
    if cohort.reference:
        arguments.append(f"--reference={cohort.reference}")
    if not (out / "report.html").exists():
        arguments.append("--no-report")
    return arguments
