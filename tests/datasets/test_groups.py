"""The members of a template or a stack."""

from pathlib import Path

import numpy as np
import pytest


@pytest.mark.parametrize("command", ["template", "stack"])
def test_unusable_groups_are_refused(command, cli):
    Path("in").mkdir()
    noise = np.random.default_rng(0).random((9, 9, 9))
    np.save("in/a.npy", noise[0])
    assert "1 image, which is too few" in cli(command, "in", "--out", "out", status=2)
    np.save("in/b.npy", noise)
    assert "a.npy is 2D, but b.npy is 3D" in cli(command, "in", "--out", "out", status=2)
    Path("in/b.npy").write_bytes(Path("in/a.npy").read_bytes()[:200])
    assert "b.npy: truncated" in cli(command, "in", "--out", "out", status=2)
    assert "no one reference" in cli("run", command, "--data", "in", "--reference", "in/a.npy", status=2)
