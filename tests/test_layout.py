"""What the layout promises: whole records, one table of formats, and work that grows with the pairs alone."""

from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np
import pytest
from elastix_pipeline.runner.storage.entries import Store
from elastix_pipeline.runner.storage.folder import RunFolder
from elastix_pipeline.runner.storage.records import load_pair_result, save_pair
from support import ROOT

import elastix_pipeline as ep
from elastix_pipeline.codec import from_json, to_json
from elastix_pipeline.geometry import Affine, Array, Grid, Image, Spline, Transform
from elastix_pipeline.io.images import formats as image_formats
from elastix_pipeline.io.images.reading import read_image
from elastix_pipeline.io.images.writing import write_image
from elastix_pipeline.io.points import formats as point_formats
from elastix_pipeline.results import Event, Overlap, PairResult, StageResult


def test_every_field_of_a_result_comes_back_from_the_store():
    grid, rows = Grid.regular((4, 3), spacing=2), np.array([[1.5, 2]])
    transform = Transform((Spline.fading(grid, np.ones((2, 3, 4))), Affine(np.eye(2), np.ones(2))))
    whole = PairResult(
        "a", "suspect", "why", 1.5, "used", {"drift": 0.5}, {"start": "kept"}, "key",
        (Event("s", "text", True, ("K",)),), "log", grid, grid, transform,
        (StageResult("s", 1.0, rows, 0.5),), rows, np.empty((0, 2)), ("n",), "ras", "mm",
        Image(np.ones((3, 4), "f4"), grid), np.array([0.5]), -3.0, ("ab", "cd"),
        np.array([0.25]), 0.25, 0.5, (Overlap(1, 0.5, 0.25, None),), 0.5,
    )  # fmt: skip
    assert all(repr(getattr(whole, f.name)) != repr(getattr(PairResult(""), f.name)) for f in fields(whole))
    save_pair(Store(Path("store")), whole)
    assert repr(load_pair_result(Store(Path("store")), "a", "key")) == repr(whole)


def test_a_new_field_is_stored_with_no_more_code():
    @dataclass(frozen=True)
    class Wider(PairResult):
        peak: Array | None = None
        shifts: dict[str, tuple[float, ...]] | None = None

    Store(Path()).put("entry", to_json(Wider("a", peak=np.array([1.0, 2]), shifts={"x": (1.0,)})))
    back = from_json(Wider, Store(Path()).get("entry"))
    assert back.peak.tolist() == [1, 2] and back.shifts == {"x": (1.0,)}


def doc_rows():
    def row(name, *lists):
        return f"| {name} | " + " | ".join(", ".join(f"`{s}`" for s in suffixes) for suffixes in lists) + " |"

    return (
        [row(kind.name, kind.suffixes, kind.written_as) for kind in image_formats.FORMATS],
        [row(kind.name, kind.suffixes, kind.suffixes if kind.text else ()) for kind in point_formats.FORMATS],
    )


def test_the_docs_list_the_formats_of_the_tables():
    page = (ROOT / "docs/reference/files.md").read_text("utf-8")
    for rows in doc_rows():
        assert "|---|\n" + "\n".join(rows) + "\n\n" in page, "\n".join(rows)


@pytest.mark.parametrize("suffix", image_formats.WRITTEN_AS)
def test_every_format_reads_what_it_writes(suffix):
    voxels = np.add.outer(np.arange(16), 4 * np.arange(24)).astype(np.uint8)
    write_image(Path(f"a{suffix}"), Image(voxels, Grid.regular((24, 16))))
    assert np.abs(read_image(Path(f"a{suffix}")).voxels - voxels).max() <= 2 * ("jp" in suffix)


def test_a_run_that_gives_the_starts_is_read_once(brain_slice, monkeypatch):
    np.save("a.npy", brain_slice[0][::4, ::4])
    Path("pairs.csv").write_text("id,source,target\n" + "".join(f"{n},a.npy,a.npy\n" for n in range(6)))
    shift = {"stages": [{"steps": {"all": [{"translate": [2, 1]}]}}]}
    ep.run("initial", data="pairs.csv", out="first", overrides=shift, report=False)
    read = RunFolder.read

    def counted(folder):
        with Path("reads").open("a") as reads:
            reads.write("x")
        return read(folder)

    monkeypatch.setattr(RunFolder, "read", counted)
    ep.run(
        "initial",
        data="pairs.csv",
        out="out",
        jobs=1,
        overrides={"stages.initial.path": "first"},
        report=False,
    )
    assert Path("reads").read_text() == "x"
    assert ep.load("out", "5").map_points([[0, 0]]).tolist() == [[2, 1]]
