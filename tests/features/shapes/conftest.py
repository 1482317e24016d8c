import numpy as np
import pytest
from support import rotation

from elastix_pipeline.api import apply
from elastix_pipeline.core.records import PairResult
from elastix_pipeline.core.spec import load_spec
from elastix_pipeline.features.apply.moving import Alignment
from elastix_pipeline.geometry import Grid, Transform


@pytest.fixture(scope="session")
def spec():
    return load_spec("rigid")


@pytest.fixture
def known(monkeypatch, spec):
    """Makes every run the one with these steps: between oblique, flipped, anisotropic scans by default."""

    def use(*steps, source=None, target=None):
        source = source or Grid(
            (60, 50, 30),
            np.array([1.5, 2, 3]),
            np.array([70.0, -60, -20]),
            rotation([5, 10, -8]) * [-1, 1, 1],
        )
        target = target or Grid((90, 90, 40), np.array([2, 2, 4.0]), np.full(3, -80.0), rotation([-9, 4, 6]))
        made = Alignment(PairResult("a", "ok"), Transform(steps), source, target, spec)
        monkeypatch.setattr(files, "stored_chain", lambda *_: made)
        return made

    return use
