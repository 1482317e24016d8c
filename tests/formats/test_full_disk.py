"""A write that fails leaves the earlier file as it was."""

import contextlib
import resource
from pathlib import Path

import numpy as np
import pytest
from samples import NOISE
from support import fitted

import elastix_pipeline as ep
from elastix_pipeline.formats.images.formats import WRITTEN_AS
from elastix_pipeline.formats.images.writing import write_image
from elastix_pipeline.geometry import Grid, Image


@contextlib.contextmanager
def room_for(size):
    """A limit on a file's size fails a write part of the way, as a full disk does."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize("suffix", WRITTEN_AS)
def test_a_file_that_is_cut_short_never_takes_its_place(suffix):
    path, image = Path(f"a{suffix}"), Image(NOISE, Grid.regular((62, 62)))
    write_image(path, image)
    whole = path.read_bytes()
    for room in (0, 100, len(whole) // 2, len(whole) - 3):
        with pytest.raises(OSError, match="MB of free space") as failure, room_for(room):
            write_image(path, image)
        assert failure.value.filename == str(path)
        assert path.read_bytes() == whole and list(Path().iterdir()) == [path]


def test_an_export_is_replaced_whole_or_not_at_all(cli):
    np.save("a.npy", NOISE)
    fitted(cli, "a.npy", "a.npy", (1, 2))
    before, found = {path: path.read_bytes() for path in Path("out/transform").iterdir()}, ep.load("out")
    for size in map(len, before.values()):
        with pytest.raises(OSError, match="free space"), room_for(size - 1):
            found.export("out/transform")
        assert {path: path.read_bytes() for path in Path("out/transform").iterdir()} == before
