"""Writing simulated sets with known ground truth, from the user's scans or the phantom."""

import json
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from elastix_pipeline.core.datasets.model import SIMULATED
from elastix_pipeline.core.methods.imaging.foreground import foreground
from elastix_pipeline.errors import InputError
from elastix_pipeline.formats.files import stem, visible
from elastix_pipeline.formats.images.nifti import SUFFIXES
from elastix_pipeline.formats.images.reading import read_image
from elastix_pipeline.formats.images.writing import write_image
from elastix_pipeline.formats.writing import scratch_in, stream, write_bytes, write_text
from elastix_pipeline.geometry import Affine, Array, Grid, Image, Spline, Transform
from elastix_pipeline.geometry.resampling import resampled

from .examples import EXAMPLES
from .phantom import head, smooth_noise

KEYPOINTS = 12
DEFAULT_COUNTS = {"q1": 3, "q2": 16, "q3": 4, "atlas": 2}
_CONTRAST = re.compile(r"(?i)(?:^|[-_. ])(T1|T2|PD)w?(?=$|[-_. ])")

Subjects = dict[str, Callable[[], list[Image]]]
"""By name: a function that loads the subject's T1, or its T2 and PD."""


def simulate(
    task: str,
    out: Path,
    *,
    scans: Path | None = None,
    count: int | None = None,
    seed: int = 0,
    hard: bool = False,
) -> int:
    """Write a set to `out`, which gets it only once it is whole, and return its number of pairs."""
    if out.exists() and (out.is_file() or visible(out)):
        raise InputError(f"{out}: it already holds files. Choose a new or empty folder.")
    if task in EXAMPLES and (scans or hard):
        raise InputError("--scans and --hard act only on q2 and q3. Leave them out.")
    count = count or (EXAMPLES[task][1] if task in EXAMPLES else DEFAULT_COUNTS[task])
    with scratch_in(out) as work:
        if task == "q1":
            points = np.random.default_rng(seed).integers(0, 256, (3, 8, 2)).tolist()
            by_task = {f"Q1_{n}": rows for n, rows in enumerate(points, 1)}
            write_text(work / "points.json", json.dumps(by_task))
        elif task in EXAMPLES:
            EXAMPLES[task][0](work, count, seed)
        elif task == "atlas":
            _write_atlases(work, count, seed)
        else:
            subjects = _scanned(scans, task) if scans else _phantoms(task, seed)
            _write_contest(work, task, _sources(subjects, task, count), seed, hard)
        origin = "real scans" if scans else "a procedural head phantom"
        note = f"Simulated from {origin} with seed {seed}. This is not the contest's data.\n"
        write_text(work / SIMULATED, note)
        for made in visible(work):
            made.rename(out / made.name)
    return count


def _phantoms(task: str, seed: int) -> Subjects:
    def load(number: int) -> list[Image]:
        scans = head(100 * seed + number, (168, 192, 40) if task == "q2" else (112, 128, 80)).scans
        return [scans["T1"]] if task == "q2" else [scans["T2"], scans["PD"]]

    return {f"PHANTOM{n}": lambda n=n: load(n) for n in range(4 if task == "q2" else 2)}  # type: ignore[misc]


def _scanned(folder: Path, task: str) -> Subjects:
    """Scans by subject. The contrast stands in the file's name (IXI002-Guys-0828-T1) or in its folder's."""
    if not folder.is_dir():
        raise InputError(f"{folder}: there is no such folder. Give the folder that holds the NIfTI scans.")
    by_subject: dict[str, dict[str, Path]] = {}
    for path in sorted(folder.rglob("*")):
        if path.name.lower().endswith(SUFFIXES) and not path.name.startswith("."):
            named = _CONTRAST.search(stem(path)) or _CONTRAST.search(path.parent.name)
            subject = _CONTRAST.sub("", stem(path)).strip("-_. ") or path.parent.name
            by_subject.setdefault(subject, {})[named[1].upper() if named else ""] = path
    wanted = ["T2", "PD"] if task == "q3" else ["T1" if any("T1" in f for f in by_subject.values()) else ""]
    chosen = {
        name: [scans[c] for c in wanted] for name, scans in by_subject.items() if scans.keys() >= set(wanted)
    }
    if not chosen:
        raise InputError(
            f"{folder}: no subject has {' and '.join(wanted) or 'T1'} NIfTI scans. "
            "Name them SUBJECT-T1.nii.gz (or -T2, -PD), or sort them into folders t1, t2 and pd."
        )
    return {name: lambda files=files: list(map(read_image, files)) for name, files in chosen.items()}  # type: ignore[misc]


