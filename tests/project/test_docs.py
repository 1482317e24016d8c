"""The manual's commands work as they are printed, and its reference is that of the code."""

import inspect
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk
import tifffile
import trimesh
from pages import BLOCK, Reader, assert_shown
from PIL import Image
from slides import write_slide
from support import ROOT, itk_image, moved, rotation

import elastix_pipeline as ep
from elastix_pipeline.core.spec import load_spec
from elastix_pipeline.features.simulate import phantom
from elastix_pipeline.features.simulate.sets import simulate
from elastix_pipeline.formats.images import formats as image_formats
from elastix_pipeline.formats.points import formats as point_formats
from tools import reference

PAGES = [
    page.relative_to(ROOT).as_posix()
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")))
    if {kind for kind, _, _ in BLOCK.findall(page.read_text("utf-8"))}
    - {"text", "pycon"}  # doctests run those
    and page.name != "radiotherapy.md"  # test_radiotherapy_page.py follows it, on files of its own
]


@pytest.fixture(scope="session")
def stand_ins(tmp_path_factory):
    """The files that the pages name as the reader's own, made small from the phantom."""
    folder = tmp_path_factory.mktemp("stand-ins")

    def write(voxels, *names):
        for name in names:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            sitk.WriteImage(itk_image(voxels, (7, 7, 7)), folder / name)

    heads = [phantom.head(seed, (32, 36, 24)) for seed in range(3)]
    t1, t2, pd = (heads[0].scans[name].voxels for name in ("T1", "T2", "PD"))
    write(t1, "t1.nii.gz")
    write(t2, "t2.nii.gz", "007/t2.nii.gz", "008/t2.nii.gz")
    write(moved(pd, rotation([0, 0, 5]), (1, 0, 0))[0], "pd.nii.gz", "007/pd.nii.gz", "008/pd.nrrd")
    write(heads[1].scans["T1"].voxels, "template.nii.gz")
    write(heads[1].labels.voxels, "regions.nii.gz")
    write(heads[0].labels.voxels, "t1_regions.nii.gz")
    sitk.WriteImage(sitk.JoinSeries([itk_image(t2, (7, 7, 7))] * 3), folder / "bold.nii.gz")
    for number, head in enumerate(heads):
        group = "atlases" if number else "subjects"
        write(head.scans["T1"].voxels, f"heads/{group}/images/{number}.nii.gz")
        write(head.labels.voxels, f"heads/{group}/labels/{number}.nii.gz")
        for contrast, scan in head.scans.items():
            write(scan.voxels, f"IXI/IXI{number}-{contrast}.nii.gz")
    for person, head in (("007", heads[0]), ("008", heads[1])):
        write(head.scans["T1"].voxels, f"{person}/visit1.nii.gz")
        write(
            moved(head.scans["T1"].voxels, 0.98 * rotation([0, 0, 3]), (1, 0, 0))[0],
            f"{person}/visit2.nii.gz",
        )
        write(head.labels.voxels, f"{person}/regions.nii.gz")
    write(t1, "scans/a.nii.gz")
    write(heads[2].scans["T1"].voxels, "scans/b.nii.gz")

    for name in ("tumour.csv", "007/tumour.csv", "a.csv", "b.csv"):
        (folder / name).write_text("x,y,z\n110,120,80\n80,150,60\n140,100,100\n")
    trimesh.creation.icosphere(1, 20).apply_translation([110, 120, 80]).export(folder / "tumour.stl")
    (folder / "cells.geojson").write_text('{"type": "LineString", "coordinates": [[9, 9], [40, 50]]}')
    sitk.WriteTransform(sitk.AffineTransform(3), folder / "ants0GenericAffine.mat")
    for name, transform in (("rigid", "EulerTransform"), ("bspline", "BSplineTransform")):
        (folder / f"{name}.txt").write_text(
            f'(Transform "{transform}")\n(Metric "AdvancedMattesMutualInformation")\n'
            '(Registration "MultiResolutionRegistration")\n(Optimizer "AdaptiveStochasticGradientDescent")\n'
            '(ImageSampler "Random")\n(NumberOfResolutions 1)\n(MaximumNumberOfIterations 50)\n'
        )

    section = np.uint8(phantom.head(0, (56, 64, 12)).scans["T1"].voxels[6] / 4)
    Image.fromarray(section).save(folder / "he_small.png")
    Image.fromarray(other := np.roll(section, 2, axis=1)).save(folder / "ihc_small.png")
    write_slide(folder / "he.svs", section.repeat(4, 0).repeat(4, 1), "svs")
    write_slide(folder / "ihc.ome.tif", other.repeat(4, 0).repeat(4, 1))
    for name, voxels in (("a", section), ("b", other)):
        metadata = {"axes": "CYX", "Channel": {"Name": ["nuclei", "actin"]}}
        tifffile.imwrite(folder / f"{name}.ome.tif", np.stack([voxels, voxels // 2]), metadata=metadata)
    simulate("q2", folder / "data/q2", count=2)
    simulate("q3", folder / "data/q3", scans=folder / "IXI", count=1)
    return folder


# These pages hold specs, or commands that are checked and not run. The others register images.
QUICK = ("docs/architecture.md", "docs/measurements/", "docs/reference/")


@pytest.mark.parametrize(
    "page", [pytest.param(page, marks=() if page.startswith(QUICK) else pytest.mark.slow) for page in PAGES]
)
def test_a_reader_can_follow_the_page(page, cli, stand_ins):
    shutil.copytree(stand_ins, Path(), dirs_exist_ok=True)
    if page == "docs/how-to/contest.md":  # it edits a map of the checkout
        shutil.copytree(ROOT / "parameter_maps", "parameter_maps")
    with Reader(cli) as reader:
        reader.follow((ROOT / page).read_text("utf-8"))


def test_output_that_a_page_makes_up_is_noticed():
    assert_shown(["Mean error: 0.25 px ..."], "Mean error: 0.31 px (worst 2)")
    with pytest.raises(AssertionError):
        assert_shown(["4 pairs: 4 ok, 0 suspect"], "4 pairs: 3 ok, 1 suspect")


@pytest.mark.parametrize("page", reference.PAGES)
def test_the_reference_is_that_of_the_code(page):
    assert (ROOT / page).read_text("utf-8") == reference.PAGES[page](), "Run: make docs"


def test_the_listed_limits_are_those_of_the_specs():
    header, _, *rows = re.search(
        r"\| Key .*?\n\n", (ROOT / "docs/reference/check.md").read_text("utf-8"), re.S
    )[0].split("\n")[:-2]
    for column, names in enumerate(header.split("|")[2:-1], 2):
        for name in re.findall("`(.+?)`", names):
            check = load_spec(name).check
            actual = check.model_dump() | ({} if check.keep_start else {"min_evidence": None})
            for cells in (row.split("|") for row in rows):
                listed = None if "off" in cells[column] else float(cells[column])
                assert actual[cells[1].strip(" `")] == listed, (name, cells[1])


def test_every_public_function_has_its_arguments_and_an_example():
    page = (ROOT / "docs/reference/python.md").read_text("utf-8")
    assert set(re.findall(r"(?m)^## (\w+)", page)) == set(ep.__all__)
    members = [getattr(ep, name) for name in ep.__all__]
    members += [value for name, value in vars(ep.Registration).items() if not name.startswith("_")]
    for function in filter(inspect.isfunction, members):
        assert ">>> " in function.__doc__, function
        for name in inspect.signature(function).parameters.keys() - {"self"}:
            assert re.search(rf"^ +\*?{name}: ", function.__doc__, re.M), (function, name)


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
