"""A template by us and by ANTsPy's `build_template`: the time, and how well members' labels agree on it."""

import itertools
import json
import os
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

import elastix_pipeline as ep
from elastix_pipeline.api.features import FEATURES
from elastix_pipeline.core.run.layouts import open_dataset
from elastix_pipeline.core.spec.dataset import DatasetOptions
from elastix_pipeline.formats.files import stem
from elastix_pipeline.geometry import Array

Members = Sequence[tuple[Path, Path]]
"""Each image with its labels."""


def members_of(data: Path, every: int) -> Members:
    """The labelled images of a manifest, or of a folder of atlases."""
    dataset = open_dataset(data, DatasetOptions(), FEATURES)
    found = {each.image.path: each.labels.path for each in dataset.atlases.values() if each.labels}
    for pair in dataset.pairs:
        for side, labels in zip(("source", "target"), dataset.labels.get(pair.id, ()), strict=False):
            found[pair.images[side].path] = labels.path
    if len(members := sorted(found.items())[::every]) < 2:
        raise ep.InputError(f"{data}: it has too few labelled images. Give source_labels and target_labels.")
    return members


def measure(method: str, data: Path, cores: int, every: int) -> dict[str, Any]:
    members = members_of(data, every)
    with tempfile.TemporaryDirectory() as scratch:
        if method == "ants":
            seconds, labels = _by_ants(members, cores, scratch)
        else:
            seconds, labels = _by_us(method, members, cores, Path(scratch))
    return {"method": method, "members": len(members), "seconds": seconds, "dice": _agreement(labels)}


def _by_us(spec: str, members: Members, cores: int, scratch: Path) -> tuple[float, list[Array]]:
    """The time includes the last registration of every member, which ANTs' leaves out."""
    (scratch / "members").mkdir()
    for image, _ in members:
        (scratch / "members" / image.name).symlink_to(image.resolve())
    began = time.perf_counter()
    run = ep.template(
        scratch / "members", out=scratch / "run", spec=spec, jobs=cores, write="none", report=False
    )
    seconds = time.perf_counter() - began
    return seconds, [
        ep.load(run.folder, stem(image)).resample(labels, to="source", labels=True)
        for image, labels in members
    ]


def _by_ants(members: Members, cores: int, scratch: str) -> tuple[float, list[Array]]:
    """With its defaults: three rounds of SyN."""
    os.environ["ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS"], tempfile.tempdir = str(cores), scratch
    import ants

    began = time.perf_counter()
    images = [ants.image_read(str(image)) for image, _ in members]
    template = ants.build_template(image_list=images)
    seconds, carried = time.perf_counter() - began, []
    for image, (_, labels) in zip(images, members, strict=True):
        found = ants.registration(template, image, "SyN")["fwdtransforms"]
        carried.append(
            ants.apply_transforms(template, ants.image_read(str(labels)), found, "nearestNeighbor").numpy()
        )
    return seconds, carried


def _agreement(maps: Sequence[Array]) -> float:
    """The mean Dice over every label and every two members."""
    labels = np.unique(np.concatenate([np.unique(each) for each in maps]))[1:]
    masks = [[each == label for each in maps] for label in labels]
    pairs = (pair for of_label in masks for pair in itertools.combinations(of_label, 2))
    return float(np.mean([2 * np.sum(a & b) / total for a, b in pairs if (total := a.sum() + b.sum())]))


def table(results: Sequence[dict[str, Any]]) -> str:
    rows = ["| Method | Members | Dice between members | Seconds |", "|---|--:|--:|--:|"]
    for result in results:
        line = "| {method} | {members} | {dice:.3f} | {seconds:.0f} |"
        rows.append(line.format(**result) if "dice" in result else f"| {json.dumps(result)} | | | |")
    return "\n".join(rows) + "\n"
