"""The dense fields of an export."""

import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk
from support import rotation

from elastix_pipeline.formats.transforms.exports import export
from elastix_pipeline.geometry import Grid, Spline, Transform


def test_an_oblique_field_is_held_in_memory_once(monkeypatch):
    monkeypatch.setattr(Grid.slabs, "__defaults__", (10_000,))  # or the slabs would outweigh so small a field
    axes = rotation([20, -10, 35]) * [1, -1, 1]
    grid = Grid((120, 100, 90), np.array([1, 1.5, 2.5]), np.array([-9.0, 14, 5]), axes, in_mm=True)
    warp = Transform((Spline.fading(grid.coarse(5), np.random.default_rng(0).normal(size=(3, 5, 5, 5))),))
    export(Path("warm"), warp, small := grid.coarse(5), small, 0)  # imports take memory too
    tracemalloc.start()
    export(Path("out"), warp, grid, grid, 0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()

    field = sitk.ReadImage("out/displacement.mha")
    point = field.TransformIndexToPhysicalPoint((30, 70, 41))
    assert point == pytest.approx(grid.to_world([30, 70, 41]))
    assert field[30, 70, 41] == pytest.approx(warp(np.array([point]))[0] - point, abs=1e-5)
    assert peak < 1.7 * sitk.GetArrayViewFromImage(field).nbytes
