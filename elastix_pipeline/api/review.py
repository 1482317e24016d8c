"""The command `review`: decisions on a run's results, with a browser or without."""

import logging
from collections.abc import Callable, Sequence
from importlib import util
from pathlib import Path

from elastix_pipeline.core.records import Verdict
from elastix_pipeline.core.run.amending import ids_in
from elastix_pipeline.core.store import RunFolder
from elastix_pipeline.errors import InputError
from elastix_pipeline.features.decisions import Change, Ledger, outdated, refresh_tables

from .calls import AnyPath, public
from .features import FEATURES
from .runs import Run, as_run

log = logging.getLogger(__name__)
Ids = str | Sequence[str] | None


@public
def decide(
    folder: AnyPath, *, accept: Ids = None, reject: Ids = None, undo: Ids = None, note: str | None = None
) -> Run:
    """Record decisions on a run's results, as `elastix-pipeline review --accept` and `--reject` do.

    The tables follow at once. A template or a fusion follows when the run's command is repeated.

    Args:
        folder: The run's output folder.
        accept: The ids of the pairs, or segmented subjects, to accept: a list, or a text with commas.
        reject: Those to reject.
        undo: Those whose decision is taken back.
        note: A text that goes with each of them. By default their notes stay.

    Returns:
        The run, whose rows have a `decision` and a `note`.

    Raises:
        InputError: The folder holds no run, an id is unknown or given twice, or `review.csv` is unreadable.

    Examples:
        >>> os.mkdir("scans")
        >>> np.save("scans/first.npy", target)
        >>> np.save("reference.npy", source)
        >>> done = ep.run("rigid", data="scans", reference="reference.npy", out="runs/a", report=False)
        >>> ep.decide("runs/a", reject=["first"], note="motion").summary["rejected"]
        1
    """
    stored = RunFolder(Path(folder).resolve())
    run, ledger, verdicts = stored.read(), Ledger(stored), dict[str, Verdict]()
    asked: dict[Verdict, Ids] = {"accepted": accept, "rejected": reject, "": undo}
    for verdict, given in asked.items():
        listed = given if isinstance(given, str) else [] if given is None else list(given)
        for name in [] if listed == [] else ids_in(listed, run.results, folder):
            if verdicts.setdefault(name, verdict) != verdict:
                raise InputError(f"'{name}' is given two decisions. Choose one.")
    for name in verdicts:
        if verdicts[name] == "accepted" and run.results[name].status == "failed":
            log.warning("'%s' is accepted, but it failed, and has no result.", name)
    if note is not None and not verdicts:
        raise InputError("a note goes with a decision. Add --accept, --reject or --undo.")
    changes = [Change(name, "verdict", verdict) for name, verdict in verdicts.items()]
    if note is not None:
        changes += [Change(name, "note", note) for name in verdicts]
    ledger.record(run, changes)
    ledger.warn(run)
    refreshed = refresh_tables(stored)
    if not refreshed:
        log.warning("%s: a run is using it. Its tables follow the decisions when that run ends.", folder)
    run = refreshed or ledger.applied(run)
    if remark := outdated(run, [pair.id for pair in run.pairs if pair.decision == "rejected"]):
        log.info("%s", remark)
    return as_run(stored, run)


def serve(
    folder: Path, *, port: int | None, data: Path | None, reference: Path | None, ready: Callable[[str], None]
) -> None:
    """Until it is interrupted. `ready` is given the page's address."""
    if not (util.find_spec("starlette") and util.find_spec("uvicorn")):
        raise InputError(
            "the review page needs Starlette and uvicorn: pip install 'elastix-pipeline[review]'"
        )
    from elastix_pipeline.features import review

    review.serve(review.Cohort(RunFolder(folder.resolve()), FEATURES, data, reference), port, ready)
