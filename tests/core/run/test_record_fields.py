"""Every field of a record is stored."""

from dataclasses import dataclass, fields, replace
from pathlib import Path

import numpy as np

from elastix_pipeline.codec import from_json, to_json
from elastix_pipeline.core.records import (
    Call,
    Event,
    FirstAttempt,
    Overlap,
    PairResult,
    StageResult,
    StageRun,
)
from elastix_pipeline.core.store import fingerprint
from elastix_pipeline.core.store.entries import Store
from elastix_pipeline.core.store.records import load_pair_result, save_pair
from elastix_pipeline.geometry import Affine, Array, Grid, Image, Spline, Transform


def test_every_field_of_a_result_comes_back_from_the_store():
    grid, rows = Grid.regular((4, 3), spacing=2), np.array([[1.5, 2]])
    transform = Transform((Spline.fading(grid, np.ones((2, 3, 4))), Affine(np.eye(2), np.ones(2))))
    whole = PairResult(
        "a", "suspect", "why", 1.5, "used", {"drift": 0.5}, {"start": "kept"}, "key", "", "accepted", "note",
        (Event("s", "text", True, ("K",)),), "log", grid, grid, transform,
        (StageResult("s", 1.0, rows, 0.5),), rows, np.empty((0, 2)), ("n",), (("class", ("a",)),),
        "ras", "mm", Image(np.ones((3, 4), "f4"), grid), np.array([0.5]), -3.0, ("ab", "cd"),
        np.array([0.25]), 0.25, 0.5, (Overlap(1, 0.5, 0.25, None),), 0.5,
    )  # fmt: skip
    call = Call("5", "T", ("M",), "O", 2, (1.0, 2.0), (8.0, 8.0), (9,), (99,), (0.5,))
    ran = StageRun("fallback-", "s", 2, "mm", False, True, 2, (call,), call, True, True, True)
    whole = replace(whole, fingerprint=fingerprint(whole), ran=(ran,), undone=("s",), unused=("t (skipped)",))
    whole = replace(whole, first_attempt=FirstAttempt(transform, rows, np.array([2.0]), 2.0, 0.25))
    whole = replace(whole, channels=2, guides=3, remarks=("a remark",), scored_rows=(0,))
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
