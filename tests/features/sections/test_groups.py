"""The members of a template or a stack."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import tifffile

from elastix_pipeline.api.features import FEATURES
from elastix_pipeline.core.datasets.files import Reader
from elastix_pipeline.core.run.layouts import open_dataset
from elastix_pipeline.core.spec.model import DatasetOptions
from elastix_pipeline.errors import InputError
from elastix_pipeline.features.sections.layout import reopen_sections


def listed(names, layout="stack", **options):
    for name in names:
        Path("in", name).parent.mkdir(parents=True, exist_ok=True)
        Path("in", name).touch()
    return [
        pair.id for pair in open_dataset(Path("in"), DatasetOptions(format=layout, **options), FEATURES).pairs
    ]


@pytest.mark.parametrize(
    ("names", "warning"),
    [
        ("s8 S9 s9b s10", ""),
        ("s-9 s-10 s-11", ""),
        ("s5 s10 s15", ""),
        ("z0.25 z0.50 z0.75", ""),
        ("z-2 z-1 z0 z1", ""),
        ("z_-3 z_-2 z_-1", ""),
        ("slide1_1 slide1_2 slide2_1", ""),
        ("1.2.9 1.2.10 1.2.11", ""),
        ("z0.25 z0.5 z0.75 z1.0", "decimal numbers, so z0.25 comes before z0.5"),
        ("z-1.0 z-0.5 z0.0 z+0.5", ""),
        ("s1.8 s1.9 s1.10 s2.1", "slide and section, so s1.8 comes before s1.10"),
        ("ap-1.5 ap-2.0", "not read as a minus sign"),
        ("s1 s2 s4 s5", "1 gap(s), the first between s2 and s4"),
    ],
)
def test_the_order_of_sections(names, warning, caplog):
    assert listed(f"{name}.png" for name in names.split()) == names.split()
    assert len(caplog.messages) == bool(warning) and warning in caplog.text


@pytest.mark.parametrize("lost", ["s2.bmp", "s0.czi", "s1b.webp", "s2/scan.png", "s4.ome.zarr/0", "s2"])
def test_a_section_that_cannot_be_read_is_refused(lost):
    with pytest.raises(InputError, match=f"{Path(lost).parts[0]}: it lies among the sections"):
        listed(["s1.png", "s3.png", lost])


@pytest.mark.parametrize("layout", ["stack", "template", "folder", "atlases"])
def test_only_what_may_be_an_image_is_named(layout, caplog):
    names = ["s1.png", "s2.png", "s1.czi", "s2.png.bak", "s3.json", "README", ".hidden", "run/store/x"]
    names += ["overview.bmp", "more/s3.png"]
    if layout == "atlases":
        names = [*(f"atlases/images/{name}" for name in names), *(f"atlases/labels/s{n}.png" for n in "12")]
    options = {"folder": {"reference": "in/s1.png"}, "atlases": {"leave_one_out": True}}.get(layout, {})
    assert len(listed(names, layout, **options)) == 2
    assert [Path(said.split(" is passed over")[0]).name for said in caplog.messages] == [
        "more",
        "overview.bmp",
    ]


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


@pytest.mark.parametrize(
    ("release", "values"), [("0.8.0", [1, 3]), ("0.11.0", [1, 3]), ("0.12.0", [1, 2, 3])]
)
def test_a_stored_stack_s_pages_are_numbered_as_its_release_did(release, values):
    for value, size in ((1, 20), (2, 18), (3, 20)):
        tifffile.imwrite("pages.tif", np.full((size, size), value, "u1"), append=True)
    reader = Reader(DatasetOptions(format="stack"), FEATURES.pyramids)
    sections = reopen_sections(Path("pages.tif"), reader, SimpleNamespace(release=release)).pairs
    assert [pair.images["target"].read().voxels.max() for pair in sections] == values