def _sources(subjects: Subjects, task: str, count: int) -> Iterator[tuple[str, Array, Array]]:
    """For each case: its subject, and two aligned arrays. The subjects share the cases evenly."""
    names = list(subjects)
    shares = np.bincount(np.arange(count) * len(names) // count, minlength=len(names))
    for name, share in zip(names, shares, strict=True):
        if not share:
            continue
        images = subjects[name]()
        if task == "q3":
            if images[0].grid.dim != 3:
                raise InputError(f"{name}: its scans are 2D, and q3 needs volumes. Simulate q2 instead.")
            grid = Grid.around(images[0].grid.corners(), images[0].grid.spacing.min())
            source, aligned = (resampled(image, grid).voxels for image in images)
            yield from [(name, source, aligned)] * share
            continue
        stack = _axial_stack(images[0])
        filled = (stack > stack.min() + 0.2 * (np.percentile(stack, 99) - stack.min())).mean(axis=(1, 2))
        usable = np.flatnonzero(filled >= 0.4 * filled.max())
        for at in usable[((np.arange(share) + 0.5) * len(usable) / share).astype(int)]:
            yield name, stack[at], stack[at]


def _axial_stack(image: Image) -> Array:
    """The voxels as [inferior to superior, front to back, right to left], however they were stored."""
    if image.grid.dim == 2:
        return image.voxels[None]
    from scipy.optimize import linear_sum_assignment

    axes = linear_sum_assignment(-np.abs(image.grid.direction))[1]
    stack = image.voxels.transpose(2 - axes[::-1])
    return np.flip(stack, tuple(2 - w for w in range(3) if image.grid.direction[w, axes[w]] < 0))


def _write_contest(
    out: Path, task: str, sources: Iterator[tuple[str, Array, Array]], seed: int, hard: bool
) -> None:
    kind, unit = ("images", "pixel") if task == "q2" else ("volumes", "voxel")
    records: dict[str, list[dict[str, Any]]] = {"source": [], "truth": []}
    for number, (subject, source, aligned) in enumerate(sources):
        case = _moved_case(np.random.default_rng([seed, number]), source, aligned, hard=hard)
        record: dict[str, Any] = {"IXI_ID": f"SIM{number:04}"}
        if task == "q2":
            record = {"filename": f"{subject}_{number:04}.raw", "image_size": list(source.shape)}
        for side, voxels in (("source", case["source"]), ("target", case["target"])):
            (folder := out / f"{kind}_{side}").mkdir(exist_ok=True)
            if task == "q2":
                write_bytes(folder / record["filename"], voxels.astype("<f8").tobytes())
            else:
                stored = np.ascontiguousarray(voxels.transpose(1, 2, 0), np.float32)
                with stream(folder / f"{record['IXI_ID']}-{subject}.npz") as file:
                    np.savez(file, voxel=stored)
        for name, points in (("source", case["keypoints"]), ("truth", case["truth"])):
            keypoints = [{"id": at, unit: point} for at, point in enumerate(points.tolist())]
            records[name].append({**record, "subject": subject, "keypoints": keypoints})
    for name, listed in records.items():
        write_text(out / f"keypoints_{name}.json", json.dumps(listed))


def _write_atlases(out: Path, subjects: int, seed: int, atlases: int = 4) -> None:
    for number in range(atlases + subjects):
        made, group = head(100 * seed + number, (70, 80, 50)), "atlases" if number < atlases else "subjects"
        for part, image in (("images", made.scans["T1"]), ("labels", made.labels)):
            write_image(out / group / part / f"PHANTOM{number}.nii.gz", image)


def _moved_case(rng: np.random.Generator, source: Array, aligned: Array, *, hard: bool) -> dict[str, Array]:
    """Move `aligned`, which matches `source` voxel for voxel: by an affine, and in 2D by a smooth warp too.

    Sizes follow the contest's two published pairs. `hard` more than doubles them, and adds noise and bias.
    `source` and `target` are indexed ``[z, y, x]``; `keypoints` and `truth` are matching (x, y[, z]) points.
    """
    grid = Grid.regular(source.shape[::-1])
    dim, size = grid.dim, max(grid.size) / 256
    degrees, shift = np.array((10, 12) if dim == 2 else (7, 10)) * (2.4 if hard else 1)
    angles = np.pad(rng.uniform(-degrees, degrees, 1 if dim == 2 else 3), (2 * (dim == 2), 0))
    linear = Rotation.from_rotvec(angles, degrees=True).as_matrix()[:dim, :dim] * rng.uniform(0.95, 1.05, dim)
    offset = rng.uniform(-shift, shift, dim) * grid.extent / 256
    pull = Transform((Affine.about(grid.centre, linear, offset),))
    if dim == 2:
        lattice = Grid.around(grid.corners(), 32 * size, margin=2)
        shifts = rng.normal(0, (4.5 if hard else 3) * size, (2, *lattice.shape))
        pull = pull.then(Spline.fading(lattice, shifts))
    target = resampled(Image(aligned, grid), grid, pull).voxels * rng.uniform(0.9, 1.1)
    target += rng.uniform(-0.02, 0.02) * aligned.max() * (dim == 2)

    inside = np.argwhere(foreground(Image(ndimage.uniform_filter(source, 3), grid)))[:, ::-1]
    candidates = inside[rng.choice(len(inside), min(len(inside), 8 * KEYPOINTS), replace=False)]
    truth, miss = pull.invert(candidates.astype(float))
    keep = np.flatnonzero((miss < 1e-4) & grid.contains(truth))[:KEYPOINTS]
    if hard:
        source, target = _degraded(rng, source), _degraded(rng, target)
    return {"source": source, "target": target, "keypoints": candidates[keep], "truth": truth[keep]}


def _degraded(rng: np.random.Generator, voxels: Array) -> Array:
    bias = np.exp(0.1 * smooth_noise(rng, voxels.shape, max(voxels.shape) / 2))
    return voxels * bias + 0.02 * np.percentile(voxels, 99) * rng.standard_normal(voxels.shape, np.float32)
