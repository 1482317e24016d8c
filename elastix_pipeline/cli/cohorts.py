"""Commands on whole datasets: run, simulate and sweep."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from .messages import conclude, resumable, say, shown
from .options import (
    Data,
    Jobs,
    Limit,
    NoReport,
    Parameters,
    Scheduler,
    Sets,
    SpecName,
    Uncertainty,
    Write,
    spec_or_files,
)


def run(
    spec: Annotated[
        str | None,
        typer.Argument(
            metavar="SPEC", help="A bundled spec (q2, rigid, atlas, ...), a YAML file or a parameter file."
        ),
    ] = None,
    parameters: Parameters = None,
    data: Data = None,
    out: Annotated[Path | None, typer.Option(help="The output folder. Default: runs/SPEC.")] = None,
    reference: Annotated[Path | None, typer.Option(help="Register every scan in --data to this one.")] = None,
    reference_points: Annotated[
        Path | None, typer.Option(help="Points on the reference, to carry to each scan.")
    ] = None,
    reference_labels: Annotated[
        Path | None, typer.Option(help="Labels on the reference, to carry to each scan.")
    ] = None,
    reference_mask: Annotated[Path | None, typer.Option(help="Non-zero where the reference counts.")] = None,
    source: Annotated[
        str | None, typer.Option(metavar="FILTER", help="In a BIDS folder: the source, as in suffix=T1w.")
    ] = None,
    target: Annotated[
        str | None,
        typer.Option(metavar="FILTER", help="In a BIDS folder: the targets, as in suffix=T2w,ses=1."),
    ] = None,
    write: Write = None,
    uncertainty: Uncertainty = False,
    jobs: Jobs = None,
    limit: Limit = None,
    only: Annotated[
        str | None,
        typer.Option(metavar="IDS", help="Work on these pairs, and leave the others' results as they are."),
    ] = None,
    sets: Sets = None,
    leave_one_out: Annotated[
        bool, typer.Option("--leave-one-out", help="Segment each atlas from the others.")
    ] = False,
    no_report: NoReport = False,
    scheduler: Scheduler = None,
) -> None:
    """Run a spec on every pair of a dataset.

    The same command carries on after an interruption, and redoes only what has changed.
    Exit status: 0 if every pair has a result, 1 if some failed, 2 if the call, spec or data is unusable.
    """
    with resumable():
        from elastix_pipeline.api import runs, settings

        flags = {
            "dataset.leave_one_out": leave_one_out,
            "dataset.reference": reference,
            "dataset.reference_points": reference_points,
            "dataset.reference_labels": reference_labels,
            "dataset.reference_mask": reference_mask,
        }
        overrides = settings.parse_overrides(sets, flags)
        done = runs.run(
            spec_or_files(spec, parameters),
            data=data,
            out=out,
            jobs=jobs,
            limit=limit,
            overrides=overrides,
            report=not no_report,
            scheduler=scheduler,
            write=write,
            uncertainty=uncertainty,
            source=source,
            target=target,
            only=only,
        )
    conclude(done)


def simulate(
    task: Annotated[
        Literal["pairs", "q2", "q3", "template", "stack", "bids"],
        typer.Argument(
            help="pairs: a manifest of warped slices. q2, q3: a contest folder, of slices under a warp or of "
            "volumes under an affine. template, stack, bids: the input of that job."
        ),
    ],
    out: Annotated[Path, typer.Option(help="A new or empty folder.")],
    scans: Annotated[
        Path | None, typer.Option(help="For q2 and q3: NIfTI scans in place of the phantom.")
    ] = None,
    count: Annotated[
        int | None, typer.Option(min=1, help="How many pairs, images or subjects. Default: a few.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Another seed draws another set.")] = 0,
    hard: Annotated[bool, typer.Option("--hard", help="Larger motion, with noise and bias fields.")] = False,
) -> None:
    """Write a simulated set, to try things without scans."""
    from elastix_pipeline.api import simulation

    count = simulation.simulate(task, out, scans=scans, count=count, seed=seed, hard=hard)
    units = {"template": "images", "stack": "sections", "bids": "subjects"}
    unit = units.get(task, "pairs with their ground truth")
    say(f"Wrote {count} simulated {unit} to {out}")


def sweep(
    spec: SpecName,
    vary: Annotated[
        list[str], typer.Option(metavar="KEY=VALUES", help="A key to search: a,b,c or low..high.")
    ],
    data: Data = None,
    out: Annotated[Path | None, typer.Option(help="The output folder. Default: runs/sweep-SPEC.")] = None,
    trials: Annotated[
        int | None, typer.Option(min=1, help="Let Optuna choose N trials. Default: the whole grid.")
    ] = None,
    holdout: Annotated[
        float, typer.Option(min=0, max=1, help="The share of subjects held out, to report on.")
    ] = 0.33,
    time_weight: Annotated[
        float, typer.Option(min=0, help="The error or Dice that one second per pair is worth.")
    ] = 0,
    jobs: Jobs = None,
    limit: Limit = None,
    sets: Sets = None,
    scheduler: Scheduler = None,
) -> None:
    """Search over a spec's settings, and write the best as a spec."""
    with resumable():
        from elastix_pipeline.api import settings, sweep

        found, folder = sweep.sweep(
            spec,
            vary,
            overrides=settings.parse_overrides(sets),
            data=data,
            out=out,
            trials=trials,
            holdout=holdout,
            time_weight=time_weight,
            jobs=jobs,
            limit=limit,
            scheduler=scheduler,
        )
    for remark in found.remarks:
        say(remark)
    say(f"Best on {found.tuned_on} tuning subject(s): {found.best_in_words}")
    say(f"On {found.held_out} held-out subject(s): {found.metric} {found.before:.4f} -> {found.after:.4f}")
    if found.best and found.difference:
        say(f"Paired difference: {found.difference}")
    say(f"Results in {shown(folder)}: best.yaml, trials.csv")
