"""The commands that make one image of many: `template` and `stack`."""

from collections.abc import Mapping, Sequence
from typing import Any

from .calls import AnyPath, public
from .runs import Run, run
from .settings import with_flags


@public
def template(
    folder: AnyPath,
    *,
    out: AnyPath,
    spec: AnyPath | Mapping[str, Any] = "template",
    rounds: int | None = None,
    jobs: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    report: bool = True,
    scheduler: str | None = None,
    write: str | Sequence[str] | None = None,
) -> Run:
    """Build a template with a cohort's mean shape, and register every member to it.

    Args:
        folder: The cohort's images, all 2D or all 3D.
        out: The output folder, which gets `template.*` in the members' format.
        spec: How each member is registered to the average: a name, a file or a dict, as in `run`.
        rounds: How many times to register and average. The default is the spec's, which is 3.
        jobs: The number of worker processes. The default is as many as cores and memory allow.
        overrides: Keys of the spec to change, as `--set` takes them.
        report: Whether to write `report.html`.
        scheduler: The address of a Dask scheduler, on whose workers to run.
        write: The images and transforms to write for each member, as in `run`.

    Returns:
        A run with one pair for each member, whose source is the template.

    Raises:
        InputError: There are too few images, they mix 2D and 3D, or one cannot be read.

    Examples:
        A point of the template lies 10 pixels further right and 6 further down in `b` than in `a`.

        >>> os.mkdir("cohort")
        >>> np.save("cohort/a.npy", photo[6:, 10:])
        >>> np.save("cohort/b.npy", photo[:-6, :-10])
        >>> done = ep.template("cohort", out="runs/template", spec="rigid", rounds=1, report=False)
        >>> a, b = (ep.load(done.folder, name).map_points([[40, 60]]) for name in "ab")
        >>> (b - a).round()
        array([[10.,  6.]])
    """
    keys = with_flags(overrides, {"dataset.format": "template", "template.rounds": rounds, "write": write})
    return run(spec, data=folder, out=out, jobs=jobs, overrides=keys, report=report, scheduler=scheduler)


@public
def stack(
    sections: AnyPath,
    *,
    out: AnyPath,
    spec: AnyPath | Mapping[str, Any] = "stack",
    thickness: float | str | None = None,
    jobs: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    report: bool = True,
    scheduler: str | None = None,
    write: str | Sequence[str] | None = None,
) -> Run:
    """Align serial sections into a volume.

    Args:
        sections: A folder of 2D images, taken in natural order of name; or one file of several pages.
        out: The output folder, which gets `stack.*`.
        spec: How each section is registered to its neighbours: a name, a file or a dict, as in `run`.
        thickness: The distance between sections: `"5um"`, or a number in the unit of the pixel size.
        jobs: The number of worker processes. The default is as many as cores and memory allow.
        overrides: Keys of the spec to change, as `--set` takes them.
        report: Whether to write `report.html`.
        scheduler: The address of a Dask scheduler, on whose workers to run.
        write: The images and transforms to write for each section, as in `run`.

    Returns:
        A run with one pair for each section, whose source is the stack's frame.

    Raises:
        InputError: There are too few sections, they are not 2D, or one cannot be read.

    Examples:
        >>> os.mkdir("slides")
        >>> np.save("slides/1.npy", photo)
        >>> np.save("slides/2.npy", photo[::-1])
        >>> done = ep.stack("slides", out="runs/stack", thickness=1, report=False)
        >>> [case["face"] for case in done.cases]
        ['down', 'up']
    """
    keys = with_flags(overrides, {"dataset.format": "stack", "stack.thickness": thickness, "write": write})
    return run(spec, data=sections, out=out, jobs=jobs, overrides=keys, report=report, scheduler=scheduler)
